//! Against a private PostgreSQL server, which ends with the test process.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use async_trait::async_trait;
use sicas_domain::Register;

use super::*;
use crate::registers::conformance::{AWKWARD, Health, Source, definition, found, query, suite};
use crate::registers::{Connection, DefinedRegister};

const NOBODY: u32 = 65534;
const KEY: &str = "50223054";
const ONE: &str = "SELECT * FROM people WHERE tax_number = $1;";
const PEOPLE: &str = r#"
    CREATE TABLE people (tax_number text, birth_date date, address text, roles text[], employer text);
    INSERT INTO people VALUES
        ('50223054', '1980-02-29', E'Čopova 1\r\n1000 Ljubljana <"š" & ž>', '{zastopnik,računovodja}', 'X'),
        ('10000003', '1991-06-25', 'Trg 2', NULL, 'X');
    CREATE SEQUENCE counter;"#;
/// `read` returns when the test process, which holds the other end of the pipe, is gone.
const SERVE: &str = r#"
    trap '"$bin/pg_ctl" stop -D data -m immediate >&2; rm -rf "$PWD"' EXIT
    bin=$(dirname "$(ls /usr/lib/postgresql/*/bin/initdb | tail -n 1)") && exec 2>log &&
    "$bin/initdb" -D data -U sicas -A trust -E UTF8 --no-locale --no-sync >&2 &&
    "$bin/pg_ctl" start -D data -w -l server.log -o "-p $1 -h 127.0.0.1 -k '' -F -N 300" >&2 &&
    "$bin/psql" -X -h 127.0.0.1 -p "$1" -U sicas -d postgres -c "$2" >&2 && echo ready && read -r _"#;

static SERVER: LazyLock<(u16, Child)> = LazyLock::new(|| {
    let (folder, port) = (tempfile::tempdir().unwrap().keep(), free_port());
    let mut command = Command::new("sh");
    // PostgreSQL refuses to run as root.
    if folder.metadata().unwrap().uid() == 0 {
        chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        command.uid(NOBODY).gid(NOBODY);
    }
    command.args(["-c", SERVE, "sh", &port.to_string(), PEOPLE]).current_dir(folder).env("PGCLIENTENCODING", "UTF8");
    let mut child = command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next().map(Result::unwrap);
    assert_eq!(first.as_deref(), Some("ready"), "PostgreSQL did not start: install Debian's `postgresql`");
    (port, child)
});

fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn settings(port: u16, query: &str) -> SqlSettings {
    let url = format!("postgresql://sicas@127.0.0.1:{port}/postgres").parse().unwrap();
    SqlSettings { url, password: None, ca: None, identity: None, query: query.into(), parameters: vec!["{key}".into()] }
}

fn open(settings: SqlSettings) -> Result<DefinedRegister, SettingsError> {
    DefinedRegister::new(definition(Connection::Sql(settings.into()), ""))
}

async fn address(key: &str, expression: &str) -> Result<Finding, RegisterError> {
    let statement = format!("SELECT $1 AS tax_number, {expression} AS address");
    open(settings(SERVER.0, &statement)).unwrap().look_up(&query(key, &["address"])).await
}

struct Postgres;

#[async_trait]
impl Source for Postgres {
    async fn register(&self, health: Health) -> Box<dyn Register> {
        let settings = match health {
            Health::Sound => settings(SERVER.0, ONE),
            Health::Confused => settings(SERVER.0, "SELECT * FROM people WHERE tax_number <> $1"),
            Health::Faulty => settings(SERVER.0, "SELECT $1::uuid"),
            Health::Down => {
                let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
                let port = listener.local_addr().unwrap().port();
                tokio::spawn(async move { while listener.accept().await.is_ok() {} });
                settings(port, ONE)
            }
        };
        Box::new(open(settings).unwrap())
    }
}

suite!(Postgres);

#[tokio::test]
async fn a_value_is_bound_and_the_server_learns_who_asks() {
    assert_eq!(address(AWKWARD, "$1").await, found(&[("address", &[AWKWARD])]));
    let context = "concat_ws('|', current_setting('sicas.institution'), current_setting('sicas.basis'), \
        length(current_setting('sicas.reference')), current_setting('statement_timeout'))";
    assert_eq!(address(KEY, context).await, found(&[("address", &["Ministrstvo za čas|consent|19|3s"])]));
}

#[tokio::test]
async fn each_kind_of_reply_has_its_own_outcome() {
    assert_eq!(address(KEY, "generate_series(1, 3)").await, Ok(Finding::Several));
    assert_eq!(address(KEY, "repeat('a', 300000)").await, Err(RegisterError::TooLarge));
    assert_eq!(address(KEY, "convert_from('\\xe8', 'UTF8')").await, Err(RegisterError::Encoding));
    assert_eq!(address(KEY, "nextval('counter')").await, Err(RegisterError::Fault("SQLSTATE 25006".into())));
    let blank = open(settings(SERVER.0, "SELECT nullif($1, $1) AS tax_number")).unwrap();
    assert_eq!(blank.look_up(&query(KEY, &["address"])).await, Err(RegisterError::Empty));
}

#[tokio::test]
async fn queries_share_a_connection_also_after_a_fault() {
    let register = open(settings(SERVER.0, "SELECT $1::int AS tax_number, pg_backend_pid() AS address")).unwrap();
    let first = register.look_up(&query(KEY, &["address"])).await.unwrap();
    register.look_up(&query("no number", &["address"])).await.unwrap_err();
    assert_eq!(register.look_up(&query(KEY, &["address"])).await.unwrap(), first);
}

#[tokio::test]
async fn a_server_without_tls_is_not_fallen_back_to() {
    let ca = Some(crate::registers::stand_in::tls("127.0.0.1").0.to_der().unwrap());
    let finding = open(SqlSettings { ca, ..settings(SERVER.0, ONE) }).unwrap().look_up(&query(KEY, &["address"])).await;
    assert_eq!(finding, Err(RegisterError::Unavailable("server does not support TLS".into())));
}

#[test]
fn an_address_holds_no_secret_and_names_one_server() {
    for (url, key) in [
        ("postgresql://me:s3cret@localhost/people", "url"),
        ("postgresql://me@localhost/people?host=db.example", "url"),
        ("https://me@localhost/people", "url"),
    ] {
        assert_eq!(
            open(SqlSettings { url: url.parse().unwrap(), ..settings(1, ONE) }).err().unwrap().key,
            key,
            "{url}"
        );
    }
}

#[tokio::test]
async fn a_row_has_256_kib_as_json() {
    let frame = format!(r#"{{"address": "", "tax_number": "{KEY}"}}"#).len();
    for (size, error) in [(256 * 1024, None), (256 * 1024 + 1, Some(RegisterError::TooLarge))] {
        assert_eq!(address(KEY, &format!("repeat('a', {})", size - frame)).await.err(), error);
    }
}
