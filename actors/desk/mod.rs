//! What operators may do in the console (§4.5.1). Whatever changes something, or looks at a person, is audited first.

mod access;
mod accounts;
mod entrance;
mod journal;
mod ledger;
mod parts;
mod relink;
mod roles;
#[cfg(test)]
mod tests;
mod trail;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sicas_domain::{
    AccountId, AuditEntry, AuditEvent, Directory, Level, MethodId, Private, Reference, Secret, ServiceId, Store,
    StoreError, StoreResult, Timestamp,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub use self::access::INVITATION_LASTS;
pub(crate) use self::access::TOKEN_PREFIX;
pub use self::accounts::Dossier;
pub use self::journal::Journal;
pub use self::ledger::{Definition, Enrolled, Invitation, Ledger, Relink, Revision, StoredService, Token};
pub(crate) use self::relink::{is_relink_granted, note_relink_used};
pub use self::roles::{Part, Role, Scope};
use crate::tree::Node;
use crate::{Broker, Denied, Fault};

/// Requests that run at once on a node. They take no permit of a login, so the console works under overload.
const AT_ONCE: usize = 32;
/// Beside those, the requests whose cookie or token this node has not yet seen to be good.
const UNKNOWN_AT_ONCE: usize = 64;
/// In characters.
const MAX_REASON: usize = 500;

#[derive(Clone, Debug)]
pub struct DeskSettings {
    /// The weakest login that opens the console.
    pub level: Level,
    /// Only in the demo: whoever proves this tax number is an administrator.
    pub test_operator: Option<String>,
    /// Methods by which anyone can be anyone. No account that one of them leads to is an operator.
    pub barred_methods: Vec<MethodId>,
}

#[derive(Clone)]
pub struct Desk {
    node: Arc<Node>,
    journal: Arc<Journal>,
    settings: Arc<DeskSettings>,
    permits: Arc<Semaphore>,
    unknown: Arc<Semaphore>,
    /// The hashes of the latest cookies and tokens that were good.
    known: Arc<parking_lot::Mutex<VecDeque<Secret>>>,
}

/// Why the console did not do what was asked.
#[derive(Debug)]
pub enum Refused {
    /// No session or token, or one that has ended.
    Anonymous,
    /// Logged in, and no operator.
    Stranger,
    Lacks(Scope),
    Missing,
    /// It does not apply. Pages say so by the message `console-no-NAME`.
    No(&'static str),
    /// Another has changed the service since the revision that was edited.
    Overtaken(Revision),
    /// What is wrong with a service or a field, in English.
    Invalid(Vec<Remark>),
    /// It has been logged.
    Fault(Fault),
}

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Remark {
    /// Of the service's file.
    pub line: Option<usize>,
    pub message: String,
}

/// An operator, for one request. Built only from a session or a token that has been checked.
pub struct Operator {
    desk: Desk,
    name: String,
    account: AccountId,
    scopes: BTreeSet<Scope>,
    means: Means,
    ledger: Arc<Ledger>,
    directory: Arc<Directory>,
    _permit: OwnedSemaphorePermit,
}

enum Means {
    /// With the methods whose logins in it are strong enough.
    Session(Vec<MethodId>),
    Token {
        name: String,
        hash: Secret,
        expires_at: Timestamp,
    },
}

/// Proof that the operator may do one thing. Built only by [`Operator::permit`].
pub struct Warrant {
    operator: Operator,
    scope: Scope,
    action: &'static str,
}

/// What an audit entry says an action was about.
#[derive(Clone, Default)]
struct About {
    service: Option<ServiceId>,
    account: Option<AccountId>,
    text: Option<String>,
    reason: Option<Private>,
}

impl Broker {
    pub fn desk(&self, journal: Arc<Journal>, settings: DeskSettings) -> Desk {
        let [permits, unknown] = [AT_ONCE, UNKNOWN_AT_ONCE].map(|most| Arc::new(Semaphore::new(most)));
        Desk { node: self.node.clone(), journal, settings: Arc::new(settings), permits, unknown, known: Arc::default() }
    }
}

impl Refused {
    pub fn invalid(message: impl ToString) -> Self {
        Self::Invalid(vec![Remark { line: None, message: message.to_string() }])
    }
}

impl From<Denied> for Refused {
    fn from(denied: Denied) -> Self {
        if let Denied::Fault(fault) = denied { Self::Fault(fault) } else { Self::Anonymous }
    }
}

impl From<StoreError> for Refused {
    fn from(error: StoreError) -> Self {
        Denied::from(error).into()
    }
}

impl Operator {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn scopes(&self) -> &BTreeSet<Scope> {
        &self.scopes
    }

    /// A refusal is audited.
    pub async fn permit(self, scope: Scope, action: &'static str) -> Result<Warrant, Refused> {
        if self.scopes.contains(&scope) {
            return Ok(Warrant { operator: self, scope, action });
        }
        self.desk.node.audit.record(self.entry(action, About::default(), true)).await?;
        Err(Refused::Lacks(scope))
    }

    fn entry(&self, action: &str, about: About, denied: bool) -> AuditEntry {
        about.entry(&self.name, self.token().map(str::to_owned), action, denied)
    }

    fn token(&self) -> Option<&str> {
        if let Means::Token { name, .. } = &self.means { Some(name) } else { None }
    }

    /// Whether a later ledger still gives them this scope. The demo's operator is in no ledger.
    fn still_has(&self, scope: Scope, ledger: &Ledger) -> bool {
        let own = |ledger: &Ledger| {
            ledger
                .operators
                .get(&self.name)
                .filter(|it| it.account == self.account)
                .map(|it| roles::scopes_of(&it.roles))
        };
        let is_enrolled = own(ledger).map_or(own(&self.ledger).is_none(), |scopes| scopes.contains(&scope));
        is_enrolled
            && match &self.means {
                Means::Token { name, hash, .. } => ledger.tokens.get(name).is_some_and(|token| token.hash == *hash),
                Means::Session(_) => true,
            }
    }
}

impl About {
    fn text(text: impl ToString) -> Self {
        Self { text: Some(text.to_string()), ..Self::default() }
    }

    fn because(reason: &str) -> Result<Self, Refused> {
        let reason = reason.split_whitespace().collect::<Vec<_>>().join(" ");
        match reason.chars().count() {
            3..=MAX_REASON => Ok(Self { reason: Some(reason.into()), ..Self::default() }),
            _ => Err(Refused::No("reason")),
        }
    }

    fn entry(self, operator: &str, token: Option<String>, action: &str, denied: bool) -> AuditEntry {
        let Self { service, account, text: about, reason } = self;
        let event = AuditEvent::Operated {
            operator: operator.to_owned(),
            token,
            action: action.to_owned(),
            about,
            reason,
            denied,
        };
        AuditEntry { at: Timestamp::now(), reference: Reference::random(), service, account, event }
    }
}

impl Warrant {
    pub fn operator(&self) -> &Operator {
        &self.operator
    }

    /// As it stood when the request arrived.
    pub fn ledger(&self) -> &Arc<Ledger> {
        &self.operator.ledger
    }

    /// What each node has lately said of itself.
    pub async fn reports(&self) -> Result<Vec<Vec<u8>>, Refused> {
        Ok(self.store().reports(Timestamp::now()).await?)
    }

    fn node(&self) -> &Node {
        &self.operator.desk.node
    }

    fn store(&self) -> &dyn Store {
        &*self.node().store
    }

    async fn audit(&self, about: About) -> StoreResult<()> {
        self.node().audit.record(self.operator.entry(self.action, about, false)).await
    }

    /// Audits the attempt, and gives the refusal.
    async fn deny<T>(&self, about: About, refused: Refused) -> Result<T, Refused> {
        self.node().audit.record(self.operator.entry(self.action, about, true)).await?;
        Err(refused)
    }

    /// The operator must still have the right when the change takes its place. One that was audited, and then lost
    /// its place to another, is audited again as refused.
    async fn amend<Decided: Future<Output = Result<ledger::Change, Refused>>>(
        &self,
        about: About,
        decide: impl Fn(Arc<Ledger>) -> Decided,
    ) -> Result<Arc<Ledger>, Refused> {
        let is_audited = AtomicBool::new(false);
        let audit = async { self.audit(about.clone()).await.map(|()| is_audited.store(true, Ordering::Relaxed)) };
        let checked = |ledger: Arc<Ledger>| {
            let decided = self.operator.still_has(self.scope, &ledger).then(|| decide(ledger));
            async { decided.ok_or(Refused::Lacks(self.scope))?.await }
        };
        match self.operator.desk.journal.amend(&self.operator.name, audit, checked).await {
            Err(refused) if is_audited.load(Ordering::Relaxed) && !matches!(refused, Refused::Fault(_)) => {
                self.deny(about, refused).await
            }
            result => result,
        }
    }
}

/// Keeps the console's secrets apart from each other, and from all else that the store parks or caches.
fn shelf(secret: &Secret, kind: &str) -> Secret {
    secret.mac(format!("console {kind} 1").as_bytes())
}
