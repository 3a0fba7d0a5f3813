//! As little of an HTTP client as will do: an overload must cost its driver far less than the server.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use reqwest::RequestBuilder;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// Opens another connection whenever none is free.
pub(super) struct Wire {
    address: String,
    idle: Mutex<Vec<TcpStream>>,
}

#[derive(Default)]
pub(super) struct Answer {
    pub(super) status: u16,
    pub(super) location: String,
    /// The last that was set, as `name=value`.
    pub(super) cookie: String,
    pub(super) body: String,
}

impl Wire {
    pub(super) fn to(url: &str) -> Self {
        Self { address: url.trim_start_matches("http://").to_owned(), idle: Mutex::default() }
    }

    /// A 503 must say when to come back.
    pub(super) async fn send(&self, request: &[u8]) -> Result<Answer> {
        let idle = self.idle.lock().pop();
        let mut stream = match idle {
            Some(stream) => stream,
            None => TcpStream::connect(&self.address).await?,
        };
        stream.write_all(request).await?;
        let mut bytes = Vec::with_capacity(16 * 1024);
        loop {
            ensure!(stream.read_buf(&mut bytes).await? > 0, "the server closed a connection");
            if let Some(answer) = parse(&bytes)? {
                self.idle.lock().push(stream);
                return Ok(answer);
            }
        }
    }
}

impl Answer {
    pub(super) fn is_shed(&self) -> bool {
        self.status == 503
    }
}

pub(super) fn encode(request: RequestBuilder) -> Result<Vec<u8>> {
    let (request, mut bytes) = (request.build()?, Vec::new());
    let (url, body) = (request.url(), request.body().and_then(|body| body.as_bytes()).unwrap_or_default());
    write!(bytes, "{} {} HTTP/1.1\r\n", request.method(), &url[url::Position::BeforePath..])?;
    write!(bytes, "host: {}\r\ncontent-length: {}\r\n", url.authority(), body.len())?;
    for (name, value) in request.headers() {
        write!(bytes, "{name}: {}\r\n", value.to_str()?)?;
    }
    Ok([&bytes, &b"\r\n"[..], body].concat())
}

/// `None` until all of it is there.
fn parse(bytes: &[u8]) -> Result<Option<Answer>> {
    let mut headers = [httparse::EMPTY_HEADER; 24];
    let mut response = httparse::Response::new(&mut headers);
    let httparse::Status::Complete(head) = response.parse(bytes)? else { return Ok(None) };
    let header = |name: &str| {
        let found = response.headers.iter().rfind(|header| header.name.eq_ignore_ascii_case(name));
        found.and_then(|header| str::from_utf8(header.value).ok())
    };
    let length: usize = header("content-length").context("an answer without a length")?.parse()?;
    let Some(body) = bytes.get(head..head + length) else { return Ok(None) };
    let status = response.code.context("no status")?;
    ensure!(status != 503 || header("retry-after").is_some(), "a 503 without Retry-After");
    let cookie = header("set-cookie").and_then(|cookie| cookie.split(';').next()).unwrap_or_default().to_owned();
    let location = header("location").unwrap_or_default().to_owned();
    Ok(Some(Answer { status, location, cookie, body: String::from_utf8(body.to_vec())? }))
}
