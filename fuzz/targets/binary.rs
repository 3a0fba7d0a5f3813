//! Binary formats: DER, certificates and CRLs in each of their wrappings, OCSP, Kerberos, RADIUS and backup files.

#![no_main]

#[allow(dead_code)]
#[path = "../support/backup.rs"]
mod backup;
#[path = "../../src/connectors/methods/directory/kerberos/token.rs"]
mod kerberos;
#[allow(dead_code)]
#[path = "../support/peer.rs"]
mod peer;
#[allow(dead_code)]
#[path = "../support/pki.rs"]
mod pki;
#[allow(dead_code)]
#[path = "../../src/connectors/methods/directory/radius/packet.rs"]
mod radius;

use std::sync::LazyLock;
use std::time::Duration;

use backup::*;
use openssl::hash::{MessageDigest, hash};
use openssl::pkey::PKey;
use openssl::sign::Signer;
use peer::{CERTIFICATE, NOW, Peer};
use pki::attributes::{Attributes, Vouched};
use pki::der::{BITS, ENUMERATED, INTEGER, OCTETS, OID, Reader, SEQUENCE, UTC_TIME, Value, encode, nested};
use pki::*;
use sicas_domain::numbers::tax_number;
use sicas_protocols::jose::jwk_of_certificate;
use sicas_protocols::saml::Publisher;
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::crl::CertificateList;
use x509_cert::der::{Decode, Encode};

static RULES: LazyLock<Rules> =
    LazyLock::new(|| Rules::parse(include_bytes!("../../config/certificate-rules.toml")).unwrap());
static AUTHORITY: LazyLock<Certificate> = LazyLock::new(|| Certificate::from_der(&CERTIFICATE).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(value) = Reader(bytes).any() {
        assert_eq!(Value::parse(&encode(value.tag, &[value.body]), value.tag).unwrap().body, value.body);
    }
    if let Ok(bundle) = read::Bundle::read(bytes.to_vec(), "certificate") {
        bundle.certificates.iter().for_each(certificate);
        bundle.crls.iter().for_each(|list| assert!(format!("{list:?}").chars().all(|c| !c.is_control())));
    }
    let _ = (Publisher::read(bytes), jwk_of_certificate(bytes));
    crl(bytes);
    ocsp(bytes);
    if let Some(token) = kerberos::read(bytes) {
        // Whichever way it was wrapped, a replay is known by the same bytes.
        assert_eq!(kerberos::read(token.kerberos).unwrap().authenticator, token.authenticator);
    }
    radius(bytes);
    backup(bytes);
});

/// It reads as x509-cert reads it, survives its own PEM, and proves no tax number with a wrong check digit.
fn certificate(ours: &Certificate) {
    assert_eq!(read::read_certificates(ours.pem().as_bytes()).as_deref(), Ok(std::slice::from_ref(ours)));
    let told = Attributes::of_valid(ours, None, Vouched { qualified: true, qscd: true, tax_numbers: true }, &RULES);
    assert!(!told.subject.contains(char::is_control) && !told.issuer.contains(char::is_control));
    for number in told.tax_number.iter().chain(&told.organization_tax_number) {
        assert_eq!(tax_number(number).as_ref(), Some(number));
    }
    signature::Signed::parse(ours.der()).unwrap().strength();
    let Ok(theirs) = CertificateInner::<Raw>::from_der(ours.der()) else { return };
    let theirs = theirs.tbs_certificate();
    assert_eq!(ours.0.serial, Value::parse(&theirs.serial_number().to_der().unwrap(), INTEGER).unwrap().integer());
    let times = [(ours.not_before(), theirs.validity().not_before), (ours.not_after(), theirs.validity().not_after)];
    for (ours, theirs) in times.into_iter().filter(|(_, theirs)| theirs.to_date_time().year() < 9999) {
        assert_eq!(u64::try_from(ours.seconds()), Ok(theirs.to_unix_duration().as_secs()));
    }
}

/// No certificate that x509-cert finds in an issuer's own CRL passes for one that is not there.
fn crl(bytes: &[u8]) {
    let Ok(ours) = Crl::parse(bytes.to_vec()) else { return };
    let Ok(theirs) = CertificateList::<Raw>::from_der(bytes) else { return };
    let (mut fields, mut is_direct) = (signature::Signed::parse(bytes).unwrap().content.reader(), true);
    let (_version, _algorithm) = (fields.optional(INTEGER), fields.any());
    let (issuer, time) = (fields.any().unwrap().whole, encode(UTC_TIME, &[b"300101120000Z"]));
    let (empty, bits) = (&[SEQUENCE, 0][..], &[BITS, 1, 0][..]);
    for entry in theirs.tbs_cert_list.revoked_certificates.iter().flatten() {
        let mut extensions = entry.crl_entry_extensions.iter().flatten();
        is_direct &= extensions.all(|extension| extension.extn_id.as_bytes() != [0x55, 0x1d, 29]);
        let (validity, key) = (encode(SEQUENCE, &[&time, &time]), encode(SEQUENCE, &[empty, bits]));
        let content =
            encode(SEQUENCE, &[&entry.serial_number.to_der().unwrap(), empty, issuer, &validity, empty, &key]);
        let revoked = Certificate::from_der(&encode(SEQUENCE, &[&content, empty, bits])).unwrap();
        assert!(revocation::is_listed(&ours, &revoked) != Ok(false) || !is_direct);
    }
}

/// No answer counts unsigned. What looks like a `ResponseData` is then signed, and must not count for long.
fn ocsp(bytes: &[u8]) {
    assert_eq!(revocation::believed_until(bytes, &AUTHORITY, NOW), None);
    if !Value::parse(bytes, SEQUENCE).is_ok_and(|data| matches!(data.body, [0xa0..=0xa2, ..])) {
        return;
    }
    let ecdsa_with_sha256 = encode(SEQUENCE, &[&encode(OID, &[b"\x2a\x86\x48\xce\x3d\x04\x03\x02"])]);
    let signature = encode(BITS, &[&[0], &peer::sign(bytes).to_der().unwrap()]);
    let basic = encode(OCTETS, &[&encode(SEQUENCE, &[bytes, &ecdsa_with_sha256, &signature])]);
    let typed = encode(SEQUENCE, &[&encode(OID, &[b"\x2b\x06\x01\x05\x05\x07\x30\x01\x01"]), &basic]);
    let reply = encode(SEQUENCE, &[&[ENUMERATED, 1, 0], &encode(nested(0), &[&typed])]);
    let until = revocation::believed_until(&reply, &AUTHORITY, NOW);
    assert!(until.is_none_or(|until| NOW < until && until <= NOW + Duration::from_hours(24)));
}

/// No reply counts without the secret. With it, one counts only if its Message-Authenticator was filled in.
fn radius(bytes: &[u8]) {
    let [2 | 3 | 11, id, _, _, _, ..] = *bytes else { return };
    let request = radius::Request([&[1, id, 0, 20][..], &[7; 16]].concat());
    assert!(request.accept(b"secret", bytes).is_err());
    let (mut reply, length) = (bytes.to_vec(), u16::try_from(bytes.len()).unwrap_or_default());
    if length < 20 {
        return;
    }
    reply[2..4].copy_from_slice(&length.to_be_bytes());
    reply[4..20].fill(7);
    let blank = [&[80, 18][..], &[0; 16]].concat();
    let place = reply.windows(18).position(|attribute| attribute == blank);
    if let Some(at) = place {
        let key = PKey::hmac(b"secret").unwrap();
        let mac = Signer::new(MessageDigest::md5(), &key).unwrap().sign_oneshot_to_vec(&reply).unwrap();
        reply[at + 2..at + 18].copy_from_slice(&mac);
    }
    let authenticator = hash(MessageDigest::md5(), &[&reply, &b"secret"[..]].concat()).unwrap();
    reply[4..20].copy_from_slice(&authenticator);
    assert!(request.accept(b"secret", &reply).is_err() || place.is_some());
}

/// A whole file yields no more than it holds, and is no longer whole with a byte less.
fn backup(bytes: &[u8]) {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> =
        LazyLock::new(|| tokio::runtime::Builder::new_current_thread().build().unwrap());
    if !bytes.starts_with(b"SI-CAS backup") {
        return;
    }
    let path = std::env::temp_dir().join(format!("sicas-fuzz-{}.backup", std::process::id()));
    let read = |bytes| {
        std::fs::write(&path, bytes).unwrap();
        RUNTIME.block_on(content_of(&path, &Peer)).ok()
    };
    assert!(read(bytes).is_none_or(|content| content < bytes.len() && read(&bytes[..bytes.len() - 1]).is_none()));
    std::fs::remove_file(path).unwrap();
}
