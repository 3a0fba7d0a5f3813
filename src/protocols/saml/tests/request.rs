use std::time::Duration;

use bergshamra::core::algorithm::RSA_SHA1;
use data_encoding::BASE64;
use openssl::hash::MessageDigest;
use sicas_domain::Level::{High, Low, Minimal, Substantial};
use sicas_domain::{LevelUris, LoginRequest, Outcome, Release};

use super::fixture::*;
use crate::saml::idp::MAX_REQUEST_AGE;
use crate::saml::{CLOCK_SKEW, IdentityProvider, Rejection, RequestError, uri};
use crate::testing::{OTHER_PEER, PEER, Peer, RSA_SHA256, have_tools, signature_template, spoil};
use crate::xml::{SignatureError, XmlError};

fn page(result: Result<LoginRequest, Rejection>) -> Option<RequestError> {
    match result {
        Ok(_) => None,
        Err(Rejection::Page(error)) => Some(error),
        Err(status) => panic!("{status}"),
    }
}

/// `PEER` has the second of two signing keys, beside an encryption key.
fn strict_provider() -> IdentityProvider {
    let keys = [(&OTHER_PEER, "encryption"), (&OTHER_PEER, "signing"), (&PEER, "signing")];
    let keys = keys.map(|(peer, purpose)| peer.key_descriptor(&format!("use='{purpose}'"), ""));
    provider(service(&metadata("AuthnRequestsSigned='true'", &keys.concat(), "")))
}

fn signature(peer: &Peer, digest: MessageDigest, signed: &str) -> String {
    format!("Signature={}", escape(&BASE64.encode(&peer.sign_bytes(digest, signed))))
}

fn signed_query(peer: &Peer, request: &str) -> String {
    let signed = format!("{}&RelayState=state&SigAlg={}", query(request), escape(RSA_SHA256));
    format!("{signed}&{}", signature(peer, MessageDigest::sha256(), &signed))
}

fn context(comparison: &str, classes: &str) -> String {
    let uris = LevelUris::default();
    let reference = |class: &str| match class.parse() {
        Ok(level) => format!("<AuthnContextClassRef> {} </AuthnContextClassRef>", uris.uri(level)),
        Err(_) => {
            format!("<AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:{class}</AuthnContextClassRef>")
        }
    };
    let comparison = if comparison.is_empty() { String::new() } else { format!("Comparison='{comparison}'") };
    let references: String = classes.split(' ').map(reference).collect();
    format!("<p:RequestedAuthnContext {comparison}>{references}</p:RequestedAuthnContext>")
}

#[test]
fn a_plain_request_adds_nothing_to_the_agreement() {
    let login = ask(&plain_provider(), "", "").unwrap();
    assert_eq!((login.service.as_str(), login.level, login.force, login.passive), ("portal", Minimal, false, false));
    assert_eq!(login.wanted, None);
    assert_eq!(plain_provider().read_post(&form(&request("", "")), NOW), Ok(login));
}

#[test]
fn force_and_passive_are_read_in_every_spelling() {
    let flags = |attributes| ask(&plain_provider(), attributes, "").map(|login| (login.force, login.passive)).unwrap();
    assert_eq!(flags("ForceAuthn='true' IsPassive='0'"), (true, false));
    assert_eq!(flags("ForceAuthn='False' IsPassive='1'"), (false, true));
    let error = page(ask(&plain_provider(), "ForceAuthn='yes'", "")).unwrap();
    assert_eq!(error.to_string(), "line 1: ForceAuthn of AuthnRequest is not true or false");
}

#[tokio::test]
async fn the_acs_is_chosen_by_url_index_or_default() {
    let post = format!("ProtocolBinding='{}'", uri::HTTP_POST);
    for (attributes, expected) in [
        ("", DEFAULT_ACS),
        (&post, DEFAULT_ACS),
        ("AssertionConsumerServiceIndex='0'", FIRST_ACS),
        (&format!("AssertionConsumerServiceIndex='0' {post}"), FIRST_ACS),
        ("AssertionConsumerServiceURL='https://portal.example/first?a=1&amp;b=2'", FIRST_ACS),
    ] {
        let posted = exchange(&plain_provider(), attributes, "").await;
        assert_eq!((posted.url.as_str(), posted.status().as_str()), (expected, "Success"));
        assert_eq!(
            [posted.one("Response", "Destination"), posted.one("SubjectConfirmationData", "Recipient")],
            [expected; 2]
        );
    }
}

#[test]
fn a_foreign_acs_is_named_and_never_replaced() {
    for url in ["https://other.example/acs", "https://portal.example/default/", "https://portal.example/default?x"] {
        let attributes = format!("AssertionConsumerServiceURL='{url}' AssertionConsumerServiceIndex='0'");
        let error = page(ask(&plain_provider(), &attributes, "")).unwrap();
        assert!(error.to_string().contains(url));
        assert_eq!(error, RequestError::ForeignAcs(url.into()));
    }
    assert_eq!(
        page(ask(&plain_provider(), "AssertionConsumerServiceIndex='9'", "")),
        Some(RequestError::UnknownAcsIndex(9))
    );
}

#[test]
fn each_spoiled_request_gets_its_own_error() {
    let missing = |name| XmlError::Missing { line: 1, element: "AuthnRequest".into(), name }.into();
    let deep = format!("{}{}<Issuer>", "<a>".repeat(32), "</a>".repeat(32));
    let repeated = XmlError::Repeated { line: 2, element: "AuthnRequest".into(), name: "Issuer" };
    let elsewhere = "https://other.example/saml/sso";
    for (from, to, error) in [
        ("Portal_1", "Portal_2", RequestError::UnknownService("Portal_2".into())),
        ("Portal_1", "Portal_1<!---->.other", RequestError::UnknownService("Portal_1.other".into())),
        ("<Issuer>Portal_1</Issuer>", "", missing("Issuer")),
        ("</Issuer>", "</Issuer><Issuer>Portal_2</Issuer>", repeated.into()),
        (" ID=", " Other=", missing("ID")),
        ("IssueInstant=", "Other=", missing("IssueInstant")),
        ("<p:AuthnRequest", "<!DOCTYPE a><p:AuthnRequest", XmlError::Dtd.into()),
        ("<Issuer>", &deep, XmlError::TooDeep(32).into()),
        (SSO, elsewhere, RequestError::WrongDestination { found: elsewhere.into(), expected: SSO.into() }),
    ] {
        assert_eq!(page(plain_provider().read_redirect(&query(&spoil(&request("", ""), from, to)), NOW)), Some(error));
    }
    for (from, to) in [("p:AuthnRequest", "p:LogoutRequest"), ("2.0:protocol", "1.0:protocol")] {
        let error = page(plain_provider().read_post(&form(&spoil(&request("", ""), from, to)), NOW));
        assert!(matches!(error, Some(RequestError::Malformed(XmlError::Unexpected { expected: "AuthnRequest", .. }))));
    }
}

#[test]
fn the_destination_may_be_spelt_otherwise_or_left_out_when_unsigned() {
    for (from, to) in [(SSO, "https://LOGIN.example:443/saml/sso?lang=en"), ("Destination=", "Other=")] {
        assert_eq!(page(plain_provider().read_post(&form(&spoil(&request("", ""), from, to)), NOW)), None);
    }
}

#[test]
fn a_request_is_fresh_up_to_the_exact_limits() {
    let (query, tick) = (query(&request("", "")), Duration::from_millis(1));
    for (last, over) in
        [(NOW + MAX_REQUEST_AGE, NOW + MAX_REQUEST_AGE + tick), (NOW - CLOCK_SKEW, NOW - CLOCK_SKEW - tick)]
    {
        assert_eq!(page(plain_provider().read_redirect(&query, last)), None);
        assert_eq!(
            page(plain_provider().read_redirect(&query, over)),
            Some(RequestError::Stale { issued_at: NOW, now: over })
        );
    }
}

#[test]
fn a_redirect_signature_is_checked_over_the_bytes_as_they_arrived() {
    let message = query(&request("", "")).replace("%2F", "%2f").replace("%2B", "%2b").replace("%3D", "%3d");
    let (state, algorithm) = ("RelayState=a%2fb+c%3d", format!("SigAlg={}", escape(RSA_SHA256).to_lowercase()));
    let signature = signature(&PEER, MessageDigest::sha256(), &format!("{message}&{state}&{algorithm}"));
    assert_eq!(
        page(strict_provider().read_redirect(&format!("{signature}&{algorithm}&x=1&{state}&{message}"), NOW)),
        None
    );
}

#[test]
fn a_service_that_signs_must_sign_well() {
    let good = signed_query(&PEER, &request("", ""));
    let weak = format!("{}&SigAlg={}", query(&request("", "")), escape(RSA_SHA1));
    let invalid = RequestError::BadSignature(SignatureError::Invalid);
    let unaddressed = XmlError::Missing { line: 1, element: "AuthnRequest".into(), name: "Destination" };
    assert_eq!(page(strict_provider().read_redirect(&good, NOW)), None);
    for (query, error) in [
        (query(&request("", "")), RequestError::MissingSignature),
        (spoil(&good, "=state", "=other"), invalid.clone()),
        (spoil(&good, "&RelayState=state", ""), invalid.clone()),
        (spoil(&good, &query(&request("", "")), &query(&request("ForceAuthn='1'", ""))), invalid),
        (
            format!("{weak}&{}", signature(&PEER, MessageDigest::sha1(), &weak)),
            RequestError::BadSignature(SignatureError::Algorithm(RSA_SHA1.into())),
        ),
        (signed_query(&PEER, &spoil(&request("", ""), "Destination=", "Other=")), unaddressed.into()),
    ] {
        assert_eq!(page(strict_provider().read_redirect(&query, NOW)), Some(error));
    }
}

#[test]
fn a_signature_that_was_not_asked_for_must_be_by_a_signing_key() {
    let keys = PEER.key_descriptor("", "") + &OTHER_PEER.key_descriptor("use='encryption'", "");
    let lenient = provider(service(&metadata("", &keys, "")));
    let by = |peer| signed_query(peer, &request("", ""));
    assert_eq!(page(lenient.read_redirect(&by(&PEER), NOW)), None);
    assert_eq!(
        page(lenient.read_redirect(&by(&OTHER_PEER), NOW)),
        Some(RequestError::BadSignature(SignatureError::Invalid))
    );
    assert_eq!(page(plain_provider().read_redirect(&by(&PEER), NOW)), None);
    let keyless = provider(service(&metadata("AuthnRequestsSigned='true'", "", "")));
    assert_eq!(page(keyless.read_redirect(&by(&PEER), NOW)), Some(RequestError::BadSignature(SignatureError::NoKey)));
}

#[test]
fn a_posted_request_is_signed_as_a_whole() {
    if !have_tools() {
        return;
    }
    let read = |xml: &str| page(strict_provider().read_post(&form(xml), NOW));
    let good = PEER.sign(&request("", &signature_template("_request")), "AuthnRequest");
    assert_eq!(read(&good), None);
    assert_eq!(
        read(&spoil(&good, " ID=", " ForceAuthn='1' ID=")),
        Some(RequestError::BadSignature(SignatureError::Invalid))
    );
    let wrapped = request("", &format!("<p:Extensions>{}</p:Extensions>", good.split_once("?>").unwrap().1));
    assert_eq!(read(&wrapped), Some(RequestError::MissingSignature));
}

#[tokio::test]
async fn every_comparison_gives_a_level_and_a_class_that_satisfies_it() {
    let provider = plain_provider();
    for (comparison, classes, least, login_at, reported) in [
        ("exact", "substantial", Substantial, High, Substantial),
        ("", "substantial", Substantial, High, Substantial),
        ("exact", "high Kerberos low", Low, Substantial, Low),
        ("exact", "low high", Low, High, High),
        ("minimum", "substantial", Substantial, High, High),
        ("minimum", "high low", Low, Substantial, Substantial),
        ("better", "low", Substantial, Substantial, Substantial),
        ("better", "PasswordProtectedTransport", Low, High, High),
        ("maximum", "substantial", Minimal, High, Substantial),
        ("maximum", "substantial", Minimal, Low, Low),
        ("exact", "PasswordProtectedTransport", Minimal, Minimal, Minimal),
        ("exact", "PasswordProtectedTransport", Minimal, High, High),
        ("exact", "Password substantial", Minimal, High, Substantial),
        ("minimum", "Password", Minimal, Low, Low),
        ("exact", "unspecified", Minimal, High, High),
    ] {
        let login = ask(&provider, "", &context(comparison, classes)).unwrap();
        let posted = answer(&provider, &login, Outcome::Released(Release { level: login_at, ..release() })).await;
        let class = LevelUris::default().level(&posted.one("AuthnContextClassRef", ""));
        assert_eq!((login.level, class), (least, Some(reported)), "{comparison} {classes}");
    }
}

#[tokio::test]
async fn what_cannot_be_given_is_a_status_for_the_service() {
    let artifact = "ProtocolBinding='urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact'";
    let email = "<p:NameIDPolicy Format='urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress'/>";
    let declaration =
        "<p:RequestedAuthnContext><AuthnContextDeclRef>urn:x</AuthnContextDeclRef></p:RequestedAuthnContext>";
    for (attributes, children, detail) in [
        (artifact, "", "UnsupportedBinding"),
        ("AssertionConsumerServiceIndex='2'", "", "UnsupportedBinding"),
        ("AttributeConsumingServiceIndex='1'", "", "RequestUnsupported"),
        ("", "<Subject><NameID>someone</NameID></Subject>", "RequestUnsupported"),
        ("", email, "InvalidNameIDPolicy"),
        ("", "<p:NameIDPolicy SPNameQualifier='Portal_2'/>", "InvalidNameIDPolicy"),
        ("", &context("exact", "Kerberos"), "NoAuthnContext"),
        ("", &context("better", "high"), "NoAuthnContext"),
        ("", declaration, "NoAuthnContext"),
    ] {
        let posted = exchange(&plain_provider(), attributes, children).await;
        assert_eq!((posted.status(), posted.url.as_str()), (format!("Requester {detail}"), DEFAULT_ACS));
        assert_eq!(posted.one("Response", "InResponseTo"), "_request");
    }
    let newer = form(&spoil(&request("", ""), "Version=\"2.0", "Version=\"3.0"));
    let Err(Rejection::Status(declined)) = plain_provider().read_post(&newer, NOW) else { panic!("no status") };
    assert_eq!(Posted::new(plain_provider().decline(&declined, NOW).await.unwrap()).status(), "VersionMismatch");
}
