//! `sicas cert serve` and `sicas cert check`: the validation service alone. It opens no store, and the vault only for TLS.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use serde_json::json;
use sicas_actors::Refreshers;
use sicas_web::ValidationSite;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info};

use super::output::{Output, Report};
use super::serve::{listen, site_settings};
use super::tls::{self, Tls};
use super::{logging, probe, telemetry, wiring};
use crate::config::{Config, Environment};

pub(super) async fn run(path: &Path, environment: &Environment, output: &mut Output) -> anyhow::Result<()> {
    let (mut config, _) = Config::read(path, environment)?;
    let mut hang_up = signal(SignalKind::hangup())?;
    logging::start(config.log_level, config.log_format)?;
    let metrics = telemetry::start()?;
    let (listener, ops) =
        (listen(config.listen, "change `listen`")?, listen(config.ops_listen, "change `ops.listen`")?);
    let (address, ops_address) = (listener.local_addr()?, ops.local_addr()?);
    let (site, tls) = open(&mut config, path)?;
    let refreshers = Refreshers::alone().await.map_err(anyhow::Error::msg)?;
    refreshers.keep(tls::refreshers(&config, tls.as_ref()));

    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    tokio::spawn(site.serve_ops(ops, Box::new(move || metrics.render())));
    let serving = tokio::spawn(site.serve(listener));
    info!(url = %config.url, listen = %address, ops = %ops_address, "validating certificates");
    logging::flush();
    output.begin("", &json!({ "ok": true, "url": config.url, "listen": address, "ops": ops_address }));
    loop {
        tokio::select! {
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            _ = hang_up.recv() => if let Some(Err(error)) = tls.as_deref().map(Tls::renew) {
                error!("{error:#}");
            }
        }
    }
    site.drain();
    Ok(serving.await?)
}

/// All that [`run`] does before it listens.
pub(super) async fn check(
    options: &probe::Options,
    path: &Path,
    environment: &Environment,
    output: &mut Output,
) -> anyhow::Result<Report> {
    let (mut config, warnings) = Config::read(path, environment)?;
    warnings.iter().for_each(|warning| output.warn(warning));
    open(&mut config, path)?;
    config.sets_without_crl().iter().for_each(|warning| output.warn(warning));
    let report = Report::new("The configuration of the validation service is valid.", json!({}));
    Ok(probe::run(options, &config, None, report, output).await)
}

fn open(config: &mut Config, path: &Path) -> anyhow::Result<(ValidationSite, Option<Arc<Tls>>)> {
    config.certificates.listener = None;
    let tls = Tls::open(config)?;
    let site = ValidationSite::new(site_settings(config, tls.as_deref())?, wiring::pages(config)?);
    Ok((site.with_context(|| format!("{}: there is no [validation] to serve: add it", path.display()))?, tls))
}
