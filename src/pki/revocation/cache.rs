//! CRLs and OCSP answers that were fetched. Each is fetched once however many wait, and again while it is in use.

#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use sicas_domain::Timestamp;
use tokio::sync::{Semaphore, watch};
use url::Url;

use super::ocsp::{Answer, MAX_ANSWER_BYTES, Question};
use super::{Crl, SKEW};
use crate::fetch::{Fetcher, within};
use crate::pool::Pool;
use crate::{Certificate, MAX_CRL_BYTES, read_crls};

const MAX_SLOTS: usize = 100_000;
const MAX_CRL_MEMORY: usize = 512 << 20;
const MAX_DOWNLOADS: usize = 8;
const MAX_QUESTIONS: usize = 256;
/// The least time between two fetches of one thing, unless the refresh interval is shorter.
const PAUSE: Duration = Duration::from_secs(10);
/// A CRL's download may take this many of a validation's time-outs.
const DOWNLOAD_TIMEOUTS: u32 = 12;
/// After which a CRL that nobody needed is dropped.
const IDLE: Duration = Duration::from_hours(24);
const BUSY: &str = "too much is waiting to be read";

/// The address of a CRL, or a responder and what to ask it.
#[derive(Clone)]
pub(crate) struct Origin {
    key: [u8; 32],
    url: Arc<Url>,
    question: Option<Arc<Question>>,
}

#[derive(Clone, Default)]
pub(super) struct Held {
    /// The latest; and if that is not by the same key, also the one before, since anyone on the way may have sent it.
    pub(super) crls: Vec<Crl>,
    pub(super) answer: Option<Arc<Answer>>,
    pub(super) problem: Option<String>,
    paused_until: Option<Timestamp>,
}

struct Slot {
    origin: Origin,
    held: Held,
    fetched: Timestamp,
    used: Timestamp,
    due: Timestamp,
    /// Closed when the fetch has ended, in whatever way.
    flight: Option<watch::Receiver<()>>,
}

pub(crate) struct Cache {
    slots: Mutex<HashMap<[u8; 32], Slot>>,
    /// Responders that ran out of time, and until when logins go straight to the CRL instead.
    silent: Mutex<HashMap<Arc<Url>, Timestamp>>,
    fetcher: Arc<Fetcher>,
    downloads: Semaphore,
    questions: Semaphore,
    reading: Pool,
    checking: Pool,
    refresh: Duration,
    timeout: Duration,
}

impl Origin {
    pub(super) fn crl(url: Url) -> Self {
        Self { key: openssl::sha::sha256(url.as_str().as_bytes()), url: Arc::new(url), question: None }
    }

    pub(super) fn ocsp(url: Url, certificate: &Certificate, issuer: &Certificate) -> Self {
        let parts = [&[0][..], &issuer.0.holder, url.as_str().as_bytes(), &[0], &certificate.0.serial];
        Self {
            key: openssl::sha::sha256(&parts.concat()),
            url: Arc::new(url),
            question: Some(Arc::new(Question::new(certificate, issuer))),
        }
    }
}

impl PartialEq for Origin {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} at {}", if self.question.is_some() { "OCSP responder" } else { "CRL" }, self.url)
    }
}

impl Held {
    pub(super) fn may_retry(&self, now: Timestamp) -> bool {
        self.paused_until.is_none_or(|until| until <= now)
    }
}

impl Slot {
    /// An OCSP answer serves one person, so it is kept fresh only while that person keeps coming.
    fn is_idle(&self, now: Timestamp) -> bool {
        if self.origin.question.is_some() { self.used < self.fetched } else { self.used + IDLE < now }
    }

    fn size(&self) -> usize {
        self.held.crls.iter().map(Crl::size).sum()
    }
}

impl Cache {
    pub(crate) fn new(fetcher: Arc<Fetcher>, refresh: Duration, timeout: Duration) -> Self {
        Self {
            slots: Mutex::default(),
            silent: Mutex::default(),
            fetcher,
            downloads: Semaphore::new(MAX_DOWNLOADS),
            questions: Semaphore::new(MAX_QUESTIONS),
            reading: Pool::for_loading(),
            checking: Pool::for_validation(),
            refresh,
            timeout,
        }
    }

    pub(super) fn look(&self, origin: &Origin) -> Held {
        let mut slots = self.slots.lock();
        let Some(slot) = slots.get_mut(&origin.key) else { return Held::default() };
        slot.used = Timestamp::now();
        slot.held.clone()
    }

    /// Starts a fetch unless one is under way or has just ended, and waits for it. It goes on if the caller leaves.
    pub(crate) async fn fetch(self: &Arc<Self>, origin: &Origin) {
        self.fly(origin, false).await;
    }

    pub(crate) fn due(&self) -> Timestamp {
        let next = Timestamp::now() + self.refresh;
        self.slots.lock().values().map(|slot| slot.due).fold(next, Timestamp::min)
    }

    pub(crate) async fn refresh(self: &Arc<Self>, all: bool) -> Vec<String> {
        let now = Timestamp::now();
        // What is nearly due comes along, so that the refresher is not woken for each answer.
        let is_due = |slot: &Slot| all || slot.due <= now + self.refresh / 10;
        let due: Vec<Origin> = {
            let mut slots = self.slots.lock();
            slots.retain(|_, slot| !(is_due(slot) && slot.is_idle(now)));
            metrics::gauge!("sicas_crl_cache_bytes").set(slots.values().map(Slot::size).sum::<usize>() as f64);
            slots.values().filter(|slot| is_due(slot)).map(|slot| slot.origin.clone()).collect()
        };
        self.silent.lock().retain(|_, until| now < *until);
        let fetches = stream::iter(due).map(|origin| async move {
            self.fly(&origin, true).await;
            Some(format!("{origin}: {}", self.slots.lock().get(&origin.key)?.held.problem.as_ref()?))
        });
        let mut problems: Vec<String> =
            fetches.buffer_unordered(16).collect::<Vec<_>>().await.into_iter().flatten().collect();
        problems.sort();
        problems.dedup();
        problems
    }

    async fn fly(self: &Arc<Self>, origin: &Origin, despite_pause: bool) {
        let mut flight = {
            let (mut slots, now) = (self.slots.lock(), Timestamp::now());
            if slots.len() >= MAX_SLOTS {
                let mut uses: Vec<Timestamp> = slots.values().map(|slot| slot.used).collect();
                let median = *uses.select_nth_unstable(MAX_SLOTS / 2).1;
                slots.retain(|_, slot| slot.used > median);
            }
            let slot = slots.entry(origin.key).or_insert_with(|| {
                let due = now + self.refresh;
                Slot { origin: origin.clone(), held: Held::default(), fetched: now, used: now, due, flight: None }
            });
            match &slot.flight {
                Some(flight) if flight.has_changed().is_ok() => flight.clone(),
                _ if !despite_pause && !slot.held.may_retry(now) => return,
                _ => {
                    let (landing, flight) = watch::channel(());
                    let (cache, origin, before) = (self.clone(), origin.clone(), slot.held.clone());
                    tokio::spawn(async move {
                        let loaded = cache.load(&origin, before).await;
                        cache.keep(&origin, loaded);
                        drop(landing);
                    });
                    slot.flight.insert(flight).clone()
                }
            }
        };
        let _ = flight.changed().await;
    }

    async fn load(&self, origin: &Origin, before: Held) -> Result<Held, String> {
        let Some(question) = origin.question.clone() else {
            let download = async {
                let permit = self.downloads.acquire().await;
                Ok((self.fetcher.get(&origin.url, None, MAX_CRL_BYTES).await?, permit))
            };
            let (bytes, _permit) = within(self.timeout * DOWNLOAD_TIMEOUTS, download).await?;
            let crls = self.reading.run(move || succeed(&before.crls, bytes)).await.ok_or(BUSY)??;
            return Ok(Held { crls, ..Held::default() });
        };
        if self.silent.lock().get(&origin.url).is_some_and(|until| Timestamp::now() < *until) {
            return Err("it gave no answer in time a moment ago".into());
        }
        let mut nonce = [0; 16];
        openssl::rand::rand_bytes(&mut nonce).map_err(|error| error.to_string())?;
        let _permit = self.questions.try_acquire().map_err(|_| "too many questions are under way")?;
        let ask = async { Ok(self.fetcher.get(&origin.url, Some(question.request(&nonce)), MAX_ANSWER_BYTES).await) };
        let reply = within(self.timeout, ask).await.inspect_err(|_| {
            self.silent.lock().insert(origin.url.clone(), Timestamp::now() + PAUSE.min(self.refresh));
        })??;
        let kept = SKEW.max(self.refresh * 2);
        let answer = self.checking.run(move || question.accept(&reply, &nonce, Timestamp::now(), kept)).await;
        let answer = answer.ok_or(BUSY)?.map_err(|fault| fault.0)?;
        if before.answer.is_some_and(|earlier| answer.issued < earlier.issued) {
            return Err("its answer is older than the one that it gave before".into());
        }
        Ok(Held { answer: Some(Arc::new(answer)), ..Held::default() })
    }

    fn keep(&self, origin: &Origin, loaded: Result<Held, String>) {
        let (kind, outcome) =
            (if origin.question.is_some() { "ocsp" } else { "crl" }, if loaded.is_ok() { "ok" } else { "failed" });
        metrics::counter!("sicas_revocation_fetches_total", "kind" => kind, "outcome" => outcome).increment(1);
        let (mut slots, now, pause) = (self.slots.lock(), Timestamp::now(), PAUSE.min(self.refresh));
        let Some(slot) = slots.get_mut(&origin.key) else { return };
        match loaded {
            Ok(held) => slot.held = held,
            Err(problem) => {
                // The host only: the rest of an address could single out a certificate.
                tracing::warn!(kind, host = origin.url.host_str(), problem, "revocation data could not be fetched");
                slot.held.problem = Some(problem);
            }
        }
        // Before what is held runs out, by halving the time that is left.
        let ends =
            slot.held.crls.iter().map(|crl| crl.0.until).chain(slot.held.answer.as_ref().map(|answer| answer.until));
        let left = ends.max().map_or(self.refresh, |end| end.since(now) / 2);
        slot.due = now + if left.is_zero() { self.refresh } else { left.clamp(pause, self.refresh) };
        (slot.fetched, slot.held.paused_until) = (now, Some(now + pause));
        while origin.question.is_none() && slots.values().map(Slot::size).sum::<usize>() > MAX_CRL_MEMORY {
            let others = slots.values().filter(|slot| slot.size() > 0 && slot.origin != *origin);
            let Some(oldest) = others.min_by_key(|slot| slot.used).map(|slot| slot.origin.key) else { break };
            slots.remove(&oldest);
        }
    }
}

/// What to hold after a download. A CRL whose signature was checked gives way only to a later one by the same key.
fn succeed(before: &[Crl], bytes: Vec<u8>) -> Result<Vec<Crl>, String> {
    let new = read_crls(bytes).map_err(|error| error.to_string())?.swap_remove(0);
    if before.iter().any(|old| old.is_same(&new)) {
        return Ok(before.to_vec());
    }
    match before.iter().find_map(|old| Some((old, old.signer()?))) {
        Some((old, signer)) if !new.is_signed_by(&signer) => Ok(vec![new, old.clone()]),
        Some((old, _)) if new.age() < old.age() => Err("it is older than the one that it served before".into()),
        _ => Ok(vec![new]),
    }
}
