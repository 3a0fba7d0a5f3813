//! Registers' templates and dates. This stands in for the modules around them, which would bring in every client.

#[allow(dead_code)]
#[path = "../../src/connectors/registers/mapping/field.rs"]
mod field;
#[path = "../../src/connectors/registers/template.rs"]
pub mod template;

use sicas_domain::RegisterError;
use template::Template;

type CheckPath<'a> = dyn Fn(&str) -> Result<(), String> + 'a;

/// A record of one text, which stands at every path.
trait Place: Copy + ToString {}

impl Place for &str {}

/// A date that a register writes in this format.
pub fn date(format: &str, text: &str) -> Option<String> {
    let settings = field::FieldSettings { at: Some("/".into()), date: Some(format.into()), ..Default::default() };
    let fields = field::Fields::new([("date".parse().unwrap(), settings)].into(), &|_| Ok(())).ok()?;
    fields.read("date", text).ok()?.pop()
}

/// With its brackets doubled any text is itself, and a template needs no value that it does not name.
pub fn templates(text: &str) {
    let doubled = ["{", "}", "[", "]"].iter().fold(text.to_owned(), |text, sign| text.replace(sign, &sign.repeat(2)));
    assert_eq!(Template::parse(&doubled).unwrap().render(&|_| None).as_deref(), Some(text));
    if let Ok(template) = Template::parse(text) {
        let names = template.names();
        assert!(template.render(&|name| names.contains(&name).then(String::new)).is_some());
    }
}

fn places<P: Place>(place: P, _: &str) -> Result<Vec<P>, RegisterError> {
    Ok(vec![place])
}

fn texts(place: impl Place, _: &str) -> Result<Vec<String>, RegisterError> {
    Ok(vec![place.to_string()])
}

fn bad(problem: String) -> RegisterError {
    RegisterError::BadReply(problem)
}
