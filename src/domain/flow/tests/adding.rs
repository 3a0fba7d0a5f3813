//! Proving a further identity from the portal, and what a deleted account may still do.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::country::{id, request, service};
use super::simulation::{Simulation, Tab, callback};
use crate::flow::{Addition, Effect, Event, Flow};
use crate::*;

impl Simulation {
    fn add(&mut self, method: &str, proof: Level) -> Tab {
        let (session, until) = (self.session.as_ref().unwrap(), self.now + self.lifetimes.flow);
        let (account, links) = (session.account, self.accounts[&session.account].links.len());
        let addition = Addition { account, session: session.id, method: id(method), proof, links, until };
        let flow = Flow::new(LoginRequest::to_portal(Level::Minimal, true, "/".into()), Reference::random());
        self.run(flow.adding(addition), Event::Proceed).unwrap()
    }
}

proptest! {
    #![proptest_config(Config { cases: 128, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

    #[test]
    fn an_addition_links_only_by_the_rule_and_never_changes_the_account(
        first in prop::sample::select(vec!["password", "eid", "mobile"]),
        method in prop::sample::select(vec!["eid", "mobile"]),
        proof in prop::sample::select(Level::ALL.to_vec()),
        people in prop::collection::vec(0..3u8, 1..4),
    ) {
        let mut country = Simulation::new(service(Level::Minimal, &[]));
        country.enrol("eid", 2);
        country.enrol(first, 0);
        let own = country.session.as_ref().unwrap().account;
        let (strength, mut tab) = (country.accounts[&own].strength, country.add(method, proof));
        for person in people {
            let _ = country.send(&mut tab, callback(method, person));
            let _ = country.send(&mut tab, Event::Form(Params::from_iter([("method", method)])));
        }
        prop_assert_eq!((country.session.as_ref().unwrap().account, country.accounts.len()), (own, 2));
        prop_assert!(country.accounts[&own].links.len() <= 1);
        for (effect, _) in &country.trace {
            prop_assert!(!matches!(effect, Effect::Link(permit) if permit.account() != own || proof < strength));
        }
    }
}

#[test]
fn an_addition_links_a_free_identity_and_names_a_taken_one() {
    let mut country = Simulation::new(service(Level::Minimal, &[]));
    country.enrol("eid", 1);
    country.enrol("password", 0);
    let mut tab = country.add("eid", Level::Minimal);
    country.send(&mut tab, callback("eid", 1)).unwrap();
    assert_eq!(country.screen(&tab).unwrap().notice, Some(Notice::LinkTaken));
    country.prove(&mut tab, "eid", 0);
    assert!(matches!(&tab, Tab::Released(release) if release.level == Level::High), "{tab:?}");
}

#[test]
fn an_identity_that_was_linked_before_is_not_said_to_be_linked_now() {
    let mut country = Simulation::new(service(Level::Minimal, &[]));
    country.enrol("password", 0);
    let (mut first, mut cut_short) = (country.add("eid", Level::Minimal), country.add("eid", Level::Minimal));
    for tab in [&mut first, &mut cut_short] {
        country.send(tab, callback("eid", 0)).unwrap();
        assert!(matches!(tab, Tab::Released(_)), "{tab:?}");
    }
    let mut later = country.add("eid", Level::High);
    country.send(&mut later, callback("eid", 0)).unwrap();
    assert_eq!(country.screen(&later).unwrap().notice, Some(Notice::AlreadyLinked));
}

#[test]
fn an_addition_lapses_with_its_session_and_with_time() {
    let changes: [fn(&mut Simulation); 3] =
        [|it| it.session = None, |it| it.enrol("password", 1), |it| it.now = it.now + it.lifetimes.flow];
    for change in changes {
        let mut country = Simulation::new(service(Level::Minimal, &[]));
        country.enrol("password", 0);
        let mut tab = country.add("eid", Level::Minimal);
        change(&mut country);
        country.send(&mut tab, callback("eid", 0)).unwrap();
        assert!(matches!(tab, Tab::Refused(Refusal::Cancelled)), "{tab:?}");
    }
}

#[test]
fn a_deleted_account_enters_the_portal_and_no_service() {
    let mut country = Simulation::new(service(Level::Minimal, &[]));
    country.enrol("eid", 0);
    let until = country.now + country.lifetimes.deletion;
    country.accounts.values_mut().for_each(|account| account.state = AccountState::Deleted { until });
    let mut tab = country.open(request());
    country.prove(&mut tab, "eid", 0);
    assert_eq!(country.screen(&tab).unwrap().notice, Some(Notice::AccountDeleted));
    assert!(matches!(country.open(LoginRequest::to_portal(Level::High, false, "/".into())), Tab::Released(_)));
}
