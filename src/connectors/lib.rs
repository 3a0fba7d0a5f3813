//! The login methods and attribute registers that come with SI-CAS. Each is built from a settings type, and checks
//! those settings when it is built.

mod collector;
mod courier;
mod json;
mod ldap;
mod metadata;
mod methods;
mod outbound;
mod public_address;
mod registers;
mod smtp;
#[cfg(test)]
mod testing;
mod tls;

pub use collector::{Collector, CollectorSettings};
pub use courier::HttpCourier;
pub use ldap::LdapConnection;
pub(crate) use metadata::Metadata;
pub use metadata::{MetadataSource, PublishedMetadata, ServiceFeed};
pub use methods::certificate::{CertificateLevels, CertificateMethod, CertificateSettings, TranslationSettings};
pub use methods::directory::{
    DirectorySettings, KerberosMethod, KerberosSettings, LdapMethod, LdapSettings, RadiusMethod, RadiusSettings,
};
pub use methods::factors::{FactorDevice, FactorMethod, FactorSettings};
pub use methods::password::{PasswordMethod, PasswordSettings};
pub use methods::remote::{ExternalSettings, OauthSettings, OidcSettings, RemoteMethod, RemoteSettings};
pub use methods::saml::{AbroadMethod, AbroadSettings, PersonKind, ProviderSettings, SamlMethod, SamlSettings};
pub use methods::sms::{SmsBody, SmsGateway, SmsGatewaySettings, SmsMethod, SmsSettings};
pub use registers::ldap::{LdapRegister, LdapRegisterSettings};
pub use registers::{
    Condition, Connection, DefinedRegister, Definition, EndpointSettings, Exchange, FieldSettings, FindSettings,
    HttpSettings, RegisterSettings, ReplySettings, RequestSettings, SoapSettings, SqlSettings,
};
pub use smtp::{SmtpMailer, SmtpSecurity, SmtpSettings};

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}`: {problem}")]
pub struct SettingsError {
    /// The key in the method's or register's file, dotted where it stands in a table.
    pub key: String,
    /// What is wrong, and what to do. It never repeats a secret.
    pub problem: String,
}

impl SettingsError {
    fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

fn require(holds: bool, key: &str, problem: &str) -> Result<(), SettingsError> {
    holds.then_some(()).ok_or_else(|| SettingsError::new(key, problem))
}
