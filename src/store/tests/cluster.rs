//! What only a cluster has: a schema to migrate, settings to get wrong, and nodes to lose.

use std::process::Command;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use sicas_domain::*;
use tempfile::TempDir;

use super::samples::*;
use super::site::{cluster_settings, vault};
use super::{Site, races};
use crate::backend::{Select, Table};
use crate::{ClusterSettings, ClusterTls, Migration, OpenError, Replication, SealedStore, StoreSettings, migrate};

fn at(settings: ClusterSettings) -> StoreSettings {
    StoreSettings::Cluster(settings.into())
}

async fn refusal(settings: ClusterSettings) -> String {
    migrate(&at(settings)).await.unwrap_err().to_string()
}

async fn migrate_thrice_at_once(settings: &StoreSettings) {
    for migration in join_all([(); 3].map(|()| migrate(settings))).await {
        assert_eq!(migration.unwrap().to, 1);
    }
    assert_eq!(migrate(settings).await, Ok(Migration { from: 1, to: 1 }));
}

#[tokio::test]
async fn a_node_asks_for_the_migration_which_may_run_several_times_at_once() {
    let Some(site) = Site::bare_cluster() else { return };
    let StoreSettings::Cluster(good) = &site.settings else { unreachable!() };
    let good = || (**good).clone();
    let elsewhere = Replication::ByDatacenter([("moon".into(), 1)].into());
    let wrong = [
        (ClusterSettings { datacenter: Some("moon".into()), ..good() }, "`store.datacenter` names `moon`, but"),
        (ClusterSettings { replication: elsewhere, ..good() }, "`store.replication` names `moon`, but"),
        (ClusterSettings { replication: Replication::Factor(200), ..good() }, "`store.replication` is 200, but"),
    ];
    for (settings, expected) in wrong {
        let said = refusal(settings).await;
        assert!(said.starts_with(expected), "{said}");
    }
    let missing = OpenError::SchemaMissing { keyspace: good().keyspace, found: 0, needed: 1 };
    assert_eq!(SealedStore::open(&site.settings, vault()).await.err(), Some(missing));
    migrate_thrice_at_once(&site.settings).await;
    password_account(&site.open().await).await;
}

#[tokio::test]
async fn the_4096th_query_at_once_is_sent_and_the_next_fails() {
    let Some(site) = Site::cluster().await else { return };
    let store = site.open().await;
    let read = || store.backend.read(Table::Sessions, b"nobody", Select::Last);
    // The test does not yield meanwhile, so none of them ends.
    let mut sent: Vec<_> = (0..4096).map(|_| read()).collect();
    assert!(sent.iter_mut().all(|query| query.now_or_never().is_none()));
    assert_eq!(read().now_or_never(), Some(Err(StoreError::Overloaded)));
    sent.pop();
    assert_eq!(read().now_or_never(), None);
}

#[tokio::test]
async fn unusable_settings_are_named() {
    // It hangs up on every caller.
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    let (good, folder) = (|| cluster_settings(&address), tempfile::tempdir().unwrap());
    let ca = folder.path().join("ca.pem");
    std::fs::write(&ca, "no certificate").unwrap();
    let wrong = [
        (ClusterSettings { keyspace: "a\".b; --".into(), ..good() }, "`store.keyspace` must be"),
        (ClusterSettings { nodes: Vec::new(), ..good() }, "`store.nodes` must name"),
        (ClusterSettings { tls: Some(ClusterTls { ca, client: None }), ..good() }, "ca.pem: not a certificate"),
        (good(), &format!("cannot connect to {address}")),
    ];
    for (settings, expected) in wrong {
        let said = refusal(settings).await;
        assert!(said.contains(expected), "{said}");
    }
}

/// Cassandra nodes of this test's own.
struct Nodes(TempDir);

impl Nodes {
    fn script(&self, command: &str, options: &[&str]) -> String {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/cassandra"));
        let output = script.arg(command).arg(self.0.path()).args(options).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Nodes {
    fn drop(&mut self) {
        self.script("stop", &[]);
    }
}

async fn recovered(store: &SealedStore) {
    let now = Timestamp::now();
    while let Err(error) = store.claim(unique().as_bytes(), AttemptId::random(), now, now + HOUR).await {
        assert!(Timestamp::now().since(now) < Duration::from_mins(1), "{error}");
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// The driver's own verdict, not our deadline.
fn assert_refused<T: std::fmt::Debug>(result: StoreResult<T>) {
    assert!(matches!(&result, Err(StoreError::Unavailable(why)) if why.starts_with("CQL: ")), "{result:?}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "starts a Cassandra node"]
async fn tls_and_a_password_are_used_and_an_outage_passes() {
    let nodes = Nodes(tempfile::tempdir().unwrap());
    let plain = cluster_settings(&nodes.script("start", &["--secure"]));
    let (ca, stranger) = (nodes.0.path().join("ca.pem"), nodes.0.path().join("stranger.der"));
    let saved_on_windows =
        format!("\u{feff}{}", std::fs::read_to_string(&ca).unwrap().replace("\r", "").replace('\n', "\r\n"));
    std::fs::write(&ca, saved_on_windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    std::fs::write(&stranger, &vault().keys(KeyPurpose::Signing)[0].certificate).unwrap();
    let with = |ca: &std::path::Path, password: &str| ClusterSettings {
        tls: Some(ClusterTls { ca: ca.into(), client: None }),
        credentials: Some(("cassandra".into(), password.into())),
        ..plain.clone()
    };
    let wrong = [
        (plain.clone(), "cannot connect"),
        (with(&stranger, "cassandra"), "certificate"),
        (with(&ca, "x"), "password"),
    ];
    for (settings, expected) in wrong {
        let said = refusal(settings).await;
        assert!(said.contains(expected), "{said}");
    }
    let settings = at(with(&ca, "cassandra"));
    migrate(&settings).await.unwrap();
    let store = SealedStore::open(&settings, vault()).await.unwrap();
    // The nodes are killed, and sync their logs only every ten seconds.
    let account = password_account(&store).await;
    tokio::time::sleep(Duration::from_secs(11)).await;
    nodes.script("stop", &[]);
    assert_refused(store.check().await);
    nodes.script("start", &[]);
    recovered(&store).await;
    assert_eq!(store.account(account.id, Timestamp::now()).await, Ok(Some(account)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "starts three Cassandra nodes"]
async fn one_node_of_three_can_be_lost_and_two_stop_everything() {
    let nodes = Nodes(tempfile::tempdir().unwrap());
    let settings = at(cluster_settings(&nodes.script("start", &["--nodes", "3"])));
    let site = Site { settings, folder: tempfile::tempdir().unwrap() };
    migrate_thrice_at_once(&site.settings).await;
    races::a_ticket_is_redeemed_once(&site).await;

    let (store, now) = (site.open().await, Timestamp::now());
    let (mut chain, mut accounts) = (store.open_chain(now).await.unwrap(), Vec::new());
    std::thread::scope(|scope| {
        let load = async {
            for round in 0..100 {
                if round == 20 {
                    scope.spawn(|| nodes.script("stop", &["--node", "2"]));
                }
                accounts.push(register(&store, new_account(Some(&credentials()), Some(&tax_identity()))).await);
                chain.append(&[released(now)]).await.unwrap();
            }
        };
        tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(load));
    });
    let (text, ticket) = ticket(now);
    store.issue(&text, &ticket).await.unwrap();

    nodes.script("stop", &["--node", "3"]);
    assert_refused(store.check().await);
    assert_refused(store.redeem(&text, now).await);
    assert_refused(store.account(accounts[0].id, now).await);

    nodes.script("start", &[]);
    recovered(&store).await;
    for account in accounts {
        assert_eq!(store.account(account.id, now).await, Ok(Some(account)));
    }
    assert_eq!(store.redeem(&text, now).await, Ok(Some(ticket)));
    let report = store.verify_audit().await.unwrap();
    assert_eq!((report.entries, report.faults), (100, vec![]));
}
