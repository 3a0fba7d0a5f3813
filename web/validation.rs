//! The validation service (§4.5.3): an API for other systems, and a page for people. It needs no broker.

mod alone;
mod api;
mod upload;

use std::collections::BTreeMap;

use bytes::Buf;
use futures_util::Stream;
use http::{HeaderMap, Method};
use sicas_domain::{Language, Params, PerSecond, Private, Secret, sha256};
use sicas_pki::{Certificate, ReadError, Validator};

pub use self::alone::ValidationSite;
use crate::form::Forms;
use crate::pages::Pages;
use crate::rejection::Rejection;
use crate::respond::Response;

pub(crate) const API: &str = "/api/v1/certificates/validate";
pub(crate) const PAGE: &str = "/certificates";
/// Anyone can use the page, so all of its users share this.
const UPLOADS_PER_SECOND: u32 = 10;

#[derive(Clone, Debug)]
pub struct ValidationSettings {
    /// Each caller's bearer token, by the caller's name.
    pub callers: BTreeMap<String, Private>,
    /// For each caller, on one node.
    pub per_second: u32,
    pub page: bool,
}

pub struct Validation {
    validator: Validator,
    callers: Vec<Caller>,
    /// `None` where there is no page.
    uploads: Option<PerSecond>,
    forms: Forms,
}

struct Caller {
    name: String,
    token_hash: Secret,
    allowance: PerSecond,
}

/// A request whose body has not been read.
pub(crate) struct Asked<'a> {
    pub(crate) method: &'a Method,
    pub(crate) path: &'a str,
    pub(crate) query: Params,
    pub(crate) headers: &'a HeaderMap,
    pub(crate) language: Language,
}

impl Validation {
    pub fn new(validator: Validator, settings: ValidationSettings) -> Self {
        let caller = |(name, token): (String, Private)| Caller {
            name,
            token_hash: hashed(token.expose().trim()),
            allowance: PerSecond::new(settings.per_second),
        };
        let uploads = settings.page.then(|| PerSecond::new(UPLOADS_PER_SECOND));
        Self {
            validator,
            callers: settings.callers.into_iter().map(caller).collect(),
            uploads,
            forms: Forms::default(),
        }
    }

    pub(crate) async fn answer<E>(
        &self,
        asked: Asked<'_>,
        body: impl Stream<Item = Result<impl Buf, E>>,
        pages: &Pages,
    ) -> Result<Response, Rejection> {
        match (asked.path, asked.method, &self.uploads) {
            (API, ..) => Ok(self.call(asked, body).await),
            (PAGE, &Method::GET | &Method::HEAD | &Method::POST, Some(uploads)) => {
                self.upload(asked, body, uploads, pages).await
            }
            (PAGE, _, Some(_)) => Err(Rejection::MethodNotAllowed("GET, HEAD, POST")),
            _ => Err(Rejection::NotFound),
        }
    }
}

fn hashed(token: &str) -> Secret {
    Secret::from_bytes(sha256(token.as_bytes()))
}

/// A large bundle takes milliseconds.
async fn read(file: bytes::Bytes) -> Result<Vec<Certificate>, ReadError> {
    let read = tokio::task::spawn_blocking(move || sicas_pki::read_certificates(&file)).await;
    read.unwrap_or(Err(ReadError::Damaged("certificate")))
}
