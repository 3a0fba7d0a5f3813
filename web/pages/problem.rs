//! The error page: what happened, what to do, and a reference that an operator can look up.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;
use sicas_actors::{Fault, FaultKind};
use sicas_domain::{FlowId, Language, Reference};

use super::Page;
use super::flow::{flow_path, wait};
use super::samples::HOSTILE;

/// The most characters of an outsider's text that a page repeats.
const MAX_QUOTED: usize = 500;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) cause: Cause,
    pub(crate) reference: Reference,
    /// The flow, if it is still there to go back to.
    pub(crate) flow: Option<FlowId>,
    /// For the service's integrator, in English.
    pub(crate) detail: Option<String>,
    /// Why it failed, whatever the cause. Only a test environment shows it.
    pub(crate) reason: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub(crate) enum Cause {
    Expired,
    OtherBrowser,
    BadToken,
    BadForm,
    Finished,
    AnswerUsed,
    Unregistered,
    TooManyExtracts,
    RateLimited {
        retry_after: Duration,
    },
    Overloaded,
    Unavailable,
    Failed,
    /// `name` is the entity id or address that the request gave.
    UnknownService {
        name: String,
    },
    /// The service is known, but not at the address where it wants the answer.
    ForeignAddress {
        address: String,
    },
    MissingSignature,
    BadSignature,
    Malformed,
    /// The request was issued too long ago, or in the future.
    Stale,
    TooLarge,
    NotFound,
    MethodNotAllowed,
}

impl Problem {
    pub(crate) fn new(cause: Cause, reference: Reference) -> Self {
        Self { cause, reference, flow: None, detail: None, reason: None }
    }
}

impl From<&Fault> for Problem {
    fn from(fault: &Fault) -> Self {
        Self { flow: fault.flow, reason: Some(fault.reason()), ..Self::new(fault.kind.into(), fault.reference) }
    }
}

impl From<FaultKind> for Cause {
    fn from(kind: FaultKind) -> Self {
        match kind {
            FaultKind::Expired => Self::Expired,
            FaultKind::OtherBrowser => Self::OtherBrowser,
            FaultKind::BadToken => Self::BadToken,
            FaultKind::BadForm => Self::BadForm,
            FaultKind::Finished => Self::Finished,
            FaultKind::AnswerUsed => Self::AnswerUsed,
            FaultKind::Unregistered => Self::Unregistered,
            FaultKind::RateLimited { retry_after } => Self::RateLimited { retry_after },
            FaultKind::TooManyExtracts => Self::TooManyExtracts,
            FaultKind::Overloaded => Self::Overloaded,
            FaultKind::Unavailable => Self::Unavailable,
            FaultKind::Failed => Self::Failed,
        }
    }
}

impl Cause {
    /// 4xx where the request is at fault.
    pub(crate) fn status(&self) -> u16 {
        self.facts().1
    }

    /// The page's `data-cause`, and the middle of its messages' keys.
    pub(crate) fn name(&self) -> &'static str {
        self.facts().0
    }

    fn facts(&self) -> (&'static str, u16) {
        match self {
            Self::Expired => ("expired", 410),
            Self::OtherBrowser => ("other_browser", 403),
            Self::BadToken => ("bad_token", 403),
            Self::BadForm => ("bad_form", 400),
            Self::Finished => ("finished", 410),
            Self::AnswerUsed => ("answer_used", 409),
            Self::Unregistered => ("unregistered", 403),
            Self::RateLimited { .. } => ("rate_limited", 429),
            Self::TooManyExtracts => ("too_many_extracts", 429),
            Self::Overloaded => ("overloaded", 503),
            Self::Unavailable => ("unavailable", 503),
            Self::Failed => ("failed", 500),
            Self::UnknownService { .. } => ("unknown_service", 400),
            Self::ForeignAddress { .. } => ("foreign_address", 400),
            Self::MissingSignature => ("missing_signature", 400),
            Self::BadSignature => ("bad_signature", 400),
            Self::Malformed => ("malformed", 400),
            Self::Stale => ("stale", 400),
            Self::TooLarge => ("too_large", 413),
            Self::NotFound => ("not_found", 404),
            Self::MethodNotAllowed => ("method_not_allowed", 405),
        }
    }
}

impl Page for Problem {
    fn template(&self) -> String {
        "error.html".to_owned()
    }

    fn variables(&self, _: Language) -> impl Serialize {
        let (quoted, seconds) = match &self.cause {
            Cause::UnknownService { name: text } | Cause::ForeignAddress { address: text } => (Some(quote(text)), 0),
            Cause::RateLimited { retry_after } => (None, retry_after.as_secs()),
            _ => (None, 0),
        };
        json!({
            "cause": self.cause.name(),
            "quoted": quoted,
            "wait": wait(seconds),
            "reference": self.reference,
            "resume": self.flow.map(flow_path),
            "detail": self.detail.as_deref().map(quote),
            "reason": self.reason.as_deref().map(quote),
        })
    }

    fn samples() -> Vec<Self> {
        use Cause::*;
        let bare = [
            TooManyExtracts,
            Expired,
            OtherBrowser,
            Finished,
            Unregistered,
            Overloaded,
            Failed,
            NotFound,
            MethodNotAllowed,
        ];
        let limited = RateLimited { retry_after: Duration::from_secs(2) };
        let unknown = UnknownService { name: "https://dovoljenja.example/shibboleth".to_owned() };
        let foreign = ForeignAddress { address: format!("https://drugje.example/acs?{HOSTILE}") };
        let plain = |cause| Self::new(cause, Reference::random());
        let resumable = [BadToken, BadForm, AnswerUsed, Unavailable].map(|cause| Self {
            flow: Some(FlowId::random()),
            reason: Some(HOSTILE.to_owned()),
            ..plain(cause)
        });
        let detailed = [unknown, foreign, MissingSignature, BadSignature, Malformed, Stale, TooLarge]
            .map(|cause| Self { detail: Some(format!("the root element is {HOSTILE}")), ..plain(cause) });
        bare.into_iter().chain([limited]).map(plain).chain(resumable).chain(detailed).collect()
    }

    fn status(&self) -> u16 {
        self.cause.status()
    }
}

/// Cut short, and with nothing in it that could turn the text around it backwards.
fn quote(text: &str) -> String {
    let hidden = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let shown = text.chars().take(MAX_QUOTED).map(|c| if hidden(c) { char::REPLACEMENT_CHARACTER } else { c });
    shown.chain(text.chars().nth(MAX_QUOTED).map(|_| '…')).collect()
}
