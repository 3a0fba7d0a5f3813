//! Why a request moved no flow: the kind is for the person, the cause for the log.

use std::fmt::Display;

use sicas_domain::flow::Rejected;
use sicas_domain::{AnswerError, FlowId, MethodError, Reference, StoreError, VaultError};
use tokio::time::error::Elapsed;

use crate::admission::Over;
use crate::journal::Trouble;
use crate::{Bound, Fault, FaultKind};

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    kind: FaultKind,
    cause: Option<String>,
    bound: Option<Bound>,
    retry_seconds: Option<u8>,
}

impl Failure {
    pub(crate) fn new(kind: FaultKind, cause: impl Display) -> Self {
        Self { cause: Some(cause.to_string()), ..kind.into() }
    }

    fn over(bound: Bound, cause: impl Display) -> Self {
        Self { bound: Some(bound), ..Self::new(FaultKind::Overloaded, cause) }
    }

    pub(crate) fn defect(cause: impl Display) -> Self {
        Self::new(FaultKind::Failed, cause)
    }

    pub(crate) fn trouble(&self) -> Trouble {
        Trouble { name: self.kind.name(), text: self.kind.because(self.cause.as_deref()) }
    }

    /// Logs and counts it. `flow` is the flow that is still waiting, if any.
    pub(crate) fn report(self, reference: Reference, flow: Option<FlowId>) -> Fault {
        let (kind, cause) = (self.kind, self.cause.as_deref());
        match kind {
            _ if kind.is_shed() && !Bound::may_log() => {}
            FaultKind::Failed => tracing::error!(%reference, cause, "{kind}"),
            FaultKind::Unavailable | FaultKind::Overloaded => tracing::warn!(%reference, cause, "{kind}"),
            _ => tracing::info!(%reference, cause, "{kind}"),
        }
        metrics::counter!("sicas_faults_total", "cause" => kind.name()).increment(1);
        self.bound.into_iter().for_each(Bound::shed);
        let gone = matches!(
            kind,
            FaultKind::Expired | FaultKind::OtherBrowser | FaultKind::Finished | FaultKind::Unregistered
        );
        let (flow, retry_seconds) = (flow.filter(|_| !gone), self.retry_seconds);
        Fault { kind, reference, flow, session: None, cause: self.cause, retry_seconds, is_recorded: false }
    }

    /// Logs it under a reference of its own, where no flow is known.
    pub(crate) fn report_alone(self) -> Fault {
        self.report(Reference::random(), None)
    }
}

impl From<FaultKind> for Failure {
    fn from(kind: FaultKind) -> Self {
        let bound = (kind == FaultKind::TooManyExtracts).then_some(Bound::Extracts);
        Self { kind, cause: None, bound, retry_seconds: None }
    }
}

impl From<Over> for Failure {
    fn from(over: Over) -> Self {
        match over {
            Over::Node(bound) => Self::over(bound, format_args!("the bound `{}` is reached", bound.name())),
            Over::Minute { retry_after } => Self {
                retry_seconds: Some(retry_after.as_secs_f32().ceil() as u8),
                ..Over::Node(Bound::Anonymous).into()
            },
            Over::Address { retry_after } => {
                Self { bound: Some(Bound::Address), ..FaultKind::RateLimited { retry_after }.into() }
            }
        }
    }
}

impl From<Elapsed> for Failure {
    fn from(_: Elapsed) -> Self {
        Self::new(FaultKind::Unavailable, "the step ran out of time")
    }
}

impl From<Rejected> for Failure {
    fn from(rejected: Rejected) -> Self {
        match rejected {
            Rejected::BadForm => FaultKind::BadForm.into(),
            Rejected::Unasked => FaultKind::AnswerUsed.into(),
            Rejected::OutOfOrder => Self::defect(rejected),
        }
    }
}

impl From<VaultError> for Failure {
    fn from(error: VaultError) -> Self {
        match error {
            VaultError::Overloaded => Self::over(Bound::Vault, error),
            VaultError::Unavailable(_) => Self::new(FaultKind::Unavailable, error),
            VaultError::Undecryptable | VaultError::Unsupported(_) => Self::defect(error),
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Overloaded => Self::over(Bound::Store, error),
            StoreError::Unavailable(_) => Self::new(FaultKind::Unavailable, error),
            StoreError::Unreadable(_) => Self::defect(error),
            StoreError::Vault(error) => error.into(),
        }
    }
}

impl From<MethodError> for Failure {
    fn from(error: MethodError) -> Self {
        match error {
            MethodError::Overloaded => Self::over(Bound::Method, error),
            MethodError::Store(error) => error.into(),
            MethodError::Vault(error) => error.into(),
        }
    }
}

impl From<AnswerError> for Failure {
    fn from(error: AnswerError) -> Self {
        match error {
            AnswerError::Vault(error) => error.into(),
            AnswerError::Unregistered => Self::new(FaultKind::Unregistered, error),
            AnswerError::Failed(_) => Self::defect(error),
        }
    }
}
