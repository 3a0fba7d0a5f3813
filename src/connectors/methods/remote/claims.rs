//! From a provider's JSON to an identity.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use sicas_domain::{AttributeId, Identity, MethodFailure, MethodId};

use super::invalid;
use crate::json;
use crate::methods::trust::Trust;

/// What a provider has been seen to say about this attempt.
pub(super) struct Proof {
    /// The provider's name for the level.
    pub(super) class: Option<String>,
    pub(super) claims: Value,
}

pub(super) struct Mapping {
    pub(super) trust: Trust,
    pub(super) identifier: String,
    pub(super) attributes: BTreeMap<AttributeId, String>,
}

impl Mapping {
    /// The members of the provider's object that are read.
    pub(super) fn outermost_claims(&self) -> Vec<String> {
        let names = self.attributes.values().chain([&self.identifier]);
        let names: BTreeSet<String> = names.map(|name| json::outermost(name)).collect();
        names.into_iter().collect()
    }

    /// An attribute of a shape that we cannot read is left out, and the flow treats it as missing.
    pub(super) fn identity(&self, method: &MethodId, proof: &Proof) -> Result<Identity, MethodFailure> {
        let claim =
            |name: &str| if name.starts_with('/') { proof.claims.pointer(name) } else { proof.claims.get(name) };
        let identifier = claim(&self.identifier).filter(|value| !value.is_boolean()).and_then(json::scalar);
        // Trimmed, it could be another person's.
        let identifier = identifier.filter(|value| value.expose().trim_ascii() == value.expose());
        let identifier = identifier.ok_or_else(|| invalid(format!("`{}` is missing or unfit", self.identifier)))?;
        let mapped = self.attributes.iter().filter_map(|(id, name)| Some((id.clone(), json::values(claim(name))?)));
        let attributes = mapped.filter(|(_, values)| !values.is_empty()).collect();
        let level = self.trust.level_of(proof.class.as_deref()).map_err(invalid)?;
        self.trust.identity(method, level, &identifier, attributes).map_err(invalid)
    }
}

/// Removes an address or a number that is not marked as verified. `silence` is what a missing mark counts as.
pub(super) fn drop_unverified(claims: &mut Value, silence: bool) {
    let Some(claims) = claims.as_object_mut() else { return };
    for (claim, mark) in [("email", "email_verified"), ("phone_number", "phone_number_verified")] {
        // Some providers send the mark as text.
        if !claims.get(mark).map_or(silence, |mark| mark == true || mark == "true") {
            claims.remove(claim);
        }
    }
}
