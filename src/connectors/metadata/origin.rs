//! Where published metadata comes from: its server, and the last good copy on disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use reqwest::header::{ACCEPT, ETAG, IF_NONE_MATCH, LOCATION};
use reqwest::{Client, StatusCode};
use sicas_protocols::saml::Publisher;
use sicas_protocols::xml::{Limits, random_id};
use url::Url;

use super::PublishedMetadata;
use crate::{SettingsError, outbound, require};

pub(super) const SHORTEST_INTERVAL: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_mins(5);
const MAX_BYTES: usize = Limits::METADATA.bytes;

pub(super) struct Origin {
    pub(super) publisher: Option<Publisher>,
    pub(super) max_validity: Option<Duration>,
    pub(super) interval: Duration,
    url: Url,
    copy: PathBuf,
    client: Client,
}

impl Origin {
    pub(super) fn new(settings: PublishedMetadata) -> Result<Self, SettingsError> {
        let PublishedMetadata { url, signer, ca, max_validity, refresh, copy } = settings;
        require(matches!(url.scheme(), "https" | "http"), "metadata.url", "use an https or http address")?;
        let interval = refresh.unwrap_or(Duration::from_hours(1));
        let sensible = (SHORTEST_INTERVAL..=Duration::from_hours(7 * 24)).contains(&interval);
        require(sensible, "metadata.refresh", "use a time from a second to a week, such as \"1h\"")?;
        let problem = "give the certificate that signs the metadata, in PEM or DER, with an RSA key of at least 2048 \
                       bits or an elliptic one";
        let read = |file: Vec<u8>| Publisher::read(&file).ok_or_else(|| SettingsError::new("metadata.signer", problem));
        let publisher = signer.map(read).transpose()?;
        let cure = "over http, except on loopback, anyone could change the metadata: use https, or name its `signer`";
        require(publisher.is_some() || sicas_domain::is_protected(&url), "metadata.url", cure)?;

        let client = outbound::client(&url, ca.as_deref(), 0, Default::default()).map_err(|error| match ca {
            Some(_) => SettingsError::new("metadata.ca", error.problem),
            None => SettingsError::new("metadata.url", "the system trusts no authority: install its certificates"),
        })?;
        Ok(Self { publisher, max_validity, interval, url, copy, client })
    }

    /// The content and its ETag, or `None` if the version that is `known` still stands.
    pub(super) async fn fetch(&self, known: Option<String>) -> Result<Option<(Vec<u8>, Option<String>)>, String> {
        let failed = |error: outbound::OutboundError| {
            let is_untrusted = error.to_string().contains("UnknownIssuer");
            let cure = "; name the authority that issued the server's certificate with `metadata.ca`";
            format!("the metadata cannot be fetched: {error}{}", if is_untrusted { cure } else { "" })
        };
        let mut request = self.client.get(self.url.clone()).header(ACCEPT, "application/samlmetadata+xml, */*;q=0.5");
        if let Some(version) = &known {
            request = request.header(IF_NONE_MATCH, version);
        }
        let reply = outbound::send(request.timeout(PATIENCE)).await.map_err(failed)?;
        match reply.status() {
            StatusCode::OK => {}
            StatusCode::NOT_MODIFIED if known.is_some() => return Ok(None),
            status if status.is_redirection() => {
                let target = reply.header(LOCATION.as_str()).and_then(|to| self.url.join(to).ok());
                let to = target.map(|url| format!(" to {:.300}", url.as_str())).unwrap_or_default();
                return Err(format!("HTTP {status}{to}: redirects are not followed, so correct `metadata.url`"));
            }
            status => return Err(format!("the metadata cannot be fetched: HTTP {status}")),
        }
        let version = reply.header(ETAG.as_str()).map(String::from);
        Ok(Some((reply.bytes(MAX_BYTES).await.map_err(failed)?, version)))
    }

    /// `None` if there is no copy yet.
    pub(super) fn saved(&self) -> Result<Option<Vec<u8>>, String> {
        let mut bytes = Vec::new();
        match File::open(&self.copy).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)) {
            Ok(_) => Ok(Some(bytes)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(format!("cannot read {}: {error}", self.copy.display())),
        }
    }

    /// All or nothing, also where several nodes share the folder.
    pub(super) fn save(&self, bytes: &[u8]) -> Result<(), String> {
        let draft = self.copy.with_extension(random_id());
        let write = || -> io::Result<()> {
            self.copy.parent().map(fs::create_dir_all).transpose()?;
            let mut file = File::create_new(&draft)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(&draft, &self.copy)
        };
        write().map_err(|error| {
            let _ = fs::remove_file(&draft);
            format!("cannot write {}: {error}; set `metadata.copy` to a place that can be written", self.copy.display())
        })
    }
}
