//! The console's bounds, on the real store.

use std::future::ready;
use std::time::Duration;

use sicas_domain::AuditTrail;

use super::ledger::{Change, Entry};
use super::*;
use crate::FaultKind;
use crate::tests::rig::Rig;

async fn desk(rig: &Rig) -> Desk {
    let broker = rig.node().await;
    let settings = DeskSettings { level: Level::High, test_operator: None, barred_methods: Vec::new() };
    broker.desk(Arc::new(Journal::new(broker.node.store.clone())), settings)
}

async fn warrant(desk: &Desk, scope: Scope) -> Warrant {
    let operator = Operator {
        desk: desk.clone(),
        name: "ana".into(),
        account: AccountId::random(),
        scopes: [scope].into(),
        means: Means::Session(Vec::new()),
        ledger: Arc::default(),
        directory: Arc::default(),
        _permit: desk.permits.clone().try_acquire_owned().unwrap(),
    };
    operator.permit(scope, "test").await.unwrap()
}

#[tokio::test]
async fn there_is_room_for_1000_services_with_the_removed_ones() {
    let rig = Rig::patient();
    let desk = desk(&rig).await;
    for position in 0..999 {
        let change = Change::Service { id: format!("removed-{position}").parse().unwrap(), definition: None };
        let entry = serde_json::to_vec(&Entry { at: Timestamp::now(), by: "ana".into(), change }).unwrap();
        assert!(desk.node.store.append_journal(position, &entry).await.unwrap());
    }
    let warrant = warrant(&desk, Scope::Configure).await;
    let save = async |id: &str, edited: usize| {
        warrant.save_service(&id.parse().unwrap(), edited, Some(Arc::default()), |_| ready(Ok(()))).await
    };
    assert_eq!(save("last", 0).await.unwrap().services.len(), 1000);
    assert!(matches!(save("next", 0).await, Err(Refused::No("room"))));
    assert_eq!(save("last", 1).await.unwrap().revision("last"), 2);
}

#[tokio::test]
async fn the_latest_200_entries_of_a_flow_are_shown() {
    let rig = Rig::patient();
    let (warrant, now, reference) =
        (warrant(&desk(&rig).await, Scope::Audit).await, Timestamp::now(), Reference::random());
    let entry = |age| AuditEntry {
        at: now - Duration::from_secs(age),
        reference,
        service: None,
        account: None,
        event: AuditEvent::LoggedOut,
    };
    let entries: Vec<_> = (0..201).rev().map(entry).collect();
    let mut chain = rig.store().await.open_chain(now).await.unwrap();
    chain.append(&entries[..200]).await.unwrap();
    assert_eq!(warrant.flow(reference).await.unwrap(), entries[..200]);
    chain.append(&entries[200..]).await.unwrap();
    assert_eq!(warrant.flow(reference).await.unwrap(), entries[1..]);
}

/// A request that gets its turn learns that its token is in no ledger.
#[tokio::test]
async fn there_is_room_for_32_requests_and_64_with_a_new_token() {
    let rig = Rig::patient();
    let (desk, known, new) = (desk(&rig).await, Secret::random(), Secret::random());
    desk.known.lock().push_front(known.hash());
    let mut held = Vec::new();
    for (secret, permits, most) in [(new, &desk.unknown, 64), (known, &desk.permits, 32)] {
        let token = format!("{TOKEN_PREFIX}{}", secret.expose());
        held.push(permits.try_acquire_many(most - 1).unwrap());
        assert!(matches!(desk.by_token(&token, Arc::default()).await, Err(Refused::Anonymous)));
        held.push(permits.try_acquire().unwrap());
        let refused = desk.by_token(&token, Arc::default()).await;
        assert!(matches!(refused, Err(Refused::Fault(Fault { kind: FaultKind::Overloaded, .. }))));
    }
}
