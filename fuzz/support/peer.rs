//! One P-256 key that plays every part: the broker's vault, and the peer that signs whatever the fuzzer has made up, so
//! that the readers behind a signature are reached.

use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use futures_util::FutureExt;
use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, BigNumContext};
use openssl::ec::{EcGroup, EcKey, EcPoint};
use openssl::ecdsa::EcdsaSig;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::x509::{X509, X509Name};
use sicas_domain::{
    KeyBytes, KeyKind, KeyPurpose, Oaep, PublicKey, SignatureScheme, Timestamp, Vault, VaultError, sha256,
};

/// 2030-01-01T12:00:00Z, which the seeds are written for.
pub const NOW: Timestamp = Timestamp::from_seconds(1_893_499_200);

/// Always the same, since the OCSP seeds hold its hash. No seed is signed with it.
static KEY: LazyLock<EcKey<Private>> = LazyLock::new(|| {
    let group = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap();
    let (secret, mut point) = (BigNum::from_slice(&sha256(b"fuzz")).unwrap(), EcPoint::new(&group).unwrap());
    point.mul_generator2(&group, &secret, &mut BigNumContext::new().unwrap()).unwrap();
    EcKey::from_private_components(&group, &secret, &point).unwrap()
});

pub static CERTIFICATE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (key, mut name) = (PKey::from_ec_key(KEY.clone()).unwrap(), X509Name::builder().unwrap());
    name.append_entry_by_text("CN", "peer").unwrap();
    let (name, mut certificate) = (name.build(), X509::builder().unwrap());
    certificate.set_serial_number(&BigNum::from_u32(1).unwrap().to_asn1_integer().unwrap()).unwrap();
    certificate.set_subject_name(&name).unwrap();
    certificate.set_issuer_name(&name).unwrap();
    certificate.set_not_before(&Asn1Time::from_unix(0).unwrap()).unwrap();
    certificate.set_not_after(&Asn1Time::from_unix(2_000_000_000).unwrap()).unwrap();
    certificate.set_pubkey(&key).unwrap();
    certificate.sign(&key, MessageDigest::sha256()).unwrap();
    certificate.build().to_der().unwrap()
});

pub fn sign(message: &[u8]) -> EcdsaSig {
    EcdsaSig::sign(&sha256(message), &KEY).unwrap()
}

/// As XML Signature and JOSE write it.
pub fn sign_plain(message: &[u8]) -> Vec<u8> {
    let signature = sign(message);
    [signature.r(), signature.s()].map(|half| half.to_vec_padded(32).unwrap()).concat()
}

/// The result of work that waits for nothing but the vault.
pub fn done<T>(work: impl Future<Output = T>) -> T {
    work.now_or_never().expect("this vault never waits")
}

pub struct Peer;

#[async_trait]
impl Vault for Peer {
    fn keys(&self, _: KeyPurpose) -> Arc<[PublicKey]> {
        let certificate = CERTIFICATE.clone();
        Arc::new([PublicKey { label: "peer".into(), id: "peer".into(), kind: KeyKind::P256, certificate }])
    }

    async fn sign(&self, _: &PublicKey, _: SignatureScheme, message: Vec<u8>) -> Result<Vec<u8>, VaultError> {
        Ok(sign_plain(&message))
    }

    /// A seed carries its session key in the clear.
    async fn decrypt(&self, _: &PublicKey, _: Oaep, ciphertext: Vec<u8>) -> Result<KeyBytes, VaultError> {
        Ok(ciphertext.into())
    }

    async fn index(&self, message: Vec<u8>) -> Result<[u8; 32], VaultError> {
        Ok(sha256(&message))
    }

    async fn wrap(&self, data_key: KeyBytes) -> Result<Vec<u8>, VaultError> {
        Ok(data_key.to_vec())
    }

    async fn unwrap(&self, wrapped: Vec<u8>) -> Result<KeyBytes, VaultError> {
        Ok(wrapped.into())
    }

    async fn check(&self) -> Result<(), VaultError> {
        Ok(())
    }
}
