//! What a person may do to their own account (§4.2.1). Each change asks here for the proof that it needs.

mod credentials;
mod data;
mod factors;
mod housekeeping;
mod identities;
mod mail;
mod reset;
mod sessions;

use std::sync::Arc;

use sicas_domain::flow::Presence;
use sicas_domain::{
    Account, AccountChange, AccountId, AccountState, AuditEntry, AuditEvent, Directory, Level, Lifetimes, LoginRequest,
    MethodError, MethodId, Notice, Private, Protocol, Reference, Secret, Session, Store, StoreError, Timestamp,
};

pub(crate) use self::mail::Sender;
pub use self::reset::Guest;
use crate::failure::Failure;
use crate::tree::Node;
use crate::{Broker, Browser, Fault, Snapshot};

/// Why the portal did not do what was asked.
#[derive(Debug)]
pub enum Denied {
    /// It needs a fresh login of at least this level.
    StepUp(Level),
    /// The person can correct it.
    Notice(Notice),
    /// It does not apply. Pages say so by the message `account-no-NAME`.
    No(&'static str),
    /// It has been logged.
    Fault(Fault),
}

impl From<StoreError> for Denied {
    fn from(error: StoreError) -> Self {
        Self::Fault(Failure::from(error).report_alone())
    }
}

impl From<MethodError> for Denied {
    fn from(error: MethodError) -> Self {
        Self::Fault(Failure::from(error).report_alone())
    }
}

impl From<Notice> for Denied {
    fn from(notice: Notice) -> Self {
        Self::Notice(notice)
    }
}

/// The holder of an account, at the browser for one request.
pub struct Holder {
    guest: Guest,
    presence: Presence,
}

/// Proof that the holder has lately logged in at the level that was asked. Built only by [`Holder::fresh`].
pub struct Fresh {
    /// The best level that they have lately proved.
    level: Level,
}

impl Broker {
    /// Whoever is at the browser, logged in or not.
    pub fn guest(&self, snapshot: Snapshot, browser: Browser) -> Result<Guest, Fault> {
        let permit = self.admit().map_err(Failure::report_alone)?;
        Ok(Guest { node: self.node.clone(), snapshot, browser, reference: Reference::random(), _permit: permit })
    }

    /// `None` if the browser has no session, or its account is locked.
    pub async fn holder(&self, snapshot: Snapshot, browser: Browser) -> Result<Option<Holder>, Denied> {
        let (guest, now) = (self.guest(snapshot, browser).map_err(Denied::Fault)?, Timestamp::now());
        let presence = self.node.presence(guest.browser.session.as_ref()).await?;
        let Some(mut presence) = presence.filter(|presence| presence.account.state != AccountState::Locked) else {
            return Ok(None);
        };
        keep_usable_logins(&mut presence.session);
        let session = &presence.session;
        if session.logins.is_empty() {
            return Ok(None);
        }
        self.node.keep_alive(session, LoginRequest::to_portal(Level::Minimal, false, Private::default()), now).await?;
        Ok(Some(Holder { guest, presence }))
    }
}

/// A login for one service alone opens the portal only if it was made for the portal.
fn keep_usable_logins(session: &mut Session) {
    let entered = session.entries.iter().filter(|entry| entry.protocol == Protocol::Portal).map(|entry| entry.at).max();
    let latest = session.logins.iter().map(|login| login.at).max().filter(|at| Some(*at) <= entered);
    session.logins.retain(|login| login.identity.allows_single_sign_on() || Some(login.at) == latest);
}

impl Holder {
    pub fn account(&self) -> &Account {
        &self.presence.account
    }

    pub fn session(&self) -> &Session {
        &self.presence.session
    }

    pub fn browser(&self) -> &Browser {
        &self.guest.browser
    }

    pub fn directory(&self) -> &Arc<Directory> {
        &self.guest.snapshot.directory
    }

    pub fn lifetimes(&self) -> &Lifetimes {
        &self.node().lifetimes
    }

    /// For a feature's own records. Ask for [`Self::fresh`] before you write.
    pub(crate) fn store(&self) -> &Arc<dyn Store> {
        &self.node().store
    }

    /// The best level of the session's logins, fresh or not.
    pub fn level(&self) -> Level {
        self.session().logins.iter().map(|login| login.identity.level).max().unwrap_or(Level::Minimal)
    }

    /// Asks for a login of at least this level within `lifetimes.fresh_login`.
    pub(crate) fn fresh(&self, least: Level) -> Result<Fresh, Denied> {
        let level = self.session().fresh_level(self.directory(), self.lifetimes(), Timestamp::now());
        level.filter(|level| *level >= least).map(|level| Fresh { level }).ok_or(Denied::StepUp(least))
    }

    /// Asks for a fresh login at the account's strength.
    pub fn at_strength(&self) -> Result<Fresh, Denied> {
        self.fresh(self.account().strength)
    }

    /// Audits a change that has been made, and announces it by mail.
    pub(crate) async fn announce(&self, change: AccountChange, method: Option<&MethodId>) -> Result<(), Denied> {
        let id = self.account().id;
        self.node().announce(self.guest.sender(), id, change, method).await;
        self.guest.audit(id, change, method).await
    }

    fn node(&self) -> &Node {
        &self.guest.node
    }

    /// Names something of the account's in a form, without giving it away.
    fn handle(&self, kind: &str, id: &[u8]) -> Secret {
        self.account().seed.mac(&[b"\0", kind.as_bytes(), b"\0", id].concat())
    }
}

impl Guest {
    async fn audit(&self, account: AccountId, change: AccountChange, method: Option<&MethodId>) -> Result<(), Denied> {
        metrics::counter!("sicas_account_changes_total", "change" => change.name()).increment(1);
        let (event, reference) = (AuditEvent::Changed { change, method: method.cloned() }, self.reference);
        let entry = AuditEntry { at: Timestamp::now(), reference, service: None, account: Some(account), event };
        Ok(self.node.audit.record(entry).await?)
    }
}
