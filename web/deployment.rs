//! One version of the configuration, with each protocol's view of it.

use std::sync::Arc;

use async_trait::async_trait;
use sicas_actors::Snapshot;
use sicas_domain::{
    AnswerError, Answered, Directory, LoginRequest, Notifiers, Outcome, Protocol, Responder, Timestamp,
};
use sicas_protocols::{cas, oidc, saml, saml1, wsfed};

/// It is swapped whole, so no request sees one file's new version beside another's old one.
pub struct Deployment {
    pub(crate) directory: Arc<Directory>,
    pub(crate) saml: saml::IdentityProvider,
    pub(crate) cas: cas::Server,
    pub(crate) saml1: saml1::Provider,
    pub(crate) wsfed: wsfed::Provider,
    pub(crate) oidc: oidc::Provider,
}

impl Deployment {
    pub fn new(
        directory: Arc<Directory>,
        saml: saml::IdentityProvider,
        cas: cas::Server,
        saml1: saml1::Provider,
        wsfed: wsfed::Provider,
        oidc: oidc::Provider,
    ) -> Self {
        Self { directory, saml, cas, saml1, wsfed, oidc }
    }

    pub(crate) fn snapshot(self: &Arc<Self>) -> Snapshot {
        Snapshot { directory: self.directory.clone(), responder: self.clone() }
    }
}

impl Notifiers for Deployment {
    fn notifier(&self, protocol: Protocol) -> Option<&dyn sicas_domain::Notifier> {
        match protocol {
            Protocol::Saml => Some(&self.saml),
            Protocol::Cas | Protocol::CasProxy => Some(&self.cas),
            Protocol::Saml1 => Some(&self.saml1),
            Protocol::WsFed => Some(&self.wsfed),
            Protocol::Oidc => Some(&self.oidc),
            Protocol::Portal => None,
        }
    }
}

#[async_trait]
impl Responder for Deployment {
    async fn answer(&self, request: &LoginRequest, outcome: &Outcome, now: Timestamp) -> Result<Answered, AnswerError> {
        match request.protocol {
            Protocol::Saml => Responder::answer(&self.saml, request, outcome, now).await,
            Protocol::Oidc => self.oidc.answer(request, outcome, now),
            Protocol::CasProxy => self.cas.answer_proxy(request, outcome, now),
            Protocol::Saml1 => Responder::answer(&self.saml1, request, outcome, now).await,
            Protocol::WsFed => Responder::answer(&self.wsfed, request, outcome, now).await,
            Protocol::Portal => Ok(crate::portal::answer(request, outcome)),
            Protocol::Cas => self.cas.answer(request, outcome, now),
        }
    }
}
