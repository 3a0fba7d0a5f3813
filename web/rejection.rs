//! Every way in which a request can fail, and the one place that says what the browser, the log and the audit hear of it.

#[cfg(test)]
mod tests;

use std::net::IpAddr;
use std::time::Duration;

use http::header::{ALLOW, RETRY_AFTER, SET_COOKIE};
use http::{HeaderValue, StatusCode};
use sicas_actors::{Bound, Broker, Fault};
use sicas_domain::{MethodError, Reference, StoreError, VaultError};
use sicas_protocols::saml::binding::BindingError;
use sicas_protocols::{cas, oidc, saml, saml1};

use crate::cookies::Jar;
use crate::form::FormError;
use crate::pages::{Cause, Locale, Pages, Problem};
use crate::respond::{self, Response};

/// How long a client is asked to wait after a 503 whose end is not known.
pub(crate) const RETRY_SECONDS: u64 = 5;

/// The messages hold nothing that could name a person.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Rejection {
    #[error("{}", .0.kind)]
    Broker(Box<Fault>),
    #[error(transparent)]
    Cas(#[from] cas::RequestError),
    #[error(transparent)]
    Saml(#[from] saml::RequestError),
    #[error(transparent)]
    Saml1(#[from] saml1::RequestError),
    #[error(transparent)]
    Oidc(#[from] oidc::RequestError),
    #[error(transparent)]
    Form(#[from] FormError),
    #[error("the provider's answer names no login that was begun here")]
    Unsolicited,
    #[error("the address lacks its key, or the key is damaged")]
    BadKey,
    #[error("the proxy says that the request came over plain http, and this site works over https only")]
    PlainHttp,
    #[error("nothing is served at this path")]
    NotFound,
    #[error("this path takes only {0}")]
    MethodNotAllowed(&'static str),
    #[error("over the limit on connections")]
    TooManyConnections,
    #[error("too many SAML requests are being answered with an error status")]
    TooManyDeclined,
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Method(#[from] MethodError),
    #[error("a route panicked")]
    Panicked,
}

impl From<Fault> for Rejection {
    fn from(fault: Fault) -> Self {
        Self::Broker(Box::new(fault))
    }
}

impl Rejection {
    /// Also has the page's reference put in the audit, where the help desk finds it.
    pub(crate) fn answer(self, broker: &Broker, client: IpAddr, pages: &Pages, jar: Jar, locale: Locale) -> Response {
        let problem = self.report();
        if let Some(reason) = problem.reason.as_deref().filter(|_| self.needs_entry(&problem.cause)) {
            broker.note_failure(client, problem.reference, None, problem.cause.name(), reason);
        }
        self.page(&problem, pages, jar, locale)
    }

    /// With the reference under which the broker has logged it, if it has.
    pub(crate) fn for_program(&self) -> String {
        match self {
            Self::Broker(fault) => format!("{self} (reference {})", fault.reference),
            Self::Vault(_) | Self::Method(_) => sicas_actors::FaultKind::Unavailable.to_string(),
            _ => self.to_string(),
        }
    }

    /// For a site that has no audit.
    pub(crate) fn respond(self, pages: &Pages, jar: Jar, locale: Locale) -> Response {
        self.page(&self.report(), pages, jar, locale)
    }

    /// Scanners cause wrong paths and methods all day, and load that is shed must cost nothing.
    fn needs_entry(&self, cause: &Cause) -> bool {
        let is_recorded = matches!(self, Self::Broker(fault) if fault.is_recorded);
        let is_noise =
            matches!(cause, Cause::NotFound | Cause::MethodNotAllowed | Cause::Overloaded | Cause::RateLimited { .. });
        !is_recorded && !is_noise && self.bound().is_none()
    }

    /// The broker counts its own.
    fn bound(&self) -> Option<Bound> {
        Some(match self {
            Self::TooManyConnections => Bound::Connections,
            Self::TooManyDeclined => Bound::Declined,
            Self::Form(FormError::Overloaded) => Bound::Bodies,
            Self::Vault(VaultError::Overloaded) | Self::Method(MethodError::Vault(VaultError::Overloaded)) => {
                Bound::Vault
            }
            Self::Method(MethodError::Store(StoreError::Overloaded)) => Bound::Store,
            Self::Method(MethodError::Overloaded) => Bound::Method,
            _ => return None,
        })
    }

    fn page(&self, problem: &Problem, pages: &Pages, jar: Jar, locale: Locale) -> Response {
        let mut response = respond::page(pages.problem(problem, locale));
        match self {
            Self::Form(FormError::TooSlow) => *response.status_mut() = StatusCode::REQUEST_TIMEOUT,
            Self::Form(FormError::MediaType) => *response.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::MethodNotAllowed(allowed) => {
                _ = response.headers_mut().insert(ALLOW, HeaderValue::from_static(allowed))
            }
            Self::Broker(fault) => {
                response.headers_mut().extend(fault.session.iter().map(|session| (SET_COOKIE, jar.session(session))));
            }
            _ => {}
        }
        let known = if let Self::Broker(fault) = self { fault.retry_seconds } else { None };
        response.headers_mut().extend(retry_after(&problem.cause, known).map(|seconds| (RETRY_AFTER, seconds.into())));
        response
    }

    /// Gives the failure a reference, and logs it under that.
    fn report(&self) -> Problem {
        if let Self::Broker(fault) = self {
            return Problem::from(&**fault);
        }
        let (cause, reference, reason) = (self.cause(), Reference::random(), self.to_string());
        metrics::counter!("sicas_http_refusals_total", "cause" => cause.name()).increment(1);
        self.bound().into_iter().for_each(Bound::shed);
        // The reason is logged as a value, which is escaped, since it may quote the request.
        let reason = reason.as_str();
        match cause.status() {
            _ if self.bound().is_some() && !Bound::may_log() => {}
            500.. => tracing::warn!(%reference, cause = cause.name(), reason, "request failed"),
            _ => tracing::info!(%reference, cause = cause.name(), reason, "request refused"),
        }
        let is_for_integrator = matches!(cause.status(), 400 | 413);
        let detail = is_for_integrator.then(|| reason.to_owned());
        Problem { detail, reason: Some(reason.to_owned()), ..Problem::new(cause, reference) }
    }

    fn cause(&self) -> Cause {
        match self {
            Self::Broker(fault) => fault.kind.into(),
            Self::Cas(cas::RequestError::UnknownService { url, .. }) => {
                Cause::UnknownService { name: url.expose().to_owned() }
            }
            Self::Cas(cas::RequestError::BadUrl { url, .. }) => {
                Cause::ForeignAddress { address: url.expose().to_owned() }
            }
            Self::Oidc(oidc::RequestError::UnknownClient(name)) => Cause::UnknownService { name: name.clone() },
            Self::Oidc(oidc::RequestError::ForeignAddress { address, .. }) => {
                Cause::ForeignAddress { address: address.clone() }
            }
            Self::Oidc(oidc::RequestError::Malformed(_)) => Cause::Malformed,
            Self::Saml(error) => saml_cause(error),
            Self::Saml1(error) => saml1_cause(error),
            Self::Form(FormError::TooLarge(_) | FormError::TooManyFields(_)) => Cause::TooLarge,
            Self::Form(FormError::Overloaded) | Self::TooManyConnections | Self::TooManyDeclined => Cause::Overloaded,
            Self::Cas(_) | Self::Form(_) | Self::Unsolicited | Self::BadKey | Self::PlainHttp => Cause::Malformed,
            Self::NotFound => Cause::NotFound,
            Self::MethodNotAllowed(_) => Cause::MethodNotAllowed,
            Self::Vault(_) | Self::Method(_) => Cause::Unavailable,
            Self::Panicked => Cause::Failed,
        }
    }
}

fn saml_cause(error: &saml::RequestError) -> Cause {
    use saml::RequestError::*;
    match error {
        UnknownService(name) => Cause::UnknownService { name: name.clone() },
        ForeignAcs(address) => Cause::ForeignAddress { address: address.clone() },
        UnknownAcsIndex(index) => Cause::ForeignAddress { address: format!("AssertionConsumerServiceIndex {index}") },
        NoMetadata(_) => Cause::Unavailable,
        MissingSignature | UnsignedLogout => Cause::MissingSignature,
        BadSignature(_) => Cause::BadSignature,
        Stale { .. } => Cause::Stale,
        Binding(BindingError::TooLarge(_) | BindingError::RelayStateTooLong) => Cause::TooLarge,
        _ => Cause::Malformed,
    }
}

fn saml1_cause(error: &saml1::RequestError) -> Cause {
    use saml1::RequestError::*;
    match error {
        UnknownService(name) => Cause::UnknownService { name: name.clone() },
        ForeignAddress { url, .. } => Cause::ForeignAddress { address: url.expose().to_owned() },
        TooLong(_) => Cause::TooLarge,
        Missing(_) | Repeated(_) | Invalid(..) => Cause::Malformed,
    }
}

/// In whole seconds, rounded up, so that a client that obeys is not refused again.
fn retry_after(cause: &Cause, known: Option<u8>) -> Option<u64> {
    match cause {
        Cause::RateLimited { retry_after } => {
            Some(retry_after.saturating_add(Duration::from_millis(999)).as_secs().max(1))
        }
        Cause::Overloaded | Cause::Unavailable => Some(known.map_or(RETRY_SECONDS, u64::from)),
        _ => None,
    }
}
