//! CRLs and OCSP answers, whose readers only their parent module can call. This stands in for that module.

#[path = "../../src/pki/revocation/crl.rs"]
pub mod crl;
#[path = "../../src/pki/revocation/ocsp.rs"]
mod ocsp;
#[path = "../../src/pki/revocation/point.rs"]
mod point;

use std::time::Duration;

pub(crate) use point::DistributionPoint;
use sicas_domain::Timestamp;

use crate::{Certificate, Crl, der};

const SKEW: Duration = Duration::from_secs(300);

enum Standing {
    Good,
    Revoked(Revocation),
    Unknown(String),
}

struct Revocation {
    at: Timestamp,
    reason: u8,
}

pub fn is_listed(crl: &Crl, certificate: &Certificate) -> der::Result<bool> {
    DistributionPoint::implied(certificate).reasons_in(&crl.0.issuer, &crl.0.scope, certificate);
    crl.find(certificate).map(|found| found.is_some())
}

/// Until when `reply` is believed, as what an authority says of its own certificate.
pub fn believed_until(reply: &[u8], authority: &Certificate, now: Timestamp) -> Option<Timestamp> {
    let answer = ocsp::Question::new(authority, authority).accept(reply, b"nonce", now, Duration::from_mins(5));
    answer.ok().map(|answer| answer.until)
}
