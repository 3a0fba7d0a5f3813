//! The federation metadata (3.1), with a second role for Shibboleth, which reads only SAML's own kinds.

use sicas_domain::{Document, PublicKey, VaultError};

use super::sign_in::TOKEN_TYPE;
use super::{Provider, usual_claim, write_endpoint};
use crate::published::write_signing_keys;
use crate::xml::ns::{MD, XSI};
use crate::xml::{Namespace, Writer, Xml};

const FED: Namespace = Namespace::new("fed", "http://docs.oasis-open.org/wsfed/federation/200706");
const AUTH: Namespace = Namespace::new("auth", "http://docs.oasis-open.org/wsfed/authorization/200706");
/// What Shibboleth calls both the protocol and its binding.
const ADFS: &str = "http://schemas.xmlsoap.org/ws/2003/07/secext";

impl Provider {
    pub async fn metadata(&self) -> Result<Document, VaultError> {
        let signed = self.published.get(&*self.vault, |id, keys| self.describe(id, keys)).await?;
        // `xsi:type` needs this prefix. Canonical form leaves out one that only a value uses, so the signature holds.
        let declared = format!("<md:RoleDescriptor xmlns:fed=\"{}\"", FED.uri());
        Ok(Document { body: signed.body.replacen("<md:RoleDescriptor", &declared, 1), ..signed })
    }

    fn describe(&self, id: &str, keys: &[PublicKey]) -> Xml {
        let endpoint = format!("{}wsfed", self.url);
        let token_service = |w: &mut Writer| {
            write_signing_keys(w, keys);
            w.element(FED, "TokenTypesOffered")
                .children(|w| w.element(FED, "TokenType").attribute("Uri", TOKEN_TYPE).empty());
            w.element(FED, "ClaimTypesOffered").children(|w| self.write_claims(w));
            for name in ["SecurityTokenServiceEndpoint", "PassiveRequestorEndpoint"] {
                w.element(FED, name).children(|w| write_endpoint(w, &endpoint));
            }
        };
        let identity_provider = |w: &mut Writer| {
            write_signing_keys(w, keys);
            for name in ["SingleLogoutService", "SingleSignOnService"] {
                w.element(MD, name).attribute("Binding", ADFS).attribute("Location", &endpoint).empty();
            }
        };
        let mut w = Writer::new();
        w.element(MD, "EntityDescriptor")
            .attribute("ID", id)
            .attribute("entityID", &self.issuer.entity_id)
            .attribute("cacheDuration", "PT6H")
            .children(|w| {
                w.signature_here();
                w.element(MD, "RoleDescriptor")
                    .qualified(XSI, "type", "fed:SecurityTokenServiceType")
                    .attribute("protocolSupportEnumeration", FED.uri())
                    .children(token_service);
                w.element(MD, "IDPSSODescriptor")
                    .attribute("protocolSupportEnumeration", ADFS)
                    .children(identity_provider);
            });
        w.finish()
    }

    fn write_claims(&self, w: &mut Writer) {
        let catalogue = &*self.directory.catalogue;
        for (id, definition) in catalogue {
            w.element(AUTH, "ClaimType")
                .attribute("Uri", &usual_claim(id, catalogue))
                .attribute("Optional", "true")
                .children(|w| w.element(AUTH, "DisplayName").text(&definition.label.en));
        }
    }
}
