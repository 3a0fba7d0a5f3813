//! The single sign-on state of one browser.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{AccountId, Identity, Private, Protocol, Secret, ServiceId, SessionId, Timestamp};

const MAX_EARLIER_LINES: usize = 7;
const MAX_EARLIER_BYTES: usize = 2048;

/// How long things last. All are settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lifetimes {
    /// A session ends this long after it was last used.
    pub session_idle: Duration,
    /// A login serves for single sign-on this long, however busy the session.
    pub session_absolute: Duration,
    /// A flow waits this long for the person's next step.
    pub flow: Duration,
    pub ticket: Duration,
    pub assertion: Duration,
    pub consent: Duration,
    /// A login counts as fresh in the portal this long.
    pub fresh_login: Duration,
    pub reset_link: Duration,
    /// A deletion can be undone this long.
    pub deletion: Duration,
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            session_idle: Duration::from_mins(30),
            session_absolute: Duration::from_hours(8),
            flow: Duration::from_mins(20),
            ticket: Duration::from_secs(60),
            assertion: Duration::from_mins(5),
            consent: Duration::from_hours(365 * 24),
            fresh_login: Duration::from_mins(10),
            reset_link: Duration::from_hours(1),
            deletion: Duration::from_hours(30 * 24),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    pub id: SessionId,
    pub account: AccountId,
    pub secret_hash: Secret,
    pub expires_at: Timestamp,
    /// The latest login by each method.
    pub logins: Vec<Login>,
    /// The latest entry into each service, by each protocol. Each is stored as a record of its own.
    #[serde(skip)]
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Login {
    pub identity: Identity,
    pub at: Timestamp,
}

/// A service that the session has entered.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    pub service: ServiceId,
    pub protocol: Protocol,
    pub at: Timestamp,
    /// What the protocol needs to log the person out there: NameID and SessionIndex, or address and ticket.
    pub logout: Private,
}

/// What the browser holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SessionCookie {
    pub id: SessionId,
    pub secret: Secret,
}

impl SessionCookie {
    pub fn parse(text: &str) -> Option<Self> {
        let (id, secret) = text.split_once('.')?;
        Some(Self { id: SessionId::parse(id)?, secret: Secret::parse(secret)? })
    }

    pub fn expose(&self) -> String {
        format!("{}.{}", self.id.expose(), self.secret.expose())
    }
}

impl Entry {
    /// The lines of `logout` that the next entry into its service keeps, after its own. A CAS service knows each of
    /// its sessions by a ticket, and a SAML service by a `NameID` that may be new each time. A newer one, as for
    /// another tab or application, does not end the older.
    pub(crate) fn lasting(&self) -> Private {
        if !matches!(self.protocol, Protocol::Cas | Protocol::CasProxy | Protocol::Saml) {
            return Private::default();
        }
        let (text, mut end) = (self.logout.expose(), 0);
        for line in text.split_inclusive('\n').take(MAX_EARLIER_LINES) {
            if end > 0 && end + line.len() > MAX_EARLIER_BYTES {
                break;
            }
            end += line.len();
        }
        text[..end].trim_end().into()
    }
}

impl Login {
    pub fn expires_at(&self, lifetimes: &Lifetimes) -> Timestamp {
        self.at + lifetimes.session_absolute
    }
}

impl Session {
    /// The session after a login. It continues `previous` only if that belongs to the same account, and `cookie` is
    /// new either way; where it does not continue, the caller ends `previous`.
    pub fn after_login(
        previous: Option<&Self>,
        account: AccountId,
        login: Login,
        mut cookie: SessionCookie,
        lifetimes: &Lifetimes,
    ) -> (Self, SessionCookie) {
        let (mut logins, mut entries) = (Vec::new(), Vec::new());
        if let Some(previous) = previous.filter(|previous| previous.account == account) {
            cookie.id = previous.id;
            entries.clone_from(&previous.entries);
            logins.clone_from(&previous.logins);
            logins.retain(|old| old.identity.method != login.identity.method && login.at < old.expires_at(lifetimes));
            // Who declines single sign-on leaves nothing behind for the next person at the browser.
            logins.retain(|_| login.identity.allows_single_sign_on());
        }
        let expires_at = login.expires_at(lifetimes);
        logins.push(login);
        (Self { id: cookie.id, account, secret_hash: cookie.secret.hash(), expires_at, logins, entries }, cookie)
    }

    /// What a service does in the person's absence keeps no browser logged in.
    pub fn used_at(&self) -> Option<Timestamp> {
        let entered = self.entries.iter().filter(|entry| entry.protocol != Protocol::CasProxy);
        self.logins.iter().map(|login| login.at).chain(entered.map(|entry| entry.at)).max()
    }

    /// Whether this cookie opens the session now.
    pub fn admits(&self, cookie: &SessionCookie, lifetimes: &Lifetimes, now: Timestamp) -> bool {
        cookie.secret.hash() == self.secret_hash
            && now < self.expires_at
            && self.used_at().is_some_and(|used| now < used + lifetimes.session_idle)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn earlier_lines_are_kept_within_2_kib() {
        let kept = |size: usize| {
            let (service, at) = ("a".parse().unwrap(), Timestamp::from_seconds(0));
            let logout = format!("a\n{}", "b".repeat(size - 2)).into();
            Entry { service, protocol: Protocol::Cas, at, logout }.lasting().expose().lines().count()
        };
        assert_eq!([kept(2048), kept(2049)], [2, 1]);
    }
}
