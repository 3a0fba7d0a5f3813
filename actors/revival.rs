//! Bringing a waiting flow back, so that each step counts once and only from the browser that began the flow.

use std::sync::Arc;
use std::time::Duration;

use sicas_domain::flow::{Event, Flow};
use sicas_domain::{AttemptId, FlowId, MethodId, Missing, Params, Screen, Secret, Timestamp, View};
use tokio::time::{Instant, sleep};

use crate::admission::Write;
use crate::checkpoint::{Checkpoint, Ending, Header};
use crate::failure::Failure;
use crate::step::{Opening, Step, Visitor};
use crate::tree::Node;
use crate::{FaultKind, Next, Reply};

/// What a browser brings to a waiting flow.
pub(crate) enum Input {
    Look,
    Form(Params),
    Callback { method: MethodId, params: Params },
}

/// The right to run one step of one flow, on whichever node.
pub(crate) struct Lease {
    node: Arc<Node>,
    what: Vec<u8>,
    attempt: AttemptId,
    /// When the step must be over.
    pub(crate) deadline: Instant,
    spent: bool,
}

/// What the checkpoint says about an input, before anything is claimed.
enum Reading {
    Answered(Reply),
    Due(Box<Flow>, Header),
}

impl Visitor {
    pub(crate) async fn revive(&mut self, id: FlowId, input: Input) -> Result<Opening, Failure> {
        let lasts = Lease::lasts(&self.node);
        let (give_up, mut pause) = (Instant::now() + lasts + lasts / 4, Duration::from_millis(5));
        let mut held: Option<(u32, Lease)> = None;
        // The checkpoint is read again after the claim, since the step may have counted between the two.
        loop {
            let (mut flow, header) = match self.read(id, &input).await? {
                Reading::Answered(reply) => return Ok(Opening::Answered(reply)),
                Reading::Due(flow, header) => (*flow, header),
            };
            if let Some((_, lease)) = held.take().filter(|(step, _)| *step == header.step) {
                flow.meet(self.node.presence(self.browser.session.as_ref()).await?);
                let (event, digest) = input.into_event(&header);
                let service = self.service(flow.request()).await?;
                return Ok(Opening::Step(Box::new(Step::revived(id, flow, service, header, lease, digest)), event));
            }
            if flow.is_anonymous() && !std::mem::replace(&mut self.counted, true) {
                self.node.allowance.spend(self.browser.address, Write::Overwrite, std::time::Instant::now())?;
            }
            held = Lease::take(&self.node, id, header.step).await?.map(|lease| (header.step, lease));
            if held.is_none() {
                // Another click is running this step. Its answer will be ours, or its lease will lapse.
                if Instant::now() >= give_up {
                    return Err(Failure::new(FaultKind::Unavailable, "another request holds the step"));
                }
                sleep(pause).await;
                pause = (pause * 2).min(Duration::from_millis(250));
            }
        }
    }

    async fn read(&mut self, id: FlowId, input: &Input) -> Result<Reading, Failure> {
        let now = Timestamp::now();
        let is_callback = matches!(input, Input::Callback { .. });
        let over = |kind| if is_callback { FaultKind::AnswerUsed } else { kind };
        let stored = self.node.store.checkpoint(id, now).await?;
        self.waiting = None;
        let Checkpoint { header, reference, flow, last, journal, .. } =
            Checkpoint::decode(&stored.ok_or(over(FaultKind::Expired))?)?;
        (self.reference, self.stretch.journal) = (reference, journal);
        flow.iter().for_each(|flow| self.stretch.concerns(flow.request()));
        if !header.began_in(&self.browser) {
            return Err(FaultKind::OtherBrowser.into());
        }
        self.waiting = flow.is_some().then_some(id);
        self.stretch.is_known = flow.as_ref().is_some_and(|flow| !flow.is_anonymous());
        let mut is_stale = false;
        if let Input::Form(form) = input {
            is_stale = header.step_of(form).ok_or(FaultKind::BadToken)? < header.page_since;
            if let Some(last) = last.filter(|last| now < last.until && last.digest == header.digest(form)) {
                if let Ending::Answer { session: Some(session), .. } = last.ending {
                    self.node.store.has_session(session, now).await?.then_some(()).ok_or(FaultKind::Finished)?;
                }
                let next = last.ending.into_next(id, reference);
                return Ok(Reading::Answered(Reply { next, binding: None, session: last.cookie }));
            }
        }
        let mut flow = flow.ok_or(over(FaultKind::Finished))?;
        let service = self.service(flow.request()).await?;
        let next = match input {
            Input::Form(_) => is_stale.then_some(Next::Page(id)),
            Input::Callback { method, .. } if flow.awaits_callback(method) => None,
            Input::Callback { .. } => return Err(FaultKind::AnswerUsed.into()),
            Input::Look => {
                // Also before a login: what the account has already given decides what is asked and offered.
                flow.meet(self.node.presence(self.browser.session.as_ref()).await?);
                let screen = flow.screen(id, header.token(), &self.world(&service));
                screen.inspect(log_dead_end).map(|screen| Next::Show(Box::new(screen)))
            }
        };
        Ok(match next {
            Some(next) => Reading::Answered(Reply { next, binding: None, session: None }),
            None => Reading::Due(Box::new(flow), header),
        })
    }
}

/// Such a page gives its reference to people who will phone with it.
fn log_dead_end(Screen { view, reference, .. }: &Screen) {
    match view {
        View::Incomplete { missing, .. } => {
            for Missing { id, source, gap, .. } in missing {
                let source = source.as_ref().map(|name| &name.en);
                tracing::info!(%reference, attribute = %id, source, cause = ?gap, "a required attribute is missing");
            }
        }
        View::NoRole { .. } => tracing::info!(%reference, "the person has none of the required roles"),
        _ => {}
    }
}

impl Input {
    /// With the digest by which a repeat of it is known. A provider's answer is never answered twice.
    fn into_event(self, header: &Header) -> (Event, Option<Secret>) {
        match self {
            Self::Look => (Event::Proceed, None),
            Self::Callback { method, params } => (Event::Callback { method, params }, None),
            Self::Form(form) => {
                let digest = header.digest(&form);
                (Event::Form(form), Some(digest))
            }
        }
    }
}

impl Lease {
    /// Longer than a step may take, with room for clocks that differ a little.
    pub(crate) fn lasts(node: &Node) -> Duration {
        node.limits.step_timeout + Duration::from_secs(2)
    }

    async fn take(node: &Arc<Node>, flow: FlowId, step: u32) -> Result<Option<Self>, Failure> {
        let what = [b"step".as_slice(), flow.bytes(), &step.to_be_bytes()].concat();
        let deadline = Instant::now() + node.limits.step_timeout;
        // Made before the write, so that one which timed out and yet won is given up too.
        let mut lease = Self { node: node.clone(), what, attempt: AttemptId::random(), deadline, spent: false };
        let now = Timestamp::now();
        let won = node.store.claim(&lease.what, lease.attempt, now, now + Self::lasts(node)).await?;
        lease.spent = !won;
        Ok(won.then_some(lease))
    }

    /// The step has counted, and the claim stays until it lapses.
    pub(crate) fn spend(mut self) {
        self.spent = true;
    }
}

/// A step that fails, or whose actor panics, can be tried again at once.
impl Drop for Lease {
    fn drop(&mut self) {
        if let (false, Ok(runtime)) = (self.spent, tokio::runtime::Handle::try_current()) {
            let (store, what, attempt) = (self.node.store.clone(), std::mem::take(&mut self.what), self.attempt);
            runtime.spawn(async move { store.release_claim(&what, attempt).await });
        }
    }
}
