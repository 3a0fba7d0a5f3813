//! Which service received which attributes, when and on what basis; and what was done to the account.

use async_trait::async_trait;
use serde_json::{Value, json};
use sicas_actors::{Denied, Holder};
use sicas_domain::{AccountChange, AuditEntry, AuditEvent, Level, Params, Protocol, Source};

use super::{Section, attribute_label, field, method_name, sample_time, service_name, time};
use crate::pages::HOSTILE;

const PAGE: usize = 25;
/// Older entries are in the download.
const MAX_PAGES: usize = 200;

pub(super) struct History;

fn page_number(params: &Params) -> usize {
    field(params, "page").parse().unwrap_or(1).clamp(1, MAX_PAGES)
}

/// The page after this one, where the history has at least so many entries.
fn older(number: usize, entries: usize) -> Option<usize> {
    (entries > number * PAGE && number < MAX_PAGES).then_some(number + 1)
}

fn is_shown(entry: &AuditEntry) -> bool {
    match entry.event {
        AuditEvent::Released { protocol, .. } => protocol != Protocol::Portal,
        AuditEvent::Linked { .. } | AuditEvent::Changed { .. } => true,
        _ => false,
    }
}

fn describe(holder: &Holder, entry: &AuditEntry) -> Option<Value> {
    let (at, reference) = (time(entry.at), entry.reference);
    let (change, method) = match &entry.event {
        AuditEvent::Linked { method, .. } => (AccountChange::Linked, Some(method)),
        AuditEvent::Changed { change, method } => (*change, method.as_ref()),
        AuditEvent::Released { method, level, attributes, proxy, .. } => {
            let attributes = attributes.iter().map(|(id, source, basis)| {
                let source = match source {
                    Source::Method(id) => method_name(holder, id),
                    Source::Register(id) => (holder.directory().registers.get(id))
                        .map_or(id.as_str(), |register| register.info().name.get(holder.browser().language)),
                };
                json!({ "id": id, "label": attribute_label(holder, id), "source": source, "law": basis.legal_basis() })
            });
            let service = entry.service.as_ref()?;
            return Some(json!({
                "at": at, "reference": reference, "change": null, "service": service,
                "name": service_name(holder, service), "method": method_name(holder, method), "level": level,
                "attributes": attributes.collect::<Value>(), "proxy": proxy.as_ref().map(|id| service_name(holder, id)),
            }));
        }
        _ => return None,
    };
    Some(
        json!({ "at": at, "reference": reference, "change": change, "method": method.map(|id| method_name(holder, id)) }),
    )
}

#[async_trait]
impl Section for History {
    fn name(&self) -> &'static str {
        "history"
    }

    fn outlasts_deletion(&self) -> bool {
        true
    }

    async fn show(&self, holder: &Holder, params: &Params) -> Result<Value, Denied> {
        let number = page_number(params);
        let entries = holder.history(is_shown, number * PAGE + 1).await?;
        let shown = entries.iter().skip((number - 1) * PAGE).take(PAGE).filter_map(|entry| describe(holder, entry));
        Ok(json!({
            "entries": shown.collect::<Value>(),
            "newer": (number > 1).then(|| number - 1),
            "older": older(number, entries.len()),
        }))
    }

    fn samples(&self) -> Vec<Value> {
        let attribute = |law: Option<&str>| json!({ "id": HOSTILE, "label": HOSTILE, "source": HOSTILE, "law": law });
        let release = |attributes: Value| {
            json!({
                "at": sample_time(), "reference": HOSTILE, "change": null, "service": HOSTILE, "name": HOSTILE,
                "method": HOSTILE, "level": Level::High, "attributes": attributes, "proxy": HOSTILE,
            })
        };
        let change = json!({ "at": sample_time(), "reference": HOSTILE, "change": "linked", "method": HOSTILE });
        let entries = [release(json!([attribute(Some(HOSTILE)), attribute(None)])), release(json!([])), change];
        vec![
            json!({ "entries": entries, "newer": 1, "older": 3 }),
            json!({ "entries": [], "newer": null, "older": null }),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_history_has_200_pages() {
        assert_eq!(["200", "201"].map(|asked| page_number(&Params::from_iter([("page", asked)]))), [200, 200]);
        assert_eq!([199, 200].map(|number| older(number, 10_000)), [Some(200), None]);
    }
}
