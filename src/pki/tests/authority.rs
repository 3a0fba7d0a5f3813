//! Made-up authorities and holders.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use openssl::asn1::Asn1Time;
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::sign::Signer;
use openssl::x509::{X509, X509Extension, X509Name};
use sicas_domain::Timestamp;

use crate::Certificate;
use crate::der::{BITS, ENUMERATED, GENERALIZED_TIME, INTEGER, OCTETS, OID, SEQUENCE, encode, nested};

pub(super) const DAY: Duration = Duration::from_hours(24);
pub(super) const AUTHORITY: (&str, &str) = ("basicConstraints", "critical,CA:true");
const ECDSA_SHA_256: &[u8] = &[SEQUENCE, 10, OID, 8, 0x2a, 0x86, 0x48, 0xce, 0x3d, 4, 3, 2];

#[derive(Clone)]
pub(crate) struct Holder {
    pub(crate) certificate: Certificate,
    pub(super) key: PKey<Private>,
}

impl Holder {
    pub(crate) fn root(subject: &str) -> Self {
        make(subject, fresh_key(), None, &[AUTHORITY], MessageDigest::sha256())
    }

    /// `subject` is as `C=SI/CN=Name`, and the extensions are as in OpenSSL's configuration.
    pub(super) fn issue(&self, subject: &str, extensions: &[(&str, &str)]) -> Self {
        make(subject, fresh_key(), Some(self), extensions, MessageDigest::sha256())
    }

    pub(super) fn issue_with_sha_1(&self, subject: &str) -> Self {
        make(subject, fresh_key(), Some(self), &[], MessageDigest::sha1())
    }

    pub(super) fn cross_certify(&self, subject: &str, other: &Self) -> Self {
        make(subject, other.key.clone(), Some(self), &[AUTHORITY], MessageDigest::sha256())
    }

    pub(super) fn key_pem(&self) -> Vec<u8> {
        self.key.private_key_to_pem_pkcs8().unwrap()
    }

    /// A higher number is also a later CRL. `revoked` has reason codes; `extensions` are under 2.5.29.
    pub(crate) fn crl(&self, number: u8, revoked: &[(&Self, u8)], extensions: &[(u8, Vec<u8>)]) -> Vec<u8> {
        let sequence = |parts: &[&[u8]]| encode(SEQUENCE, parts);
        let extension = |arc, value: &[u8]| sequence(&[&encode(OID, &[&[0x55, 0x1d, arc]]), &encode(OCTETS, &[value])]);
        let time = |at: Timestamp| encode(GENERALIZED_TIME, &[at.to_string().replace(['-', ':', 'T'], "").as_bytes()]);
        let issued = Timestamp::now() - DAY + Duration::from_mins(10 * u64::from(number));
        let entries = revoked.iter().flat_map(|(holder, reason)| {
            let reason = sequence(&[&extension(21, &[ENUMERATED, 1, *reason])]);
            sequence(&[&encode(INTEGER, &[&holder.certificate.0.serial]), &time(issued), &reason])
        });
        let more: Vec<u8> = extensions.iter().flat_map(|(arc, value)| extension(*arc, value)).collect();
        let content = sequence(&[
            &[INTEGER, 1, 1],
            ECDSA_SHA_256,
            &self.certificate.native().unwrap().subject_name().to_der().unwrap(),
            &time(issued),
            &time(issued + DAY * 3),
            &sequence(&[&entries.collect::<Vec<u8>>()]),
            &encode(nested(0), &[&sequence(&[&extension(20, &[INTEGER, 1, number]), &more])]),
        ]);
        let signature = Signer::new(MessageDigest::sha256(), &self.key).unwrap().sign_oneshot_to_vec(&content).unwrap();
        sequence(&[&content, ECDSA_SHA_256, &encode(BITS, &[&[0], &signature])])
    }
}

fn fresh_key() -> PKey<Private> {
    PKey::from_ec_key(EcKey::generate(&EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap()).unwrap()).unwrap()
}

/// Valid from ten days ago to ten days on.
#[expect(deprecated, reason = "the extensions' texts are the tests' own")]
fn make(
    subject: &str,
    key: PKey<Private>,
    issuer: Option<&Holder>,
    extensions: &[(&str, &str)],
    hash: MessageDigest,
) -> Holder {
    static SERIAL: AtomicU32 = AtomicU32::new(0x1000);
    let mut name = X509Name::builder().unwrap();
    for (field, value) in subject.split('/').map(|part| part.split_once('=').unwrap()) {
        name.append_entry_by_text(field, value).unwrap();
    }
    let (name, mut builder) = (name.build(), X509::builder().unwrap());
    let serial = BigNum::from_u32(SERIAL.fetch_add(1, Ordering::Relaxed)).unwrap();
    builder.set_version(2).unwrap();
    builder.set_serial_number(&serial.to_asn1_integer().unwrap()).unwrap();
    builder.set_subject_name(&name).unwrap();
    builder
        .set_issuer_name(issuer.map_or(&*name, |issuer| issuer.certificate.native().unwrap().subject_name()))
        .unwrap();
    builder.set_not_before(&Asn1Time::from_unix((Timestamp::now() - DAY * 10).seconds()).unwrap()).unwrap();
    builder.set_not_after(&Asn1Time::from_unix((Timestamp::now() + DAY * 10).seconds()).unwrap()).unwrap();
    builder.set_pubkey(&key).unwrap();
    for (id, value) in extensions {
        let extension = X509Extension::new(None, Some(&builder.x509v3_context(None, None)), id, value).unwrap();
        builder.append_extension(extension).unwrap();
    }
    builder.sign(issuer.map_or(&key, |issuer| &issuer.key), hash).unwrap();
    Holder { certificate: Certificate::from_der(&builder.build().to_der().unwrap()).unwrap(), key }
}

/// The value of an extension that lists OIDs, each in a SEQUENCE: policies, or QcStatements.
pub(super) fn listing(ids: &[&str]) -> String {
    let one = |id: &&str| {
        encode(
            SEQUENCE,
            &[x509_cert::spki::ObjectIdentifier::new(id).map(|id| encode(OID, &[id.as_bytes()])).unwrap().as_slice()],
        )
    };
    let all: Vec<u8> = ids.iter().flat_map(one).collect();
    format!("DER:{}", data_encoding::HEXLOWER.encode(&encode(SEQUENCE, &[&all])))
}
