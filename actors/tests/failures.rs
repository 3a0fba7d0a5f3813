//! Things hang, panic and restart. The login finishes or says why, and no other notices.

use std::time::Duration;

use sicas_domain::{AuditEvent, Gap, View};

use super::rig::{Rig, answer};
use super::stand_ins::Spot;
use crate::FaultKind;

#[tokio::test]
async fn a_register_that_hangs_holds_up_nobody_else() {
    let mut rig = Rig::patient();
    rig.limits.new_logins = 1;
    let node = rig.node().await;
    let (mut stuck, mut other) = (rig.citizen(&node, "hangs").await, rig.citizen(&node, "ana").await);
    let stuck = tokio::spawn(async move { stuck.open("law").await });
    rig.troubles.hanging.notified().await;
    assert_eq!(answer(other.open("law").await).get("birth"), Some("1980"));
    assert!(!stuck.is_finished());
    let queries = rig.audited().await.into_iter().filter(|event| matches!(event, AuditEvent::Queried { .. }));
    assert_eq!(queries.count(), 2, "a query is audited before it is sent");
}

#[tokio::test]
async fn a_register_at_its_bound_is_not_asked_and_other_services_go_on() {
    let rig = Rig::patient();
    let node = rig.node().await;
    let (stuck, mut other) = (rig.citizen(&node, "hangs").await, rig.citizen(&node, "ana").await);
    for mut stuck in [stuck.clone(), stuck] {
        tokio::spawn(async move { stuck.open("law").await });
        rig.troubles.hanging.notified().await;
    }
    other.open("law").await.unwrap();
    assert!(matches!(other.look().await.unwrap().view, View::Incomplete { .. }));
    assert!(answer(other.open("plain").await).get("user").is_some());
}

#[tokio::test]
async fn an_optional_attribute_that_comes_too_late_is_named_as_missing() {
    let rig = Rig::new(Duration::from_millis(20));
    let mut person = rig.citizen(&rig.node().await, "hangs").await;
    person.open("asks").await.unwrap();
    person.click("action=accept&attribute=birth").await.unwrap();
    let view = person.look().await.unwrap().view;
    assert!(matches!(view, View::Review { missing, .. } if missing[0].gap == Gap::Unavailable));
    assert_eq!(answer(person.click("action=accept").await).get("birth"), None);
}

#[tokio::test]
async fn a_register_that_panics_gives_a_page_that_offers_a_retry() {
    let rig = Rig::patient();
    let mut person = rig.citizen(&rig.node().await, "ana").await;
    // More often than the register has places, so a place that leaked would show.
    for _ in 0..3 {
        *rig.troubles.panic_in.lock() = Some(Spot::Register);
        person.open("law").await.unwrap();
        assert!(matches!(person.look().await.unwrap().view, View::Incomplete { .. }));
        assert_eq!(answer(person.click("action=retry").await).get("birth"), Some("1980"));
    }
}

#[tokio::test]
async fn a_step_in_which_any_actor_panics_can_be_repeated() {
    let rig = Rig::patient();
    let node = rig.node().await;
    for (spot, fields) in [(Spot::Flow, "method=eid"), (Spot::Upstream, "method=eid"), (Spot::Signer, "action=cancel")]
    {
        let mut person = rig.person(&node);
        person.open("plain").await.unwrap();
        let form = person.fill(fields).await;
        *rig.troubles.panic_in.lock() = Some(spot);
        let fault = person.send(&form).await.unwrap_err();
        assert_eq!((fault.kind, fault.flow), (FaultKind::Failed, Some(person.flow)));
        person.send(&form).await.unwrap();
    }
}

#[tokio::test]
async fn a_registration_whose_answer_failed_keeps_its_account_and_session() {
    let rig = Rig::patient();
    let mut person = rig.person(&rig.node().await);
    person.open("plain").await.unwrap();
    person.prove("ana").await.unwrap();
    *rig.troubles.panic_in.lock() = Some(Spot::Signer);
    assert!(person.click("action=register").await.unwrap_err().session.is_some());
    let retried = answer(person.click("action=register").await);
    assert_eq!(retried.get("user"), answer(person.open("plain").await).get("user"));
}

#[tokio::test]
async fn a_flow_goes_on_after_a_restart_at_every_step() {
    let rig = Rig::patient();
    let mut person = rig.person(&rig.node().await);
    person.open("asks").await.unwrap();
    let mut last = None;
    for step in ["action=accept&attribute=birth", "method=eid", "deliver", "action=register", "action=accept"] {
        person.node.shut_down().await;
        person.node = rig.node().await;
        last = Some(if step == "deliver" { person.deliver("ana").await } else { person.click(step).await });
    }
    assert_eq!(answer(last.unwrap()).get("birth"), Some("1980"));
    person.node.shut_down().await;
    let report = rig.store().await.verify_audit().await.unwrap();
    assert!(report.is_intact() && report.entries > 0 && report.unsigned_batches == 0, "{report:?}");
}

#[tokio::test]
async fn over_the_bound_the_answer_comes_at_once() {
    let mut rig = Rig::patient();
    rig.limits.flows = 2;
    let node = rig.node().await;
    let (mut stuck, mut other) = (rig.citizen(&node, "hangs").await, rig.citizen(&node, "ana").await);
    tokio::spawn(async move { stuck.open("law").await });
    rig.troubles.hanging.notified().await;
    assert_eq!(other.open("law").await.unwrap_err().kind, FaultKind::Overloaded);
    assert!(answer(other.open("plain").await).get("user").is_some(), "one service may not take every permit");
}

#[tokio::test]
async fn a_step_has_its_time_and_no_more() {
    let mut rig = Rig::new(Duration::from_hours(9));
    rig.limits.step_timeout = Duration::from_hours(1);
    let node = rig.node().await;
    let mut stuck = rig.citizen(&node, "hangs").await;
    let step = tokio::spawn(async move { stuck.open("law").await });
    rig.troubles.hanging.notified().await;
    tokio::time::pause();
    tokio::time::sleep(Duration::from_mins(59)).await;
    assert!(!step.is_finished());
    let ended = tokio::time::timeout(Duration::from_mins(2), step).await;
    assert_eq!(ended.unwrap().unwrap().unwrap_err().kind, FaultKind::Unavailable);
}
