//! What eIDAS (SAML Message Format 1.4, Cryptographic Requirements 1.4) and its forerunner STORK 1.0 add to a request,
//! and ask of an answer.

use bergshamra::core::algorithm as alg;
use sicas_domain::{KeyKind, KeyPurpose, Level, Navigation, SignatureScheme, Timestamp, Vault, VaultError};

use super::response::Demands;
use super::{Assertion, ResponseError, ServiceProvider};
use crate::saml::binding::{self, Kind};
use crate::saml::{ProviderMetadata, uri};
use crate::xml::ns::{EIDAS, SAML, SAMLP};
use crate::xml::{Certificate, Namespace, Policy, Signer, Writer};

const STORK: Namespace = Namespace::new("stork", "urn:eu:stork:names:tc:STORK:1.0:assertion");
const STORKP: Namespace = Namespace::new("storkp", "urn:eu:stork:names:tc:STORK:1.0:protocol");

pub(super) const LEAST_RSA_BITS: usize = 3072;
pub(super) const EIDAS_POLICY: Policy = Policy {
    signatures: &[
        alg::ECDSA_SHA256,
        alg::ECDSA_SHA384,
        alg::ECDSA_SHA512,
        alg::RSA_PSS_SHA256,
        alg::RSA_PSS_SHA384,
        alg::RSA_PSS_SHA512,
    ],
    ..Policy::SAML
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Network {
    Eidas,
    Stork,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct AskAbroad<'a> {
    pub network: Network,
    /// From [`request_id`](super::request_id). The answer must repeat it.
    pub id: &'a str,
    pub relay_state: &'a str,
    /// The person's, in two capital letters.
    pub country: &'a str,
    /// The field beside the request in which the node expects the country.
    pub country_field: &'a str,
    /// Each Name, and whether the login is to fail without it.
    pub attributes: &'a [(&'a str, bool)],
    /// STORK asks for its QAA.
    pub level: Level,
    /// eIDAS asks for the only one as a minimum, and for one of several exactly.
    pub classes: &'a [&'a str],
    /// eIDAS's SPType: whether we ask for the private sector.
    pub private: bool,
}

impl Network {
    /// Whether a signature by this key counts here.
    pub fn takes(self, certificate: &Certificate) -> bool {
        let strong = self == Self::Stork || certificate.rsa_bits().is_none_or(|bits| bits >= LEAST_RSA_BITS);
        strong && certificate.is_usable()
    }

    /// STORK's Quality of Authentication Assurance, from 1 to 4.
    pub const fn qaa(level: Level) -> u8 {
        match level {
            Level::Minimal => 1,
            Level::Low => 2,
            Level::Substantial => 3,
            Level::High => 4,
        }
    }

    pub(super) fn signer(self, vault: &dyn Vault) -> Result<Signer<'_>, VaultError> {
        let is_rsa = vault.keys(KeyPurpose::Signing).first().is_some_and(|key| key.kind == KeyKind::Rsa);
        let signer = Signer::new(vault)?;
        Ok(if self == Self::Eidas && is_rsa { signer.with_scheme(SignatureScheme::RsaPss) } else { signer })
    }
}

impl ServiceProvider {
    /// Sends the browser to a node with a signed request: by HTTP-POST, which every node must have, else by HTTP-Redirect.
    pub async fn request_abroad(
        &self,
        node: &ProviderMetadata,
        ask: &AskAbroad<'_>,
        vault: &dyn Vault,
        now: Timestamp,
    ) -> Result<Navigation, VaultError> {
        let (signer, relay_state) = (ask.network.signer(vault)?, Some(ask.relay_state));
        let url = node.sso_post.as_ref().or(node.sso_redirect.as_ref()).ok_or_else(super::request::no_destination)?;
        let mut w = Writer::new();
        self.open_request(&mut w, ask.id, url, &now.to_string())
            .attribute("ForceAuthn", "true")
            .attribute("IsPassive", "false")
            .attribute("ProviderName", &self.entity_id)
            .children(|w| {
                w.element(SAML, "Issuer").attribute("Format", uri::ENTITY).text(&self.entity_id);
                w.signature_here();
                match ask.network {
                    Network::Eidas => self.write_eidas(w, ask),
                    Network::Stork => self.write_stork(w, ask),
                }
            });
        let to = match node.sso_post {
            Some(_) => binding::post(url, Kind::Request, &signer.sign(w.finish(), ask.id).await?, relay_state),
            None => binding::redirect(url, Kind::Request, &w.finish(), relay_state, Some(&signer)).await?,
        };
        Ok(with_field(to, ask.country_field, ask.country))
    }

    /// As [`Self::accept`], but the response itself must be signed. eIDAS also wants the assertion encrypted, and
    /// neither plain RSA nor a short key.
    pub async fn accept_from_abroad(
        &self,
        network: Network,
        node: &ProviderMetadata,
        saml_response: &str,
        request_id: &str,
        vault: &dyn Vault,
        now: Timestamp,
    ) -> Result<Assertion, ResponseError> {
        let keys: Vec<_> = node.signing.iter().filter(|key| network.takes(key)).cloned().collect();
        let eidas = network == Network::Eidas;
        let policy = if eidas { EIDAS_POLICY } else { Policy::SAML };
        let demands = Demands { issuer: &node.entity_id, keys: &keys, policy, signed_response: true, gcm: eidas };
        self.accept_under(&demands, saml_response, request_id, vault, now).await
    }

    fn write_eidas(&self, w: &mut Writer, ask: &AskAbroad<'_>) {
        w.element(SAMLP, "Extensions").children(|w| {
            w.element(EIDAS, "SPType").text(if ask.private { "private" } else { "public" });
            w.element(EIDAS, "RequestedAttributes").children(|w| write_attributes(w, EIDAS, ask));
        });
        w.element(SAMLP, "NameIDPolicy").attribute("AllowCreate", "true").attribute("Format", uri::PERSISTENT).empty();
        let comparison = if ask.classes.len() == 1 { "minimum" } else { "exact" };
        super::request::write_classes(w, comparison, ask.classes);
        if ask.private {
            w.element(SAMLP, "Scoping").children(|w| w.element(SAMLP, "RequesterID").text(&self.entity_id));
        }
    }

    fn write_stork(&self, w: &mut Writer, ask: &AskAbroad<'_>) {
        w.element(SAMLP, "Extensions").children(|w| {
            w.element(STORK, "QualityAuthenticationAssuranceLevel").text(&Network::qaa(ask.level).to_string());
            w.element(STORKP, "RequestedAttributes").children(|w| write_attributes(w, STORK, ask));
            w.element(STORKP, "AuthenticationAttributes").children(|w| {
                w.element(STORKP, "VIDPAuthenticationAttributes").children(|w| {
                    w.element(STORKP, "CitizenCountryCode").text(ask.country);
                    w.element(STORKP, "SPInformation").children(|w| w.element(STORKP, "SPID").text(&self.entity_id));
                });
            });
        });
    }
}

fn write_attributes(w: &mut Writer, namespace: Namespace, ask: &AskAbroad<'_>) {
    for (name, required) in ask.attributes {
        w.element(namespace, "RequestedAttribute")
            .attribute("Name", name)
            .attribute("NameFormat", uri::NAME_FORMAT_URI)
            .attribute("isRequired", if *required { "true" } else { "false" })
            .empty();
    }
}

fn with_field(mut to: Navigation, name: &str, value: &str) -> Navigation {
    match &mut to {
        Navigation::Post { fields, .. } => fields.push(name, value),
        Navigation::Redirect(url) => {
            let mut longer = form_urlencoded::Serializer::for_suffix(url.expose().to_owned(), 0);
            *url = longer.append_pair(name, value).finish().into();
        }
    }
    to
}
