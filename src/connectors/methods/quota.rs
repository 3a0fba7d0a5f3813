//! Counts attempts in the store, so that a limit holds across nodes.

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use sicas_domain::{Attempts, StoreResult, Timestamp};

/// An IPv4 address, or an IPv6 /64: what one subscriber can be expected to hold.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Network(Ipv6Addr);

impl Network {
    pub(super) fn of(address: IpAddr) -> Self {
        Self(match address.to_canonical() {
            IpAddr::V4(address) => address.to_ipv6_mapped(),
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64),
        })
    }

    pub(super) fn key(self, kind: &str, rest: &[u8]) -> Vec<u8> {
        [b"password/", kind.as_bytes(), b"/", &self.0.octets(), rest].concat()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Quota {
    pub(super) most: usize,
    pub(super) window: Duration,
}

impl Quota {
    /// Counts one under each key, or under none: then it says which quota is spent, and for how long. It counts before
    /// it looks, so that parallel callers see each other.
    pub(super) async fn spend_all(
        store: &dyn Attempts,
        counts: &[(Self, Vec<u8>)],
        now: Timestamp,
    ) -> StoreResult<Option<(usize, Duration)>> {
        for (index, (quota, key)) in counts.iter().enumerate() {
            store.record_attempt(key, now, now + quota.window).await?;
            if let Some(wait) = remaining(quota.spent_until(&others(store, key, Some(now), now).await?), now) {
                for (_, key) in &counts[..=index] {
                    store.withdraw_attempt(key, now).await?;
                }
                return Ok(Some((index, wait)));
            }
        }
        Ok(None)
    }

    pub(super) fn spent_until(&self, attempts: &[Timestamp]) -> Option<Timestamp> {
        attempts.get(self.most - 1).map(|oldest| *oldest + self.window)
    }
}

/// The attempts, newest first, without the caller's own.
pub(super) async fn others(
    store: &dyn Attempts,
    key: &[u8],
    own: Option<Timestamp>,
    now: Timestamp,
) -> StoreResult<Vec<Timestamp>> {
    let mut attempts = store.attempts(key, now).await?;
    if let Some(index) = attempts.iter().position(|at| Some(*at) == own) {
        attempts.remove(index);
    }
    Ok(attempts)
}

pub(super) fn remaining(until: Option<Timestamp>, now: Timestamp) -> Option<Duration> {
    until.filter(|until| *until > now).map(|until| until.since(now))
}
