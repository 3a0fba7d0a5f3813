//! What strangers may write to the store, and why a request is turned away at the door.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::{Bound, Limits};

const WINDOW: Duration = Duration::from_mins(1);
/// Addresses beyond this many in one window are held only by the bound on all of them.
const MAX_ADDRESSES: usize = 1 << 16;
const LEAST_PER_SECOND: u32 = 100;

/// Why a request is turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Over {
    Node(Bound),
    /// All strangers together have had this minute's records.
    Minute {
        retry_after: Duration,
    },
    Address {
        retry_after: Duration,
    },
}

/// What browsers that have proved nothing may write to the store each minute.
pub(crate) struct Allowance {
    in_all: u32,
    per_address: u32,
    window: Mutex<Window>,
}

struct Window {
    began: Instant,
    records: u32,
    /// Which of its seconds it is, and the records of that.
    second: (u64, u32),
    by_address: HashMap<IpAddr, u32>,
}

impl Window {
    fn new(began: Instant) -> Self {
        Self { began, records: 0, second: (0, 0), by_address: HashMap::new() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Write {
    NewRecord,
    /// A later step of a flow. A flood of new flows must not stop those that are under way.
    Overwrite,
}

impl Allowance {
    pub(crate) fn new(limits: &Limits, now: Instant) -> Self {
        let window = Mutex::new(Window::new(now));
        Self { in_all: limits.anonymous_per_minute, per_address: limits.anonymous_per_address_per_minute, window }
    }

    pub(crate) fn spend(&self, address: IpAddr, write: Write, now: Instant) -> Result<(), Over> {
        let (window, network) = (&mut *self.window.lock(), network(address));
        self.expect_room(window, network, write, now)?;
        if write == Write::NewRecord {
            (window.records, window.second.1) = (window.records + 1, window.second.1 + 1);
        }
        if window.by_address.len() < MAX_ADDRESSES || window.by_address.contains_key(&network) {
            *window.by_address.entry(network).or_default() += 1;
        }
        Ok(())
    }

    /// Whether [`Self::spend`] would refuse this now.
    pub(crate) fn check(&self, address: IpAddr, write: Write, now: Instant) -> Result<(), Over> {
        self.expect_room(&mut self.window.lock(), network(address), write, now)
    }

    fn expect_room(&self, window: &mut Window, network: IpAddr, write: Write, now: Instant) -> Result<(), Over> {
        if now.saturating_duration_since(window.began) >= WINDOW {
            *window = Window::new(now);
        }
        let age = now.saturating_duration_since(window.began);
        if age.as_secs() > window.second.0 {
            window.second = (age.as_secs(), 0);
        }
        if window.by_address.get(&network).is_some_and(|spent| *spent >= self.per_address) {
            return Err(Over::Address { retry_after: WINDOW - age });
        }
        match write {
            Write::NewRecord if window.records >= self.in_all => Err(Over::Minute { retry_after: WINDOW - age }),
            // Spent in a moment, a minute's records would take the store from everybody else meanwhile.
            Write::NewRecord if window.second.1 >= (self.in_all / 40).max(LEAST_PER_SECOND) => {
                Err(Over::Node(Bound::Anonymous))
            }
            _ => Ok(()),
        }
    }

    /// Takes back a record whose browser turned out to have a session.
    pub(crate) fn refund(&self, address: IpAddr) {
        let window = &mut *self.window.lock();
        if let Some(spent) = window.by_address.get_mut(&network(address)).filter(|spent| **spent > 0) {
            *spent -= 1;
            (window.records, window.second.1) = (window.records.saturating_sub(1), window.second.1.saturating_sub(1));
        }
    }
}

/// One subscriber has a whole IPv6 /64.
pub(crate) fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & (u128::MAX << 64)).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_held_until_its_minute_ends_and_a_whole_ipv6_network_with_it() {
        let start = Instant::now();
        let allowance = Allowance::new(&Limits { anonymous_per_address_per_minute: 1, ..Limits::default() }, start);
        let spend = |address: &str, seconds| {
            allowance.spend(address.parse().unwrap(), Write::NewRecord, start + Duration::from_secs(seconds))
        };
        assert_eq!(spend("2001:db8::1", 0), Ok(()));
        assert_eq!(spend("2001:db8::2", 20), Err(Over::Address { retry_after: Duration::from_secs(40) }));
        assert_eq!(spend("2001:db8:0:1::1", 20), Ok(()));
        assert_eq!(spend("2001:db8::2", 60), Ok(()));
    }

    #[test]
    fn a_second_has_a_fortieth_of_a_minutes_records_and_100_at_least() {
        for (anonymous_per_minute, each_second) in [(30_000, 750), (1000, 100)] {
            let (start, address) = (Instant::now(), "192.0.2.1".parse().unwrap());
            let allowance = Allowance::new(&Limits { anonymous_per_minute, ..Limits::default() }, start);
            let spend = |millis| allowance.spend(address, Write::NewRecord, start + Duration::from_millis(millis));
            let taken = [0, 999, 1000].map(|millis| (0..).take_while(|_| spend(millis).is_ok()).count());
            assert_eq!(taken, [each_second, 0, each_second]);
        }
    }

    #[test]
    fn the_65536th_network_of_a_minute_is_counted_and_the_next_is_not() {
        let now = Instant::now();
        let allowance = Allowance::new(&Limits { anonymous_per_address_per_minute: 1, ..Limits::default() }, now);
        let spend = |number| allowance.spend(std::net::Ipv4Addr::from_bits(number).into(), Write::Overwrite, now);
        assert!((1..=65_537).all(|number| spend(number).is_ok()));
        assert_eq!([65_536, 65_537].map(|number| spend(number).is_ok()), [false, true]);
    }

    #[test]
    fn a_flood_of_new_flows_does_not_stop_those_under_way() {
        let (now, address) = (Instant::now(), "192.0.2.1".parse().unwrap());
        let allowance = Allowance::new(&Limits { anonymous_per_minute: 1, ..Limits::default() }, now);
        assert_eq!(allowance.spend(address, Write::NewRecord, now), Ok(()));
        assert_eq!(allowance.spend(address, Write::NewRecord, now), Err(Over::Minute { retry_after: WINDOW }));
        assert_eq!(allowance.spend(address, Write::Overwrite, now), Ok(()));
    }
}
