//! Whole XML documents, each read as what its root says: SAML messages and metadata, SOAP, and trusted lists.

#![no_main]

#[allow(dead_code)]
#[path = "../support/lists.rs"]
mod lists;
#[path = "../support/peer.rs"]
mod peer;
#[allow(dead_code)]
#[path = "../support/pki.rs"]
mod pki;

use std::io::Write;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bergshamra::c14n::{C14nMode, canonicalize};
use bergshamra::core::algorithm::{ECDSA_SHA256, ENVELOPED_SIGNATURE, EXC_C14N, SHA256};
use data_encoding::BASE64;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use lists::document::TrustedList;
use peer::{CERTIFICATE, NOW, Peer, done};
use pki::*;
use sicas_domain::{Answer, LevelUris, Navigation, Outcome, Params, Refusal, Responder, sha256};
use sicas_protocols::saml::upstream::ServiceProvider;
use sicas_protocols::saml::{
    Aggregate, IdentityProvider, ProviderMetadata, ProviderSettings, Publisher, Rejection, SamlService, SamlServices,
    ServiceMetadata, expiry,
};
use sicas_protocols::xml::{Document, Element, Limits, decode, ns};
use sicas_protocols::{cas, soap};

static BROKER: LazyLock<IdentityProvider> = LazyLock::new(|| {
    let mut metadata = ServiceMetadata::read(include_bytes!("../seeds/documents/service.xml"), None).unwrap();
    metadata.signing = keys();
    let mut services = SamlServices::default();
    let service = SamlService { id: "portal".parse().unwrap(), metadata: metadata.into(), options: Arc::default() };
    services.insert(service).unwrap();
    let settings = ProviderSettings {
        entity_id: "SICAS".into(),
        sso_url: "https://login.example/saml/sso".into(),
        levels: LevelUris::default(),
        assertion_lifetime: Duration::from_mins(5),
    };
    IdentityProvider::new(settings, Arc::new(Peer), services, Arc::default())
});

static PROVIDER: LazyLock<ProviderMetadata> = LazyLock::new(|| {
    let mut metadata = ProviderMetadata::read(include_bytes!("../seeds/documents/provider.xml"), None).unwrap();
    metadata.signing = keys();
    metadata
});

static PUBLISHER: LazyLock<Publisher> = LazyLock::new(|| Publisher::read(&CERTIFICATE).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode(bytes, &Limits::MESSAGE) else { return };
    let Ok(document) = Document::parse(&text, &Limits::MESSAGE) else { return };
    let root = document.root();
    match root.name() {
        "AuthnRequest" => login_request(&text),
        "LogoutRequest" => logout("SAMLRequest", &text, root),
        "LogoutResponse" => logout("SAMLResponse", &text, root),
        "Response" => upstream_answer(&text, root),
        "Envelope" => envelope(&text),
        "TrustServiceStatusList" => trusted_list(bytes),
        _ => metadata(root),
    }
});

fn keys() -> Vec<sicas_protocols::xml::Certificate> {
    vec![sicas_protocols::xml::Certificate::from_der(CERTIFICATE.clone())]
}

fn form(name: &str, xml: &str) -> Params {
    Params::from_iter([(name, BASE64.encode(xml.as_bytes()))])
}

/// The document with the peer's signature as the last child of its root.
fn signed(xml: &str, root: Element<'_>) -> Option<String> {
    let digest = BASE64.encode(&sha256(&canonicalize::<&str>(xml, C14nMode::Exclusive, None, &[]).ok()?));
    let (id, ds) = (soap::escape(root.attribute("ID")?), ns::DS.uri());
    let method = |name, uri| format!(r#"<{name} Algorithm="{uri}"></{name}>"#);
    let transforms = method("Transform", ENVELOPED_SIGNATURE) + &method("Transform", EXC_C14N);
    let info = format!(
        "<SignedInfo xmlns=\"{ds}\">{}{}<Reference URI=\"#{id}\"><Transforms>{transforms}</Transforms>{}\
         <DigestValue>{digest}</DigestValue></Reference></SignedInfo>",
        method("CanonicalizationMethod", EXC_C14N),
        method("SignatureMethod", ECDSA_SHA256),
        method("DigestMethod", SHA256),
    );
    let (value, (before, end)) = (BASE64.encode(&peer::sign_plain(info.as_bytes())), xml.split_at(xml.rfind("</")?));
    Some(format!("{before}<Signature xmlns=\"{ds}\">{info}<SignatureValue>{value}</SignatureValue></Signature>{end}"))
}

/// Both bindings give one verdict, and an answer is XML that goes to an address of the service's metadata.
fn login_request(xml: &str) {
    let mut deflater = DeflateEncoder::new(Vec::new(), Compression::none());
    deflater.write_all(xml.as_bytes()).unwrap();
    let query = format!("SAMLRequest={}", BASE64.encode(&deflater.finish().unwrap()));
    let verdict = BROKER.read_redirect(&query, NOW);
    assert_eq!(verdict, BROKER.read_post(&form("SAMLRequest", xml), NOW));
    let answer = match verdict {
        Ok(login) => done(BROKER.answer(&login, &Outcome::Refused(Refusal::Denied), NOW)).unwrap().answer,
        Err(Rejection::Status(declined)) => Answer::Send(done(BROKER.decline(&declined, NOW)).unwrap()),
        Err(Rejection::Page(_)) => return,
    };
    let Answer::Send(Navigation::Post { url, fields }) = answer else { panic!("{answer:?}") };
    assert!(["https://portal.example/first", "https://portal.example/default"].contains(&&*url), "{url}");
    let response = BASE64.decode(fields.get("SAMLResponse").unwrap().as_bytes()).unwrap();
    Document::parse(str::from_utf8(&response).unwrap(), &Limits::MESSAGE).unwrap();
}

fn logout(name: &str, xml: &str, root: Element<'_>) {
    for xml in [Some(xml), signed(xml, root).as_deref()].into_iter().flatten() {
        let _ = done(BROKER.read_logout("", Some(&form(name, xml)), NOW));
    }
}

/// Nothing counts without the provider's signature. With it, an assertion counts only if it is ours, and not for long.
fn upstream_answer(xml: &str, root: Element<'_>) {
    let us = ServiceProvider { entity_id: "SICAS".into(), acs: "https://login.example/callback".into() };
    let accept = |xml: &str| done(us.accept(&PROVIDER, &BASE64.encode(xml.as_bytes()), "_request", &Peer, NOW));
    assert!(accept(xml).is_err());
    let Some(Ok(assertion)) = signed(xml, root).map(|xml| accept(&xml)) else { return };
    assert!(NOW < assertion.expires_at && assertion.expires_at <= NOW + Duration::from_mins(63));
    if let Some(plain) = root.child(ns::SAML, "Assertion").unwrap() {
        let conditions = plain.required_child(ns::SAML, "Conditions").unwrap();
        let mut audiences = conditions.children(ns::SAML, "AudienceRestriction").flat_map(Element::elements);
        assert!(audiences.any(|audience| audience.text().trim() == us.entity_id));
    }
}

fn envelope(xml: &str) {
    let _ = done(BROKER.read_soap_logout(xml.as_bytes(), NOW));
    let _ = cas::SamlRequest::read(&Params::from_iter([("TARGET", "https://portal.example/")]), xml.as_bytes());
    for version in [soap::Version::V11, soap::Version::V12] {
        let dialect = soap::Dialect::new(version, &Default::default());
        let Ok(reply) = dialect.read(xml) else { continue };
        reply.fault();
        for record in reply.body().select("*").into_iter().flatten() {
            record.texts("*|@*");
        }
    }
}

fn trusted_list(bytes: &[u8]) {
    let Ok((list, _)) = TrustedList::inspect(bytes) else { return };
    assert!(list.territory.bytes().all(|letter| letter.is_ascii_alphanumeric()));
    let peer = [Certificate::from_der(&CERTIFICATE).unwrap()];
    assert!(TrustedList::verify(bytes, &peer).is_err());
    for service in &list.services {
        assert!(service.at(service.current().since).is_some());
        for certificate in service.certificates.iter().chain(&peer) {
            service.qualifies(certificate, NOW);
        }
    }
}

/// Browsers are sent to the addresses in it, so each is a web address.
fn metadata(root: Element<'_>) {
    let is_web = |url: &str| url::Url::parse(url).is_ok_and(|url| matches!(url.scheme(), "http" | "https"));
    assert!(PUBLISHER.check(root).is_err());
    assert!(expiry(root, Some(Duration::from_hours(24)), NOW).ok().is_none_or(|end| end > Some(NOW)));
    if let Ok(provider) = ProviderMetadata::from_root(root, None) {
        let addresses: Vec<_> = provider.sso_redirect.iter().chain(&provider.sso_post).collect();
        assert!(!addresses.is_empty() && addresses.into_iter().all(|url| is_web(url)));
        provider.warnings(NOW);
    }
    let Ok(aggregate) = Aggregate::from_root(root) else { return };
    for service in aggregate.iter() {
        assert_eq!(*aggregate.find(&service.entity_id).unwrap(), *service);
        assert!(is_web(service.default_acs()) && service.privacy_url.as_deref().is_none_or(is_web));
        service.warnings(NOW);
    }
}
