//! The readers of `sicas-pki`, compiled from its own files, since most are private and the crate brings an HTTP client.
//! A target puts `use pki::*` at its root, where those files look for each other.

#[path = "../../src/pki/attributes.rs"]
pub mod attributes;
#[path = "../../src/pki/certificate.rs"]
pub mod certificate;
#[path = "../../src/pki/der.rs"]
pub mod der;
#[path = "../../src/pki/name.rs"]
pub mod name;
#[path = "../../src/pki/read.rs"]
pub mod read;
#[path = "../../src/pki/request.rs"]
pub mod request;
pub mod revocation;
#[path = "../../src/pki/rules.rs"]
pub mod rules;
#[path = "../../src/pki/signature.rs"]
pub mod signature;

pub use attributes::{Kind, Translation};
pub use certificate::Certificate;
pub use read::ReadError;
pub use request::is_oid;
pub use revocation::crl::Crl;
pub use rules::Rules;

/// Nothing is fetched here.
pub mod fetch {
    pub fn address(_: &str) -> Option<url::Url> {
        None
    }
}
