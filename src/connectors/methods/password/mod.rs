//! The broker's own username and password (§4.2.2 steps 7 and 8).

mod hasher;
mod rules;
#[cfg(test)]
pub(super) mod tests;
pub(super) mod throttle;
mod upkeep;
mod workspace;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sicas_domain::{
    AccountId, Checked, Credentials, Enrolment, Identity, Level, Method, MethodContext, MethodError, MethodFailure,
    MethodId, MethodInfo, MethodInput, MethodPage, MethodState, MethodStep, Notice, Params, Passwords, Private, Store,
    Text, Timestamp,
};

use super::quota::Network;
use hasher::{Hasher, StoredHash};
use throttle::Guess;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PasswordSettings {
    pub id: MethodId,
    /// By default "Username and password".
    pub name: Option<Text>,
    pub description: Option<Text>,
}

/// All instances in a process share one bounded hasher, so a reload does not widen the bound.
pub struct PasswordMethod {
    info: MethodInfo,
    store: Arc<dyn Store>,
    hasher: Arc<Hasher>,
}

impl PasswordMethod {
    pub fn new(settings: PasswordSettings, store: Arc<dyn Store>) -> Self {
        let info = MethodInfo {
            issuer: super::own_issuer(&settings.id),
            id: settings.id,
            name: settings.name.unwrap_or_else(|| Text::new("Uporabniško ime in geslo", "Username and password")),
            description: settings.description,
            level: Level::Minimal,
            provides: [Credentials::attribute()].into(),
            keys: BTreeSet::new(),
        };
        Self { info, store, hasher: Hasher::shared() }
    }

    /// An unknown name takes the same path as a wrong password: the same queries, and a hash of the same cost.
    pub(super) async fn log_in(
        &self,
        form: &Params,
        from: IpAddr,
        now: Timestamp,
    ) -> Checked<(AccountId, Credentials)> {
        // What could never have been registered is refused without that cost, since the rules are public.
        let (Ok(username), Ok(password)) = (rules::username(form), rules::password(form)) else {
            return Ok(Err(Notice::WrongCredentials));
        };
        let (store, network) = (&*self.store, Network::of(from));
        self.hasher.expect_room(network)?;
        let found = store.credentials(&username, now).await?;
        let stored =
            found.as_ref().map_or_else(|| Ok(StoredHash::decoy()), |(_, found)| StoredHash::read(&found.hash))?;
        let guess = Guess::new(store, &username, network, &stored, now);
        if let Some(wait) = guess.wait().await? {
            return Ok(Err(throttled(wait)));
        }
        // Counted only once its turn has come: a guess that is turned away, or waits in the queue, weighs on nobody.
        let turn = self.hasher.turn(network).await?;
        if let Some(wait) = guess.count().await? {
            return Ok(Err(throttled(wait)));
        }
        match (turn.verify(password, stored).await?, found) {
            (true, Some(found)) => {
                guess.succeeded().await?;
                Ok(Ok(found))
            }
            _ => Ok(Err(Notice::WrongCredentials)),
        }
    }

    fn identity(&self, account: AccountId, credentials: &Credentials) -> Identity {
        Identity {
            method: self.info.id.clone(),
            level: Level::Minimal,
            identifiers: Vec::new(),
            account: Some(account),
            certificate: None,
            keys: BTreeMap::new(),
            attributes: credentials.attributes(),
        }
    }
}

#[async_trait]
impl Method for PasswordMethod {
    fn info(&self) -> &MethodInfo {
        &self.info
    }

    async fn step(&self, context: &MethodContext, input: MethodInput) -> Result<MethodStep, MethodError> {
        let form = match input {
            MethodInput::Begin => return Ok(page("", None)),
            MethodInput::Form { form, .. } => form,
            MethodInput::Callback { .. } => {
                return Ok(MethodStep::Failure(MethodFailure::Invalid("this method has no provider".into())));
            }
        };
        let typed = form.get("username").unwrap_or_default();
        Ok(match form.get("action") {
            Some("login") | None => match self.log_in(&form, context.address, context.now).await? {
                Ok((account, credentials)) => MethodStep::Identity(self.identity(account, &credentials)),
                Err(notice) => page(typed, Some(notice)),
            },
            Some("register") => MethodStep::Register,
            Some("cancel") => MethodStep::Failure(MethodFailure::Cancelled),
            Some(_) => page(typed, None),
        })
    }

    fn passwords(&self) -> Option<&dyn Passwords> {
        Some(self)
    }

    fn enrolment(&self) -> Option<&dyn Enrolment> {
        Some(self)
    }
}

#[async_trait]
impl Enrolment for PasswordMethod {
    async fn enrol(&self, context: &MethodContext, form: &Params) -> Result<Result<Credentials, Notice>, MethodError> {
        self.make_credentials(form, context.address, context.now).await
    }
}

fn page(username: &str, notice: Option<Notice>) -> MethodStep {
    let username = Private::from(username.chars().take(rules::MAX_USERNAME).collect::<String>());
    let page = MethodPage { step: "password".into(), values: [("username".into(), username)].into() };
    MethodStep::Page { page, notice, state: MethodState::default() }
}

pub(super) fn throttled(wait: Duration) -> Notice {
    metrics::counter!("sicas_password_throttled_total").increment(1);
    waiting(wait)
}

pub(super) fn waiting(wait: Duration) -> Notice {
    Notice::Throttled { seconds: wait.as_secs() + u64::from(wait.subsec_nanos() > 0) }
}
