//! The HTTP-Redirect and HTTP-POST bindings (SAML Bindings 3.4 and 3.5), in both directions.

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::Write;

use data_encoding::BASE64;
use flate2::write::DeflateEncoder;
use flate2::{Compression, Decompress, FlushDecompress, Status};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use sicas_domain::{Navigation, Params, Private, VaultError};

use crate::xml::{self, Certificate, Element, Limits, Policy, SignatureError, Signer, Xml, XmlError, decode_base64};

/// The standard says 80, but services put whole addresses there.
pub const MAX_RELAY_STATE_BYTES: usize = 4096;

const RELAY_STATE: &str = "RelayState";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Request,
    Response,
}

impl Kind {
    pub(crate) const fn parameter(self) -> &'static str {
        match self {
            Self::Request => "SAMLRequest",
            Self::Response => "SAMLResponse",
        }
    }

    /// Once decoded and inflated.
    pub const fn max_bytes(self) -> usize {
        match self {
            Self::Request => 64 << 10,
            Self::Response => Limits::MESSAGE.bytes,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BindingError {
    #[error("the parameter {0} is missing")]
    Missing(&'static str),
    #[error("the parameter {0} is given more than once")]
    Repeated(&'static str),
    #[error("the parameter {0} is not base64")]
    Base64(&'static str),
    #[error("the message is not a whole DEFLATE stream")]
    Deflate,
    #[error("the message is larger than {0} bytes")]
    TooLarge(usize),
    #[error("RelayState is longer than {MAX_RELAY_STATE_BYTES} bytes")]
    RelayStateTooLong,
    #[error("RelayState is not UTF-8 text")]
    RelayStateNotText,
    #[error(transparent)]
    Xml(#[from] XmlError),
}

/// A message as a browser delivered it. Nothing in it is trusted yet.
#[derive(Debug, PartialEq, Eq)]
pub struct Received {
    xml: Private,
    relay_state: Option<Private>,
    signature: Option<QuerySignature>,
}

#[derive(Debug, PartialEq, Eq)]
struct QuerySignature {
    signed: Private,
    algorithm: String,
    value: Vec<u8>,
}

impl Received {
    /// `query` is what follows the `?`, undecoded: a signature covers the bytes as they arrived (Bindings 3.4.4.1).
    pub fn from_redirect(kind: Kind, query: &str) -> Result<Self, BindingError> {
        let raw = |name| {
            let values = query.split('&').filter_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
            at_most_one(name, values)
        };
        let message = raw(kind.parameter())?.ok_or(BindingError::Missing(kind.parameter()))?;
        let relay_state = raw(RELAY_STATE)?;
        let signature = match (raw("SigAlg")?, raw("Signature")?) {
            (_, None) => None,
            (None, Some(_)) => return Err(BindingError::Missing("SigAlg")),
            (Some(algorithm), Some(value)) => Some(QuerySignature {
                signed: signed_part(kind, message, relay_state, Some(algorithm)).into(),
                algorithm: percent_decode_str(algorithm).decode_utf8_lossy().into(),
                value: decode_base64(&unescape(value)).ok_or(BindingError::Base64("Signature"))?,
            }),
        };
        let relay_state = relay_state.map(|raw| String::from_utf8(unescape(&raw.replace('+', " ")).into()));
        let relay_state = relay_state.transpose().map_err(|_| BindingError::RelayStateNotText)?;
        let xml = inflate(&unbase64(kind, &unescape(message))?, kind.max_bytes())?;
        Self::new(kind, &xml, relay_state, signature)
    }

    pub fn from_post(kind: Kind, form: &Params) -> Result<Self, BindingError> {
        let field = |name| at_most_one(name, form.all(name));
        let message = field(kind.parameter())?.ok_or(BindingError::Missing(kind.parameter()))?;
        let mut xml = unbase64(kind, message.as_bytes())?;
        // Some toolkits deflate here too, though the binding does not.
        if !xml.starts_with(b"<") {
            match inflate(&xml, kind.max_bytes()) {
                Ok(inflated) => xml = inflated,
                Err(BindingError::Deflate) => {}
                Err(error) => return Err(error),
            }
        }
        Self::new(kind, &xml, field(RELAY_STATE)?.map(String::from), None)
    }

    /// For [`xml::Document::parse`].
    pub fn xml(&self) -> &str {
        self.xml.expose()
    }

    pub fn relay_state(&self) -> Option<&str> {
        self.relay_state.as_ref().map(Private::expose)
    }

    /// Checks the signature over the whole message, whose parsed `root` is given: the query's, else an enveloped one.
    pub(super) fn verify(
        &self,
        root: Element<'_>,
        trusted: &[Certificate],
        policy: &Policy,
    ) -> Result<(), SignatureError> {
        match &self.signature {
            Some(QuerySignature { signed, algorithm, value }) => {
                xml::verify_detached(algorithm, signed.expose().as_bytes(), value, trusted, policy)
            }
            None if *policy == Policy::SAML_WITH_SHA1 => xml::verify_in_place(root, trusted, policy).map(drop),
            None => xml::verify(root, trusted, policy).map(drop),
        }
    }

    fn new(
        kind: Kind,
        xml: &[u8],
        relay_state: Option<String>,
        signature: Option<QuerySignature>,
    ) -> Result<Self, BindingError> {
        if xml.len() > kind.max_bytes() {
            return Err(BindingError::TooLarge(kind.max_bytes()));
        }
        if relay_state.as_ref().is_some_and(|state| state.len() > MAX_RELAY_STATE_BYTES) {
            return Err(BindingError::RelayStateTooLong);
        }
        Ok(Self {
            xml: xml::decode(xml, &Limits::MESSAGE)?.into(),
            relay_state: relay_state.map(Into::into),
            signature,
        })
    }
}

/// A form that carries the message to `url`. If it is to be signed, it is signed already.
pub fn post(url: &str, kind: Kind, message: &Xml, relay_state: Option<&str>) -> Navigation {
    let mut fields = Params::default();
    fields.push(kind.parameter(), BASE64.encode(message.as_str().as_bytes()));
    if let Some(state) = relay_state {
        fields.push(RELAY_STATE, state);
    }
    Navigation::Post { url: url.to_owned(), fields }
}

/// A redirect that carries the message to `url`, which may have a query of its own. `signer` signs the query.
pub async fn redirect(
    url: &str,
    kind: Kind,
    message: &Xml,
    relay_state: Option<&str>,
    signer: Option<&Signer<'_>>,
) -> Result<Navigation, VaultError> {
    let message = escape(&BASE64.encode(&deflate(message.as_str().as_bytes())));
    let (relay_state, algorithm) = (relay_state.map(escape), signer.map(|signer| escape(signer.algorithm())));
    let mut query = signed_part(kind, &message, relay_state.as_deref(), algorithm.as_deref());
    if let Some(signer) = signer {
        let signature = signer.sign_bytes(query.clone().into_bytes()).await?;
        query.extend(["&Signature=", &escape(&BASE64.encode(&signature))]);
    }
    let url = url.split_once('#').map_or(url, |(before, _)| before);
    Ok(Navigation::Redirect(format!("{url}{}{query}", if url.contains('?') { '&' } else { '?' }).into()))
}

fn signed_part(kind: Kind, message: &str, relay_state: Option<&str>, algorithm: Option<&str>) -> String {
    let mut query = format!("{}={message}", kind.parameter());
    for (name, value) in [(RELAY_STATE, relay_state), ("SigAlg", algorithm)] {
        query.extend(value.into_iter().flat_map(|value| ["&", name, "=", value]));
    }
    query
}

pub(super) fn at_most_one<'a>(
    name: &'static str,
    mut values: impl Iterator<Item = &'a str>,
) -> Result<Option<&'a str>, BindingError> {
    let first = values.next();
    values.next().map_or(Ok(first), |_| Err(BindingError::Repeated(name)))
}

fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// Leaves `+` alone, which in base64 is a symbol that the sender forgot to escape.
fn unescape(text: &str) -> Cow<'_, [u8]> {
    percent_decode_str(text).into()
}

fn unbase64(kind: Kind, text: &[u8]) -> Result<Vec<u8>, BindingError> {
    if text.len() > 2 * kind.max_bytes() {
        return Err(BindingError::TooLarge(kind.max_bytes()));
    }
    decode_base64(text).ok_or(BindingError::Base64(kind.parameter()))
}

pub(super) fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("writing to memory cannot fail")
}

fn inflate(deflated: &[u8], limit: usize) -> Result<Vec<u8>, BindingError> {
    thread_local! {
        // Its window and tables take over 40 kB, too much to allocate for every login.
        static INFLATER: RefCell<Decompress> = RefCell::new(Decompress::new(false));
    }
    INFLATER.with_borrow_mut(|inflater| {
        inflater.reset(false);
        let mut xml = Vec::new();
        loop {
            xml.reserve_exact(xml.len().max(2048).min(limit + 1 - xml.len()));
            let (read, written) = (inflater.total_in(), inflater.total_out());
            let rest = usize::try_from(read).ok().and_then(|read| deflated.get(read..)).unwrap_or_default();
            let status = inflater.decompress_vec(rest, &mut xml, FlushDecompress::None);
            match status {
                _ if xml.len() > limit => return Err(BindingError::TooLarge(limit)),
                Ok(Status::StreamEnd) => return Ok(xml),
                Ok(_) if (read, written) != (inflater.total_in(), inflater.total_out()) => {}
                _ => return Err(BindingError::Deflate),
            }
        }
    })
}
