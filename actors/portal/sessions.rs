//! Sessions and consents.

use std::time::Duration;

use futures_util::future::try_join_all;
use sicas_domain::{
    AccountChange, AccountId, Entry, Login, LoginRequest, RememberedConsent, Secret, ServiceId, Session, SessionId,
    StoreResult, Timestamp,
};

use super::{Denied, Holder};
use crate::tree::Node;

/// The most sessions that are read or ended at once.
const SIDE_BY_SIDE: usize = 16;
/// Using the portal or the console keeps a session from idling out, at one write in this time.
const TOUCH_EVERY: Duration = Duration::from_mins(1);

fn withdrawal(account: AccountId, service: &ServiceId) -> Vec<u8> {
    [b"consent withdrawn 1 ".as_slice(), account.bytes(), service.as_str().as_bytes()].concat()
}

impl Node {
    /// It is known for as long as a token of that time can last.
    pub(crate) async fn consent_withdrawn_since(
        &self,
        account: AccountId,
        service: &ServiceId,
        since: Timestamp,
    ) -> StoreResult<bool> {
        let noted = self.store.cached(&withdrawal(account, service), Timestamp::now()).await?;
        Ok(noted.is_some_and(|bytes| {
            bytes.try_into().ok().is_none_or(|millis| since.millis() <= i64::from_be_bytes(millis))
        }))
    }

    /// Notes that the session has used the built-in service which `door` leads to.
    pub(crate) async fn keep_alive(&self, session: &Session, door: LoginRequest, now: Timestamp) -> StoreResult<()> {
        if now.since(session.used_at().unwrap_or(now)) <= TOUCH_EVERY.min(self.lifetimes.session_idle / 4) {
            return Ok(());
        }
        let entry = Entry { service: door.service, protocol: door.protocol, at: now, logout: door.reply };
        self.store.enter(session.id, &entry, session.expires_at).await
    }

    pub(crate) async fn live_sessions(&self, account: AccountId) -> StoreResult<Vec<Session>> {
        let (store, now, mut live) = (&self.store, Timestamp::now(), Vec::new());
        for some in store.sessions_of(account, now).await?.chunks(SIDE_BY_SIDE) {
            live.extend(try_join_all(some.iter().map(|id| store.session(*id, now))).await?.into_iter().flatten());
        }
        live.retain(|session| session.used_at().is_some_and(|used| now < used + self.lifetimes.session_idle));
        Ok(live)
    }

    /// Ends all of an account's sessions but `own`.
    pub(crate) async fn end_sessions(&self, account: AccountId, own: Option<SessionId>) -> StoreResult<()> {
        let mut others = self.store.sessions_of(account, Timestamp::now()).await?;
        others.retain(|id| Some(*id) != own);
        for some in others.chunks(SIDE_BY_SIDE) {
            try_join_all(some.iter().map(|id| self.end_session(*id))).await?;
        }
        Ok(())
    }
}

impl Holder {
    /// The live ones, each with its name for forms: this one first, then the last used.
    pub async fn sessions(&self) -> Result<Vec<(Secret, Session)>, Denied> {
        let mut live = self.node().live_sessions(self.account().id).await?;
        live.sort_by_key(|session| std::cmp::Reverse((session.id == self.session().id, session.used_at())));
        Ok(live.into_iter().map(|session| (self.handle("session", session.id.bytes()), session)).collect())
    }

    /// Ends this one of the other sessions, or without a `handle` all of them.
    pub async fn end_sessions(&self, handle: Option<&Secret>) -> Result<(), Denied> {
        match handle {
            None => self.end_others().await?,
            Some(handle) => {
                let found = self.sessions().await?.into_iter().find(|(name, _)| name == handle);
                self.node().end_session(found.ok_or(Denied::No("longer"))?.1.id).await?;
            }
        }
        self.announce(AccountChange::SessionsEnded, None).await
    }

    /// A consent tells which services a person uses, so one that a stronger login gave is hidden from a weaker.
    pub fn consents(&self) -> impl Iterator<Item = (&ServiceId, &RememberedConsent)> {
        self.account().consents.iter().filter(|(_, consent)| consent.level <= self.level())
    }

    pub async fn withdraw_consent(&self, service: &str) -> Result<(), Denied> {
        let (service, _) = self.consents().find(|(id, _)| id.as_str() == service).ok_or(Denied::No("longer"))?;
        let (key, now) = (withdrawal(self.account().id, service), Timestamp::now());
        self.store().cache(&key, now.millis().to_be_bytes().into(), now + self.lifetimes().session_absolute).await?;
        self.store().forget_consent(self.account().id, service).await?;
        self.announce(AccountChange::ConsentWithdrawn, None).await
    }

    pub(crate) async fn end_others(&self) -> Result<(), Denied> {
        Ok(self.node().end_sessions(self.account().id, Some(self.session().id)).await?)
    }

    /// Changes this session's logins. It ends if none is left.
    pub(crate) async fn amend_session(&self, amend: impl FnOnce(&mut Vec<Login>)) -> Result<(), Denied> {
        // Read again, so as not to undo a login that another tab has made since the request began.
        let Some(mut session) = self.store().session(self.session().id, Timestamp::now()).await? else { return Ok(()) };
        amend(&mut session.logins);
        match session.logins.is_empty() {
            true => Ok(self.node().end_session(session.id).await?),
            false => Ok(self.store().save_session(&session).await?),
        }
    }
}
