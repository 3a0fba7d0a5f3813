//! What a row says, in the spelling that logins will have. A fault names no value, since it may end up in a log.

use openssl::bn::BigNum;
use sicas_domain::{Identifier, Private, TAX_NUMBER_NAMESPACE, numbers};
use sicas_pki::Certificate;
use sicas_store::Mapping;

use super::sheet::{Column, Row};

/// SAML Core 2.0, section 8.3.7.
const MAX_USER_CHARACTERS: usize = 256;
const MAX_SERIAL_DIGITS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("the row has more cells than the header: put quotes round a cell that holds the separator")]
    TooWide,
    #[error("the user id is missing")]
    NoUser,
    #[error("the user id is over {MAX_USER_CHARACTERS} characters")]
    LongUser,
    #[error("the user id has a control, invisible or unreadable character")]
    UnfitUser,
    #[error(
        "a spreadsheet has rounded the user id or put an error there: format the column as text, and fill it again"
    )]
    MangledUser,
    #[error(
        "the user id looks like an amount, with separators or decimals: format the column as text, or write =\"ID\" if \
         it is right"
    )]
    AmountUser,
    #[error("the row has neither a tax number nor a certificate's serial number")]
    Nobody,
    #[error("the tax number is not eight digits with the right check digit")]
    TaxNumber,
    #[error("the serial number is not hexadecimal; decimal ones go in a column `serial_decimal`")]
    Serial,
    #[error("the serial number is over {MAX_SERIAL_DIGITS} digits")]
    LongSerial,
    #[error("the serial number is not decimal")]
    DecimalSerial,
    #[error("the certificate's issuer is missing: name it in a column `issuer`, or give just one --issuer")]
    NoIssuer,
    #[error("the issuer is not known: give its certificate with --issuer")]
    UnknownIssuer,
    #[error("several --issuer certificates have this name: write the issuer's id, or import each one's rows alone")]
    SeveralIssuers,
}

/// The authorities that rows may name.
#[derive(Default)]
pub(super) struct Issuers(Vec<Issuer>);

struct Issuer {
    id: String,
    /// Its distinguished name and its common name, as `parts` spells them.
    names: Vec<Vec<String>>,
}

impl Issuers {
    pub(super) fn new(certificates: &[Certificate]) -> Self {
        let issuer = |certificate: &Certificate| Issuer {
            id: certificate.holder_id(),
            names: [certificate.subject().as_str()].into_iter().chain(certificate.common_name()).map(parts).collect(),
        };
        Self(certificates.iter().map(issuer).collect())
    }

    fn id(&self, cell: Option<&str>) -> Result<String, Fault> {
        if let Some(id) = cell.filter(|id| id.len() == 64 && id.bytes().all(|digit| digit.is_ascii_hexdigit())) {
            return Ok(id.to_ascii_lowercase());
        }
        let name = cell.map(parts);
        let mut named = self.0.iter().filter(|issuer| name.as_ref().is_none_or(|name| issuer.names.contains(name)));
        match (named.next(), cell) {
            (Some(first), _) if named.all(|other| other.id == first.id) => Ok(first.id.clone()),
            (_, None) => Err(Fault::NoIssuer),
            (Some(_), _) => Err(Fault::SeveralIssuers),
            (None, _) => Err(Fault::UnknownIssuer),
        }
    }
}

/// Programs write a name's parts in either order, between commas or slashes.
fn parts(name: &str) -> Vec<String> {
    let parts = name.split([',', '/']).map(|part| part.replace([' ', '\\', '"'], "").to_lowercase());
    let mut parts: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
    parts.sort();
    parts
}

/// One for the tax number and one for the certificate, as far as the row has them.
pub(super) fn mappings(row: &Row<'_>, issuers: &Issuers) -> Result<Vec<Mapping>, Fault> {
    if row.is_too_wide() {
        return Err(Fault::TooWide);
    }
    let (user, mut identifiers) = (user(row.get(Column::User).ok_or(Fault::NoUser)?)?, Vec::new());
    if is_amount(user.expose()) && !row.is_marked_as_text(Column::User) {
        return Err(Fault::AmountUser);
    }
    if let Some(cell) = row.get(Column::TaxNumber) {
        let value = tax_number(cell).ok_or(Fault::TaxNumber)?.into();
        identifiers.push(Identifier { namespace: TAX_NUMBER_NAMESPACE.into(), value });
    }
    let hexadecimal = row.get(Column::Serial).map(|cell| serial(cell, 16, Fault::Serial));
    let decimal = || row.get(Column::DecimalSerial).map(|cell| serial(cell, 10, Fault::DecimalSerial));
    if let Some(serial) = hexadecimal.or_else(decimal).transpose()? {
        identifiers.push(Identifier::of_certificate(&issuers.id(row.get(Column::Issuer))?, &serial));
    }
    if identifiers.is_empty() {
        return Err(Fault::Nobody);
    }
    Ok(identifiers.into_iter().map(|identifier| Mapping { line: row.line, identifier, user: user.clone() }).collect())
}

fn user(cell: &str) -> Result<Private, Fault> {
    let is_unfit = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{feff}' | '\u{fffd}'..='\u{ffff}')
    };
    let is_number = |text: &str| !text.is_empty() && text.chars().all(|it| it.is_ascii_digit() || ",.".contains(it));
    let is_rounded = cell.split_once("E+").is_some_and(|(digits, power)| is_number(digits) && is_number(power));
    let is_error = cell == "#N/A" || cell == "#N/V" || (cell.starts_with('#') && cell.ends_with(['!', '?']));
    match cell {
        _ if cell.chars().count() > MAX_USER_CHARACTERS => Err(Fault::LongUser),
        _ if cell.contains(is_unfit) => Err(Fault::UnfitUser),
        _ if is_rounded || is_error => Err(Fault::MangledUser),
        _ => Ok(cell.into()),
    }
}

/// A whole number as a spreadsheet may dress it: `1041.0`, `20.417` or `1 234 567,00`.
fn is_amount(cell: &str) -> bool {
    let groups: Vec<_> = cell.split(['.', ',', ' ', '\u{a0}', '\u{202f}']).collect();
    let [first, between @ .., last] = &groups[..] else { return false };
    groups.iter().all(|group| !group.is_empty() && group.bytes().all(|digit| digit.is_ascii_digit()))
        && between.iter().all(|group| group.len() == 3)
        && (last.bytes().all(|digit| digit == b'0') || (first.len() <= 3 && last.len() == 3))
}

/// Also as a spreadsheet shows it when it takes it for an amount, or is told by an apostrophe not to.
fn tax_number(cell: &str) -> Option<String> {
    let whole = [",00", ".00", ",0", ".0", "E+07"].iter().find_map(|end| cell.strip_suffix(end)).unwrap_or(cell);
    numbers::tax_number(&whole.replace(['.', ',', '\''], ""))
}

fn serial(cell: &str, radix: u32, unfit: Fault) -> Result<String, Fault> {
    // Windows puts a direction mark before a serial number that is copied from its certificate dialogue.
    let digits = cell.replace([' ', ':', '\'', '\u{200e}'], "").to_ascii_lowercase();
    let digits = digits.strip_prefix("0x").filter(|_| radix == 16).unwrap_or(&digits);
    if !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(unfit);
    } else if digits.len() > MAX_SERIAL_DIGITS {
        return Err(Fault::LongSerial);
    }
    let number = if radix == 16 { BigNum::from_hex_str(digits) } else { BigNum::from_dec_str(digits) };
    let hexadecimal = number.and_then(|number| number.to_hex_str()).map_err(|_| unfit)?;
    Ok(format!("{:0>2}", hexadecimal.to_ascii_lowercase()))
}
