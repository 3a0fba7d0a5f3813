//! Writing `LogoutRequest`, `LogoutResponse`, and the SOAP envelope around them.

use sicas_domain::{Extent, NoticeError, Timestamp};

use super::{IdentityProvider, SOAP, Subject};
use crate::saml::SamlService;
use crate::saml::idp::status::write_code;
use crate::xml::ns::{SAML, SAMLP};
use crate::xml::{Writer, Xml};

const BY_USER: &str = "urn:oasis:names:tc:SAML:2.0:logout:user";

impl IdentityProvider {
    /// The `NameID` is the assertion's to the letter (Profiles 4.4.4.1), and encrypted where that one was.
    pub(super) fn logout_request(
        &self,
        id: &str,
        destination: &str,
        service: &SamlService,
        subject: &Subject,
        now: Timestamp,
    ) -> Result<Xml, NoticeError> {
        let mut name = Writer::new();
        name.element(SAML, "NameID")
            .attribute("Format", subject.format.uri())
            .attribute("NameQualifier", &self.settings.entity_id)
            .attribute("SPNameQualifier", &subject.entity_id)
            .text(subject.name_id.expose());
        let name = name.finish();
        let encrypt = || service.metadata.recipient()?.encrypt(&name).ok();
        let hides_name = service.options.encrypt_name_id || subject.encrypt_name_id;
        let encrypted = hides_name.then(|| encrypt().ok_or(NoticeError::Unsupported)).transpose()?;

        let mut w = Writer::new();
        // Core 3.7.3.2: until then the service refuses assertions of this session that are still on their way.
        w.element(SAMLP, "LogoutRequest")
            .attribute("ID", id)
            .attribute("Version", "2.0")
            .attribute("IssueInstant", &now.to_string())
            .attribute("NotOnOrAfter", &(now + self.settings.assertion_lifetime).to_string())
            .attribute("Destination", destination)
            .attribute("Reason", BY_USER)
            .children(|w| {
                w.element(SAML, "Issuer").text(&self.settings.entity_id);
                w.signature_here();
                match &encrypted {
                    Some(encrypted) => w.element(SAML, "EncryptedID").children(|w| w.embed(encrypted)),
                    None => w.embed(&name),
                }
                w.element(SAMLP, "SessionIndex").text(subject.session_index.expose());
            });
        Ok(w.finish())
    }

    /// Core 3.7.3.2: the first code speaks of our own session only. One that had ended before is as good as ended now.
    pub(super) fn logout_response(
        &self,
        id: &str,
        destination: Option<&str>,
        request_id: &str,
        extent: Extent,
        now: Timestamp,
    ) -> Xml {
        let (code, detail) = match extent {
            Extent::Whole | Extent::NoSession => ("Success", None),
            Extent::Partial => ("Success", Some("PartialLogout")),
            Extent::Unknown => ("Requester", Some("UnknownPrincipal")),
        };
        let mut w = Writer::new();
        w.element(SAMLP, "LogoutResponse")
            .attribute("ID", id)
            .attribute("Version", "2.0")
            .attribute("IssueInstant", &now.to_string())
            .optional("Destination", destination)
            .attribute("InResponseTo", request_id)
            .children(|w| {
                w.element(SAML, "Issuer").text(&self.settings.entity_id);
                w.signature_here();
                w.element(SAMLP, "Status").children(|w| write_code(w, code, detail));
            });
        w.finish()
    }
}

pub(super) fn envelope(message: &Xml) -> String {
    let mut w = Writer::with_capacity(message.as_str().len() + 256);
    w.element(SOAP, "Envelope").children(|w| w.element(SOAP, "Body").children(|w| w.embed(message)));
    w.finish().into_string()
}

/// For a message that cannot be taken up at all (Bindings 3.2.3.3). `ours` is whether the fault is on this side.
pub fn soap_fault(ours: bool, reason: &str) -> String {
    let (code, reason) = (if ours { "Server" } else { "Client" }, crate::soap::escape(reason));
    format!(
        "<soap:Envelope xmlns:soap=\"{}\"><soap:Body><soap:Fault><faultcode>soap:{code}</faultcode>\
         <faultstring>{reason}</faultstring></soap:Fault></soap:Body></soap:Envelope>",
        SOAP.uri()
    )
}
