//! What the web layer tells the broker about a browser's request, and what it hears back.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sicas_domain::{
    Answer, Directory, FlowId, Language, LoginRequest, MethodId, Params, Reference, Responder, Screen, Secret,
    ServiceId, SessionCookie,
};

/// The configuration as it stood when a request arrived.
#[derive(Clone)]
pub struct Snapshot {
    pub directory: Arc<Directory>,
    pub responder: Arc<dyn Responder>,
}

#[derive(Clone, Debug)]
pub struct Browser {
    pub address: IpAddr,
    pub language: Language,
    /// The values of its flow cookies. It has several only if it began its first flows in several tabs at once.
    pub bindings: Vec<Secret>,
    pub session: Option<SessionCookie>,
}

/// What a browser delivers without its cookies, and so must come back for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Parcel {
    /// A service's request by cross-site POST.
    Request(LoginRequest),
    /// An upstream's answer.
    Callback { method: MethodId, flow: FlowId, params: Params },
}

#[derive(Clone, Debug)]
pub struct Reply {
    pub next: Next,
    /// A new flow cookie to set, beside any that the browser has.
    pub binding: Option<Secret>,
    /// A new session cookie to set.
    pub session: Option<SessionCookie>,
}

#[derive(Clone, Debug)]
pub enum Next {
    /// Redirect to this flow's page.
    Page(FlowId),
    /// Render the flow's page.
    Show(Box<Screen>),
    /// Leave for an upstream provider.
    Upstream(sicas_domain::Navigation),
    /// The flow has ended.
    Answer { answer: Answer, service: ServiceId, reference: Reference },
}

/// A request that moved no flow. The broker has logged it under its reference.
#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    pub reference: Reference,
    /// The flow, if it is still there to go back to.
    pub flow: Option<FlowId>,
    /// A session cookie to set all the same: the person logged in before the step failed.
    pub session: Option<SessionCookie>,
    /// What the kind does not say: for operators, in English, and about no person.
    pub cause: Option<String>,
    /// How long an overload will last, where that is known.
    pub retry_seconds: Option<u8>,
    /// A flow has seen to its audit entry. Otherwise that is left to [`Broker::note_failure`](crate::Broker).
    pub is_recorded: bool,
}

impl Fault {
    /// The kind and the cause in one sentence.
    pub fn reason(&self) -> String {
        self.kind.because(self.cause.as_deref())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FaultKind {
    #[error("the flow is unknown or has expired")]
    Expired,
    #[error("the browser lacks the cookie of the flow")]
    OtherBrowser,
    #[error("the form lacks the token of the flow")]
    BadToken,
    #[error("the form does not fit the step")]
    BadForm,
    #[error("the flow has already ended")]
    Finished,
    #[error("the provider's answer was already used, or the flow is not waiting for one")]
    AnswerUsed,
    #[error("the service is no longer registered")]
    Unregistered,
    #[error("this address has begun too many flows")]
    RateLimited { retry_after: Duration },
    #[error("the account has saved too many extracts")]
    TooManyExtracts,
    #[error("over a bound on work at once")]
    Overloaded,
    #[error("the store, the vault or a register is away, or the step ran out of time")]
    Unavailable,
    #[error("a defect")]
    Failed,
}

impl FaultKind {
    /// As the metrics, the audit and the error page name it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Expired => "expired",
            Self::OtherBrowser => "other_browser",
            Self::BadToken => "bad_token",
            Self::BadForm => "bad_form",
            Self::Finished => "finished",
            Self::AnswerUsed => "answer_used",
            Self::Unregistered => "unregistered",
            Self::RateLimited { .. } => "rate_limited",
            Self::TooManyExtracts => "too_many_extracts",
            Self::Overloaded => "overloaded",
            Self::Unavailable => "unavailable",
            Self::Failed => "failed",
        }
    }

    /// It spares the node work, and so must cost it no audit entry.
    pub(crate) const fn is_shed(self) -> bool {
        matches!(self, Self::RateLimited { .. } | Self::Overloaded)
    }

    pub(crate) fn because(self, cause: Option<&str>) -> String {
        cause.map_or_else(|| self.to_string(), |cause| format!("{self}: {cause}"))
    }
}
