//! The identity provider's side of Web Browser SSO (SAML Profiles 4.1): a service's request becomes a
//! [`LoginRequest`], and the flow's [`Outcome`] becomes a signed response.

mod attributes;
mod context;
mod error;
mod logout;
mod own_metadata;
mod presentation;
mod reply;
mod request;
mod response;
mod sealer;
mod status;
mod unsolicited;
mod wanted;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sicas_domain::{
    AnswerError, Answered, Directory, Extract, Language, LevelUris, LoginRequest, Navigation, Outcome, Params,
    Responder, SessionTags, Timestamp, Vault, VaultError,
};

pub use attributes::tells_of_login;
pub use error::{Declined, Rejection, RequestError};
pub use logout::{LogoutAnswer, LogoutError, LogoutMessage, soap_fault};
pub use presentation::Presentation;
#[cfg(test)]
pub(crate) use request::MAX_REQUEST_AGE;

use super::SamlServices;
use super::binding::{Kind, Received};
use crate::published::Published;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProviderSettings {
    pub entity_id: String,
    /// Where both bindings deliver requests.
    pub sso_url: String,
    pub levels: LevelUris,
    pub assertion_lifetime: Duration,
}

/// Serves one version of the configuration; a reload makes a new one.
pub struct IdentityProvider {
    settings: ProviderSettings,
    presentation: Presentation,
    vault: Arc<dyn Vault>,
    tags: SessionTags,
    services: SamlServices,
    directory: Arc<Directory>,
    /// The signed metadata, and the keys that it lists.
    published: Published,
}

impl IdentityProvider {
    /// Of `directory` it reads the catalogue, and the URIs that name methods and registers as sources.
    pub fn new(
        settings: ProviderSettings,
        vault: Arc<dyn Vault>,
        services: SamlServices,
        directory: Arc<Directory>,
    ) -> Self {
        let tags = SessionTags::new(vault.clone());
        Self {
            settings,
            tags,
            vault,
            services,
            directory,
            published: Published::default(),
            presentation: Presentation::default(),
        }
    }

    pub fn presented_as(self, presentation: Presentation) -> Self {
        Self { presentation, ..self }
    }

    /// Reads a request of the Redirect binding. `query` is what follows the `?`, undecoded.
    pub fn read_redirect(&self, query: &str, now: Timestamp) -> Result<LoginRequest, Rejection> {
        self.read(&Received::from_redirect(Kind::Request, query).map_err(RequestError::from)?, now)
    }

    pub fn read_post(&self, form: &Params, now: Timestamp) -> Result<LoginRequest, Rejection> {
        self.read(&Received::from_post(Kind::Request, form).map_err(RequestError::from)?, now)
    }

    /// Signs an extract with the key that the metadata publishes.
    pub async fn sign_extract(&self, extract: &Extract, language: Language) -> Result<String, VaultError> {
        crate::extract::sign(extract, &self.settings.entity_id, language, &*self.vault).await
    }

    /// Tells a service why its request cannot be met. It costs a signature, and anyone can bring that about.
    pub async fn decline(&self, declined: &Declined, now: Timestamp) -> Result<Navigation, VaultError> {
        self.fail(&declined.reply, declined.status, now).await
    }
}

#[async_trait]
impl Responder for IdentityProvider {
    async fn answer(&self, request: &LoginRequest, outcome: &Outcome, now: Timestamp) -> Result<Answered, AnswerError> {
        self.respond(request, outcome, now).await
    }
}
