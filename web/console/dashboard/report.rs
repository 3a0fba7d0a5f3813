//! What one node says of itself: a few minutes of its metrics, in slots of time that all nodes share.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sicas_domain::Timestamp;

/// The length of a slot. A slot is numbered by its end, in periods since 1970.
pub const PERIOD: Duration = Duration::from_secs(5);
/// How many slots a report covers.
pub(super) const SLOTS: usize = 60;
/// Beyond this a new series is left out, until others have been zero throughout.
const MAX_SERIES: usize = 2000;

/// Each names its labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// Protocol, method, outcome.
    Logins,
    /// Step.
    PagesShown,
    /// Step.
    PagesLeft,
    /// Bound.
    Shed,
    /// Register, outcome.
    Queries,
    /// Register.
    Breaker,
    /// Kind of actor, as for the next three.
    Active,
    Started,
    Failures,
    Mailbox,
    /// What was timed (`actor`, `register`, `vault` or `store`) and which one, as for the next two.
    Timed,
    Micros,
    /// An estimate, from the histogram's buckets.
    Micros95,
    MemoryBytes,
    CpuMicros,
    /// Of a newer node.
    #[serde(other)]
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Series(pub Measure, pub Vec<String>);

#[derive(Clone, Serialize, Deserialize)]
pub struct Report {
    pub node: String,
    pub ready: bool,
    pub(super) version: String,
    pub(super) started: Timestamp,
    /// The latest.
    pub(super) slot: i64,
    /// In order. Each ends at the latest slot, and has no zeros at its start.
    series: Vec<(Series, Vec<u64>)>,
}

impl Measure {
    /// Its value is how much happened during the slot, and not how things stood at the slot's end.
    pub const fn is_count(self) -> bool {
        !matches!(self, Self::Breaker | Self::Active | Self::Mailbox | Self::Micros95 | Self::MemoryBytes)
    }
}

pub(super) fn slot_at(time: Timestamp) -> i64 {
    time.seconds().div_euclid(PERIOD.as_secs() as i64)
}

pub(super) fn end_of(slot: i64) -> Timestamp {
    Timestamp::from_seconds(slot.saturating_mul(PERIOD.as_secs() as i64))
}

impl Report {
    pub fn new(node: String, version: &str, started: Timestamp) -> Self {
        Self { node, ready: true, version: version.to_owned(), started, slot: slot_at(started), series: Vec::new() }
    }

    /// Files a sample under the slot that ended last. What it does not name is zero.
    pub fn record(&mut self, mut sample: BTreeMap<Series, u64>, now: Timestamp) {
        let slot = slot_at(now);
        // A clock that was set back leaves no history to continue.
        let passed = usize::try_from(slot - self.slot).map_or(SLOTS, |passed| passed.min(SLOTS));
        self.slot = slot;
        self.series.retain_mut(|(series, values)| {
            values.resize(values.len() + passed, 0);
            if let Some(last) = values.last_mut() {
                *last = sample.remove(series).unwrap_or(0) + if series.0.is_count() { *last } else { 0 };
            }
            let old = values.len().saturating_sub(SLOTS);
            values.drain(..old + values[old..].iter().take_while(|value| **value == 0).count());
            !values.is_empty()
        });
        let new = sample.into_iter().filter(|(_, value)| *value > 0).map(|(series, value)| (series, vec![value]));
        self.series.extend(new.take(MAX_SERIES - self.series.len()));
        self.series.sort_unstable();
    }

    /// The labels of each series of this measure, and its values in the [`SLOTS`] slots up to `end`.
    pub(super) fn up_to(&self, end: i64, measure: Measure) -> impl Iterator<Item = (&[String], [u64; SLOTS])> {
        self.series.iter().filter(move |(series, _)| series.0 == measure).map(move |(series, values)| {
            let value = |index: usize| {
                let age = usize::try_from(self.slot.checked_sub(end)?.checked_add((SLOTS - 1 - index) as i64)?).ok()?;
                values.iter().rev().nth(age).copied()
            };
            (series.1.as_slice(), std::array::from_fn(|index| value(index).unwrap_or(0)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_has_2000_series() {
        for count in [2000, 2001] {
            let now = Timestamp::from_seconds(0);
            let mut report = Report::new("node".into(), "1", now);
            report.record((0..count).map(|it: usize| (Series(Measure::Shed, vec![it.to_string()]), 1)).collect(), now);
            assert_eq!(report.series.len(), 2000);
        }
    }
}
