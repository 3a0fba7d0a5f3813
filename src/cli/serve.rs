//! `sicas serve`: a node, from its start through reloads to its drain.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use serde_json::json;
use sicas_actors::Broker;
use sicas_actors::desk::{DeskSettings, Journal};
use sicas_connectors::HttpCourier;
use sicas_domain::{Store, Vault};
use sicas_store::SealedStore;
use sicas_vault::Following;
use sicas_web::pages::Pages;
use sicas_web::{Console, Mount, Settings, Site};
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinHandle;
use tracing::{error, info, warn};
use url::Url;

use super::console::{Configurator, Fixtures};
use super::output::Output;
use super::tls::Tls;
use super::traces::Traces;
use super::{audit, logging, process, pulse, telemetry, wiring};
use crate::config::{Config, Environment, Invalid, Plan, Problem};

/// Connections that may wait to be accepted; the kernel may allow fewer.
const BACKLOG: u32 = 4096;

pub(super) struct Node {
    config: Arc<Config>,
    store: Arc<dyn Store>,
    /// The same, as it follows a rollover.
    sealed: SealedStore,
    broker: Broker,
    configurator: Arc<Configurator>,
    site: Site,
    traces: Traces,
    tls: Option<Arc<Tls>>,
    serving: JoinHandle<()>,
    signals: Signals,
    version: u64,
}

struct Signals {
    hang_up: Signal,
    terminate: Signal,
    interrupt: Signal,
}

pub(super) async fn run(path: &Path, environment: &Environment, output: &mut Output) -> anyhow::Result<()> {
    let (mut config, warnings) = Config::read(path, environment)?;
    let listener = listen_at(&mut config.url, config.listen, "change `listen`")?;
    let node = Node::start(config, warnings, listener, |_| None).await?;
    node.announce(output, "");
    node.run().await;
    Ok(())
}

pub(super) fn listen(address: SocketAddr, cure: &str) -> anyhow::Result<TcpListener> {
    let bind = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    bind().map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => anyhow!("cannot listen on {address}, which is in use: stop what uses it, or {cure}"),
        _ => anyhow!("cannot listen on {address} ({error}): {cure}"),
    })
}

pub(super) fn site_settings(config: &Config, tls: Option<&Tls>) -> anyhow::Result<Settings> {
    let mut settings = Settings::new(config.url.clone());
    settings.trusted_proxies.clone_from(&config.trusted_proxies);
    settings.connections = config.connections.unwrap_or(settings.connections);
    settings.drain_notice = config.drain_notice;
    settings.tls = tls.filter(|_| config.tls).map(|tls| tls.certificate.clone());
    settings.validation = config.validation()?;
    Ok(settings)
}

/// Binds the listener that people reach at `url`. A port of 0 in `url` becomes the one that it got.
pub(super) fn listen_at(url: &mut Url, address: SocketAddr, cure: &str) -> anyhow::Result<TcpListener> {
    let listener = listen(address, cure)?;
    if url.port() == Some(0) {
        let _ = url.set_port(Some(listener.local_addr()?.port()));
    }
    Ok(listener)
}

fn console(config: &Config, broker: &Broker, journal: Arc<Journal>, configurator: Arc<Configurator>) -> Console {
    let own = &config.console;
    let (test_operator, barred_methods) = (own.test_operator.clone(), own.barred_methods.clone());
    let desk = broker.desk(journal, DeskSettings { level: own.level, test_operator, barred_methods });
    Console::new(desk, configurator, config.console_url().clone(), own.apart.is_some())
}

impl Node {
    pub(super) async fn start(
        mut config: Config,
        warnings: Vec<Problem>,
        listener: TcpListener,
        mount: impl FnOnce(Arc<Pages>) -> Option<Arc<dyn Mount>>,
    ) -> anyhow::Result<Self> {
        // Unheard, a reload that comes during the start would end the process.
        let hang_up = signal(SignalKind::hangup())?;
        logging::start(config.log_level, config.log_format)?;
        let metrics = telemetry::start()?;
        let ops = listen(config.ops_listen, "change `ops.listen`")?;
        (config.listen, config.ops_listen) = (listener.local_addr()?, ops.local_addr()?);
        let for_certificates = match &mut config.certificates.listener {
            Some(own) => Some(listen_at(&mut own.url, own.listen, "change `certificates.listen`")?),
            None => None,
        };
        let for_console = match &mut config.console.apart {
            Some((address, url)) => Some(listen_at(url, *address, "change `console.listen`")?),
            None => None,
        };
        let config = Arc::new(config);

        let plan = Plan::read(&config)?;
        let pages = Arc::new(wiring::pages(&config)?);
        let keys = Following::open(&config.vault).with_context(|| wiring::vault_fault(&config))?;
        let vault: Arc<dyn Vault> = keys.clone();
        if let Some(absence) = wiring::absent_store(&config) {
            warn!("{absence}, so an empty one is made");
        }
        let sealed = wiring::store(&config, &vault).await?;
        sealed.expect_current_keys().await.with_context(|| wiring::vault_fault(&config))?;
        let store: Arc<dyn Store> = Arc::new(sealed.clone());
        let journal = Arc::new(Journal::new(store.clone()));
        let (composition, ledger) = wiring::composition(plan, &config, &store, &vault, &journal).await?;
        warnings.iter().chain(composition.problems()).for_each(|problem| warn!("{problem}"));
        let (deployment, [services, methods, registers]) = (composition.deploy(&config, &vault), composition.counts());

        let tls = Tls::open(&config)?;
        let mut settings = site_settings(&config, tls.as_deref())?;
        if let Some(files) = process::raise_file_limit().filter(|files| *files < settings.connections as u64 + 256) {
            warn!(
                files,
                "the limit on open files is too low for `limits.connections`: raise the one or lower the other"
            );
        }
        let (terminate, interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        wiring::join(&config, &sealed, config.listen).await?;
        let broker = Broker::spawn(store.clone(), vault.clone(), config.lifetimes, config.limits).await;
        let broker = broker.context("cannot open the audit chain")?;
        let traces = Traces::start(&config, &broker)?;
        broker.use_courier(Arc::new(HttpCourier::default()));
        let fixtures = Fixtures { config: config.clone(), vault, tls: tls.clone() };
        let configurator = Arc::new(Configurator::new(fixtures, ledger, composition));
        settings.console = Some(Arc::new(console(&config, &broker, journal.clone(), configurator.clone())));
        let site = Site::new(settings, broker.clone(), pages.clone(), deployment, mount(pages));
        let follower =
            configurator.serve(site.clone(), broker.refreshers().await.map_err(anyhow::Error::msg)?, journal);

        broker.keep_house().await.map_err(anyhow::Error::msg)?;
        let chores = [audit::chores(&config, &sealed)?, pulse::chores(&config, &store, &broker, &metrics)].concat();
        broker.refreshers().await.map_err(anyhow::Error::msg)?.keep([chores, vec![keys as _, follower]].concat());
        match config.mail.clone().map(|relay| Arc::new(relay) as _).or(config.outbox.clone()) {
            Some(mailer) => site.send_mail(config.url.clone(), mailer),
            None => info!("there is no [mail], so no password can be reset and no change is announced"),
        }

        let (for_ops, for_logins) = (site.clone(), site.clone());
        tokio::spawn(async move { for_ops.serve_ops(ops, Box::new(move || metrics.render())).await });
        let header = config.certificates.listener.as_ref().and_then(|listener| listener.header.clone());
        let certificates = for_certificates.and_then(|socket| match header {
            Some(header) => Some(tokio::spawn(site.serve_proxied_certificates(socket, header))),
            None => Some(tokio::spawn(site.serve_certificates(socket, &tls.as_ref()?.certificate))),
        });
        let own_tls = tls.as_ref().filter(|_| config.tls && config.console_url().scheme() == "https");
        let console =
            for_console.map(|socket| tokio::spawn(site.serve_console(socket, own_tls.map(|tls| &tls.certificate))));
        let serving = tokio::spawn(async move {
            for_logins.serve(listener).await;
            for other in certificates.into_iter().chain(console) {
                other.await.ok();
            }
        });
        metrics::gauge!("sicas_config_stale").set(0);
        info!(
            url = %config.url, listen = %config.listen, ops = %config.ops_listen, version = env!("CARGO_PKG_VERSION"),
            console = %format_args!("{}admin", config.console_url()), services, methods, registers, "listening"
        );
        let signals = Signals { hang_up, terminate, interrupt };
        Ok(Self { config, store, sealed, broker, configurator, site, traces, tls, serving, signals, version: 1 })
    }

    pub(super) fn url(&self) -> &Url {
        &self.config.url
    }

    /// Tells whoever started the node that it serves, and where.
    pub(super) fn announce(&self, output: &Output, text: &str) {
        logging::flush();
        let Config { url, listen, ops_listen, .. } = &*self.config;
        output.begin(text, &json!({ "ok": true, "url": url, "listen": listen, "ops": ops_listen }));
    }

    pub(super) async fn run(mut self) {
        loop {
            tokio::select! {
                biased;
                _ = self.signals.terminate.recv() => break,
                _ = self.signals.interrupt.recv() => break,
                _ = self.signals.hang_up.recv() => self.reload(),
            }
        }
        info!("draining");
        self.site.drain();
        tokio::select! {
            _ = &mut self.serving => {}
            _ = self.signals.interrupt.recv() => warn!("interrupted while draining: running requests are cut off"),
        }
        self.broker.shut_down().await;
        self.traces.stop().await;
        if !matches!(tokio::time::timeout(std::time::Duration::from_secs(1), self.sealed.leave()).await, Ok(Ok(()))) {
            warn!("the store has not heard that this node stops: a key rollover waits four minutes for it");
        }
        if let Some(relay) = &self.config.mail
            && let lost @ 1.. = relay.drain(std::time::Duration::from_secs(5)).await
        {
            warn!(lost, "mails that were waiting for the relay are lost");
        }
        info!("stopped");
    }

    /// Blocks this thread, which serves no requests.
    fn reload(&mut self) {
        if let Some(Err(error)) = self.tls.as_deref().map(Tls::renew) {
            error!("the TLS certificate is not renewed: {error:#}");
        }
        let version = self.version + 1;
        let deployed = self.configurator.reload(&self.store);
        let changed = self.config.changed();
        metrics::gauge!("sicas_config_stale").set(u8::from(deployed.is_err() || matches!(changed, Some(Err(_)))));
        let outcome = if deployed.is_ok() { "taken" } else { "refused" };
        metrics::counter!("sicas_config_reloads_total", "outcome" => outcome).increment(1);
        let file = self.config.document.path().display();
        match changed {
            Some(Ok(())) => warn!(%file, "this file has changed, and is read only at a restart"),
            Some(Err(invalid)) => error!(%file, "this file has changed, and would fail the next start: {invalid}"),
            None => {}
        }
        match deployed {
            Ok([services, methods, registers]) => {
                self.version = version;
                info!(version, services, methods, registers, "configuration reloaded");
            }
            Err(Invalid(problems)) => {
                for problem in &problems {
                    error!("{problem}");
                }
                error!(version = self.version, "configuration not reloaded: the one before stays in use");
            }
        }
    }
}
