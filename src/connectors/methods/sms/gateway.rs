//! The operator's template of the HTTP request that sends a message.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::Client;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use sicas_domain::{MethodFailure, Private};
use url::Url;

use crate::outbound::{self, in_address};
use crate::{SettingsError, require};

const MAX_REPLY: usize = 64 * 1024;
const IDLE_CONNECTIONS: usize = 8;

/// In `url` and `body`, `{number}`, `{digits}` and `{text}` are filled in, escaped as their place needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SmsGatewaySettings {
    pub url: Private,
    /// Without one the request is a GET.
    pub body: Option<SmsBody>,
    pub headers: BTreeMap<String, Private>,
    /// What the reply must hold, for a gateway that answers 200 to everything.
    pub success: Option<String>,
    pub timeout: Duration,
    pub ca: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SmsBody {
    Json(Private),
    Form(Private),
}

#[derive(Clone)]
pub struct SmsGateway {
    settings: SmsGatewaySettings,
    client: Client,
}

impl SmsGateway {
    pub fn new(settings: SmsGatewaySettings) -> Result<Self, SettingsError> {
        let address = |number, text| Url::parse(&fill(&settings.url, number, text, in_address)).ok();
        let (url, other) = (address("+1", "a"), address("+2", "b"));
        let url =
            url.filter(|url| sicas_domain::is_protected(url) && other.is_some_and(|it| it.origin() == url.origin()));
        let problem = "write a whole https address with a fixed host; http is allowed only on loopback";
        let url = url.ok_or_else(|| SettingsError::new("gateway.url", problem))?;
        let (key, body) = match &settings.body {
            Some(SmsBody::Json(body)) => {
                let is_json = serde_json::from_str::<serde_json::Value>(&fill(body, "+1", "a", in_json)).is_ok();
                require(is_json, "gateway.json", "it is not JSON: put \"{number}\" and \"{text}\" in quotes")?;
                ("gateway.json", body.expose())
            }
            Some(SmsBody::Form(body)) => ("gateway.form", body.expose()),
            None => ("gateway.url", ""),
        };
        let has = |name: &str| body.contains(name) || settings.url.expose().contains(name);
        let is_whole = has("{text}") && (has("{number}") || has("{digits}"));
        require(is_whole, key, "the request needs {text}, and {number} or {digits}")?;
        let mut headers = HeaderMap::new();
        for (name, value) in &settings.headers {
            let (Ok(header), Ok(mut value)) = (HeaderName::try_from(name), HeaderValue::try_from(value.expose()))
            else {
                return Err(SettingsError::new(
                    format!("gateway.headers.{name}"),
                    "write a header's name, and one line",
                ));
            };
            value.set_sensitive(true);
            headers.insert(header, value);
        }
        let client = outbound::client(&url, settings.ca.as_deref(), IDLE_CONNECTIONS, headers)?;
        Ok(Self { settings, client })
    }

    pub(super) async fn send(&self, number: &str, text: &str) -> Result<(), MethodFailure> {
        let url = fill(&self.settings.url, number, text, in_address);
        let post = |kind: &'static str, body: String| self.client.post(&url).header(CONTENT_TYPE, kind).body(body);
        let request = match &self.settings.body {
            Some(SmsBody::Json(body)) => post("application/json", fill(body, number, text, in_json)),
            Some(SmsBody::Form(body)) => {
                post("application/x-www-form-urlencoded", fill(body, number, text, in_address))
            }
            None => self.client.get(&url),
        };
        let exchange = async {
            let reply = outbound::send(request).await.map_err(|error| error.to_string())?;
            if !reply.status().is_success() {
                return Err(format!("the gateway answered {}", reply.status().as_u16()));
            }
            let Some(success) = &self.settings.success else { return Ok(()) };
            let said = reply.text(MAX_REPLY).await.map_err(|error| error.to_string())?;
            said.contains(success).then_some(()).ok_or_else(|| "the gateway's reply lacks `success`".to_owned())
        };
        let sent = tokio::time::timeout(self.settings.timeout, exchange).await.map_err(|_| MethodFailure::TooSlow)?;
        sent.map_err(MethodFailure::Unavailable)
    }
}

fn fill(template: &Private, number: &str, text: &str, escape: fn(&str) -> String) -> String {
    let numbered = template.expose().replace("{number}", &escape(number)).replace("{digits}", &number[1..]);
    numbered.replace("{text}", &escape(text))
}

fn in_json(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].to_owned()
}
