//! Style sheets, images and fonts, with what a cache needs to know of them.

use bytes::Bytes;
use data_encoding::HEXLOWER;
use sicas_domain::sha256;

use super::files::{Source, ThemeError};

const CONTENT_TYPES: [(&str, &str); 12] = [
    ("css", "text/css; charset=utf-8"),
    ("txt", "text/plain; charset=utf-8"),
    ("svg", "image/svg+xml"),
    ("png", "image/png"),
    ("jpg", "image/jpeg"),
    ("jpeg", "image/jpeg"),
    ("webp", "image/webp"),
    ("ico", "image/x-icon"),
    ("woff", "font/woff"),
    ("woff2", "font/woff2"),
    ("ttf", "font/ttf"),
    ("pdf", "application/pdf"),
];

#[derive(Debug)]
pub(crate) struct StaticFile {
    pub(crate) content_type: &'static str,
    /// In quotes, as the header has it.
    pub(crate) etag: String,
    pub(crate) body: Bytes,
}

impl StaticFile {
    /// Whether an `If-None-Match` header names this version (RFC 9110, 13.1.2).
    pub(crate) fn matches(&self, if_none_match: &str) -> bool {
        if_none_match.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_start_matches("W/") == self.etag)
    }

    /// Pages link to a file with its version in the query, and only such an address may be cached for good.
    pub(crate) fn cache_control(&self, query: &str) -> &'static str {
        if query.strip_prefix("v=") == Some(self.version()) {
            "public, max-age=31536000, immutable"
        } else {
            "no-cache"
        }
    }

    pub(super) fn version(&self) -> &str {
        self.etag.trim_matches('"')
    }

    pub(super) fn new(name: &str, source: Source<Vec<u8>>) -> Result<Self, ThemeError> {
        if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(&byte)) {
            return Err(ThemeError::new(source.origin, "name a static file with a to z, digits, '-', '_' and '.'"));
        }
        let extension = name.rsplit('.').next().unwrap_or_default();
        let script = matches!(name, "passkey.js" | "dashboard.js").then_some(&("js", "text/javascript; charset=utf-8"));
        let Some((_, content_type)) =
            script.or(CONTENT_TYPES.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension)))
        else {
            let known = CONTENT_TYPES.map(|(extension, _)| extension).join(", ");
            return Err(ThemeError::new(source.origin, format!("a static file's name ends in one of: {known}")));
        };
        let body = if content_type.starts_with("text/") { source.decoded()?.content.into() } else { source.content };
        Ok(Self { content_type, etag: format!("\"{}\"", HEXLOWER.encode(&sha256(&body)[..8])), body: body.into() })
    }
}
