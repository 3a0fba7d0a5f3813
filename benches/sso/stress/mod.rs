//! `benches/stress`: more than a node can serve, and what is left for whom.

mod flood;
mod traffic;
mod wire;

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use tokio::task::JoinHandle;
use tokio::try_join;

use self::flood::{Flood, Kind};
use self::traffic::Traffic;
use crate::client::{Person, Protocol};
use crate::server::{Server, Setup};
use crate::unit::{TOKEN_LABEL, TOKEN_PIN};
use crate::{Options, process};

/// The peak is the better rate of closed loops on so many connections.
const PEAK_CONNECTIONS: [usize; 2] = [64, 256];
const FLOODS: [(Kind, &str, f64); 2] =
    [(Kind::Guesses, "Wrong passwords", 1000.0), (Kind::Beginnings, "Flows that never finish", 3000.0)];
/// Logins a second of each service beside the greedy one.
const QUIET: f64 = 50.0;
const POOLS: [u32; 4] = [1, 2, 4, 8];
const USUAL_POOL: u32 = 4;

#[derive(Args)]
#[command(next_help_heading = "Under stress")]
pub(crate) struct Stress {
    /// Overload the server instead. `benches/stress` passes this.
    #[arg(long)]
    pub(crate) stress: bool,
    #[arg(long, value_delimiter = ',', default_values = ["overload", "neighbours", "floods", "token"])]
    scene: Vec<Scene>,
    /// The PKCS#11 module that `benches/stress` builds.
    #[arg(long)]
    slow_token: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scene {
    Overload,
    Neighbours,
    Floods,
    Token,
}

struct Stage {
    server: Server,
    people: Vec<Person>,
    time: Duration,
}

pub(crate) async fn run(options: &Options) -> Result<()> {
    let last = std::thread::available_parallelism()?.get() - 1;
    ensure!(last > 0, "this needs a core for the server and one for the driver");
    let (all, others) = (format!("0-{last}"), format!("0-{}", last - 1));
    for scene in &options.stress.scene {
        // On shared cores the driver's work would count as the server's loss. But password hashes get half of the
        // server's cores, so it needs two.
        let is_apart = matches!(scene, Scene::Overload | Scene::Neighbours) || last > 1;
        let (own, servers) = if is_apart { (last.to_string(), &others) } else { (all.clone(), &all) };
        process::run(Command::new("taskset").args(["--cpu-list", "--pid", &own, &std::process::id().to_string()]))?;
        println!("\nThe server is on cores {servers}, and the driver on {own}.\n");
        let stage = async |settings: &[(&str, &str)]| {
            let server = Server::start(&options.binary, Setup { settings, cores: Some(servers), ..Setup::default() });
            let (server, time) = (server.await?, Duration::from_secs(options.seconds));
            anyhow::Ok(Stage { people: server.register(options.connections).await?, server, time })
        };
        // A driver that sleeps would have the server pay for waking its core, which a client elsewhere does not.
        let awake = is_apart.then(|| tokio::spawn(stay_awake()));
        let on_token = async |sessions: u32| {
            let module = options.stress.slow_token.as_ref().context("`benches/stress` builds the slow token")?;
            stage(&[
                ("VAULT__KIND", "pkcs11"),
                ("VAULT__MODULE", &module.to_string_lossy()),
                ("VAULT__TOKEN", TOKEN_LABEL),
                ("VAULT__PIN", TOKEN_PIN),
                ("VAULT__ALGORITHM", "ecdsa-p256"),
                ("VAULT__SESSIONS", &sessions.to_string()),
            ])
            .await
        };
        match scene {
            Scene::Overload => {
                println!(
                    "| Signed by | Login | Peak, a second | Good answers | Their median, ms | Their p99, ms \
                     | p99 of the 503s, ms | Memory by thirds, MB |\n|---|---|---|---|---|---|---|---|"
                );
                let mut signed = options.protocol.clone();
                signed.retain(|protocol| *protocol != Protocol::Cas);
                on_token(USUAL_POOL).await?.overload("The 5 ms token", &[Protocol::Saml]).await?;
                stage(&[("VAULT__ALGORITHM", "rsa-3072")]).await?.overload("RSA-3072", &signed).await?;
                stage(&[]).await?.overload("RSA-2048", &options.protocol).await?;
            }
            Scene::Neighbours => stage(&[]).await?.neighbours().await?,
            Scene::Floods => stage(&[flood::SETTING]).await?.floods().await?,
            Scene::Token => {
                println!("| Sessions | Logins a second | Of 200 for each session |\n|---|---|---|");
                for sessions in POOLS {
                    on_token(sessions).await?.on_token(sessions).await?;
                }
            }
        }
        awake.iter().for_each(JoinHandle::abort);
    }
    println!("\nEvery answer was checked, and each is in an intact audit trail.");
    Ok(())
}

async fn stay_awake() {
    loop {
        tokio::task::yield_now().await;
    }
}

impl Stage {
    async fn overload(mut self, key: &str, protocols: &[Protocol]) -> Result<()> {
        for &protocol in protocols {
            let (traffic, time) = (self.traffic(protocol).await?, self.time * 3);
            let peak = self.peak(&traffic).await?;
            let memory = async {
                let mut sizes = Vec::new();
                for _ in 0..3 {
                    tokio::time::sleep(self.time).await;
                    sizes.push(format!("{:.0}", self.server.daemon.resident_megabytes()?));
                }
                Ok(sizes.join(", "))
            };
            let (harvest, memory) = try_join!(traffic.open(peak * 3.0, time), memory)?;
            let found = harvest.check(&mut self.people).await?;
            let (name, good, share) = (protocol.name(), found.good, found.good / peak * 100.0);
            let (median, slow, shed) =
                (found.times.percentile(50), found.times.percentile(99), found.shed.percentile(99));
            println!(
                "| {key} | {name} | {peak:.0} | {good:.0} ({share:.0}%) | {median:.0} | {slow:.0} | {shed:.0} | {memory} |"
            );
        }
        self.finish()
    }

    /// Each of the three services has a third of the node.
    async fn neighbours(mut self) -> Result<()> {
        println!(
            "| The SAML service asks for | It gets, a second | Neighbour | Its 503s | Median, ms | p99, ms |\n\
             |---|---|---|---|---|---|"
        );
        let greedy = self.traffic(Protocol::Saml).await?;
        let (cas, oidc) = (self.traffic(Protocol::Cas).await?, self.traffic(Protocol::Oidc).await?);
        let (share, time) = (self.peak(&greedy).await? / 3.0, self.time);
        for times in [1.0, 10.0] {
            let (own, cas, oidc) =
                try_join!(greedy.open(share * times, time), cas.open(QUIET, time), oidc.open(QUIET, time))?;
            let (asked, got) = (share * times, own.check(&mut self.people).await?.good);
            for (protocol, harvest) in [(Protocol::Cas, cas), (Protocol::Oidc, oidc)] {
                let found = harvest.check(&mut self.people).await?;
                let (name, shed, [median, slow]) =
                    (protocol.name(), found.shed.count(), [50, 99].map(|rank| found.times.percentile(rank)));
                println!(
                    "| {times} times its share: {asked:.0} | {got:.0} | {name} | {shed} | {median:.0} | {slow:.0} |"
                );
            }
        }
        self.finish()
    }

    /// The floods are at the CAS service.
    async fn floods(mut self) -> Result<()> {
        println!(
            "| Flood | Sent, a second | Served | Single sign-on | Its peak without | Beside the flood |\n\
             |---|---|---|---|---|---|"
        );
        let flood = Flood::new(&self.server).await?;
        for protocol in [Protocol::Saml, Protocol::Cas] {
            let (traffic, login) = (self.traffic(protocol).await?, protocol.name());
            let peak = self.peak(&traffic).await?;
            for (kind, name, sent) in FLOODS {
                let beside = traffic.closed(PEAK_CONNECTIONS[1], self.time);
                let (served, harvest) = try_join!(flood.run(kind, sent, self.time), beside)?;
                let good = harvest.check(&mut self.people).await?.good;
                println!(
                    "| {name} | {sent} | {served:.0} | {login} | {peak:.0} | {good:.0} ({:.0}%) |",
                    good / peak * 100.0
                );
            }
        }
        self.finish()
    }

    async fn on_token(mut self, sessions: u32) -> Result<()> {
        let traffic = self.traffic(Protocol::Saml).await?;
        let good = traffic.closed(PEAK_CONNECTIONS[0], self.time).await?.check(&mut self.people).await?.good;
        println!("| {sessions} | {good:.0} | {:.0}% |", good / f64::from(sessions * 200) * 100.0);
        self.finish()
    }

    async fn traffic(&self, protocol: Protocol) -> Result<Arc<Traffic>> {
        Traffic::new(&self.server, &self.people, protocol).await
    }

    async fn peak(&mut self, traffic: &Arc<Traffic>) -> Result<f64> {
        let mut peak = 0.0;
        for connections in PEAK_CONNECTIONS {
            peak = traffic.closed(connections, self.time).await?.check(&mut self.people).await?.good.max(peak);
        }
        Ok(peak)
    }

    fn finish(self) -> Result<()> {
        self.server.stop_and_check_audit(&self.people).map(drop)
    }
}
