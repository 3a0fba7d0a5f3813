//! A register's web server, for JSON and SOAP alike.

use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Method, RequestBuilder, StatusCode};
use sicas_domain::{Private, RegisterError, RegisterInfo, encoding};
use url::Url;

use super::MAX_REPLY_BYTES;
use super::mapping::bad;
use super::trace::Trace;
use super::values::Values;
use crate::outbound::{self, OutboundError, in_address};
use crate::{SettingsError, require};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EndpointSettings {
    /// `https`, or `http` on loopback.
    pub url: Url,
    /// Sent as a bearer token.
    pub token: Option<Private>,
    /// The only authorities to trust, as their file was saved: PEM or DER. By default the system's.
    pub ca: Option<Vec<u8>>,
    /// Our client certificate and its key, in PEM.
    pub identity: Option<Private>,
}

pub(super) struct Endpoint {
    pub(super) url: Url,
    client: Client,
    headers: HeaderMap,
}

pub(super) struct Answer {
    pub(super) status: StatusCode,
    charset: Option<String>,
    body: Vec<u8>,
}

impl Endpoint {
    pub(super) fn new(settings: EndpointSettings, info: &RegisterInfo) -> Result<Self, SettingsError> {
        let EndpointSettings { url, token, ca, identity } = settings;
        require(sicas_domain::is_protected(&url), "url", "use https; http is allowed only on loopback")?;
        let anonymous = url.username().is_empty() && url.password().is_none();
        require(anonymous, "url", "it may not hold a username or password: use `token`")?;
        let mut headers = HeaderMap::new();
        if let Some(token) = token.as_ref().map(|token| token.expose().trim()) {
            let fits = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
            let value = HeaderValue::try_from(format!("Bearer {token}")).ok().filter(|_| fits);
            let problem = "it must be one word of visible ASCII characters, without \"Bearer\"";
            let mut value = value.ok_or_else(|| SettingsError::new("token", problem))?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let mut builder = Client::builder();
        if let Some(identity) = identity {
            require(url.scheme() == "https", "identity", "it has no effect over http: remove it, or use https")?;
            // The client would blame `ca` for a key that is not the certificate's.
            crate::tls::config_with(ca.as_deref(), Some(&identity))?;
            let identity = reqwest::Identity::from_pem(identity.expose().as_bytes());
            builder = builder.identity(identity.map_err(|_| crate::tls::unfit_identity())?);
        }
        Ok(Self { client: outbound::client_from(builder, &url, ca.as_deref(), info.concurrency)?, url, headers })
    }

    /// Whatever a template says, the register learns who asks, on what basis, and in which login.
    pub(super) fn request(&self, method: Method, url: Url, values: &Values<'_>) -> RequestBuilder {
        let told = ["institution", "basis", "reference"].into_iter();
        told.fold(self.client.request(method, url).headers(self.headers.clone()), |request, name| {
            request.header(format!("sicas-{name}"), in_address(&values.get(name).unwrap_or_default()))
        })
    }

    /// A query goes to the configured address, once, and nowhere else: it holds a key, and has one audit entry.
    pub(super) async fn send(request: RequestBuilder, trace: &Trace) -> Result<Answer, RegisterError> {
        trace.request(|| {
            let Some(Ok(request)) = request.try_clone().map(RequestBuilder::build) else { return String::new() };
            let line = |(name, value): (&HeaderName, &HeaderValue)| {
                format!("{name}: {}\n", String::from_utf8_lossy(value.as_bytes()))
            };
            let headers: String = request.headers().iter().map(line).collect();
            let body = String::from_utf8_lossy(request.body().and_then(|body| body.as_bytes()).unwrap_or_default());
            format!("{} {}\n{headers}\n{body}", request.method(), request.url())
        });
        let reply = outbound::send(request).await?;
        let (status, charset) = (reply.status(), reply.charset());
        let kind = reply.header(CONTENT_TYPE.as_str()).unwrap_or_default().to_owned();
        trace.reply(|| format!("HTTP {status}"));
        let answer = Answer { status, charset, body: reply.bytes(MAX_REPLY_BYTES).await? };
        trace.reply(|| {
            let text = answer.text().unwrap_or_else(|_| String::from_utf8_lossy(&answer.body).into_owned());
            format!("HTTP {status}\ncontent-type: {kind}\n\n{text}")
        });
        Ok(answer)
    }
}

impl Answer {
    pub(super) fn text(&self) -> Result<String, RegisterError> {
        self.checked(encoding::decode(&self.body, self.charset.as_deref()).ok())
    }

    /// The header's charset counts before the XML declaration's (RFC 7303, section 3.2).
    pub(super) fn xml(&self) -> Result<String, RegisterError> {
        use sicas_protocols::xml::{Limits, decode};
        let limits = Limits { bytes: usize::MAX, ..Limits::MESSAGE };
        self.checked(match self.charset {
            Some(_) => decode(format!("\u{feff}{}", self.text()?).as_bytes(), &limits).ok(),
            None => decode(&self.body, &limits).ok(),
        })
    }

    /// The body of an error may repeat the key, so only the status is told.
    pub(super) fn refusal(&self) -> RegisterError {
        let status = self.status;
        match status.as_u16() {
            401 | 403 => RegisterError::Fault(format!("HTTP {status}: check `token`, `identity` and [secrets]")),
            429 | 502..=504 => RegisterError::Unavailable(format!("HTTP {status}")),
            301..=399 => bad(format!("HTTP {status}: redirects are not followed, so correct `url`")),
            400.. => RegisterError::Fault(format!("HTTP {status}")),
            _ => bad(format!("HTTP {status} has no meaning here")),
        }
    }

    fn checked(&self, text: Option<String>) -> Result<String, RegisterError> {
        let text = text.ok_or(RegisterError::Encoding)?;
        // A legacy charset reads any bytes, so UTF-8 under its name would pass with each č as two other letters.
        let letters = |text: &str| text.chars().filter(|c| !c.is_ascii()).count();
        match str::from_utf8(&self.body) {
            Ok(utf8) if (1..letters(&text)).contains(&letters(utf8)) => Err(RegisterError::Encoding),
            _ if text.trim().is_empty() => Err(RegisterError::Empty),
            _ => Ok(text),
        }
    }
}

impl From<OutboundError> for RegisterError {
    fn from(error: OutboundError) -> Self {
        match error {
            OutboundError::Unreachable(cause) => Self::Unavailable(cause),
            OutboundError::TooLarge(_) => Self::TooLarge,
            OutboundError::NotText => Self::Encoding,
        }
    }
}
