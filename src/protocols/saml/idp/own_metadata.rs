//! The identity provider's own metadata.

use sicas_domain::{Document, PublicKey, VaultError};

use super::IdentityProvider;
use crate::published::write_signing_keys;
use crate::saml::uri;
use crate::saml1;
use crate::xml::ns::{MD, SAMLP};
use crate::xml::{Writer, Xml};

impl IdentityProvider {
    pub async fn metadata(&self) -> Result<Document, VaultError> {
        self.published.get(&*self.vault, |id, keys| self.describe(id, keys)).await
    }

    /// It has no `validUntil`: most services save a copy once, and would all stop on that day.
    fn describe(&self, id: &str, keys: &[PublicKey]) -> Xml {
        let role = |w: &mut Writer| {
            self.presentation.write_extensions(w);
            write_signing_keys(w, keys);
            let (front, soap) = (self.logout_url(), self.soap_logout_url());
            for (binding, url) in [(uri::HTTP_REDIRECT, &front), (uri::HTTP_POST, &front), (uri::SOAP, &soap)] {
                w.element(MD, "SingleLogoutService").attribute("Binding", binding).attribute("Location", url).empty();
            }
            for format in [uri::PERSISTENT, uri::TRANSIENT] {
                w.element(MD, "NameIDFormat").text(format);
            }
            for binding in [uri::HTTP_REDIRECT, uri::HTTP_POST] {
                w.element(MD, "SingleSignOnService")
                    .attribute("Binding", binding)
                    .attribute("Location", &self.settings.sso_url)
                    .empty();
            }
            w.element(MD, "SingleSignOnService")
                .attribute("Binding", saml1::REQUEST_BINDING)
                .attribute("Location", &format!("{}/v1", self.settings.sso_url))
                .empty();
        };
        let mut w = Writer::new();
        w.element(MD, "EntityDescriptor")
            .attribute("ID", id)
            .attribute("entityID", &self.settings.entity_id)
            .attribute("cacheDuration", "PT6H")
            .children(|w| {
                w.signature_here();
                w.element(MD, "IDPSSODescriptor")
                    .attribute("protocolSupportEnumeration", &[SAMLP.uri, saml1::PROTOCOLS].join(" "))
                    .optional("errorURL", self.presentation.error_url.as_deref())
                    .children(role);
                self.presentation.write_contact(w);
            });
        w.finish()
    }
}
