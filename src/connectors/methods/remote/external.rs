//! §4.2's extensible interface: a program of the operator's is the method. `docs/methods/external.md` is its contract.

use async_trait::async_trait;
use aws_lc_rs::hmac;
use data_encoding::{HEXLOWER, HEXLOWER_PERMISSIVE};
use reqwest::Client;
use reqwest::header::CONTENT_TYPE;
use serde_json::{Map, Value, json};
use sicas_domain::{AttributeId, Level, MethodFailure, Params, Private, Secret, Timestamp};
use sicas_protocols::saml::CLOCK_SKEW;
use url::Url;

use super::claims::Proof;
use super::settings::address;
use super::{Attempt, MAX_REPLY_BYTES, Provider, RemoteMethod, RemoteSettings, failed, invalid, unavailable};
use crate::methods::own_issuer;
use crate::{SettingsError, json, outbound, require};

const SIGNATURE: &str = "sicas-signature";
const PROGRAM: &str = "the program";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExternalSettings {
    /// Where the broker posts its requests.
    pub url: String,
    /// Signs both requests and replies.
    pub secret: Private,
    /// The attributes that the program may give.
    pub provides: Vec<AttributeId>,
}

struct External {
    http: Client,
    url: Url,
    key: hmac::Key,
}

impl RemoteMethod {
    /// Checks the settings. It does not connect. The exchange fixes `identifier`, `levels` and `attributes`.
    pub fn external(mut common: RemoteSettings, settings: ExternalSettings) -> Result<Self, SettingsError> {
        let (url, secret) = (address("url", Some(&settings.url), None)?, settings.secret.expose().as_bytes());
        require(secret.len() >= 32, "secret", "use at least 32 characters, such as `openssl rand -hex 32` prints")?;
        let given = settings.provides.iter().chain(&common.proves);
        common.attributes = Some(given.map(|id| (id.clone(), format!("/attributes/{id}"))).collect());
        common.identifier = Some("subject".to_owned());
        common.levels = Level::ALL.into_iter().map(|level| (level.to_string(), level)).collect();
        let provider = External { http: common.client(&url)?, url, key: hmac::Key::new(hmac::HMAC_SHA256, secret) };
        // Not the URL: services have no business knowing where the program is.
        let issuer = own_issuer(&common.id);
        Self::new(common, issuer, provider)
    }
}

#[async_trait]
impl Provider for External {
    async fn begin(&self, attempt: &Attempt<'_>, _classes: &[&str]) -> Result<Url, MethodFailure> {
        let context = attempt.context;
        let request = json!({
            "step": "begin",
            "return_url": format!("{}?state={}", attempt.callback, attempt.state()),
            "level": context.level,
            "force": context.force,
            "language": context.language,
        });
        let reply = self.exchange(attempt, request).await?;
        let to = reply["redirect"].as_str().and_then(|to| Url::parse(to).ok()).filter(sicas_domain::is_protected);
        to.ok_or_else(|| invalid("`redirect` is not an https address"))
    }

    async fn finish(&self, attempt: &Attempt<'_>, params: &Params) -> Result<Proof, MethodFailure> {
        let params = params.iter().filter(|(name, _)| *name != "state");
        let params: Map<String, Value> = params.map(|(name, value)| (name.to_owned(), value.into())).collect();
        let mut reply = self.exchange(attempt, json!({ "step": "finish", "params": params })).await?;
        let claims = reply["identity"].take();
        if claims["login"] != attempt.derive("login") {
            return Err(invalid("the identity is missing, or was proved for another `login`"));
        }
        attempt.check_freshness(claims["auth_time"].as_i64().map(Timestamp::from_seconds))?;
        Ok(Proof { class: claims["level"].as_str().map(str::to_owned), claims })
    }
}

impl External {
    /// The reply, once it is known to be the program's answer to this very request, and no failure.
    async fn exchange(&self, attempt: &Attempt<'_>, mut request: Value) -> Result<Value, MethodFailure> {
        let id = Secret::random().expose();
        request["version"] = 1.into();
        request["id"] = id.as_str().into();
        request["login"] = attempt.derive("login").into();
        request["expires"] = (attempt.context.now + CLOCK_SKEW).seconds().into();
        request["reference"] = attempt.context.reference.to_string().into();
        let body = request.to_string();
        let signature = HEXLOWER.encode(hmac::sign(&self.key, format!("request.{body}").as_bytes()).as_ref());
        let request = self.http.post(self.url.clone()).header(CONTENT_TYPE, "application/json");
        let reply = outbound::send(request.header(SIGNATURE, signature).body(body)).await;
        let reply = reply.map_err(|error| failed(PROGRAM, error))?;
        match reply.status().as_u16() {
            200 => {}
            status @ (401 | 403) => return Err(unavailable(format!("HTTP {status}: check `secret` and the clocks"))),
            status => return Err(unavailable(format!("HTTP {status}"))),
        }

        let signature = HEXLOWER_PERMISSIVE.decode(reply.header(SIGNATURE).unwrap_or_default().as_bytes());
        let body = reply.bytes(MAX_REPLY_BYTES).await.map_err(|error| failed(PROGRAM, error))?;
        hmac::verify(&self.key, &[b"reply.", &body[..]].concat(), &signature.unwrap_or_default())
            .map_err(|_| invalid("the reply's Sicas-Signature is missing or wrong"))?;
        let text = str::from_utf8(&body).map_err(|_| invalid("the reply is not UTF-8"))?;
        let reply = json::parse(text.trim_start_matches('\u{feff}')).map_err(invalid)?;
        if reply["id"] != id {
            return Err(invalid("the reply does not repeat the request's `id`"));
        }
        match &reply["failure"] {
            Value::Null => Ok(reply),
            failure if failure == "cancelled" => Err(MethodFailure::Cancelled),
            failure if failure == "unavailable" => Err(unavailable("the program says so")),
            _ => Err(MethodFailure::Refused("the program says so".to_owned())),
        }
    }
}
