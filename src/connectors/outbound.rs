//! Outgoing HTTP. A request goes to its address, once, and nowhere else: no redirect, no retry, and no proxy from the
//! environment. A reply is read only up to a limit. The deadline is the caller's.

use std::error::Error;
use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, HeaderMap};
use reqwest::{Certificate, Client, RequestBuilder, Response, StatusCode, redirect, retry};
use sicas_domain::encoding;
use url::Url;

use crate::SettingsError;

/// Below the five seconds after which common servers close an idle connection, so that none is closed under a query.
const IDLE_CONNECTION: Duration = Duration::from_secs(4);

/// None of these repeats the address or the reply.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum OutboundError {
    #[error("{0}")]
    Unreachable(String),
    #[error("it is larger than {} KiB", .0 / 1024)]
    TooLarge(usize),
    #[error("it is neither UTF-8 nor in a charset that it declares")]
    NotText,
}

/// A reply whose body has not been read yet.
pub(crate) struct Reply(Response);

/// A client for the server at `url`, which keeps up to `idle` connections. `ca` is the setting of that name: the file
/// of the only authorities to trust.
pub(crate) fn client(url: &Url, ca: Option<&[u8]>, idle: usize, headers: HeaderMap) -> Result<Client, SettingsError> {
    client_from(Client::builder().default_headers(headers), url, ca, idle)
}

/// The same, on top of what the caller has set, such as a client certificate.
pub(crate) fn client_from(
    builder: reqwest::ClientBuilder,
    url: &Url,
    ca: Option<&[u8]>,
    idle: usize,
) -> Result<Client, SettingsError> {
    let builder = builder
        .no_proxy()
        .redirect(redirect::Policy::none())
        .retry(retry::never())
        .pool_max_idle_per_host(idle)
        .pool_idle_timeout(IDLE_CONNECTION)
        .user_agent("SI-CAS");
    let builder = match (ca, url.scheme()) {
        (None, "https") => builder,
        (None, _) => builder.tls_certs_only([]),
        (Some(file), "https") => builder.tls_certs_only(authorities(file)?),
        (Some(_), _) => return Err(SettingsError::new("ca", "it has no effect over http: remove it, or use https")),
    };
    builder.build().map_err(|error| {
        let cause = root_cause(error);
        SettingsError::new("ca", format!("no authority can be trusted ({cause}): name a file of X.509 certificates"))
    })
}

pub(crate) async fn send(request: RequestBuilder) -> Result<Reply, OutboundError> {
    request.send().await.map(Reply).map_err(unreachable)
}

impl Reply {
    pub(crate) fn status(&self) -> StatusCode {
        self.0.status()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.0.headers().get(name)?.to_str().ok()
    }

    pub(crate) async fn bytes(mut self, limit: usize) -> Result<Vec<u8>, OutboundError> {
        let mut body = Vec::new();
        while let Some(chunk) = self.0.chunk().await.map_err(unreachable)? {
            if body.len() + chunk.len() > limit {
                return Err(OutboundError::TooLarge(limit));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    pub(crate) fn charset(&self) -> Option<String> {
        let content_type = self.header(CONTENT_TYPE.as_str()).unwrap_or_default();
        let mut parameters = content_type.split(';').filter_map(|parameter| parameter.split_once('='));
        let charset = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"));
        charset.map(|(_, value)| value.trim().trim_matches('"').to_owned())
    }

    pub(crate) async fn text(self, limit: usize) -> Result<String, OutboundError> {
        let charset = self.charset();
        encoding::decode(&self.bytes(limit).await?, charset.as_deref()).map_err(|_| OutboundError::NotText)
    }
}

/// Text for any part of an address or a form. A space is `%20`, since only queries and forms take `+` for one.
pub(crate) fn in_address(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}

fn authorities(file: &[u8]) -> Result<Vec<Certificate>, SettingsError> {
    let found = match file {
        // A SEQUENCE with a long length, which no text starts with.
        [0x30, 0x81..=0x83, ..] => Certificate::from_der(file).ok().map(|certificate| vec![certificate]),
        // Any legacy encoding will do for the comments that may stand between the certificates.
        _ => encoding::decode(file, Some("latin1"))
            .ok()
            .and_then(|pem| Certificate::from_pem_bundle(pem.as_bytes()).ok()),
    };
    let problem = "the file holds no certificate: give the authority's certificate, in PEM or DER";
    found.filter(|found| !found.is_empty()).ok_or_else(|| SettingsError::new("ca", problem))
}

fn unreachable(error: reqwest::Error) -> OutboundError {
    OutboundError::Unreachable(root_cause(error))
}

/// The outer errors say only that a request failed, and name the URL, whose query may hold a secret.
pub(crate) fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(inner) = cause.source() {
        cause = inner;
    }
    cause.to_string()
}
