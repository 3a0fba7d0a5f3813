//! What we tell an identity provider about ourselves.

use std::time::Duration;

use bergshamra::core::algorithm as alg;
use sicas_domain::{KeyPurpose, Timestamp, Vault, VaultError};

use super::abroad::{EIDAS_POLICY, LEAST_RSA_BITS};
use super::{Network, ServiceProvider};
use crate::published::write_signing_keys;
use crate::saml::uri;
use crate::xml::ns::{EIDAS, MD, MD_ALG, MD_ATTR, SAML, SAMLP};
use crate::xml::{CIPHERS, KEY_TRANSPORTS, Signer, Writer, Xml, random_id, write_key_info};

const EIDAS_VALIDITY: Duration = Duration::from_hours(7 * 24);

/// What eIDAS adds.
struct Node<'a> {
    country: &'a str,
    valid_until: String,
}

impl ServiceProvider {
    /// It has no `validUntil`, since most providers save a copy once.
    pub fn metadata(&self, vault: &dyn Vault) -> String {
        self.describe(None, None, vault).into_string()
    }

    pub async fn signed_metadata(&self, vault: &dyn Vault) -> Result<String, VaultError> {
        let id = random_id();
        Ok(Signer::new(vault)?.sign(self.describe(Some(&id), None, vault), &id).await?.into_string())
    }

    /// Signed, and valid for a week. SPType is left out, since each request has it.
    pub async fn eidas_metadata(&self, country: &str, vault: &dyn Vault, now: Timestamp) -> Result<String, VaultError> {
        let (id, node) = (random_id(), Node { country, valid_until: (now + EIDAS_VALIDITY).to_string() });
        Ok(Network::Eidas.signer(vault)?.sign(self.describe(Some(&id), Some(&node), vault), &id).await?.into_string())
    }

    fn describe(&self, id: Option<&str>, node: Option<&Node<'_>>, vault: &dyn Vault) -> Xml {
        let mut w = Writer::new();
        w.element(MD, "EntityDescriptor")
            .optional("ID", id)
            .attribute("entityID", &self.entity_id)
            .optional("validUntil", node.map(|node| node.valid_until.as_str()))
            .children(|w| {
                w.signature_here();
                if node.is_some() {
                    w.element(MD, "Extensions").children(write_eidas_support);
                }
                w.element(MD, "SPSSODescriptor")
                    .attribute("protocolSupportEnumeration", SAMLP.uri)
                    .attribute("AuthnRequestsSigned", "true")
                    .attribute("WantAssertionsSigned", if node.is_some() { "false" } else { "true" })
                    .children(|w| self.write_role(w, node, vault));
            });
        w.finish()
    }

    fn write_role(&self, w: &mut Writer, node: Option<&Node<'_>>, vault: &dyn Vault) {
        if let Some(node) = node {
            w.element(MD, "Extensions").children(|w| w.element(EIDAS, "NodeCountry").text(node.country));
        }
        write_signing_keys(w, &vault.keys(KeyPurpose::Signing));
        // Only the key in use: an older one still opens what is sent to it, but nothing new should be.
        if let Some(key) = vault.keys(KeyPurpose::Decryption).first() {
            let transports = if node.is_some() { &[alg::RSA_OAEP_ENC11][..] } else { &KEY_TRANSPORTS };
            w.element(MD, "KeyDescriptor").attribute("use", "encryption").children(|w| {
                write_key_info(w, &key.certificate);
                for algorithm in CIPHERS.iter().chain(transports) {
                    w.element(MD, "EncryptionMethod").attribute("Algorithm", algorithm).empty();
                }
            });
        }
        w.element(MD, "NameIDFormat").text(uri::PERSISTENT);
        w.element(MD, "AssertionConsumerService")
            .attribute("Binding", uri::HTTP_POST)
            .attribute("Location", &self.acs)
            .attribute("index", "0")
            .attribute("isDefault", "true")
            .empty();
    }
}

fn write_eidas_support(w: &mut Writer) {
    let software = concat!("SI-CAS:SI-CAS:", env!("CARGO_PKG_VERSION"));
    w.element(MD_ATTR, "EntityAttributes").children(|w| {
        for (name, value) in [("protocol-version", "1.4"), ("application-identifier", software)] {
            w.element(SAML, "Attribute")
                .attribute("Name", &format!("http://eidas.europa.eu/entity-attributes/{name}"))
                .attribute("NameFormat", uri::NAME_FORMAT_URI)
                .children(|w| w.element(SAML, "AttributeValue").typed_string(value));
        }
    });
    for digest in EIDAS_POLICY.digests {
        w.element(MD_ALG, "DigestMethod").attribute("Algorithm", digest).empty();
    }
    for signature in EIDAS_POLICY.signatures {
        let bits = if signature.contains("ecdsa") { 256 } else { LEAST_RSA_BITS };
        w.element(MD_ALG, "SigningMethod")
            .attribute("Algorithm", signature)
            .attribute("MinKeySize", &bits.to_string())
            .empty();
    }
}
