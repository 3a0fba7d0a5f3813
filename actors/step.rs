//! One request's stretch of a flow: how it opens, and how it closes with a checkpoint.

use std::sync::Arc;

use sicas_domain::flow::{Addition, Event, Flow, World};
use sicas_domain::{FlowId, LoginRequest, Reference, Secret, Service, SessionCookie, Timestamp};
use tokio::time::{Instant, timeout_at};

use crate::admission::Write;
use crate::checkpoint::{Checkpoint, Ending, Header, LastStep, REPLAY};
use crate::failure::Failure;
use crate::journal::Stretch;
use crate::permits::Permit;
use crate::revival::Lease;
use crate::seats::Seat;
use crate::telling::Requested;
use crate::tree::Node;
use crate::{Browser, FaultKind, Reply, Snapshot, tally};

/// The request that a flow actor serves.
pub(crate) struct Visitor {
    pub(crate) node: Arc<Node>,
    pub(crate) snapshot: Snapshot,
    pub(crate) browser: Browser,
    pub(crate) permit: Permit,
    /// A new login's, until its answer is made or it has to wait for a register.
    pub(crate) seat: Option<Seat>,
    pub(crate) reference: Reference,
    /// The flow whose checkpoint the person can go back to.
    pub(crate) waiting: Option<FlowId>,
    /// The request has been counted against its address's allowance.
    pub(crate) counted: bool,
    /// The cookie of a session that this step has opened.
    pub(crate) cookie: Option<SessionCookie>,
    /// The service that has come in the person's place.
    pub(crate) proxy: Option<sicas_domain::ServiceId>,
    pub(crate) stretch: Stretch,
}

pub(crate) enum Opening {
    /// The request needs no step.
    Answered(Reply),
    Step(Box<Step>, Event),
}

pub(crate) struct Step {
    pub(crate) id: FlowId,
    pub(crate) flow: Flow,
    pub(crate) service: Arc<Service>,
    pub(crate) deadline: Instant,
    /// `None` in a flow's first step.
    pub(crate) revived: Option<Revived>,
}

pub(crate) struct Revived {
    pub(crate) header: Header,
    lease: Lease,
    digest: Option<Secret>,
}

impl Step {
    pub(crate) fn revived(
        id: FlowId,
        flow: Flow,
        service: Arc<Service>,
        header: Header,
        lease: Lease,
        digest: Option<Secret>,
    ) -> Self {
        Self { id, flow, service, deadline: lease.deadline, revived: Some(Revived { header, lease, digest }) }
    }
}

impl Visitor {
    /// The service that the request names, if it has room for one more step.
    pub(crate) async fn service(&mut self, request: &LoginRequest) -> Result<Arc<Service>, Failure> {
        self.stretch.concerns(request);
        let service = self.snapshot.directory.service_of(request).ok_or(FaultKind::Unregistered)?;
        self.permit.assign(&service.id).await?;
        Ok(service)
    }

    pub(crate) fn world<'a>(&'a self, service: &'a Arc<Service>) -> World<'a> {
        let (directory, lifetimes) = (&self.snapshot.directory, &self.node.lifetimes);
        World { directory, service, lifetimes, language: self.browser.language, now: Timestamp::now() }
    }

    pub(crate) async fn begin(
        &mut self,
        request: LoginRequest,
        addition: Option<Addition>,
    ) -> Result<Opening, Failure> {
        let (service, deadline) = (self.service(&request).await?, Instant::now() + self.node.limits.step_timeout);
        let mut flow = addition.into_iter().fold(Flow::new(request, self.reference), Flow::adding);
        flow.meet(self.node.presence(self.browser.session.as_ref()).await?);
        if self.counted && flow.account().is_some() {
            self.node.allowance.refund(self.browser.address);
        }
        Ok(Opening::Step(
            Box::new(Step { id: FlowId::random(), flow, service, deadline, revived: None }),
            Event::Proceed,
        ))
    }

    /// Writes the checkpoint, unless the flow has ended without ever waiting. `next` is its outcome, or what it waits on.
    pub(crate) async fn close(&mut self, step: Step, ending: Ending, next: &str) -> Result<Reply, Failure> {
        let Step { id, flow, service, deadline, revived } = step;
        let (now, has_ended) = (Timestamp::now(), matches!(ending, Ending::Answer { .. }));
        let mut binding = None;
        let (mut header, lease, digest) = match revived {
            Some(Revived { header, lease, digest }) => (header, Some(lease), digest),
            None if has_ended => return Ok(self.reply(id, ending, None, next)),
            None => {
                if flow.account().is_none() {
                    self.node.allowance.spend(self.browser.address, Write::NewRecord, std::time::Instant::now())?;
                }
                let known = self.browser.bindings.first();
                (Header::new(known.unwrap_or_else(|| binding.insert(Secret::random()))), None, None)
            }
        };
        header.step += 1;
        if !matches!(ending, Ending::Upstream(_)) {
            header.page_since = header.step;
        }
        let cookie = self.cookie.clone();
        let last = digest.map(|digest| LastStep { digest, until: now + REPLAY, ending: ending.clone(), cookie });
        if matches!(ending, Ending::Page) {
            self.note_dead_end(id, &flow, &service);
        }
        let (requested, page) = (self.requested(&flow, &service), (!has_ended).then_some(next));
        let journal = self.stretch.written_up(page);
        let state = Checkpoint::new(header, self.reference, (!has_ended).then_some(flow), last, journal).encode()?;
        let expires_at = now + if has_ended { REPLAY } else { self.node.lifetimes.flow };
        match requested {
            // Before the checkpoint, which says that it is written.
            Some(Requested::Awaited(entry)) => timeout_at(deadline, self.node.audit.record(entry)).await??,
            Some(Requested::Rationed(slip, entry)) => slip.write(&self.node, entry),
            None => {}
        }
        timeout_at(deadline, self.node.store.save_checkpoint(id, state, expires_at)).await??;
        tally::moved(self.stretch.journal.page(), page);
        if let Some(lease) = lease {
            lease.spend();
        }
        Ok(self.reply(id, ending, binding, next))
    }

    fn reply(&mut self, id: FlowId, ending: Ending, binding: Option<Secret>, next: &str) -> Reply {
        self.trace(Ok(next));
        Reply { next: ending.into_next(id, self.reference), binding, session: self.cookie.take() }
    }
}
