//! Searching the audit trail, and forwarding it. A search must give what reading the whole trail gives.

use std::cmp::Reverse;
use std::time::Duration;

use sicas_domain::*;

use super::Site;
use super::faulty::Faulty;
use super::samples::*;
use super::site::all_rows;
use crate::SealedStore;
use crate::audit::Search;
use crate::backend::{Change, NEVER, ONLY, Row, Table};
use crate::seal::Place;

const SECOND: Duration = Duration::from_secs(1);

/// All pages, and how many there were.
pub(super) async fn found(store: &SealedStore, query: &AuditQuery) -> (Vec<AuditEntry>, usize) {
    let (mut query, mut entries) = (query.clone(), Vec::new());
    for pages in 1..1000 {
        let page = store.search_audit(&query, Timestamp::now()).await.unwrap();
        assert!(query.most == 0 || page.entries.len() <= query.most);
        entries.extend(page.entries);
        query.cursor = page.next;
        if query.cursor.is_none() {
            return (entries, pages);
        }
    }
    panic!("the search does not end");
}

fn failed() -> AuditEvent {
    AuditEvent::Failed { cause: "register".into(), detail: None, steps: Vec::new() }
}

async fn clear(store: &SealedStore, table: Table) {
    for (part, _) in all_rows(&*store.backend, table).await {
        store.backend.write(table, &part, vec![Change::Clear]).await.unwrap();
    }
}

pub(super) async fn a_search_is_the_same_unfiled_filed_and_rebuilt(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let (accounts, services) = ([(); 3].map(|()| AccountId::random()), ["a", "b"].map(|id| id.parse().unwrap()));
    let refused = AuditEvent::Refused { protocol: Protocol::Cas, refusal: Refusal::Denied };
    // Out of order, and both close together and days apart.
    let entry = |n: usize| {
        let shuffled = (n * 37 % 120) as u32;
        let usual = released(now - SECOND * 7 * shuffled - HOUR * 30 * (shuffled / 40));
        let event = [refused.clone(), failed()].into_iter().nth(n % 7).unwrap_or(usual.event.clone());
        AuditEntry { account: accounts.get(n % 4).copied(), service: services.get(n % 3).cloned(), event, ..usual }
    };
    let mut entries: Vec<_> = (0..120).map(entry).collect();
    let (mut one, mut two) = (store.open_chain(now).await.unwrap(), store.open_chain(now).await.unwrap());
    for (number, batch) in entries.chunks(5).enumerate() {
        if number % 3 == 0 { &mut one } else { &mut two }.append(batch).await.unwrap();
        if number == 10 {
            store.file_history(now).await.unwrap();
        }
    }
    entries.sort_by_key(|entry| Reverse(entry.at));
    let all = AuditQuery { most: 17, ..AuditQuery::default() };
    let (since, until) = (Some(entries[90].at), Some(entries[30].at));
    let (account, service) = (Some(accounts[0]), Some(services[1].clone()));
    let mut queries = vec![
        AuditQuery { most: 0, ..all.clone() },
        AuditQuery { since, until, ..all.clone() },
        AuditQuery { service: service.clone(), until, ..all.clone() },
        AuditQuery { account, since, ..all.clone() },
        AuditQuery { account, service: service.clone(), most: 1, ..all.clone() },
        AuditQuery { service, outcome: Some(AuditOutcome::Failed), ..all.clone() },
    ];
    let outcomes = [AuditOutcome::Success, AuditOutcome::Refused, AuditOutcome::Failed];
    queries.extend(outcomes.map(|outcome| AuditQuery { outcome: Some(outcome), ..all.clone() }));
    queries.extend(entries.iter().step_by(23).map(|it| AuditQuery { reference: Some(it.reference), ..all.clone() }));
    let check = async |stage| {
        for query in &queries {
            let expected: Vec<_> = entries.iter().filter(|entry| query.admits(entry)).cloned().collect();
            assert!(!expected.is_empty() && found(&store, query).await.0 == expected, "{stage}: {query:?}");
        }
    };
    check("partly filed").await;
    assert!(Faulty::over(&store, 3, true).0.file_history(now).await.is_err());
    check("after a crash").await;
    tokio::try_join!(store.file_history(now), store.file_history(now)).unwrap();
    check("filed").await;

    clear(&store, Table::Index).await;
    let (part, row) = all_rows(&*store.backend, Table::History).await.remove(0);
    store.put_row(Place(Table::History, &part), Row { value: vec![1], ..row }).await.unwrap();
    assert_eq!(found(&store, &all).await.0, []);
    assert_eq!(store.reindex_audit(now).await, Ok(120));
    check("rebuilt").await;
    let rows = all_rows(&*store.backend, Table::History).await;
    assert!(rows.iter().all(|(_, row)| row.value.len() > 1));
    store.reindex_audit(now + SECOND).await.unwrap();
    assert_eq!(all_rows(&*store.backend, Table::History).await.len(), rows.len());
    assert!(store.search_audit(&AuditQuery { cursor: Some("x".into()), ..all }, now).await.is_err());
}

pub(super) async fn a_reference_gives_its_whole_flow(site: &Site) {
    let (store, now, reference) = (site.open().await, Timestamp::now(), Reference::random());
    let step = |seconds, event| AuditEntry { reference, account: None, event, ..released(now + SECOND * seconds) };
    let flow = [
        step(0, AuditEvent::Requested { protocol: Protocol::Cas, level: Level::High }),
        step(100, failed()),
        step(900, released(now).event),
    ];
    let mut chain = store.open_chain(now).await.unwrap();
    for entry in &flow {
        chain.append(&[released(entry.at), entry.clone()]).await.unwrap();
        store.file_history(now).await.unwrap();
    }
    for (most, pages) in [(0, 1), (1, 3)] {
        let query = AuditQuery { reference: Some(reference), most, ..AuditQuery::default() };
        assert_eq!(found(&store, &query).await, (flow.iter().rev().cloned().collect(), pages));
    }
}

pub(super) async fn entries_of_one_millisecond_are_paged_in_their_order(site: &Site) {
    let (store, now, account) = (site.open().await, Timestamp::now(), Some(AccountId::random()));
    let mut entries: Vec<_> = (0..9).map(|_| AuditEntry { account, ..released(now) }).collect();
    let mut chain = store.open_chain(now).await.unwrap();
    for batch in entries.chunks(3) {
        chain.append(batch).await.unwrap();
        store.file_history(now).await.unwrap();
    }
    entries.reverse();
    assert_eq!(found(&store, &AuditQuery { account, most: 2, ..AuditQuery::default() }).await, (entries, 5));
}

pub(super) async fn an_erased_account_is_not_found_even_after_a_rebuild(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let account = password_account(&store).await.id;
    let entry = AuditEntry { account: Some(account), ..released(now) };
    let (mut older, mut newer) = (store.open_chain(now).await.unwrap(), store.open_chain(now + HOUR).await.unwrap());
    newer.append(std::slice::from_ref(&entry)).await.unwrap();
    store.file_history(now).await.unwrap();
    store.delete_account(account, now, now).await.unwrap();
    store.erase_due(now).await.unwrap();
    older.append(&[AuditEntry { account: Some(account), event: AuditEvent::Erased, ..released(now) }]).await.unwrap();
    for _ in 0..2 {
        assert_eq!(found(&store, &AuditQuery { account: Some(account), ..AuditQuery::default() }).await.0, []);
        let by_reference = AuditQuery { reference: Some(entry.reference), ..AuditQuery::default() };
        assert_eq!(found(&store, &by_reference).await.0, std::slice::from_ref(&entry));
        store.reindex_audit(Timestamp::now()).await.unwrap();
    }
}

pub(super) async fn what_the_collector_did_not_confirm_comes_again(site: &Site) {
    let (store, now) = (site.open().await, Timestamp::now());
    let drain = async |now| {
        let (mut backlog, mut entries) = (store.audit_backlog(now).await.unwrap(), Vec::new());
        while !backlog.is_empty() {
            entries.extend(backlog.parcel().await.unwrap().into_iter().map(|record| record.entry));
            backlog.confirm().await.unwrap();
        }
        entries
    };
    drain(now).await;
    let (mut chain, entries) = (store.open_chain(now).await.unwrap(), Vec::from_iter((0..1300).map(|_| released(now))));
    for batch in entries.chunks(100) {
        chain.append(batch).await.unwrap();
    }
    let mut backlog = store.audit_backlog(now).await.unwrap();
    assert_eq!((backlog.batches(), backlog.parcel().await.unwrap().len()), (13, 1000));
    backlog.confirm().await.unwrap();
    assert_eq!(backlog.parcel().await.unwrap().len(), 300);
    // By then the chain has ended, with its end never signed.
    assert!(drain(now + HOUR * 48).await == entries[1000..]);
    assert!(store.audit_backlog(now + HOUR * 48).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_long_search_is_spread_over_pages_and_a_time_range_seeks() {
    let site = Site::embedded();
    let (store, now) = (site.open().await, Timestamp::now());
    let mut entries: Vec<_> = (0..1200).map(|day| released(now - HOUR * 24 * day)).collect();
    for day in [1, 1101] {
        entries[day].service = "rare".parse().ok();
    }
    store.open_chain(now).await.unwrap().append(&entries).await.unwrap();
    store.file_history(now).await.unwrap();
    let query = AuditQuery { service: entries[1].service.clone(), ..AuditQuery::default() };
    assert_eq!(found(&store, &query).await, (vec![entries[1].clone(), entries[1101].clone()], 2));
    let query = AuditQuery { until: Some(entries[1000].at), ..query };
    assert_eq!(found(&store, &query).await, (vec![entries[1101].clone()], 1));
}

#[tokio::test]
async fn single_sign_ons_share_their_index_rows() {
    let site = Site::embedded();
    let (store, now, account) = (site.open().await, Timestamp::now(), Some(AccountId::random()));
    let entries: Vec<_> = (0..200).map(|_| AuditEntry { account, ..released(now) }).collect();
    store.open_chain(now).await.unwrap().append(&entries).await.unwrap();
    store.file_history(now).await.unwrap();
    let count = async |table| all_rows(&*store.backend, table).await.len();
    // The account's; the day's, the service's, and the one that lists the day.
    assert_eq!((count(Table::History).await, count(Table::Index).await), (1, 3));
}

#[tokio::test]
async fn a_page_has_10_000_entries() {
    let site = Site::embedded();
    let (store, now) = (site.open().await, Timestamp::now());
    let entry = AuditEntry { event: failed(), ..released(now) };
    store.open_chain(now).await.unwrap().append(&vec![entry; 10_001]).await.unwrap();
    for most in [10_000, 10_001] {
        let page = store.search_audit(&AuditQuery { most, ..AuditQuery::default() }, now).await.unwrap();
        assert_eq!((page.entries.len(), page.next.is_some()), (10_000, true));
    }
}

/// An entry that is cheap to write and to file.
fn bare(at: Timestamp, reference: Reference) -> AuditEntry {
    AuditEntry { at, reference, service: None, account: None, event: AuditEvent::LoggedOut }
}

/// Each day costs a query, and only the oldest has an entry of the service.
#[tokio::test]
async fn a_page_reads_what_its_1023rd_query_finds() {
    let site = Site::embedded();
    let (store, now, reference) = (site.open().await, Timestamp::now(), Reference::random());
    let mut entries: Vec<_> = (0..1024).map(|day| bare(now - HOUR * 24 * day, reference)).collect();
    entries[1022].service = "within".parse().ok();
    entries[1023].service = "beyond".parse().ok();
    store.open_chain(now).await.unwrap().append(&entries).await.unwrap();
    store.file_history(now).await.unwrap();
    for (entry, pages) in [(&entries[1022], 1), (&entries[1023], 2)] {
        let query = AuditQuery { service: entry.service.clone(), since: Some(entry.at), ..AuditQuery::default() };
        assert_eq!(found(&store, &query).await, (vec![entry.clone()], pages));
    }
}

/// With two queries and a row, the entries that are passed over come to just under 32,768, and then to that.
#[tokio::test]
async fn a_page_passes_over_32_702_entries() {
    let (early, reference) = (Timestamp::from_seconds(1_700_000_000), Reference::random());
    for (others, is_reached) in [(32_702, true), (32_703, false)] {
        let site = Site::embedded();
        let (store, now) = (site.open().await, Timestamp::now());
        let mut chain = store.open_chain(now).await.unwrap();
        chain.append(&[bare(early, reference)]).await.unwrap();
        chain.append(&vec![bare(early + HOUR, reference); others]).await.unwrap();
        store.file_history(now).await.unwrap();
        let (query, keep) = (AuditQuery::default(), |entry: &AuditEntry| entry.at == early);
        let page = Search::new(&store, &query, &keep).unwrap().page(now).await.unwrap();
        assert_eq!((page.entries.len(), page.next.is_none()), (usize::from(is_reached), is_reached));
    }
}

/// The register of chains says how long one is, so the batches need not be written.
#[tokio::test]
async fn a_search_bears_with_100_000_unfiled_batches() {
    let site = Site::embedded();
    let (store, now) = (site.open().await, Timestamp::now());
    let behind = async |batches: u64| {
        let registered = serde_json::json!({ "signed_at": now, "head": [batches, Secret::random()] });
        store.put(Place(Table::Chains, ONLY), b"chain", NEVER, &registered).await.unwrap();
        store.search_audit(&AuditQuery::default(), now).await
    };
    assert_eq!(behind(100_000).await, Ok(AuditPage::default()));
    assert!(behind(100_001).await.unwrap_err().to_string().contains("100001 batches behind"));
}
