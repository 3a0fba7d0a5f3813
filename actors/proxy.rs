//! Delegations, and the flows that their holders run with them.

use sicas_domain::flow::{Event, Flow, Presence};
use sicas_domain::{Delegation, FlowId, LoginRequest, Private, Timestamp};
use tokio::time::Instant;

use crate::failure::Failure;
use crate::flow::Purpose;
use crate::step::{Opening, Step, Visitor};
use crate::{Broker, Browser, Fault, Reply, Snapshot};

impl Broker {
    /// Keeps a delegation under the text that its holder will present.
    pub async fn delegate(&self, text: &Private, delegation: &Delegation) -> Result<(), Fault> {
        self.bounded(async { Ok(self.node.store.delegate(text, delegation).await?) }).await
    }

    /// `None` if it is unknown or expired, or its session has ended.
    pub async fn delegation(&self, text: &Private) -> Result<Option<Delegation>, Fault> {
        self.bounded(async {
            let (store, now) = (&self.node.store, Timestamp::now());
            let Some(delegation) = store.delegation(text, now).await? else { return Ok(None) };
            Ok(store.has_session(delegation.session, now).await?.then_some(delegation))
        })
        .await
    }

    /// Runs a whole flow for the holder of a delegation. The cookies of `caller` count for nothing.
    pub async fn proxy(
        &self,
        snapshot: Snapshot,
        request: LoginRequest,
        delegation: Delegation,
        caller: Browser,
    ) -> Result<Reply, Fault> {
        let browser = Browser { language: delegation.language, bindings: Vec::new(), session: None, ..caller };
        self.visit(snapshot, Purpose::Proxy(request, Box::new(delegation)), browser, false).await
    }
}

impl Visitor {
    /// The session may be idle: the person is busy at the holder, not here.
    pub(crate) async fn begin_by_proxy(
        &mut self,
        request: LoginRequest,
        delegation: &Delegation,
    ) -> Result<Opening, Failure> {
        let (service, deadline) = (self.service(&request).await?, Instant::now() + self.node.limits.step_timeout);
        let (store, now) = (&self.node.store, Timestamp::now());
        let presence = match store.session(delegation.session, now).await? {
            Some(session) => store.account(session.account, now).await?.map(|account| Presence { session, account }),
            None => None,
        };
        let mut flow = Flow::new(request, self.reference);
        flow.meet_proxy(presence, delegation, &self.world(&service));
        self.proxy = Some(delegation.holder.clone());
        let step = Step { id: FlowId::random(), flow, service, deadline, revived: None };
        Ok(Opening::Step(Box::new(step), Event::Proceed))
    }
}
