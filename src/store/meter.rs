//! The store's metrics, and the deadline of every operation.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use metrics::{Counter, Histogram};
use sicas_domain::{StoreError, StoreResult};

use crate::backend::Table;

/// How long one operation may take, with all of its queries.
pub(crate) const DEADLINE: Duration = Duration::from_secs(10);

macro_rules! operations {
    ($($operation:ident)*) => {
        /// One for each method of the domain's traits.
        pub(crate) struct Timers { $(pub(crate) $operation: Timer),* }

        impl Timers {
            pub(crate) fn new() -> Self {
                Self { $($operation: Timer::new(stringify!($operation))),* }
            }
        }
    };
}

operations! {
    check account find_account register link credentials remember_consent forget_consent note_received
    session save_session enter
    end_session sessions_of checkpoint save_checkpoint park collect issue redeem delegate delegation
    claim release_claim attempts
    record_attempt withdraw_attempt clear_attempts audit_open audit_append audit_checkpoint
    identities unlink replace_credentials records put_record remove_record peek delete_account restore_account
    erase_account history file_history search_audit pin
    journal append_journal post_report reports account_of set_locked
    save_grant grant note_refresh revoke_grant
}

pub(crate) struct Timer(Histogram);

impl Timer {
    fn new(operation: &'static str) -> Self {
        Self(metrics::histogram!("sicas_store_seconds", "operation" => operation))
    }

    pub(crate) fn run<T>(&self, work: impl Future<Output = StoreResult<T>>) -> impl Future<Output = StoreResult<T>> {
        let start = Instant::now();
        within_deadline(work).inspect(move |_| self.0.record(start.elapsed()))
    }
}

/// The time counts from the call. As an `async fn` it would hold room for `work` twice, and copy it.
pub(crate) fn within_deadline<T>(work: impl Future<Output = StoreResult<T>>) -> impl Future<Output = StoreResult<T>> {
    let late = |_| Err(StoreError::Unavailable(format!("no answer within {} seconds", DEADLINE.as_secs())));
    tokio::time::timeout(DEADLINE, work).map(move |result| result.unwrap_or_else(late))
}

/// Counts what a backend sends to its database: plain, conditional, audit and console queries.
pub(crate) struct Queries([Counter; 4]);

impl Queries {
    pub(crate) fn new() -> Self {
        Self(
            ["plain", "conditional", "audit", "console"]
                .map(|kind| metrics::counter!("sicas_store_queries_total", "kind" => kind)),
        )
    }

    pub(crate) fn count(&self, table: Table, conditional: bool) {
        let apart = [(table.is_audit(), 2), (table.is_console(), 3)].into_iter().find(|(is, _)| *is);
        self.0[apart.map_or(usize::from(conditional), |(_, kind)| kind)].increment(1);
    }
}
