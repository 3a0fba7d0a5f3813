//! How a validation ended.

use serde::Serialize;
use serde_json::{Value, json};
use sicas_domain::Timestamp;

use crate::{Attributes, Certificate};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// `None` if, and only if, the certificate is valid.
    pub reason: Option<Reason>,
    /// One English sentence for an operator. It names no holder.
    pub detail: String,
    /// From the certificate to its trust anchor; the certificate alone where no path was found.
    pub chain: Vec<Certificate>,
    /// The trust sets, among those asked for, in which the certificate is valid. Sorted.
    pub sets: Vec<String>,
    /// What the certificate says; `None` if it is missing. Unless it is valid, anyone may have written this.
    pub attributes: Option<Attributes>,
    pub revoked_at: Option<Timestamp>,
    /// The path rests on SHA-1 or a short key.
    pub weak: bool,
    /// Its revocation is unknown and there is no address to ask, so only a CRL at hand can help.
    pub uncheckable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Valid,
    Invalid,
    /// It could not be decided now. Refuse a login; a retry may succeed.
    Indeterminate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    Missing,
    Malformed,
    Expired,
    NotYetValid,
    /// Also if it is only suspended.
    Revoked,
    /// No path leads to an issuer in the trust sets.
    Untrusted,
    BadSignature,
    WeakAlgorithm,
    WrongUsage,
    /// No acceptable policy holds along the path.
    Policy,
    NameConstraints,
    /// An authority in the path is outside its validity.
    IssuerExpired,
    IssuerRevoked,
    /// Another rule of RFC 5280 is broken, such as an issuer that is no authority.
    InvalidPath,
    RevocationUnknown,
    /// The trusted list that would decide is not loaded, or is too old.
    TrustUnavailable,
    /// Too many validations are waiting.
    Busy,
}

impl Verdict {
    pub fn status(&self) -> Status {
        self.reason.map_or(Status::Valid, Reason::status)
    }

    pub fn is_valid(&self) -> bool {
        self.reason.is_none()
    }

    /// What the command, the API and the page tell.
    pub fn report(&self) -> Value {
        let link = |it: &Certificate| {
            json!({
                "subject": it.subject(),
                "issuer": it.issuer(),
                "serial": it.serial(),
                "not_before": it.not_before().to_string(),
                "not_after": it.not_after().to_string(),
                "sha256": it.sha256(),
            })
        };
        json!({
            "status": self.status(),
            "reason": self.reason,
            "detail": self.detail,
            "trust": self.sets,
            "revoked_at": self.revoked_at.map(|time| time.to_string()),
            "chain": self.chain.iter().map(link).collect::<Vec<_>>(),
            "attributes": self.attributes,
        })
    }

    pub(crate) fn refusal(reason: Reason, detail: impl Into<String>) -> Self {
        Self {
            reason: Some(reason),
            detail: detail.into(),
            chain: Vec::new(),
            sets: Vec::new(),
            attributes: None,
            revoked_at: None,
            weak: false,
            uncheckable: false,
        }
    }
}

impl Status {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Invalid => "invalid",
            Self::Indeterminate => "indeterminate",
        }
    }
}

impl Reason {
    pub fn status(self) -> Status {
        match self {
            Self::RevocationUnknown | Self::TrustUnavailable | Self::Busy => Status::Indeterminate,
            _ => Status::Invalid,
        }
    }

    /// As in JSON.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Malformed => "malformed",
            Self::Expired => "expired",
            Self::NotYetValid => "not_yet_valid",
            Self::Revoked => "revoked",
            Self::Untrusted => "untrusted",
            Self::BadSignature => "bad_signature",
            Self::WeakAlgorithm => "weak_algorithm",
            Self::WrongUsage => "wrong_usage",
            Self::Policy => "policy",
            Self::NameConstraints => "name_constraints",
            Self::IssuerExpired => "issuer_expired",
            Self::IssuerRevoked => "issuer_revoked",
            Self::InvalidPath => "invalid_path",
            Self::RevocationUnknown => "revocation_unknown",
            Self::TrustUnavailable => "trust_unavailable",
            Self::Busy => "busy",
        }
    }
}
