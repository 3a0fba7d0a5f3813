//! The audit entries that anyone can cause at will: requests that have proved nothing, and failures. They are rationed,
//! and nobody waits for them.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::{Counter, counter};
use parking_lot::Mutex;
use sicas_domain::{AuditEntry, AuditEvent, Reference, ServiceId, Timestamp};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Broker;
use crate::admission::network;
use crate::journal::{Journal, fit_to_keep};
use crate::tree::Node;

/// Of each ration, the entries that may wait for the writer. Together they are less than one of its batches.
const MAX_PENDING: u32 = 80;
const MAX_DETAIL_CHARS: usize = 400;
/// The time for which a network gets its share.
const WINDOW: Duration = Duration::from_mins(10);

/// Each has a ration of its own, so that a flood of one kind does not push out the others.
#[derive(Clone, Copy)]
pub(crate) enum Case {
    /// A stranger's request, or the refusal of a passive one, which is routine.
    Request,
    StrangersFailure,
    /// Of a browser that has a session, or has proved an identity.
    KnownFailure,
}

pub(crate) struct Casebook([Shelf; 3]);

struct Shelf {
    ration: Mutex<Ration>,
    pending: Arc<Semaphore>,
    left_out: Counter,
}

/// Leave to write one entry.
pub(crate) struct Slip {
    _place: OwnedSemaphorePermit,
    left_out: Counter,
}

impl Broker {
    /// Records why a request that no flow has dealt with was refused. `detail` must name nobody.
    pub fn note_failure(
        &self,
        address: IpAddr,
        reference: Reference,
        service: Option<&ServiceId>,
        cause: &'static str,
        detail: &str,
    ) {
        if let Some(slip) = self.node.casebook.slip(Case::StrangersFailure, address) {
            slip.write(&self.node, failed(reference, service, cause, detail, Journal::default()));
        }
    }
}

pub(crate) fn failed(
    reference: Reference,
    service: Option<&ServiceId>,
    cause: &'static str,
    detail: &str,
    Journal { steps, left_out, .. }: Journal,
) -> AuditEntry {
    let mut detail = fit_to_keep(detail, MAX_DETAIL_CHARS);
    if left_out > 0 {
        detail += &format!(" ({left_out} steps in the middle are left out)");
    }
    let event = AuditEvent::Failed { cause: cause.into(), detail: Some(detail), steps };
    AuditEntry { at: Timestamp::now(), reference, service: service.cloned(), account: None, event }
}

impl Casebook {
    pub(crate) fn new(now: Instant) -> Self {
        let shelf = |kind, ration| Shelf {
            ration: Mutex::new(ration),
            pending: Arc::new(Semaphore::new(MAX_PENDING as usize)),
            left_out: counter!("sicas_audit_left_out_total", "kind" => kind),
        };
        let failures = || shelf("failure", Ration::new(2, 2000, 100, now));
        Self([shelf("request", Ration::new(20, 10_000, 300, now)), failures(), failures()])
    }

    /// `None`, which is counted, if the ration is spent or the writer is behind.
    pub(crate) fn slip(&self, case: Case, address: IpAddr) -> Option<Slip> {
        let Shelf { ration, pending, left_out } = &self.0[case as usize];
        let place = pending.clone().try_acquire_owned().ok();
        let place = place.filter(|_| ration.lock().take(network(address), Instant::now()));
        left_out.increment(place.is_none().into());
        place.map(|place| Slip { _place: place, left_out: left_out.clone() })
    }

    /// Returns once no entry waits for the writer.
    pub(crate) async fn drained(&self) {
        for shelf in &self.0 {
            drop(shelf.pending.acquire_many(MAX_PENDING).await);
        }
    }
}

impl Slip {
    pub(crate) fn write(self, node: &Arc<Node>, entry: AuditEntry) {
        let node = node.clone();
        tokio::spawn(async move {
            self.left_out.increment(node.audit.record(entry).await.is_err().into());
            drop(self);
        });
    }
}

/// A steady rate, with room for a burst, of which one network gets only a share.
struct Ration {
    interval: Duration,
    burst: u32,
    /// When all that was taken will have been earned.
    paid_at: Instant,
    share: u32,
    window_began: Instant,
    /// Only networks that were given something, so the rate bounds it.
    by_network: HashMap<IpAddr, u32>,
}

impl Ration {
    fn new(per_second: u32, burst: u32, share: u32, now: Instant) -> Self {
        let interval = Duration::from_secs(1) / per_second;
        Self { interval, burst, paid_at: now, share, window_began: now, by_network: HashMap::new() }
    }

    fn take(&mut self, network: IpAddr, now: Instant) -> bool {
        if now.saturating_duration_since(self.window_began) >= WINDOW {
            (self.window_began, self.by_network) = (now, HashMap::new());
        }
        let paid_at = self.paid_at.max(now) + self.interval;
        let taken = self.by_network.get(&network).copied().unwrap_or(0);
        let is_given = taken < self.share && paid_at <= now + self.interval * self.burst;
        if is_given {
            self.paid_at = paid_at;
            self.by_network.insert(network, taken + 1);
        }
        is_given
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_networks_get_the_burst_and_then_the_rate() {
        let start = Instant::now();
        let mut ration = Ration::new(2, 50, 100, start);
        let mut given = |seconds| {
            let now = start + Duration::from_secs(seconds);
            (0..=255).filter(|host| ration.take([192, 0, 2, *host].into(), now)).count()
        };
        assert_eq!([given(0), given(0), given(3), given(86_400)], [50, 0, 6, 50]);
    }

    #[test]
    fn one_network_gets_its_share_and_leaves_the_rest() {
        let start = Instant::now();
        let mut ration = Ration::new(2, 50, 10, start);
        let mut given = |host, now| (0..100).filter(|_| ration.take([192, 0, 2, host].into(), now)).count();
        assert_eq!([given(1, start), given(2, start), given(1, start), given(1, start + WINDOW)], [10, 10, 0, 10]);
    }

    #[test]
    fn each_ration_has_its_burst_its_rate_and_a_share_for_one_network() {
        let start = Instant::now();
        let casebook = Casebook::new(start);
        for (shelf, expected) in casebook.0.iter().zip([(300, 10_000, 20), (100, 2000, 2), (100, 2000, 2)]) {
            let take = |host: u32, now| shelf.ration.lock().take(host.to_be_bytes().into(), now);
            let share = (0..1000).filter(|_| take(0, start)).count();
            let burst = share + (1..20_000).filter(|host| take(*host, start)).count();
            let rate = (1..100).filter(|host| take(*host, start + Duration::from_secs(1))).count();
            assert_eq!((share, burst, rate), expected);
        }
    }

    #[test]
    fn a_slow_writer_is_given_no_long_queue() {
        let casebook = Casebook::new(Instant::now());
        let slip = |case, host| casebook.slip(case, [192, 0, 2, host].into());
        let mut held: Vec<_> = (0..=255).filter_map(|host| slip(Case::StrangersFailure, host)).collect();
        assert_eq!(held.len(), MAX_PENDING as usize);
        assert!(slip(Case::KnownFailure, 1).is_some());
        held.pop();
        assert!(slip(Case::StrangersFailure, 1).is_some());
    }
}
