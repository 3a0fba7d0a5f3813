//! One node's web presence: what it is made of, and its life from serving to the drain.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::HeaderName;
use ipnet::IpNet;
use sicas_actors::Broker;
use sicas_domain::PerSecond;
use tokio::net::TcpListener;
use url::Url;

use crate::cookies::Jar;
use crate::form::Forms;
use crate::listener::{Door, Entrance};
use crate::pages::Pages;
use crate::parting::Parting;
use crate::proxies::Proxies;
use crate::{Console, Deployment, Mount, ServerCertificate, Validation, listener, ops, routes};

/// Anyone can have a SAML request answered with an error status, and each costs a signature.
const DECLINED_PER_SECOND: u32 = 50;

#[derive(Clone)]
pub struct Settings {
    /// What browsers and services see. It has no path.
    pub url: Url,
    /// Peers whose forwarding headers are believed.
    pub trusted_proxies: Vec<IpNet>,
    /// The most connections open at once.
    pub connections: usize,
    /// How long a node that stops is unready before it closes its listeners.
    pub drain_notice: Duration,
    /// With this the main listener speaks TLS.
    pub tls: Option<ServerCertificate>,
    pub validation: Option<Arc<Validation>>,
    pub console: Option<Arc<Console>>,
}

impl Settings {
    pub fn new(url: Url) -> Self {
        Self {
            url,
            trusted_proxies: Vec::new(),
            connections: 10_000,
            drain_notice: Duration::ZERO,
            tls: None,
            validation: None,
            console: None,
        }
    }
}

#[derive(Clone)]
pub struct Site(Arc<State>);

/// What the routes share.
pub(crate) struct State {
    pub(crate) broker: Broker,
    pub(crate) deployment: ArcSwap<Deployment>,
    pub(crate) pages: Arc<Pages>,
    pub(crate) mount: Option<Arc<dyn Mount>>,
    pub(crate) validation: Option<Arc<Validation>>,
    pub(crate) console: Option<Arc<Console>>,
    pub(crate) url: Url,
    pub(crate) https: bool,
    pub(crate) jar: Jar,
    pub(crate) proxies: Proxies,
    pub(crate) forms: Forms,
    pub(crate) declined: PerSecond,
    entrance: Entrance,
    connections: usize,
    parting: Parting,
}

impl Site {
    pub fn new(
        settings: Settings,
        broker: Broker,
        pages: impl Into<Arc<Pages>>,
        deployment: Deployment,
        mount: Option<Arc<dyn Mount>>,
    ) -> Self {
        let https = settings.url.scheme() == "https";
        let deployment = Arc::new(deployment);
        broker.use_notifiers(deployment.clone());
        broker.expect(&deployment.directory);
        Self(Arc::new(State {
            broker,
            deployment: ArcSwap::new(deployment),
            pages: pages.into(),
            mount,
            validation: settings.validation,
            console: settings.console,
            url: settings.url.clone(),
            entrance: Entrance::main(settings.tls.as_ref()),
            https,
            jar: Jar::new(https),
            proxies: Proxies(settings.trusted_proxies),
            forms: Forms::default(),
            declined: PerSecond::new(DECLINED_PER_SECOND),
            connections: settings.connections,
            parting: Parting::new(settings.drain_notice),
        }))
    }

    /// From now on the broker writes to people, with links to `url`.
    pub fn send_mail(&self, url: Url, mailer: Arc<dyn sicas_domain::Mailer>) {
        self.0.broker.use_post(Arc::new(crate::portal::Postbox { pages: self.0.pages.clone(), url, mailer }));
    }

    /// Requests that are running finish with the deployment that they began with.
    pub fn swap(&self, deployment: Deployment) {
        let deployment = Arc::new(deployment);
        self.0.broker.use_notifiers(deployment.clone());
        self.0.broker.expect(&deployment.directory);
        self.0.deployment.store(deployment);
    }

    /// Fails the readiness check, and after the notice makes [`Self::serve`] stop accepting and return.
    pub fn drain(&self) {
        self.0.parting.begin();
    }

    /// Returns after [`Self::drain`], once the running requests have their answers or 20 seconds have passed.
    pub fn serve(&self, socket: TcpListener) -> BoxFuture<'static, ()> {
        self.serve_at(socket, self.0.entrance.clone())
    }

    /// The certificate listener, which asks each client for a certificate. It ends as [`Self::serve`] does.
    pub fn serve_certificates(&self, socket: TcpListener, tls: &ServerCertificate) -> BoxFuture<'static, ()> {
        self.serve_at(socket, Entrance { door: Door::Certificates, tls: Some(tls.asking_for_certificates()) })
    }

    /// The same in plain HTTP, for a listed proxy that passes the certificate on in `header`.
    pub fn serve_proxied_certificates(&self, socket: TcpListener, header: HeaderName) -> BoxFuture<'static, ()> {
        self.serve_at(socket, Entrance { door: Door::Proxied(header), tls: None })
    }

    /// The console's own listener.
    pub fn serve_console(&self, socket: TcpListener, tls: Option<&ServerCertificate>) -> BoxFuture<'static, ()> {
        self.serve_at(socket, Entrance { door: Door::Console, ..Entrance::main(tls) })
    }

    /// Boxed, so that the routes are compiled here, once, and not again in each crate that spawns them.
    fn serve_at(&self, socket: TcpListener, entrance: Entrance) -> BoxFuture<'static, ()> {
        listener::serve(
            socket,
            entrance,
            routes::handler(self.0.clone()),
            self.0.connections,
            self.0.parting.closed.subscribe(),
        )
        .boxed()
    }

    /// Serves `/metrics` and `/health/…` for as long as it is polled, also during the drain.
    pub fn serve_ops(
        &self,
        socket: TcpListener,
        metrics: Box<dyn Fn() -> String + Send + Sync>,
    ) -> BoxFuture<'static, ()> {
        let state = self.0.clone();
        ops::serve(socket, metrics, self.0.parting.unready.subscribe(), move || state.broker.readiness()).boxed()
    }
}
