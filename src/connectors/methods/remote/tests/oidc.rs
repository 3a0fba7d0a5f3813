use std::sync::{Arc, LazyLock};

use aws_lc_rs::hmac;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use data_encoding::BASE64URL_NOPAD;
use hyper::Response;
use serde_json::{Value, json};
use sicas_protocols::jose::JoseError;
use sicas_protocols::oidc::upstream::IdTokenError;

use super::stand_in::Asked;
use super::*;
use crate::testing::noon;

const DISCOVERY: &str = "/.well-known/openid-configuration";

static KEYS: LazyLock<[EcdsaKeyPair; 2]> =
    LazyLock::new(|| [(); 2].map(|()| EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap()));

struct Site {
    server: Arc<StandIn>,
    settings: OidcSettings,
}

conforms!(Site, Site::new().await);

impl Site {
    async fn new() -> Self {
        let server = StandIn::start(provider).await;
        let (issuer, client_id, client_secret) = (Some(server.url.clone()), "us".into(), SECRET.into());
        let settings =
            OidcSettings { google: false, issuer, client_id, client_secret, scopes: None, check_auth_time: true };
        Self { server, settings }
    }

    async fn with(part: &'static str, name: &'static str, value: impl Into<Value>) -> Self {
        let site = Self::new().await;
        site.server.change(part, name, value);
        site
    }

    fn method(&self, common: RemoteSettings) -> RemoteMethod {
        RemoteMethod::oidc(common, self.settings.clone()).unwrap()
    }

    fn grant(&self, step: &MethodStep) -> Params {
        with(self.server.grant(sent(step)), "iss", &self.server.url)
    }

    async fn log_in(&self, context: &MethodContext) -> Result<Identity, MethodFailure> {
        outcome(&self.method(common()), context, |step| self.grant(step)).await
    }

    async fn log_in_after(&self, method: &RemoteMethod, seconds: u64) -> Result<Identity, MethodFailure> {
        let context = MethodContext { now: noon() + Duration::from_secs(seconds), ..context() };
        self.server.change("claims", "iat", context.now.seconds());
        outcome(method, &context, |step| self.grant(step)).await
    }
}

fn provider(server: &StandIn, asked: &Asked) -> Response<String> {
    let (url, encode) = (&server.url, |bytes: &[u8]| BASE64URL_NOPAD.encode(bytes));
    let keys = server.changed("keys", json!({ "signing": 0, "published": 0 }));
    let key = |role: &str| &KEYS[keys[role].as_u64().unwrap() as usize];
    match asked.path.as_str() {
        DISCOVERY => server.reply(
            "discovery",
            json!({
                "issuer": url,
                "authorization_endpoint": format!("{url}/auth"),
                "token_endpoint": format!("{url}/token"),
                "userinfo_endpoint": format!("{url}/me"),
                "jwks_uri": format!("{url}/jwks"),
                "authorization_response_iss_parameter_supported": true,
            }),
        ),
        "/jwks" => {
            let (x, y) = key("published").public_key().as_ref()[1..].split_at(32);
            let ours = json!({ "kty": "EC", "crv": "P-256", "kid": keys["published"].to_string(), "x": encode(x), "y": encode(y) });
            let shared = json!({ "kty": "oct", "kid": "0", "k": encode(SECRET.as_bytes()) });
            server.reply("jwks", json!({ "keys": [{ "kty": "future" }, shared, server.changed("jwk", ours)] }))
        }
        "/token" => {
            let Some(request) = server.redeem_with_proof(&asked.params) else {
                return server.reply("refusal", json!({ "status": 400, "error": "invalid_grant" }));
            };
            let now = noon().seconds();
            let claims = json!({ "iss": url, "aud": "us", "sub": SUBJECT, "nonce": request.get("nonce"), "iat": now, "exp": now + 3600 });
            let header = server.changed("header", json!({ "alg": "ES256", "kid": keys["signing"].to_string() }));
            let message =
                [&header, &server.changed("claims", claims)].map(|part| encode(part.to_string().as_bytes())).join(".");
            let signature = match header["alg"].as_str() {
                Some("none") => String::new(),
                Some("HS256") => encode(
                    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_bytes()), message.as_bytes()).as_ref(),
                ),
                _ => encode(key("signing").sign(&SystemRandom::new(), message.as_bytes()).unwrap().as_ref()),
            };
            server.reply(
                "tokens",
                json!({ "access_token": "t", "token_type": "Bearer", "id_token": format!("{message}.{signature}") }),
            )
        }
        _ => server.reply(
            "userinfo",
            json!({ "sub": SUBJECT, "family_name": PRIVATE[1], "email": PRIVATE[2], "email_verified": true }),
        ),
    }
}

fn bad_token(error: impl std::fmt::Display) -> Result<Identity, MethodFailure> {
    Err(invalid(format!("the ID token: {error}")))
}

#[tokio::test]
async fn refuses_a_signed_token_with_one_wrong_claim() {
    let now = noon().seconds();
    for (name, value, error) in [
        ("iss", json!("https://other.example"), IdTokenError::Issuer),
        ("aud", json!("them"), IdTokenError::Audience),
        ("aud", json!(["us", "them"]), IdTokenError::Audience),
        ("aud", json!([]), IdTokenError::Audience),
        ("aud", Value::Null, IdTokenError::Audience),
        ("azp", json!("them"), IdTokenError::Audience),
        ("nonce", json!("another"), IdTokenError::Nonce),
        ("nonce", Value::Null, IdTokenError::Nonce),
        ("exp", json!(now), IdTokenError::Expired),
        ("exp", Value::Null, IdTokenError::Expired),
        ("iat", json!(now - 600), IdTokenError::Old),
        ("iat", json!(now + 181), IdTokenError::Early),
        ("nbf", json!(now + 181), IdTokenError::Early),
        ("sub", json!(""), IdTokenError::Subject),
    ] {
        assert_eq!(Site::with("claims", name, value).await.log_in(&context()).await, bad_token(error), "{name}");
    }
    for (name, value) in [("aud", json!(["us"])), ("exp", json!(now as f64 + 1.5)), ("iat", json!(now + 180))] {
        assert!(Site::with("claims", name, value).await.log_in(&context()).await.is_ok(), "{name}");
    }
}

#[tokio::test]
async fn refuses_a_token_that_the_provider_did_not_sign() {
    for (part, name, value, error) in [
        ("header", "alg", json!("none"), JoseError::Algorithm),
        ("header", "alg", json!("HS256"), JoseError::Algorithm),
        ("header", "alg", json!("RS256"), JoseError::Signature),
        ("header", "crit", json!(["b64"]), JoseError::Critical),
        ("keys", "signing", json!(1), JoseError::Signature),
        ("tokens", "id_token", json!("a.b.c.d.e"), JoseError::Malformed),
    ] {
        assert_eq!(Site::with(part, name, value).await.log_in(&context()).await, bad_token(error), "{name}");
    }
    let site = Site::with("keys", "signing", 1).await;
    site.server.change("header", "kid", "0");
    assert_eq!(site.log_in(&context()).await, bad_token(JoseError::Signature));
    let for_encryption = Site::with("jwk", "use", "enc").await.log_in(&context()).await;
    assert_eq!(for_encryption, Err(unavailable(format!("`jwks_uri`: {}", JoseError::KeySet))));
}

#[tokio::test]
async fn follows_a_rotation_at_once_and_refetches_at_most_every_ten_seconds() {
    let site = Site::new().await;
    let method = site.method(common());
    assert!(site.log_in_after(&method, 0).await.is_ok());
    site.server.change("keys", "signing", 1);
    site.server.change("keys", "published", 1);
    assert!(site.log_in_after(&method, 0).await.is_ok());
    site.server.change("keys", "signing", 0);
    for (seconds, fetches) in [(1, 2), (9, 2), (10, 3), (11, 3)] {
        assert_eq!(site.log_in_after(&method, seconds).await, bad_token(JoseError::Signature));
        assert_eq!(site.server.asked("/jwks"), fetches);
    }
    assert_eq!(site.server.asked(DISCOVERY), 1);
}

#[tokio::test]
async fn a_withdrawn_key_stops_counting() {
    let site = Site::new().await;
    let method = site.method(common());
    assert!(site.log_in_after(&method, 0).await.is_ok());
    site.server.change("keys", "published", 1);
    assert_eq!(site.log_in_after(&method, 600).await, bad_token(JoseError::Signature));
}

#[tokio::test]
async fn a_provider_that_is_down_is_asked_again_after_a_pause() {
    let site = Site::with("discovery", "status", 503).await;
    let (method, down) = (site.method(common()), Err(unavailable("discovery: HTTP 503 Service Unavailable")));
    assert_eq!(site.log_in_after(&method, 0).await, down);
    site.server.change("discovery", "status", 200);
    assert_eq!(site.log_in_after(&method, 4).await, down);
    assert!(site.log_in_after(&method, 5).await.is_ok());
    assert_eq!(site.server.asked(DISCOVERY), 2);
}

#[tokio::test]
async fn unfit_discovery_sends_nobody_away() {
    for (name, value, cause) in [
        ("issuer", json!("https://other.example"), "must be exactly the same"),
        ("authorization_endpoint", json!("javascript:alert(1)"), "no https address"),
        ("status", json!(302), "redirects are not followed"),
        ("padding", json!("x".repeat(MAX_REPLY_BYTES)), "larger than 256 KiB"),
    ] {
        let site = Site::with("discovery", name, value).await;
        let failure = outcome(&site.method(common()), &context(), |_| unreachable!()).await;
        assert!(matches!(&failure, Err(MethodFailure::Unavailable(why)) if why.contains(cause)), "{failure:?}");
        assert_eq!(site.server.asked("/elsewhere"), 0);
    }
}

#[tokio::test]
async fn a_code_is_not_sent_unless_state_and_issuer_are_right() {
    let site = Site::new().await;
    let method = site.method(common());
    let other = sent(&method.step(&context(), MethodInput::Begin).await.unwrap());
    for (name, value) in [("iss", "https://other.example"), ("iss", ""), ("state", other.get("state").unwrap())] {
        let failure = outcome(&method, &context(), |step| with(site.grant(step), name, value)).await;
        assert!(matches!(&failure, Err(MethodFailure::Invalid(why)) if why.contains(name)), "{failure:?}");
    }
    assert_eq!(site.server.asked("/token"), 0);
}

#[tokio::test]
async fn only_google_has_two_spellings() {
    let mut site = Site::new().await;
    site.server.change("claims", "iss", site.server.url.trim_start_matches("http://"));
    assert_eq!(site.log_in(&context()).await, bad_token(IdTokenError::Issuer));
    site.settings.google = true;
    assert!(site.log_in(&context()).await.is_ok());
}

#[tokio::test]
async fn a_fresh_login_is_asked_for_in_the_providers_words() {
    let mut site = Site::new().await;
    for (google, prompt) in [(false, "login"), (true, "select_account")] {
        site.settings.google = google;
        let asked = sent(&site.method(common()).step(&forced(), MethodInput::Begin).await.unwrap());
        assert_eq!((asked.get("prompt"), asked.get("max_age")), (Some(prompt), Some("0")));
        assert_eq!(asked.get("claims").is_some(), google);
    }
}

#[tokio::test]
async fn a_fresh_login_must_be_shown() {
    for (age, fresh) in [(None, false), (Some(181), false), (Some(180), true)] {
        let mut site = Site::with("claims", "auth_time", age.map(|age| noon().seconds() - age)).await;
        assert_eq!(site.log_in(&forced()).await.is_ok(), fresh, "{age:?}");
        site.settings.check_auth_time = false;
        assert!(site.log_in(&forced()).await.is_ok());
    }
}

#[tokio::test]
async fn an_address_counts_only_with_its_own_mark() {
    for (mark, count) in
        [(json!(true), 2), (json!("true"), 2), (json!(false), 1), (json!("false"), 1), (Value::Null, 1)]
    {
        let site = Site::with("userinfo", "email_verified", mark).await;
        site.server.change("claims", "email_verified", true);
        assert_eq!(names(&site.log_in(&context()).await.unwrap()), ["email", "family_name"][2 - count..]);
    }
}

#[tokio::test]
async fn userinfo_about_somebody_else_is_refused() {
    let failure = Site::with("userinfo", "sub", "other").await.log_in(&context()).await;
    assert_eq!(failure, Err(invalid("userinfo is about another `sub` than the ID token")));
}

#[tokio::test]
async fn the_level_is_that_of_a_listed_class_and_never_above_the_methods() {
    let levels = [("1".to_owned(), Level::Low), ("3".to_owned(), Level::High)];
    for (class, level) in
        [(Some("1"), Some(Level::Low)), (Some("3"), Some(Level::Substantial)), (Some("2"), None), (None, None)]
    {
        let site = Site::with("claims", "acr", class).await;
        let method = site.method(RemoteSettings { levels: levels.clone().into(), ..common() });
        let identity = outcome(&method, &context(), |step| site.grant(step)).await;
        assert_eq!(identity.ok().map(|identity| identity.level), level);
    }
}

#[tokio::test]
async fn a_subject_has_255_bytes() {
    for (size, is_taken) in [(255, true), (256, false)] {
        let site = Site::with("claims", "sub", "a".repeat(size)).await;
        site.server.change("userinfo", "sub", "a".repeat(size));
        assert_eq!(site.log_in(&context()).await.is_ok(), is_taken);
    }
}
