//! What an identity provider's metadata says.

use sicas_domain::{Text, Timestamp};

use super::{MetadataError, Warning, certificates, choose, expiry_warnings, is_web_address, roles, with_metadata};
use crate::saml::uri::{HTTP_POST, HTTP_REDIRECT};
use crate::xml::ns::MD;
use crate::xml::{Certificate, Element};

const ROLE: &str = "IDPSSODescriptor";

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProviderMetadata {
    pub entity_id: String,
    pub name: Option<Text>,
    /// The first sign-on address of each binding. At least one is there.
    pub sso_redirect: Option<String>,
    pub sso_post: Option<String>,
    pub signing: Vec<Certificate>,
    pub(crate) encryption: Vec<Certificate>,
    /// The entity's, else the role's; an aggregate's where that is earlier.
    pub(crate) valid_until: Option<Timestamp>,
}

impl ProviderMetadata {
    /// Reads a file. `entity_id` is needed where it describes several providers.
    pub fn read(bytes: &[u8], entity_id: Option<&str>) -> Result<Self, MetadataError> {
        with_metadata(bytes, |root| Self::from_root(root, entity_id))
    }

    pub fn from_root(root: Element<'_>, entity_id: Option<&str>) -> Result<Self, MetadataError> {
        let role = choose(roles(root, ROLE)?, ROLE, entity_id)?;
        let sign_on = |binding| {
            let endpoints = role.descriptor.children(MD, "SingleSignOnService");
            let bound = endpoints.filter(|endpoint| endpoint.attribute("Binding") == Some(binding));
            bound.filter_map(|endpoint| endpoint.attribute("Location")).find(|url| is_web_address(url))
        };
        let (redirect, post) = (sign_on(HTTP_REDIRECT), sign_on(HTTP_POST));
        redirect.or(post).ok_or(MetadataError::NoSignOnEndpoint)?;
        let keys = role.keys();
        Ok(Self {
            entity_id: role.entity_id()?,
            name: role.interface_text("DisplayName").or_else(|| role.organisation()),
            sso_redirect: redirect.map(String::from),
            sso_post: post.map(String::from),
            signing: certificates(&keys, |key| key.signs),
            encryption: certificates(&keys, |key| key.encrypts),
            valid_until: role.valid_until()?,
        })
    }

    pub fn expiries(&self, is_fetched: bool) -> Vec<sicas_domain::Expiry> {
        super::expiries(self.valid_until, is_fetched, self.signing.iter())
    }

    pub fn warnings(&self, now: Timestamp) -> Vec<Warning> {
        let mut warnings = expiry_warnings(self.valid_until, self.signing.iter(), now);
        if !self.signing.iter().any(Certificate::is_usable) {
            warnings.push(Warning::NoSigningKey);
        }
        warnings
    }
}
