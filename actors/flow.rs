//! The flow actor: it runs the state machine for one request, and gives each effect to a child.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use ractor::{Actor, ActorId, ActorProcessingErr, ActorRef, SupervisionEvent};
use sicas_domain::flow::{Effect, Event};
use sicas_domain::{
    FlowId, Level, LoginRequest, MethodContext, NewAccount, Refusal, RegisterError, RegisterId, Timestamp,
};
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::census::{Alive, Kind, Letter};
use crate::checkpoint::Ending;
use crate::child::{Assignment, Child, Report};
use crate::errands::{Done, Errand};
use crate::failure::Failure;
use crate::journal::{Trouble, Work};
use crate::revival::{Input, Lease};
use crate::step::{Opening, Step, Visitor};
use crate::telling::trouble_in;
use crate::{Fault, Reply, tally};

/// How long a step relies on the session that it has read. A plain single sign-on is over by then.
pub(crate) const SESSION_TRUSTED: Duration = Duration::from_millis(250);

pub(crate) struct FlowActor;

pub(crate) enum Purpose {
    Begin(LoginRequest),
    Add(LoginRequest, sicas_domain::flow::Addition),
    Proxy(LoginRequest, Box<sicas_domain::Delegation>),
    Resume(FlowId, Input),
}

pub(crate) struct Run {
    alive: Alive,
    purpose: Option<Purpose>,
    /// Gone once the request is answered.
    caller: Option<(Visitor, oneshot::Sender<Result<Reply, Fault>>)>,
    step: Option<Box<Step>>,
    children: Vec<Duty>,
    /// From then on an answer leaves only once the session has been read again.
    trusted_until: Instant,
}

struct Duty {
    child: ActorId,
    kind: Kind,
    register: Option<RegisterId>,
    about: Option<Arc<str>>,
    started: Instant,
}

impl Duty {
    fn done(self, trouble: Option<Trouble>) -> Work {
        Work { kind: self.kind, about: self.about, started: self.started, took: self.started.elapsed(), trouble }
    }
}

type Myself = ActorRef<Letter<Box<Report>>>;
/// `None` while children are at work.
type Progress = Result<Option<Reply>, Failure>;

impl Actor for FlowActor {
    /// Boxed, since a mailbox begins with room for 32.
    type Msg = Letter<Box<Report>>;
    /// Boxed, since ractor moves it from future to future.
    type State = Box<Run>;
    type Arguments = Box<Run>;

    async fn pre_start(&self, _: Myself, run: Box<Run>) -> Result<Box<Run>, ActorProcessingErr> {
        Ok(run)
    }

    async fn post_start(&self, myself: Myself, run: &mut Box<Run>) -> Result<(), ActorProcessingErr> {
        let start = Instant::now();
        let progress = run.open(&myself).await;
        run.settle(&myself, progress, start);
        Ok(())
    }

    async fn handle(&self, myself: Myself, letter: Self::Msg, run: &mut Box<Run>) -> Result<(), ActorProcessingErr> {
        let (start, Report { child, result }) = (Instant::now(), *letter.open());
        if let (Some(duty), Some((visitor, _))) = (run.relieve(child), &mut run.caller) {
            visitor.stretch.work.push(duty.done(trouble_in(&result)));
            let progress = run.go_on(&myself, result).await;
            run.settle(&myself, progress, start);
        }
        Ok(())
    }

    async fn handle_supervisor_evt(
        &self,
        myself: Myself,
        event: SupervisionEvent,
        run: &mut Box<Run>,
    ) -> Result<(), ActorProcessingErr> {
        // A clean exit is ignored: news of it can overtake the child's report.
        let SupervisionEvent::ActorFailed(child, error) = event else { return Ok(()) };
        let (Some(duty), Some((visitor, _))) = (run.relieve(child.get_id()), &mut run.caller) else { return Ok(()) };
        visitor.node.census.failed(duty.kind);
        tracing::error!(reference = %visitor.reference, kind = duty.kind.name(), %error, "a child of a flow failed");
        let result = match duty.register.clone() {
            Some(register) => {
                let result = Err(RegisterError::Unavailable("its actor failed".into()));
                Ok(Done::Event(Event::RegisterAnswered { register, result }))
            }
            None => Err(Failure::defect(format_args!("the {} actor failed", duty.kind.name()))),
        };
        visitor.stretch.work.push(duty.done(trouble_in(&result)));
        let start = Instant::now();
        // Boxed, since every supervision event would otherwise carry this rare future's size.
        let progress = Box::pin(run.go_on(&myself, result)).await;
        run.settle(&myself, progress, start);
        Ok(())
    }
}

impl Run {
    pub(crate) fn new(visitor: Visitor, purpose: Purpose, reply: oneshot::Sender<Result<Reply, Fault>>) -> Self {
        let alive = visitor.node.census.born(Kind::Flow);
        let (caller, trusted_until) = (Some((visitor, reply)), Instant::now() + SESSION_TRUSTED);
        Self { alive, purpose: Some(purpose), caller, step: None, children: Vec::new(), trusted_until }
    }

    async fn open(&mut self, myself: &Myself) -> Progress {
        let (Some(purpose), Some((visitor, _))) = (self.purpose.take(), &mut self.caller) else { return Ok(None) };
        let opening = match purpose {
            Purpose::Begin(request) => {
                timeout(visitor.node.limits.step_timeout, visitor.begin(request, None)).await??
            }
            Purpose::Add(request, addition) => {
                timeout(visitor.node.limits.step_timeout, visitor.begin(request, Some(addition))).await??
            }
            Purpose::Proxy(request, delegation) => {
                let patience = visitor.node.limits.step_timeout;
                timeout(patience, Box::pin(visitor.begin_by_proxy(request, &delegation))).await??
            }
            Purpose::Resume(id, input) => {
                timeout(Lease::lasts(&visitor.node) * 2, Box::pin(visitor.revive(id, input))).await??
            }
        };
        match opening {
            Opening::Answered(reply) => Ok(Some(reply)),
            Opening::Step(step, event) => {
                self.step = Some(step);
                self.go_on(myself, Ok(Done::Event(event))).await
            }
        }
    }

    fn relieve(&mut self, child: ActorId) -> Option<Duty> {
        let index = self.children.iter().position(|duty| duty.child == child)?;
        Some(self.children.swap_remove(index))
    }

    async fn go_on(&mut self, myself: &Myself, result: Result<Done, Failure>) -> Progress {
        let (Some((visitor, _)), Some(step)) = (&mut self.caller, &mut self.step) else { return Ok(None) };
        visitor.stretch.is_known |= step.flow.account().is_some() || !step.flow.is_anonymous();
        let event = match result? {
            Done::Event(event) => event,
            Done::Session(session, cookie) => {
                visitor.cookie = Some(cookie);
                Event::SessionOpened(session)
            }
            Done::Answer { answer, session, refusal } => {
                let outcome = refusal.map_or("success", Refusal::name);
                visitor.count(step, outcome);
                refusal.into_iter().for_each(|refusal| visitor.note_refusal(&step.flow, refusal));
                let service = step.service.id.clone();
                return self.close(Ending::Answer { answer, service, session }, outcome).await;
            }
        };
        for effect in step.flow.handle(event, &visitor.world(&step.service))? {
            let register = match &effect {
                Effect::Show => {
                    visitor.stretch.is_known |= !step.flow.is_anonymous();
                    let page = step.flow.page_name().to_owned();
                    return self.close(Ending::Page, &page).await;
                }
                Effect::Leave(to) => return self.close(Ending::Upstream(to.clone()), tally::UPSTREAM).await,
                Effect::RunMethod { method, .. } | Effect::Enrol { method, .. } => {
                    visitor.stretch.journal.method = Some(method.clone());
                    None
                }
                Effect::Query { query, .. } => {
                    visitor.seat = None;
                    Some(query.register.clone())
                }
                _ => None,
            };
            let (about, started) = (about(&effect), Instant::now());
            let (kind, errand) = errand_for(effect, visitor, step, self.trusted_until)?;
            if matches!(kind, Kind::Register | Kind::Upstream) {
                self.trusted_until = Instant::now();
            }
            let census = &visitor.node.census;
            let flow = census.mailbox(Kind::Flow, myself.clone());
            let assignment = Assignment { alive: census.born(kind), errand, deadline: step.deadline, flow };
            let spawned = Actor::spawn_linked(None, Child, assignment, myself.get_cell()).await;
            self.children.push(Duty {
                child: spawned.map_err(Failure::defect)?.0.get_id(),
                kind,
                register,
                about,
                started,
            });
        }
        Ok(None)
    }

    async fn close(&mut self, ending: Ending, next: &str) -> Progress {
        let (Some((visitor, _)), Some(step)) = (&mut self.caller, self.step.take()) else { return Ok(None) };
        Box::pin(visitor.close(*step, ending, next)).await.map(Some)
    }

    /// Answers the request and stops, unless children are still at work. Stopping ends any that are left.
    fn settle(&mut self, myself: &Myself, progress: Progress, start: Instant) {
        self.alive.worked_since(start);
        let Some(result) = progress.transpose() else { return };
        if let Some((mut visitor, reply)) = self.caller.take() {
            if let Some(step) = self.step.take() {
                visitor.count(&step, "error");
            }
            let stopped = || Some(Trouble { name: "stopped", text: "the step ended before it did".into() });
            visitor.stretch.work.extend(self.children.drain(..).map(|duty| duty.done(stopped())));
            let result = result.map_err(|failure| visitor.fault(failure));
            // The permit is free before the caller can come again.
            drop(visitor);
            let _ = reply.send(result);
        }
        myself.stop(None);
    }
}

/// What tells a child from others of its kind, in the journal and in traces.
fn about(effect: &Effect) -> Option<Arc<str>> {
    Some(match effect {
        Effect::RunMethod { method, .. } | Effect::Enrol { method, .. } => method.shared(),
        Effect::Query { query, .. } => query.register.shared(),
        Effect::FindAccount(_) => "find".into(),
        Effect::Register { .. } => "register".into(),
        Effect::Link(_) => "link".into(),
        Effect::OpenSession { .. } => "session".into(),
        _ => return None,
    })
}

/// Which kind of child does what.
fn errand_for(
    effect: Effect,
    visitor: &mut Visitor,
    step: &Step,
    trusted_until: Instant,
) -> Result<(Kind, BoxFuture<'static, Result<Done, Failure>>), Failure> {
    let (reference, browser) = (visitor.reference, &visitor.browser);
    let (node, snapshot) = (visitor.node.clone(), visitor.snapshot.clone());
    let errand = Errand { node, snapshot, reference, language: browser.language, service: step.service.id.clone() };
    let context = |level, force, attributes| {
        let (language, address, account) = (browser.language, browser.address, step.flow.account());
        MethodContext {
            flow: step.id,
            reference,
            level,
            force,
            attributes,
            language,
            address,
            account,
            now: Timestamp::now(),
        }
    };
    let request = || step.flow.request().clone();
    Ok(match effect {
        Effect::Release(delivery) => {
            let (proxy, seat) = (visitor.proxy.clone(), visitor.seat.take());
            (Kind::Signer, errand.release(request(), *delivery, proxy, seat, trusted_until).boxed())
        }
        Effect::Refuse { refusal, account } => (Kind::Signer, errand.refuse(request(), refusal, account).boxed()),
        Effect::RunMethod { method, input, level, force, attributes } => {
            (Kind::Upstream, errand.run_method(method, context(level, force, attributes), input).boxed())
        }
        Effect::Enrol { method, form } => {
            (Kind::Upstream, errand.enrol(method, context(Level::Minimal, true, Default::default()), form).boxed())
        }
        Effect::FindAccount(identity) => (Kind::Account, errand.find_account(identity).boxed()),
        Effect::Register { serial, method, credentials, identity } => {
            let revived = step.revived.as_ref().ok_or_else(|| Failure::defect("a registration without a page"))?;
            let (id, seed) = revived.header.new_account(serial);
            (Kind::Account, errand.register(method, NewAccount { id, seed, credentials, identity }).boxed())
        }
        Effect::Link(permit) => (Kind::Account, errand.link(permit, browser.session.clone()).boxed()),
        Effect::OpenSession { account, login } => {
            (Kind::Account, errand.open_session(account, login, browser.session.clone()).boxed())
        }
        Effect::Query { account, query } => (Kind::Register, errand.query(Some(account), query).boxed()),
        Effect::RecordConsent { account, accepted, remember, replaces } => {
            (Kind::Consent, errand.record_consent(account, accepted, remember, replaces).boxed())
        }
        Effect::Show | Effect::Leave(_) => return Err(Failure::defect("a page is no errand")),
    })
}
