//! The one way out to the network: HTTP, within a time and a size, to the named host only.

use std::error::Error;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Proxy, redirect};
use tokio::sync::OnceCell;
use url::Url;

use crate::SettingsError;

const MAX_REDIRECTS: usize = 3;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Fetcher {
    proxy: Option<Proxy>,
    /// Made when first needed, since that reads the system's root store.
    client: OnceCell<Client>,
}

impl Fetcher {
    pub(crate) fn new(proxy: Option<&Url>) -> Result<Self, SettingsError> {
        let proxy = proxy.map(|url| Proxy::all(url.clone())).transpose();
        let proxy = proxy.map_err(|_| SettingsError("the proxy is not an http or https address".into()))?;
        Ok(Self { proxy, client: OnceCell::new() })
    }

    /// A GET, or with `ocsp` a POST of that request. The caller sets the deadline.
    pub(crate) async fn get(&self, url: &Url, ocsp: Option<Vec<u8>>, limit: usize) -> Result<Vec<u8>, String> {
        let client = self.client.get_or_try_init(|| self.connect()).await?;
        let request = match ocsp {
            Some(body) => client.post(url.clone()).header(CONTENT_TYPE, "application/ocsp-request").body(body),
            None => client.get(url.clone()),
        };
        let mut reply = request.send().await.map_err(cause)?;
        let too_large = || format!("the reply is larger than {} KiB", limit / 1024);
        let announced = reply.content_length().unwrap_or(0);
        if reply.status().is_redirection() {
            return Err("it redirects elsewhere, which is not followed".into());
        } else if reply.status() != 200 {
            return Err(format!("HTTP {}", reply.status()));
        } else if announced > limit as u64 {
            return Err(too_large());
        }
        let mut body = Vec::with_capacity(announced as usize);
        while let Some(chunk) = reply.chunk().await.map_err(cause)? {
            if body.len() + chunk.len() > limit {
                return Err(too_large());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    async fn connect(&self) -> Result<Client, String> {
        let redirects = redirect::Policy::custom(|attempt| match attempt.previous() {
            all @ [.., last] if all.len() <= MAX_REDIRECTS && stays(last, attempt.url()) => attempt.follow(),
            _ => attempt.stop(),
        });
        let proxy = self.proxy.clone();
        let build = move || {
            let agent = concat!("sicas/", env!("CARGO_PKG_VERSION"));
            let builder = Client::builder().no_proxy().user_agent(agent).referer(false).redirect(redirects);
            proxy
                .into_iter()
                .fold(builder, |builder, proxy| builder.proxy(proxy))
                .connect_timeout(CONNECT_TIMEOUT)
                .build()
        };
        tokio::task::spawn_blocking(build).await.map_err(|error| error.to_string())?.map_err(cause)
    }
}

/// An address that may be fetched. Others, such as LDAP's, are passed over.
pub(crate) fn address(text: &str) -> Option<Url> {
    let plain = |url: &Url| url.username().is_empty() && url.password().is_none();
    Url::parse(text).ok().filter(|url| text.len() <= 2048 && matches!(url.scheme(), "http" | "https") && plain(url))
}

pub(crate) async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, String>>) -> Result<T, String> {
    tokio::time::timeout(limit, work).await.unwrap_or_else(|_| Err(format!("no answer within {limit:?}")))
}

/// The same origin, or the same host's step from http to https.
fn stays(from: &Url, to: &Url) -> bool {
    from.origin() == to.origin() || (to.scheme() == "https" && to.port().is_none() && from.host() == to.host())
}

fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_has_2048_bytes() {
        assert_eq!(
            [2048, 2049].map(|size: usize| address(&format!("{:a<size$}", "http://a/")).is_some()),
            [true, false]
        );
    }
}
