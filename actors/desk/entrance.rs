//! From a login at the broker to a session of the console, and from that or a token to an [`Operator`].
//!
//! The console may have an origin of its own, where the broker's cookie is not sent. So the broker hands the login over
//! under a one-time key, which only the browser that set out from the console can use. The console's cookie then stands
//! for the broker's session, and ends with it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sicas_domain::{
    Account, AccountId, AccountState, Directory, Level, Login, LoginRequest, Private, Secret, Session, SessionId,
    StoreError, Timestamp,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::roles::scopes_of;
use super::{About, Desk, Ledger, Means, Operator, Refused, Role, Scope, TOKEN_PREFIX, shelf};
use crate::Holder;

const HANDOVER_LASTS: Duration = Duration::from_mins(1);
const MOST_KNOWN: usize = 256;
const TEST_OPERATOR: &str = "demo";

#[derive(Serialize, Deserialize)]
struct Pass {
    session: SessionId,
    /// The logins of the session that count here are no older than this.
    since: Timestamp,
    /// The hash of the secret that the browser got when it set out.
    state: Secret,
}

impl Desk {
    pub fn level(&self) -> Level {
        self.settings.level
    }

    /// Whether the holder's login is strong enough.
    pub fn is_opened_by(&self, holder: &Holder) -> bool {
        self.strong_logins(holder.session(), holder.directory()).next().is_some()
    }

    /// The key with which the browser that holds the secret behind `state` gets its cookie.
    pub async fn hand_over(&self, holder: &Holder, state: Secret) -> Result<Secret, Refused> {
        let (session, ledger) = (holder.session(), self.journal.current().await?);
        let since = self.strong_logins(session, holder.directory()).map(|login| login.at).min();
        let since = since.ok_or(Refused::Anonymous)?;
        let (name, _) = self.identify(holder.account(), Some(session), &ledger)?;
        self.node.audit.record(About::default().entry(&name, None, "log-in", false)).await?;
        let (key, pass) = (Secret::random(), encode(&Pass { session: session.id, since, state }));
        self.node.store.park(&shelf(&key, "handover"), pass, Timestamp::now() + HANDOVER_LASTS).await?;
        Ok(key)
    }

    /// The console's cookie.
    pub async fn arrive(&self, key: &Secret, secrets: &[Secret]) -> Result<Secret, Refused> {
        let (_permit, store, now) = (take(&self.unknown)?, &self.node.store, Timestamp::now());
        let pass = decode(store.collect(&shelf(key, "handover"), now).await?)?;
        if !secrets.iter().any(|secret| secret.hash() == pass.state) {
            return Err(Refused::Anonymous);
        }
        let (cookie, until) = (Secret::random(), now + self.node.lifetimes.session_absolute);
        store.cache(shelf(&cookie, "session").bytes(), encode(&pass), until).await?;
        Ok(cookie)
    }

    /// A request that nobody made by hand, as the dashboard's, is `idle`: it keeps no session alive.
    pub async fn by_cookie(&self, cookie: &Secret, directory: Arc<Directory>, idle: bool) -> Result<Operator, Refused> {
        let (permit, node, now) = (self.permit(&cookie.hash())?, &self.node, Timestamp::now());
        let pass = decode(node.store.cached(shelf(cookie, "session").bytes(), now).await?)?;
        let session = node.stored_session(pass.session).await?.ok_or(Refused::Anonymous)?;
        let used = session.used_at().filter(|used| now < *used + node.lifetimes.session_idle);
        let logins = self.strong_logins(&session, &directory).filter(|login| pass.since <= login.at);
        let methods: Vec<_> = logins.map(|login| login.identity.method.clone()).collect();
        used.filter(|_| !methods.is_empty()).ok_or(Refused::Anonymous)?;

        let (account, ledger) = (self.account(session.account).await?, self.journal.current().await?);
        let (name, scopes) = self.identify(&account, Some(&session), &ledger)?;
        if !idle {
            node.keep_alive(&session, LoginRequest::to_console(self.level(), Private::default()), now).await?;
        }
        self.know(cookie.hash());
        let (desk, means) = (self.clone(), Means::Session(methods));
        Ok(Operator { desk, name, account: account.id, scopes, means, ledger, directory, _permit: permit })
    }

    /// A token never has more than its owner has now.
    pub async fn by_token(&self, text: &str, directory: Arc<Directory>) -> Result<Operator, Refused> {
        let hash = text.strip_prefix(TOKEN_PREFIX).and_then(Secret::parse).ok_or(Refused::Anonymous)?.hash();
        let (permit, ledger) = (self.permit(&hash)?, self.journal.current().await?);
        let found = ledger.tokens.iter().find(|(_, token)| token.hash == hash && Timestamp::now() < token.expires_at);
        let (label, token) = found.ok_or(Refused::Anonymous)?;
        let account = self.account(token.account).await?;
        let (name, own) = match self.identify(&account, None, &ledger) {
            Err(_) if self.settings.test_operator.is_some() && token.owner == TEST_OPERATOR => test_operator(),
            found => found.map_err(|_| Refused::Anonymous)?,
        };
        self.know(hash.clone());
        let (scopes, means) =
            (&own & &token.scopes, Means::Token { name: label.clone(), hash, expires_at: token.expires_at });
        Ok(Operator {
            desk: self.clone(),
            name,
            account: account.id,
            scopes,
            means,
            ledger,
            directory,
            _permit: permit,
        })
    }

    pub(super) fn is_barred(&self, account: &Account) -> bool {
        account.state != AccountState::Active
            || account.links.iter().any(|link| self.settings.barred_methods.contains(&link.method))
    }

    /// Made-up cookies and tokens cannot take the permits of operators who are at work.
    fn permit(&self, hash: &Secret) -> Result<OwnedSemaphorePermit, StoreError> {
        take(if self.known.lock().contains(hash) { &self.permits } else { &self.unknown })
    }

    fn know(&self, hash: Secret) {
        let mut known = self.known.lock();
        if !known.contains(&hash) {
            known.push_front(hash);
            known.truncate(MOST_KNOWN);
        }
    }

    async fn account(&self, id: AccountId) -> Result<Account, Refused> {
        let account = self.node.store.account(id, Timestamp::now()).await?;
        account.filter(|account| account.state == AccountState::Active).ok_or(Refused::Anonymous)
    }

    /// Those at the console's level, by methods that are still trusted as far.
    fn strong_logins<'a>(&'a self, session: &'a Session, directory: &'a Directory) -> impl Iterator<Item = &'a Login> {
        let now = Timestamp::now();
        session.logins.iter().filter(move |login| {
            let (identity, method) = (&login.identity, directory.methods.get(&login.identity.method));
            now < login.expires_at(&self.node.lifetimes)
                && method.is_some_and(|method| (self.level()..=method.info().level).contains(&identity.level))
        })
    }

    fn identify(
        &self,
        account: &Account,
        session: Option<&Session>,
        ledger: &Ledger,
    ) -> Result<(String, BTreeSet<Scope>), Refused> {
        let mut proved = session.iter().flat_map(|it| &it.logins).filter_map(|login| login.identity.tax_number());
        match ledger.operators.iter().find(|(_, operator)| operator.account == account.id) {
            _ if self.is_barred(account) => Err(Refused::Stranger),
            Some((name, operator)) => Ok((name.clone(), scopes_of(&operator.roles))),
            None if proved.any(|it| self.settings.test_operator.as_deref() == Some(it.value.expose())) => {
                Ok(test_operator())
            }
            None => Err(Refused::Stranger),
        }
    }
}

fn take(permits: &Arc<Semaphore>) -> Result<OwnedSemaphorePermit, StoreError> {
    permits.clone().try_acquire_owned().map_err(|_| StoreError::Overloaded)
}

fn test_operator() -> (String, BTreeSet<Scope>) {
    (TEST_OPERATOR.to_owned(), scopes_of(&[Role::Administrator].into()))
}

fn encode(pass: &Pass) -> Vec<u8> {
    serde_json::to_vec(pass).expect("plain data always serialises")
}

fn decode(bytes: Option<Vec<u8>>) -> Result<Pass, Refused> {
    bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).ok_or(Refused::Anonymous)
}
