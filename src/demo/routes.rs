//! The addresses of what stands in.

mod controls;

use std::sync::Arc;

use anyhow::{Context, ensure};
use async_trait::async_trait;
use http::header::{CONTENT_TYPE, RETRY_AFTER, SET_COOKIE};
use http::{HeaderValue, Method, StatusCode};
use sicas_domain::{Protocol, Refusal, Timestamp};
use sicas_protocols::saml::upstream::ResponseError;
use sicas_web::pages::{Locale, Page, Pages};
use sicas_web::respond::{self, Response};
use sicas_web::{Mount, MountRequest};
use tokio::sync::Semaphore;

use super::failures::PROVIDER;
use super::pages::{DemoPage, Received};
use super::registers::Answer;
use super::visitors::{Visitors, cookie, set_cookie};
use super::{Demo, authority, cas, eid, logout, registers};

/// What the paths of a test environment's back door begin with.
pub(super) const BACK_PATH: &str = "/back";
/// Certificates that are made at once.
const ISSUING: usize = 4;

pub(super) struct Routes {
    demo: Demo,
    pages: Arc<Pages>,
    visitors: Visitors,
    issuing: Semaphore,
}

/// A test environment's listener on loopback, for the broker's calls to the stand-ins. They then depend on no proxy and
/// no certificate, and visitors do not reach the registers.
pub(super) struct BackDoor(pub(super) Arc<Routes>);

#[async_trait]
impl Mount for BackDoor {
    async fn handle(&self, request: MountRequest) -> Option<Response> {
        self.0.for_broker(request.path.strip_prefix(BACK_PATH)?.strip_prefix('/')?, &request).await
    }
}

#[async_trait]
impl Mount for Routes {
    async fn handle(&self, request: MountRequest) -> Option<Response> {
        let path = request.path.strip_prefix("/demo/").unwrap_or_default();
        let Some(mut response) = self.for_browser(path, &request).await else {
            return if self.demo.testing { None } else { self.for_broker(path, &request).await };
        };
        if self.demo.broker.origin().starts_with("https:") {
            for (_, line) in response.headers_mut().iter_mut().filter(|(name, _)| *name == SET_COOKIE) {
                *line = HeaderValue::from_bytes(&[line.as_bytes(), b"; Secure"].concat()).ok()?;
            }
        }
        Some(response)
    }
}

impl Routes {
    pub(super) fn new(demo: Demo, pages: Arc<Pages>) -> Self {
        Self { demo, pages, visitors: Visitors::default(), issuing: Semaphore::new(ISSUING) }
    }

    async fn for_browser(&self, path: &str, request: &MountRequest) -> Option<Response> {
        let (party, rest) = path.split_once('/').unwrap_or((path, ""));
        let origin = self.demo.broker.origin();
        let (site, outcome) = match (party, rest, request.method == Method::POST) {
            ("", "", false) => return Some(self.show(&DemoPage::Start { origin: origin.into() }, request)),
            ("outbox", "", false) => {
                return Some(self.show(&self.demo.outbox.page(origin, request.params.get("to")), request));
            }
            ("people", name, _) => return self.people(name, request).await,
            ("failures", "", _) => return Some(self.failures(request)),
            ("certificates", "", false) => {
                let (people, log_in) = (self.demo.people.all().to_vec(), self.demo.takes_certificates);
                return Some(self.show(&DemoPage::Certificates { people, log_in }, request));
            }
            ("certificates", file, false) => return self.certificate(file).await,
            ("eid", "sso", _) => ("eid", self.eid(request).await),
            ("saml", "", false) => return Some(self.result(Protocol::Saml, request)),
            ("saml", "login", false) => ("saml", self.saml_login(request).await),
            ("saml", "acs", true) => ("saml", self.saml_answer(request).await),
            ("saml", "logout", false) => return Some(self.logout(Protocol::Saml, request)),
            ("cas", "", false) => return Some(self.result(Protocol::Cas, request)),
            ("cas", "login", false) => {
                return Some(respond::redirect(&cas::login(&self.demo.broker, request.params.get("level"))));
            }
            ("cas", "ticket", false) => ("cas", self.cas_ticket(request).await),
            ("cas", "logout", false) => return Some(self.logout(Protocol::Cas, request)),
            _ => return None,
        };
        Some(outcome.unwrap_or_else(|error| self.refuse(site, &error, request)))
    }

    async fn for_broker(&self, path: &str, request: &MountRequest) -> Option<Response> {
        let (site, outcome) = match (path.split_once('/')?, request.method == Method::POST) {
            (("registers", register), _) => return self.register(register, request).await,
            (("saml", "slo"), true) => ("saml", self.saml_logout(request).await),
            (("cas", "ticket"), true) => ("cas", self.cas_logout(request)),
            _ => return None,
        };
        Some(outcome.unwrap_or_else(|error| self.refuse(site, &error, request)))
    }

    fn refuse(&self, site: &'static str, error: &anyhow::Error, request: &MountRequest) -> Response {
        let declined = matches!(error.downcast_ref(), Some(ResponseError::Status { .. }));
        let page = DemoPage::Refused { site, declined, detail: format!("{error:#}") };
        respond::page(self.pages.render(&page, request.language))
    }

    fn show(&self, page: &impl Page, request: &MountRequest) -> Response {
        respond::page(self.pages.render(page, Locale { language: request.language, query: Some(&request.query) }))
    }

    async fn register(&self, path: &str, request: &MountRequest) -> Option<Response> {
        let (Demo { authority, failures, .. }, people) = (&self.demo, self.demo.people.all());
        let answer = match path {
            "translation" => {
                let body = authority.sign(&registers::translation(&people, request.params.get("sn")?)?).ok()?;
                Answer { status: StatusCode::OK, media_type: "application/jose", body }
            }
            _ => registers::answer(&people, path, &request.body)?,
        };
        let query = format!("{} {}", request.query, String::from_utf8_lossy(&request.body));
        let is_about = |number: &str| people.iter().any(|it| it.tax_number == number && it.is_named_in(&query));
        let Answer { status, media_type, body } = match failures.of(path.split('/').next()?, is_about, Timestamp::now())
        {
            Some(failure) => failure.spoil(answer).await,
            None => answer,
        };
        let mut response = Response::new(body.into());
        *response.status_mut() = status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
        Some(response)
    }

    /// `TAXNUMBER-VARIANT.p12` has a new certificate with its key, and `.crt` one without.
    async fn certificate(&self, file: &str) -> Option<Response> {
        let (name, extension) = file.split_once('.').filter(|(_, extension)| ["p12", "crt"].contains(extension))?;
        let (number, variant) = name.split_once('-').filter(|(_, variant)| authority::VARIANTS.contains(variant))?;
        let (person, authority, variant) =
            (self.demo.people.find(number)?, self.demo.authority.clone(), variant.to_owned());
        let Ok(_turn) = self.issuing.try_acquire() else {
            let busy = http::Response::builder().status(StatusCode::SERVICE_UNAVAILABLE).header(RETRY_AFTER, 1);
            return busy.body("too many certificates are being made: try again".into()).ok();
        };
        let issued = tokio::task::spawn_blocking(move || authority.issue(&person, &variant));
        let (certificate, with_key) = issued.await.ok()?.ok()?;
        let mut response = Response::new(if extension == "p12" { with_key } else { certificate.to_pem().ok()? }.into());
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
        Some(response)
    }

    async fn eid(&self, request: &MountRequest) -> anyhow::Result<Response> {
        let (Demo { broker, people, eid, failures, .. }, now) = (&self.demo, Timestamp::now());
        let pending = eid.read(broker, &request.query, now).await?;
        if request.method != Method::POST {
            let page =
                DemoPage::Eid { action: format!("{}?{}", eid::SSO_PATH, request.query), people: people.all().to_vec() };
            return Ok(self.show(&page, request));
        }
        let person = request.params.get("person").and_then(|number| people.find(number));
        ensure!(person.is_some() || request.params.get("action") == Some("cancel"), "there is no such test person");
        let person = person.as_ref().ok_or(Refusal::Cancelled).and_then(|person| {
            let failure = failures.of(PROVIDER, |number| number == person.tax_number, now);
            failure.map_or(Ok(person), |_| Err(Refusal::Denied))
        });
        Ok(respond::navigation(&pending.answer(person, now).await?, &self.pages, request.language))
    }

    /// A cookie named after the request ties its answer to this browser, whatever other tabs do.
    async fn saml_login(&self, request: &MountRequest) -> anyhow::Result<Response> {
        let (id, navigation) = self.demo.saml.login(&self.demo.broker, Timestamp::now()).await?;
        let mut response = respond::navigation(&navigation, &self.pages, request.language);
        set_cookie(&mut response, &format!("request{id}"), Some("1"));
        Ok(response)
    }

    async fn saml_answer(&self, request: &MountRequest) -> anyhow::Result<Response> {
        let id = request.params.get("RelayState").unwrap_or_default();
        let asked = format!("request{id}");
        cookie(&request.headers, &asked).context("this browser is not waiting for this answer")?;
        let received = self.demo.saml.accept(&self.demo.broker, &request.params, id, Timestamp::now()).await?;
        let index = logout::session_index(&received.message);
        let mut response = self.admit(received, index);
        set_cookie(&mut response, &asked, None);
        Ok(response)
    }

    /// The broker's page for a refusal links back here with no ticket.
    async fn cas_ticket(&self, request: &MountRequest) -> anyhow::Result<Response> {
        match request.params.get("ticket") {
            Some(ticket) => Ok(self.admit(cas::validate(&self.demo.broker, ticket).await?, Some(ticket.into()))),
            None => Ok(respond::redirect("/demo/cas/")),
        }
    }

    async fn saml_logout(&self, request: &MountRequest) -> anyhow::Result<Response> {
        let (index, reply) = self.demo.saml.logout(&self.demo.broker, &request.body).await?;
        self.visitors.end(&index);
        let mut response = Response::new(reply.into());
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/xml; charset=utf-8"));
        Ok(response)
    }

    fn cas_logout(&self, request: &MountRequest) -> anyhow::Result<Response> {
        self.visitors.end(&logout::ticket(request.params.get("logoutRequest").context("it is no logout request")?)?);
        Ok(Response::default())
    }

    fn admit(&self, received: Received, handle: Option<String>) -> Response {
        let mut response = respond::redirect(&format!("/demo/{}/", received.protocol.name()));
        self.visitors.admit(received, handle, &mut response);
        response
    }

    fn result(&self, protocol: Protocol, request: &MountRequest) -> Response {
        match self.visitors.find(protocol, &request.headers) {
            Some(received) => self.show(&DemoPage::Result(received), request),
            None => respond::redirect("/"),
        }
    }

    /// Ends the sample's own session, and then the broker's, which tells the other sample.
    fn logout(&self, protocol: Protocol, request: &MountRequest) -> Response {
        let mut response = respond::redirect("/cas/logout");
        self.visitors.dismiss(protocol, &request.headers, &mut response);
        response
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Config, Environment};
    use crate::embedded;

    #[tokio::test]
    async fn the_4th_certificate_is_made_and_the_next_gets_503() {
        let (dir, settings) = (tempfile::tempdir().unwrap(), "url = 'http://localhost:8080'".to_owned());
        let (config, _) = Config::parse(&dir.path().join("sicas.toml"), settings, &Environment::default()).unwrap();
        let demo = crate::demo::prepare(dir.path(), &config, config.listen).await.unwrap();
        let file = format!("{}-card.crt", demo.people.all()[0].tax_number);
        let routes = Routes::new(demo, Arc::new(Pages::new(embedded::TEMPLATES.iter().copied(), None).unwrap()));
        let _three = routes.issuing.try_acquire_many(3).unwrap();
        assert_eq!(routes.certificate(&file).await.unwrap().status(), StatusCode::OK);
        let _fourth = routes.issuing.try_acquire().unwrap();
        assert_eq!(routes.certificate(&file).await.unwrap().status(), StatusCode::SERVICE_UNAVAILABLE);
    }
}
