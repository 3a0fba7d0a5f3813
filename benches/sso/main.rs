//! Single sign-on under load, over SAML, CAS and OpenID Connect: the server's CPU time per login beside one bare
//! RSA-2048 signature.
//!
//! `cargo bench --bench sso`. It reads `/proc`, so it runs on Linux. Any wrong answer ends it with an error.

mod browser;
mod client;
mod compare;
mod crowd;
mod federation;
mod load;
mod process;
mod registers;
mod server;
mod services;
mod stress;
mod unit;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Parser;

use crate::client::{Login, Protocol};
use crate::server::{Server, Setup};
use crate::unit::Unit;

/// After a load, until the last entries are filed and the server has gone quiet.
const UNTIL_IDLE: Duration = Duration::from_secs(15);

#[derive(Parser)]
struct Options {
    /// The binary to measure.
    #[arg(long, default_value = env!("CARGO_BIN_EXE_sicas"))]
    binary: PathBuf,
    /// Each has an account and a session of its own.
    #[arg(long, default_value_t = 64)]
    connections: usize,
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// The length of one round. The audit is signed and filed every 10 s, which a shorter round could miss.
    #[arg(long, default_value_t = 10)]
    seconds: u64,
    #[arg(long, default_values = ["saml", "cas", "oidc"])]
    protocol: Vec<Protocol>,
    /// Measure what registers add to a login instead.
    #[arg(long)]
    registers: bool,
    /// Measure a federation of this many entities instead.
    #[arg(long, num_args = 0..=1, default_missing_value = "10000")]
    federation: Option<usize>,
    #[command(flatten)]
    stress: stress::Stress,
    #[command(flatten)]
    comparison: compare::Comparison,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

struct Round {
    per_second: f64,
    /// Server CPU per login, and one bare signature, in microseconds.
    login: f64,
    signature: f64,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    if let Some(entities) = options.federation {
        return federation::run(&options, entities).await;
    }
    if options.registers {
        return registers::run(&options.binary, options.seconds).await;
    }
    if options.stress.stress {
        return stress::run(&options).await;
    }
    if options.comparison.compare {
        return compare::run(&options).await;
    }
    let server = Server::start(&options.binary, Setup::default()).await?;
    println!("Resident memory, fresh: {:.1} MB", server.daemon.resident_megabytes()?);
    let (mut people, unit) = (server.register(options.connections).await?, Unit::signature()?);

    println!("{} connections; the median of {} rounds of {} s", options.connections, options.rounds, options.seconds);
    println!("| Protocol | Logins/s | Server CPU per login | Bare signature | Ratio | Lowest to highest |");
    println!("|---|---|---|---|---|---|");
    for protocol in options.protocol {
        let login = Login::SingleSignOn(protocol);
        load::closed(&mut people, login, Duration::from_secs(1)).await?;
        let mut rounds = Vec::new();
        let mut before = unit.measure()?;
        for _ in 0..options.rounds {
            let (start, cpu) = (Instant::now(), server.daemon.cpu()?);
            let logins = f64::from(load::closed(&mut people, login, Duration::from_secs(options.seconds)).await?);
            let (per_second, cpu) = (logins / start.elapsed().as_secs_f64(), server.daemon.cpu()? - cpu);
            // The signature's cost drifts, so it is measured on both sides of each round.
            let after = unit.measure()?;
            rounds.push(Round {
                per_second,
                login: cpu.as_secs_f64() * 1e6 / logins,
                signature: before.midpoint(after),
            });
            before = after;
        }
        report(protocol, rounds);
    }

    let mut few = people.split_off(people.len().saturating_sub(4));
    load::closed(&mut few, Login::Password(Protocol::Cas), Duration::from_secs(1)).await?;
    people.append(&mut few);
    tokio::time::sleep(UNTIL_IDLE).await;
    println!(
        "Resident memory, idle after that and some password logins: {:.1} MB",
        server.daemon.resident_megabytes()?
    );
    let logins = server.stop_and_check_audit(&people)?;
    println!("All {logins} answers were checked, and each is in an intact audit trail.");
    Ok(())
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

fn report(protocol: Protocol, mut rounds: Vec<Round>) {
    let ratio = |round: &Round| round.login / round.signature;
    rounds.sort_by(|one, other| ratio(one).total_cmp(&ratio(other)));
    let (lowest, median, highest) = (&rounds[0], &rounds[rounds.len() / 2], &rounds[rounds.len() - 1]);
    let name = protocol.name();
    let Round { per_second, login, signature } = median;
    println!(
        "| {name} | {per_second:.0} | {login:.0} µs | {signature:.0} µs | {:.2} | {:.2} to {:.2} |",
        ratio(median),
        ratio(lowest),
        ratio(highest)
    );
}
