//! An operation's fields, from a form, a query or a JSON object.

use std::convert::Infallible;
use std::str::FromStr;

use bytes::Bytes;
use futures_util::stream;
use http::HeaderMap;
use http::header::CONTENT_TYPE;
use serde_json::{Map, Value};
use sicas_actors::desk::Refused;
use sicas_domain::Params;

use crate::form::{self, FormError};

/// Room for a service's files in base64.
pub(crate) const MAX_BODY: usize = 2 << 20;
/// An agreement has three for each attribute.
const MAX_FIELDS: usize = 2048;

pub(crate) struct Field {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    pub(super) required: bool,
    pub(super) about: &'static str,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Text,
    /// In a form, one a line.
    Texts,
    One(&'static [&'static str]),
    Some(&'static [&'static str]),
    Number,
    Flag,
    /// Only in JSON.
    Object,
}

#[derive(Default)]
pub(crate) struct Input {
    values: Map<String, Value>,
    /// All of a form as it came, with what only its page knows of.
    pub(crate) form: Params,
    pub(super) uploads: Vec<Upload>,
}

pub(super) struct Upload {
    pub(super) field: String,
    pub(super) name: String,
    pub(super) bytes: Bytes,
}

impl Field {
    fn check(&self, value: &Value) -> Result<(), String> {
        let is_one_of = |value: &Value, names: &[&str]| value.as_str().is_some_and(|text| names.contains(&text));
        let all = |fits: &dyn Fn(&Value) -> bool| value.as_array().is_some_and(|items| items.iter().all(fits));
        let (fits, what) = match self.kind {
            Kind::Text => (value.is_string(), "text".into()),
            Kind::Texts => (all(&Value::is_string), "a list of texts".into()),
            Kind::One(names) => (is_one_of(value, names), format!("one of {}", names.join(", "))),
            Kind::Some(names) => (all(&|item| is_one_of(item, names)), format!("a list of {}", names.join(", "))),
            Kind::Number => (value.is_u64(), "a whole number".into()),
            Kind::Flag => (value.is_boolean(), "true or false".into()),
            Kind::Object => (value.is_object(), "an object".into()),
        };
        if fits { Ok(()) } else { Err(format!("`{}` must be {what}", self.name)) }
    }

    fn in_form(&self, form: &Params) -> Option<Value> {
        let text = form.get(self.name).filter(|text| !text.trim().is_empty())?;
        Some(match self.kind {
            Kind::Text | Kind::One(_) => text.into(),
            Kind::Texts | Kind::Some(_) => form.all(self.name).flat_map(lines).collect(),
            Kind::Number => text.trim().parse::<u64>().map_or_else(|_| text.into(), Value::from),
            Kind::Flag => (text != "false").into(),
            Kind::Object => return None,
        })
    }
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty())
}

impl Input {
    pub(crate) fn of_query(form: Params) -> Self {
        Self { form, ..Self::default() }
    }

    /// A form with or without files.
    pub(crate) async fn of_form(headers: &HeaderMap, body: Bytes) -> Result<Self, FormError> {
        let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let Ok(boundary) = multer::parse_boundary(media_type) else {
            let mut fields = form_urlencoded::parse(&body);
            let input = Self::of_query(fields.by_ref().take(MAX_FIELDS).collect());
            return match fields.next() {
                _ if !form::is_form(headers) => Err(FormError::MediaType),
                Some(_) => Err(FormError::TooManyFields(MAX_FIELDS)),
                None => Ok(input),
            };
        };
        let mut parts = multer::Multipart::new(stream::iter([Ok::<_, Infallible>(body)]), boundary);
        let mut input = Self::default();
        for _ in 0..=MAX_FIELDS {
            let Some(part) = parts.next_field().await.map_err(|_| FormError::Broken)? else { return Ok(input) };
            let (field, name) = (part.name().unwrap_or_default().to_owned(), part.file_name().map(str::to_owned));
            let bytes = part.bytes().await.map_err(|_| FormError::Broken)?;
            match name {
                Some(name) if name.is_empty() && bytes.is_empty() => {}
                Some(name) => input.uploads.push(Upload { field, name, bytes }),
                None => input.form.push(field, String::from_utf8_lossy(&bytes)),
            }
        }
        Err(FormError::TooManyFields(MAX_FIELDS))
    }

    /// No body counts as an empty object.
    pub(crate) fn of_json(body: &[u8]) -> Result<Self, Refused> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
        let values = if body.is_empty() { Ok(Map::new()) } else { serde_json::from_slice(body) };
        let values = values.map_err(|error| Refused::invalid(format!("the body is no JSON object: {error}")))?;
        Ok(Self { values, ..Self::default() })
    }

    /// Takes these fields from its form.
    pub(crate) fn read(&mut self, fields: &[Field]) {
        let found = fields.iter().filter_map(|field| Some((field.name.to_owned(), field.in_form(&self.form)?)));
        self.values.extend(found);
        self.values.retain(|_, value| !value.is_null());
    }

    pub(crate) fn check(&self, fields: &[Field]) -> Result<(), Refused> {
        if let Some(unknown) = self.values.keys().find(|name| fields.iter().all(|field| field.name != *name)) {
            let known: Vec<_> = fields.iter().map(|field| field.name).collect();
            let cure = if known.is_empty() { "it takes none".into() } else { format!("use {}", known.join(", ")) };
            let unknown: String = unknown.chars().take(80).collect();
            return Err(Refused::invalid(format!("unknown field {unknown:?}: {cure}")));
        }
        let each = fields.iter().try_for_each(|field| match self.values.get(field.name) {
            Some(value) => field.check(value),
            None if field.required => Err(format!("`{}` is missing", field.name)),
            None => Ok(()),
        });
        each.map_err(Refused::invalid)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Value> {
        self.values.get(name)
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    /// Empty where it is not given.
    pub(super) fn line(&self, name: &str) -> &str {
        self.text(name).unwrap_or_default().trim()
    }

    pub(super) fn texts(&self, name: &str) -> impl Iterator<Item = &str> {
        self.get(name).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_str)
    }

    pub(super) fn number(&self, name: &str) -> Option<usize> {
        self.get(name)?.as_u64()?.try_into().ok()
    }

    pub(super) fn flag(&self, name: &str) -> bool {
        self.get(name) == Some(&Value::Bool(true))
    }

    pub(super) fn parsed<T: FromStr<Err: std::fmt::Display>>(&self, name: &str) -> Result<Option<T>, Refused> {
        let parsed = self.text(name).map(|text| text.trim().parse()).transpose();
        parsed.map_err(|error| Refused::invalid(format!("`{name}`: {error}")))
    }

    /// Those of a field whose values have been checked.
    pub(super) fn all<T: FromStr, Set: FromIterator<T>>(&self, name: &str) -> Set {
        self.texts(name).filter_map(|text| text.parse().ok()).collect()
    }
}
