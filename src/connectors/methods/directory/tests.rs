//! The conformance suites, against the real servers that `tests/directories` starts.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use async_trait::async_trait;
use sicas_domain::{Finding, Level, Method, MethodInput, MethodStep, Navigation, Params, Register, Text};
use tempfile::TempDir;

use super::{
    Directory, DirectorySettings, KerberosMethod, KerberosSettings, LdapMethod, LdapSettings, RadiusMethod,
    RadiusSettings, typed, unavailable,
};
use crate::methods::conformance::Stage;
use crate::registers::conformance::{Health, Source, query};
use crate::testing::Backend;
use crate::{LdapConnection, LdapRegister, LdapRegisterSettings, RegisterSettings};

const PATIENCE: Duration = Duration::from_secs(60);

struct Server {
    kind: &'static str,
    child: Child,
    folder: TempDir,
    port: u16,
    backend: Backend,
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Server {
    async fn start(kind: &'static str, mode: &str) -> Self {
        let (folder, port, backend) = (tempfile::tempdir().unwrap(), free_port(), Backend::new().await);
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/directories"));
        command.arg(kind).arg(folder.path()).args([&port.to_string(), &free_port().to_string(), mode]);
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let signs = ["slapd starting", "Ready to process", "commencing operation"];
        let ready = lines.any(|line| signs.iter().any(|sign| line.contains(sign)));
        std::thread::spawn(move || lines.count());
        let server = Self { kind, child, folder, port, backend };
        assert!(ready, "{kind} did not start: ./test installs it");
        // It says that it has started before it listens.
        let listening = async {
            while kind == "slapd" && std::net::TcpStream::connect(("127.0.0.1", port)).is_err() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(PATIENCE, listening).await.expect("slapd does not listen");
        server
    }

    fn connection(&self) -> LdapConnection {
        LdapConnection {
            servers: vec![format!("ldap://127.0.0.1:{}", self.port)],
            base: "dc=test".into(),
            bind_dn: Some("cn=reader,dc=test".into()),
            bind_password: Some("reader-secret".into()),
            ca: Some(std::fs::read(self.folder.path().join("ca.pem")).unwrap()),
            certificate: None,
            key: None,
        }
    }

    /// What `curl --negotiate` sends when it is asked.
    fn ticket(&self) -> Vec<u8> {
        let (listener, at) = (TcpListener::bind("127.0.0.1:0").unwrap(), self.folder.path());
        let url = format!("http://{}/", listener.local_addr().unwrap());
        let mut command = Command::new("curl");
        command.args(["-s", "--noproxy", "*", "--negotiate", "-u", ":", &url]);
        command.env("KRB5_CONFIG", at.join("krb5.conf")).env("KRB5CCNAME", at.join("cache"));
        let mut curl = command.env("KRB5_CLIENT_KTNAME", at.join("spela.keytab")).spawn().unwrap();
        let mut stream = listener.accept().unwrap().0;
        let challenge = b"HTTP/1.1 401 No\r\nWWW-Authenticate: Negotiate\r\nContent-Length: 0\r\n\r\n";
        let sent = BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok).find_map(|line| {
            if line.is_empty() {
                stream.write_all(challenge).unwrap();
            }
            line.strip_prefix("Authorization: Negotiate ").map(str::to_owned)
        });
        drop((stream, listener));
        curl.wait().unwrap();
        data_encoding::BASE64.decode(sent.unwrap().as_bytes()).unwrap()
    }

    fn answer(&self, step: &MethodStep, genuine: bool) -> Params {
        if let MethodStep::Redirect { to: Navigation::Redirect(url), .. } = step {
            let mut ticket = self.ticket();
            *ticket.last_mut().unwrap() ^= u8::from(!genuine);
            let ticket = data_encoding::BASE64.encode(&ticket);
            return Params::from_iter([("negotiation", url.expose().rsplit('=').next().unwrap()), ("ticket", &ticket)]);
        }
        let right = if self.kind == "slapd" { "spela-secret" } else { "a secret of more than one block" };
        Params::from_iter([("username", "spela"), ("password", if genuine { right } else { "wrong" })])
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub(super) fn common() -> DirectorySettings {
    DirectorySettings {
        id: "work".parse().unwrap(),
        name: Text::plain("Work"),
        description: None,
        level: Level::Low,
        namespace: "work".into(),
        proves: Default::default(),
        attributes: Default::default(),
        timeout: PATIENCE,
    }
}

#[async_trait]
impl Stage for Server {
    fn node(&self) -> Box<dyn Method> {
        let common = common();
        let store = self.backend.store.clone();
        match self.kind {
            "slapd" => {
                let (filter, identifier) = ("(uid={username})".into(), "entryUUID".into());
                let own = LdapSettings { connection: self.connection(), filter, identifier };
                Box::new(LdapMethod::new(common, own, store).unwrap())
            }
            "radius" => {
                let (servers, secret) =
                    (vec![format!("127.0.0.1:{}", self.port)], "a-secret-shared-with-radius".into());
                let own = RadiusSettings { servers, secret, nas_identifier: "si-cas".into(), identifier: None };
                Box::new(RadiusMethod::new(common, own, store).unwrap())
            }
            _ => {
                let (keytab, url) = (self.folder.path().join("http.keytab"), "http://127.0.0.1/".parse().unwrap());
                let own = KerberosSettings { keytab, principal: "HTTP/127.0.0.1@TEST".into(), realms: None, url };
                Box::new(KerberosMethod::new(common, own, store).unwrap())
            }
        }
    }

    async fn genuine(&self, step: &MethodStep) -> Params {
        self.answer(step, true)
    }

    async fn forged(&self, step: &MethodStep) -> Params {
        self.answer(step, false)
    }

    fn private(&self) -> &[&str] {
        &["spela", "a secret of"]
    }
}

/// It keeps its servers running for as long as the test.
#[derive(Default)]
struct Directories(parking_lot::Mutex<Vec<Server>>);

#[async_trait]
impl Source for Directories {
    async fn register(&self, health: Health) -> Box<dyn Register> {
        let server = Server::start("slapd", if health == Health::Confused { "confused" } else { "" }).await;
        let mut connection = server.connection();
        if health == Health::Faulty {
            connection.base = "ou=50223054,dc=test".into();
        }
        self.0.lock().extend((health != Health::Down).then_some(server));
        let keys = [("tax_number", "employeeNumber"), ("emso", "uid")];
        let names = [("birth_date", "title"), ("address", "description"), ("roles", "employeeType")];
        let register = RegisterSettings {
            id: "staff".parse().unwrap(),
            name: Text::plain("Staff"),
            keys: keys.iter().map(|(id, _)| id.parse().unwrap()).collect(),
            min_level: Level::Low,
            timeout: Some(PATIENCE),
            concurrency: None,
            precedence: None,
            rules: Default::default(),
        };
        let attributes = keys.iter().chain(&names).map(|(id, name)| (id.parse().unwrap(), (*name).into())).collect();
        Box::new(LdapRegister::new(LdapRegisterSettings { register, connection, filter: None, attributes }).unwrap())
    }
}

mod ldap {
    use super::*;
    crate::methods::conformance::suite!(Server::start("slapd", "").await);
}

mod radius {
    use super::*;
    crate::methods::conformance::suite!(Server::start("radius", "").await);
}

mod kerberos {
    use super::*;
    crate::methods::conformance::suite!(Server::start("kdc", "").await);
}

/// What is too long is called wrong without asking, so only what fits finds that the server is away.
#[tokio::test]
async fn a_name_has_253_bytes_and_a_password_1024_for_ldap_and_128_for_radius() {
    for (kind, longest) in [("slapd", 1024), ("radius", 128)] {
        let mut server = Server::start(kind, "").await;
        server.port = free_port();
        for (name, password, is_asked) in [(253, longest, true), (254, longest, false), (253, longest + 1, false)] {
            let form = Params::from_iter([("username", "a".repeat(name)), ("password", "a".repeat(password))]);
            let input = MethodInput::Form { state: Default::default(), form };
            let step = server.node().step(&crate::testing::context(), input).await.unwrap();
            assert_eq!(matches!(step, MethodStep::Failure(_)), is_asked, "{kind} {name} {password}: {step:?}");
        }
    }
}

#[tokio::test]
async fn a_server_is_waited_for_by_128_logins() {
    let (directory, backend) = (Directory::new(common()).unwrap(), Backend::new().await);
    let (context, store) = (crate::testing::context(), &*backend.store);
    let guess = async || directory.guess(store, &context, "ana", async { typed::Verdict::Wrong }).await.unwrap();
    let _others = directory.steps.try_acquire_many(127).unwrap();
    assert!(matches!(guess().await, MethodStep::Page { .. }));
    let _last = directory.steps.try_acquire().unwrap();
    assert_eq!(guess().await, unavailable("too many logins wait for it"));
}

mod register {
    use super::*;
    crate::registers::conformance::suite!(Directories::default());

    #[tokio::test]
    async fn tells_several_from_one_and_finds_a_key_with_filter_syntax() {
        let source = Directories::default();
        let register = source.register(Health::Sound).await;
        let by_name = |name| sicas_domain::Query { key: "emso".parse().unwrap(), ..query(name, &["address"]) };
        assert_eq!(register.look_up(&by_name("twin")).await, Ok(Finding::Several));
        assert!(matches!(register.look_up(&by_name("o(d)d*")).await, Ok(Finding::Found(_))));
    }
}
