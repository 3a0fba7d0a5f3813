//! Service addresses: which ones are fit to send a ticket to, and when two of them are the same.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::{Position, Url};

const MAX_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadUrl {
    #[error("the address is longer than {MAX_BYTES} bytes")]
    TooLong,
    #[error("the address is not a whole http or https URL, such as https://service.example.si/")]
    NotHttp,
    #[error("the address holds a control character")]
    Control,
    #[error("the address holds a user name or a password")]
    Userinfo,
    #[error("the address has a '.' or '..' segment in its path")]
    DotSegment,
    #[error("the address has a backslash or an encoded slash in its path")]
    HiddenSlash,
    #[error("a registered address is a prefix of paths: leave out its query, fragment, ';' parameters and '//'")]
    NotAPrefix,
    #[error(
        "a registered address has no wildcards: it already covers every path below it, and each host needs its own"
    )]
    Wildcard,
    #[error("a proxy callback needs https; http will do only on loopback")]
    NotHttps,
}

/// An entry of a service's `urls`. It covers its scheme, host and port, and every path that begins with its segments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceUrl {
    address: Address,
    segments: Vec<Vec<u8>>,
}

impl FromStr for ServiceUrl {
    type Err = BadUrl;

    fn from_str(text: &str) -> Result<Self, BadUrl> {
        let address = Address::parse(text.trim())?;
        let path = address.0.path();
        if text.contains(['?', '#']) || path.contains(';') || path.contains("//") {
            return Err(BadUrl::NotAPrefix);
        }
        if text.contains('*') {
            return Err(BadUrl::Wildcard);
        }
        let segments = address.segments().filter(|segment| !segment.is_empty()).map(Cow::into_owned).collect();
        Ok(Self { address, segments })
    }
}

impl fmt::Display for ServiceUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.address.as_str())
    }
}

impl ServiceUrl {
    /// The entry for the path of any address.
    pub(super) fn around(text: &str) -> Option<Self> {
        let address = Address::parse_whole(text).ok()?;
        let segments = address.segments().map(|segment| bare(&segment).to_vec()).filter(|it| !it.is_empty()).collect();
        Some(Self { address, segments })
    }

    pub(super) fn address(&self) -> &Address {
        &self.address
    }

    pub(super) fn depth(&self) -> usize {
        self.segments.len()
    }

    /// The address as a browser would request it, if this entry covers it.
    pub(crate) fn admit(&self, text: &str) -> Option<String> {
        let address = Address::parse_whole(text).ok()?;
        (address.origin() == self.address.origin() && self.covers(&address)).then(|| address.0.into())
    }

    /// Whether the path begins with these segments, to the letter.
    pub(super) fn covers(&self, address: &Address) -> bool {
        let mut theirs = address.segments();
        self.segments.iter().all(|ours| theirs.next().is_some_and(|segment| *segment == **ours))
    }

    /// Whether it does for a server that ignores letter case, doubled slashes and `;` parameters, as many do.
    pub(super) fn may_cover(&self, address: &Address) -> bool {
        let mut theirs = address.segments().filter(|segment| !bare(segment).is_empty());
        self.segments.iter().all(|ours| theirs.next().is_some_and(|segment| bare(&segment).eq_ignore_ascii_case(ours)))
    }
}

/// The `service` of a request, spelt as a browser would request it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Address(Url);

impl Address {
    /// Without any ticket that it holds.
    pub(super) fn parse(text: &str) -> Result<Self, BadUrl> {
        let Self(mut url) = Self::parse_whole(text)?;
        drop_ticket(&mut url);
        Ok(Self(url))
    }

    /// The checks run on the text as it came, because URL parsers quietly repair the very things that they look for.
    pub(super) fn parse_whole(text: &str) -> Result<Self, BadUrl> {
        if text.len() > MAX_BYTES {
            return Err(BadUrl::TooLong);
        }
        if text.bytes().any(|byte| byte.is_ascii_control()) {
            return Err(BadUrl::Control);
        }
        let (scheme, rest) = text.split_once("://").ok_or(BadUrl::NotHttp)?;
        let rest = rest.split(['?', '#']).next().unwrap_or_default();
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        if authority.is_empty() || !["http", "https"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
            return Err(BadUrl::NotHttp);
        }
        if authority.contains('@') {
            return Err(BadUrl::Userinfo);
        }
        if authority.contains('\\') {
            return Err(BadUrl::HiddenSlash);
        }
        path.split('/').try_for_each(check_segment)?;

        let url = Url::parse(text).map_err(|_| BadUrl::NotHttp)?;
        if url.as_str().len() > MAX_BYTES { Err(BadUrl::TooLong) } else { Ok(Self(url)) }
    }

    pub(super) fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// Scheme, host and any port but the default (RFC 3986 6.2.3).
    pub(super) fn origin(&self) -> &str {
        &self.0[..Position::BeforePath]
    }

    /// `https`, or `http` on loopback.
    pub(super) fn is_protected(&self) -> bool {
        sicas_domain::is_protected(&self.0)
    }

    pub(super) fn has(&self, parameter: &str) -> bool {
        self.query_fields().any(|(name, _)| name == parameter.as_bytes())
    }

    /// With these parameters, which need no escaping, after its own.
    pub(super) fn with(&self, parameters: &str) -> String {
        let joint = if self.0.query().is_some() { "&" } else { "?" };
        [&self.0[..Position::AfterQuery], joint, parameters, &self.0[Position::AfterQuery..]].concat()
    }

    /// Clients rebuild their address for validation from the browser's request, which has no fragment, may have lost
    /// its `;jsessionid`, and is escaped in their own way.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.origin() == other.origin()
            && self.segments().eq(other.segments())
            && self.query_fields().eq(other.query_fields())
    }

    fn segments(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        self.0.path().split('/').skip(1).map(|segment| percent_decode_str(without_session(segment)).into())
    }

    /// Bytes rather than text, since a query may be in any encoding.
    fn query_fields(&self) -> impl Iterator<Item = (Vec<u8>, Vec<u8>)> {
        let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).collect();
        let fields = self.0.query().unwrap_or_default().split('&').filter(|field| !field.is_empty());
        fields.map(|field| field.split_once('=').unwrap_or((field, ""))).map(move |(k, v)| (decode(k), decode(v)))
    }
}

/// Decodes twice, as a proxy and the server behind it may do between them.
fn check_segment(segment: &str) -> Result<(), BadUrl> {
    let once: Cow<[u8]> = percent_decode_str(segment).into();
    let twice: Cow<[u8]> = percent_encoding::percent_decode(&once).into();
    if twice.iter().any(|byte| matches!(byte, b'/' | b'\\')) {
        Err(BadUrl::HiddenSlash)
    } else if twice.iter().any(u8::is_ascii_control) {
        Err(BadUrl::Control)
    } else if matches!(bare(&twice).trim_ascii(), b"." | b"..") {
        Err(BadUrl::DotSegment)
    } else {
        Ok(())
    }
}

/// A segment without its `;` parameters.
fn bare(segment: &[u8]) -> &[u8] {
    segment.split(|byte| *byte == b';').next().unwrap_or_default()
}

fn without_session(segment: &str) -> &str {
    let is_session = |rest: &str| rest.split_once('=').is_some_and(|(name, _)| name.eq_ignore_ascii_case("jsessionid"));
    segment.rsplit_once(';').filter(|(_, rest)| is_session(rest)).map_or(segment, |(kept, _)| kept)
}

/// A ticket already in the address would be read in place of ours, and log the person in as whoever made the link.
fn drop_ticket(url: &mut Url) {
    let Some(query) = url.query() else { return };
    let is_ticket = |field: &str| {
        let name = percent_decode_str(field.split('=').next().unwrap_or_default());
        name.clone().eq(*b"ticket") || name.eq(*b"SAMLart")
    };
    if query.is_empty() || query.split('&').any(is_ticket) {
        let kept = query.split('&').filter(|field| !is_ticket(field)).collect::<Vec<_>>().join("&");
        url.set_query(Some(kept.as_str()).filter(|kept| !kept.is_empty()));
    }
}
