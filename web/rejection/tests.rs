use std::path::Path;
use std::sync::LazyLock;

use sicas_actors::FaultKind;
use sicas_domain::{FlowId, Language, Secret, SessionCookie, SessionId};

use super::*;

static PAGES: LazyLock<Pages> =
    LazyLock::new(|| Pages::new([], Some(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../templates")))).unwrap());

fn answer(rejection: impl Into<Rejection>) -> Response {
    rejection.into().respond(&PAGES, Jar::new(false), Language::En.into())
}

fn text(response: &Response) -> &str {
    str::from_utf8(response.body()).unwrap()
}

fn fault(kind: FaultKind) -> Fault {
    Fault {
        kind,
        reference: Reference::random(),
        flow: None,
        session: None,
        cause: None,
        retry_seconds: None,
        is_recorded: false,
    }
}

#[test]
fn each_failure_has_its_status_and_only_a_passing_one_asks_for_a_retry() {
    let limited = |millis| fault(FaultKind::RateLimited { retry_after: Duration::from_millis(millis) }).into();
    let cases: [(Rejection, u16, Option<&str>); _] = [
        (fault(FaultKind::Expired).into(), 410, None),
        (fault(FaultKind::OtherBrowser).into(), 403, None),
        (fault(FaultKind::AnswerUsed).into(), 409, None),
        (fault(FaultKind::Overloaded).into(), 503, Some("5")),
        (fault(FaultKind::Unavailable).into(), 503, Some("5")),
        (fault(FaultKind::Failed).into(), 500, None),
        (limited(2001), 429, Some("3")),
        (limited(0), 429, Some("1")),
        (cas::RequestError::Level.into(), 400, None),
        (saml::RequestError::MissingSignature.into(), 400, None),
        (saml::RequestError::Binding(BindingError::TooLarge(1)).into(), 413, None),
        (FormError::TooLarge(1).into(), 413, None),
        (FormError::TooSlow.into(), 408, None),
        (FormError::MediaType.into(), 415, None),
        (FormError::Overloaded.into(), 503, Some("5")),
        (Rejection::NotFound, 404, None),
        (Rejection::TooManyConnections, 503, Some("5")),
        (VaultError::Unavailable("away".into()).into(), 503, Some("5")),
        (Rejection::Panicked, 500, None),
    ];
    for (rejection, status, retry) in cases {
        let (name, response) = (rejection.to_string(), answer(rejection));
        let found = response.headers().get(RETRY_AFTER).map(|value| value.to_str().unwrap());
        assert_eq!((response.status().as_u16(), found), (status, retry), "{name}");
        assert!(text(&response).contains("data-step=\"error\""), "{name}");
    }
}

/// RFC 9110 15.5.6.
#[test]
fn a_wrong_method_is_told_the_right_ones() {
    let response = answer(Rejection::MethodNotAllowed("GET, HEAD"));
    assert_eq!((response.status().as_u16(), response.headers()[ALLOW].to_str().unwrap()), (405, "GET, HEAD"));
}

#[test]
fn a_fault_keeps_the_brokers_reference_its_way_back_and_the_new_session() {
    let (flow, session) = (FlowId::random(), SessionCookie { id: SessionId::random(), secret: Secret::random() });
    let fault = Fault { flow: Some(flow), session: Some(session.clone()), ..fault(FaultKind::Unavailable) };
    let (reference, response) = (fault.reference.to_string(), answer(fault));
    assert!(text(&response).contains(&reference) && text(&response).contains(&flow.expose()));
    assert_eq!(response.headers()[SET_COOKIE], Jar::new(false).session(&session));
}

#[test]
fn a_foreign_address_is_named_as_text() {
    let response = answer(saml::RequestError::ForeignAcs("https://other.example/<script>".into()));
    assert!(text(&response).contains("other.example") && !text(&response).contains("<script>"));
}

#[test]
fn our_own_troubles_are_not_spelt_out_to_the_public() {
    let away = || VaultError::Unavailable("CKR_DEVICE_REMOVED".into());
    for rejection in [Rejection::Vault(away()), Rejection::Method(MethodError::Vault(away()))] {
        assert!(rejection.to_string().contains("CKR_") && !rejection.for_program().contains("CKR_"));
        assert!(!text(&answer(rejection)).contains("CKR_"));
    }
}

#[test]
fn only_a_test_environment_says_why_for_every_cause() {
    let testing =
        Pages::for_testing([], Some(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../templates")))).unwrap();
    type Make = fn() -> Rejection;
    let cases: [(Make, &str); _] = [
        (|| VaultError::Unavailable("CKR_DEVICE_REMOVED".into()).into(), "CKR_DEVICE_REMOVED"),
        (|| Fault { cause: Some("no quorum".into()), ..fault(FaultKind::Unavailable) }.into(), "no quorum"),
        (|| fault(FaultKind::OtherBrowser).into(), "lacks the cookie of the flow"),
        (|| Rejection::NotFound, "nothing is served at this path"),
        (|| Rejection::TooManyConnections, "over the limit on connections"),
    ];
    for (rejection, why) in cases {
        assert!(text(&rejection().respond(&testing, Jar::new(false), Language::Sl.into())).contains(why), "{why}");
        assert!(!text(&answer(rejection())).contains(why), "{why}");
    }
}
