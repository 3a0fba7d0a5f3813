//! Why a request begins no flow.

use std::fmt;

use sicas_domain::{ServiceId, Timestamp};

use super::reply::Reply;
use super::status::Status;
use crate::saml::binding::BindingError;
use crate::xml::{SignatureError, XmlError};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// There is no address that we could trust with an answer, so the person gets a page.
    #[error(transparent)]
    Page(#[from] RequestError),
    /// The service is told, through [`IdentityProvider::decline`](super::IdentityProvider::decline).
    #[error("{0}")]
    Status(Box<Declined>),
}

/// The text is for the service's developer. It may quote up to 300 characters of the request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RequestError {
    #[error(transparent)]
    Binding(#[from] BindingError),
    #[error(transparent)]
    Malformed(#[from] XmlError),
    #[error("no service is registered with the entity id {0:?}")]
    UnknownService(String),
    #[error("there is no valid metadata of the service {0} now: it has expired, or has not been fetched yet")]
    NoMetadata(ServiceId),
    #[error("a login to this service must begin at the service: its file does not say `unsolicited = true`")]
    Unsolicited,
    #[error("the service's metadata does not list the AssertionConsumerService {0:?}")]
    ForeignAcs(String),
    #[error("the service's metadata has no AssertionConsumerService with the index {0}")]
    UnknownAcsIndex(u16),
    #[error("the signature is missing: the service's metadata says that it signs its requests")]
    MissingSignature,
    #[error("the signature is missing: a service whose metadata has a signing key must sign its logout messages")]
    UnsignedLogout,
    #[error(transparent)]
    BadSignature(SignatureError),
    #[error("the request was issued at {issued_at} and it is now {now}: start again, or check the service's clock")]
    Stale { issued_at: Timestamp, now: Timestamp },
    #[error("the request is addressed to {found:?}, not to {expected}")]
    WrongDestination { found: String, expected: String },
}

impl From<XmlError> for Rejection {
    fn from(error: XmlError) -> Self {
        Self::Page(error.into())
    }
}

/// A sound request for something that we cannot give.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Declined {
    pub service: ServiceId,
    pub(super) reply: Reply,
    pub(super) status: Status,
}

impl fmt::Display for Declined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.status.message)
    }
}
