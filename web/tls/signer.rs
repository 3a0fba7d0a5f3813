//! Lets rustls, which signs synchronously, use a key in the vault.

use std::fmt;
use std::sync::Arc;

use rustls::sign::{Signer, SigningKey};
use rustls::{Error, SignatureAlgorithm, SignatureScheme};
use sicas_domain::{self as domain, KeyKind, PublicKey, Vault};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::task::block_in_place;
use x509_cert::der::Encode;
use x509_cert::der::asn1::UintRef;

/// Each waits on a blocking thread, and so handshakes can never take all of those.
static WAITING: Semaphore = Semaphore::const_new(256);

/// In our order of preference. rustls offers the last only under TLS 1.2.
const SCHEMES: [(KeyKind, SignatureScheme, domain::SignatureScheme); 3] = [
    (KeyKind::P256, SignatureScheme::ECDSA_NISTP256_SHA256, domain::SignatureScheme::Ecdsa),
    (KeyKind::Rsa, SignatureScheme::RSA_PSS_SHA256, domain::SignatureScheme::RsaPss),
    (KeyKind::Rsa, SignatureScheme::RSA_PKCS1_SHA256, domain::SignatureScheme::RsaPkcs1),
];

#[derive(Clone)]
pub(super) struct VaultKey {
    vault: Arc<dyn Vault>,
    key: Arc<PublicKey>,
}

#[derive(Debug)]
struct Chosen(VaultKey, SignatureScheme, domain::SignatureScheme);

impl VaultKey {
    pub(super) fn new(vault: Arc<dyn Vault>, key: PublicKey) -> Self {
        Self { vault, key: Arc::new(key) }
    }
}

impl SigningKey for VaultKey {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        let mut schemes = SCHEMES.into_iter();
        let (_, theirs, ours) = schemes.find(|(kind, scheme, _)| *kind == self.key.kind && offered.contains(scheme))?;
        Some(Box::new(Chosen(self.clone(), theirs, ours)))
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        if self.key.kind == KeyKind::Rsa { SignatureAlgorithm::RSA } else { SignatureAlgorithm::ECDSA }
    }
}

impl Signer for Chosen {
    /// The thread gives its place as a worker, with all of its tasks, to another before it waits.
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        let Self(VaultKey { vault, key }, _, scheme) = self;
        let _turn = WAITING.try_acquire().map_err(|_| Error::General("too many handshakes at once".into()))?;
        let signed = block_in_place(|| Handle::current().block_on(vault.sign(key, *scheme, message.to_vec())));
        let signature = signed.map_err(|error| Error::General(error.to_string()))?;
        if key.kind == KeyKind::Rsa {
            return Ok(signature);
        }
        // RFC 8446 4.2.3: r and s as a DER sequence.
        let halves: Result<Vec<_>, _> = signature.chunks(32).map(UintRef::new).collect();
        halves.and_then(|halves| halves.to_der()).map_err(|error| Error::General(error.to_string()))
    }

    fn scheme(&self) -> SignatureScheme {
        self.1
    }
}

impl fmt::Debug for VaultKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.key.label)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn the_256th_handshake_waits_for_the_vault_and_the_next_fails() {
        let vault: Arc<dyn Vault> = sicas_vault::in_memory(sicas_vault::Algorithm::EcdsaP256).unwrap();
        let key = vault.keys(domain::KeyPurpose::Signing)[0].clone();
        let signer = VaultKey::new(vault, key).choose_scheme(&[SignatureScheme::ECDSA_NISTP256_SHA256]).unwrap();
        let _others = WAITING.try_acquire_many(255).unwrap();
        assert!(signer.sign(b"a").is_ok());
        let _last = WAITING.try_acquire().unwrap();
        assert_eq!(signer.sign(b"a"), Err(Error::General("too many handshakes at once".into())));
    }
}
