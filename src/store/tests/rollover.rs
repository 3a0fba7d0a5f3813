//! The data key's rollover, and its races with those who go on writing.

use std::time::Duration;

use sicas_domain::*;

use super::Site;
use super::samples::*;
use super::site::all_rows;
use crate::backend::{Change, NEVER, ONLY, Row, Table};
use crate::seal::{Place, key_of};
use crate::{RolloverError, SealedStore};

async fn switch(store: &SealedStore) {
    store.publish_data_key(Timestamp::now()).await.unwrap();
    store.switch_data_key(Timestamp::now()).await.unwrap();
}

async fn retire(store: &SealedStore) -> Result<crate::Resealed, RolloverError> {
    store.retire_data_keys(Timestamp::now() + Duration::from_mins(1), drop).await
}

pub(super) async fn resealing_undoes_no_write_and_spoils_no_swap(site: &Site) {
    let store = site.open().await;
    let parts = [(); 3].map(|()| random_bytes::<16>());
    let [changed, deleted] = [0, 1].map(|at| Place(Table::Holdings, &parts[at]));
    let link = Place(Table::Imports, &parts[2]);
    let mut read = Vec::new();
    for at in [changed, deleted] {
        store.put(at, ONLY, NEVER, &"old").await.unwrap();
        read.push(store.only_row(at).await.unwrap().unwrap());
    }
    let (_, held) = store.occupy(link, NEVER, &1).await.unwrap();
    switch(&store).await;

    store.put(changed, ONLY, NEVER, &"new").await.unwrap();
    store.backend.write(deleted.0, deleted.1, vec![Change::Clear]).await.unwrap();
    for (at, row) in [changed, deleted].into_iter().zip(&read) {
        assert_eq!(store.reseal(at, row).await, Ok(true));
    }
    assert_eq!(store.only(changed).await, Ok(Some("new".to_owned())));
    assert_eq!(store.only_row(deleted).await, Ok(None));

    assert_eq!(store.reseal(link, &held).await, Ok(true));
    assert_ne!(store.only_row(link).await.unwrap().unwrap(), held);
    store.vacate(link, held).await.unwrap();
    assert_eq!(store.only_row(link).await, Ok(None));
}

pub(super) async fn a_key_is_retired_only_when_no_node_and_no_record_needs_it(site: &Site) {
    let (command, node, now) = (site.open().await, site.open().await, Timestamp::now());
    node.join("node".into()).await.unwrap();
    let (account, until) = (password_account(&node).await.id, now + Duration::from_hours(1));
    let (session, claim) = (session(account, now), Place(Table::Claims, b"held"));
    node.save_session(&session).await.unwrap();
    node.occupy(claim, until, &7).await.unwrap();
    let mut spoilt = node.sealer.seal(Place(Table::Holdings, b"spoilt"), ONLY, NEVER, &0).unwrap();
    spoilt.value.push(0);
    node.put_row(Place(Table::Holdings, b"spoilt"), spoilt.clone()).await.unwrap();

    switch(&command).await;
    assert_eq!(retire(&command).await, Err(RolloverError::StillSealed));
    node.check().await.unwrap();
    assert_eq!(retire(&command).await.unwrap().damaged, 1);

    let (fresh, keys) = (site.open().await, command.data_keys().await.unwrap());
    assert_eq!(keys.len(), 1);
    let is_current = |row: &Row| key_of(row).is_some_and(|id| format!("{id:08x}") == keys[0].id);
    for &table in Table::ALL.iter().filter(|table| **table != Table::Deployment) {
        let rows = all_rows(&*fresh.backend, table).await;
        assert!(rows.iter().all(|(_, row)| is_current(row) || *row == spoilt), "{table:?}");
    }
    assert!(fresh.account(account, now).await.unwrap().is_some());
    assert!(fresh.session(session.id, now).await.unwrap().is_some());
    assert_eq!(fresh.occupy(claim, until, &8).await.map(|(holder, row)| (holder, row.expires)), Ok((7, until)));
    node.leave().await.unwrap();
    assert_eq!(command.nodes().await, Ok(Vec::new()));
}

#[tokio::test]
async fn a_node_is_seen_for_its_whole_lease_by_a_clock_three_minutes_ahead() {
    let site = Site::embedded();
    let (node, before) = (site.open().await, Timestamp::now());
    node.join("node".into()).await.unwrap();
    let seen = async |at| node.live_rows(Place(Table::Nodes, ONLY), at, usize::MAX).await.unwrap().len();
    assert_eq!(seen(before + Duration::from_secs(239)).await, 1);
    assert_eq!(seen(Timestamp::now() + Duration::from_secs(241)).await, 0);
    node.leave().await.unwrap();
    assert_eq!(seen(before).await, 0);
}

#[tokio::test]
async fn only_a_switch_to_a_key_that_leaves_is_forgotten() {
    let site = Site::embedded();
    let store = site.open().await;
    let current = store.vault.keys(KeyPurpose::Signing)[0].id.clone();
    store.note_switch(&current, "other").await.unwrap();
    store.forget_switch(&current, &["third"]).await.unwrap();
    assert!(matches!(store.expect_current_keys().await, Err(crate::OpenError::StaleKey(_))));
    store.forget_switch(&current, &["third", "other"]).await.unwrap();
    store.expect_current_keys().await.unwrap();
}

#[tokio::test]
async fn a_node_that_may_be_forgotten_seals_nothing_until_it_has_reported() {
    let site = Site::embedded();
    let (node, at) = (site.open().await, Place(Table::Holdings, b"part"));
    node.sealer.seal_until(Timestamp::now() - Duration::from_secs(1));
    assert!(matches!(node.put(at, ONLY, NEVER, &0).await, Err(StoreError::Unavailable(_))));
    node.join("node".into()).await.unwrap();
    node.put(at, ONLY, NEVER, &0).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_backup_that_a_new_key_overtakes_is_not_written() {
    let site = Site::embedded();
    let (store, file, mut first) = (site.open().await, site.folder.path().join("backup"), true);
    password_account(&store).await;
    let overtake = |_| {
        if std::mem::take(&mut first) {
            tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(switch(&store)));
        }
    };
    assert!(matches!(store.backup(&file, Timestamp::now(), overtake).await, Err(crate::BackupError::KeyChanged)));
    assert!(!file.exists());
}

#[tokio::test]
async fn there_are_8_data_keys_at_one_time() {
    let site = Site::embedded();
    let store = site.open().await;
    for _ in 1..8 {
        switch(&store).await;
    }
    assert_eq!(store.publish_data_key(Timestamp::now()).await, Err(RolloverError::TooMany));
}
