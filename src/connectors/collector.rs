//! A log collector that gets a copy of the audit trail: by syslog (RFC 5424) over TCP or TLS, or as JSON Lines by HTTP.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use reqwest::Client;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, Stream};
use sicas_domain::{AuditEntry, AuditOutcome, Private};
use tokio::sync::oneshot;
use url::Url;

use crate::{SettingsError, outbound, require, tls};

/// For one parcel.
const DEADLINE: Duration = Duration::from_secs(30);
/// For each wait on a syslog connection.
const PATIENCE: Duration = Duration::from_secs(10);
const RESET_WAIT: Duration = Duration::from_millis(20);
/// "Log audit", RFC 5424 section 6.2.1.
const FACILITY: u8 = 13;

pub struct CollectorSettings {
    /// `tcp://HOST:PORT`, `tls://HOST:PORT`, or a web address.
    pub url: Url,
    /// The file of the only authorities to trust.
    pub ca: Option<Vec<u8>>,
    /// Our certificate and its key, in PEM.
    pub identity: Option<Private>,
    /// The value of HTTP's `Authorization`.
    pub authorization: Option<Private>,
}

pub struct Collector(Way);

enum Way {
    Syslog(Arc<Syslog>),
    Http { client: Client, url: Url },
}

struct Syslog {
    host: String,
    port: u16,
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
}

impl Collector {
    pub fn new(settings: CollectorSettings) -> Result<Self, SettingsError> {
        let CollectorSettings { url, ca, identity, authorization } = settings;
        require(url.username().is_empty() && url.password().is_none(), "url", "it must hold no username or password")?;
        if !matches!(url.scheme(), "tls" | "https") {
            require(ca.is_none(), "ca", "it has no effect without TLS: remove it, or use tls:// or https://")?;
            require(identity.is_none(), "identity", "it has no effect without TLS: remove it")?;
        }
        match url.scheme() {
            "tcp" | "tls" => {
                require(authorization.is_none(), "authorization", "syslog has none: remove it, or use `identity`")?;
                Self::syslog(&url, ca.as_deref(), identity.as_ref())
            }
            "http" | "https" => Self::http(url, ca.as_deref(), identity.as_ref(), authorization.as_ref()),
            _ => Err(SettingsError::new("url", "it must begin with tls://, tcp:// or https://")),
        }
    }

    fn syslog(url: &Url, ca: Option<&[u8]>, identity: Option<&Private>) -> Result<Self, SettingsError> {
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned();
        let name = ServerName::try_from(host.clone()).ok().filter(|_| url.path().len() <= 1 && url.query().is_none());
        let name =
            name.ok_or_else(|| SettingsError::new("url", "give a host and a port: tls://logs.example.si:6514"))?;
        let tls = (url.scheme() == "tls").then(|| tls::config_with(ca, identity)).transpose()?;
        let port = url.port().unwrap_or(if tls.is_some() { 6514 } else { 514 });
        Ok(Self(Way::Syslog(Arc::new(Syslog { host, port, tls: tls.map(|config| (Arc::new(config), name)) }))))
    }

    fn http(
        url: Url,
        ca: Option<&[u8]>,
        identity: Option<&Private>,
        authorization: Option<&Private>,
    ) -> Result<Self, SettingsError> {
        require(sicas_domain::is_protected(&url), "url", "http is allowed only on loopback: use https")?;
        let mut headers = HeaderMap::new();
        if let Some(authorization) = authorization {
            let unfit = |_| SettingsError::new("authorization", "it must be one line, such as `Bearer …`");
            let mut value = HeaderValue::from_str(authorization.expose()).map_err(unfit)?;
            value.set_sensitive(true);
            headers.insert(AUTHORIZATION, value);
        }
        let mut builder = Client::builder().default_headers(headers);
        if let Some(pem) = identity {
            let identity = reqwest::Identity::from_pem(pem.expose().as_bytes());
            builder = builder.identity(identity.map_err(|_| tls::unfit_identity())?);
        }
        Ok(Self(Way::Http { client: outbound::client_from(builder, &url, ca, 1)?, url }))
    }

    /// Each entry comes with its line of JSON. `sender` is syslog's host name. After an error any of them may have
    /// arrived.
    pub async fn send(&self, sender: &str, entries: &[(&AuditEntry, String)]) -> Result<(), String> {
        let send = async {
            match &self.0 {
                Way::Syslog(syslog) => {
                    let frames: String = entries.iter().map(|(entry, line)| frame(sender, entry, line)).collect();
                    let (syslog, (reply, sent)) = (syslog.clone(), oneshot::channel());
                    // Not one of the runtime's threads, for which a node that stops would wait.
                    let thread = std::thread::Builder::new().name("syslog".into());
                    let started = thread.spawn(move || drop(reply.send(syslog.hand_over(frames.as_bytes()))));
                    started.map_err(|error| error.to_string())?;
                    sent.await.map_err(|error| error.to_string())?.map_err(|error| error.to_string())
                }
                Way::Http { client, url } => {
                    let body: String = entries.iter().flat_map(|(_, line)| [line.as_str(), "\n"]).collect();
                    let request = client.post(url.clone()).header(CONTENT_TYPE, "application/x-ndjson").body(body);
                    let status = outbound::send(request).await.map_err(|error| error.to_string())?.status();
                    if status.is_success() { Ok(()) } else { Err(format!("it answered {status}")) }
                }
            }
        };
        let late = |_| Err(format!("it did not confirm them within {} seconds", DEADLINE.as_secs()));
        let sent = tokio::time::timeout(DEADLINE, send).await.unwrap_or_else(late);
        sent.map_err(|why| format!("the log collector did not take the audit's entries: {why}"))
    }
}

/// With its length before it, as RFC 5425 section 4.3 and RFC 6587 section 3.4.1 have it.
fn frame(sender: &str, entry: &AuditEntry, line: &str) -> String {
    let severity = match entry.outcome() {
        AuditOutcome::Success => 6,
        AuditOutcome::Refused => 5,
        AuditOutcome::Failed => 4,
    };
    let (priority, time, event) = (FACILITY * 8 + severity, entry.exact_time(), entry.event.name());
    let message = format!("<{priority}>1 {time} {sender} sicas - {event} - {line}");
    format!("{} {message}", message.len())
}

impl Syslog {
    /// Syslog has no receipts. But a collector that closes its side after we have closed ours has read all that we sent.
    fn hand_over(&self, frames: &[u8]) -> io::Result<()> {
        let mut tcp = self.connect()?;
        tcp.set_read_timeout(Some(PATIENCE))?;
        tcp.set_write_timeout(Some(PATIENCE))?;
        match &self.tls {
            Some((config, name)) => {
                let mut session = ClientConnection::new(config.clone(), name.clone()).map_err(io::Error::other)?;
                let mut stream = Stream::new(&mut session, &mut tcp);
                stream.write_all(frames)?;
                stream.flush()?;
                stream.conn.send_close_notify();
                stream.flush()?;
                stream.sock.shutdown(Shutdown::Write)?;
                await_close(stream)?;
            }
            None => {
                tcp.write_all(frames)?;
                tcp.shutdown(Shutdown::Write)?;
                await_close(&mut tcp)?;
            }
        }
        // One that had closed before our bytes arrived answers them with a reset.
        std::thread::sleep(RESET_WAIT);
        tcp.take_error()?.map_or(Ok(()), Err)
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("its name has no address");
        for address in (self.host.as_str(), self.port).to_socket_addrs()? {
            match TcpStream::connect_timeout(&address, PATIENCE) {
                Ok(tcp) => return Ok(tcp),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

fn await_close(mut stream: impl Read) -> io::Result<()> {
    match stream.read(&mut [0]) {
        Ok(0) => Ok(()),
        Ok(_) => Err(io::Error::other("it answered, as no syslog collector does")),
        // Not every collector returns TLS's own farewell.
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(()),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Err(io::Error::other("it did not close the connection")),
        Err(error) => Err(error),
    }
}
