//! From a reply to a finding, the same for JSON, XML and rows. No error repeats a value.

mod field;
mod place;

use std::collections::BTreeMap;

use sicas_domain::{AttributeId, Attributes, Finding, Private, Query, RegisterError, RegisterInfo, numbers};

pub use self::field::FieldSettings;
use self::field::Fields;
pub(super) use self::place::Place;
use super::values::subject;
use crate::{SettingsError, require};

/// The error says how a path is written.
pub(super) type CheckPath<'a> = dyn Fn(&str) -> Result<(), String> + 'a;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReplySettings {
    /// Where the record stands. The paths of attributes, keys and representatives start from it.
    pub record: Option<String>,
    /// For each look-up key, where the record repeats it.
    pub same: BTreeMap<AttributeId, String>,
    /// The look-up keys that the record does not repeat.
    pub unchecked: Vec<AttributeId>,
    pub not_found: Vec<Condition>,
    pub several: Vec<Condition>,
    pub fault: Vec<Condition>,
    /// For each of the person's keys, where an organisation's record lists its legal representatives by it.
    pub representatives: BTreeMap<AttributeId, String>,
    pub attributes: BTreeMap<AttributeId, FieldSettings>,
}

/// It holds if all that it names holds. With `at` alone, it holds if anything is there.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Condition {
    /// The HTTP status. Without it, the condition is for a success or a SOAP fault.
    pub status: Option<u16>,
    pub at: Option<String>,
    pub is: Vec<String>,
    /// Holds also where there is no value.
    pub is_not: Vec<String>,
    pub absent: bool,
}

pub(super) struct Mapping {
    reply: ReplySettings,
    pub(super) fields: Fields,
}

/// What a reply is, by its format alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Success,
    SoapFault,
    Failure,
}

impl Mapping {
    /// `own_format` says that nothing but this mapping ties a reply to its query.
    pub(super) fn new(
        mut reply: ReplySettings,
        info: &RegisterInfo,
        own_format: bool,
        check: &CheckPath<'_>,
    ) -> Result<Self, SettingsError> {
        let path = |key: &str, path: &String| check(path).map_err(|cure| SettingsError::new(key, cure));
        reply.record.iter().try_for_each(|it| path("reply.record", it))?;
        reply.same.values().try_for_each(|it| path("reply.same", it))?;
        reply.representatives.values().try_for_each(|it| path("representatives", it))?;
        for (name, list) in [("not_found", &reply.not_found), ("several", &reply.several), ("fault", &reply.fault)] {
            let key = format!("reply.{name}");
            for Condition { status, at, is, is_not, absent } in list {
                let tests = [!is.is_empty(), !is_not.is_empty(), *absent].into_iter().filter(|given| *given).count();
                let sound = if at.is_some() { tests <= 1 } else { tests == 0 && status.is_some() };
                require(sound, &key, "give `status`, or `at` with at most one of `is`, `is_not` and `absent`")?;
                at.iter().try_for_each(|it| path(&key, it))?;
            }
        }
        let organisations = &info.rules.organisation_keys;
        let looked_up = if organisations.is_empty() { &info.keys } else { organisations };
        for key in looked_up.iter().filter(|key| own_format && !reply.unchecked.contains(key)) {
            let cure = format!("say where a record repeats `{key}`, or list that key in `reply.unchecked`");
            require(reply.same.contains_key(key), "reply.same", &cure)?;
        }
        for key in info.keys.iter().filter(|_| !organisations.is_empty()) {
            let cure = format!("say where a record lists the `{key}` of each legal representative");
            require(reply.representatives.contains_key(key), "representatives", &cure)?;
        }
        let idle = organisations.is_empty() && !reply.representatives.is_empty();
        require(!idle, "representatives", "it has no effect without `organisation_keys`: add them")?;
        Ok(Self { fields: Fields::new(std::mem::take(&mut reply.attributes), check)?, reply })
    }

    pub(super) fn says_what_is_not_found(&self) -> bool {
        !self.reply.not_found.is_empty()
    }

    /// What the conditions make of a reply, if any holds. `root` is its content, if that could be read.
    pub(super) fn verdict(
        &self,
        status: Option<u16>,
        standing: Standing,
        root: Option<impl Place>,
    ) -> Result<Option<Finding>, RegisterError> {
        let first = |conditions: &[Condition], absent: bool| {
            for (index, condition) in conditions.iter().enumerate().filter(|(_, it)| it.absent == absent) {
                // An error lacks a record too, and must not pass for "not found".
                let by_lack = condition.absent || !condition.is_not.is_empty();
                let applies = match condition.status {
                    Some(_) => condition.status == status,
                    None => standing == Standing::Success || (standing == Standing::SoapFault && !by_lack),
                };
                if applies && condition.holds(root)? {
                    return Ok(Some(index + 1));
                }
            }
            Ok::<_, RegisterError>(None)
        };
        // What a reply says counts before what it lacks.
        for absent in [false, true] {
            if first(&self.reply.not_found, absent)?.is_some() {
                return Ok(Some(Finding::NotFound));
            } else if first(&self.reply.several, absent)?.is_some() {
                return Ok(Some(Finding::Several));
            } else if let Some(number) = first(&self.reply.fault, absent)? {
                return Err(RegisterError::Fault(format!("condition {number} of `reply.fault` holds")));
            }
        }
        Ok(None)
    }

    /// The members of the reply's top level that an attribute is read from.
    pub(super) fn members(&self, attribute: &str) -> Vec<String> {
        let paths = self.reply.record.as_deref().map_or_else(|| self.fields.paths(attribute), |record| vec![record]);
        paths.into_iter().map(crate::json::outermost).collect()
    }

    /// The attributes that were asked for and that the reply has. The flow checks each value against the catalogue.
    pub(super) fn finding(&self, root: impl Place, query: &Query) -> Result<Finding, RegisterError> {
        let record = match *self.reply.record.as_ref().map_or(Ok(vec![root]), |path| places(root, path))? {
            [] => return Err(bad("nothing stands at `reply.record`, and no condition says why")),
            [record] => record,
            _ => return Ok(Finding::Several),
        };
        // A cache or a pool that mixes up replies must not hand one person's data to another.
        let (key, asked) = subject(query);
        if let Some(path) = self.reply.same.get(key) {
            match texts(record, path)? {
                told if told.is_empty() => return Err(bad(format!("it does not repeat {key} at {path}"))),
                told if told.iter().all(|told| one_spelling(key, told) == asked.expose()) => {}
                _ => return Err(RegisterError::AnotherPerson),
            }
        }
        let mut attributes = Attributes::new();
        for id in query.attributes.keys() {
            let values: Vec<Private> = self.fields.read(id.as_str(), record)?.into_iter().map(Private::from).collect();
            attributes.extend((!values.is_empty()).then(|| (id.clone(), values)));
        }
        if query.organisation.is_none() {
            return Ok(Finding::Found(attributes));
        }
        let listed = self.reply.representatives.get(&query.key).map_or(Ok(Vec::new()), |path| texts(record, path))?;
        let representatives = listed.iter().map(|listed| one_spelling(&query.key, listed).into()).collect();
        Ok(Finding::Organisation { attributes, representatives })
    }
}

impl Condition {
    fn holds(&self, root: Option<impl Place>) -> Result<bool, RegisterError> {
        let Some(path) = &self.at else { return Ok(true) };
        let Some(root) = root else { return Ok(false) };
        let among = |list: &[String]| {
            Ok::<_, RegisterError>(texts(root, path)?.iter().any(|text| list.iter().any(|one| one == text.trim())))
        };
        match (self.is.is_empty(), self.is_not.is_empty()) {
            (false, _) => among(&self.is),
            (_, false) => Ok(!among(&self.is_not)?),
            _ => Ok(places(root, path)?.is_empty() == self.absent),
        }
    }
}

/// A key as the broker writes it.
pub(super) fn one_spelling(key: &AttributeId, text: &str) -> String {
    let text = text.trim();
    let number = match key.as_str() {
        "tax_number" | "company_tax_number" => numbers::tax_number(text),
        // As a number it has lost its leading zero.
        "emso" => numbers::emso(&format!("{text:0>13}")),
        "company_registration_number" => numbers::registration_number(text),
        _ => None,
    };
    number.unwrap_or_else(|| text.to_owned())
}

fn places<P: Place>(place: P, path: &str) -> Result<Vec<P>, RegisterError> {
    place.places(path).ok_or_else(|| bad(format!("{path} cannot be followed")))
}

/// Without the blank ones.
pub(super) fn texts(place: impl Place, path: &str) -> Result<Vec<String>, RegisterError> {
    let texts = place.all_texts(path);
    let mut texts = texts.ok_or_else(|| bad(format!("{path} is not text, an exact number, or a list of such")))?;
    texts.retain(|text| !text.trim().is_empty());
    if texts.iter().any(|text| is_garbled(text)) { Err(RegisterError::Encoding) } else { Ok(texts) }
}

/// Whether it holds what is left of a letter that was decoded wrongly, here or on the register's side.
pub(super) fn is_garbled(text: &str) -> bool {
    text.contains(|c| matches!(c, '\u{80}'..='\u{9f}' | '\u{fffd}'))
}

pub(super) fn bad(problem: impl Into<String>) -> RegisterError {
    RegisterError::BadReply(problem.into())
}
