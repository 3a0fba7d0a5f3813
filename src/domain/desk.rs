//! What the operators' console asks of the store.

use async_trait::async_trait;

use crate::{AccountId, Identifier, StoreResult, Timestamp};

/// Entries of the journal and reports are opaque here.
#[async_trait]
pub trait Desk: Send + Sync {
    /// Some of the journal's entries from this position on, without a gap. None where there are no more.
    async fn journal(&self, from: u64) -> StoreResult<Vec<Vec<u8>>>;

    /// False if the position is taken. The first is 0, and the caller has read every one before its own.
    async fn append_journal(&self, position: u64, entry: &[u8]) -> StoreResult<bool>;

    /// Replaces what this node last said of itself.
    async fn post_report(&self, node: &str, report: &[u8], expires_at: Timestamp) -> StoreResult<()>;

    /// The latest report of each node.
    async fn reports(&self, now: Timestamp) -> StoreResult<Vec<Vec<u8>>>;

    /// The account that the identifier is linked to. It changes nothing.
    async fn account_of(&self, identifier: &Identifier) -> StoreResult<Option<AccountId>>;

    /// False if there is no such account.
    async fn set_locked(&self, account: AccountId, locked: bool, now: Timestamp) -> StoreResult<bool>;
}
