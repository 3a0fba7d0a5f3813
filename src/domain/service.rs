//! A service and its agreement (§4.4). How it speaks to us is the protocols' business.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{AttributeId, Level, MethodId, ProfileId, RegisterId, Secret, ServiceId, Text, sha256};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Service {
    pub id: ServiceId,
    pub name: Text,
    pub institution: Option<Text>,
    pub purpose: Option<Text>,
    pub privacy_url: Option<String>,
    pub logo: Option<crate::Logo>,
    /// Services of one sector see the same identifier for an account.
    pub sector: String,
    pub naming: crate::Naming,
    /// Whether a session may stand in for a login.
    pub sso: bool,
    pub agreement: Agreement,
}

/// What a service may have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Agreement {
    pub level: Level,
    /// `None` allows every method that meets the level.
    pub methods: Option<BTreeSet<MethodId>>,
    pub profile: Option<ProfileId>,
    pub attributes: BTreeMap<AttributeId, Terms>,
    /// Registers that are the service's only source of what they have, each with its own name for the service.
    pub registers: BTreeMap<RegisterId, String>,
    /// Where there are any, only a person with one of them is let in.
    pub required_roles: BTreeSet<String>,
    /// Show the review page even where all goes out on a legal basis.
    pub always_review: bool,
    /// Whether a person may have their consent remembered.
    pub remember_consent: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Terms {
    pub required: bool,
    pub legal_basis: Option<String>,
    /// The service gets it once, at the person's first login there (§3).
    pub first_login_only: bool,
}

/// Why an attribute may be fetched and released.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    Law(String),
    Consent,
}

impl Basis {
    /// `law` or `consent`, as on the wire.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Law(_) => "law",
            Self::Consent => "consent",
        }
    }

    pub fn legal_basis(&self) -> Option<&str> {
        match self {
            Self::Law(citation) => Some(citation),
            Self::Consent => None,
        }
    }
}

impl Terms {
    /// §4.2.2 step 2: the person decides on what is optional or has no legal basis.
    pub(crate) fn needs_consent(&self) -> bool {
        !self.required || self.legal_basis.is_none()
    }

    pub fn basis(&self) -> Basis {
        self.legal_basis.clone().map_or(Basis::Consent, Basis::Law)
    }
}

impl Service {
    /// A digest of all that a person agrees to. A consent lapses when it changes.
    pub(crate) fn fingerprint(&self) -> Secret {
        let Agreement { level, attributes, registers, required_roles, .. } = &self.agreement;
        let agreed =
            (&self.id, &self.institution, &self.purpose, &self.sector, level, attributes, registers, required_roles);
        Secret::from_bytes(sha256(&serde_json::to_vec(&agreed).expect("plain data always serialises")))
    }
}
