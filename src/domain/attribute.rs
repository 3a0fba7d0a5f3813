//! Attributes, and the catalogue that says what each one is.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{AttributeId, Level, Private, Text, numbers};

/// The most bytes in one value.
pub(crate) const MAX_VALUE_BYTES: usize = 4096;
/// The most values of one attribute.
pub const MAX_VALUES: usize = 256;

/// The attribute that names the method of the login (§4.2).
pub(crate) const LOGIN_METHOD: &str = "login_method";
/// The attribute that holds what that method knows the person by (§4.2).
pub(crate) const LOGIN_IDENTIFIER: &str = "login_identifier";

impl AttributeId {
    /// Whether a role that a service requires is looked for among its values.
    pub fn holds_roles(&self) -> bool {
        matches!(self.as_str(), "roles" | "application_roles")
    }
}

pub type Attributes = BTreeMap<AttributeId, Vec<Private>>;

/// Every attribute that a service may ask for.
pub type Catalogue = BTreeMap<AttributeId, AttributeDefinition>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AttributeDefinition {
    pub label: Text,
    pub kind: ValueKind,
    /// Whether it may have several values.
    pub several: bool,
    /// It is never released after a weaker login.
    pub min_level: Level,
    /// Where it stands in a list on a page; lower comes first.
    pub order: u16,
    /// The SAML names that mean this attribute. The first is sent unless the service asks for another.
    pub saml_names: Vec<String>,
    /// Its name in CAS, where that is not its id.
    pub cas_name: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ValueKind {
    #[default]
    Text,
    /// YYYY-MM-DD.
    Date,
    TaxNumber,
    Emso,
    RegistrationNumber,
}

impl ValueKind {
    /// The value in its one spelling, or `None` if it is not of this kind or no protocol could carry it.
    pub fn normalise(self, value: &str) -> Option<Private> {
        if value.trim().is_empty() || value.len() > MAX_VALUE_BYTES || !value.chars().all(is_carried) {
            return None;
        }
        match self {
            Self::Text => Some(value.to_owned()),
            Self::Date => value.trim().parse::<jiff::civil::Date>().ok().map(|date| date.to_string()),
            Self::TaxNumber => numbers::tax_number(value),
            Self::Emso => numbers::emso(value),
            Self::RegistrationNumber => numbers::registration_number(value),
        }
        .map(Private::from)
    }

    /// The rule that makes [`Self::normalise`] refuse this value.
    fn objection(self, value: &str) -> String {
        if let Some(sign) = value.chars().find(|sign| !is_carried(*sign)) {
            return format!("it holds the character U+{:04X}, which XML cannot carry", u32::from(sign));
        }
        match self {
            _ if value.len() > MAX_VALUE_BYTES => format!("it is longer than {MAX_VALUE_BYTES} bytes"),
            Self::Text => "it is blank".into(),
            Self::Date => "it is no date of the form YYYY-MM-DD".into(),
            Self::TaxNumber => "it is no tax number: 8 digits, the last a check digit".into(),
            Self::Emso => "it is no EMŠO: 13 digits, the last a check digit".into(),
            Self::RegistrationNumber => "it is no registration number: 7 or 10 digits, with a check digit".into(),
        }
    }
}

fn is_carried(sign: char) -> bool {
    matches!(sign, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

impl AttributeDefinition {
    /// All of the values, normalised, or `None` if there are too many or any one is unfit.
    pub fn accept(&self, values: &[Private]) -> Option<Vec<Private>> {
        let most = if self.several { MAX_VALUES } else { 1 };
        (1..=most).contains(&values.len()).then_some(())?;
        values.iter().map(|value| self.kind.normalise(value.expose())).collect()
    }

    /// The rule that these values break, if any, for an operator. It repeats no value.
    pub fn objection(&self, values: &[Private]) -> Option<String> {
        match values.len() {
            count @ 2.. if !self.several => {
                Some(format!("it has {count} values, and the catalogue has `several = false`"))
            }
            count if count > MAX_VALUES => Some(format!("it has more than {MAX_VALUES} values")),
            _ => {
                let unfit = values.iter().map(Private::expose).find(|value| self.kind.normalise(value).is_none());
                unfit.map(|value| self.kind.objection(value))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_kept_whole_unless_xml_cannot_carry_it() {
        let address = "Trg 1\r\n1000 Ljubljana <č&š>";
        assert_eq!(ValueKind::Text.normalise(address), Some(address.into()));
        assert!(ValueKind::Text.normalise(&"x".repeat(MAX_VALUE_BYTES)).is_some());
        for unfit in ["a\0b", "a\u{1b}b", "\u{ffff}", " ", &"x".repeat(MAX_VALUE_BYTES + 1)] {
            assert_eq!(ValueKind::Text.normalise(unfit), None);
        }
    }

    #[test]
    fn a_date_must_exist() {
        assert_eq!(ValueKind::Date.normalise("1980-02-29"), Some("1980-02-29".into()));
        assert_eq!(ValueKind::Date.normalise("1981-02-29"), None);
    }
}
