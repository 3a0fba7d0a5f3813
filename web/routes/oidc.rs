//! `/oidc/…` and the discovery document.

use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ALLOW, AUTHORIZATION, CACHE_CONTROL, PRAGMA, RETRY_AFTER, WWW_AUTHENTICATE,
};
use http::{HeaderValue, Method, StatusCode};
use serde_json::{Value, json};
use sicas_actors::{Fault, Parcel};
use sicas_domain::{Reference, ServiceId, Timestamp, VaultError};
use sicas_protocols::oidc::{self, Authorization, Caller, Endpoint, Error, Shown, TokenRequest};

use super::{Routed, Visit, certificate, flow, logout};
use crate::rejection::Rejection;
use crate::respond::{self, Response};

/// Well within the time for which a rollover publishes a key before it signs.
const PUBLISHED: HeaderValue = HeaderValue::from_static("public, max-age=600");

enum Refused {
    /// With a login's reference, where the log has more on this under it.
    Client(Error, Option<Reference>),
    Other(Rejection),
}

type Answered = Result<Response, Refused>;

pub(super) const fn methods(endpoint: Endpoint) -> &'static str {
    match endpoint {
        Endpoint::Discovery | Endpoint::Keys => "GET, HEAD, OPTIONS",
        Endpoint::Authorization | Endpoint::Logout => "GET, POST",
        Endpoint::UserInfo => "GET, POST, OPTIONS",
        Endpoint::Push | Endpoint::Token | Endpoint::Introspection | Endpoint::Revocation => "POST, OPTIONS",
    }
}

pub(super) async fn route(visit: Visit<'_>, endpoint: Endpoint) -> Routed {
    let provider = &visit.deployment.oidc;
    let answered = match endpoint {
        Endpoint::Authorization => return authorize(visit).await,
        Endpoint::Logout => return end_session(visit).await,
        _ if visit.method == Method::OPTIONS => Ok(preflight()),
        Endpoint::Discovery => Ok(published(&provider.discovery())),
        Endpoint::Keys => Ok(published(&provider.key_set())),
        Endpoint::UserInfo => user_info(&visit).await,
        _ => for_client(&visit, endpoint).await,
    };
    match answered {
        Ok(response) => Ok(response),
        Err(Refused::Client(error, reference)) => Ok(refuse(&visit, &error, endpoint, reference)),
        Err(Refused::Other(rejection)) => Err(rejection),
    }
}

/// Whether a program, not a person, reads what this path answers.
pub(super) fn speaks_json(path: &str) -> bool {
    Endpoint::at(path).is_some_and(|endpoint| !endpoint.is_for_people())
}

/// An error page's status and advice, in OAuth's form.
pub(super) fn in_json(page: &Response, why: &str) -> Response {
    let code = match page.status().as_u16() {
        429 | 503 => "temporarily_unavailable",
        500.. => "server_error",
        _ => "invalid_request",
    };
    let mut response = send(page.status(), &json!({ "error": code, "error_description": why }));
    for name in [ALLOW, RETRY_AFTER] {
        response.headers_mut().extend(page.headers().get(&name).map(|value| (name.clone(), value.clone())));
    }
    response
}

async fn authorize(visit: Visit<'_>) -> Routed {
    match visit.deployment.oidc.authorize(&visit.params, Timestamp::now())? {
        Authorization::Begin(request) if visit.method == Method::POST => {
            flow::park(&visit, Parcel::Request(*request)).await
        }
        Authorization::Begin(request) => flow::start(visit, *request).await,
        // From here on it is like any request that came without the browser's cookies.
        Authorization::Pushed(key) => Ok(respond::redirect(&format!("/flow/continue?key={}", key.expose()))),
        Authorization::Refused(error, to) => {
            let reference = report(&visit, &error, Endpoint::Authorization, None);
            let service = visit.deployment.oidc.claimed_client(&visit.params, None);
            visit.site.broker.note_failure(visit.browser.address, reference, service, "declined", &error.to_string());
            Ok(respond::navigation(&to, &visit.site.pages, visit.browser.language))
        }
    }
}

async fn end_session(mut visit: Visit<'_>) -> Routed {
    let deployment = visit.deployment.clone();
    let asked = deployment.oidc.logout(&visit.params)?;
    visit.browser.language = visit.preference.with(asked.language);
    logout::start(visit, asked.request().await?).await
}

async fn user_info(visit: &Visit<'_>) -> Answered {
    let form = (visit.method == Method::POST).then_some(&visit.params);
    // RFC 6750, 3.1: a request without a token is told no error code.
    let Some(token) = oidc::access_token(authorization(visit), form)? else {
        let mut response = send(StatusCode::UNAUTHORIZED, &json!({ "error_description": "no access token was sent" }));
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"SI-CAS\""));
        return Ok(response);
    };
    let held = visit.site.broker.held(&token).await?.ok_or(Error::UNKNOWN_ACCESS_TOKEN)?;
    Ok(send(StatusCode::OK, &visit.deployment.oidc.user_info(&held.grant)?))
}

async fn for_client(visit: &Visit<'_>, endpoint: Endpoint) -> Answered {
    let (broker, provider, params, now) = (&visit.site.broker, &visit.deployment.oidc, &visit.params, Timestamp::now());
    let (address, certificates) = (visit.browser.address, certificate::presented(visit));
    let shown =
        Shown { endpoint, authorization: authorization(visit), certificate: certificates.first().map(|it| &it[..]) };
    broker.expect_caller(address)?;
    let caller = provider.caller(params, shown, now).inspect_err(|_| broker.note_stranger(address))?;
    if let Some((assertion, until)) = caller.assertion()
        && !broker.use_once(assertion, until).await?
    {
        return Err(Error::SPENT_ASSERTION.into());
    }
    let answer = match endpoint {
        Endpoint::Push => {
            let pushed = provider.push(&caller, params, now)?;
            let anonymous = caller.client().is_public().then_some(address);
            broker.push(&pushed.key, pushed.request, pushed.expires_at, anonymous).await?;
            return Ok(send(StatusCode::CREATED, &pushed.reply));
        }
        Endpoint::Introspection => {
            let found = match caller.token_to_introspect(params)? {
                Some(token) => broker.held(&token).await?.map(|held| (token, held.grant, held.serial)),
                None => None,
            };
            provider.introspect(&caller, found)
        }
        Endpoint::Revocation => {
            if let Some(token) = caller.token_to_revoke(params)?
                && let Some(held) = broker.held(&token).await?
            {
                caller.may_revoke(&held.grant)?;
                broker.revoke(token.grant, &held).await?;
            }
            json!({})
        }
        _ => tokens(visit, &caller, now).await?,
    };
    Ok(send(StatusCode::OK, &answer))
}

async fn tokens(visit: &Visit<'_>, caller: &Caller<'_>, now: Timestamp) -> Result<Value, Refused> {
    let (broker, provider, client) = (&visit.site.broker, &visit.deployment.oidc, &caller.client().id);
    let (grant, answer) = match provider.token_request(caller, &visit.params)? {
        TokenRequest::Code(code) => {
            let Some(ticket) = broker.redeem(&code.key).await? else {
                return Err(Refused::Client(Error::UNKNOWN_CODE, broker.revoke_replayed(code.grant, client).await?));
            };
            let issue = provider.exchange(caller, &code, ticket, now)?;
            let signing = broker.signing_for(client, provider.tokens(caller, &issue, now));
            let (kept, answer) = tokio::join!(broker.open_grant(issue.id, &issue.grant), signing);
            kept?;
            ("authorization_code", answer?)
        }
        TokenRequest::Refresh(token) => {
            let held = broker.held(&token).await?.ok_or(Error::UNKNOWN_REFRESH_TOKEN)?;
            let issue = provider.refresh(caller, &token, held.grant.clone(), &visit.params, now)?;
            if !broker.is_active(&held).await? {
                return Err(Error::UNKNOWN_REFRESH_TOKEN.into());
            }
            // Signed first, so that a busy vault does not cost the client its token.
            let answer = broker.signing_for(client, provider.tokens(caller, &issue, now)).await?;
            if !broker.rotate(&token, &held, &issue.grant).await? {
                return Err(Refused::Client(Error::SPENT_REFRESH_TOKEN, held.reference()));
            }
            ("refresh_token", answer)
        }
        TokenRequest::Application(audience) => {
            let roles = broker.admit_application(&visit.deployment.snapshot(), client, audience).await?;
            let issue = provider.admit(caller, audience, roles.ok_or(Error::NO_ROLE)?, now);
            broker.open_grant(issue.id, &issue.grant).await?;
            ("client_credentials", provider.tokens(caller, &issue, now).await?)
        }
    };
    metrics::counter!("sicas_oidc_tokens_total", "grant" => grant).increment(1);
    Ok(answer)
}

fn authorization<'a>(visit: &Visit<'a>) -> Option<&'a str> {
    visit.headers.get(AUTHORIZATION)?.to_str().ok()
}

fn report(visit: &Visit<'_>, error: &Error, endpoint: Endpoint, reference: Option<Reference>) -> Reference {
    let reference = reference.unwrap_or_else(Reference::random);
    let service = visit.deployment.oidc.claimed_client(&visit.params, authorization(visit)).map(ServiceId::as_str);
    metrics::counter!("sicas_oidc_refusals_total", "error" => error.code).increment(1);
    tracing::info!(%reference, service, path = endpoint.path(), code = error.code, reason = %error, "client refused");
    reference
}

fn refuse(visit: &Visit<'_>, error: &Error, endpoint: Endpoint, reference: Option<Reference>) -> Response {
    let used_header = visit.headers.contains_key(AUTHORIZATION);
    let (code, why) = (error.code, format!("{error} (reference {})", report(visit, error, endpoint, reference)));
    let status = match code {
        "invalid_client" | "invalid_token" => StatusCode::UNAUTHORIZED,
        "insufficient_scope" => StatusCode::FORBIDDEN,
        _ => StatusCode::BAD_REQUEST,
    };
    let mut response = send(status, &json!({ "error": code, "error_description": why }));
    let challenge = match endpoint {
        Endpoint::UserInfo => Some(format!("Bearer realm=\"SI-CAS\", error=\"{code}\", error_description=\"{why}\"")),
        _ => (code == "invalid_client" && used_header).then(|| "Basic realm=\"SI-CAS\"".to_owned()),
    };
    response.headers_mut().extend(challenge.and_then(|it| Some((WWW_AUTHENTICATE, it.try_into().ok()?))));
    response
}

/// Any page may read it: no cookie counts at these endpoints, and a browser sends none to a wildcard.
fn send(status: StatusCode, body: &Value) -> Response {
    let mut response = respond::document(status, "application/json", body.to_string());
    let headers = response.headers_mut();
    headers.insert(PRAGMA, HeaderValue::from_static("no-cache"));
    headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("WWW-Authenticate, Retry-After"));
    response
}

fn published(body: &Value) -> Response {
    let mut response = send(StatusCode::OK, body);
    response.headers_mut().remove(PRAGMA);
    response.headers_mut().insert(CACHE_CONTROL, PUBLISHED);
    response
}

fn preflight() -> Response {
    let mut response = send(StatusCode::OK, &json!({}));
    let headers = response.headers_mut();
    headers.insert(ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("Authorization, *"));
    headers.insert(ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("7200"));
    response
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self::Client(error, None)
    }
}

impl From<Fault> for Refused {
    fn from(fault: Fault) -> Self {
        Self::Other(fault.into())
    }
}

impl From<VaultError> for Refused {
    fn from(error: VaultError) -> Self {
        Self::Other(error.into())
    }
}
