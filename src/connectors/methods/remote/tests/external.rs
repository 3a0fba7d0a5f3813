use std::sync::Arc;

use aws_lc_rs::hmac;
use data_encoding::HEXLOWER;
use hyper::Response;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::stand_in::Asked;
use super::*;

struct Site(Arc<StandIn>);

conforms!(Site, Site(StandIn::start(program).await));

impl Site {
    fn method(&self, common: RemoteSettings) -> RemoteMethod {
        method(&self.0.url, common)
    }

    fn grant(&self, step: &MethodStep) -> Params {
        self.0.grant(sent(step))
    }
}

fn method(url: &str, common: RemoteSettings) -> RemoteMethod {
    let provides = vec!["family_name".parse().unwrap()];
    RemoteMethod::external(common, ExternalSettings { url: url.into(), secret: SECRET.into(), provides }).unwrap()
}

fn signature(secret: &str, direction: &str, body: &[u8]) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    HEXLOWER.encode(hmac::sign(&key, &[direction.as_bytes(), body].concat()).as_ref())
}

fn program(server: &StandIn, asked: &Asked) -> Response<String> {
    assert_eq!(asked.headers["sicas-signature"], signature(SECRET, "request.", &asked.body));
    let request: Value = serde_json::from_slice(&asked.body).unwrap();
    let granted = server.redeem(request["params"]["code"].as_str().unwrap_or_default());
    let (part, reply) = match (request["return_url"].as_str(), granted) {
        (Some(back), _) => (
            "begin",
            json!({ "id": request["id"], "redirect": format!("{back}&login={}", request["login"].as_str().unwrap()) }),
        ),
        (None, Some(granted)) => {
            let attributes = json!({ "family_name": PRIVATE[1], "email": PRIVATE[2] });
            let identity =
                json!({ "login": granted.get("login"), "subject": SUBJECT, "level": "high", "attributes": attributes });
            ("finish", json!({ "id": request["id"], "identity": server.changed("identity", identity) }))
        }
        (None, None) => ("finish", json!({ "id": request["id"], "failure": "refused" })),
    };
    let mut reply = server.reply(part, reply);
    let signer = server.changed("signer", json!({ "secret": SECRET, "direction": "reply." }));
    if let (Some(secret), Some(direction)) = (signer["secret"].as_str(), signer["direction"].as_str()) {
        let signature = signature(secret, direction, reply.body().as_bytes());
        reply.headers_mut().insert("sicas-signature", signature.parse().unwrap());
    }
    reply
}

#[tokio::test]
async fn refuses_a_reply_with_one_fault() {
    let unsigned = invalid("the reply's Sicas-Signature is missing or wrong");
    for (part, name, value, failure) in [
        ("signer", "secret", Value::Null, unsigned.clone()),
        ("signer", "secret", json!("another"), unsigned.clone()),
        ("signer", "direction", json!("request."), unsigned),
        ("finish", "id", json!("that of an earlier request"), invalid("the reply does not repeat the request's `id`")),
        ("identity", "login", json!("another"), invalid("the identity is missing, or was proved for another `login`")),
        (
            "identity",
            "level",
            Value::Null,
            invalid("the provider names the level \"\", which is none of this method's"),
        ),
        ("begin", "redirect", json!("javascript:alert(1)"), invalid("`redirect` is not an https address")),
        ("begin", "status", json!(307), unavailable("HTTP 307")),
        ("finish", "failure", json!("cancelled"), MethodFailure::Cancelled),
    ] {
        let site = Site(StandIn::start(program).await);
        site.0.change(part, name, value);
        assert_eq!(outcome(&site.method(common()), &context(), |step| site.grant(step)).await, Err(failure));
    }
}

#[tokio::test]
async fn a_fresh_login_needs_its_time() {
    let site = Site(StandIn::start(program).await);
    assert!(outcome(&site.method(common()), &forced(), |step| site.grant(step)).await.is_err());
    site.0.change("identity", "auth_time", forced().now.seconds());
    assert!(outcome(&site.method(common()), &forced(), |step| site.grant(step)).await.is_ok());
}

#[tokio::test]
async fn a_program_that_hangs_holds_only_so_many_logins_for_so_long() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let common = RemoteSettings { timeout: Duration::from_millis(50), ..common() };
    let (method, context) = (method(&format!("http://{}", silent.local_addr().unwrap()), common), context());
    let others = method.steps.acquire_many(MAX_STEPS as u32 - 1).await.unwrap();
    let begin = || outcome(&method, &context, |_| unreachable!());
    let outcomes = tokio::join!(begin(), begin());
    assert_eq!(outcomes, (Err(MethodFailure::TooSlow), Err(unavailable("too many logins are waiting for it"))));
    drop(others);
    assert_eq!(method.steps.available_permits(), MAX_STEPS);
}

#[tokio::test]
async fn a_callback_has_16_kib() {
    let site = Site(StandIn::start(program).await);
    let too_large = invalid("the browser brought back more than 16 KiB");
    for (size, expected) in [(16 * 1024, Ok(())), (16 * 1024 + 1, Err(too_large))] {
        let padded = |step: &MethodStep| {
            let params = site.grant(step);
            let used: usize = params.iter().map(|(name, value)| format!("{name}={value}&").len()).sum();
            with(params, "a", &"a".repeat(size - used - "a=&".len()))
        };
        assert_eq!(outcome(&site.method(common()), &context(), padded).await.map(drop), expected);
    }
}

#[tokio::test]
async fn a_reply_has_256_kib() {
    fn padded<const SIZE: usize>(server: &StandIn, asked: &Asked) -> Response<String> {
        let body = program(server, asked).into_body();
        let body = " ".repeat(SIZE - body.len()) + &body;
        let signature = signature(SECRET, "reply.", body.as_bytes());
        Response::builder().header("sicas-signature", signature).body(body).unwrap()
    }
    let log_in = async |site: Site| outcome(&site.method(common()), &context(), |step| site.grant(step)).await;
    assert!(log_in(Site(StandIn::start(padded::<{ 256 * 1024 }>).await)).await.is_ok());
    let failure = log_in(Site(StandIn::start(padded::<{ 256 * 1024 + 1 }>).await)).await;
    assert_eq!(failure, Err(invalid("the program: it is larger than 256 KiB")));
}
