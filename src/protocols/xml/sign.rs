//! Enveloped signatures (SAML Core 5.4) by the vault's key.

use aws_lc_rs::digest;
use bergshamra::core::algorithm;
use data_encoding::BASE64;
use sicas_domain::{KeyKind, KeyPurpose, PublicKey, SignatureScheme, Vault, VaultError};

use super::ns::{DS, EC, XS};
use super::{Writer, Xml};

/// The vault's signing key that is in use now.
pub struct Signer<'a> {
    vault: &'a dyn Vault,
    key: PublicKey,
    scheme: SignatureScheme,
    digest: Digest,
}

/// The hash of what is signed. The signature over it uses SHA-256 whichever this is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Digest {
    #[default]
    Sha256,
    Sha384,
    Sha512,
}

impl Digest {
    pub(crate) fn at(uri: &str) -> Option<Self> {
        [Self::Sha256, Self::Sha384, Self::Sha512].into_iter().find(|digest| digest.definition().0 == uri)
    }

    fn definition(self) -> (&'static str, &'static digest::Algorithm) {
        match self {
            Self::Sha256 => (algorithm::SHA256, &digest::SHA256),
            Self::Sha384 => (algorithm::SHA384, &digest::SHA384),
            Self::Sha512 => (algorithm::SHA512, &digest::SHA512),
        }
    }
}

impl<'a> Signer<'a> {
    pub fn new(vault: &'a dyn Vault) -> Result<Self, VaultError> {
        let key = vault.keys(KeyPurpose::Signing).first().cloned();
        let key = key.ok_or_else(|| VaultError::Unavailable("it has no signing key".into()))?;
        Ok(Self { vault, scheme: key.kind.usual_scheme(), key, digest: Digest::default() })
    }

    /// For peers that refuse the key's usual scheme, as eIDAS nodes refuse plain RSA.
    pub(crate) fn with_scheme(self, scheme: SignatureScheme) -> Self {
        Self { scheme, ..self }
    }

    pub(crate) fn with_digest(self, digest: Digest) -> Self {
        Self { digest, ..self }
    }

    pub(crate) fn kind(&self) -> KeyKind {
        self.key.kind
    }

    /// Signs the root of `xml`, whose `ID` is `id`, at the place that [`Writer::signature_here`] marked.
    pub async fn sign(&self, mut xml: Xml, id: &str) -> Result<Xml, VaultError> {
        let unmarked = || VaultError::Unsupported("signing XML that has no place for a signature".into());
        let at = xml.signature_at.take().ok_or_else(unmarked)?;
        let hash = digest::digest(self.digest.definition().1, xml.text.as_bytes());
        let (reference, digest) = (format!("#{id}"), BASE64.encode(hash.as_ref()));

        let mut alone = Writer::with_capacity(1024);
        self.write_signed_info(&mut alone, &reference, &digest);
        let value = self.sign_bytes(alone.finish().text.into_bytes()).await?;

        let mut signature = Writer::with_capacity(4096);
        signature.element(DS, "Signature").children(|w| {
            self.write_signed_info(w, &reference, &digest);
            w.element(DS, "SignatureValue").text(&BASE64.encode(&value));
            write_key_info(w, &self.key.certificate);
        });
        let signature = signature.finish();
        xml.text.insert_str(at, &signature.text);
        xml.declared.extend(signature.declared);
        Ok(xml)
    }

    pub(crate) fn certificate(&self) -> &[u8] {
        &self.key.certificate
    }

    pub(crate) fn algorithm(&self) -> &'static str {
        match self.scheme {
            SignatureScheme::RsaPkcs1 => algorithm::RSA_SHA256,
            SignatureScheme::RsaPss => algorithm::RSA_PSS_SHA256,
            SignatureScheme::Ecdsa => algorithm::ECDSA_SHA256,
        }
    }

    pub(crate) async fn sign_bytes(&self, message: Vec<u8>) -> Result<Vec<u8>, VaultError> {
        self.vault.sign(&self.key, self.scheme, message).await
    }

    fn write_signed_info(&self, w: &mut Writer, reference: &str, digest: &str) {
        w.element(DS, "SignedInfo").children(|w| {
            w.element(DS, "CanonicalizationMethod").attribute("Algorithm", algorithm::EXC_C14N).empty();
            w.element(DS, "SignatureMethod").attribute("Algorithm", self.algorithm()).empty();
            w.element(DS, "Reference").attribute("URI", reference).children(|w| {
                w.element(DS, "Transforms").children(|w| {
                    w.element(DS, "Transform").attribute("Algorithm", algorithm::ENVELOPED_SIGNATURE).empty();
                    w.element(DS, "Transform").attribute("Algorithm", algorithm::EXC_C14N).children(|w| {
                        w.element(EC, "InclusiveNamespaces").attribute("PrefixList", XS.prefix).empty();
                    });
                });
                w.element(DS, "DigestMethod").attribute("Algorithm", self.digest.definition().0).empty();
                w.element(DS, "DigestValue").text(digest);
            });
        });
    }
}

/// Writes a `ds:KeyInfo` that holds one certificate, given in DER.
pub fn write_key_info(w: &mut Writer, certificate: &[u8]) {
    w.element(DS, "KeyInfo").children(|w| {
        w.element(DS, "X509Data").children(|w| w.element(DS, "X509Certificate").text(&BASE64.encode(certificate)));
    });
}
