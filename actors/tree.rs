//! The root, the flow supervisors, and what all actors of one node share.

use std::collections::HashMap;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::RwLock;
use ractor::{Actor, ActorCell, ActorId, ActorProcessingErr, ActorRef, SpawnErr, SupervisionEvent};
use sicas_domain::{AuditChain, Lifetimes, Store, Vault};

use crate::Limits;
use crate::admission::Allowance;
use crate::audit::{self, Audit};
use crate::casebook::Casebook;
use crate::census::{Alive, Census, Kind};
use crate::guard::Guards;
use crate::logout::Notices;
use crate::permits::Permits;
use crate::seats::Seats;
use crate::traces::Tracer;
use crate::watchdog::{self, Health};

pub(crate) struct Node {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) vault: Arc<dyn Vault>,
    pub(crate) lifetimes: Lifetimes,
    pub(crate) limits: Limits,
    pub(crate) census: Census,
    pub(crate) permits: Arc<Permits>,
    pub(crate) seats: Arc<Seats>,
    pub(crate) allowance: Allowance,
    pub(crate) audit: Audit,
    pub(crate) casebook: Casebook,
    pub(crate) tracer: OnceLock<Tracer>,
    pub(crate) guards: Guards,
    pub(crate) health: Health,
    pub(crate) notices: Notices,
    pub(crate) post: OnceLock<Arc<dyn sicas_domain::Post>>,
    root: OnceLock<ActorCell>,
    supervisors: Box<[RwLock<Option<ActorCell>>]>,
    turn: AtomicUsize,
}

impl Node {
    pub(crate) async fn spawn(
        store: Arc<dyn Store>,
        vault: Arc<dyn Vault>,
        chain: Box<dyn AuditChain>,
        lifetimes: Lifetimes,
        limits: Limits,
    ) -> Result<Arc<Self>, SpawnErr> {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let node = Arc::new(Self {
            store,
            vault,
            lifetimes,
            limits,
            census: Census::new(),
            permits: Permits::new(&limits),
            seats: Seats::new(limits.new_logins),
            allowance: Allowance::new(&limits, Instant::now()),
            audit: Audit::default(),
            casebook: Casebook::new(Instant::now()),
            tracer: OnceLock::new(),
            guards: Guards::default(),
            health: Health::default(),
            notices: Notices::default(),
            post: OnceLock::new(),
            root: OnceLock::new(),
            supervisors: (0..cores).map(|_| RwLock::default()).collect(),
            turn: AtomicUsize::new(0),
        });
        let (root, _) = Actor::spawn(None, Root, (node.clone(), chain)).await?;
        node.root.get_or_init(|| root.get_cell());
        Ok(node)
    }

    pub(crate) fn root(&self) -> Option<ActorCell> {
        self.root.get().cloned()
    }

    /// Each in turn.
    pub(crate) fn flow_supervisor(&self) -> Option<ActorCell> {
        self.supervisors[self.turn.fetch_add(1, Ordering::Relaxed) % self.supervisors.len()].read().clone()
    }
}

/// A child of the root that must always be there.
#[derive(Clone, Copy)]
enum Post {
    Supervisor(usize),
    Audit,
    Watchdog,
}

impl Post {
    fn kind(self) -> Kind {
        match self {
            Self::Supervisor(_) => Kind::Supervisor,
            Self::Audit => Kind::Audit,
            Self::Watchdog => Kind::Watchdog,
        }
    }
}

struct Root;

struct Roster {
    _alive: Alive,
    node: Arc<Node>,
    /// The chain that the first audit writer gets.
    chain: Option<Box<dyn AuditChain>>,
    posts: HashMap<ActorId, Post>,
}

impl Roster {
    async fn fill(&mut self, post: Post, root: ActorCell) -> Result<(), SpawnErr> {
        let node = &self.node;
        let actor = match post {
            Post::Audit => audit::spawn(node, self.chain.take(), root).await?,
            Post::Watchdog => watchdog::spawn(node, root).await?,
            Post::Supervisor(index) => {
                let state = (node.clone(), node.census.born(Kind::Supervisor));
                let (actor, _) = Actor::spawn_linked(None, FlowSupervisor, state, root).await?;
                node.supervisors[index].write().insert(actor.get_cell()).clone()
            }
        };
        self.posts.insert(actor.get_id(), post);
        Ok(())
    }
}

impl Actor for Root {
    type Msg = ();
    type State = Roster;
    type Arguments = (Arc<Node>, Box<dyn AuditChain>);

    async fn pre_start(
        &self,
        myself: ActorRef<()>,
        (node, chain): Self::Arguments,
    ) -> Result<Roster, ActorProcessingErr> {
        let supervisors = (0..node.supervisors.len()).map(Post::Supervisor);
        let mut roster =
            Roster { _alive: node.census.born(Kind::Root), node, chain: Some(chain), posts: HashMap::new() };
        for post in supervisors.chain([Post::Audit, Post::Watchdog]) {
            roster.fill(post, myself.get_cell()).await?;
        }
        Ok(roster)
    }

    async fn handle_supervisor_evt(
        &self,
        myself: ActorRef<()>,
        event: SupervisionEvent,
        roster: &mut Roster,
    ) -> Result<(), ActorProcessingErr> {
        let SupervisionEvent::ActorFailed(child, error) = event else { return Ok(()) };
        // A guard has no post: its register's next query spawns another.
        let post = roster.posts.remove(&child.get_id());
        let kind = post.map_or(Kind::Guard, Post::kind);
        roster.node.census.failed(kind);
        tracing::error!(kind = kind.name(), %error, "an actor failed, and is replaced");
        if let Some(post) = post {
            // A watchdog that fails at its first check must not spin.
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            roster.fill(post, myself.get_cell()).await?;
        }
        Ok(())
    }
}

struct FlowSupervisor;

impl Actor for FlowSupervisor {
    type Msg = ();
    type State = (Arc<Node>, Alive);
    type Arguments = Self::State;

    async fn pre_start(&self, _: ActorRef<()>, state: Self::State) -> Result<Self::State, ActorProcessingErr> {
        Ok(state)
    }

    /// A flow that fails is not restarted here: its checkpoint stands, and the person's retry revives it.
    async fn handle_supervisor_evt(
        &self,
        _: ActorRef<()>,
        event: SupervisionEvent,
        (node, _): &mut Self::State,
    ) -> Result<(), ActorProcessingErr> {
        if let SupervisionEvent::ActorFailed(_, error) = event {
            node.census.failed(Kind::Flow);
            tracing::error!(%error, "a flow failed");
        }
        Ok(())
    }
}
