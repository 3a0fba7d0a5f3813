//! What a validation is asked.

use sicas_domain::Timestamp;

use crate::{Certificate, Crl};

/// The most certificates that may come with the one to be validated.
pub const MAX_CHAIN: usize = 64;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// Without one, the verdict is [`crate::Reason::Missing`].
    pub(crate) certificate: Option<Certificate>,
    /// Whatever may help to build a path, in any order. None of it is trusted.
    pub chain: Vec<Certificate>,
    /// CRLs at hand. Where they settle a certificate's status, nothing is fetched for it.
    pub crls: Vec<Crl>,
    /// The trust sets to try; empty for all.
    pub sets: Vec<String>,
    pub usage: Usage,
    pub policy: PolicyOptions,
    /// The time at which the certificate must be valid.
    pub(crate) at: Timestamp,
    /// Fetch nothing.
    pub offline: bool,
    /// Lets SHA-1 and keys of under 2048 bits pass, with [`crate::Verdict::weak`] set.
    pub allow_weak: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Usage {
    #[default]
    Any,
    /// TLS client authentication: not an authority's certificate, and its key usages, if it has any, allow it.
    Login,
}

/// The inputs of RFC 5280, section 6.1.1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct PolicyOptions {
    /// Acceptable policy OIDs; empty for any. They bind only where an explicit policy is required.
    pub acceptable: Vec<String>,
    pub explicit: bool,
    pub inhibit_mapping: bool,
    pub inhibit_any: bool,
}

impl Request {
    /// Use this after a TLS handshake: only the first certificate's key was proved.
    pub fn new(certificate: Option<Certificate>, chain: Vec<Certificate>, at: Timestamp) -> Self {
        Self {
            certificate,
            chain,
            crls: Vec::new(),
            sets: Vec::new(),
            usage: Usage::Any,
            policy: PolicyOptions::default(),
            at,
            offline: false,
            allow_weak: false,
        }
    }

    /// For a file that holds a chain in any order: the certificate meant is the one that issued none of the others.
    pub fn of_bundle(mut certificates: Vec<Certificate>, at: Timestamp) -> Self {
        let issues = |one: &Certificate| certificates.iter().any(|other| other != one && one.may_have_issued(other));
        let leaf = (0..certificates.len()).min_by_key(|&n| (issues(&certificates[n]), certificates[n].is_authority()));
        Self::new(leaf.map(|n| certificates.remove(n)), certificates, at)
    }
}

/// Whether this is an object identifier in dotted form, such as `0.4.0.194112.1.2`.
pub fn is_oid(text: &str) -> bool {
    let digits = |arc: &str| !arc.is_empty() && arc.bytes().all(|byte| byte.is_ascii_digit());
    text.len() <= 256 && text.split('.').all(digits) && openssl::asn1::Asn1Object::from_str(text).is_ok()
}
