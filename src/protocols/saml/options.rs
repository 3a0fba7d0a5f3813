//! What the operator has chosen for a service that speaks SAML.

use std::collections::{BTreeMap, BTreeSet};

use sicas_domain::{AttributeId, Naming, Reach, Service};

use super::uri;

pub(super) const SHARED_SECTOR: &str = "shared";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ServiceOptions {
    /// The assertion is signed either way.
    pub sign_response: bool,
    pub encrypt: Encrypt,
    /// The attributes that repeat the identifier are then encrypted too.
    pub encrypt_name_id: bool,
    pub encrypted_attributes: BTreeSet<AttributeId>,
    /// The `Name` to send an attribute under, where the operator chose one.
    pub names: BTreeMap<AttributeId, String>,
    /// Where a request names no format.
    pub transient: bool,
    /// A login may begin here, with no request.
    pub unsolicited: bool,
    pub allow_sha1: bool,
    /// What the agreement's identifier may be called.
    pub subject_id: Option<SubjectId>,
    /// Send that attribute though the service has not asked for it.
    pub send_subject_id: bool,
    /// It gets no attribute that its metadata does not ask for.
    pub only_requested: bool,
    /// Of calls to the addresses in its metadata.
    pub reach: Reach,
}

/// Whether the whole assertion is encrypted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encrypt {
    #[default]
    Never,
    WhereItHasAKey,
    Always,
}

/// The two attributes of the Subject Identifier Attributes Profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubjectId {
    General,
    Pairwise,
}

impl ServiceOptions {
    pub(super) fn needs_key(&self) -> bool {
        self.encrypt == Encrypt::Always || self.encrypt_name_id || !self.encrypted_attributes.is_empty()
    }
}

impl SubjectId {
    pub const ALL: [Self; 2] = [Self::General, Self::Pairwise];

    /// Imported ids and tax numbers are neither opaque nor ours, and so are neither of the two.
    pub fn of(service: &Service) -> Option<Self> {
        let kind = if service.sector == SHARED_SECTOR { Self::General } else { Self::Pairwise };
        (service.naming == Naming::Sector).then_some(kind)
    }

    pub(crate) const fn uri(self) -> &'static str {
        match self {
            Self::General => uri::SUBJECT_ID,
            Self::Pairwise => uri::PAIRWISE_ID,
        }
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::General => "subject-id",
            Self::Pairwise => "pairwise-id",
        }
    }
}
