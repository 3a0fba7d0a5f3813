//! A source of attributes (§4.3, §4.4).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{AttributeId, Attributes, Basis, Level, Private, Reference, RegisterId, Service, ServiceId, Text};

/// The look-up key that every login has: the account's pseudonym in the service's sector.
pub(crate) const ACCOUNT_KEY: &str = "account";

/// Every register promises to return only attributes that the query asks for, and only about the person that its key
/// names. Its guard, not the register, applies the time-out, the bound and the circuit breaker.
#[async_trait]
pub trait Register: Send + Sync {
    fn info(&self) -> &RegisterInfo;

    async fn look_up(&self, query: &Query) -> Result<Finding, RegisterError>;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegisterInfo {
    pub id: RegisterId,
    pub name: Text,
    /// It is never asked after a weaker login.
    pub min_level: Level,
    /// Any one of these finds a person; the first that the identity proved is used.
    pub keys: Vec<AttributeId>,
    pub provides: BTreeSet<AttributeId>,
    /// Where several registers have an attribute, the lowest number is asked first, and the next only if it has no value.
    pub precedence: u16,
    pub timeout: Duration,
    /// The most queries under way at once, on one node.
    pub concurrency: usize,
    /// The URI that names it as the origin of an attribute.
    pub issuer: String,
    pub rules: RegisterRules,
}

/// How a register takes part in a plan, beyond what it has and what it is asked by.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RegisterRules {
    /// The attributes that it is trusted to yield as look-up keys for other registers.
    pub proves: BTreeSet<AttributeId>,
    /// The numbers that it finds an organisation by. With any, it answers [`Finding::Organisation`].
    pub organisation_keys: Vec<AttributeId>,
    /// It is asked only for the services that name it.
    pub only_where_named: bool,
}

impl RegisterInfo {
    pub fn is_about_organisations(&self) -> bool {
        !self.rules.organisation_keys.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    pub register: RegisterId,
    pub key: AttributeId,
    pub value: Private,
    /// For a register about organisations, the number to look up. `key` and `value` are still the person's.
    pub organisation: Option<(AttributeId, Private)>,
    /// What the register calls the service, where the service names the register.
    pub application: Option<String>,
    /// Each with the reason why it may be read.
    pub attributes: BTreeMap<AttributeId, Basis>,
    pub service: ServiceId,
    /// On whose behalf we ask, in Slovenian.
    pub institution: String,
    pub reference: Reference,
    /// The id of what the person picked after [`Finding::Choose`].
    pub choice: Option<Private>,
}

impl Query {
    /// On behalf of this service, and for no attribute yet.
    pub(crate) fn new(
        service: &Service,
        register: &RegisterId,
        key: &AttributeId,
        value: Private,
        reference: Reference,
    ) -> Self {
        Self {
            register: register.clone(),
            key: key.clone(),
            value,
            organisation: None,
            application: service.agreement.registers.get(register).cloned(),
            attributes: BTreeMap::new(),
            service: service.id.clone(),
            institution: service.institution.as_ref().unwrap_or(&service.name).sl.clone(),
            reference,
            choice: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    Found(Attributes),
    /// The flow takes the attributes only if the person is among the representatives.
    Organisation {
        attributes: Attributes,
        /// Each legal representative's value of the query's `key`.
        representatives: Vec<Private>,
    },
    NotFound,
    /// More than one record fits, and none may be taken.
    Several,
    /// The person must pick one, and the register is then asked again.
    Choose(Vec<Choice>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    pub id: Private,
    pub label: Private,
}

/// The text is for the log, and holds nothing about the person.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RegisterError {
    #[error("no answer in time")]
    TimedOut,
    #[error("not reachable: {0}")]
    Unavailable(String),
    #[error("it reported a fault: {0}")]
    Fault(String),
    #[error("its reply was not usable: {0}")]
    BadReply(String),
    #[error("its reply is about another key than the one that was asked for")]
    AnotherPerson,
    #[error("its reply is empty")]
    Empty,
    #[error("its reply is larger than it may be")]
    TooLarge,
    #[error("its reply is not in the encoding that it should be in")]
    Encoding,
}

impl RegisterError {
    pub const fn name(&self) -> &'static str {
        match self {
            Self::TimedOut => "timed_out",
            Self::Unavailable(_) => "unavailable",
            Self::Fault(_) => "fault",
            Self::BadReply(_) => "bad_reply",
            Self::AnotherPerson => "another_person",
            Self::Empty => "empty",
            Self::TooLarge => "too_large",
            Self::Encoding => "encoding",
        }
    }

    /// A reply that was not usable still shows a live register.
    pub const fn is_outage(&self) -> bool {
        matches!(self, Self::TimedOut | Self::Unavailable(_) | Self::Fault(_))
    }
}
