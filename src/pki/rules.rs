//! Where each Slovenian issuer writes what ETSI gives no place to. A rule grants no trust: it is consulted only for a
//! valid certificate from a trust set that may assert tax numbers.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::der::{OID, Reader, Value};
use crate::name::{self, Name};
use crate::{Certificate, Kind, Translation, is_oid};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rules {
    #[serde(default)]
    issuers: BTreeMap<String, IssuerRule>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RulesError(String);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct IssuerRule {
    #[serde(default)]
    names: Vec<NamePattern>,
    #[serde(default)]
    policy_arcs: Vec<Oid>,
    /// The kind of those who are named as people.
    people: Option<Kind>,
    /// The kind by policy arc.
    #[serde(default)]
    kinds: BTreeMap<Oid, Kind>,
    #[serde(default)]
    pub(crate) tax_number: Vec<Place>,
    #[serde(default)]
    pub(crate) organization_tax_number: Vec<Place>,
    translation: Option<TranslationRule>,
}

/// Each part that is given must be how the issuer's name begins in that attribute.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct NamePattern {
    organization: String,
    unit: Option<String>,
    common_name: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Place {
    Subject(Oid),
    Extension(Oid),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct TranslationRule {
    ca: String,
    serial: Place,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Oid(String);

impl Rules {
    /// Reads TOML in the form of `config/certificate-rules.toml`.
    pub fn parse(bytes: &[u8]) -> Result<Self, RulesError> {
        let text = sicas_domain::encoding::decode(bytes, None).map_err(|error| RulesError(error.to_string()))?;
        let rules: Self = toml::from_str(&text).map_err(|error| {
            let line = error.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
            RulesError(format!("line {line}: {}", error.message()))
        })?;
        match rules.issuers.iter().find(|(_, rule)| rule.names.is_empty() && rule.policy_arcs.is_empty()) {
            Some((id, _)) => Err(RulesError(format!("the issuer {id:?} needs `names` or `policy_arcs`"))),
            None => Ok(rules),
        }
    }

    /// Adds rules. One with the id of an earlier one replaces it.
    pub fn extend(&mut self, more: Self) {
        self.issuers.extend(more.issuers);
    }

    /// The id of the rule for what this authority issues, going by its name alone.
    #[cfg(test)]
    pub(crate) fn authority(&self, authority: &Certificate) -> Option<&str> {
        self.named(&authority.0.subject).map(|(id, _)| id)
    }

    pub(crate) fn of(&self, certificate: &Certificate) -> Option<(&str, &IssuerRule)> {
        let by_policy = || self.find(|rule| rule.policy_arcs.iter().any(|arc| arc.covers(certificate)));
        self.named(&certificate.0.issuer).or_else(by_policy)
    }

    fn named(&self, issuer: &Name) -> Option<(&str, &IssuerRule)> {
        self.find(|rule| rule.names.iter().any(|pattern| pattern.matches(issuer)))
    }

    fn find(&self, fits: impl Fn(&IssuerRule) -> bool) -> Option<(&str, &IssuerRule)> {
        self.issuers.iter().find(|(_, rule)| fits(rule)).map(|(id, rule)| (id.as_str(), rule))
    }
}

impl IssuerRule {
    pub(crate) fn kind(&self, certificate: &Certificate, general: Kind) -> Kind {
        // Backwards, so that the longer of two nested arcs wins.
        let by_policy = self.kinds.iter().rev().find(|(arc, _)| arc.covers(certificate)).map(|(_, kind)| *kind);
        match general {
            Kind::Authority => general,
            Kind::NaturalPerson | Kind::Employee => by_policy.or(self.people).unwrap_or(general),
            _ => by_policy.unwrap_or(general),
        }
    }

    pub(crate) fn translation(&self, certificate: &Certificate) -> Option<Translation> {
        let rule = self.translation.as_ref()?;
        let [serial] = <[String; 1]>::try_from(rule.serial.values(certificate)).ok()?;
        Some(Translation { ca: rule.ca.clone(), serial })
    }
}

impl NamePattern {
    fn matches(&self, issuer: &Name) -> bool {
        let begins = |id, start: &String| {
            issuer.values(id).any(|value| value.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start)))
        };
        begins(name::ORGANIZATION, &self.organization)
            && self.unit.iter().all(|start| begins(name::UNIT, start))
            && self.common_name.iter().all(|start| begins(name::COMMON_NAME, start))
    }
}

impl Place {
    pub(crate) fn values(&self, certificate: &Certificate) -> Vec<String> {
        match self {
            Self::Subject(id) => certificate.0.subject.values(&id.0).map(str::to_owned).collect(),
            Self::Extension(id) => {
                let is_it = |encoded| Value::parse(encoded, OID).and_then(Value::oid).is_ok_and(|found| found == id.0);
                let found = certificate.0.extensions.others.iter().filter(|(encoded, _)| is_it(encoded));
                found.filter_map(|(_, value)| Reader(value).any().ok()?.text()).collect()
            }
        }
    }
}

impl Oid {
    fn covers(&self, certificate: &Certificate) -> bool {
        let mut rests = certificate.0.extensions.policies.iter().filter_map(|policy| policy.strip_prefix(&self.0));
        rests.any(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}

impl TryFrom<String> for Oid {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if is_oid(&text) { Ok(Self(text)) } else { Err(format!("{text:?} is not an OID such as 2.5.4.5")) }
    }
}
