//! The door to the supervision tree.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ractor::Actor;
use sicas_domain::{
    Directory, FlowId, Lifetimes, LoginRequest, Params, Private, Reference, Secret, Store, StoreError, Ticket,
    Timestamp, Vault,
};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use crate::admission::{Over, Write};
use crate::failure::Failure;
use crate::flow::{FlowActor, Purpose, Run};
use crate::journal::Stretch;
use crate::permits::Permit;
use crate::revival::Input;
use crate::seats::{Party, Seat};
use crate::step::Visitor;
use crate::tree::Node;
use crate::{Bound, Browser, Fault, FaultKind, Limits, Parcel, Refreshers, Reply, Snapshot, tally};

/// How long a browser has to come back for a parcel.
const PARKED: Duration = Duration::from_mins(1);

#[derive(Clone)]
pub struct Broker {
    pub(crate) node: Arc<Node>,
}

impl Broker {
    /// Starts the tree and opens this process's audit chain. Install the metrics recorder first.
    pub async fn spawn(
        store: Arc<dyn Store>,
        vault: Arc<dyn Vault>,
        lifetimes: Lifetimes,
        limits: Limits,
    ) -> Result<Self, StoreError> {
        let chain = store.open_chain(Timestamp::now()).await?;
        let node = Node::spawn(store, vault, chain, lifetimes, limits).await;
        Ok(Self { node: node.map_err(|error| StoreError::Unavailable(format!("the actors did not start: {error}")))? })
    }

    /// Starts a supervisor of refreshers under the root, with which it stops.
    pub async fn refreshers(&self) -> Result<Refreshers, String> {
        Refreshers::spawn(self.node.root()).await
    }

    /// Makes the metrics of its methods and registers exist before their first use, for alerts and dashboards.
    pub fn expect(&self, directory: &Directory) {
        tally::expect(directory);
        self.node.guards.expect(directory);
    }

    /// Begins a flow.
    pub async fn start(&self, snapshot: Snapshot, request: LoginRequest, browser: Browser) -> Result<Reply, Fault> {
        self.visit(snapshot, Purpose::Begin(request), browser, false).await
    }

    /// The page that a flow is waiting on.
    pub async fn show(&self, snapshot: Snapshot, flow: FlowId, browser: Browser) -> Result<Reply, Fault> {
        self.visit(snapshot, Purpose::Resume(flow, Input::Look), browser, false).await
    }

    /// Takes the form of a flow's page.
    pub async fn submit(
        &self,
        snapshot: Snapshot,
        flow: FlowId,
        form: Params,
        browser: Browser,
    ) -> Result<Reply, Fault> {
        self.visit(snapshot, Purpose::Resume(flow, Input::Form(form)), browser, false).await
    }

    /// Keeps a parcel for a minute. The browser is then redirected to a GET that carries the returned key.
    pub async fn park(&self, parcel: Parcel, browser: &Browser) -> Result<Secret, Fault> {
        self.bounded(async {
            self.node.allowance.spend(browser.address, Write::NewRecord, Instant::now())?;
            let (key, bytes) = (Secret::random(), serde_json::to_vec(&parcel).map_err(Failure::defect)?);
            self.node.store.park(&key, bytes, Timestamp::now() + PARKED).await?;
            Ok(key)
        })
        .await
    }

    /// Goes on with a parked parcel, now that the browser has come with its cookies.
    pub async fn collect(&self, snapshot: Snapshot, key: Secret, browser: Browser) -> Result<Reply, Fault> {
        let collect = async {
            let bytes = self.node.store.collect(&key, Timestamp::now()).await?;
            Ok(bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).ok_or(FaultKind::Expired)?)
        };
        let purpose = match self.bounded(collect).await? {
            Parcel::Request(request) => Purpose::Begin(request),
            Parcel::Callback { method, flow, params } => Purpose::Resume(flow, Input::Callback { method, params }),
        };
        self.visit(snapshot, purpose, browser, true).await
    }

    /// Spends a ticket. `None` if it is unknown, expired or spent, or its session has ended.
    pub async fn redeem(&self, ticket: &Private) -> Result<Option<Ticket>, Fault> {
        self.bounded(async {
            let (store, now) = (&self.node.store, Timestamp::now());
            let Some(ticket) = store.redeem(ticket, now).await? else { return Ok(None) };
            Ok(store.has_session(ticket.release.session, now).await?.then_some(ticket))
        })
        .await
    }

    /// `Err` names what keeps this node from serving logins now.
    pub fn readiness(&self) -> Result<(), String> {
        self.node.health.readiness()
    }

    /// Lets running steps finish, signs the audit chain's head, and stops the tree.
    pub async fn shut_down(&self) {
        let patience = self.node.limits.step_timeout;
        let drained = async {
            while self.node.permits.close() > 0 {
                sleep(Duration::from_millis(10)).await;
            }
            self.node.notices.drained().await;
            self.node.casebook.drained().await;
        };
        if timeout(patience, drained).await.is_err() {
            tracing::warn!("some steps did not finish; their flows go on from their checkpoints");
        }
        match timeout(patience, self.node.audit.sign()).await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::warn!(%error, "the audit chain's head is left unsigned"),
            Err(_) => tracing::warn!("the audit chain's head is left unsigned"),
        }
        if let Some(root) = self.node.root() {
            let _ = root.stop_and_wait(None, Some(patience)).await;
        }
    }

    pub(crate) fn admit(&self) -> Result<Permit, Failure> {
        self.node.health.expect_store()?;
        Ok(self.node.permits.for_new()?)
    }

    async fn admit_under_way(&self) -> Result<Permit, Failure> {
        self.node.health.expect_store()?;
        Ok(self.node.permits.for_under_way().await?)
    }

    /// Before anything is read or spawned, so that a refusal costs little.
    async fn admit_new(
        &self,
        request: &LoginRequest,
        stranger: Option<IpAddr>,
    ) -> Result<(Permit, Option<Seat>), Failure> {
        let (service, has_session) = (&request.service, stranger.is_none());
        // A passive request shows no page, and so stores nothing.
        if let Some(address) = stranger.filter(|_| !request.passive) {
            self.node.allowance.check(address, Write::NewRecord, Instant::now())?;
        }
        let mut permit = self.admit()?;
        permit.assign(service).await?;
        let place = self.node.seats.ask(Party { service: service.clone(), has_session })?;
        Ok((permit, Some(timeout(self.node.limits.step_timeout, place.seat()).await??)))
    }

    /// Work that needs no flow still needs a permit and a deadline.
    pub(crate) async fn bounded<T>(&self, work: impl Future<Output = Result<T, Failure>>) -> Result<T, Fault> {
        self.bounded_under(Reference::random, work).await
    }

    /// The same for work that has a reference.
    pub(crate) async fn bounded_under<T>(
        &self,
        reference: impl Fn() -> Reference,
        work: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Fault> {
        let report = |failure: Failure| failure.report(reference(), None);
        let _permit = self.admit_under_way().await.map_err(report)?;
        timeout(self.node.limits.step_timeout, work).await.unwrap_or_else(|late| Err(late.into())).map_err(report)
    }

    /// The actor owns the step, so it runs to its end even if the browser hangs up.
    pub(crate) async fn visit(
        &self,
        snapshot: Snapshot,
        purpose: Purpose,
        browser: Browser,
        counted: bool,
    ) -> Result<Reply, Fault> {
        let (node, reference) = (self.node.clone(), Reference::random());
        let waiting = match &purpose {
            Purpose::Begin(_) | Purpose::Add(..) | Purpose::Proxy(..) => None,
            Purpose::Resume(flow, _) => Some(*flow),
        };
        let fault = |failure: Failure| failure.report(reference, waiting);
        let (permit, seat) = match &purpose {
            Purpose::Begin(request) => {
                self.admit_new(request, browser.session.is_none().then_some(browser.address)).await
            }
            Purpose::Proxy(request, _) => self.admit_new(request, None).await,
            Purpose::Add(..) | Purpose::Resume(..) => self.admit_under_way().await.map(|permit| (permit, None)),
        }
        .map_err(fault)?;
        let supervisor = node.flow_supervisor().ok_or_else(|| fault(Over::Node(Bound::Flows).into()))?;
        let (stretch, cookie, proxy) = (Stretch::new(waiting.is_none()), None, None);
        let visitor =
            Visitor { node, snapshot, browser, permit, seat, reference, waiting, counted, cookie, proxy, stretch };
        let (reply, replied) = oneshot::channel();
        let spawned =
            Actor::spawn_linked(None, FlowActor, Box::new(Run::new(visitor, purpose, reply)), supervisor).await;
        spawned.map_err(|error| fault(Failure::new(FaultKind::Unavailable, error)))?;
        // The actor has a deadline of its own for every wait, and drops the sender if it fails.
        replied.await.unwrap_or_else(|_| Err(fault(Failure::defect("the flow actor failed"))))
    }
}
