//! Certificates and CRLs as people have them: DER, PEM with text around it, bare base64 and PKCS#7, saved in any way.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use data_encoding::BASE64_NOPAD;
use openssl::pkcs7::Pkcs7;
use sicas_domain::encoding;

use crate::der::{Reader, SEQUENCE, nested};
use crate::{Certificate, Crl};

pub const MAX_CERTIFICATE_FILE_BYTES: usize = 4 << 20;
pub const MAX_CRL_BYTES: usize = 128 << 20;
const MAX_OBJECTS: usize = 1000;

/// None of these repeats anything from the input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    #[error("it is empty")]
    Empty,
    #[error("it is larger than {} KiB", .0 / 1024)]
    TooLarge(usize),
    #[error("it holds more than {MAX_OBJECTS} certificates or CRLs")]
    TooMany,
    #[error("it holds no {0} in PEM, DER or base64")]
    NotFound(&'static str),
    #[error("the {0} is damaged or cut short: export it again")]
    Damaged(&'static str),
    #[error("the PEM block at line {0} is damaged or cut short: copy it again, from BEGIN to END")]
    Block(usize),
    #[error("it holds a private key or is a PKCS#12 file (.p12, .pfx): export the certificate alone, without its key")]
    PrivateKey,
}

/// All that a file holds.
#[derive(Default)]
pub(crate) struct Bundle {
    pub(crate) certificates: Vec<Certificate>,
    pub(crate) crls: Vec<Crl>,
    has_key: bool,
}

/// At least one certificate, in the file's order and without repeats. PKCS#7 makes it block for milliseconds.
pub fn read_certificates(bytes: &[u8]) -> Result<Vec<Certificate>, ReadError> {
    if bytes.len() > MAX_CERTIFICATE_FILE_BYTES {
        return Err(ReadError::TooLarge(MAX_CERTIFICATE_FILE_BYTES));
    }
    match Bundle::read(bytes.to_vec(), "certificate")? {
        Bundle { certificates, .. } if !certificates.is_empty() => Ok(certificates),
        Bundle { has_key: true, .. } => Err(ReadError::PrivateKey),
        _ => Err(ReadError::NotFound("certificate")),
    }
}

/// At least one CRL. It blocks. A CRL in DER keeps `bytes` without a copy.
pub fn read_crls(bytes: Vec<u8>) -> Result<Vec<Crl>, ReadError> {
    Some(Bundle::read(bytes, "CRL")?.crls).filter(|crls| !crls.is_empty()).ok_or(ReadError::NotFound("CRL"))
}

impl Bundle {
    /// `wanted` is for the errors.
    pub(crate) fn read(bytes: Vec<u8>, wanted: &'static str) -> Result<Self, ReadError> {
        if bytes.len() > MAX_CRL_BYTES {
            return Err(ReadError::TooLarge(MAX_CRL_BYTES));
        }
        let mut bundle = Self::default();
        if is_binary(&bytes) {
            return bundle.add_binary(bytes, wanted).map(|()| bundle);
        }
        // The text around a block may be in any legacy encoding, and does not matter.
        let text = encoding::decode(&bytes, None).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        drop(bytes);
        if text.trim().is_empty() {
            return Err(ReadError::Empty);
        } else if text.contains("-BEGIN ") {
            bundle.add_blocks(&text)?;
        } else {
            let der = base64(&text).filter(|der| is_binary(der)).ok_or(ReadError::NotFound(wanted))?;
            bundle.add_binary(der, wanted)?;
        }
        Ok(bundle)
    }

    fn add_blocks(&mut self, text: &str) -> Result<(), ReadError> {
        for (start, marker) in text.match_indices("-BEGIN ") {
            let damaged = || ReadError::Block(text[..start].matches('\n').count() + 1);
            let (label, rest) = text[start + marker.len()..].split_once('-').ok_or_else(damaged)?;
            self.has_key |= label.ends_with("PRIVATE KEY");
            if !(label.ends_with("CERTIFICATE") || label.ends_with("CRL") || matches!(label, "PKCS7" | "CMS")) {
                continue;
            }
            let (body, end) = rest.trim_start_matches('-').split_once('-').ok_or_else(damaged)?;
            let mut der =
                base64(body).filter(|_| end.trim_start_matches('-').starts_with("END ")).ok_or_else(damaged)?;
            if label == "TRUSTED CERTIFICATE" {
                // OpenSSL's own trust settings follow the certificate.
                der.truncate(Reader(&der).any().map_or(0, |certificate| certificate.whole.len()));
            }
            self.add_binary(der, "block").map_err(|error| match error {
                ReadError::Damaged(_) => damaged(),
                other => other,
            })?;
        }
        Ok(())
    }

    fn add_binary(&mut self, mut bytes: Vec<u8>, wanted: &'static str) -> Result<(), ReadError> {
        let damaged = || ReadError::Damaged(wanted);
        let header = 2 + bytes.get(1).map_or(0, |length| usize::from(length.saturating_sub(0x80)));
        match bytes.get(header..).unwrap_or_default() {
            [2, 1, 0 | 1 | 3, ..] => self.has_key = true,
            [6, ..] => {
                let bundle = Pkcs7::from_der(&bytes).map_err(|_| damaged())?;
                for certificate in bundle.signed().and_then(|signed| signed.certificates()).into_iter().flatten() {
                    self.add(Certificate::from_der(&certificate.to_der().map_err(|_| damaged())?)?)?;
                }
            }
            // Several may follow each other, and an editor may have added a line end.
            _ => {
                let mut start = 0;
                while !bytes[start..].iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0) {
                    let one = Reader(&bytes[start..]).take(SEQUENCE).map_err(|_| damaged())?.whole;
                    let end = start + one.len();
                    match Certificate::from_der(one) {
                        Ok(certificate) => self.add(certificate)?,
                        Err(error @ ReadError::TooLarge(_)) if is_no_crl(one) => return Err(error),
                        Err(_) if self.crls.len() >= MAX_OBJECTS => return Err(ReadError::TooMany),
                        Err(_) if one.len() == bytes.len() => {
                            self.crls.push(Crl::parse(std::mem::take(&mut bytes)).map_err(|_| damaged())?);
                            break;
                        }
                        Err(_) => self.crls.push(Crl::parse(one.to_vec()).map_err(|_| damaged())?),
                    }
                    start = end;
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, certificate: Certificate) -> Result<(), ReadError> {
        if self.certificates.len() >= MAX_OBJECTS {
            return Err(ReadError::TooMany);
        }
        if !self.certificates.contains(&certificate) {
            self.certificates.push(certificate);
        }
        Ok(())
    }
}

/// RFC 5280, sections 4.1 and 5.1: only a certificate's signed part begins with a tagged version.
fn is_no_crl(der: &[u8]) -> bool {
    let signed = Reader(der).take(SEQUENCE).and_then(|whole| whole.reader().take(SEQUENCE));
    signed.is_ok_and(|signed| signed.body.first() == Some(&nested(0)))
}

/// A SEQUENCE of a long or open length, or a short one that holds another. No text starts like that.
fn is_binary(bytes: &[u8]) -> bool {
    matches!(bytes, [SEQUENCE, 0x80..=0x84, ..])
        || matches!(bytes, [SEQUENCE, length, SEQUENCE, ..] if usize::from(*length) + 2 == bytes.len())
}

fn base64(text: &str) -> Option<Vec<u8>> {
    let symbols: String = text.chars().filter(|c| !c.is_whitespace() && !matches!(c, '\u{feff}' | '\u{1a}')).collect();
    BASE64_NOPAD.decode(symbols.trim_end_matches('=').as_bytes()).ok()
}

/// A whole file, or one byte more than `limit`, which its reader then refuses.
pub(crate) fn file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
