//! Logging in with an account that an institution keeps: LDAP, RADIUS and Kerberos.

mod kerberos;
mod ldap;
mod radius;
#[cfg(test)]
mod tests;
mod typed;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use sicas_domain::{AttributeId, Attributes, Level, MethodFailure, MethodId, MethodInfo, MethodStep, Private, Text};
use tokio::sync::Semaphore;

pub use self::kerberos::{KerberosMethod, KerberosSettings};
pub use self::ldap::{LdapMethod, LdapSettings};
pub use self::radius::{RadiusMethod, RadiusSettings};
use super::trust::Trust;
use crate::SettingsError;
use crate::methods::own_issuer;

/// The most steps of one method that wait for its server at once.
const MAX_STEPS: usize = 128;

/// What the three kinds have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DirectorySettings {
    pub id: MethodId,
    pub name: Text,
    pub description: Option<Text>,
    pub level: Level,
    /// Where its identifiers are unique. Changing it cuts every identity off from its account.
    pub namespace: String,
    /// The look-up keys that it is trusted for.
    pub proves: BTreeSet<AttributeId>,
    /// The server's name for each of our attributes.
    pub attributes: BTreeMap<AttributeId, String>,
    /// For all that one step asks of the server.
    pub timeout: Duration,
}

struct Directory {
    info: MethodInfo,
    trust: Trust,
    timeout: Duration,
    steps: Semaphore,
}

impl Directory {
    fn new(settings: DirectorySettings) -> Result<Self, SettingsError> {
        let DirectorySettings { id, name, description, level, namespace, proves, attributes, timeout } = settings;
        let trust = Trust { level, levels: BTreeMap::new(), namespace, proves: proves.clone() };
        trust.check(&attributes)?;
        let provides = attributes.into_keys().chain(proves.iter().cloned()).collect();
        let issuer = own_issuer(&id);
        let info = MethodInfo { id, name, description, level, provides, keys: proves, issuer };
        Ok(Self { info, trust, timeout, steps: Semaphore::new(MAX_STEPS) })
    }

    fn identity(&self, identifier: &Private, attributes: Attributes) -> MethodStep {
        let identity = self.trust.identity(&self.info.id, self.info.level, identifier, attributes);
        identity.map_or_else(invalid, MethodStep::Identity)
    }
}

fn invalid(why: impl ToString) -> MethodStep {
    MethodStep::Failure(MethodFailure::Invalid(why.to_string()))
}

fn unavailable(why: impl ToString) -> MethodStep {
    MethodStep::Failure(MethodFailure::Unavailable(why.to_string()))
}
