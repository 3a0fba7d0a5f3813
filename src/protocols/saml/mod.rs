//! SAML 2.0: bindings, metadata, and both sides of Web Browser SSO.

pub mod binding;
mod idp;
mod metadata;
mod options;
mod services;
#[cfg(test)]
mod tests;
pub mod upstream;
pub mod uri;

use std::time::Duration;

pub use idp::{Declined, IdentityProvider, Presentation, ProviderSettings, Rejection, RequestError, tells_of_login};
pub use idp::{LogoutAnswer, LogoutError, LogoutMessage, soap_fault};
pub use metadata::{
    Aggregate, EntityKey, MetadataError, ProviderMetadata, PublishedError, Publisher, RequestedAttribute,
    ServiceMetadata, Warning, expiry, with_metadata,
};
pub use options::{Encrypt, ServiceOptions, SubjectId};
pub use services::{
    Appearance, Feed, MAX_FEDERATION_ID_BYTES, NoCopy, SamlService, SamlServices, ServiceError, Subscription,
};

/// How far a peer's clock may be from ours.
pub const CLOCK_SKEW: Duration = Duration::from_mins(3);
