//! The bounds on what one node takes on. All are settings.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most flow steps running at once. No one service may take more than three quarters of them.
    pub flows: usize,
    /// The most new logins that work at once. Further ones wait their service's turn.
    pub new_logins: usize,
    /// The most flows and parcels that are put in the store each minute for browsers that have proved nothing yet.
    pub anonymous_per_minute: u32,
    /// The same for one address, or one IPv6 /64.
    pub anonymous_per_address_per_minute: u32,
    /// How long one step may take. It must be longer than any register's time-out.
    pub step_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            flows: 1024,
            new_logins: 64 * std::thread::available_parallelism().map_or(1, std::num::NonZero::get),
            anonymous_per_minute: 30_000,
            anonymous_per_address_per_minute: 6_000,
            step_timeout: Duration::from_secs(15),
        }
    }
}
