//! XML Encryption of one element to a peer's RSA key, by algorithms that its metadata lists.

use bergshamra::Error;
use bergshamra::core::algorithm as alg;
use bergshamra::crypto::cipher;
use bergshamra::crypto::keytransport::{self, OaepParams};
use data_encoding::BASE64;
use sicas_domain::{KeyBytes, OaepHash, random_bytes};

use super::ns::{DS, XENC, XENC11};
use super::{Certificate, Element, Writer, Xml, write_key_info};

/// The content ciphers to offer in metadata, best first.
pub(crate) const CIPHERS: [&str; 3] = [alg::AES256_GCM, alg::AES192_GCM, alg::AES128_GCM];
/// The key transports to offer in metadata. The first is the one that every toolkit has.
pub(crate) const KEY_TRANSPORTS: [&str; 2] = [alg::RSA_OAEP, alg::RSA_OAEP_ENC11];
/// These do not authenticate, so they serve only where a peer has nothing else.
pub(super) const CBC_CIPHERS: [&str; 3] = [alg::AES256_CBC, alg::AES192_CBC, alg::AES128_CBC];
/// Each hash of RSA-OAEP with its URIs as a digest and as a mask.
pub(super) const OAEP_HASHES: [(OaepHash, &str, &str); 4] = [
    (OaepHash::Sha1, alg::SHA1, alg::MGF1_SHA1),
    (OaepHash::Sha256, alg::SHA256, alg::MGF1_SHA256),
    (OaepHash::Sha384, alg::SHA384, alg::MGF1_SHA384),
    (OaepHash::Sha512, alg::SHA512, alg::MGF1_SHA512),
];

/// An `EncryptionMethod`, of metadata or of a message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct EncryptionMethod {
    pub(super) algorithm: String,
    pub(super) digest: Option<String>,
    pub(super) mask: Option<String>,
}

impl EncryptionMethod {
    pub(crate) fn read(method: Element<'_>) -> Self {
        let algorithm = |element: Element<'_>| element.attribute("Algorithm").map(String::from);
        Self {
            algorithm: algorithm(method).unwrap_or_default(),
            digest: method.children(DS, "DigestMethod").find_map(algorithm),
            mask: method.children(XENC11, "MGF").find_map(algorithm),
        }
    }

    fn is_cipher(&self) -> bool {
        self.algorithm.ends_with("-cbc") || self.algorithm.ends_with("-gcm")
    }

    /// Spells out the mask of XML Encryption 1.1, whose default libraries disagree on.
    fn completed(&self) -> Option<Self> {
        let digest = self.digest.as_deref().unwrap_or(alg::SHA1);
        let (_, _, same_hash) = OAEP_HASHES.iter().find(|(_, uri, _)| *uri == digest)?;
        let mask = (self.algorithm == alg::RSA_OAEP_ENC11).then(|| self.mask.as_deref().unwrap_or(same_hash));
        Some(Self { algorithm: self.algorithm.clone(), digest: Some(digest.into()), mask: mask.map(String::from) })
    }
}

/// A key and the algorithms to use with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Recipient {
    certificate: Certificate,
    cipher: &'static str,
    transport: EncryptionMethod,
}

impl Recipient {
    /// `None` if we have no algorithm in common, or the key is not one to encrypt to. A list that names no algorithm
    /// of one kind leaves that choice to us.
    pub(crate) fn choose(certificate: &Certificate, listed: &[EncryptionMethod]) -> Option<Self> {
        let (ciphers, mut transports): (Vec<_>, Vec<_>) = listed.iter().partition(|method| method.is_cipher());
        let offered = |cipher: &&str| ciphers.is_empty() || ciphers.iter().any(|method| method.algorithm == *cipher);
        let cipher = CIPHERS.into_iter().chain(CBC_CIPHERS).find(offered)?;
        let usual = EncryptionMethod { algorithm: alg::RSA_OAEP.into(), ..EncryptionMethod::default() };
        if transports.is_empty() {
            transports.push(&usual);
        }
        KEY_TRANSPORTS
            .iter()
            .flat_map(|algorithm| transports.iter().filter(move |method| method.algorithm == *algorithm))
            .filter_map(|method| {
                Some(Self { certificate: certificate.clone(), cipher, transport: method.completed()? })
            })
            // Only a trial shows whether the library takes this key with these hashes.
            .find(|recipient| recipient.wrap(&[0; 32]).is_ok())
    }

    pub(crate) fn needs_cbc(&self) -> bool {
        CBC_CIPHERS.contains(&self.cipher)
    }

    /// An `xenc:EncryptedData` that carries its own key.
    pub(crate) fn encrypt(&self, element: &Xml) -> Result<Xml, Error> {
        let cipher = cipher::from_uri(self.cipher)?;
        let key = KeyBytes::new(random_bytes::<32>()[..cipher.key_size()].to_vec());
        let (wrapped, content) = (self.wrap(&key)?, cipher.encrypt(&key, element.as_str().as_bytes())?);

        let mut w = Writer::with_capacity(content.len() * 4 / 3 + 4096);
        w.element(XENC, "EncryptedData").attribute("Type", "http://www.w3.org/2001/04/xmlenc#Element").children(|w| {
            w.element(XENC, "EncryptionMethod").attribute("Algorithm", self.cipher).empty();
            w.element(DS, "KeyInfo").children(|w| {
                w.element(XENC, "EncryptedKey").children(|w| {
                    self.write_transport(w);
                    write_key_info(w, self.certificate.der());
                    write_cipher_data(w, &wrapped);
                });
            });
            write_cipher_data(w, &content);
        });
        Ok(w.finish())
    }

    fn wrap(&self, key: &[u8]) -> Result<Vec<u8>, Error> {
        let EncryptionMethod { algorithm, digest, mask } = &self.transport;
        let parameters = OaepParams { digest_uri: digest.clone(), mgf_uri: mask.clone(), oaep_params: None };
        let public =
            self.certificate.raw_key().ok_or_else(|| Error::Key("the certificate has no usable key".into()))?;
        keytransport::from_uri_with_params(algorithm, parameters)?.encrypt(&public, key)
    }

    fn write_transport(&self, w: &mut Writer) {
        w.element(XENC, "EncryptionMethod").attribute("Algorithm", &self.transport.algorithm).children(|w| {
            if let Some(digest) = &self.transport.digest {
                w.element(DS, "DigestMethod").attribute("Algorithm", digest).empty();
            }
            if let Some(mask) = &self.transport.mask {
                w.element(XENC11, "MGF").attribute("Algorithm", mask).empty();
            }
        });
    }
}

fn write_cipher_data(w: &mut Writer, bytes: &[u8]) {
    w.element(XENC, "CipherData").children(|w| w.element(XENC, "CipherValue").text(&BASE64.encode(bytes)));
}
