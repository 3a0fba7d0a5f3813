//! A child of a flow: it runs one errand, reports, and stops. A panic in it is caught and told to the flow.

use std::time::Instant;

use futures_util::future::BoxFuture;
use ractor::{Actor, ActorId, ActorProcessingErr, ActorRef};
use tokio::time::timeout_at;

use crate::census::{Alive, Mailbox};
use crate::errands::Done;
use crate::failure::Failure;

pub(crate) struct Child;

pub(crate) struct Assignment {
    pub(crate) alive: Alive,
    pub(crate) errand: BoxFuture<'static, Result<Done, Failure>>,
    pub(crate) deadline: tokio::time::Instant,
    pub(crate) flow: Mailbox<Box<Report>>,
}

pub(crate) struct Report {
    pub(crate) child: ActorId,
    pub(crate) result: Result<Done, Failure>,
}

impl Actor for Child {
    type Msg = ();
    type State = Option<Assignment>;
    type Arguments = Assignment;

    async fn pre_start(&self, _: ActorRef<()>, assignment: Assignment) -> Result<Self::State, ActorProcessingErr> {
        Ok(Some(assignment))
    }

    /// The work is here, since a failure in `pre_start` would bypass supervision.
    async fn post_start(&self, myself: ActorRef<()>, state: &mut Self::State) -> Result<(), ActorProcessingErr> {
        if let Some(Assignment { alive, errand, deadline, flow }) = state.take() {
            let start = Instant::now();
            let result = timeout_at(deadline, errand).await.unwrap_or_else(|late| Err(late.into()));
            alive.worked_since(start);
            flow.send(Box::new(Report { child: myself.get_id(), result }));
        }
        myself.stop(None);
        Ok(())
    }
}
