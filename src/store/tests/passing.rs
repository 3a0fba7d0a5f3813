//! Everything that expires.

use std::time::Duration;

use futures_util::future::try_join_all;
use sicas_domain::*;

use super::Site;
use super::samples::*;
use crate::backend::{Select, Table};

pub(super) async fn a_session_keeps_one_entry_for_each_service_and_protocol(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let mut session = session(AccountId::random(), now);
    session.entries.push(entry("a", Protocol::Cas, now));
    store.save_session(&session).await.unwrap();
    assert_eq!(store.session(session.id, now).await, Ok(Some(session.clone())));
    let later = [("a", Protocol::Saml, 1), ("b", Protocol::Cas, 2), ("a", Protocol::Cas, 3)];
    session.entries =
        later.map(|(service, protocol, after)| entry(service, protocol, now + MILLISECOND * after)).into();
    for entry in &session.entries {
        store.enter(session.id, entry, session.expires_at).await.unwrap();
    }
    assert_eq!(store.session(session.id, now + HOUR - MILLISECOND).await, Ok(Some(session.clone())));
    assert_eq!(store.session(session.id, now + HOUR).await, Ok(None));
    assert_eq!(store.has_session(session.id, now + HOUR - MILLISECOND).await, Ok(true));
    assert_eq!(store.has_session(session.id, now + HOUR).await, Ok(false));
    assert_eq!(store.sessions_of(session.account, now).await, Ok(vec![session.id]));
    assert_eq!(store.sessions_of(session.account, now + HOUR).await, Ok(Vec::new()));
}

pub(super) async fn an_ended_session_stays_ended(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let session = session(AccountId::random(), now);
    store.save_session(&session).await.unwrap();
    store.end_session(session.id, now + HOUR * 2).await.unwrap();
    store.end_session(session.id, now + MILLISECOND).await.unwrap();
    store.save_session(&session).await.unwrap();
    let late = entry("a", Protocol::Cas, now);
    store.enter(session.id, &late, session.expires_at).await.unwrap();
    assert_eq!(store.session(session.id, now + HOUR / 2).await, Ok(None));
    assert_eq!(store.has_session(session.id, now + HOUR / 2).await, Ok(false));
    assert_eq!(store.take_entries(session.id, now).await, Ok(vec![late]));
    assert_eq!(store.take_entries(session.id, now).await, Ok(Vec::new()));
}

pub(super) async fn a_session_longer_than_a_page_is_read_whole(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let entries =
        (0..Table::Sessions.page() as u32).map(|n| entry(&format!("s{n}"), Protocol::Cas, now + MILLISECOND * n));
    let session = Session { entries: entries.collect(), ..session(AccountId::random(), now) };
    store.save_session(&session).await.unwrap();
    assert_eq!(store.session(session.id, now).await, Ok(Some(session)));
}

pub(super) async fn a_checkpoint_is_replaced_and_expires(site: &Site) {
    let (store, now, flow) = (site.open().await, Timestamp::now(), FlowId::random());
    assert_eq!(store.checkpoint(flow, now).await, Ok(None));
    for state in [vec![7; 300_000], Vec::new(), vec![1, 2]] {
        store.save_checkpoint(flow, state.clone(), now + HOUR).await.unwrap();
        assert_eq!(store.checkpoint(flow, now + HOUR - MILLISECOND).await, Ok(Some(state)));
    }
    assert_eq!(store.checkpoint(flow, now + HOUR).await, Ok(None));
}

pub(super) async fn tickets_and_parcels_are_good_once_and_expire(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    for (at, good) in [(now + HOUR - MILLISECOND, true), (now + HOUR, false)] {
        let ((text, ticket), key) = (ticket(now), Secret::random());
        assert_eq!((store.redeem(&text, now).await, store.collect(&key, now).await), (Ok(None), Ok(None)));
        store.issue(&text, &ticket).await.unwrap();
        store.park(&key, vec![1], now + HOUR).await.unwrap();
        assert_eq!(store.redeem(&text, at).await, Ok(good.then_some(ticket)));
        assert_eq!(store.collect(&key, at).await, Ok(good.then_some(vec![1])));
        assert_eq!((store.redeem(&text, at).await, store.collect(&key, at).await), (Ok(None), Ok(None)));
    }
}

pub(super) async fn a_delegation_lasts_until_it_expires_and_is_no_ticket(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let (text, ticket) = ticket(now);
    let delegation = Delegation { expires_at: now + HOUR, ..Delegation::of(&ticket.release, vec![ticket.audience]) };
    store.delegate(&text, &delegation).await.unwrap();
    assert_eq!(store.redeem(&text, now).await, Ok(None));
    for at in [now, now + HOUR - MILLISECOND] {
        assert_eq!(store.delegation(&text, at).await, Ok(Some(delegation.clone())));
    }
    assert_eq!(store.delegation(&text, now + HOUR).await, Ok(None));
}

pub(super) async fn a_claim_is_held_until_it_expires_or_is_released(site: &Site) {
    let (store, now, what) = (site.open().await, Timestamp::now(), unique());
    let [first, second] = [(); 2].map(|()| AttemptId::random());
    let claim = async |attempt, at| store.claim(what.as_bytes(), attempt, at, at + HOUR).await.unwrap();
    assert!(claim(first, now).await && claim(first, now).await);
    store.release_claim(what.as_bytes(), second).await.unwrap();
    assert!(!claim(second, now + HOUR - MILLISECOND).await);
    assert!(claim(second, now + HOUR).await);
    assert!(!claim(first, now + HOUR).await);
    store.release_claim(what.as_bytes(), second).await.unwrap();
    assert!(claim(first, now + HOUR).await);
}

pub(super) async fn attempts_come_newest_first_and_are_bounded(site: &Site) {
    let (store, now, key) = (site.open().await, Timestamp::now(), unique().into_bytes());
    let (later, record) = (now + MILLISECOND, async |at| store.record_attempt(&key, at, at + HOUR).await);
    try_join_all([now, later, now, now].map(&record)).await.unwrap();
    assert_eq!(store.attempts(&key, now).await, Ok(vec![later, now, now, now]));
    assert_eq!(store.attempts(&key, now + HOUR).await, Ok(vec![later]));
    try_join_all([now, now, later + MILLISECOND].map(|at| store.withdraw_attempt(&key, at))).await.unwrap();
    assert_eq!(store.attempts(&key, now).await, Ok(vec![later, now]));

    let times: Vec<_> = (0..MAX_ATTEMPTS as u32).rev().map(|n| later + MILLISECOND * (n + 1)).collect();
    for times in times.chunks(32) {
        try_join_all(times.iter().copied().map(&record)).await.unwrap();
    }
    assert_eq!(store.attempts(&key, now).await, Ok(times));
    store.clear_attempts(&key).await.unwrap();
    record(now).await.unwrap();
    assert_eq!(store.attempts(&key, now).await, Ok(vec![now]));
}

pub(super) async fn expired_rows_leave_the_database(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let entries = (0..1000).map(|n| entry(&format!("s{n}"), Protocol::Cas, now)).collect();
    let brief = Session { expires_at: now, entries, ..session(AccountId::random(), now) };
    let lasting = session(AccountId::random(), now);
    try_join_all([&brief, &lasting].map(|session| store.save_session(session))).await.unwrap();
    let gone = async {
        while !store.backend.read(Table::Sessions, brief.id.bytes(), Select::Last).await.unwrap().is_empty() {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    };
    tokio::time::timeout(Duration::from_mins(1), gone).await.unwrap();
    assert_eq!(store.session(lasting.id, now).await, Ok(Some(lasting)));
}
