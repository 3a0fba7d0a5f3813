//! Reading a service's `LogoutRequest` or `LogoutResponse`.

use sicas_domain::{
    LogoutRequest, Params, Parting, Private, Protocol, Return, Secret, ServiceId, Timestamp, VaultError, Whose,
};

use super::{Asked, IdentityProvider, SOAP, token_of};
use crate::saml::binding::{Kind, Received};
use crate::saml::idp::reply::stored;
use crate::saml::idp::request::{MAX_ID_BYTES, check_age, check_destination};
use crate::saml::{CLOCK_SKEW, RequestError, SamlService, uri};
use crate::xml::ns::{SAML, SAMLP};
use crate::xml::{self, Document, Element, Limits, SignatureError, XmlError, excerpt};

const MAX_SESSION_INDEXES: usize = 8;
const MAX_NAME_BYTES: usize = 1024;

pub enum LogoutMessage {
    Request(LogoutRequest),
    Answer(LogoutAnswer),
}

/// What a service says, through the browser, of a request of ours.
pub struct LogoutAnswer {
    pub service: ServiceId,
    /// `None` if it answers no request that we could have sent.
    pub token: Option<Secret>,
    pub parting: Parting,
    /// Why it is no confirmation, for the log.
    pub cause: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum LogoutError {
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error(transparent)]
    Vault(#[from] VaultError),
}

/// A request that has proved to be its service's.
struct Proved {
    service: SamlService,
    asked: Asked,
    name_id: Private,
    indexes: Vec<String>,
}

impl IdentityProvider {
    /// A message of the POST binding if there is a `form`, else of the Redirect binding. `query` is undecoded.
    pub async fn read_logout(
        &self,
        query: &str,
        form: Option<&Params>,
        now: Timestamp,
    ) -> Result<LogoutMessage, LogoutError> {
        let answers = match form {
            Some(form) => form.get(Kind::Response.parameter()).is_some(),
            None => query.split('&').any(|pair| pair.starts_with("SAMLResponse=")),
        };
        let kind = if answers { Kind::Response } else { Kind::Request };
        let received =
            form.map_or_else(|| Received::from_redirect(kind, query), |form| Received::from_post(kind, form));
        let received = received.map_err(RequestError::from)?;
        if answers {
            return Ok(LogoutMessage::Answer(self.front_answer(&received)?));
        }
        let (proved, signed) = self.front_request(&received, now)?;
        // Any site that knows the NameID could have written such a request.
        let is_anyones = !signed && proved.indexes.is_empty();
        let is_answerable = proved.service.metadata.logout.front().is_some();
        let request = self.open(proved).await?;
        let whose = if is_anyones { Whose::Agreed { proved: None } } else { request.whose };
        Ok(LogoutMessage::Request(LogoutRequest { whose, back: request.back.filter(|_| is_answerable) }))
    }

    /// The request always has a `back`, for [`Self::answer_soap_logout`].
    pub async fn read_soap_logout(&self, body: &[u8], now: Timestamp) -> Result<LogoutRequest, LogoutError> {
        let proved = self.soap_request(body, now)?;
        Ok(self.open(proved).await?)
    }

    /// With whether it is signed.
    fn front_request(&self, received: &Received, now: Timestamp) -> Result<(Proved, bool), RequestError> {
        let document = Document::parse(received.xml(), &Limits::MESSAGE)?;
        let request = document.root().expect(SAMLP, "LogoutRequest")?;
        let service = self.issuer(request)?;
        let signed = check_signature(service.verify(received, request), &service)?;
        check_destination(request, &self.logout_url(), signed)?;
        Ok((Proved::read(request, service, received.relay_state(), now)?, signed))
    }

    fn soap_request(&self, body: &[u8], now: Timestamp) -> Result<Proved, RequestError> {
        let text = xml::decode(body, &Limits::MESSAGE)?;
        let document = Document::parse(&text, &Limits::MESSAGE)?;
        let request = content(&document, "LogoutRequest")?;
        let service = self.issuer(request)?;
        check_signature(xml::verify(request, &service.metadata.signing, service.policy()).map(drop), &service)?;
        check_destination(request, &self.soap_logout_url(), false)?;
        Proved::read(request, service, None, now)
    }

    /// An answer that is at fault is no confirmation, but it must not keep the browser from the other services.
    fn front_answer(&self, received: &Received) -> Result<LogoutAnswer, RequestError> {
        let document = Document::parse(received.xml(), &Limits::MESSAGE)?;
        let response = document.root().expect(SAMLP, "LogoutResponse")?;
        let service = self.issuer(response)?;
        let proved = check_signature(service.verify(received, response), &service)
            .and_then(|signed| check_destination(response, &self.logout_url(), signed));
        let (parting, cause) = match proved.map(|()| status(response)) {
            Ok(Ok(parting)) => (parting, None),
            Ok(Err(cause)) => (Parting::Refused, Some(cause)),
            Err(error) => (Parting::Told, Some(error.to_string())),
        };
        Ok(LogoutAnswer {
            service: service.id,
            token: response.attribute("InResponseTo").and_then(token_of),
            parting,
            cause,
        })
    }

    fn issuer(&self, message: Element<'_>) -> Result<SamlService, RequestError> {
        self.services.find(message.required_child(SAML, "Issuer")?.text().trim())
    }

    /// An index that was not made for this service names no session.
    async fn open(&self, proved: Proved) -> Result<LogoutRequest, VaultError> {
        let (Proved { service: SamlService { id: service, .. }, asked, name_id, indexes }, mut sessions) =
            (proved, Vec::new());
        for index in &indexes {
            sessions.extend(self.tags.session(index, &service).await?);
        }
        sessions.sort_unstable();
        sessions.dedup();
        let (protocol, sessions) = (Protocol::Saml, (!indexes.is_empty()).then_some(sessions));
        Ok(LogoutRequest {
            whose: Whose::Named { service: service.clone(), protocol, subject: name_id, sessions },
            back: Some(Return { service, protocol, reply: stored(&asked) }),
        })
    }
}

impl Proved {
    fn read(
        request: Element<'_>,
        service: SamlService,
        relay_state: Option<&str>,
        now: Timestamp,
    ) -> Result<Self, RequestError> {
        let id = request.required_attribute("ID")?;
        let name = request.required_child(SAML, "NameID")?;
        let indexes: Vec<_> = request.children(SAMLP, "SessionIndex").map(|it| it.text().trim().to_owned()).collect();
        let expired = request.time("NotOnOrAfter")?.is_some_and(|end| end + CLOCK_SKEW <= now);
        let fault = match () {
            () if request.required_attribute("Version")? != "2.0" => Some(request.invalid("Version", "2.0")),
            () if id.len() > MAX_ID_BYTES => Some(request.invalid("ID", "at most 256 bytes")),
            () if name.text().len() > MAX_NAME_BYTES => Some(name.invalid("the content", "at most 1024 bytes")),
            () if indexes.len() > MAX_SESSION_INDEXES => Some(request.invalid("SessionIndex", "there at most 8 times")),
            () if expired => Some(request.invalid("NotOnOrAfter", "a time that is yet to come")),
            () => None,
        };
        fault.map_or(Ok(()), Err)?;
        check_age(request, now)?;
        let (entity_id, relay_state) = (service.metadata.entity_id.clone(), relay_state.map(Private::from));
        let asked = Asked { entity_id, request_id: id.to_owned(), relay_state };
        let indexes = indexes.into_iter().filter(|index| !index.is_empty()).collect();
        Ok(Self { service, asked, name_id: name.text().trim().into(), indexes })
    }
}

/// The reply to our own call. The connection vouches for it, but a signature that is there must be right.
pub(super) fn soap_answer(body: &[u8], service: &SamlService, request_id: &str) -> Result<Parting, String> {
    // The reader's own errors may quote the reply, which may name the person.
    let malformed = |_| "its reply is no SOAP envelope with a LogoutResponse".to_owned();
    let text = xml::decode(body, &Limits::MESSAGE).map_err(malformed)?;
    let document = Document::parse(&text, &Limits::MESSAGE).map_err(malformed)?;
    let response = content(&document, "LogoutResponse").map_err(malformed)?;
    match xml::verify(response, &service.metadata.signing, service.policy()) {
        Ok(_) | Err(SignatureError::Missing | SignatureError::NoKey) => {}
        Err(error) => return Err(error.to_string()),
    }
    let issuer = response.child(SAML, "Issuer").map_err(malformed)?;
    if issuer.is_some_and(|issuer| issuer.text().trim() != service.metadata.entity_id) {
        return Err("its reply has another Issuer".into());
    }
    if response.attribute("InResponseTo") != Some(request_id) {
        return Err("its reply answers another request".into());
    }
    status(response)
}

fn content<'a>(document: &'a Document<'_>, name: &'static str) -> Result<Element<'a>, XmlError> {
    document.root().expect(SOAP, "Envelope")?.required_child(SOAP, "Body")?.required_child(SAMLP, name)
}

/// A second code under `Success` can only take something back, as `PartialLogout` does.
fn status(response: Element<'_>) -> Result<Parting, String> {
    let code = response.required_child(SAMLP, "Status").and_then(|status| status.required_child(SAMLP, "StatusCode"));
    let code = code.map_err(|error| error.to_string())?;
    let detail = code.children(SAMLP, "StatusCode").next();
    match (code.attribute("Value"), detail) {
        (Some(uri::SUCCESS), None) => Ok(Parting::Confirmed),
        (Some(uri::SUCCESS), Some(_)) => Ok(Parting::Told),
        _ => Err(format!("its status is {}", excerpt(detail.unwrap_or(code).attribute("Value").unwrap_or("missing")))),
    }
}

/// Profiles 4.4.4: a service that has a key signs. One that has none is known by the `SessionIndex`, which only it
/// was given. Returns whether the message is signed.
fn check_signature(verdict: Result<(), SignatureError>, service: &SamlService) -> Result<bool, RequestError> {
    match verdict {
        Ok(()) => Ok(true),
        Err(SignatureError::Missing | SignatureError::NoKey)
            if service.metadata.signing.is_empty() && !service.metadata.signs_requests =>
        {
            Ok(false)
        }
        Err(SignatureError::Missing) => Err(RequestError::UnsignedLogout),
        Err(error) => Err(RequestError::BadSignature(error)),
    }
}
