//! Opening an element that was encrypted to the vault's key (SAML Core 2.2.4).

use bergshamra::core::algorithm as alg;
use bergshamra::crypto::cipher;
use sicas_domain::{KeyPurpose, Oaep, Private, Vault, VaultError};

use super::encrypt::{CBC_CIPHERS, OAEP_HASHES};
use super::ns::{DS, XENC};
use super::writer::{Place, escape};
use super::{CIPHERS, Document, Element, EncryptionMethod, KEY_TRANSPORTS, Limits, Signed, XmlError, excerpt};

/// Each costs a private-key operation, and anyone can send them.
const MAX_ENCRYPTED_KEYS: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecryptError {
    #[error("the encrypted element is malformed: {0}")]
    Malformed(#[from] XmlError),
    #[error("the encryption uses {0:?}, which is not accepted")]
    Algorithm(String),
    #[error("AES-CBC is accepted only inside a signed response: have the provider sign its responses or use AES-GCM")]
    UnsignedCbc,
    #[error("the encrypted element has more than {MAX_ENCRYPTED_KEYS} keys")]
    TooManyKeys,
    /// Says no more, so that it is no oracle.
    #[error("the encrypted element does not open with our key")]
    Undecryptable,
    #[error(transparent)]
    Vault(VaultError),
}

/// What was inside. Anyone can encrypt to us, so it proves nothing until a signature does.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Decrypted(Private);

impl Decrypted {
    /// A document whose root is the decrypted element.
    pub(crate) fn parse(&self, limits: &Limits) -> Result<Document<'_>, DecryptError> {
        // A parser's complaint would quote the plaintext.
        Document::parse(self.0.expose(), limits).ok().and_then(Document::unwrapped).ok_or(DecryptError::Undecryptable)
    }
}

/// Decrypts the `xenc:EncryptedData` in `container`, such as an `EncryptedAssertion`; its key may be inside it or
/// beside it. AES-CBC lets whoever can alter a ciphertext read it, so it is taken only where `envelope` covers it.
pub(crate) async fn decrypt(
    container: Element<'_>,
    envelope: Option<&Signed<'_>>,
    vault: &dyn Vault,
) -> Result<Decrypted, DecryptError> {
    let data = container.required_child(XENC, "EncryptedData")?;
    let algorithm = data.required_child(XENC, "EncryptionMethod")?.required_attribute("Algorithm")?;
    let unaccepted = || DecryptError::Algorithm(excerpt(algorithm));
    if CBC_CIPHERS.contains(&algorithm) {
        envelope.filter(|signed| signed.covers(data)).ok_or(DecryptError::UnsignedCbc)?;
    } else if !CIPHERS.contains(&algorithm) {
        return Err(unaccepted());
    }
    let content = cipher_value(data)?;

    for (oaep, wrapped) in encrypted_keys(container, data)? {
        for ours in vault.keys(KeyPurpose::Decryption).iter() {
            let key = match vault.decrypt(ours, oaep.clone(), wrapped.clone()).await {
                Ok(key) => key,
                Err(VaultError::Undecryptable) => continue,
                Err(error) => return Err(DecryptError::Vault(error)),
            };
            let plain = cipher::from_uri(algorithm).map_err(|_| unaccepted())?.decrypt(&key, &content).ok();
            let plain = plain.and_then(|bytes| super::decode(&bytes, &Limits::MESSAGE).ok());
            return plain.map(|plain| in_context(container, &plain)).ok_or(DecryptError::Undecryptable);
        }
    }
    Err(DecryptError::Undecryptable)
}

fn encrypted_keys(container: Element<'_>, data: Element<'_>) -> Result<Vec<(Oaep, Vec<u8>)>, DecryptError> {
    let holders = data.child(DS, "KeyInfo")?.into_iter().chain([container]);
    let keys: Vec<_> = holders.flat_map(|holder| holder.children(XENC, "EncryptedKey")).collect();
    match keys.len() {
        0 => Err(container.missing("EncryptedKey").into()),
        1..=MAX_ENCRYPTED_KEYS => keys.into_iter().map(|key| Ok((oaep(key)?, cipher_value(key)?))).collect(),
        _ => Err(DecryptError::TooManyKeys),
    }
}

/// XML Encryption 1.1, section 5.5.2: both hashes default to SHA-1.
fn oaep(key: Element<'_>) -> Result<Oaep, DecryptError> {
    let element = key.required_child(XENC, "EncryptionMethod")?;
    let method = EncryptionMethod::read(element);
    let unaccepted = |uri: &str| DecryptError::Algorithm(excerpt(uri));
    if !KEY_TRANSPORTS.contains(&method.algorithm.as_str()) {
        return Err(unaccepted(&method.algorithm));
    }
    let digest = method.digest.as_deref().unwrap_or(alg::SHA1);
    let mask = method.mask.as_deref().filter(|_| method.algorithm == alg::RSA_OAEP_ENC11).unwrap_or(alg::MGF1_SHA1);
    Ok(Oaep {
        digest: OAEP_HASHES.iter().find(|hash| hash.1 == digest).ok_or_else(|| unaccepted(digest))?.0,
        mask: OAEP_HASHES.iter().find(|hash| hash.2 == mask).ok_or_else(|| unaccepted(mask))?.0,
        label: element.child(XENC, "OAEPparams")?.map(Element::base64).transpose()?.unwrap_or_default(),
    })
}

fn cipher_value(encrypted: Element<'_>) -> Result<Vec<u8>, XmlError> {
    encrypted.required_child(XENC, "CipherData")?.required_child(XENC, "CipherValue")?.base64()
}

/// The plaintext may use prefixes that were declared around it (XML Encryption 1.1, section 4.5).
fn in_context(container: Element<'_>, plain: &str) -> Decrypted {
    let mut text = String::from("<context");
    for namespace in container.0.namespaces() {
        text.extend([" xmlns", namespace.name().map_or("", |_| ":"), namespace.name().unwrap_or_default(), "=\""]);
        escape(namespace.uri(), Place::Attribute, &mut text);
        text.push('"');
    }
    text.extend([">", plain, "</context>"]);
    Decrypted(text.into())
}
