//! Reading an `AuthnRequest` (SAML Core 3.4.1). First it must prove fit to be answered at all; only then is it asked
//! what it wants.

use std::time::Duration;

use sicas_domain::{LoginRequest, Protocol, Timestamp};

use super::context::Demand;
use super::reply::{NameFormat, Reply, stored};
use super::status::Status;
use super::{Declined, IdentityProvider, Rejection, RequestError, wanted};
use crate::saml::binding::Received;
use crate::saml::{CLOCK_SKEW, SamlService, ServiceMetadata, uri};
use crate::xml::ns::{SAML, SAMLP};
use crate::xml::{Document, Element, Limits, SignatureError, XmlError, excerpt};

/// How long a request may take to arrive.
pub(crate) const MAX_REQUEST_AGE: Duration = Duration::from_mins(10);
pub(super) const MAX_ID_BYTES: usize = 256;

pub(super) enum Unmet {
    Malformed(XmlError),
    Status(Status),
}

impl From<XmlError> for Unmet {
    fn from(error: XmlError) -> Self {
        Self::Malformed(error)
    }
}

impl From<Status> for Unmet {
    fn from(status: Status) -> Self {
        Self::Status(status)
    }
}

impl IdentityProvider {
    pub(super) fn read(&self, received: &Received, now: Timestamp) -> Result<LoginRequest, Rejection> {
        let document = Document::parse(received.xml(), &Limits::MESSAGE)?;
        let request = document.root().expect(SAMLP, "AuthnRequest")?;
        let id = request.required_attribute("ID")?;
        if id.len() > MAX_ID_BYTES {
            return Err(request.invalid("ID", "at most 256 bytes").into());
        }
        let issuer = request.required_child(SAML, "Issuer")?.text();
        let service = &self.services.find(issuer.trim())?;

        let signed = check_signature(received, request, service)?;
        check_destination(request, &self.settings.sso_url, signed)?;
        check_age(request, now)?;
        let acs = choose_acs(request, &service.metadata)?;

        let answer_at = acs.url.unwrap_or(service.metadata.default_acs());
        let mut reply = Reply::new(&service.metadata.entity_id, Some(id), answer_at, received.relay_state());
        let login =
            if acs.by_post { self.interpret(request, service, &mut reply) } else { Err(Status::BINDING.into()) };
        login.map_err(|unmet| match unmet {
            Unmet::Malformed(error) => error.into(),
            Unmet::Status(status) => {
                Rejection::Status(Box::new(Declined { service: service.id.clone(), reply, status }))
            }
        })
    }

    fn interpret(&self, request: Element<'_>, service: &SamlService, reply: &mut Reply) -> Result<LoginRequest, Unmet> {
        if request.required_attribute("Version")? != "2.0" {
            return Err(Status::VERSION.into());
        }
        // The assertion would have to be about that very person, and a flow lets anyone log in.
        let names_someone = |subject: Element<'_>| subject.elements().any(|part| !part.is(SAML, "SubjectConfirmation"));
        if request.child(SAML, "Subject")?.is_some_and(names_someone) {
            return Err(Status::SUBJECT.into());
        }
        if service.lacks_key() {
            return Err(Status::NO_KEY.into());
        }
        read_name_policy(request, service, reply)?;
        let demand = match request.child(SAMLP, "RequestedAuthnContext")? {
            Some(requested) => {
                Demand::read(requested, &self.settings.levels, &self.directory.profiles)?.ok_or(Status::CONTEXT)?
            }
            None => Demand::NONE,
        };
        reply.classes = demand.classes;
        reply.profile_class = demand.profile.as_ref().map(|id| self.directory.profiles[id].class.clone());
        Ok(LoginRequest {
            service: service.id.clone(),
            protocol: Protocol::Saml,
            level: demand.least,
            profile: demand.profile,
            wanted: wanted::by_request(request, service, &self.directory.catalogue, reply)?,
            force: request.flag("ForceAuthn")?.unwrap_or(false),
            passive: request.flag("IsPassive")?.unwrap_or(false),
            conditions: Default::default(),
            language: None,
            reply: stored(reply),
        })
    }
}

/// Returns whether the request is signed. A signature that was not asked for must still be right, if it can be checked.
fn check_signature(received: &Received, request: Element<'_>, service: &SamlService) -> Result<bool, RequestError> {
    match service.verify(received, request) {
        Ok(()) => Ok(true),
        Err(SignatureError::Missing | SignatureError::NoKey) if !service.metadata.signs_requests => Ok(false),
        Err(SignatureError::Missing) => Err(RequestError::MissingSignature),
        Err(error) => Err(RequestError::BadSignature(error)),
    }
}

/// SAML Bindings 3.4.5.2: a message that came signed through the browser must say whom it is for.
pub(super) fn check_destination(message: Element<'_>, expected: &str, required: bool) -> Result<(), RequestError> {
    match message.attribute("Destination") {
        None if required => Err(message.missing("Destination").into()),
        Some(found) if found != expected && !same_endpoint(found, expected) => {
            Err(RequestError::WrongDestination { found: excerpt(found), expected: expected.to_owned() })
        }
        _ => Ok(()),
    }
}

/// Services add a query such as `?lang=en` to our address, or spell out its default port.
fn same_endpoint(found: &str, expected: &str) -> bool {
    let endpoint = |url| url::Url::parse(url).ok().map(|url| url[..url::Position::AfterPath].to_owned());
    endpoint(found).is_some_and(|found| Some(found) == endpoint(expected))
}

pub(super) fn check_age(request: Element<'_>, now: Timestamp) -> Result<(), RequestError> {
    let issued_at = request.time("IssueInstant")?.ok_or_else(|| request.missing("IssueInstant"))?;
    let fresh = (now - MAX_REQUEST_AGE..=now + CLOCK_SKEW).contains(&issued_at);
    fresh.then_some(()).ok_or(RequestError::Stale { issued_at, now })
}

struct Acs<'a> {
    /// The HTTP-POST endpoint that the request named, if it named one.
    url: Option<&'a str>,
    /// Whether it wants its answer by HTTP-POST.
    by_post: bool,
}

fn choose_acs<'a>(request: Element<'_>, metadata: &'a ServiceMetadata) -> Result<Acs<'a>, RequestError> {
    let post_allowed = request.attribute("ProtocolBinding").is_none_or(|binding| binding == uri::HTTP_POST);
    let url = request.attribute("AssertionConsumerServiceURL").filter(|url| !url.is_empty());
    let endpoints = metadata.endpoints.iter();
    let (endpoint, post_allowed) = match (url, request.index("AssertionConsumerServiceIndex")?) {
        (Some(url), _) => {
            let listed = endpoints.filter(|found| found.url == url).max_by_key(|found| found.takes_post);
            (listed.ok_or_else(|| RequestError::ForeignAcs(excerpt(url)))?, post_allowed)
        }
        // An index names the binding too.
        (None, Some(index)) => {
            let listed = endpoints.filter(|found| found.index == Some(index)).min_by_key(|found| !found.takes_post);
            (listed.ok_or(RequestError::UnknownAcsIndex(index))?, true)
        }
        (None, None) => return Ok(Acs { url: None, by_post: post_allowed }),
    };
    Ok(Acs { url: endpoint.takes_post.then_some(&endpoint.url), by_post: endpoint.takes_post && post_allowed })
}

fn read_name_policy(request: Element<'_>, service: &SamlService, reply: &mut Reply) -> Result<(), Unmet> {
    let policy = request.child(SAMLP, "NameIDPolicy")?;
    let said = |name| policy.and_then(|policy| policy.attribute(name)).unwrap_or_default();
    if !["", &service.metadata.entity_id].contains(&said("SPNameQualifier")) {
        return Err(Status::NAME_ID.into());
    }
    reply.format = NameFormat::usual(&service.options);
    match said("Format") {
        uri::TRANSIENT => reply.format = NameFormat::Transient,
        uri::PERSISTENT => reply.format = NameFormat::Persistent,
        uri::ENCRYPTED if service.metadata.can_encrypt() => reply.encrypt_name_id = true,
        // The standard has only the 1.1 spelling, but the other is common.
        ""
        | "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"
        | "urn:oasis:names:tc:SAML:2.0:nameid-format:unspecified" => {}
        _ => return Err(Status::NAME_ID.into()),
    }
    Ok(())
}
