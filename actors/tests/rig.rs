//! A deployment for one test, and a person with a browser.

use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use sicas_domain::*;
use sicas_store::{SealedStore, StoreSettings};

use super::stand_ins::{self, StandIn, Troubles};
use crate::{Broker, Browser, Fault, Limits, Next, Parcel, Reply, Snapshot};

static VAULT: LazyLock<Arc<dyn Vault>> =
    LazyLock::new(|| sicas_vault::in_memory(sicas_vault::Algorithm::EcdsaP256).unwrap());

pub(crate) struct Rig {
    folder: tempfile::TempDir,
    pub(crate) snapshot: Snapshot,
    pub(super) troubles: Arc<Troubles>,
    pub(super) limits: Limits,
}

impl Rig {
    /// The service `plain` gets the identifier alone, `law` needs `birth` by law, and `asks` may have it by consent.
    pub(super) fn new(register_timeout: Duration) -> Self {
        let troubles = Arc::default();
        let by_law = Terms { first_login_only: false, required: true, legal_basis: Some("ZUP".into()) };
        let services = [("plain", None), ("law", Some(by_law)), ("asks", Some(Terms::default()))].map(|(id, terms)| {
            let attributes = terms.map(|terms| ("birth".parse().unwrap(), terms)).into_iter().collect();
            let agreement = Agreement {
                registers: Default::default(),
                required_roles: Default::default(),
                level: Level::Low,
                methods: None,
                attributes,
                always_review: false,
                remember_consent: true,
                profile: None,
            };
            let (name, sector, id) = (Text::plain(id), id.to_owned(), id.parse::<ServiceId>().unwrap());
            let service = Service {
                id,
                name,
                institution: None,
                purpose: None,
                privacy_url: None,
                logo: None,
                sector,
                naming: Default::default(),
                sso: true,
                agreement,
            };
            (service.id.clone(), Arc::new(service))
        });
        let (label, kind, min_level) = (Text::plain("Birth"), ValueKind::Text, Level::Minimal);
        let birth = AttributeDefinition {
            cas_name: None,
            label,
            kind,
            several: false,
            min_level,
            order: 0,
            saml_names: Vec::new(),
        };
        let directory = Directory {
            services: services.into(),
            methods: [("eid".parse().unwrap(), stand_ins::method(&troubles))].into(),
            registers: [("crp".parse().unwrap(), stand_ins::register(&troubles, register_timeout))].into(),
            catalogue: Arc::new([("birth".parse().unwrap(), birth)].into()),
            ..Directory::default()
        };
        let snapshot = Snapshot { directory: Arc::new(directory), responder: Arc::new(StandIn((), troubles.clone())) };
        let limits = Limits { step_timeout: Duration::from_mins(2), ..Limits::default() };
        Self { folder: tempfile::tempdir().unwrap(), snapshot, troubles, limits }
    }

    pub(crate) fn patient() -> Self {
        Self::new(Duration::from_mins(1))
    }

    pub(crate) async fn store(&self) -> SealedStore {
        SealedStore::open(&StoreSettings::Embedded(self.folder.path().into()), VAULT.clone()).await.unwrap()
    }

    /// Nodes share nothing but the store's files and the keys.
    pub(crate) async fn node(&self) -> Broker {
        Broker::spawn(Arc::new(self.store().await), VAULT.clone(), Lifetimes::default(), self.limits).await.unwrap()
    }

    pub(super) fn person(&self, node: &Broker) -> Person {
        let browser =
            Browser { address: [192, 0, 2, 1].into(), language: Language::Sl, bindings: Vec::new(), session: None };
        Person { node: node.clone(), snapshot: self.snapshot.clone(), browser, flow: FlowId::random() }
    }

    /// Someone with an account and a session.
    pub(crate) async fn citizen(&self, node: &Broker, name: &str) -> Person {
        let mut person = self.person(node);
        person.open("plain").await.unwrap();
        person.prove(name).await.unwrap();
        answer(person.click("action=register").await);
        person
    }

    pub(super) async fn audited(&self) -> Vec<AuditEvent> {
        let mut events = Vec::new();
        let each = |record: sicas_store::AuditRecord| {
            events.push(record.entry.event);
            ControlFlow::Continue(())
        };
        self.store().await.export_audit(each).await.unwrap();
        events
    }
}

#[derive(Clone)]
pub(crate) struct Person {
    pub(super) node: Broker,
    snapshot: Snapshot,
    pub(crate) browser: Browser,
    pub(super) flow: FlowId,
}

impl Person {
    fn keep(&mut self, reply: Result<Reply, Fault>) -> Result<Next, Fault> {
        let session = reply.as_ref().map_or_else(|fault| &fault.session, |reply| &reply.session);
        self.browser.session = session.clone().or(self.browser.session.take());
        let reply = reply?;
        self.browser.bindings.extend(reply.binding);
        if let Next::Page(flow) = reply.next {
            self.flow = flow;
        }
        Ok(reply.next)
    }

    pub(super) async fn open(&mut self, service: &str) -> Result<Next, Fault> {
        let request = LoginRequest {
            service: service.parse().unwrap(),
            protocol: Protocol::Cas,
            level: Level::Minimal,
            wanted: None,
            force: false,
            passive: false,
            conditions: Default::default(),
            language: None,
            profile: None,
            reply: Private::default(),
        };
        let reply = self.node.start(self.snapshot.clone(), request, self.browser.clone()).await;
        self.keep(reply)
    }

    pub(super) async fn look(&mut self) -> Result<Screen, Fault> {
        loop {
            let reply = self.node.show(self.snapshot.clone(), self.flow, self.browser.clone()).await;
            if let Next::Show(screen) = self.keep(reply)? {
                return Ok(*screen);
            }
        }
    }

    /// The present page's form, with these fields: `a=b&c=d`.
    pub(super) async fn fill(&mut self, fields: &str) -> Params {
        let token = self.look().await.unwrap().token;
        fields.split('&').filter_map(|field| field.split_once('=')).chain([("token", token.expose())]).collect()
    }

    pub(super) async fn send(&mut self, form: &Params) -> Result<Next, Fault> {
        let reply = self.node.submit(self.snapshot.clone(), self.flow, form.clone(), self.browser.clone()).await;
        self.keep(reply)
    }

    pub(super) async fn click(&mut self, fields: &str) -> Result<Next, Fault> {
        let form = self.fill(fields).await;
        self.send(&form).await
    }

    pub(super) async fn deliver(&mut self, name: &str) -> Result<Next, Fault> {
        let params = Params::from_iter([("person", name)]);
        let key = self
            .node
            .park(Parcel::Callback { method: "eid".parse().unwrap(), flow: self.flow, params }, &self.browser)
            .await?;
        let reply = self.node.collect(self.snapshot.clone(), key, self.browser.clone()).await;
        self.keep(reply)
    }

    pub(super) async fn prove(&mut self, name: &str) -> Result<Next, Fault> {
        assert!(matches!(self.click("method=eid").await?, Next::Upstream(_)));
        self.deliver(name).await
    }
}

/// What the service got.
pub(super) fn answer(next: Result<Next, Fault>) -> Params {
    let Ok(Next::Answer { answer: Answer::Send(Navigation::Post { fields, .. }), .. }) = next else {
        panic!("{next:?}")
    };
    fields
}
