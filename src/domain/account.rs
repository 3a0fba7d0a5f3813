//! An account, the identifiers that services know it by, and the rule for linking an identity to it.

use std::collections::{BTreeMap, BTreeSet};

use data_encoding::BASE32_NOPAD;
use serde::{Deserialize, Serialize};

use crate::{AccountId, AttributeId, Identity, Level, MethodId, Private, Secret, Service, ServiceId, Timestamp};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    pub id: AccountId,
    /// The key of its identifiers at services.
    pub seed: Secret,
    pub state: AccountState,
    /// The highest level that any of its identities has ever had.
    pub strength: Level,
    pub links: Vec<Link>,
    pub consents: BTreeMap<ServiceId, RememberedConsent>,
    /// The attributes that each service may have only at a first login, and has had its turn at.
    pub received: BTreeMap<ServiceId, BTreeSet<AttributeId>>,
    /// Identifiers that a service knew before it moved here.
    pub pinned: BTreeMap<ServiceId, Private>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AccountState {
    #[default]
    Active,
    Locked,
    /// Only the portal lets the person in, to undo it. It is erased after `until`.
    Deleted {
        until: Timestamp,
    },
}

/// An identifier that leads to the account. The identifier itself is not kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    pub namespace: String,
    pub method: MethodId,
    pub level: Level,
    pub linked_at: Timestamp,
}

/// Holds no attribute values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RememberedConsent {
    /// The service's agreement when it was given.
    pub agreement: Secret,
    pub offered: BTreeSet<AttributeId>,
    pub accepted: BTreeSet<AttributeId>,
    /// The level of the login that gave it. It does not speak for a stronger one.
    pub level: Level,
    pub given_at: Timestamp,
    pub expires_at: Timestamp,
}

/// A username, password and e-mail address that belong to an account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Credentials {
    /// Normalised; its keyed hash is the record's key.
    pub username: Private,
    /// Argon2id, in the PHC string format.
    pub hash: Private,
    pub email: Private,
    pub email_confirmed: bool,
}

/// Proof that the linking rule allows this identity on this account. Built only by [`Account::permit_link`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkPermit {
    account: AccountId,
    identity: Identity,
    first_strong: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkRefusal {
    #[error("the account must be proved at the level {0}")]
    ProofTooWeak(Level),
    #[error("the account already holds another tax number")]
    SecondTaxNumber,
}

impl AccountState {
    /// Why the account cannot log in by this protocol, if so.
    pub(crate) fn bars(self, protocol: crate::Protocol) -> Option<crate::Notice> {
        match self {
            Self::Active => None,
            Self::Locked => Some(crate::Notice::AccountLocked),
            Self::Deleted { .. } => (protocol != crate::Protocol::Portal).then_some(crate::Notice::AccountDeleted),
        }
    }
}

impl Credentials {
    /// The attribute that a login by password yields, once the address is confirmed.
    pub fn attribute() -> AttributeId {
        "email".parse().expect("the name is well formed")
    }

    pub fn attributes(&self) -> crate::Attributes {
        self.email_confirmed.then(|| (Self::attribute(), vec![self.email.clone()])).into_iter().collect()
    }
}

impl LinkPermit {
    pub fn account(&self) -> AccountId {
        self.account
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// This is the account's first identity above `minimal`. The store lets only one such link succeed.
    pub fn first_strong(&self) -> bool {
        self.first_strong
    }
}

impl Account {
    /// A new account that nothing is linked to yet.
    pub fn new(id: AccountId, seed: Secret) -> Self {
        let (state, strength) = (AccountState::Active, Level::Minimal);
        Self {
            id,
            seed,
            state,
            strength,
            links: Vec::new(),
            consents: BTreeMap::new(),
            received: BTreeMap::new(),
            pinned: BTreeMap::new(),
        }
    }

    /// The identifier that this service knows the account by: 32 lower-case base32 characters, unless one is pinned.
    pub(crate) fn identifier_at(&self, service: &Service) -> Private {
        self.pinned.get(&service.id).cloned().unwrap_or_else(|| self.pseudonym_at(service))
    }

    /// It is known before the first release, and no import changes it.
    pub(crate) fn pseudonym_at(&self, service: &Service) -> Private {
        let mac = self.seed.mac(service.sector.as_bytes());
        BASE32_NOPAD.encode(&mac.bytes()[..20]).to_ascii_lowercase().into()
    }

    /// Stricter than §4.2.2 step 9, by which a stolen password would let the thief link their own certificate.
    /// `proof` is the level of the fresh login by which the person proved this account.
    pub fn permit_link(&self, identity: &Identity, proof: Level) -> Result<LinkPermit, LinkRefusal> {
        let strong = identity.level > Level::Minimal;
        if strong && proof < self.strength {
            return Err(LinkRefusal::ProofTooWeak(self.strength));
        }
        if identity.tax_number().is_some_and(|tax| self.links.iter().any(|link| link.namespace == tax.namespace)) {
            return Err(LinkRefusal::SecondTaxNumber);
        }
        let first_strong = strong && self.strength == Level::Minimal;
        Ok(LinkPermit { account: self.id, identity: identity.clone(), first_strong })
    }
}
