//! The other servers' parts of the comparison. Each is set up and run by its script in `benches/peers/`.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::Result;
use tempfile::TempDir;
use tokio::net::TcpStream;

use super::rounds::{CAS, OIDC, SAML, Subject, connections, take};
use super::{Footprint, Outcome, ROOT, STARTS};
use crate::browser::{answers, client};
use crate::client::{Login, Person, Protocol};
use crate::process::{Daemon, free_ports, run};
use crate::server::{CAS_SERVICE, OIDC_CALLBACK, OIDC_SECRET, SAML_ACS, SAML_ENTITY};
use crate::services::{Endpoints, Services};
use crate::unit::Unit;
use crate::{Options, UNTIL_IDLE, load, median};

struct Peer {
    script: &'static str,
    folder: TempDir,
    people: usize,
    url: String,
    /// For people, for the database, and for health checks.
    ports: [u16; 3],
}

pub(super) async fn keycloak(options: &Options, outcome: &mut Outcome) -> Result<()> {
    let peer = Peer::prepare("keycloak", options, outcome)?;
    let database = peer.database().await?;
    run(&mut peer.command("import"))?;
    let ready = format!("http://127.0.0.1:{}/health/ready", peer.ports[2]);
    let mut server = peer.start("server", &ready).await?;
    let (fresh, realm) = (server.resident_megabytes()?, format!("{}/realms/bench", peer.url));
    let saml = Some(["/descriptor", ""].map(|path| format!("{realm}/protocol/saml{path}")));
    let mut people = peer.people(Endpoints { saml, cas: None, issuer: Some(realm) }, Protocol::Saml).await?;
    let subject = Subject { server: &server, web_server: None, database: Some(&database) };
    let (unit, jit_seconds) = (Unit::signature()?, options.comparison.jit_seconds);
    subject.warm_compiler(&mut people, [SAML, OIDC], Duration::from_secs(jit_seconds)).await?;
    outcome.versions =
        outcome.versions.take().map(|it| format!("{it}, after {jit_seconds} s of load for its compiler"));
    for login in [SAML, OIDC] {
        outcome.rows.push(subject.measure(&mut people, login, &unit, options).await?);
    }

    // For its memory alone: its hash has other parameters than the broker's.
    let password = Login::Password(Protocol::Oidc);
    let mut few = take(&mut people, connections(password));
    load::closed(&mut few, password, Duration::from_secs(options.seconds)).await?;
    let loaded = server.resident_megabytes()?;
    tokio::time::sleep(UNTIL_IDLE).await;
    let (idle, mut starts) = (server.resident_megabytes()?, Vec::new());
    for _ in 0..STARTS {
        server.stop()?;
        let start = Instant::now();
        server = peer.start("server", &ready).await?;
        starts.push(start.elapsed().as_secs_f64());
    }
    outcome.footprint = Some(Footprint { fresh, loaded, idle, start: median(starts) });
    outcome.logins = people.iter().chain(&few).map(Person::logins).sum();
    Ok(())
}

pub(super) async fn simplesamlphp(options: &Options, outcome: &mut Outcome) -> Result<()> {
    let peer = Peer::prepare("simplesamlphp", options, outcome)?;
    let saml = ["metadata", "SSOService"].map(|page| format!("{}/saml2/idp/{page}.php", peer.url));
    let (server, web_server) = (peer.spawn("server")?, peer.start("web", &saml[0]).await?);
    let mut people = peer.people(Endpoints { saml: Some(saml), ..Endpoints::default() }, Protocol::Saml).await?;
    let subject = Subject { server: &server, web_server: Some(&web_server), database: None };
    outcome.rows.push(subject.measure(&mut people, SAML, &Unit::signature()?, options).await?);
    outcome.logins = people.iter().map(Person::logins).sum();
    Ok(())
}

pub(super) async fn lemonldap(options: &Options, outcome: &mut Outcome) -> Result<()> {
    let peer = Peer::prepare("lemonldap", options, outcome)?;
    let database = peer.database().await?;
    let (server, web_server) = (peer.spawn("server")?, peer.start("web", &peer.url).await?);
    let endpoints = Endpoints { cas: Some(format!("{}/cas", peer.url)), ..Endpoints::default() };
    let mut people = peer.people(endpoints, Protocol::Cas).await?;
    let subject = Subject { server: &server, web_server: Some(&web_server), database: Some(&database) };
    outcome.rows.push(subject.measure(&mut people, CAS, &Unit::signature()?, options).await?);
    outcome.logins = people.iter().map(Person::logins).sum();
    Ok(())
}

impl Peer {
    fn prepare(script: &'static str, options: &Options, outcome: &mut Outcome) -> Result<Self> {
        // The system's temporary folder, which a server that has given up root can still enter.
        let (folder, ports) = (tempfile::tempdir()?, free_ports()?);
        let peer =
            Self { script, folder, people: options.connections, url: format!("http://127.0.0.1:{}", ports[0]), ports };
        run(&mut peer.command("prepare"))?;
        outcome.versions = Some(run(&mut peer.command("versions"))?.trim().to_owned());
        Ok(peer)
    }

    fn command(&self, verb: &str) -> Command {
        let mut command = Command::new(Path::new(ROOT).join("benches/peers").join(self.script));
        command.arg(verb).current_dir(&self.folder).env("URL", &self.url).env("PEOPLE", self.people.to_string());
        command.envs(["PORT", "DATABASE_PORT", "HEALTH_PORT"].into_iter().zip(self.ports.map(|port| port.to_string())));
        command.envs([("SAML_ENTITY", SAML_ENTITY), ("SAML_ACS", SAML_ACS), ("CAS_SERVICE", CAS_SERVICE)]);
        command.envs([("OIDC_CALLBACK", OIDC_CALLBACK), ("OIDC_SECRET", OIDC_SECRET)]);
        command
    }

    fn spawn(&self, verb: &str) -> Result<Daemon> {
        Daemon::spawn(&mut self.command(verb), self.folder.path().join(format!("{verb}.log")))
    }

    async fn start(&self, verb: &str, ready: &str) -> Result<Daemon> {
        let (client, mut daemon) = (client()?, self.spawn(verb)?);
        daemon.wait_until(async || answers(&client, ready).await).await?;
        Ok(daemon)
    }

    async fn database(&self) -> Result<Daemon> {
        let mut daemon = self.spawn("database")?;
        daemon.wait_until(async || TcpStream::connect(("127.0.0.1", self.ports[1])).await.is_ok()).await?;
        Ok(daemon)
    }

    /// Each has given their password, and has a session.
    async fn people(&self, endpoints: Endpoints, protocol: Protocol) -> Result<Vec<Person>> {
        let (services, mut people) = (Services::at(endpoints).await?, Vec::new());
        for number in 0..self.people {
            let mut person = Person::known(services.clone(), number)?;
            person.log_in(Login::Password(protocol)).await?;
            people.push(person);
        }
        Ok(people)
    }
}
