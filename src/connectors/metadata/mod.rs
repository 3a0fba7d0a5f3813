//! A peer's SAML metadata: a file that the operator saved, or an address whose content is kept fresh. It serves
//! any role, since the caller says how to read it.

mod origin;
mod services;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use parking_lot::RwLock;
use sicas_domain::{Expiring, Expiry, Refresher, Timestamp};
use sicas_protocols::saml::{PublishedError, expiry, with_metadata};
use sicas_protocols::xml::{Element, XmlError};
use tokio::sync::Mutex;
use url::Url;

use crate::SettingsError;
use origin::Origin;
pub use services::ServiceFeed;

/// Between two fetches that logins cause. Anyone can cause one, with a made-up answer.
const EARLY_FETCH_PAUSE: Duration = Duration::from_secs(10);
/// How long a login waits for a fetch, which then goes on without it.
const LOGIN_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MetadataSource {
    /// As it was saved. Whoever saved it vouches for it.
    File(Vec<u8>),
    Published(Box<PublishedMetadata>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublishedMetadata {
    /// `https`, or with a `signer` also `http`.
    pub url: Url,
    /// The file of the certificates that may sign it, as it was saved. Without one its server is trusted.
    pub signer: Option<Vec<u8>>,
    /// The file of the only authorities to trust for its server.
    pub ca: Option<Vec<u8>>,
    /// With this it must say when it expires, and that must be no further off.
    pub max_validity: Option<Duration>,
    /// By default an hour.
    pub refresh: Option<Duration>,
    /// Where the last good copy is kept.
    pub copy: PathBuf,
}

type Reader<T> = dyn Fn(Element<'_>) -> Result<T, String> + Send + Sync;

/// What `T` makes of the last good copy.
pub(crate) struct Metadata<T> {
    name: String,
    read: Box<Reader<T>>,
    origin: Option<Origin>,
    held: RwLock<Option<Held<T>>>,
    /// Held through a fetch. It says when a login last caused one.
    fetching: Mutex<Option<Instant>>,
}

struct Held<T> {
    content: Arc<T>,
    expires_at: Option<Timestamp>,
    /// Its ETag.
    version: Option<String>,
}

impl<T: Send + Sync + 'static> Metadata<T> {
    /// Reads the file, or the copy on disk if that is still good. It does not connect. `name` is for the log.
    pub(crate) fn new(
        name: String,
        source: MetadataSource,
        read: impl Fn(Element<'_>) -> Result<T, String> + Send + Sync + 'static,
    ) -> Result<Arc<Self>, SettingsError> {
        let mut this = Self { name, read: Box::new(read), origin: None, held: None.into(), fetching: None.into() };
        match source {
            MetadataSource::File(bytes) => {
                let content = with_metadata(&bytes, |root| Ok::<_, XmlError>((this.read)(root)));
                let content = content.unwrap_or_else(|error| Err(error.to_string()));
                let content = content.map_err(|problem| SettingsError::new("metadata", problem))?;
                this.held = Some(Held { content: Arc::new(content), expires_at: None, version: None }).into();
            }
            MetadataSource::Published(published) => {
                let origin = Origin::new(*published)?;
                match origin.saved().and_then(|copy| copy.map(|copy| this.vet(&origin, &copy, None)).transpose()) {
                    Ok(held) => this.held = held.into(),
                    Err(reason) => tracing::warn!(metadata = this.name, reason, "the copy on disk is not used"),
                }
                this.origin = Some(origin);
            }
        }
        Ok(Arc::new(this))
    }

    /// `None` before the first good copy, and once the last has expired.
    pub(crate) fn current(&self, now: Timestamp) -> Option<Arc<T>> {
        let held = self.held.read();
        held.as_ref().filter(|held| held.expires_at.is_none_or(|end| now < end)).map(|held| held.content.clone())
    }

    /// What `of` finds in the copy, which it is told was fetched or not, and the end of the copy itself.
    pub(crate) fn expiries(&self, now: Timestamp, of: impl Fn(&T, bool) -> Vec<Expiry>) -> Vec<Expiry> {
        let Some(content) = self.current(now) else { return vec![Expiry { at: now, what: Expiring::MissingMetadata }] };
        let end = self.held.read().as_ref().and_then(|held| held.expires_at);
        let mut all = of(&content, self.origin.is_some());
        all.extend(end.map(|at| Expiry { at, what: Expiring::FetchedMetadata }));
        all
    }

    /// Fetches ahead of time, for a login that finds no metadata or meets a key that it does not list.
    pub(crate) async fn renewed(self: &Arc<Self>, now: Timestamp) -> Option<Arc<T>> {
        let this = self.clone();
        let fetch = async move {
            let mut last = this.fetching.lock().await;
            if last.is_none_or(|last| last.elapsed() >= EARLY_FETCH_PAUSE) {
                if let Err(reason) = this.fetch().await {
                    tracing::warn!(metadata = this.name, reason, "an early refresh failed");
                }
                *last = Some(Instant::now());
            }
        };
        if self.origin.is_some() {
            // Logins that come during a fetch wait for it here, so that no tasks pile up behind a slow server.
            let turn = async {
                drop(self.fetching.lock().await);
                tokio::spawn(fetch).await
            };
            let _ = tokio::time::timeout(LOGIN_PATIENCE, turn).await;
        }
        self.current(now)
    }

    /// `None` for a file.
    pub(crate) fn refresher(self: &Arc<Self>) -> Option<Arc<dyn Refresher>> {
        self.origin.as_ref().map(|_| Arc::new(Schedule(self.clone())) as _)
    }

    /// Says how long the next fetch can wait.
    async fn fetch(self: &Arc<Self>) -> Result<Duration, String> {
        let origin = self.origin.as_ref().ok_or("it is a file")?;
        let known = self.held.read().as_ref().and_then(|held| held.version.clone());
        if let Some((bytes, version)) = origin.fetch(known).await? {
            let this = self.clone();
            tokio::task::spawn_blocking(move || this.adopt(&bytes, version)).await.map_err(|end| end.to_string())??;
        }
        let expires_at = self.held.read().as_ref().and_then(|held| held.expires_at);
        match expires_at.map(|end| end.since(Timestamp::now())) {
            Some(Duration::ZERO) => Err("the metadata has expired, and its publisher has none newer".into()),
            Some(left) => Ok(origin.interval.min(left / 2).max(origin::SHORTEST_INTERVAL)),
            None => Ok(origin.interval),
        }
    }

    fn adopt(&self, bytes: &[u8], version: Option<String>) -> Result<(), String> {
        let origin = self.origin.as_ref().ok_or("it is a file")?;
        let held = self.vet(origin, bytes, version).map_err(|reason| format!("the metadata is refused: {reason}"))?;
        // A federation takes a while to free, which must not happen under the lock.
        let before = self.held.write().replace(held);
        if let Err(reason) = origin.save(bytes) {
            tracing::warn!(metadata = self.name, reason, "the metadata is in use, but will not outlast a restart");
        }
        drop(before);
        Ok(())
    }

    fn vet(&self, origin: &Origin, bytes: &[u8], version: Option<String>) -> Result<Held<T>, String> {
        let vetted = with_metadata(bytes, |root| {
            origin.publisher.iter().try_for_each(|publisher| publisher.check(root))?;
            Ok((expiry(root, origin.max_validity, Timestamp::now())?, (self.read)(root)))
        });
        let (expires_at, content) = vetted.map_err(|error: PublishedError| error.to_string())?;
        Ok(Held { content: Arc::new(content?), expires_at, version })
    }
}

struct Schedule<T>(Arc<Metadata<T>>);

#[async_trait]
impl<T: Send + Sync + 'static> Refresher for Schedule<T> {
    fn name(&self) -> String {
        format!("metadata:{}", self.0.name)
    }

    async fn refresh(&self) -> Result<Duration, String> {
        let _turn = self.0.fetching.lock().await;
        self.0.fetch().await
    }
}
