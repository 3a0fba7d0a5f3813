//! The validator: it decides on a blocking thread from what is at hand, fetches what that lacked, and decides again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sicas_domain::Timestamp;

use crate::decision::Decision;
use crate::fetch::Fetcher;
use crate::path::PathCache;
use crate::pool::Pool;
use crate::revocation::Cache;
use crate::trust::Trust;
use crate::{Attributes, Certificate, MAX_CHAIN, Reason, Request, Rules, Settings, SettingsError, Verdict};

/// Of fetching, in one validation; and how many time-outs they may take together.
const MAX_ROUNDS: usize = 24;
const MAX_TIMEOUTS: u32 = 3;

/// Cheap to clone; clones share their caches.
#[derive(Clone)]
pub struct Validator(Arc<Shared>);

struct Shared {
    trust: Arc<Trust>,
    paths: PathCache,
    revocation: Arc<Cache>,
    rules: Rules,
    pool: Pool,
    timeout: Duration,
}

/// How a refresh went. Whatever failed keeps its last good copy, and has been logged.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Refreshed {
    pub problems: Vec<String>,
}

impl Validator {
    /// Reads the sets' files and the kept copies of trusted lists, and so blocks. It fetches nothing.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        if settings.timeout.is_zero() || settings.refresh.is_zero() {
            return Err(SettingsError("the time-out and the refresh interval must be more than zero".into()));
        }
        let fetcher = Arc::new(Fetcher::new(settings.proxy.as_ref())?);
        Ok(Self(Arc::new(Shared {
            trust: Arc::new(Trust::open(&settings, fetcher.clone())?),
            paths: PathCache::default(),
            revocation: Arc::new(Cache::new(fetcher, settings.refresh, settings.timeout)),
            rules: settings.rules,
            pool: Pool::for_validation(),
            timeout: settings.timeout,
        })))
    }

    /// Takes at most three time-outs. Dropping the future is safe.
    pub async fn validate(&self, request: Request) -> Verdict {
        let started = Instant::now();
        let mut verdict = match &request.certificate {
            None => Verdict::refusal(Reason::Missing, "no certificate was given"),
            Some(_) if request.chain.len() > MAX_CHAIN => {
                Verdict::refusal(Reason::Malformed, format!("more than {MAX_CHAIN} certificates came with it"))
            }
            Some(certificate) => self.decide(certificate.clone(), Arc::new(request.clone()), started).await,
        };
        if verdict.chain.is_empty() {
            verdict.chain.extend(request.certificate.clone());
        }
        verdict.attributes = verdict.attributes.or_else(|| request.certificate.as_ref().map(Attributes::claimed));
        let outcome = verdict.reason.map_or("valid", Reason::as_str);
        metrics::counter!("sicas_certificate_validations_total", "outcome" => outcome).increment(1);
        metrics::histogram!("sicas_certificate_validation_seconds").record(started.elapsed());
        verdict
    }

    /// Fetches and reads again whatever is due: CRLs and OCSP answers in use, trusted lists, folders.
    pub async fn refresh(&self) -> Refreshed {
        self.refresh_with(false).await
    }

    /// The same, whether it is due or not.
    pub async fn refresh_all(&self) -> Refreshed {
        self.refresh_with(true).await
    }

    /// How long to wait before the next [`Self::refresh`]; at most a minute, since validations add work.
    pub fn refresh_due_in(&self) -> Duration {
        let due = self.0.trust.due().min(self.0.revocation.due());
        due.since(Timestamp::now()).min(Duration::from_secs(60))
    }

    /// The trusted lists that are overdue at this time, and the territories that have none. A refresh logs these.
    pub fn doubts(&self, at: Timestamp) -> Vec<String> {
        self.0.trust.doubts(at)
    }

    /// When each territory's trusted list is due for an update. `None` where no list is held.
    pub fn next_updates(&self) -> Vec<(String, Option<Timestamp>)> {
        self.0.trust.next_updates()
    }

    /// The names of the trust sets, sorted.
    pub fn sets(&self) -> Vec<String> {
        self.0.trust.set_names()
    }

    async fn decide(&self, certificate: Certificate, request: Arc<Request>, started: Instant) -> Verdict {
        let mut tried = Vec::new();
        loop {
            let left = (self.0.timeout * MAX_TIMEOUTS).saturating_sub(started.elapsed());
            let may_fetch = !request.offline && !left.is_zero() && tried.len() < MAX_ROUNDS;
            let (shared, request, certificate, skipped) =
                (self.0.clone(), request.clone(), certificate.clone(), tried.clone());
            let decided = self.0.pool.run(move || {
                let Shared { trust, paths, revocation, rules, .. } = &*shared;
                let (anchors, now) = (&trust.current(), Timestamp::now());
                Decision { request: &request, anchors, paths, revocation, rules, now, may_fetch, tried: &skipped }
                    .verdict(&certificate)
            });
            match decided.await {
                Some(Ok(verdict)) => return verdict,
                Some(Err(wanted)) => {
                    // A large CRL goes on loading after the time-out, for the next validation.
                    let _ = tokio::time::timeout(self.0.timeout.min(left), self.0.revocation.fetch(&wanted.0)).await;
                    tried.push(wanted.0);
                }
                None => return Verdict::refusal(Reason::Busy, "too many validations are waiting"),
            }
        }
    }

    async fn refresh_with(&self, all: bool) -> Refreshed {
        let (mut problems, more) = tokio::join!(self.0.trust.refresh(all), self.0.revocation.refresh(all));
        problems.extend(more);
        Refreshed { problems }
    }
}
