//! Text of small formats, each input read as all of them: request headers, encodings, imported sheets, registers'
//! templates, dates and JSON, times, tokens, and the numbers that people type.

#![no_main]

// For `cookies`, which takes one constant from there.
extern crate self as sicas_actors;

#[allow(dead_code)]
#[path = "../../web/cookies.rs"]
mod cookies;
#[allow(dead_code)]
#[path = "../../src/connectors/json.rs"]
mod json;
#[path = "../../web/language.rs"]
mod language;
#[path = "../../src/connectors/methods/sms/number.rs"]
mod number;
#[path = "../../web/proxies.rs"]
mod proxies;
#[path = "../support/registers.rs"]
mod registers;
#[path = "../../src/cli/import/sheet.rs"]
mod sheet;
#[path = "../../src/cli/import/text.rs"]
mod text;

use std::io::{BufReader, Cursor};
use std::net::IpAddr;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use sheet::{Column, Sheet};
use sicas_domain::{AuditCursor, Language, Secret, SessionCookie, Timestamp, Token, ValueKind, encoding, numbers};

const LOGOUT_LIFETIME: Duration = Duration::ZERO;

/// With [`require`], what the connectors' files take from their crate.
#[derive(Debug)]
struct SettingsError;

impl SettingsError {
    fn new(_key: String, _problem: String) -> Self {
        Self
    }
}

fn require(holds: bool, _key: &str, _problem: &str) -> Result<(), SettingsError> {
    holds.then_some(()).ok_or(SettingsError)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    headers(bytes);
    // Opening a sheet is slow, so only what may have a column `id` is taken for one.
    if bytes.windows(2).any(|pair| pair == b"id") || bytes.starts_with(b"\xff\xfe") {
        // The size of the buffer decides where a character or a line end is cut in two.
        assert_eq!(rows(bytes, 13), rows(bytes, 8192));
    }
    let Ok(text) = encoding::decode(bytes, None) else { return };
    let utf16: Vec<u8> = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    assert_eq!(encoding::decode(&utf16, Some("latin1")).as_ref(), Ok(&text));
    values(&text);
    registers::templates(&text);
    if let Ok(value) = json::parse(&text) {
        assert!(json::values(Some(&value)).iter().flatten().all(|value| !value.expose().trim().is_empty()));
    }
});

/// Nothing that a client writes can change what its proxy adds, or hide a cookie of ours.
fn headers(bytes: &[u8]) {
    let lines = bytes.split(|byte| *byte == b'\n').take(64).filter_map(|line| {
        let (name, value) = line.split_at(line.iter().position(|byte| *byte == b':')?);
        Some((HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value[1..].trim_ascii()).ok()?))
    });
    let mut headers: HeaderMap = lines.collect();
    assert_eq!(language::Preference::new(Some(Language::En), &headers).with(None), Language::En);

    let proxies = proxies::Proxies(vec!["10.0.0.0/8".parse().unwrap()]);
    let [proxy, client]: [IpAddr; 2] = [[10, 0, 0, 1].into(), [192, 0, 2, 7].into()];
    assert_eq!(proxies.client(client, &headers), proxies::Client { address: client, https: None });
    proxies.client(proxy, &headers);
    for (name, added) in [("forwarded", ", for=192.0.2.7"), ("x-forwarded-for", ", 192.0.2.7")] {
        let mut passed = headers.clone();
        extend(&mut passed, name, added);
        assert!([client, proxy].contains(&proxies.client(proxy, &passed).address));
    }

    let secret = Secret::from_bytes([7; 32]);
    assert!(cookies::Jar::new(false).read(&headers).bindings.len() <= 32);
    extend(&mut headers, "cookie", &format!("; __Host-sicas-console={}", secret.expose()));
    assert_eq!(cookies::Jar::new(true).read(&headers).console, Some(secret));
}

fn extend(headers: &mut HeaderMap, name: &'static str, more: &str) {
    let before = headers.get(name).map_or(&[][..], HeaderValue::as_bytes);
    headers.insert(name, HeaderValue::from_bytes(&[before, more.as_bytes()].concat()).unwrap());
}

/// Each row of a sheet, as far as it can be read.
fn rows(bytes: &[u8], buffer: usize) -> Option<Vec<String>> {
    let mut sheet = Sheet::open(BufReader::with_capacity(buffer, Cursor::new(bytes))).ok()?;
    let (mut rows, mut last) = (vec![sheet.encoding.name().to_owned()], 1);
    while let Ok(Some(row)) = sheet.next_row() {
        assert!(last < row.line && row.line <= bytes.len() as u64);
        last = row.line;
        let cells = [Column::User, Column::TaxNumber, Column::Issuer, Column::Serial, Column::DecimalSerial];
        let cells = cells.map(|column| (row.get(column), row.is_marked_as_text(column)));
        rows.push(format!("{last} {cells:?} {}", row.is_too_wide()));
    }
    Some(rows)
}

/// Each has one spelling, which reads as itself.
fn values(text: &str) {
    let telephone = |text: &str| number::Numbers::new("+386", None).unwrap().read(text).ok();
    let date = |text: &str| Some(ValueKind::Date.normalise(text)?.expose().to_owned());
    if let Some(read) = text.split_once('\n').and_then(|(format, text)| registers::date(format, text)) {
        assert_eq!(registers::date("YYYY-MM-DD", &read), Some(read));
    }
    for read in [numbers::tax_number, numbers::emso, numbers::registration_number, telephone, date] {
        assert!(read(text).is_none_or(|plain| plain.is_ascii() && read(&plain) == Some(plain)));
    }
    if let Ok(time) = text.parse::<Timestamp>() {
        assert_eq!(time.to_string().parse::<Timestamp>().map(Timestamp::seconds), Ok(time.seconds()));
    }
    assert!(Secret::parse(text).is_none_or(|secret| secret.expose() == text));
    assert!(SessionCookie::parse(text).is_none_or(|cookie| cookie.expose() == text));
    assert!(Token::parse(text).is_none_or(|token| token.expose() == text));
    assert!(AuditCursor::parse(text).is_none_or(|cursor| cursor.text() == text));
}
