//! `sicas.toml` with the environment applied, its defaults filled in, and its keys checked against each other.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use sicas_actors::Limits;
use sicas_domain::{Catalogue, Level, LevelUris, Lifetimes};
use sicas_store::StoreSettings;
use sicas_vault::{InitOptions, VaultConfig};
use url::Url;

use super::document::{Document, read_text};
use super::environment::Environment;
use super::problem::{Invalid, Place, Problem, Problems};
use super::settings::{LevelsFile, LifetimesFile, LimitsFile, LogFormat, LogLevel, SettingsFile};
use super::trust::Certificates;
use super::values::{Parsed, Span};
use super::{backends, catalogue};

pub(crate) struct Config {
    pub(crate) url: Url,
    pub(crate) entity_id: String,
    pub(crate) presentation: sicas_protocols::saml::Presentation,
    pub(crate) listen: SocketAddr,
    pub(crate) tls: bool,
    pub(crate) certificates: Certificates,
    pub(crate) ops_listen: SocketAddr,
    pub(crate) console: super::console::ConsoleSettings,
    pub(crate) drain_notice: Duration,
    pub(crate) theme: Option<PathBuf>,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) store: StoreSettings,
    pub(crate) vault: VaultConfig,
    pub(crate) levels: LevelUris,
    pub(crate) lifetimes: Lifetimes,
    pub(crate) limits: Limits,
    pub(crate) connections: Option<usize>,
    pub(crate) mail: Option<sicas_connectors::SmtpMailer>,
    /// Takes the mail where there is no relay.
    pub(crate) outbox: Option<Arc<dyn sicas_domain::Mailer>>,
    /// A demo that is served to others: every page says so, and error pages show why.
    pub(crate) testing: bool,
    pub(crate) audit: super::audit::AuditSettings,
    pub(crate) traces: super::traces::TracesSettings,
    pub(crate) log_level: LogLevel,
    pub(crate) log_format: LogFormat,
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) document: Document,
    pub(super) environment: Environment,
    text: String,
}

impl Config {
    /// The settings, and the warnings about them.
    pub(crate) fn read(path: &Path, environment: &Environment) -> Result<(Self, Vec<Problem>), Invalid> {
        let path = &if path.is_dir() { path.join("sicas.toml") } else { path.to_owned() };
        let text = match path.try_exists() {
            Ok(false) => {
                Err("there is no such file: name yours with --config, or make one with `sicas init DIR`".into())
            }
            _ => read_text(path),
        };
        let text = text.map_err(|message| Invalid(vec![Problem { place: Place::file(path), message }]))?;
        Self::parse(path, text, environment)
    }

    /// As if `text` were the file at `path`.
    pub(crate) fn parse(path: &Path, text: String, environment: &Environment) -> Result<(Self, Vec<Problem>), Invalid> {
        let mut problems = Problems::default();
        let config = Self::build(path, text, environment, &mut problems);
        problems.finish(config)
    }

    /// For `sicas vault init`: the TLS key is certified for the hosts of the listeners that use it.
    pub(crate) fn key_options(&self) -> InitOptions {
        let listener = self.certificates.listener.as_ref().filter(|_| self.certificates.speaks_tls());
        let console = Some(self.console_url()).filter(|url| self.tls && url.scheme() == "https");
        let urls =
            self.tls.then_some(&self.url).into_iter().chain(listener.map(|listener| &listener.url)).chain(console);
        let mut hosts: Vec<String> = urls.filter_map(Url::host_str).map(str::to_owned).collect();
        hosts.dedup();
        InitOptions { hosts, ..InitOptions::default() }
    }

    pub(crate) fn console_url(&self) -> &Url {
        self.console.apart.as_ref().map_or(&self.url, |(_, url)| url)
    }

    /// The variables that set keys of this table.
    pub(crate) fn variables_of(&self, table: &str) -> Vec<&str> {
        let prefix = format!("SICAS_{}__", table.to_uppercase());
        self.environment.overrides().filter(|name| name.starts_with(&prefix)).collect()
    }

    /// What a restart would make of the file, if it now differs from what was read.
    pub(crate) fn changed(&self) -> Option<Result<(), Invalid>> {
        let path = self.document.path();
        (read_text(path).as_ref() != Ok(&self.text)).then(|| Self::read(path, &self.environment).map(drop))
    }

    fn build(path: &Path, text: String, environment: &Environment, problems: &mut Problems) -> Option<Self> {
        let mut document = Document::parse(path, &text, problems)?;
        environment.apply(&mut document, problems);
        let file: SettingsFile = document.extract(problems)?;

        let url = file.url.0.0;
        let listen = file.listen.map_or(([127, 0, 0, 1], 8080).into(), |listen| listen.0.0);
        let ops_listen = file.ops.listen.map_or(([127, 0, 0, 1], 9090).into(), |listen| listen.0.0);
        if listen == ops_listen && listen.port() != 0 {
            problems.error(document.at(&["ops", "listen"]), "`ops.listen` is the same as `listen`: use another port");
        }
        let entity_id = file.entity_id.unwrap_or_else(|| format!("{url}saml/metadata"));
        check_name(&entity_id, document.at(&["entity_id"]), problems);
        let trusted_proxies: Vec<IpNet> = file.trusted_proxies.into_iter().map(|network| network.0.0).collect();
        if trusted_proxies.iter().any(|network| network.prefix_len() == 0) {
            let message =
                "`trusted_proxies` covers every address, so anyone can pose as another: list only the proxies";
            problems.warn(document.at(&["trusted_proxies"]), message);
        } else if trusted_proxies.is_empty() && url.scheme() == "https" && !file.tls {
            let message = "`url` is https but `trusted_proxies` is empty, so everyone seems to come from the proxy \
                           and shares its limits: list the proxy's address";
            problems.warn(document.at(&["url"]), message);
        }
        let usual_notice = Duration::from_secs(if trusted_proxies.is_empty() { 0 } else { 4 });

        let store = backends::store(file.store, &document, environment, problems);
        let mut vault = backends::vault(file.vault, &document, environment, problems);
        let certificates = Certificates::read(file.certificates, file.trust, file.validation, &document, problems);
        if file.tls && url.scheme() != "https" {
            problems.error(document.at(&["tls"]), "with `tls = true`, `url` must begin with https://");
        }
        if let Some(listener) = &certificates.listener {
            if listener.url == url && url.port() != Some(0) {
                let message = "`certificates.url` is the same as `url`: give it a host name or a port of its own";
                problems.error(document.at(&["certificates", "url"]), message);
            }
            if listener.header.is_some() && trusted_proxies.is_empty() {
                let message = "`certificates.header` is believed only from `trusted_proxies`: list the proxy there";
                problems.error(document.at(&["certificates", "header"]), message);
            }
        }
        if let Some(vault) = vault.as_mut().filter(|_| file.tls || certificates.speaks_tls()) {
            vault.labels.tls.get_or_insert_with(|| "sicas-tls".to_owned());
        }
        let token_sessions = match vault.as_ref().map(|vault| &vault.backend) {
            Some(sicas_vault::Backend::Pkcs11(token)) => token.sessions.get(),
            _ => 0,
        };
        Some(Self {
            console: super::console::read(file.console, &url, &document, problems),
            url,
            presentation: super::presentation::read(file.saml, &entity_id, &document, problems),
            entity_id,
            listen,
            tls: file.tls,
            certificates,
            ops_listen,
            drain_notice: file.ops.drain_notice.map_or(usual_notice, |span| span.0.0),
            theme: file.theme.map(|theme| document.resolve(theme)),
            trusted_proxies,
            levels: levels(file.levels, &document, problems),
            lifetimes: lifetimes(file.lifetimes, &document, problems),
            connections: file.limits.connections.map(|count| count.0 as usize),
            limits: limits(file.limits, token_sessions),
            mail: file.mail.and_then(|mail| super::mail::read(mail, &document, environment, problems)),
            outbox: None,
            testing: false,
            audit: super::audit::read(file.audit, &document, environment, problems),
            traces: super::traces::read(file.traces, &document, environment, problems),
            log_level: file.log.level.unwrap_or(LogLevel::Info),
            log_format: file.log.format.unwrap_or(LogFormat::Json),
            catalogue: Arc::new(catalogue::build(file.attributes, &document, problems)),
            store: store?,
            vault: vault?,
            document,
            environment: environment.clone(),
            text,
        })
    }
}

/// SAML Core 8.3.6 bounds an entity's name; the same serves for the other URIs that we send.
pub(super) fn check_name(name: &str, place: Place, problems: &mut Problems) {
    if name.len() > 1024 || name.contains(|c: char| c.is_whitespace() || c.is_control()) {
        problems.error(place, "a name in SAML has at most 1024 bytes and no spaces: correct it");
    }
}

fn levels(file: LevelsFile, document: &Document, problems: &mut Problems) -> LevelUris {
    let mut uris = LevelUris::default();
    let given = [file.minimal, file.low, file.substantial, file.high];
    for (uri, given) in uris.0.iter_mut().zip(&given) {
        if let Some(given) = given {
            uri.clone_from(given);
        }
    }
    for (level, _) in Level::ALL.into_iter().zip(given).filter(|(_, given)| given.is_some()) {
        let place = document.at(&["levels", level.name()]);
        check_name(uris.uri(level), place.clone(), problems);
        if let Some(other) = Level::ALL.into_iter().find(|other| *other != level && uris.uri(*other) == uris.uri(level))
        {
            problems.error(place, format!("`levels.{level}` has the same URI as `{other}`: give each level its own"));
        }
    }
    uris
}

fn lifetimes(file: LifetimesFile, document: &Document, problems: &mut Problems) -> Lifetimes {
    let or = |given: Option<Parsed<Span>>, default| given.map_or(default, |span| span.0.0);
    let default = Lifetimes::default();
    let lifetimes = Lifetimes {
        session_idle: or(file.session_idle, default.session_idle),
        session_absolute: or(file.session_absolute, default.session_absolute),
        flow: or(file.flow, default.flow),
        ticket: or(file.ticket, default.ticket),
        assertion: or(file.assertion, default.assertion),
        consent: or(file.consent, default.consent),
        fresh_login: or(file.fresh_login, default.fresh_login),
        reset_link: or(file.reset_link, default.reset_link),
        deletion: or(file.deletion, default.deletion),
    };
    if lifetimes.ticket.as_secs() > 300 {
        let message = "CAS 3.0 (3.1.1) recommends that a ticket last at most 5m: shorten `lifetimes.ticket`";
        problems.warn(document.at(&["lifetimes", "ticket"]), message);
    }
    lifetimes
}

fn limits(file: LimitsFile, token_sessions: usize) -> Limits {
    let default = Limits::default();
    Limits {
        flows: file.flows.map_or(default.flows, |count| count.0 as usize),
        new_logins: file.new_logins.map_or(default.new_logins + token_sessions, |count| count.0 as usize),
        anonymous_per_minute: file.anonymous_per_minute.map_or(default.anonymous_per_minute, |count| count.0),
        anonymous_per_address_per_minute: file
            .anonymous_per_address_per_minute
            .map_or(default.anonymous_per_address_per_minute, |count| count.0),
        step_timeout: file.step_timeout.map_or(default.step_timeout, |span| span.0.0),
    }
}
