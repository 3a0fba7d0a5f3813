//! The error statuses that a service can get (SAML Core 3.2.2.2).

use sicas_domain::Refusal;

use crate::xml::Writer;
use crate::xml::ns::SAMLP;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Status {
    code: &'static str,
    detail: Option<&'static str>,
    pub(super) message: &'static str,
}

impl Status {
    pub(super) const VERSION: Self =
        Self { code: "VersionMismatch", detail: None, message: "Only SAML 2.0 is spoken here." };
    pub(super) const BINDING: Self = Self::requester("UnsupportedBinding", "Responses are sent by HTTP-POST only.");
    pub(super) const NAME_ID: Self =
        Self::requester("InvalidNameIDPolicy", "The NameID can be persistent or transient, in the service's own name.");
    pub(super) const CONTEXT: Self =
        Self::requester("NoAuthnContext", "No level of assurance satisfies the RequestedAuthnContext.");
    pub(super) const ATTRIBUTE_INDEX: Self =
        Self::requester("RequestUnsupported", "The metadata has no AttributeConsumingService with this index.");
    pub(super) const SUBJECT: Self = Self::requester("RequestUnsupported", "A request cannot name its Subject.");
    pub(super) const NO_KEY: Self =
        Self::requester("RequestUnsupported", "The answer must be encrypted, and the metadata has no usable key.");

    const fn requester(detail: &'static str, message: &'static str) -> Self {
        Self { code: "Requester", detail: Some(detail), message }
    }

    pub(super) fn write(self, w: &mut Writer) {
        w.element(SAMLP, "Status").children(|w| {
            write_code(w, self.code, self.detail);
            w.element(SAMLP, "StatusMessage").text(self.message);
        });
    }
}

pub(super) fn write_code(w: &mut Writer, code: &str, detail: Option<&str>) {
    let uri = |code| format!("urn:oasis:names:tc:SAML:2.0:status:{code}");
    w.element(SAMLP, "StatusCode").attribute("Value", &uri(code)).children(|w| {
        if let Some(detail) = detail {
            w.element(SAMLP, "StatusCode").attribute("Value", &uri(detail)).empty();
        }
    });
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let (detail, message) = match refusal {
            Refusal::Denied => ("RequestDenied", "The person refused to send what the service requires."),
            Refusal::OtherPerson => ("UnknownPrincipal", "Another person logged in than the request named."),
            Refusal::NoRole => ("RequestDenied", "The person has none of the roles that the service requires."),
            Refusal::Cancelled => ("AuthnFailed", "The person left without logging in."),
            Refusal::NotPassive => ("NoPassive", "The login would need the person to see a page."),
            Refusal::NoMethod => ("NoAuthnContext", "No method meets the level and leads to the required attributes."),
            Refusal::AttributeMissing => ("AuthnFailed", "A required attribute could not be obtained."),
        };
        Self { code: "Responder", detail: Some(detail), message }
    }
}
