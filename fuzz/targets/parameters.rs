//! Queries and forms: the SAML bindings, CAS, OpenID Connect with its JWTs, WS-Federation and SAML 1.1.
//!
//! An input is a query, and on a second line an `Authorization` header. The peer signs a parameter that holds a JWT's
//! claims as plain JSON.

#![no_main]

#[allow(dead_code)]
#[path = "../../web/form.rs"]
mod form;
#[path = "../support/peer.rs"]
mod peer;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use peer::{CERTIFICATE, NOW, Peer, done};
use serde_json::json;
use sicas_domain::{
    Answer, Answered, Language, Level, LevelUris, LoginRequest, Navigation, Outcome, Params, Reference, Release,
    Responder, Secret, SessionId, sha256,
};
use sicas_protocols::jose::{self, KeySet};
use sicas_protocols::saml::binding::{self, Kind, MAX_RELAY_STATE_BYTES, Received};
use sicas_protocols::saml1::{self, Issuer, Parties, Party};
use sicas_protocols::xml::{Writer, ns};
use sicas_protocols::{cas, oidc, wsfed};
use url::Url;

const BROKER: &str = "https://login.example";
/// All that the service has registered, in each protocol.
const HOME: &str = "https://portal.example/app/";
const LIFETIME: Duration = Duration::from_mins(1);
const TOKENS: [&str; 3] = ["client_assertion", "id_token_hint", "id_token"];

static KEYS: LazyLock<KeySet> =
    LazyLock::new(|| KeySet::read(&json!({ "keys": [jose::jwk_of_certificate(&CERTIFICATE)] })).unwrap());

static CAS: LazyLock<cas::Server> = LazyLock::new(|| {
    let proxy = cas::Policy { callbacks: vec![HOME.parse().unwrap()], ..Default::default() };
    let (id, urls) = ("portal".parse().unwrap(), vec![HOME.parse().unwrap()]);
    let service = cas::Service { id, urls, proxy, logout: Default::default(), names: Default::default() };
    cas::Server::new(vec![service], LIFETIME).unwrap()
});

static OIDC: LazyLock<oidc::Provider> = LazyLock::new(|| {
    let client = oidc::Client {
        id: "portal".parse().unwrap(),
        redirect_uris: vec![HOME.into()],
        post_logout_redirect_uris: vec![HOME.into()],
        backchannel_logout_uri: None,
        secret: Some(Secret::from_bytes(sha256(b"secret"))),
        keys: Some(KEYS.clone()),
        certificates: Vec::new(),
        require_pkce: false,
        require_par: false,
        default_scope: Vec::new(),
        claims_in_id_token: false,
        access_token_lifetime: LIFETIME,
        refresh_token_lifetime: Some(LIFETIME),
        applications: Default::default(),
        names: [("given_name".parse().unwrap(), "given_name".into())].into(),
    };
    let (issuer, levels) = (BROKER.into(), LevelUris::default());
    let settings = oidc::Settings { issuer, certificate_origin: None, levels, code_lifetime: LIFETIME };
    oidc::Provider::new(settings, Arc::new(Peer), vec![client], Arc::default())
});

static WSFED: LazyLock<wsfed::Provider> = LazyLock::new(|| {
    let own = wsfed::SignOut { cleanup: wsfed::Cleanup::Link, cleanup_url: None, signed_out_urls: Vec::new() };
    wsfed::Provider::new(issuer(), format!("{BROKER}/"), parties(own), Arc::new(Peer), Arc::default())
});

static SAML1: LazyLock<saml1::Provider> =
    LazyLock::new(|| saml1::Provider::new(issuer(), parties(()), Arc::new(Peer), Arc::default()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let (query, authorization) = text.split_once('\n').map_or((&*text, None), |(query, rest)| (query, Some(rest)));
    let Ok(params) = form::parse(query.as_bytes()) else { return };
    assert!(params.iter().count() <= 256);
    let params = params.iter().map(|(name, value)| match TOKENS.contains(&name) && value.starts_with('{') {
        true => (name, token(value)),
        false => (name, value.to_owned()),
    });
    let params = params.collect();

    saml_bindings(query, &params);
    cas(&params);
    openid_connect(&params, authorization);
    match WSFED.read(&params, NOW) {
        Ok(wsfed::Action::SignIn(login)) => goes_home(&answer(&*WSFED, &login)),
        Ok(wsfed::Action::SignOut(logout)) => logout.back.iter().for_each(|back| is_home(back.reply.expose())),
        Err(_) => {}
    }
    if let Ok(login) = SAML1.login(&params) {
        goes_home(&answer(&*SAML1, &login));
    }
});

fn issuer() -> Issuer {
    Issuer { entity_id: "SICAS".into(), levels: LevelUris::default(), assertion_lifetime: LIFETIME }
}

fn parties<T>(own: T) -> Parties<T> {
    let (mut parties, reply_urls) = (Parties::default(), vec![HOME.parse().unwrap()]);
    let id = "portal".parse().unwrap();
    parties.insert(Party { id, name: "urn:portal".into(), reply_urls, names: Default::default(), own }).unwrap();
    parties
}

fn token(claims: &str) -> String {
    let message = [r#"{"alg":"ES256"}"#, claims].map(|part| BASE64URL_NOPAD.encode(part.as_bytes())).join(".");
    format!("{message}.{}", BASE64URL_NOPAD.encode(&peer::sign_plain(message.as_bytes())))
}

fn released(login: &LoginRequest) -> Outcome {
    Outcome::Released(Release {
        service: login.service.clone(),
        reference: Reference::random(),
        identifier: "someone".into(),
        level: Level::High,
        method: "eid".parse().unwrap(),
        language: Language::Sl,
        authenticated_at: NOW,
        fresh: true,
        session: SessionId::from_bytes([7; 16]),
        session_expires_at: NOW + LIFETIME,
        attributes: Vec::new(),
    })
}

fn answer(responder: &impl Responder, login: &LoginRequest) -> Answered {
    done(responder.answer(login, &released(login), NOW)).unwrap()
}

fn goes_home(answered: &Answered) {
    let Answer::Send(navigation) = &answered.answer else { panic!("a release is always sent") };
    is_home(address(navigation));
}

fn address(navigation: &Navigation) -> &str {
    match navigation {
        Navigation::Redirect(url) => url.expose(),
        Navigation::Post { url, .. } => url,
    }
}

/// It fits into a header, and a browser takes it to the service.
fn is_home(address: &str) {
    assert!(address.bytes().all(|byte| byte.is_ascii_graphic()), "{address:?}");
    let url = Url::parse(address).unwrap();
    assert_eq!((url.scheme(), url.authority()), ("https", "portal.example"), "{address}");
    let first = url.path_segments().unwrap().next().unwrap().split(';').next().unwrap();
    assert_eq!(form_urlencoded::parse(first.as_bytes()).next().unwrap().0, "app", "{address}");
}

/// The limits hold, and a relay state that has come in can be sent out and read again.
fn saml_bindings(query: &str, params: &Params) {
    for kind in [Kind::Request, Kind::Response] {
        for received in [Received::from_redirect(kind, query), Received::from_post(kind, params)].iter().flatten() {
            // A byte of a legacy encoding makes three of UTF-8 at most.
            assert!(received.xml().len() <= 3 * kind.max_bytes());
            assert!(received.relay_state().is_none_or(|state| state.len() <= MAX_RELAY_STATE_BYTES));
        }
    }
    if let Some(state) = params.get("RelayState").filter(|state| state.len() <= MAX_RELAY_STATE_BYTES) {
        let mut writer = Writer::new();
        writer.element(ns::SAMLP, "AuthnRequest").text(state);
        let message = writer.finish();
        let sent = done(binding::redirect(HOME, Kind::Request, &message, Some(state), None)).unwrap();
        let received = Received::from_redirect(Kind::Request, address(&sent).split_once('?').unwrap().1).unwrap();
        assert_eq!((received.xml(), received.relay_state()), (message.as_str(), Some(state)));
    }
}

/// A ticket goes to the service, and is good for the very text that asked for it.
fn cas(params: &Params) {
    let _ = (cas::ProxyRequest::read(params), cas::Validation::read(cas::Version::Later, params));
    CAS.logout(params).back.iter().for_each(|back| is_home(back.reply.expose()));
    let Ok(login) = CAS.login(params) else { return };
    let answered = CAS.answer(&login, &released(&login), NOW).unwrap();
    goes_home(&answered);
    let (text, ticket) = answered.ticket.unwrap();
    let service = params.get("service").filter(|url| !url.is_empty()).or(params.get("TARGET")).unwrap();
    let callback = params.get("pgtUrl").unwrap_or_default();
    let again = Params::from_iter([("service", service), ("ticket", text.expose()), ("pgtUrl", callback)]);
    let valid = cas::Validation::read(cas::Version::Later, &again).unwrap().judge(Some(&ticket), &CAS, NOW).unwrap();
    if let Ok(Some(_)) = valid.offer() {
        is_home(Url::parse(callback).unwrap().as_str());
    }
}

fn openid_connect(params: &Params, authorization: Option<&str>) {
    match OIDC.authorize(params, NOW) {
        Ok(oidc::Authorization::Begin(login)) => goes_home(&OIDC.answer(&login, &released(&login), NOW).unwrap()),
        Ok(oidc::Authorization::Refused(_, navigation)) => is_home(address(&navigation)),
        _ => {}
    }
    if let Ok(logout) = OIDC.logout(params) {
        done(logout.request()).unwrap().back.iter().for_each(|back| is_home(back.reply.expose()));
    }
    let _ = (oidc::access_token(authorization, Some(params)), OIDC.claimed_client(params, authorization));
    let shown = oidc::Shown { endpoint: oidc::Endpoint::Token, authorization, certificate: None };
    if let Ok(caller) = OIDC.caller(params, shown, NOW) {
        let has_secret = params.all("client_secret").any(|sent| sent == "secret") || authorization.is_some();
        assert!(caller.assertion().map_or(has_secret, |(_, until)| until > NOW));
        let _ = (OIDC.token_request(&caller, params), OIDC.push(&caller, params, NOW), caller.token_to_revoke(params));
    }

    // The broker as another provider's client.
    let Some(id_token) = params.get("id_token") else { return };
    if let Some(set) = params.get("jwks").and_then(|set| KeySet::read(&serde_json::from_str(set).ok()?).ok()) {
        let _ = set.verify(id_token);
    }
    let expected =
        oidc::upstream::Expected { issuers: &["https://idp.example".into()], client_id: "sicas", nonce: "n" };
    if let Some(token) = KEYS.verify(id_token).ok().and_then(|token| expected.accept(token, NOW).ok()) {
        assert!(token.claims["nonce"] == "n" && token.claims["exp"].as_f64() > Some(NOW.seconds() as f64));
    }
}
