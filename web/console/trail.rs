//! The operations on the audit trail.

use std::time::Duration;

use serde_json::{Value, json};
use sicas_actors::desk::Refused;
use sicas_domain::{AccountId, AuditEntry, AuditEvent, AuditPage, AuditQuery, Reference, Timestamp};

use super::{Call, Replied, Reply};
use crate::pages::HOSTILE;

const MOST_IN_A_PAGE: usize = 1000;
const MOST_EXPORTED: usize = 50_000;

pub(super) async fn start(_: &Call) -> Replied {
    Ok(Reply::Data(json!({ "most_in_a_page": MOST_IN_A_PAGE, "most_exported": MOST_EXPORTED })))
}

pub(super) async fn search(call: &Call) -> Replied {
    let most = call.input.number("most").unwrap_or(AuditQuery::USUAL).clamp(1, MOST_IN_A_PAGE);
    let page = call.warrant.search(AuditQuery { most, ..query(call)? }, call.reason()).await?;
    Ok(Reply::Data(json!({ "entries": describe(call, &page.entries), "next": page.next })))
}

/// A file is whole or is refused: nobody should take a part for all.
fn whole(page: &AuditPage) -> Result<&[AuditEntry], Refused> {
    if page.next.is_some() || page.entries.len() > MOST_EXPORTED {
        return Err(Refused::No("too-many"));
    }
    Ok(&page.entries)
}

pub(super) async fn export(call: &Call) -> Replied {
    let page = call.warrant.search(AuditQuery { most: MOST_EXPORTED + 1, ..query(call)? }, call.reason()).await?;
    let (format, entries) = (call.input.line("format"), whole(&page)?.iter().rev());
    let (media_type, text): (_, String) = match format {
        // The mark makes Excel read it as UTF-8.
        "csv" => {
            let rows =
                [format!("\u{feff}{}", AuditEntry::CSV_HEADER)].into_iter().chain(entries.map(AuditEntry::csv_row));
            ("text/csv; charset=utf-8", rows.map(|row| row + "\r\n").collect())
        }
        _ => ("application/jsonl", entries.map(|entry| entry.json_line() + "\n").collect()),
    };
    Ok(Reply::File { name: format!("audit.{format}"), media_type, bytes: text.into() })
}

pub(super) async fn flow(call: &Call) -> Replied {
    let reference = reference(call)?.ok_or(Refused::No("reference"))?;
    let entries = call.warrant.flow(reference).await?;
    let failures = entries.iter().filter_map(|entry| {
        let AuditEvent::Failed { cause, detail, steps } = &entry.event else { return None };
        let longest = steps.iter().map(|step| step.micros).max().unwrap_or(0);
        let steps = steps.iter().map(|step| {
            json!({ "at": step.at.to_string(), "kind": step.kind, "about": step.about, "micros": step.micros, "fault": step.fault })
        });
        let steps: Value = steps.collect();
        Some(json!({ "at": entry.at.to_string(), "cause": cause, "detail": detail, "steps": steps, "longest_micros": longest }))
    });
    let failures: Value = failures.collect();
    Ok(Reply::Data(json!({ "reference": reference, "failures": failures, "entries": describe(call, &entries) })))
}

fn reference(call: &Call) -> Result<Option<Reference>, Refused> {
    // As it is read out over the phone, or copied from a mail that has changed its dashes.
    let plain = |text: &str| {
        text.chars().filter(char::is_ascii_alphanumeric).collect::<String>().replace('0', "O").replace('1', "I")
    };
    call.input.text("reference").map(|text| plain(text).try_into().map_err(|_| Refused::No("reference"))).transpose()
}

fn query(call: &Call) -> Result<AuditQuery, Refused> {
    let input = &call.input;
    let time = |name, into_the_day: Duration| {
        let day = |text: &str| format!("{}T00:00", text.trim()).parse().map(|start: Timestamp| start + into_the_day);
        let read = |text: &str| text.parse::<Timestamp>().or_else(|_| day(text));
        input.text(name).map(read).transpose().map_err(|_| Refused::No("time"))
    };
    let (since, until) = (time("since", Duration::ZERO)?, time("until", Duration::from_hours(24))?);
    if since.zip(until).is_some_and(|(since, until)| since >= until) {
        return Err(Refused::No("period"));
    }
    let account = |text: &str| AccountId::parse(text.trim()).ok_or(Refused::No("account"));
    let query = AuditQuery {
        since,
        until,
        service: input.parsed("service")?,
        account: input.text("account").map(account).transpose()?,
        reference: reference(call)?,
        outcome: input.parsed("outcome")?,
        cursor: input.text("cursor").map(str::to_owned),
        most: 0,
    };
    if query.has_valid_cursor() { Ok(query) } else { Err(Refused::invalid("`cursor` is no `next` of a search")) }
}

/// A page gets each entry's details as lines of text too.
fn describe(call: &Call, entries: &[AuditEntry]) -> Value {
    let each = entries.iter().map(|entry| {
        let mut json = entry.json();
        if call.for_page {
            let (name, event) = (entry.event.name(), json["event"].take());
            let facts = event[name].as_object().into_iter().flatten().filter(|(key, _)| *key != "steps");
            json["facts"] = facts.map(|(key, value)| json!({ "key": key, "value": words(value) })).collect();
            (json["name"], json["service"], json["account"]) =
                (name.into(), json!(entry.service), json!(entry.account));
        }
        json
    });
    each.collect()
}

fn words(value: &Value) -> String {
    let within = |item: &Value| if item.is_array() { format!("({})", words(item)) } else { words(item) };
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(within).collect::<Vec<_>>().join(", "),
        Value::Object(all) => {
            all.iter().map(|(key, item)| format!("{key}: {}", within(item))).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}

pub(super) fn samples() -> Vec<(&'static str, Value)> {
    let at = "2030-01-01T12:00:00Z";
    let entries = json!([{
        "time": at, "name": "released", "outcome": "success", "reference": HOSTILE, "service": HOSTILE, "account": HOSTILE,
        "facts": [{ "key": HOSTILE, "value": HOSTILE }],
    }]);
    let steps = json!([{ "at": at, "kind": HOSTILE, "about": HOSTILE, "micros": 1500, "fault": HOSTILE }]);
    let failures = json!([{ "at": at, "cause": HOSTILE, "detail": HOSTILE, "steps": steps, "longest_micros": 1500 }]);
    vec![
        ("audit", json!({})),
        ("audit", json!({ "entries": entries, "next": HOSTILE })),
        ("audit", json!({ "entries": [], "next": null })),
        ("flow", json!({ "reference": HOSTILE, "failures": failures, "entries": entries })),
        ("flow", json!({ "reference": HOSTILE, "failures": [], "entries": [] })),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_export_has_50_000_entries() {
        let (at, reference) = (Timestamp::now(), Reference::random());
        let entry = AuditEntry { at, reference, service: None, account: None, event: AuditEvent::LoggedOut };
        let export = |count, next| whole(&AuditPage { entries: vec![entry.clone(); count], next }).map(<[_]>::len);
        assert!(matches!(export(50_000, None), Ok(50_000)));
        for beyond in [export(50_001, None), export(1, Some("more".into()))] {
            assert!(matches!(beyond, Err(Refused::No("too-many"))));
        }
    }
}
