//! `sicas console …`: what must be possible before anybody can log in to it.

mod inventory;
mod registry;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use clap::Subcommand;
use serde_json::json;
use sicas_actors::desk::{INVITATION_LASTS, Journal, Part, Refused, Role};
use sicas_domain::{Store, Timestamp};
use sicas_web::Console;

pub(super) use self::inventory::Fixtures;
pub(super) use self::registry::Configurator;
use super::output::{Output, Report};
use super::wiring;
use crate::config::{Config, Plan};

#[derive(Subcommand)]
pub(super) enum Command {
    /// Print the one-time link that enrols an operator. Under an operator's name, the newcomer takes their place.
    Invite {
        /// What the audit will call them.
        name: String,
        /// administrator, help-desk, auditor or viewer; may be repeated.
        #[arg(long = "role", value_name = "ROLE", default_value = "administrator")]
        roles: Vec<Role>,
    },
    /// Switch on again what was switched off in the console.
    SwitchOn {
        /// service, method, profile or register.
        kind: Part,
        /// Its id.
        id: String,
    },
}

pub(super) async fn run(command: Command, config: &Config, output: &mut Output) -> anyhow::Result<Report> {
    if let Some(absence) = wiring::absent_store(config) {
        output.warn(wiring::made_empty(&absence));
    }
    let vault = wiring::vault(config)?;
    let store: Arc<dyn Store> = Arc::new(wiring::store(config, &vault).await?);
    let journal = Journal::new(store.clone());
    match command {
        Command::Invite { name, roles } => {
            let parts = Plan::read(config).and_then(|plan| plan.build(config, &store, &vault));
            let level = config.console.level;
            if parts.is_ok_and(|parts| parts.directory().methods.values().all(|method| method.info().level < level)) {
                output.warn(format!(
                    "no method reaches the console's level, {level}, so nobody can use the link: add one, or set `console.level`"
                ));
            }
            let (roles, until): (BTreeSet<_>, _) = (roles.into_iter().collect(), Timestamp::now() + INVITATION_LASTS);
            let (name, key) = journal.invite(&name, &roles).await.map_err(explain)?;
            if journal.current().await.with_context(|| wiring::store_fault(config))?.operators.contains_key(&name) {
                output.warn(format!("{name} is an operator already, and is replaced by whoever uses the link"));
            }
            let link = Console::enrolment_link(&config.url, &key);
            let text = format!(
                "Give {name} this link. It works once, until {until}, after a login at the level {level}:\n{link}"
            );
            Ok(Report::new(
                text,
                json!({ "name": name, "roles": roles, "link": link, "expires_at": until.to_string() }),
            ))
        }
        Command::SwitchOn { kind, id } => {
            let was_off = journal.switch_on(kind, &id).await.map_err(explain)?;
            anyhow::ensure!(was_off, "no {} {id:?} is switched off", kind.name());
            Ok(Report::new(
                format!("The {} {id} is on again.", kind.name()),
                json!({ "kind": kind, "id": id, "on": true }),
            ))
        }
    }
}

fn explain(refused: Refused) -> anyhow::Error {
    match refused {
        Refused::No("name") => anyhow!("a name has 1 to 64 letters, digits, '-', '_', '.' and '@', and no spaces"),
        Refused::No("room") => anyhow!("there are 1,000 operators and invitations already: remove some in the console"),
        Refused::Fault(fault) => anyhow!("the store did not take the change ({}): run `sicas check`", fault.kind),
        other => anyhow!("the change was refused: {other:?}"),
    }
}
