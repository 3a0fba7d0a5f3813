//! A peer's certificate. It is only a wrapper for a key: trust comes from the metadata that lists it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use aws_lc_rs::rsa::PublicEncryptingKey;
use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY, UnparsedPublicKey};
use bergshamra::Key;
use bergshamra::crypto::sign::SigningKey;
use bergshamra::keys::loader::load_spki_der;
use sicas_domain::Timestamp;
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::{Decode, Encode};
use x509_cert::spki::{ObjectIdentifier, SubjectPublicKeyInfoOwned};

/// It is parsed when it is first used: most of a federation's never are.
#[derive(Clone)]
pub struct Certificate(Arc<(Vec<u8>, OnceLock<Content>)>);

struct Content {
    key: Option<Key>,
    expires_at: Option<Timestamp>,
}

impl Certificate {
    /// Never fails, so that one bad certificate does not take its neighbours with it; see [`Self::is_usable`].
    pub fn from_der(der: Vec<u8>) -> Self {
        Self(Arc::new((der, OnceLock::new())))
    }

    pub fn der(&self) -> &[u8] {
        &self.0.0
    }

    /// Whether it could be read, and its key is of a kind and size that we use.
    pub fn is_usable(&self) -> bool {
        self.key().is_some()
    }

    pub(crate) fn expires_at(&self) -> Option<Timestamp> {
        self.content().expires_at
    }

    /// `None` for a key of another kind.
    pub(crate) fn rsa_bits(&self) -> Option<usize> {
        let key = self.parsed()?.tbs_certificate().subject_public_key_info().to_der().ok()?;
        Some(PublicEncryptingKey::from_der(&key).ok()?.key_size_bits())
    }

    pub(super) fn key(&self) -> Option<&Key> {
        self.content().key.as_ref()
    }

    pub(super) fn raw_key(&self) -> Option<SigningKey> {
        self.key()?.software_key().ok()?
    }

    pub(super) fn has_signed_with_rsa_sha1(&self, message: &[u8], signature: &[u8]) -> bool {
        self.parsed().is_some_and(|parsed| {
            let key = parsed.tbs_certificate().subject_public_key_info().subject_public_key.raw_bytes();
            UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY, key)
                .verify(message, signature)
                .is_ok()
        })
    }

    /// Self-signed certificates often break RFC 5280's profile, with an overlong serial number for one.
    fn parsed(&self) -> Option<CertificateInner<Raw>> {
        CertificateInner::from_der(self.der()).ok()
    }

    fn content(&self) -> &Content {
        self.0.1.get_or_init(|| {
            let parsed = self.parsed();
            let signed = parsed.as_ref().map(CertificateInner::tbs_certificate);
            Content {
                key: signed.and_then(|signed| strong_key(signed.subject_public_key_info())),
                expires_at: signed.map(|it| Timestamp::from_seconds(0) + it.validity().not_after.to_unix_duration()),
            }
        })
    }
}

/// RSA of 2048 to 8192 bits, or a NIST curve. bergshamra would load a short RSA key, and fail only when it is used.
fn strong_key(info: &SubjectPublicKeyInfoOwned) -> Option<Key> {
    const ELLIPTIC: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.2.1");
    let der = info.to_der().ok()?;
    let strong = info.algorithm.oid == ELLIPTIC || PublicEncryptingKey::from_der(&der).is_ok();
    load_spki_der(&der).ok().filter(|_| strong)
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.der() == other.der()
    }
}

impl Eq for Certificate {}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate")
            .field("usable", &self.is_usable())
            .field("expires_at", &self.expires_at())
            .finish()
    }
}
