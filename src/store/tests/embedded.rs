//! What only the embedded store has: files, and a lock on them.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use futures_util::future::join_all;
use rusqlite::Connection;
use sicas_domain::*;

use super::Site;
use super::samples::*;
use super::site::vault;
use crate::{Migration, SealedStore, migrate};

fn folder(site: &Site) -> PathBuf {
    site.folder.path().join("store")
}

fn database(site: &Site) -> Connection {
    Connection::open(folder(site).join("sicas.db")).unwrap()
}

#[tokio::test]
async fn the_files_are_private_and_name_nobody() {
    let (site, now, login, identity) = (Site::embedded(), Timestamp::now(), credentials(), tax_identity());
    let (store, (text, ticket), personal) = (site.open().await, ticket(now), "Špela 192.0.2.7".as_bytes());
    let account = register(&store, new_account(Some(&login), Some(&identity))).await;
    let session = Session { entries: vec![entry("e-permits", Protocol::Cas, now)], ..session(account.id, now) };
    store.save_session(&session).await.unwrap();
    store.remember_consent(account.id, &service(), &consent(now)).await.unwrap();
    store.issue(&text, &ticket).await.unwrap();
    store.save_checkpoint(FlowId::random(), personal.into(), now + HOUR).await.unwrap();
    store.park(&Secret::random(), personal.into(), now + HOUR).await.unwrap();
    store.claim(personal, AttemptId::random(), now, now + HOUR).await.unwrap();
    store.record_attempt(personal, now, now + HOUR).await.unwrap();
    store.open_chain(now).await.unwrap().append(&[released(now)]).await.unwrap();
    store.backup(&folder(&site).join("backup"), now, drop).await.unwrap();

    let mode = |path: &PathBuf| path.metadata().unwrap().permissions().mode() & 0o777;
    let files: Vec<_> = folder(&site).read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    assert_eq!((mode(&folder(&site)), files.iter().map(mode).collect()), (0o700, vec![0o600; 4]));
    let bytes: Vec<_> = files.iter().flat_map(|file| std::fs::read(file).unwrap()).collect();
    let found = |needle: &[u8]| bytes.windows(needle.len()).any(|window| window == needle);
    assert!(found(account.id.bytes()), "the search sees the rows");
    let private =
        [&login.username, &login.email, &login.hash, &identity.identifiers[0].value, &text].map(Private::expose);
    for needle in ["Špela", "Žagar", "15012557", "0101980505006", "192.0.2.7", "e-permits"].iter().chain(&private) {
        assert!(!found(needle.as_bytes()) && !found(&sha256(needle.as_bytes())), "{needle}");
    }
}

#[tokio::test]
async fn it_carries_on_after_a_failed_write() {
    let (site, now, flow) = (Site::embedded(), Timestamp::now(), FlowId::random());
    let (store, other) = (site.open().await, database(&site));
    for raise in ["ABORT", "ROLLBACK"] {
        let trigger =
            format!("CREATE TRIGGER fails BEFORE INSERT ON flows BEGIN SELECT RAISE({raise}, 'disk full'); END");
        other.execute_batch(&trigger).unwrap();
        let key = Secret::random();
        let (parked, saved) =
            tokio::join!(store.park(&key, vec![1], now + HOUR), store.save_checkpoint(flow, vec![1], now + HOUR));
        assert_eq!(saved, Err(StoreError::Unavailable("SQLite: disk full".into())));
        assert_eq!(store.collect(&key, now).await.unwrap().is_some(), parked.is_ok());
        other.execute_batch("DROP TRIGGER fails").unwrap();
        store.save_checkpoint(flow, vec![2], now + HOUR).await.unwrap();
    }
    drop(store);
    assert_eq!(site.open().await.checkpoint(flow, now).await, Ok(Some(vec![2])));
}

#[tokio::test]
async fn while_another_holds_the_lock_reads_go_on_and_writes_give_up() {
    let (site, now, flow) = (Site::embedded(), Timestamp::now(), FlowId::random());
    let (store, other) = (site.open().await, database(&site));
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let mut write = store.save_checkpoint(flow, vec![1], now + HOUR);
    tokio::select! {
        biased;
        _ = &mut write => panic!("the write did not wait"),
        read = store.checkpoint(flow, now) => assert_eq!(read, Ok(None)),
    }
    assert_eq!(write.await, Err(StoreError::Unavailable("SQLite: database is locked".into())));
    let unlock = async { other.execute_batch("COMMIT").unwrap() };
    assert_eq!(tokio::join!(biased; store.save_checkpoint(flow, vec![2], now + HOUR), unlock).0, Ok(()));
}

#[tokio::test]
async fn a_flood_is_refused_rather_than_queued() {
    let (site, now) = (Site::embedded(), Timestamp::now());
    let (store, other) = (site.open().await, database(&site));
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let results = join_all((0..20_000).map(|_| store.save_checkpoint(FlowId::random(), Vec::new(), now + HOUR))).await;
    let late = Err(StoreError::Unavailable("no answer within 10 seconds".into()));
    assert!(results.iter().all(|result| result.is_err() && *result != late));
    other.execute_batch("COMMIT").unwrap();
    password_account(&store).await;
}

#[tokio::test]
async fn the_schema_is_made_once_and_a_later_one_is_left_alone() {
    let site = Site::embedded();
    assert_eq!(migrate(&site.settings).await, Ok(Migration { from: 0, to: 1 }));
    database(&site).pragma_update(None, "user_version", 2).unwrap();
    assert_eq!(migrate(&site.settings).await, Ok(Migration { from: 2, to: 2 }));
    password_account(&site.open().await).await;
}

#[tokio::test]
async fn a_damaged_store_is_refused_and_left_as_it_is() {
    let site = Site::embedded();
    let refusal = async || SealedStore::open(&site.settings, vault()).await.err().unwrap().to_string();
    password_account(&site.open().await).await;
    database(&site).execute_batch("DELETE FROM deployment").unwrap();
    assert!(refusal().await.contains("has accounts but no data keys"));

    let (file, text) = (folder(&site).join("sicas.db"), "not a database ".repeat(100));
    std::fs::write(&file, &text).unwrap();
    assert!(refusal().await.ends_with(&format!("{}: file is not a database", folder(&site).display())));
    assert_eq!(std::fs::read_to_string(file).unwrap(), text);
}

#[tokio::test]
async fn an_identity_has_16_identifiers() {
    let site = Site::embedded();
    let (store, all) = (site.open().await, [(); 17].map(|()| identifier("many")));
    for (count, fault) in [(16, None), (17, Some("an identity has over 16 identifiers"))] {
        let new = new_account(None, Some(&identity(Level::Low, &all.each_ref()[..count])));
        let refusal = store.register(new, Timestamp::now()).await.err();
        assert_eq!(refusal, fault.map(|fault| StoreError::Unavailable(fault.into())));
    }
}
