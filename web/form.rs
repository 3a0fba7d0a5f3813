//! Queries and posted forms, read within bounds of size, number and time.

use std::pin::pin;
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use futures_util::{Stream, StreamExt};
use http::HeaderMap;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use sicas_domain::Params;
use tokio::sync::Semaphore;

/// The form of one of our pages, or a CAS validation.
pub(crate) const SMALL: usize = 32 * 1024;
/// A form that carries a SAML message.
pub(crate) const LARGE: usize = 512 * 1024;
/// All of the bodies that are arriving at one time.
const BUDGET: usize = 64 * 1024 * 1024;
/// The start of each body is outside the budget, so that large ones that stall cannot shut out the forms of a login.
const UNCOUNTED: usize = 8 * 1024;
const MAX_FIELDS: usize = 256;
const DEADLINE: Duration = Duration::from_secs(20);
const MEDIA_TYPE: &str = "application/x-www-form-urlencoded";

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FormError {
    #[error("the body is larger than {0} bytes")]
    TooLarge(usize),
    #[error("the request has more than {0} parameters")]
    TooManyFields(usize),
    #[error("the body is not {MEDIA_TYPE}")]
    MediaType,
    #[error("the body did not arrive within {} seconds", DEADLINE.as_secs())]
    TooSlow,
    #[error("the body broke off")]
    Broken,
    #[error("too many bodies are arriving at once")]
    Overloaded,
}

pub(crate) struct Forms {
    budget: Semaphore,
}

impl Default for Forms {
    fn default() -> Self {
        Self { budget: Semaphore::new(BUDGET) }
    }
}

impl Forms {
    pub(crate) async fn read<E>(
        &self,
        headers: &HeaderMap,
        body: impl Stream<Item = Result<impl Buf, E>>,
        limit: usize,
    ) -> Result<Params, FormError> {
        if is_form(headers) { parse(&self.bytes(headers, body, limit).await?) } else { Err(FormError::MediaType) }
    }

    /// A body of any media type.
    pub(crate) async fn bytes<E>(
        &self,
        headers: &HeaderMap,
        body: impl Stream<Item = Result<impl Buf, E>>,
        limit: usize,
    ) -> Result<Bytes, FormError> {
        let declared = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<usize>().ok());
        if declared.is_some_and(|length| length > limit) {
            return Err(FormError::TooLarge(limit));
        }
        let gather = async {
            let (mut body, mut bytes) = (pin!(body), Vec::new());
            let mut held = self.budget.try_acquire_many(0).map_err(|_| FormError::Overloaded)?;
            while let Some(chunk) = body.next().await {
                let chunk = chunk.map_err(|_| FormError::Broken)?;
                let counted = (bytes.len() + chunk.remaining()).saturating_sub(bytes.len().max(UNCOUNTED));
                let size = u32::try_from(counted).ok().filter(|_| chunk.remaining() <= limit - bytes.len());
                let more = self.budget.try_acquire_many(size.ok_or(FormError::TooLarge(limit))?);
                held.merge(more.map_err(|_| FormError::Overloaded)?);
                bytes.put(chunk);
            }
            Ok(bytes.into())
        };
        tokio::time::timeout(DEADLINE, gather).await.unwrap_or(Err(FormError::TooSlow))
    }
}

/// A body that names no media type is taken for a form.
pub(crate) fn is_form(headers: &HeaderMap) -> bool {
    let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.as_bytes().split(|byte| *byte == b';').next());
    media_type.is_none_or(|media_type| media_type.trim_ascii().eq_ignore_ascii_case(MEDIA_TYPE.as_bytes()))
}

pub(crate) fn parse(encoded: &[u8]) -> Result<Params, FormError> {
    let mut fields = form_urlencoded::parse(encoded);
    let params = fields.by_ref().take(MAX_FIELDS).collect();
    if fields.next().is_some() { Err(FormError::TooManyFields(MAX_FIELDS)) } else { Ok(params) }
}

#[cfg(test)]
mod tests {
    use futures_util::stream;

    use super::*;

    fn chunks(chunks: &[&'static str]) -> impl Stream<Item = Result<&'static [u8], ()>> + use<> {
        stream::iter(chunks.iter().map(|chunk| Ok(chunk.as_bytes())).collect::<Vec<_>>())
    }

    fn header(name: http::HeaderName, value: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, value.parse().unwrap())])
    }

    #[tokio::test]
    async fn a_body_is_read_up_to_its_limit_and_not_a_byte_more() {
        let (forms, headers) =
            (Forms::default(), header(CONTENT_TYPE, "Application/X-WWW-Form-Urlencoded; charset=UTF-8"));
        let body = || chunks(&["a=%C4", "%8D+1&a=2"]);
        assert_eq!(forms.read(&headers, body(), 14).await, Ok(Params::from_iter([("a", "č 1"), ("a", "2")])));
        assert_eq!(forms.read(&headers, body(), 13).await, Err(FormError::TooLarge(13)));
    }

    #[tokio::test(start_paused = true)]
    async fn what_the_head_gives_away_is_refused_without_waiting_for_the_body() {
        let (forms, never) = (Forms::default(), || chunks(&[]).chain(stream::pending()));
        assert_eq!(forms.read(&header(CONTENT_LENGTH, "11"), never(), 10).await, Err(FormError::TooLarge(10)));
        assert_eq!(forms.read(&header(CONTENT_TYPE, "text/xml"), never(), 10).await, Err(FormError::MediaType));
        assert_eq!(forms.read(&header(CONTENT_LENGTH, "10"), never(), 10).await, Err(FormError::TooSlow));
    }

    #[tokio::test]
    async fn half_a_form_is_no_form() {
        let body = chunks(&["action=accept"]).chain(stream::iter([Err(())]));
        assert_eq!(Forms::default().read(&HeaderMap::new(), body, SMALL).await, Err(FormError::Broken));
    }

    #[tokio::test(start_paused = true)]
    async fn bodies_share_one_budget_and_give_it_back() {
        let (forms, none) = (Forms { budget: Semaphore::new(5) }, HeaderMap::new());
        let body = |more: usize| stream::iter([Ok::<_, ()>(Bytes::from(vec![b'a'; 8 * 1024 + more]))]);
        let read = async |more| forms.read(&none, body(more), SMALL).await.map(drop);
        let stalled = forms.read(&none, body(5).chain(stream::pending()), SMALL);
        let results = tokio::join!(biased; stalled, read(0), read(1));
        assert_eq!(results, (Err(FormError::TooSlow), Ok(()), Err(FormError::Overloaded)));
        assert_eq!(read(5).await, Ok(()));
    }

    #[test]
    fn the_number_of_fields_is_bounded() {
        assert_eq!(parse("a&".repeat(MAX_FIELDS).as_bytes()).unwrap().iter().count(), MAX_FIELDS);
        assert_eq!(parse("a&".repeat(MAX_FIELDS + 1).as_bytes()), Err(FormError::TooManyFields(MAX_FIELDS)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_body_has_20_seconds_however_it_trickles() {
        let (forms, none) = (Forms::default(), HeaderMap::new());
        for (millis, outcome) in [(19_999, Ok(2)), (20_001, Err(FormError::TooSlow))] {
            let body = stream::iter([10_000, millis - 10_000]).then(async |pause| {
                tokio::time::sleep(Duration::from_millis(pause)).await;
                Ok::<_, ()>(&b"a"[..])
            });
            assert_eq!(forms.bytes(&none, body, SMALL).await.map(|bytes| bytes.len()), outcome);
        }
    }

    #[tokio::test]
    async fn the_budget_is_64_mib() {
        let (forms, none) = (Forms::default(), HeaderMap::new());
        for (size, outcome) in [(64 << 20, Ok(())), ((64 << 20) + 1, Err(FormError::Overloaded))] {
            let body = stream::iter([Ok::<_, ()>(Bytes::from(vec![0; UNCOUNTED + size]))]);
            assert_eq!(forms.bytes(&none, body, usize::MAX).await.map(drop), outcome);
        }
    }
}
