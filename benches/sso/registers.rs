//! What registers add to a login, and what one that hangs does to the logins that don't need it.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{interval, sleep};

use crate::client::Person;
use crate::server::{CAS_SERVICE, Server, Setup};
use crate::services::Begun;

const DELAY: Duration = Duration::from_millis(200);
/// Each has a register of its own. The last is the one that is made to hang.
const ATTRIBUTES: [&str; 4] = ["address", "zzzs_number", "roles", "employer"];
const ALL_FOUR: &str = "https://four.example/";
const THE_LAST: &str = "https://last.example/";
const PEOPLE: usize = 16;
/// Between two logins of the load, which does not wait for its answers.
const PACE: Duration = Duration::from_millis(10);
/// Longer than a register's time-out, so that the first queries have failed by then.
const UNTIL_OPEN: Duration = Duration::from_secs(5);

/// The last register's state.
#[derive(Default)]
struct Outage {
    is_on: AtomicBool,
    unanswered: AtomicU64,
}

pub(crate) async fn run(binary: &Path, seconds: u64) -> Result<()> {
    let (listener, outage) = (TcpListener::bind("127.0.0.1:0").await?, Arc::new(Outage::default()));
    let files = files(&format!("http://{}/", listener.local_addr()?))?;
    let server = Server::start(binary, Setup { files: &files, ..Setup::default() }).await?;
    tokio::spawn(stand_in(listener, outage.clone()));
    let mut people = server.register(PEOPLE).await?;
    let (mut person, time) = (people.pop().context("nobody")?, Duration::from_secs(seconds));

    println!("| CAS login, both requests | Logins | Median | 99th percentile |\n|---|---|---|---|");
    let alone = measure("No register", &mut person, CAS_SERVICE, 0, time).await?;
    let four = measure("Four registers of 200 ms each", &mut person, ALL_FOUR, 4, time).await?;
    let load = tokio::spawn(async move {
        let mut pace = interval(PACE);
        for person in people.iter().cycle() {
            pace.tick().await;
            tokio::spawn(person.request(&Begun::Cas { service: THE_LAST.to_owned() })?.send());
        }
        anyhow::Ok(())
    });
    measure("No register, beside 100 logins/s that ask one", &mut person, CAS_SERVICE, 0, time).await?;
    outage.is_on.store(true, Ordering::Relaxed);
    measure("The same as that register begins to hang", &mut person, CAS_SERVICE, 0, UNTIL_OPEN).await?;
    let before = outage.unanswered.swap(0, Ordering::Relaxed);
    measure("The same with its breaker open", &mut person, CAS_SERVICE, 0, time).await?;
    let probes = outage.unanswered.load(Ordering::Relaxed);
    ensure!(probes <= seconds / 5 + 1, "the breaker did not open: {probes} queries reached the register");
    ensure!(person.cas_at(THE_LAST).await.is_err(), "a register that hangs gave a value");
    load.abort();
    outage.is_on.store(false, Ordering::Relaxed);
    let healed = Instant::now();
    while person.cas_at(THE_LAST).await.is_err() {
        ensure!(healed.elapsed() < Duration::from_secs(60), "the breaker did not close");
        sleep(Duration::from_millis(100)).await;
    }
    println!("Four registers add {:.0?}.", four.saturating_sub(alone));
    println!(
        "The register that hung got {before} queries in the first {UNTIL_OPEN:?}, and {probes} in the next {time:?}."
    );
    println!("It served logins again {:.1?} after it had recovered.", healed.elapsed());
    Ok(())
}

/// Prints a row, and returns the median. Each answer must have this many of the registers' values.
async fn measure(name: &str, person: &mut Person, service: &str, values: usize, time: Duration) -> Result<Duration> {
    let (end, mut times) = (Instant::now() + time, Vec::new());
    while times.is_empty() || Instant::now() < end {
        let start = Instant::now();
        let answer = person.cas_at(service).await.context(name.to_owned())?;
        times.push(start.elapsed());
        ensure!(answer.matches(">made up<").count() == values, "{name}: the wrong attributes in {answer}");
    }
    times.sort_unstable();
    let (median, slow) = (times[times.len() / 2], times[times.len() * 99 / 100]);
    println!("| {name} | {} | {median:.1?} | {slow:.1?} |", times.len());
    Ok(median)
}

/// The registers find people by their account and take any level, so that a password will do.
fn files(url: &str) -> Result<Vec<(String, String)>> {
    let register = |id| {
        let basics = format!("kind = \"http\"\nname = \"{id}\"\nurl = \"{url}\"\nkeys = [\"account\"]");
        (
            format!("registers/{id}.toml"),
            format!("{basics}\nmin_level = \"minimal\"\n[attributes]\n{id} = \"/value\"\n"),
        )
    };
    let mut files = Vec::from(ATTRIBUTES.map(register));
    for (id, url, attributes) in [("four", ALL_FOUR, &ATTRIBUTES[..]), ("last", THE_LAST, &ATTRIBUTES[3..])] {
        let mut text = format!("name = \"{id}\"\nlevel = \"minimal\"\nsector = \"bench\"\n[cas]\nurls = [\"{url}\"]\n");
        for attribute in attributes {
            writeln!(text, "[attributes.{attribute}]\nrequired = true\nlegal_basis = \"Bench\"")?;
        }
        files.push((format!("services/{id}.toml"), text));
    }
    Ok(files)
}

async fn stand_in(listener: TcpListener, outage: Arc<Outage>) {
    while let Ok((stream, _)) = listener.accept().await {
        tokio::spawn(serve(BufReader::new(stream), outage.clone()));
    }
}

async fn serve(mut stream: BufReader<TcpStream>, outage: Arc<Outage>) -> Result<()> {
    let (mut line, mut length) = (String::new(), 0);
    while stream.read_line(&mut line).await? > 0 {
        if let Some(value) = line.to_ascii_lowercase().strip_prefix("content-length:") {
            length = value.trim().parse()?;
        }
        if std::mem::take(&mut line) != "\r\n" {
            continue;
        }
        let mut body = vec![0; length];
        stream.read_exact(&mut body).await?;
        let query: Value = serde_json::from_slice(&body)?;
        if outage.is_on.load(Ordering::Relaxed) && query["attributes"][0]["name"] == ATTRIBUTES[3] {
            outage.unanswered.fetch_add(1, Ordering::Relaxed);
            continue;
        }
        sleep(DELAY).await;
        let reply = json!({ "key": query["key"], "value": "made up" }).to_string();
        let head = format!("HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: {}", reply.len());
        stream.write_all(format!("{head}\r\n\r\n{reply}").as_bytes()).await?;
    }
    Ok(())
}
