//! The ways to log in.

pub(crate) mod certificate;
#[cfg(test)]
pub(crate) mod conformance;
pub(crate) mod directory;
pub(crate) mod factors;
pub(crate) mod password;
mod quota;
pub(crate) mod remote;
pub(crate) mod saml;
pub(crate) mod sms;
pub(crate) mod trust;

/// Names a method as the origin of an attribute, where its provider has no name that services should see.
fn own_issuer(method: &sicas_domain::MethodId) -> String {
    format!("urn:si-cas:method:{method}")
}
