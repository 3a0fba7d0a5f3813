//! Searching the audit trail, and the forms in which its entries are exported.

use std::str::FromStr;

use async_trait::async_trait;
use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::secret::decode_exact;
use crate::{AccountId, AuditEntry, AuditEvent, Reference, ServiceId, StoreResult, Timestamp, sha256};

#[async_trait]
pub trait AuditSearch: Send + Sync {
    /// Finds what was written a moment ago too. A damaged cursor is an error.
    async fn search_audit(&self, query: &AuditQuery, now: Timestamp) -> StoreResult<AuditPage>;
}

/// An entry must meet every condition that is set.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuditQuery {
    /// From this time on.
    pub since: Option<Timestamp>,
    /// Before this time.
    pub until: Option<Timestamp>,
    pub service: Option<ServiceId>,
    /// Finds nothing from before the account's erasure.
    pub account: Option<AccountId>,
    pub reference: Option<Reference>,
    pub outcome: Option<AuditOutcome>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
    /// The most entries of a page, up to [`Self::MOST`]. 0 means [`Self::USUAL`].
    pub most: usize,
}

/// A page does bounded work, so it may be short or empty and still have a `next`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuditPage {
    /// Newest first.
    pub entries: Vec<AuditEntry>,
    pub next: Option<String>,
}

/// A place in the order of a search. Only the store knows what its bytes mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AuditCursor(pub [u8; 24]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AuditOutcome {
    Success,
    /// The person, or a rule, said no.
    Refused,
    /// Something went wrong: a password, a request, or a system.
    Failed,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("not an outcome: use success, refused or failed")]
pub struct BadOutcome;

impl AuditQuery {
    pub const USUAL: usize = 50;
    pub const MOST: usize = 10_000;

    /// Also true without a cursor.
    pub fn has_valid_cursor(&self) -> bool {
        self.cursor.as_deref().is_none_or(|text| AuditCursor::parse(text).is_some())
    }

    pub fn admits(&self, entry: &AuditEntry) -> bool {
        self.since.is_none_or(|since| entry.at >= since)
            && self.until.is_none_or(|until| entry.at < until)
            && self.service.as_ref().is_none_or(|service| entry.service.as_ref() == Some(service))
            && self.account.is_none_or(|account| entry.account == Some(account))
            && self.reference.is_none_or(|reference| entry.reference == reference)
            && self.outcome.is_none_or(|outcome| entry.outcome() == outcome)
    }
}

impl AuditCursor {
    /// 40 URL-safe characters, which end in a check value.
    pub fn text(&self) -> String {
        BASE64URL_NOPAD.encode(&[&self.0, &sha256(&self.0)[..6]].concat())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let cursor = Self(*decode_exact::<30>(text)?.first_chunk()?);
        (cursor.text() == text).then_some(cursor)
    }
}

impl AuditOutcome {
    pub(crate) const ALL: [Self; 3] = [Self::Success, Self::Refused, Self::Failed];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Refused => "refused",
            Self::Failed => "failed",
        }
    }
}

impl FromStr for AuditOutcome {
    type Err = BadOutcome;

    fn from_str(text: &str) -> Result<Self, BadOutcome> {
        Self::ALL.into_iter().find(|outcome| outcome.name() == text).ok_or(BadOutcome)
    }
}

impl AuditEvent {
    /// As in JSON.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Requested { .. } => "requested",
            Self::LoggedIn { .. } => "logged_in",
            Self::LoginFailed { .. } => "login_failed",
            Self::Registered { .. } => "registered",
            Self::Linked { .. } => "linked",
            Self::Queried { .. } => "queried",
            Self::Extracted { .. } => "extracted",
            Self::Consented { .. } => "consented",
            Self::Released { .. } => "released",
            Self::Refused { .. } => "refused",
            Self::LoggedOut => "logged_out",
            Self::Changed { .. } => "changed",
            Self::Admitted { .. } => "admitted",
            Self::Replayed => "replayed",
            Self::Erased => "erased",
            Self::Operated { .. } => "operated",
            Self::Failed { .. } => "failed",
        }
    }
}

impl AuditEntry {
    /// Without a line's end.
    pub const CSV_HEADER: &str = "time,reference,service,account,event,outcome,operator,reason,details";

    pub const fn outcome(&self) -> AuditOutcome {
        match self.event {
            AuditEvent::Refused { .. } | AuditEvent::Replayed | AuditEvent::Operated { denied: true, .. } => {
                AuditOutcome::Refused
            }
            AuditEvent::LoginFailed { .. } | AuditEvent::Failed { .. } => AuditOutcome::Failed,
            _ => AuditOutcome::Success,
        }
    }

    /// RFC 3339, with milliseconds.
    pub fn exact_time(&self) -> String {
        format!("{}.{:03}Z", self.at.to_string().trim_end_matches('Z'), self.at.millis().rem_euclid(1000))
    }

    /// RFC 4180, without a line's end. `details` is the event's JSON.
    pub fn csv_row(&self) -> String {
        let (operator, reason) = match &self.event {
            AuditEvent::Operated { operator, reason, .. } => (operator.as_str(), reason.as_ref()),
            _ => ("", None),
        };
        let event = serde_json::to_value(&self.event).unwrap_or_default();
        let cells: [&str; 9] = [
            &self.exact_time(),
            &self.reference.to_string(),
            self.service.as_ref().map_or("", ServiceId::as_str),
            &self.account.map(String::from).unwrap_or_default(),
            self.event.name(),
            self.outcome().name(),
            operator,
            reason.map_or("", |reason| reason.expose()),
            &event.get(self.event.name()).map(Value::to_string).unwrap_or_default(),
        ];
        cells.map(csv_cell).join(",")
    }

    /// The entry with its `time` and `outcome`.
    pub fn json(&self) -> Value {
        let mut json = serde_json::to_value(self).unwrap_or_default();
        json["time"] = self.at.to_string().into();
        json["outcome"] = self.outcome().name().into();
        json
    }

    /// [`Self::json`] on one line, without its end.
    pub fn json_line(&self) -> String {
        self.json().to_string()
    }
}

/// An apostrophe goes before whatever a spreadsheet would take for a formula. One that is set to Slovenian splits rows
/// at semicolons and not at commas, so a cell may also begin within ours.
fn csv_cell(text: &str) -> String {
    let (mut cell, mut may_begin) = (String::with_capacity(text.len()), true);
    for c in text.chars() {
        if may_begin && "=+-@＝＋－＠".contains(c) {
            cell.push('\'');
        }
        may_begin = ";\t\r\n".contains(c) || may_begin && (c.is_whitespace() || c.is_control() || c == '"');
        cell.push(c);
    }
    if cell.contains([',', ';', '"', '\t', '\r', '\n']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_formula_stays_text() {
        let cells = ["=1+1", " @A1", "a-b", "a;-1", "\t+1", "say \"a\", b"].map(csv_cell);
        assert_eq!(cells, ["'=1+1", " '@A1", "a-b", "\"a;'-1\"", "\"\t'+1\"", "\"say \"\"a\"\", b\""]);
    }

    #[test]
    fn a_row_has_the_cells_of_the_header() {
        let (operator, reason) = ("=1+1".into(), Some("asked".into()));
        let event =
            AuditEvent::Operated { operator, token: None, action: "lock".into(), about: None, reason, denied: true };
        let (at, reference) = (Timestamp::from_millis(1_893_499_200_050), Reference::random());
        let row = AuditEntry { at, reference, service: None, account: None, event }.csv_row();
        let start = format!("2030-01-01T12:00:00.050Z,{reference},,,operated,refused,'=1+1,asked,\"{{");
        assert!(row.starts_with(&start) && row.contains(r#"""action"":""lock"""#), "{row}");
    }

    #[test]
    fn a_damaged_cursor_shows() {
        let is_valid = |text: &str| AuditQuery { cursor: Some(text.into()), ..Default::default() }.has_valid_cursor();
        let text = AuditCursor([7; 24]).text();
        assert!(is_valid(&text));
        assert!(!is_valid(&text[1..]) && !is_valid(&text.replacen('B', "C", 1)) && !is_valid(""));
    }
}
