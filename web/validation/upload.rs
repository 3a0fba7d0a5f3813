//! `/certificates`: a person uploads or pastes a certificate, and sees its chain and the verdict.

use std::convert::Infallible;

use bytes::{Buf, Bytes};
use futures_util::{Stream, stream};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, Method};
use sicas_domain::{PerSecond, Timestamp};
use sicas_pki::{ReadError, Request};

use super::{Asked, Validation, read};
use crate::form::{self, FormError};
use crate::pages::{Check, Locale, Pages};
use crate::rejection::Rejection;
use crate::respond::{self, Response};

const MAX_PARTS: usize = 8;

impl Validation {
    pub(super) async fn upload<E>(
        &self,
        asked: Asked<'_>,
        body: impl Stream<Item = Result<impl Buf, E>>,
        allowance: &PerSecond,
        pages: &Pages,
    ) -> Result<Response, Rejection> {
        let page = if asked.method != Method::POST {
            Check::Form
        } else if allowance.take(Timestamp::now()) {
            match self.forms.bytes(asked.headers, body, form::LARGE).await {
                Err(FormError::TooLarge(_)) => Check::Unreadable("too_large"),
                body => self.check(file(asked.headers, body?).await?).await,
            }
        } else {
            return Err(FormError::Overloaded.into());
        };
        let query = matches!(page, Check::Form).then_some("");
        Ok(respond::page(pages.render(&page, Locale { language: asked.language, query })))
    }

    async fn check(&self, file: Bytes) -> Check {
        match read(file).await {
            Ok(certificates) => {
                let verdict = self.validator.validate(Request::of_bundle(certificates, Timestamp::now())).await;
                let mut report = verdict.report();
                report["uncheckable"] = verdict.uncheckable.into();
                Check::Verdict(report)
            }
            Err(ReadError::Empty) => Check::Unreadable("empty"),
            Err(ReadError::PrivateKey) => Check::Unreadable("private_key"),
            Err(ReadError::TooLarge(_) | ReadError::TooMany) => Check::Unreadable("too_large"),
            Err(ReadError::NotFound(_)) => Check::Unreadable("not_found"),
            Err(_) => Check::Unreadable("damaged"),
        }
    }
}

/// The first of the form's fields that is filled in: the file, else the pasted text.
async fn file(headers: &HeaderMap, body: Bytes) -> Result<Bytes, FormError> {
    let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let Ok(boundary) = multer::parse_boundary(media_type) else {
        return Ok(form::parse(&body)?.get("text").unwrap_or_default().to_owned().into());
    };
    let mut parts = multer::Multipart::new(stream::iter([Ok::<_, Infallible>(body)]), boundary);
    for _ in 0..MAX_PARTS {
        let Some(part) = parts.next_field().await.map_err(|_| FormError::Broken)? else { break };
        let content = part.bytes().await.map_err(|_| FormError::Broken)?;
        if !content.trim_ascii().is_empty() {
            return Ok(content);
        }
    }
    Ok(Bytes::new())
}
