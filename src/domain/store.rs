//! What is kept between requests, in the domain's terms. A copy of it names nobody.
//!
//! A write that has returned is durable. Nothing is returned at or after its `expires_at`. No call blocks the runtime.

use async_trait::async_trait;

use crate::{
    Account, AccountId, AttemptId, AuditEntry, Credentials, Entry, FlowId, Identity, LinkPermit, LinkRefusal, MethodId,
    Private, RememberedConsent, Secret, ServiceId, Session, SessionId, Ticket, Timestamp, VaultError,
};

pub type StoreResult<T> = Result<T, StoreError>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("the store has too much to do")]
    Overloaded,
    #[error("the store is not available: {0}")]
    Unavailable(String),
    /// A record was altered, moved, sealed by other keys, or is of a later format.
    #[error("a stored record cannot be opened: {0}")]
    Unreadable(String),
    #[error(transparent)]
    Vault(#[from] VaultError),
}

#[async_trait]
pub trait Store:
    Accounts
    + crate::Holdings
    + crate::Deletions
    + crate::Histories
    + crate::Imports
    + crate::Grants
    + crate::Desk
    + crate::AuditSearch
    + Sessions
    + Flows
    + Tickets
    + Claims
    + Attempts
    + AuditTrail
{
    /// Whether it answers now.
    async fn check(&self) -> StoreResult<()>;
}

/// A crash between any two writes of these operations leaves a state that a retry completes.
#[async_trait]
pub trait Accounts: Send + Sync {
    async fn account(&self, id: AccountId, now: Timestamp) -> StoreResult<Option<Account>>;

    /// The account that the identity names, or else that of its first linked identifier. Its other identifiers are
    /// linked too where they are free (never a second tax number), and the account's strength rises to its level.
    async fn find_account(&self, identity: &Identity, now: Timestamp) -> StoreResult<Option<Account>>;

    /// Makes an account with these credentials, this identity, or both.
    async fn register(&self, new: NewAccount, now: Timestamp) -> StoreResult<Registration>;

    /// Holds the permit's rule under races too: of two first strong identities, or two tax numbers, one is refused.
    /// An identity that names the account and has no identifiers, as a second factor does, only raises its strength.
    async fn link(&self, permit: &LinkPermit, now: Timestamp) -> StoreResult<Linking>;

    /// `username` is normalised.
    async fn credentials(&self, username: &Private, now: Timestamp) -> StoreResult<Option<(AccountId, Credentials)>>;

    async fn remember_consent(
        &self,
        account: AccountId,
        service: &ServiceId,
        consent: &RememberedConsent,
    ) -> StoreResult<()>;

    async fn forget_consent(&self, account: AccountId, service: &ServiceId) -> StoreResult<()>;

    /// Adds to [`Account::received`].
    async fn note_received(
        &self,
        account: AccountId,
        service: &ServiceId,
        ids: &[crate::AttributeId],
    ) -> StoreResult<()>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewAccount {
    /// The same for every retry within one flow, and known to no other flow.
    pub id: AccountId,
    pub seed: Secret,
    pub credentials: Option<(MethodId, Credentials)>,
    pub identity: Option<Identity>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Registration {
    Registered(Account),
    UsernameTaken,
    /// The identity has got an account meanwhile. The username is still free.
    IdentityTaken(Account),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Linking {
    Linked(Account),
    Refused(LinkRefusal),
    /// The identity has been linked to this other account meanwhile.
    IdentityTaken(Account),
}

#[async_trait]
pub trait Sessions: Send + Sync {
    /// With its entries, in one query. `None` once it has ended, whatever was written after that.
    async fn session(&self, id: SessionId, now: Timestamp) -> StoreResult<Option<Session>>;

    /// Whether [`Self::session`] would find it, at less cost.
    async fn has_session(&self, id: SessionId, now: Timestamp) -> StoreResult<bool>;

    /// Writes it with its entries, all to last until its `expires_at`, and lists it under its account.
    async fn save_session(&self, session: &Session) -> StoreResult<()>;

    /// One plain write. It replaces the entry for the same service and protocol.
    async fn enter(&self, session: SessionId, entry: &Entry, expires_at: Timestamp) -> StoreResult<()>;

    /// Leaves a marker until `until`, which must be later than any write under way could make the session last.
    async fn end_session(&self, id: SessionId, until: Timestamp) -> StoreResult<()>;

    /// Reads and deletes the entries of a session that has ended, oldest first.
    async fn take_entries(&self, session: SessionId, now: Timestamp) -> StoreResult<Vec<Entry>>;

    /// May include sessions that have ended.
    async fn sessions_of(&self, account: AccountId, now: Timestamp) -> StoreResult<Vec<SessionId>>;
}

/// Checkpoints of waiting flows, and what a browser has delivered and will come back for. Both are opaque here.
#[async_trait]
pub trait Flows: Send + Sync {
    async fn checkpoint(&self, flow: FlowId, now: Timestamp) -> StoreResult<Option<Vec<u8>>>;

    async fn save_checkpoint(&self, flow: FlowId, state: Vec<u8>, expires_at: Timestamp) -> StoreResult<()>;

    async fn park(&self, key: &Secret, parcel: Vec<u8>, expires_at: Timestamp) -> StoreResult<()>;

    /// Gives the parcel to exactly one caller.
    async fn collect(&self, key: &Secret, now: Timestamp) -> StoreResult<Option<Vec<u8>>>;

    /// Keeps what an outside system said, to spare it the same question. `key` is stored only as a keyed hash.
    async fn cache(&self, key: &[u8], value: Vec<u8>, expires_at: Timestamp) -> StoreResult<()>;

    async fn cached(&self, key: &[u8], now: Timestamp) -> StoreResult<Option<Vec<u8>>>;
}

#[async_trait]
pub trait Tickets: Send + Sync {
    async fn issue(&self, text: &Private, ticket: &Ticket) -> StoreResult<()>;

    /// Gives the ticket to exactly one caller. One read and one conditional write.
    async fn redeem(&self, text: &Private, now: Timestamp) -> StoreResult<Option<Ticket>>;

    async fn delegate(&self, text: &Private, delegation: &crate::Delegation) -> StoreResult<()>;

    /// It can be read any number of times, and is never taken for a ticket.
    async fn delegation(&self, text: &Private, now: Timestamp) -> StoreResult<Option<crate::Delegation>>;
}

/// Things that only one may do: run a flow's step, or use an upstream's answer.
#[async_trait]
pub trait Claims: Send + Sync {
    /// True if `attempt` now holds the claim, also when it held it already. `what` is stored only as a hash.
    async fn claim(&self, what: &[u8], attempt: AttemptId, now: Timestamp, expires_at: Timestamp) -> StoreResult<bool>;

    /// Gives the claim up early, if `attempt` holds it.
    async fn release_claim(&self, what: &[u8], attempt: AttemptId) -> StoreResult<()>;
}

/// The most attempts that [`Attempts::attempts`] returns.
pub const MAX_ATTEMPTS: usize = 256;

/// Recent events by key, for throttling. A key may hold a username or an address: it is stored only as a keyed hash.
#[async_trait]
pub trait Attempts: Send + Sync {
    /// The times of the latest [`MAX_ATTEMPTS`] attempts, newest first.
    async fn attempts(&self, key: &[u8], now: Timestamp) -> StoreResult<Vec<Timestamp>>;

    async fn record_attempt(&self, key: &[u8], at: Timestamp, expires_at: Timestamp) -> StoreResult<()>;

    /// Takes back one attempt that was recorded at `at`, if there is one. An attempt is recorded before its outcome
    /// is known, so that parallel ones see each other.
    async fn withdraw_attempt(&self, key: &[u8], at: Timestamp) -> StoreResult<()>;

    async fn clear_attempts(&self, key: &[u8]) -> StoreResult<()>;
}

#[async_trait]
pub trait AuditTrail: Send + Sync {
    /// Opens and registers a new chain. Each writer has its own.
    async fn open_chain(&self, now: Timestamp) -> StoreResult<Box<dyn AuditChain>>;
}

/// A chain stays whole, and can be written on, after a failed write.
#[async_trait]
pub trait AuditChain: Send {
    /// Adds the entries as one batch, chained by hash to the one before.
    async fn append(&mut self, entries: &[AuditEntry]) -> StoreResult<()>;

    /// Has the vault sign the head of this chain and of the others.
    async fn checkpoint(&mut self, now: Timestamp) -> StoreResult<()>;
}
