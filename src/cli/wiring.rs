//! Opens the parts that a configuration names. An error points at the settings of the part at fault.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use sicas_actors::desk::{Journal, Ledger};
use sicas_domain::{Store, Vault};
use sicas_store::{SealedStore, StoreSettings};
use sicas_web::pages::Pages;

use super::process;
use crate::config::{Composition, Config, Plan};
use crate::embedded::TEMPLATES;

pub(super) fn pages(config: &Config) -> anyhow::Result<Pages> {
    let build = if config.testing { Pages::for_testing } else { Pages::new };
    let pages = build(TEMPLATES.iter().copied(), config.theme.as_deref());
    pages.with_context(|| format!("{}: the pages cannot be used", config.document.at(&["theme"])))
}

pub(super) fn vault(config: &Config) -> anyhow::Result<Arc<dyn Vault>> {
    sicas_vault::open(&config.vault).with_context(|| vault_fault(config))
}

/// Makes the embedded store if there is none.
pub(super) async fn store(config: &Config, vault: &Arc<dyn Vault>) -> anyhow::Result<SealedStore> {
    SealedStore::open(&config.store, vault.clone()).await.with_context(|| store_fault(config))
}

/// For commands that only read: with a mistyped path they would make an empty store, and find all well with it.
pub(super) async fn existing_store(config: &Config) -> anyhow::Result<SealedStore> {
    if let Some(absence) = absent_store(config) {
        anyhow::bail!("{absence}: correct `store.path`");
    }
    Ok(followed(store(config, &vault(config)?).await?))
}

/// What a node would serve: the files, and what the console has laid over them.
pub(super) async fn composition(
    plan: Plan,
    config: &Config,
    store: &Arc<dyn Store>,
    vault: &Arc<dyn Vault>,
    journal: &Journal,
) -> anyhow::Result<(Composition, Arc<Ledger>)> {
    let parts = Arc::new(plan.build(config, store, vault)?);
    let ledger = journal.current().await.with_context(|| store_fault(config))?;
    Ok((parts.compose(config, &ledger, None), ledger))
}

/// The same for a command, which has opened nothing yet.
pub(super) async fn composed(config: &Config) -> anyhow::Result<Composition> {
    let (plan, vault) = (Plan::read(config)?, vault(config)?);
    let store: Arc<dyn Store> = Arc::new(store(config, &vault).await?);
    Ok(composition(plan, config, &store, &vault, &Journal::new(store.clone())).await?.0)
}

/// Keeps a command's data keys fresh, as the watchdog does a node's. The command meets any fault by itself.
pub(super) fn followed(store: SealedStore) -> SealedStore {
    let following = store.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let _ = following.check().await;
        }
    });
    store
}

/// Makes a rollover wait for this process. `what` tells it from others on its machine.
pub(super) async fn join(config: &Config, store: &SealedStore, what: impl Display) -> anyhow::Result<()> {
    store.join(process::name(what)).await.with_context(|| store_fault(config))
}

/// Says so if the embedded store's folder is not there.
pub(super) fn absent_store(config: &Config) -> Option<String> {
    let StoreSettings::Embedded(folder) = &config.store else { return None };
    let place = config.document.at(&["store", "path"]);
    (!folder.exists()).then(|| format!("{place}: there is no store in {}", folder.display()))
}

pub(super) fn vault_fault(config: &Config) -> String {
    table_fault(config, "vault")
}

pub(super) fn store_fault(config: &Config) -> String {
    table_fault(config, "store")
}

fn table_fault(config: &Config, table: &str) -> String {
    let variables = config.variables_of(table).join(", ");
    let with = if variables.is_empty() { "" } else { " with " };
    format!("{}: [{table}]{with}{variables}", config.document.at(&[table]))
}

/// The warning of a command that goes on in spite of [`absent_store`].
pub(super) fn made_empty(absence: &str) -> String {
    format!("{absence}, so an empty one is made: if you have accounts already, correct `store.path`")
}
