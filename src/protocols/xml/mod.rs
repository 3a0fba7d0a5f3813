//! XML that comes from strangers, and XML that must be signed.
//!
//! Everything that is read passes the guard in [`Document::parse`]. Everything that is written comes from [`Writer`],
//! whose output is already canonical, so signing it takes one hash and no parsing.

mod canonical;
mod certificate;
mod decrypt;
mod element;
mod encrypt;
mod guard;
mod in_place;
pub mod ns;
mod sign;
#[cfg(test)]
mod tests;
mod verify;
mod writer;

pub use certificate::Certificate;
pub use decrypt::DecryptError;
pub(crate) use decrypt::{Decrypted, decrypt};
pub use element::Element;
pub(crate) use encrypt::{CIPHERS, KEY_TRANSPORTS};
pub(crate) use encrypt::{EncryptionMethod, Recipient};
pub use guard::{Document, Limits, XmlError, decode};
pub(crate) use in_place::verify_in_place;
pub use ns::Namespace;
pub(crate) use sign::Digest;
pub use sign::{Signer, write_key_info};
pub(crate) use verify::verify_detached;
pub use verify::{Policy, SignatureError, Signed, verify};
pub use writer::{Tag, Writer, Xml, random_id};

/// Decodes base64 as peers write it: broken into lines, indented, with or without padding.
pub(crate) fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    let mut symbols = text.to_vec();
    symbols.retain(|symbol| !symbol.is_ascii_whitespace());
    let length = symbols.iter().rposition(|symbol| *symbol != b'=').map_or(0, |last| last + 1);
    data_encoding::BASE64_NOPAD.decode(&symbols[..length]).ok()
}

/// Text as the value of an attribute in double quotes.
pub(crate) fn escaped(text: &str) -> String {
    let mut out = String::new();
    writer::escape(text, writer::Place::Attribute, &mut out);
    out
}

/// As much of a stranger's text as an error may repeat.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars().take(300).collect()
}
