//! `sicas check`: all that `serve` does before it listens.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use serde_json::json;
use sicas_actors::desk::Journal;
use sicas_domain::{Store, Vault};

use super::output::{Output, Report, counted};
use super::{probe, wiring};
use crate::config::{Config, Environment, Plan};

pub(super) async fn run(
    options: &probe::Options,
    path: &Path,
    environment: &Environment,
    output: &mut Output,
) -> anyhow::Result<Report> {
    let (config, warnings) = Config::read(path, environment)?;
    warnings.iter().for_each(|warning| output.warn(warning));
    if config.certificates.has_validation() && !path.with_file_name("methods").exists() {
        output.warn("this checks a broker: for a validation service that runs alone, use `sicas cert check`");
    }
    let plan = Plan::read(&config)?;
    wiring::pages(&config)?;
    config.validation()?;
    config.sets_without_crl().iter().for_each(|warning| output.warn(warning));

    let vault: Arc<dyn Vault> = wiring::vault(&config)?;
    vault.check().await.with_context(|| wiring::vault_fault(&config))?;
    if let Some(absence) = wiring::absent_store(&config) {
        output.warn(wiring::made_empty(&absence));
    }
    let store = wiring::store(&config, &vault).await?;
    store.expect_current_keys().await.with_context(|| wiring::vault_fault(&config))?;
    let store: Arc<dyn Store> = Arc::new(store);
    store.check().await.with_context(|| wiring::store_fault(&config))?;

    if let Some(relay) = &config.mail
        && let Err(cause) = relay.check().await
    {
        output.warn(format!("{}: mail cannot be sent now: {cause}", config.document.at(&["mail"])));
    }

    let (composition, _) = wiring::composition(plan, &config, &store, &vault, &Journal::new(store.clone())).await?;
    composition.problems().for_each(|problem| output.warn(problem));
    let [services, methods, registers] = composition.counts();
    let text = format!(
        "The configuration is valid: {}, {}, {}. The vault and the store answer.",
        counted(services, "service"),
        counted(methods, "method"),
        counted(registers, "register"),
    );
    let report = Report::new(text, json!({ "services": services, "methods": methods, "registers": registers }));
    Ok(probe::run(options, &config, Some(&composition.directory), report, output).await)
}
