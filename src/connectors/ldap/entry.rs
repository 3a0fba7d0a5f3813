//! One entry of a search. The library's own reader panics on a malformed one.

use std::collections::BTreeMap;

use ldap3::asn1::StructureTag;
use sicas_domain::{AttributeId, Attributes, Private};

use super::LdapFault;
use crate::{SettingsError, require};

const MAX_ENTRY_BYTES: usize = 256 * 1024;

pub(crate) struct Entry {
    pub(crate) name: String,
    attributes: Vec<(Vec<u8>, Vec<Vec<u8>>)>,
}

impl Entry {
    pub(super) fn read(tag: StructureTag) -> Result<Self, LdapFault> {
        let entry = Self::parse(tag).ok_or(LdapFault::Malformed)?;
        let size: usize = entry.attributes.iter().flat_map(|(_, values)| values).map(Vec::len).sum();
        if size > MAX_ENTRY_BYTES {
            return Err(LdapFault::TooLarge);
        }
        Ok(entry)
    }

    pub(crate) fn values(&self, name: &str) -> &[Vec<u8>] {
        let found = self.attributes.iter().find(|(its, _)| its.eq_ignore_ascii_case(name.as_bytes()));
        found.map_or(&[], |(_, values)| values.as_slice())
    }

    pub(crate) fn texts(&self, name: &str) -> Result<Vec<Private>, LdapFault> {
        let texts = self.values(name).iter().map(|value| str::from_utf8(value).map(Private::from));
        texts.collect::<Result<_, _>>().map_err(|_| LdapFault::NotText(name.to_owned()))
    }

    /// Those of our attributes that the entry has.
    pub(crate) fn mapped(&self, names: &BTreeMap<AttributeId, String>) -> Result<Attributes, LdapFault> {
        let present = names.iter().filter(|(_, name)| !self.values(name).is_empty());
        present.map(|(id, name)| Ok((id.clone(), self.texts(name)?))).collect()
    }

    /// A line for each value, for an operator to read.
    pub(crate) fn listing(&self) -> String {
        let text = String::from_utf8_lossy;
        let pairs = self.attributes.iter().flat_map(|(name, values)| values.iter().map(move |value| (name, value)));
        pairs.fold(format!("dn: {}", self.name), |all, (name, value)| {
            format!("{all}\n{}: {:?}", text(name), text(value))
        })
    }

    /// RFC 4511, 4.5.2.
    fn parse(tag: StructureTag) -> Option<Self> {
        let pair = |tag: StructureTag| {
            let [name, parts] = <[StructureTag; 2]>::try_from(tag.expect_constructed()?).ok()?;
            Some((name.expect_primitive()?, parts.expect_constructed()?))
        };
        let (name, attributes) = pair(tag)?;
        let attributes = attributes.into_iter().map(|attribute| {
            let (name, values) = pair(attribute)?;
            Some((name, values.into_iter().map(StructureTag::expect_primitive).collect::<Option<Vec<_>>>()?))
        });
        Some(Self { name: String::from_utf8(name).ok()?, attributes: attributes.collect::<Option<_>>()? })
    }
}

pub(crate) fn check_attribute(name: &str, key: &str) -> Result<(), SettingsError> {
    let fits = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-;".contains(&byte));
    require(fits, key, "write the name of an LDAP attribute, such as \"givenName\"")
}

#[cfg(test)]
mod tests {
    use ldap3::asn1::{PL, TagClass};

    use super::*;

    #[test]
    fn an_entrys_values_have_256_kib_together() {
        let tag = |payload| StructureTag { class: TagClass::Universal, id: 0, payload };
        let (text, list) = (|size| tag(PL::P(vec![b'a'; size])), |parts| tag(PL::C(parts)));
        let read = |size: usize| {
            let attribute = list(vec![text(1), list(vec![text(1), text(size - 1)])]);
            Entry::read(list(vec![text(1), list(vec![attribute])]))
        };
        assert!(read(256 * 1024).is_ok() && matches!(read(256 * 1024 + 1), Err(LdapFault::TooLarge)));
    }
}
