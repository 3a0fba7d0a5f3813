//! What will stop working unless an operator renews it.

use std::time::Duration;

use crate::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Expiry {
    pub at: Timestamp,
    pub what: Expiring,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Expiring {
    Certificate,
    Metadata,
    /// Its publisher gives it a short life, and each refresh a new one.
    FetchedMetadata,
    /// There is no valid copy now.
    MissingMetadata,
    TrustedList,
}

impl Expiry {
    /// Whether it is near enough for an operator to hear of.
    pub fn is_near(&self, now: Timestamp) -> bool {
        let days = match self.what {
            Expiring::Certificate | Expiring::Metadata => 30,
            Expiring::TrustedList => 7,
            Expiring::FetchedMetadata | Expiring::MissingMetadata => 1,
        };
        self.at <= now + Duration::from_hours(24 * days)
    }
}
