//! The bound on steps that run at once. Mailboxes have none, so nothing is spawned without a permit from here.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sicas_domain::ServiceId;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::admission::Over;
use crate::{Bound, Limits};

/// How long a login under way waits for a permit. One commit answers hundreds of logins, whose next requests then come
/// together, so no reserve is large enough for them all.
const PATIENCE: Duration = Duration::from_secs(1);

/// What asks for a permit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It leaves the last eighth of each bound to the logins that are under way, and never waits.
    New,
    UnderWay,
}

pub(crate) struct Permits {
    all: Pool,
    by_service: Mutex<HashMap<ServiceId, Arc<Pool>>>,
}

pub(crate) struct Permit {
    permits: Arc<Permits>,
    stage: Stage,
    /// Given back while it waits for its service's share.
    place: Option<OwnedSemaphorePermit>,
    share: Option<OwnedSemaphorePermit>,
}

/// A place that comes free goes to whoever has waited longest, so nothing new gets in while anybody waits.
struct Pool {
    most: usize,
    bound: Bound,
    places: Arc<Semaphore>,
    /// As many may wait as may run.
    waiting: Semaphore,
}

impl Permits {
    pub(crate) fn new(limits: &Limits) -> Arc<Self> {
        Arc::new(Self { all: Pool::new(limits.flows, Bound::Flows), by_service: Mutex::default() })
    }

    pub(crate) fn for_new(self: &Arc<Self>) -> Result<Permit, Over> {
        Ok(self.permit(Stage::New, self.all.at_once(Stage::New)?))
    }

    pub(crate) async fn for_under_way(self: &Arc<Self>) -> Result<Permit, Over> {
        Ok(self.permit(Stage::UnderWay, self.all.in_turn().await?))
    }

    /// Gives no more, and says how many are still out.
    pub(crate) fn close(&self) -> usize {
        self.all.places.close();
        self.all.most - self.all.places.available_permits()
    }

    fn permit(self: &Arc<Self>, stage: Stage, place: OwnedSemaphorePermit) -> Permit {
        Permit { permits: self.clone(), stage, place: Some(place), share: None }
    }

    fn share_of(&self, service: &ServiceId) -> Arc<Pool> {
        let new = || Arc::new(Pool::new((self.all.most * 3 / 4).max(1), Bound::Service));
        self.by_service.lock().entry(service.clone()).or_insert_with(new).clone()
    }
}

impl Permit {
    /// Counts it towards the service's share, which is three quarters of all.
    pub(crate) async fn assign(&mut self, service: &ServiceId) -> Result<(), Over> {
        if self.share.is_some() {
            return Ok(());
        }
        let pool = self.permits.share_of(service);
        self.share = Some(match pool.at_once(self.stage) {
            Err(_) if self.stage == Stage::UnderWay => {
                // Or those who wait for one service would fill the quarter that is left to the others.
                self.place = None;
                let share = pool.in_turn().await?;
                self.place = Some(self.permits.all.in_turn().await?);
                share
            }
            share => share?,
        });
        Ok(())
    }
}

impl Pool {
    fn new(most: usize, bound: Bound) -> Self {
        let most = most.min(Semaphore::MAX_PERMITS);
        Self { most, bound, places: Arc::new(Semaphore::new(most)), waiting: Semaphore::new(most) }
    }

    fn at_once(&self, stage: Stage) -> Result<OwnedSemaphorePermit, Over> {
        let has_room = stage == Stage::UnderWay || self.places.available_permits() > self.most / 8;
        has_room.then(|| self.places.clone().try_acquire_owned().ok()).flatten().ok_or(Over::Node(self.bound))
    }

    async fn in_turn(&self) -> Result<OwnedSemaphorePermit, Over> {
        let wait = async || {
            let _waiting = self.waiting.try_acquire().ok()?;
            timeout(PATIENCE, self.places.clone().acquire_owned()).await.ok()?.ok()
        };
        match self.at_once(Stage::UnderWay) {
            // Boxed, or every request would hold room for this rare wait.
            Err(over) => Box::pin(wait()).await.ok_or(over),
            place => place,
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::task::{JoinHandle, yield_now};
    use tokio::time::advance;

    use super::*;

    const FULL: Option<Over> = Some(Over::Node(Bound::Flows));

    fn permits(flows: usize) -> Arc<Permits> {
        Permits::new(&Limits { flows, ..Limits::default() })
    }

    async fn take(permits: &Arc<Permits>, stage: Stage, service: &str) -> Result<Permit, Over> {
        let mut permit = if stage == Stage::New { permits.for_new()? } else { permits.for_under_way().await? };
        permit.assign(&service.parse().unwrap()).await.map(|()| permit)
    }

    async fn fill(permits: &Arc<Permits>, stage: Stage, service: &str) -> Vec<Permit> {
        let mut held = Vec::new();
        while let Ok(permit) = take(permits, stage, service).await {
            held.push(permit);
        }
        held
    }

    async fn under_way(permits: &Arc<Permits>, service: &'static str) -> JoinHandle<Result<Permit, Over>> {
        let permits = permits.clone();
        let asking = tokio::spawn(async move { take(&permits, Stage::UnderWay, service).await });
        yield_now().await;
        asking
    }

    #[tokio::test(start_paused = true)]
    async fn one_service_leaves_a_quarter_to_the_others() {
        let permits = permits(4);
        let mut held = fill(&permits, Stage::New, "busy").await;
        assert_eq!(held.len(), 3);
        assert_eq!(take(&permits, Stage::New, "busy").await.err(), Some(Over::Node(Bound::Service)));
        let waiting = under_way(&permits, "busy").await;
        held.push(take(&permits, Stage::New, "quiet").await.unwrap());
        assert_eq!(take(&permits, Stage::New, "third").await.err(), FULL);
        held.remove(0);
        let served = waiting.await.unwrap();
        assert!(served.is_ok());
        drop(served);
        let again = take(&permits, Stage::New, "busy").await;
        assert!(again.is_ok());
        assert_eq!(permits.close(), 4);
    }

    #[tokio::test(start_paused = true)]
    async fn new_logins_leave_an_eighth_to_those_under_way() {
        let (permits, mut held) = (Permits::new(&Limits::default()), Vec::new());
        for (stage, service) in [(Stage::New, "a"), (Stage::New, "b"), (Stage::UnderWay, "a"), (Stage::UnderWay, "b")] {
            held.push(fill(&permits, stage, service).await);
        }
        assert_eq!(held.iter().map(Vec::len).collect::<Vec<_>>(), [672, 224, 96, 32]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_login_under_way_waits_a_second_and_goes_before_new_ones() {
        let permits = permits(1);
        let held = permits.for_new().unwrap();
        let waiting = under_way(&permits, "app").await;
        advance(Duration::from_millis(999)).await;
        drop(held);
        assert_eq!(permits.for_new().err(), FULL);
        let _held = waiting.await.unwrap().unwrap();

        let waiting = under_way(&permits, "app").await;
        advance(Duration::from_millis(1001)).await;
        yield_now().await;
        assert!(waiting.is_finished());
        assert_eq!(waiting.await.unwrap().err(), FULL);
    }

    #[tokio::test(start_paused = true)]
    async fn as_many_wait_as_run() {
        let permits = permits(2);
        let _held = [permits.for_new().unwrap(), permits.for_new().unwrap()];
        let asking = [under_way(&permits, "a").await, under_way(&permits, "b").await, under_way(&permits, "c").await];
        assert_eq!(asking.each_ref().map(JoinHandle::is_finished), [false, false, true]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_node_that_stops_lets_nobody_wait_and_counts_what_is_out() {
        let permits = permits(1);
        let (held, waiting) = (permits.for_new().unwrap(), under_way(&permits, "app").await);
        assert_eq!(permits.close(), 1);
        drop(held);
        assert_eq!((waiting.await.unwrap().err(), permits.for_new().err(), permits.close()), (FULL, FULL, 0));
    }
}
