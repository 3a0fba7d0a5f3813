//! The built binary, set up as an operator would: `init`, a service for each protocol, `serve`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::browser::{answers, client};
use crate::client::Person;
use crate::crowd;
use crate::process::{Daemon, free_ports, run};
use crate::services::{Endpoints, Services};

pub(crate) const SAML_ENTITY: &str = "https://saml.example/metadata";
pub(crate) const SAML_ACS: &str = "https://saml.example/acs";
pub(crate) const CAS_SERVICE: &str = "https://cas.example/";
pub(crate) const OIDC_CALLBACK: &str = "https://oidc.example/callback";
pub(crate) const OIDC_SECRET: &str = "the-secret-of-the-benchmark";
pub(crate) const SECTOR: &str = "bench";

/// What differs from a new deployment with RSA-2048 keys.
#[derive(Default)]
pub(crate) struct Setup<'a> {
    /// Further files for its folder, each a path and a text.
    pub(crate) files: &'a [(String, String)],
    /// Variables of its environment, without `SICAS_`.
    pub(crate) settings: &'a [(&'a str, &'a str)],
    /// The folder whose keys and store it begins with.
    pub(crate) crowd: Option<&'a Path>,
    /// The cores that it may use, as `taskset` lists them.
    pub(crate) cores: Option<&'a str>,
}

pub(crate) struct Server {
    pub(crate) daemon: Daemon,
    deployment: Deployment,
}

struct Deployment {
    binary: PathBuf,
    folder: TempDir,
    environment: Vec<(String, String)>,
    cores: Option<String>,
    url: String,
    ready: String,
}

impl Server {
    pub(crate) async fn start(binary: &Path, setup: Setup<'_>) -> Result<Self> {
        // Not the system's temporary folder, which may be in memory and make every sync free.
        let (binary, folder) = (binary.canonicalize()?, tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?);
        let [address, ops] = free_ports()?.map(|port| format!("127.0.0.1:{port}"));
        let basics = [("LISTEN", &*address), ("OPS__LISTEN", &ops), ("VAULT__ALGORITHM", "rsa-2048")];
        let settings = basics.iter().chain(setup.settings);
        let environment = settings.map(|(name, value)| (format!("SICAS_{name}"), (*value).to_owned())).collect();
        let (url, ready) = (format!("http://{address}"), format!("http://{ops}/health/ready"));
        let deployment = Deployment { binary, folder, environment, cores: setup.cores.map(str::to_owned), url, ready };

        let folder = deployment.folder.path();
        run(deployment.command().args(["init", ".", "--url", &deployment.url]))?;
        setup.crowd.map_or(Ok(()), |crowd| crowd::copy(crowd, folder))?;
        run(deployment.command().arg("migrate"))?;
        write_services(&folder.join("services"))?;
        fs::create_dir_all(folder.join("registers"))?;
        setup.files.iter().try_for_each(|(path, text)| fs::write(folder.join(path), text))?;
        Ok(Self { daemon: deployment.serve().await?.0, deployment })
    }

    /// Returns the time from start to ready.
    pub(crate) async fn restart(&mut self) -> Result<Duration> {
        self.daemon.stop()?;
        let (daemon, time) = self.deployment.serve().await?;
        self.daemon = daemon;
        Ok(time)
    }

    /// The binary, in the server's folder.
    pub(crate) fn command(&self) -> Command {
        self.deployment.command()
    }

    pub(crate) fn url(&self) -> &str {
        &self.deployment.url
    }

    pub(crate) async fn services(&self) -> Result<Arc<Services>> {
        let url = &self.deployment.url;
        let saml = Some(["metadata", "sso"].map(|path| format!("{url}/saml/{path}")));
        Services::at(Endpoints { saml, cas: Some(format!("{url}/cas")), issuer: Some(url.clone()) }).await
    }

    /// So many people, each with a new account and a session.
    pub(crate) async fn register(&self, count: usize) -> Result<Vec<Person>> {
        let (services, mut people) = (self.services().await?, Vec::new());
        for number in 0..count {
            people.push(Person::register(services.clone(), number).await.context("registering")?);
        }
        Ok(people)
    }

    /// Returns how many logins these people made.
    pub(crate) fn stop_and_check_audit(mut self, people: &[Person]) -> Result<u32> {
        ensure!(self.daemon.stop()?.success(), "the server did not stop cleanly");
        run(self.command().args(["audit", "verify"]))?;
        let mut export =
            self.command().args(["audit", "export"]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let entries = BufReader::new(export.stdout.take().context("no export")?).lines().map_while(Result::ok);
        let released = entries.filter(|entry| entry.contains("\"released\"")).count();
        ensure!(export.wait()?.success(), "the audit could not be exported");
        let logins: u32 = people.iter().map(Person::logins).sum();
        ensure!(released == logins as usize, "{logins} logins, but {released} releases in the audit");
        Ok(logins)
    }
}

impl Deployment {
    fn command(&self) -> Command {
        let mut command = Command::new(self.cores.as_ref().map_or(&*self.binary, |_| Path::new("taskset")));
        if let Some(cores) = &self.cores {
            command.args(["--cpu-list", cores]).arg(&self.binary);
        }
        command.current_dir(&self.folder).envs(self.environment.iter().cloned());
        command
    }

    async fn serve(&self) -> Result<(Daemon, Duration)> {
        let (client, start) = (client()?, Instant::now());
        let mut daemon = Daemon::spawn(self.command().arg("serve"), self.folder.path().join("log"))?;
        daemon.wait_until(async || answers(&client, &self.ready).await).await?;
        Ok((daemon, start.elapsed()))
    }
}

fn write_services(folder: &Path) -> Result<()> {
    let metadata = format!(
        r#"<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="{SAML_ENTITY}">
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="{SAML_ACS}" index="0"/>
  </SPSSODescriptor>
</EntityDescriptor>"#
    );
    // One sector, so that every answer to one person must carry the same identifier.
    let common = format!("name = \"Bench\"\nlevel = \"minimal\"\nsector = \"{SECTOR}\"");
    fs::create_dir_all(folder)?;
    fs::write(folder.join("saml.xml"), metadata)?;
    fs::write(folder.join("saml.toml"), format!("{common}\n[saml]\nmetadata = \"saml.xml\"\n"))?;
    let oidc = format!("[oidc]\nredirect_uris = [\"{OIDC_CALLBACK}\"]\nsecret = \"{OIDC_SECRET}\"");
    fs::write(folder.join("oidc.toml"), format!("{common}\n{oidc}\n"))?;
    Ok(fs::write(folder.join("cas.toml"), format!("{common}\n[cas]\nurls = [\"{CAS_SERVICE}\"]\n"))?)
}
