//! Reading other people's JSON. No error repeats a value.

use serde_json::Value;
use sicas_domain::Private;

const MAX_DEPTH: usize = 32;
/// Beyond this a double no longer holds every whole number.
const EXACT_FLOAT: f64 = 9_007_199_254_740_992.0;

pub(crate) fn parse(text: &str) -> Result<Value, String> {
    // The parser has a bound of its own, of 128, so `depth` cannot run deep.
    let value: Value = serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}"))?;
    (depth(&value) <= MAX_DEPTH).then_some(value).ok_or_else(|| format!("it is nested deeper than {MAX_DEPTH}"))
}

/// One value or a list, without the blank ones. `None` if any is neither text nor an exact number.
pub(crate) fn values(value: Option<&Value>) -> Option<Vec<Private>> {
    let values = match value {
        None => &[],
        Some(Value::Array(values)) => values.as_slice(),
        Some(value) => std::slice::from_ref(value),
    };
    values.iter().filter(|value| !is_blank(value)).map(scalar).collect()
}

/// RFC 6901.
pub(crate) fn is_pointer(text: &str) -> bool {
    text.starts_with('/') && text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']))
}

/// The member of the top level that a name, or a pointer, begins with.
pub(crate) fn outermost(path: &str) -> String {
    match path.strip_prefix('/').and_then(|pointer| pointer.split('/').next()) {
        Some(first) => first.replace("~1", "/").replace("~0", "~"),
        None => path.to_owned(),
    }
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty())
}

pub(crate) fn scalar(value: &Value) -> Option<Private> {
    match value {
        Value::String(text) => Some(text.into()),
        Value::Bool(flag) => Some(flag.to_string().into()),
        Value::Number(number) if !number.is_f64() || number.as_f64()?.abs() < EXACT_FLOAT => {
            Some(number.to_string().into())
        }
        _ => None,
    }
}
