//! A certificate, read once and cheap to clone.

use std::fmt;
use std::sync::{Arc, OnceLock};

use data_encoding::{BASE64, HEXLOWER};
use openssl::pkey::{PKey, Public};
use openssl::sha::{Sha256, sha256};
use openssl::x509::X509;
use sicas_domain::Timestamp;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{AuthorityInfoAccessSyntax, BasicConstraints, KeyUsage, KeyUsages};

use crate::ReadError;
use crate::der::{self, BITS, INTEGER, OCTETS, OID, SEQUENCE, Value, field, nested};
use crate::name::{COMMON_NAME, Name};
use crate::revocation::DistributionPoint;
use crate::signature::Signed;

const MAX_BYTES: usize = 64 << 10;

const AUTHORITY_INFO_ACCESS: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 1, 1];
const QC_STATEMENTS: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 1, 3];
const OCSP_NO_CHECK: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 48, 1, 5];
const OCSP: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 48, 1];
const QC_TYPE: &str = "0.4.0.1862.1.6";

#[derive(Clone)]
pub struct Certificate(pub(crate) Arc<Content>);

pub(crate) struct Content {
    der: Vec<u8>,
    pub(crate) fingerprint: [u8; 32],
    /// A hash of name and key: the same for an authority's own certificate and its cross-certificates.
    pub(crate) holder: [u8; 32],
    pub(crate) serial: Vec<u8>,
    pub(crate) issuer: Name,
    /// As encoded, which OCSP hashes.
    pub(crate) issuer_der: Vec<u8>,
    pub(crate) subject: Name,
    pub(crate) key_bits: Vec<u8>,
    not_before: Timestamp,
    not_after: Timestamp,
    pub(crate) extensions: Extensions,
    /// OpenSSL takes longer to decode a certificate than to check its signature, so that waits until it is needed.
    native: OnceLock<Option<X509>>,
}

#[derive(Default)]
pub(crate) struct Extensions {
    authority: bool,
    key_id: Option<Vec<u8>>,
    issuer_key_id: Option<Vec<u8>>,
    pub(crate) key_usage: Option<KeyUsage>,
    pub(crate) purposes: Option<Vec<String>>,
    pub(crate) policies: Vec<String>,
    /// The ids of the QcStatements, and the types that QcType names.
    pub(crate) statements: Vec<String>,
    pub(crate) emails: Vec<String>,
    pub(crate) responders: Vec<String>,
    pub(crate) no_check: bool,
    pub(crate) points: Vec<DistributionPoint>,
    pub(crate) delta_points: Vec<DistributionPoint>,
    /// Those that are not known here, by encoded id: an issuer's rule may name one.
    pub(crate) others: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Certificate {
    /// Takes microseconds and checks no signature. For files and uploads use [`crate::read_certificates`].
    pub fn from_der(der: &[u8]) -> Result<Self, ReadError> {
        if der.len() > MAX_BYTES {
            return Err(ReadError::TooLarge(MAX_BYTES));
        }
        Content::parse(der).map(|content| Self(Arc::new(content))).map_err(|_| ReadError::Damaged("certificate"))
    }

    pub fn der(&self) -> &[u8] {
        &self.0.der
    }

    pub fn pem(&self) -> String {
        let lines: String = self.der().chunks(48).map(|chunk| BASE64.encode(chunk) + "\n").collect();
        format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n")
    }

    /// As RFC 4514 writes it.
    pub fn subject(&self) -> String {
        self.0.subject.to_string()
    }

    pub(crate) fn issuer(&self) -> String {
        self.0.issuer.to_string()
    }

    pub fn common_name(&self) -> Option<&str> {
        self.0.subject.first(COMMON_NAME)
    }

    /// In lower-case hexadecimal. A negative one, which RFC 5280 forbids, is its two's complement after a `-`.
    pub(crate) fn serial(&self) -> String {
        match &self.0.serial[..] {
            [0, rest @ ..] if !rest.is_empty() => HEXLOWER.encode(rest),
            all @ [0x80..=0xff, ..] => format!("-{}", HEXLOWER.encode(all)),
            all => HEXLOWER.encode(all),
        }
    }

    /// In lower-case hexadecimal.
    pub fn sha256(&self) -> String {
        HEXLOWER.encode(&self.0.fingerprint)
    }

    /// A hash of its name and key, in lower-case hexadecimal: the `issuer_id` of the certificates that it issues.
    pub fn holder_id(&self) -> String {
        HEXLOWER.encode(&self.0.holder)
    }

    pub fn not_before(&self) -> Timestamp {
        self.0.not_before
    }

    pub fn not_after(&self) -> Timestamp {
        self.0.not_after
    }

    pub fn is_authority(&self) -> bool {
        self.0.extensions.authority
    }

    /// RFC 5280, section 4.1.2.5: both ends count, in whole seconds.
    pub(crate) fn is_current(&self, at: Timestamp) -> bool {
        (self.not_before().seconds()..=self.not_after().seconds()).contains(&at.seconds())
    }

    /// By name and key id only.
    pub(crate) fn may_have_issued(&self, other: &Self) -> bool {
        let ids = self.0.extensions.key_id.as_ref().zip(other.0.extensions.issuer_key_id.as_ref());
        self.0.subject == other.0.issuer && ids.is_none_or(|(own, named)| own == named)
    }

    pub(crate) fn allows(&self, usage: KeyUsages) -> bool {
        self.0.extensions.key_usage.is_none_or(|usages| usages.0.contains(usage))
    }

    pub(crate) fn native(&self) -> Option<&X509> {
        self.0.native.get_or_init(|| X509::from_der(self.der()).ok()).as_ref()
    }

    pub(crate) fn key(&self) -> Option<PKey<Public>> {
        self.native()?.public_key().ok()
    }
}

impl Content {
    fn parse(der: &[u8]) -> der::Result<Self> {
        let mut fields = Signed::parse(der)?.content.reader();
        fields.optional(nested(0))?;
        let serial = fields.take(INTEGER)?.integer().to_vec();
        fields.take(SEQUENCE)?;
        let issuer_der = fields.take(SEQUENCE)?;
        let mut validity = fields.take(SEQUENCE)?.reader();
        let (issuer, subject) = (Name::parse(issuer_der)?, Name::parse(fields.take(SEQUENCE)?)?);
        let mut key = fields.take(SEQUENCE)?.reader();
        key.take(SEQUENCE)?;
        let key_bits = key.take(BITS)?.body.get(1..).ok_or(der::Malformed)?.to_vec();
        fields.optional(field(1))?;
        fields.optional(field(2))?;
        let extensions = fields.optional(nested(3))?.map(|list| Extensions::parse(list, &issuer)).transpose()?;
        fields.end()?;

        let mut holder = Sha256::new();
        holder.update(&sha256(subject.key().as_bytes()));
        holder.update(&key_bits);
        Ok(Self {
            der: der.to_vec(),
            fingerprint: sha256(der),
            holder: holder.finish(),
            serial,
            issuer,
            issuer_der: issuer_der.whole.to_vec(),
            subject,
            key_bits,
            not_before: validity.any()?.time()?,
            not_after: validity.any()?.time()?,
            extensions: extensions.unwrap_or_default(),
            native: OnceLock::new(),
        })
    }
}

impl Extensions {
    fn parse(list: Value<'_>, issuer: &Name) -> der::Result<Self> {
        let mut found = Self::default();
        for der::Extension { id, value, .. } in Value::parse(list.body, SEQUENCE)?.extensions()? {
            let items = || Value::parse(value, SEQUENCE)?.items();
            match id {
                [0x55, 0x1d, 14] => found.key_id = Some(Value::parse(value, OCTETS)?.body.to_vec()),
                [0x55, 0x1d, 15] => found.key_usage = Some(KeyUsage::from_der(value)?),
                [0x55, 0x1d, 17] => {
                    let addresses = items()?.into_iter().filter(|name| name.tag == field(1));
                    found.emails = addresses.filter_map(|name| String::from_utf8(name.body.to_vec()).ok()).collect();
                }
                // x509-cert holds a path length of at most 255, which some roots exceed.
                [0x55, 0x1d, 19] => {
                    found.authority = match BasicConstraints::from_der(value) {
                        Ok(constraints) => constraints.ca,
                        Err(_) => Value::parse(value, SEQUENCE)?.reader().flag(der::BOOLEAN)?,
                    }
                }
                [0x55, 0x1d, 31] => found.points = DistributionPoint::list(value, issuer)?,
                [0x55, 0x1d, 32] => {
                    let ids = items()?.into_iter().map(|policy| policy.reader().take(OID)?.oid());
                    found.policies = ids.collect::<der::Result<_>>()?;
                }
                [0x55, 0x1d, 35] => {
                    let id = Value::parse(value, SEQUENCE)?.reader().optional(field(0))?;
                    found.issuer_key_id = id.map(|id| id.body.to_vec());
                }
                [0x55, 0x1d, 37] => {
                    found.purposes = Some(items()?.into_iter().map(Value::oid).collect::<Result<_, _>>()?)
                }
                [0x55, 0x1d, 46] => found.delta_points = DistributionPoint::list(value, issuer)?,
                AUTHORITY_INFO_ACCESS => found.responders = responders(value),
                QC_STATEMENTS => found.statements = statements(value).unwrap_or_default(),
                OCSP_NO_CHECK => found.no_check = true,
                _ => found.others.push((der::encode(OID, &[id]), value.to_vec())),
            }
        }
        Ok(found)
    }
}

fn responders(value: &[u8]) -> Vec<String> {
    let descriptions = AuthorityInfoAccessSyntax::from_der(value).map(|access| access.0).unwrap_or_default();
    let addresses = descriptions.into_iter().filter_map(|description| match description.access_location {
        GeneralName::UniformResourceIdentifier(uri) if description.access_method.as_bytes() == OCSP => {
            Some(uri.to_string())
        }
        _ => None,
    });
    addresses.collect()
}

fn statements(value: &[u8]) -> der::Result<Vec<String>> {
    let mut found = Vec::new();
    for statement in Value::parse(value, SEQUENCE)?.items()? {
        let mut parts = statement.reader();
        let id = parts.take(OID)?.oid()?;
        if id == QC_TYPE {
            found.extend(parts.take(SEQUENCE)?.items()?.into_iter().filter_map(|kind| kind.oid().ok()));
        }
        found.push(id);
    }
    Ok(found)
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.0.fingerprint == other.0.fingerprint
    }
}

impl Eq for Certificate {}

/// A certificate names a person, and its fingerprint identifies one.
impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Certificate(redacted)")
    }
}
