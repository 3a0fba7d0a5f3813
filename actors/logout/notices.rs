//! Telling the services of a session that has ended: each in a task of its own, so that none waits for another.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use parking_lot::RwLock;
use sicas_domain::{
    Call, CallError, CallKind, CallReply, Courier, Entry, Front, LogoutNotice, NoticeError, Notifier, Notifiers,
    Parting, Private, Protocol, Reference, Secret, ServiceId, SessionId, Store, Timestamp,
};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use super::itinerary::{Party, Progress};

/// Services that are being told at once.
const MAX_NOTICES: u32 = 4096;

/// It runs on when this is dropped.
pub(super) type Pending = JoinHandle<Progress>;

pub(crate) struct Notices {
    notifiers: RwLock<Option<Arc<dyn Notifiers>>>,
    courier: OnceLock<Arc<dyn Courier>>,
    running: Arc<Semaphore>,
}

impl Default for Notices {
    fn default() -> Self {
        let running = Arc::new(Semaphore::new(MAX_NOTICES as usize));
        Self { notifiers: RwLock::default(), courier: OnceLock::new(), running }
    }
}

impl Notices {
    pub(super) fn use_courier(&self, courier: Arc<dyn Courier>) {
        self.courier.get_or_init(|| courier);
    }

    pub(super) fn use_notifiers(&self, notifiers: Arc<dyn Notifiers>) {
        *self.notifiers.write() = Some(notifiers);
    }

    pub(super) fn courier(&self) -> Arc<dyn Courier> {
        self.courier.get().cloned().unwrap_or_else(|| Arc::new(NoCourier))
    }

    pub(super) fn notifiers(&self) -> Option<Arc<dyn Notifiers>> {
        self.notifiers.read().clone()
    }

    pub(super) fn knows(&self, entry: &Entry, subject: &Private, named: bool) -> bool {
        let knows = |one: &dyn Notifier| one.knows(entry, subject, named);
        self.notifiers().is_some_and(|all| all.notifier(entry.protocol).is_some_and(knows))
    }

    /// Leaves out the entries of the broker's own pages.
    pub(super) fn parties(&self, entries: Vec<Entry>) -> Vec<Party> {
        let Some(notifiers) = self.notifiers() else { return Vec::new() };
        let party = |entry: Entry| {
            let front = notifiers.notifier(entry.protocol)?.channels(&entry).front.is_some();
            Some(Party { entry, token: Secret::random(), front })
        };
        entries.into_iter().filter_map(party).collect()
    }

    /// With a `store` there is a browser to be led, and what comes of each notice is written down for it.
    pub(super) fn send(
        &self,
        session: SessionId,
        parties: &[Party],
        reference: Reference,
        store: Option<Arc<dyn Store>>,
    ) -> Vec<Pending> {
        let start = |party: &Party| {
            let (party, store, notifiers, courier) = (party.clone(), store.clone(), self.notifiers(), self.courier());
            let permit = self.running.clone().try_acquire_owned();
            tokio::spawn(async move {
                let notifier = notifiers.as_ref().and_then(|all| all.notifier(party.entry.protocol));
                let (progress, cause) = match (notifier, &permit) {
                    (Some(notifier), Ok(_)) => tell(notifier, party.notice(session), &*courier, store.is_some()).await,
                    (Some(_), Err(_)) => failed(CallError::Busy.into()),
                    (None, _) => failed(NoticeError::Unsupported),
                };
                if let Progress::Ended(parting) = progress {
                    report(&party.entry.service, party.entry.protocol, parting, reference, cause.as_deref());
                }
                if let Some(store) = store
                    && let Err(failure) = party.note(&*store, reference, progress, false).await
                {
                    failure.report(reference, None);
                }
                progress
            })
        };
        parties.iter().map(start).collect()
    }

    /// Returns once no service is being told.
    pub(crate) async fn drained(&self) {
        drop(self.running.acquire_many(MAX_NOTICES).await);
    }
}

pub(super) async fn all_confirmed(calls: Vec<Pending>) -> bool {
    let mut all = true;
    for call in calls {
        all &= matches!(call.await, Ok(Progress::Ended(Parting::Confirmed)));
    }
    all
}

pub(super) fn report(
    service: &ServiceId,
    protocol: Protocol,
    parting: Parting,
    reference: Reference,
    cause: Option<&str>,
) {
    let (protocol, outcome) = (protocol.name(), parting.name());
    let label = crate::tally::entered(service);
    metrics::counter!("sicas_logout_notices_total", "protocol" => protocol, "service" => label, "outcome" => outcome)
        .increment(1);
    if matches!(parting, Parting::Refused | Parting::Unreachable) {
        tracing::warn!(%reference, %service, protocol, outcome, cause, "a service did not confirm a logout");
    }
}

/// With the cause of a failure, for the log.
async fn tell(
    notifier: &dyn Notifier,
    notice: LogoutNotice<'_>,
    courier: &dyn Courier,
    attended: bool,
) -> (Progress, Option<String>) {
    let channels = notifier.channels(notice.entry);
    let called = if channels.back { notifier.call(notice, courier).await } else { Err(NoticeError::Unsupported) };
    let result = match (called, channels.front) {
        (Ok(Parting::Confirmed), _) => Ok(Progress::Ended(Parting::Confirmed)),
        (_, Some(front)) if attended && front.returns => probe(front, courier).await.map(|()| Progress::Due),
        (called, _) => called.map(Progress::Ended),
    };
    result.map_or_else(failed, |progress| (progress, None))
}

/// A logout address that is sent no message may well answer with an error. Only a gateway's says that it is down.
async fn probe(front: Front, courier: &dyn Courier) -> Result<(), NoticeError> {
    match courier.send(Call { url: front.address.into(), kind: CallKind::Head, reach: front.reach }).await?.status {
        status @ 502..=504 => Err(CallError::Unreachable(format!("it answers with status {status}")).into()),
        _ => Ok(()),
    }
}

fn failed(error: NoticeError) -> (Progress, Option<String>) {
    let parting = match error {
        NoticeError::Unsupported => Parting::Unsupported,
        NoticeError::Refused(_) | NoticeError::Call(CallError::TooLarge) => Parting::Refused,
        NoticeError::Call(_) | NoticeError::Vault(_) => Parting::Unreachable,
    };
    (Progress::Ended(parting), Some(error.to_string()))
}

impl Party {
    pub(super) fn notice(&self, session: SessionId) -> LogoutNotice<'_> {
        LogoutNotice { session, entry: &self.entry, token: &self.token, now: Timestamp::now() }
    }
}

struct NoCourier;

#[async_trait]
impl Courier for NoCourier {
    async fn send(&self, _: Call) -> Result<CallReply, CallError> {
        Err(CallError::Unreachable("this node makes no calls".into()))
    }
}

#[cfg(test)]
mod tests {
    use sicas_domain::Channels;

    use super::*;

    struct Confirming;

    impl Notifiers for Confirming {
        fn notifier(&self, _: Protocol) -> Option<&dyn Notifier> {
            Some(self)
        }
    }

    #[async_trait]
    impl Notifier for Confirming {
        fn channels(&self, _: &Entry) -> Channels {
            Channels { back: true, front: None }
        }

        async fn call(&self, _: LogoutNotice<'_>, _: &dyn Courier) -> Result<Parting, NoticeError> {
            Ok(Parting::Confirmed)
        }
    }

    /// On one thread no notice ends before all have begun.
    #[tokio::test]
    async fn there_is_room_for_4096_notices_at_once() {
        let notices = Notices::default();
        notices.use_notifiers(Arc::new(Confirming));
        let (service, at) = ("plain".parse().unwrap(), Timestamp::now());
        let entry = Entry { service, protocol: Protocol::Cas, at, logout: Private::default() };
        let send = |count| {
            notices.send(SessionId::random(), &notices.parties(vec![entry.clone(); count]), Reference::random(), None)
        };
        let mut calls = send(4097);
        assert_eq!(calls.pop().unwrap().await.unwrap(), Progress::Ended(Parting::Unreachable));
        assert!(all_confirmed(calls).await);
        assert!(all_confirmed(send(1)).await, "the room comes back");
    }
}
