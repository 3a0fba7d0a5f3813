//! Slows guessing without handing an outsider a way to lock the owner out.
//!
//! Failures are counted three ways: for a name from one network, for a network, and for a name from anywhere. Only the
//! last can be run up from afar, so it never binds a network from which the owner has logged in. A guess that is
//! turned away is not counted, so knocking does not lengthen a wait.

use std::time::Duration;

use sicas_domain::{Attempts, Private, StoreResult, Timestamp};
use tokio::try_join;

use super::hasher::StoredHash;
use crate::methods::quota::{Network, Quota, others, remaining};

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(60 * 60);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// A name from one network: after these failures in an hour, each further one doubles the wait.
const FREE_FAILURES: usize = 5;
const FIRST_WAIT: Duration = Duration::from_secs(15);
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);
/// A network, whatever the names.
const NETWORK: Quota = Quota { most: 100, window: LONGEST_WAIT };
/// A name that many are guessing at: an unfamiliar network then has only [`WARY_FAILURES`] tries.
const WARY: Quota = Quota { most: 20, window: HOUR };
const WARY_FAILURES: usize = 2;
/// A name from all unfamiliar networks together.
const NAME: Quota = Quota { most: 100, window: HOUR };
const FAMILIAR_FOR: Duration = Duration::from_secs(90 * 24 * 60 * 60);
/// Generous, since a mobile carrier puts many people behind one address.
const ENROLMENTS: Quota = Quota { most: 240, window: MINUTE };

/// One try at one name's password.
pub(crate) struct Guess<'a> {
    store: &'a dyn Attempts,
    now: Timestamp,
    pair: Vec<u8>,
    network: Vec<u8>,
    name: Vec<u8>,
    familiar: Vec<u8>,
}

impl<'a> Guess<'a> {
    pub(super) fn new(
        store: &'a dyn Attempts,
        name: &Private,
        from: Network,
        hash: &StoredHash,
        now: Timestamp,
    ) -> Self {
        Self { familiar: familiar_key(from, hash), ..Self::elsewhere(store, name.expose().as_bytes(), from, now) }
    }

    /// For a password that another system keeps. `name` says which system too, and is no username of ours.
    pub(crate) fn elsewhere(store: &'a dyn Attempts, name: &[u8], from: Network, now: Timestamp) -> Self {
        let (pair, network, familiar) = (from.key("pair", name), from.key("network", b""), from.key("known", name));
        Self { store, now, pair, network, name: [b"password/name/", name].concat(), familiar }
    }

    /// How long this guess has to wait, if at all. It writes nothing.
    pub(crate) async fn wait(&self) -> StoreResult<Option<Duration>> {
        self.wait_without(None).await
    }

    /// Counts the guess as a failure and then looks again, so that of parallel guesses, on any nodes, each later one
    /// sees all that went ahead. One that has to wait is taken back.
    pub(crate) async fn count(&self) -> StoreResult<Option<Duration>> {
        let record = |key, window| self.store.record_attempt(key, self.now, self.now + window);
        try_join!(record(&self.pair, HOUR), record(&self.network, NETWORK.window), record(&self.name, NAME.window))?;
        let wait = self.wait_without(Some(self.now)).await?;
        if wait.is_some() {
            self.take_back().await?;
        }
        Ok(wait)
    }

    pub(crate) async fn take_back(&self) -> StoreResult<()> {
        try_join!(self.withdraw(&self.pair), self.withdraw(&self.network), self.withdraw(&self.name)).map(drop)
    }

    /// Only this name's failures from this network are forgiven: logging in to one's own account buys no guesses.
    pub(crate) async fn succeeded(&self) -> StoreResult<()> {
        let (forgive, familiar) = (self.store.clear_attempts(&self.pair), renew(self.store, &self.familiar, self.now));
        try_join!(forgive, familiar, self.withdraw(&self.network), self.withdraw(&self.name)).map(drop)
    }

    async fn withdraw(&self, key: &[u8]) -> StoreResult<()> {
        self.store.withdraw_attempt(key, self.now).await
    }

    async fn wait_without(&self, own: Option<Timestamp>) -> StoreResult<Option<Duration>> {
        let read = |key| others(self.store, key, own, self.now);
        let (pair, network, name) = try_join!(read(&self.pair), read(&self.network), read(&self.name))?;
        let mut until = backed_off(&pair).max(NETWORK.spent_until(&network));
        let crowded = crowded_until(&pair, &name);
        if crowded.is_some() && self.store.attempts(&self.familiar, self.now).await?.is_empty() {
            until = until.max(crowded);
        }
        Ok(remaining(until, self.now))
    }
}

/// Counts a registration, unless this network has to wait.
pub(super) async fn count_enrolment(
    store: &dyn Attempts,
    from: Network,
    now: Timestamp,
) -> StoreResult<Option<Duration>> {
    Ok(Quota::spend_all(store, &[(ENROLMENTS, from.key("enrolment", b""))], now).await?.map(|(_, wait)| wait))
}

pub(super) async fn forgive(store: &dyn Attempts, name: &Private, from: Network) -> StoreResult<()> {
    store.clear_attempts(&from.key("pair", name.expose().as_bytes())).await
}

pub(super) async fn make_familiar(
    store: &dyn Attempts,
    from: Network,
    hash: &StoredHash,
    now: Timestamp,
) -> StoreResult<()> {
    renew(store, &familiar_key(from, hash), now).await
}

/// By the salt and not the name, so that trying to register a taken name earns nothing, and a new password starts anew.
fn familiar_key(from: Network, hash: &StoredHash) -> Vec<u8> {
    from.key("familiar", hash.salt())
}

/// Writes at most once a day.
async fn renew(store: &dyn Attempts, key: &[u8], now: Timestamp) -> StoreResult<()> {
    match store.attempts(key, now).await?.first() {
        Some(latest) if now.since(*latest) < DAY => Ok(()),
        _ => store.record_attempt(key, now, now + FAMILIAR_FOR).await,
    }
}

fn backed_off(pair: &[Timestamp]) -> Option<Timestamp> {
    let doublings = pair.len().checked_sub(FREE_FAILURES)?.min(16);
    Some(*pair.first()? + (FIRST_WAIT * (1 << doublings)).min(LONGEST_WAIT))
}

fn crowded_until(pair: &[Timestamp], name: &[Timestamp]) -> Option<Timestamp> {
    let own = Quota { most: WARY_FAILURES, window: HOUR };
    // `None` is the least, so the wary rule binds only while both of its quotas are spent.
    WARY.spent_until(name).min(own.spent_until(pair)).max(NAME.spent_until(name))
}
