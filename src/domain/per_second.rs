//! A bound on how often something costly may happen on this node.

use std::sync::{Mutex, PoisonError};

use crate::Timestamp;

pub struct PerSecond {
    most: u32,
    /// The current second, and how much of it is spent.
    spent: Mutex<(i64, u32)>,
}

impl PerSecond {
    pub const fn new(most: u32) -> Self {
        Self { most, spent: Mutex::new((0, 0)) }
    }

    pub fn take(&self, now: Timestamp) -> bool {
        let mut spent = self.spent.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = if spent.0 == now.seconds() { spent.1 } else { 0 };
        *spent = (now.seconds(), earlier.saturating_add(1));
        earlier < self.most
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_runs_out_and_is_whole_again_the_next_second() {
        let allowance = PerSecond::new(2);
        let taken = [1000, 1500, 1999, 2000].map(|millis| allowance.take(Timestamp::from_millis(millis)));
        assert_eq!(taken, [true, true, false, true]);
    }
}
