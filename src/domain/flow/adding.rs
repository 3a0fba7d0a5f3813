//! §4.2.1: a person who is in the portal proves a further identity, to have it linked.

use serde::{Deserialize, Serialize};

use super::linking::Newcomer;
use super::{Awaited, Effect, Flow, Outcome, World};
use crate::{Account, AccountId, Level, LinkRefusal, Linking, Login, MethodId, Notice, SessionId, Timestamp};

/// What the portal vouches for when it begins such a flow.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Addition {
    pub account: AccountId,
    pub session: SessionId,
    /// The only method that the flow offers.
    pub method: MethodId,
    /// The level of the fresh login by which the person proved the account.
    pub proof: Level,
    /// How many links the account had. With more, this flow has made one, in a step that was cut short.
    pub links: usize,
    /// The proof counts no longer than this, however many steps the flow takes.
    pub until: Timestamp,
}

impl Flow {
    /// The flow links the identity that it proves, and never logs in to another account.
    pub fn adding(self, addition: Addition) -> Self {
        Self { addition: Some(addition), ..self }
    }

    /// The person who began the addition has left, or took too long.
    pub(super) fn addition_has_lapsed(&self, world: &World<'_>) -> bool {
        self.addition.as_ref().is_some_and(|addition| {
            let here = self.presence.as_ref().map(|presence| (presence.account.id, presence.session.id));
            here != Some((addition.account, addition.session)) || world.now >= addition.until
        })
    }

    pub(super) fn on_further_identity(&mut self, login: Login, owner: Option<Account>, world: &World<'_>) -> Outcome {
        let (Some(addition), Some(presence)) = (&self.addition, &self.presence) else {
            return Err(super::Rejected::OutOfOrder);
        };
        let permit = presence.account.permit_link(&login.identity, addition.proof);
        let is_bound = login.identity.account.is_some();
        self.newcomer = Some(Newcomer { login, proof_level: Level::Minimal });
        match (owner, permit) {
            (Some(owner), _) if owner.id == addition.account && owner.links.len() <= addition.links => {
                self.turn_down(Notice::AlreadyLinked, world)
            }
            (Some(owner), _) => self.on_added(Linking::IdentityTaken(owner), world),
            (None, _) if is_bound => self.turn_down(Notice::MethodFailed, world),
            (None, Ok(permit)) => Ok(self.ask(Awaited::Link, Effect::Link(permit))),
            (None, Err(refusal)) => self.on_added(Linking::Refused(refusal), world),
        }
    }

    pub(super) fn on_added(&mut self, result: Linking, world: &World<'_>) -> Outcome {
        let login = self.newcomer.take().ok_or(super::Rejected::OutOfOrder)?.login;
        let notice = match result {
            // It may be this account's already, by a step that was cut short or by another tab.
            Linking::Linked(account) | Linking::IdentityTaken(account) if Some(account.id) == self.account() => {
                return self.log_in(account, login, world);
            }
            Linking::Linked(_) | Linking::IdentityTaken(_) => Notice::LinkTaken,
            Linking::Refused(LinkRefusal::ProofTooWeak(level)) => Notice::LinkNeedsLevel(level),
            Linking::Refused(LinkRefusal::SecondTaxNumber) => Notice::LinkSecondTaxNumber,
        };
        self.turn_down(notice, world)
    }

    fn turn_down(&mut self, notice: Notice, world: &World<'_>) -> Outcome {
        self.newcomer = None;
        self.try_again(Some(notice), world)
    }
}
