//! The broker's parts of the comparison. After each, every answer must be in an intact audit trail.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use sicas_domain::Timestamp;
use tempfile::TempDir;

use super::rounds::{CAS, OIDC, SAML, Subject};
use super::{Footprint, Outcome, ROOT, STARTS};
use crate::client::{Login, Person, Protocol};
use crate::process::run;
use crate::server::{Server, Setup};
use crate::unit::{TOKEN_LABEL, TOKEN_MODULE, TOKEN_PIN, Unit};
use crate::{Options, UNTIL_IDLE, crowd, median};

pub(super) const PASSWORD: Login = Login::Password(Protocol::Cas);

/// One node of `tests/cassandra`, which is stopped when this is dropped.
struct Cassandra(TempDir);

pub(super) async fn plain(options: &Options, outcome: &mut Outcome) -> Result<()> {
    // All of the load comes from one address.
    let settings = &[("LIMITS__ANONYMOUS_PER_ADDRESS_PER_MINUTE", "30000")];
    let mut server = Server::start(&options.binary, Setup { settings, ..Setup::default() }).await?;
    let mut starts = Vec::new();
    for _ in 0..STARTS {
        starts.push(server.restart().await?.as_secs_f64());
    }
    let fresh = server.daemon.resident_megabytes()?;
    let mut people = server.register(options.connections).await?;
    measure(&server, &mut people, &[SAML, CAS, OIDC], &Unit::signature()?, options, outcome).await?;
    measure(&server, &mut people, &[PASSWORD], &Unit::Hash, options, outcome).await?;
    let loaded = server.daemon.resident_megabytes()?;
    tokio::time::sleep(UNTIL_IDLE).await;
    outcome.footprint =
        Some(Footprint { fresh, loaded, idle: server.daemon.resident_megabytes()?, start: median(starts) });
    outcome.logins = server.stop_and_check_audit(&people)?;
    Ok(())
}

pub(super) async fn p256(options: &Options, outcome: &mut Outcome) -> Result<()> {
    variant(&[("VAULT__ALGORITHM", "ecdsa-p256")], &[SAML], Unit::signature, options, outcome).await
}

pub(super) async fn softhsm(options: &Options, outcome: &mut Outcome) -> Result<()> {
    let settings = [
        ("VAULT__KIND", "pkcs11"),
        ("VAULT__MODULE", TOKEN_MODULE),
        ("VAULT__TOKEN", TOKEN_LABEL),
        ("VAULT__PIN", TOKEN_PIN),
    ];
    variant(&settings, &[SAML], Unit::token, options, outcome).await
}

pub(super) async fn cluster(options: &Options, outcome: &mut Outcome) -> Result<()> {
    let own = Cassandra(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?);
    let node = options.comparison.cql.clone().map_or_else(|| own.command("start"), Ok)?;
    let (nodes, keyspace) = (format!("[\"{}\"]", node.trim()), format!("sicas_bench_{}", Timestamp::now().millis()));
    let settings = [
        ("STORE__KIND", "scylla"),
        ("STORE__NODES", &nodes),
        ("STORE__KEYSPACE", &keyspace),
        ("STORE__REPLICATION", "1"),
    ];
    variant(&settings, &[SAML, CAS], Unit::signature, options, outcome).await
}

/// Each login is by a member chosen at random.
pub(super) async fn crowded(options: &Options, members: u32, outcome: &mut Outcome) -> Result<()> {
    let folder = crowd::folder(&options.binary, members).await?;
    let settings = &[("LIFETIMES__SESSION_IDLE", crowd::SESSION_LIFE)];
    let mut server =
        Server::start(&options.binary, Setup { settings, crowd: Some(&folder), ..Setup::default() }).await?;
    let (start, fresh) = (server.restart().await?.as_secs_f64(), server.daemon.resident_megabytes()?);
    let services = server.services().await?;
    let people = (0..options.connections).map(|_| Person::of_crowd(services.clone(), members));
    let mut people = people.collect::<Result<_>>()?;
    measure(&server, &mut people, &[SAML, CAS], &Unit::signature()?, options, outcome).await?;
    let loaded = server.daemon.resident_megabytes()?;
    tokio::time::sleep(UNTIL_IDLE).await;
    outcome.footprint = Some(Footprint { fresh, loaded, idle: server.daemon.resident_megabytes()?, start });
    outcome.logins = server.stop_and_check_audit(&people)?;
    Ok(())
}

/// `unit` is called once the server has made its keys.
async fn variant(
    settings: &[(&str, &str)],
    logins: &[Login],
    unit: fn() -> Result<Unit>,
    options: &Options,
    outcome: &mut Outcome,
) -> Result<()> {
    let server = Server::start(&options.binary, Setup { settings, ..Setup::default() }).await?;
    let mut people = server.register(options.connections).await?;
    measure(&server, &mut people, logins, &unit()?, options, outcome).await?;
    outcome.logins = server.stop_and_check_audit(&people)?;
    Ok(())
}

async fn measure(
    server: &Server,
    people: &mut Vec<Person>,
    logins: &[Login],
    unit: &Unit,
    options: &Options,
    outcome: &mut Outcome,
) -> Result<()> {
    for &login in logins {
        outcome.rows.push(Subject::alone(&server.daemon).measure(people, login, unit, options).await?);
    }
    Ok(())
}

impl Cassandra {
    fn command(&self, verb: &str) -> Result<String> {
        run(Command::new(Path::new(ROOT).join("tests/cassandra")).arg(verb).arg(self.0.path()))
    }
}

impl Drop for Cassandra {
    fn drop(&mut self) {
        let _ = self.command("stop");
    }
}
