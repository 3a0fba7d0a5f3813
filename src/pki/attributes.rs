//! What a certificate says about its holder (ETSI EN 319 412), and how much of that its issuer is trusted for.

use std::fmt;

use serde::{Deserialize, Serialize, Serializer};
use sicas_domain::{Timestamp, numbers};

use crate::name::{self, Name};
use crate::rules::IssuerRule;
use crate::{Certificate, Rules};

const QC_COMPLIANCE: &str = "0.4.0.1862.1.1";
const QC_DEVICE: &str = "0.4.0.1862.1.4";
const FOR_SIGNATURES: &[&str] = &["0.4.0.1862.1.6.1", "0.4.0.194112.1.0", "0.4.0.194112.1.2"];
const FOR_SEALS: &[&str] = &["0.4.0.1862.1.6.2", "0.4.0.194112.1.1", "0.4.0.194112.1.3"];
const FOR_WEBSITES: &[&str] = &["0.4.0.1862.1.6.3", "0.4.0.194112.1.4", "0.4.0.194112.1.5", "0.4.0.194112.1.6"];
const SERVER_AUTHENTICATION: &str = "1.3.6.1.5.5.7.3.1";

#[derive(Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Attributes {
    pub kind: Kind,
    /// By the certificate and its issuer's trusted list together. Never set unless the certificate is valid.
    pub qualified: bool,
    /// It is qualified, and its key is on a qualified device.
    pub qscd: bool,
    /// The certificate's own word, which anyone can write.
    pub claims_qualified: bool,
    /// The policy OIDs that it names.
    pub policies: Vec<String>,
    pub subject: String,
    pub issuer: String,
    /// A hash of the issuer's name and key, for a valid certificate. With `serial` it identifies the certificate
    /// even where two authorities bear one name.
    pub issuer_id: Option<String>,
    /// In lower-case hexadecimal.
    pub serial: String,
    #[serde(serialize_with = "rfc_3339")]
    pub not_before: Timestamp,
    #[serde(serialize_with = "rfc_3339")]
    pub not_after: Timestamp,
    pub common_name: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    pub email: Option<String>,
    pub country: Option<String>,
    pub organization: Option<String>,
    /// The subject's `serialNumber` attribute.
    pub subject_serial: Option<String>,
    /// The issuer's word only: any trusted issuer can write `TINSI-…` here. Link it under its issuer.
    pub person_identifier: Option<Identifier>,
    pub organization_identifier: Option<Identifier>,
    /// The id of the issuer's rule, such as `sigov-ca`. This and the rest are set only if the certificate is valid
    /// and its issuer is trusted for Slovenian tax numbers.
    pub authority: Option<String>,
    /// The person's.
    pub tax_number: Option<String>,
    pub organization_tax_number: Option<String>,
    /// What to ask the issuer's translation table.
    pub translation: Option<Translation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    NaturalPerson,
    /// A natural person, named together with an organisation.
    Employee,
    LegalPerson,
    Website,
    Authority,
    Unknown,
}

/// ETSI EN 319 412-1, section 5.1, such as `PNOEE-38001085718`, which is also how it prints.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct Identifier {
    /// `PAS`, `IDC`, `PNO`, `TAX`, `TIN`, `VAT`, `NTR` and so on, or a national scheme such as `EI:`.
    pub scheme: String,
    pub country: String,
    pub value: String,
}

#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct Translation {
    pub ca: String,
    pub serial: String,
}

/// What the paths of a valid certificate vouch for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Vouched {
    pub(crate) qualified: bool,
    pub(crate) qscd: bool,
    pub(crate) tax_numbers: bool,
}

/// What a certificate claims for itself.
pub(crate) struct Claims {
    pub(crate) qualified: bool,
    pub(crate) qscd: bool,
    pub(crate) seal: bool,
    pub(crate) website: bool,
    signature: bool,
}

impl Claims {
    pub(crate) fn of(certificate: &Certificate) -> Self {
        let extensions = &certificate.0.extensions;
        let says =
            |ids: &[&str]| extensions.statements.iter().chain(&extensions.policies).any(|id| ids.contains(&&**id));
        let states = |wanted| extensions.statements.iter().any(|id| id == wanted);
        Self {
            qualified: states(QC_COMPLIANCE),
            qscd: states(QC_DEVICE),
            seal: says(FOR_SEALS),
            website: says(FOR_WEBSITES),
            signature: says(FOR_SIGNATURES),
        }
    }
}

impl Attributes {
    /// With nothing that needs trust.
    pub(crate) fn claimed(certificate: &Certificate) -> Self {
        let (subject, extensions) = (&certificate.0.subject, &certificate.0.extensions);
        let first = |id| subject.first(id).map(str::to_owned);
        let all = |id| Some(subject.values(id).collect::<Vec<_>>().join(" ")).filter(|names| !names.is_empty());
        let identifier = |id, schemes| Identifier::find(subject, id, schemes).next();
        Self {
            kind: kind(certificate),
            qualified: false,
            qscd: false,
            claims_qualified: Claims::of(certificate).qualified,
            policies: extensions.policies.clone(),
            subject: certificate.subject(),
            issuer: certificate.issuer(),
            issuer_id: None,
            serial: certificate.serial(),
            not_before: certificate.not_before(),
            not_after: certificate.not_after(),
            common_name: first(name::COMMON_NAME),
            given_name: all(name::GIVEN_NAME),
            family_name: all(name::SURNAME),
            email: extensions.emails.first().cloned().or_else(|| first(name::EMAIL)),
            country: subject.first(name::COUNTRY).map(str::to_ascii_uppercase),
            organization: first(name::ORGANIZATION),
            subject_serial: first(name::SERIAL_NUMBER),
            person_identifier: identifier(name::SERIAL_NUMBER, Identifier::OF_PEOPLE),
            organization_identifier: identifier(name::ORGANIZATION_IDENTIFIER, Identifier::OF_ORGANIZATIONS),
            authority: None,
            tax_number: None,
            organization_tax_number: None,
            translation: None,
        }
    }

    pub(crate) fn of_valid(
        certificate: &Certificate,
        issuer: Option<&Certificate>,
        vouched: Vouched,
        rules: &Rules,
    ) -> Self {
        let mut attributes = Self {
            qualified: vouched.qualified,
            qscd: vouched.qualified && vouched.qscd,
            issuer_id: Some(issuer.unwrap_or(certificate).holder_id()),
            ..Self::claimed(certificate)
        };
        if vouched.tax_numbers {
            attributes.add_slovenian(certificate, rules.of(certificate));
        }
        attributes
    }

    fn add_slovenian(&mut self, certificate: &Certificate, rule: Option<(&str, &IssuerRule)>) {
        let slovenian = |id, schemes| {
            let found = Identifier::find(&certificate.0.subject, id, schemes).filter(|found| found.country == "SI");
            found.map(|found| found.value).collect::<Vec<_>>()
        };
        let mut personal = slovenian(name::SERIAL_NUMBER, &["TIN", "TAX"]);
        let mut corporate = slovenian(name::ORGANIZATION_IDENTIFIER, &["VAT"]);
        if let Some((id, rule)) = rule {
            self.authority = Some(id.to_owned());
            self.kind = rule.kind(certificate, self.kind);
            personal.extend(rule.tax_number.iter().flat_map(|place| place.values(certificate)));
            corporate.extend(rule.organization_tax_number.iter().flat_map(|place| place.values(certificate)));
            self.translation = rule.translation(certificate);
        }
        if matches!(self.kind, Kind::NaturalPerson | Kind::Employee) {
            self.tax_number = one_tax_number(&personal);
        }
        self.organization_tax_number = one_tax_number(&corporate);
    }
}

/// A certificate with a wrong check digit, or with two different numbers, proves none.
fn one_tax_number(found: &[String]) -> Option<String> {
    let first = numbers::tax_number(found.first()?)?;
    found.iter().all(|other| numbers::tax_number(other).as_ref() == Some(&first)).then_some(first)
}

fn kind(certificate: &Certificate) -> Kind {
    let (subject, claims) = (&certificate.0.subject, Claims::of(certificate));
    let has = |id| subject.first(id).is_some();
    let named = has(name::GIVEN_NAME) || has(name::SURNAME) || has(name::PSEUDONYM);
    let identified = Identifier::find(subject, name::SERIAL_NUMBER, Identifier::OF_PEOPLE).next().is_some();
    // Some issuers write their own name into every subject.
    let issuer = certificate.0.issuer.first(name::ORGANIZATION);
    let foreign = |own: &str| issuer.is_none_or(|issuer| !issuer.eq_ignore_ascii_case(own));
    let organized = has(name::ORGANIZATION_IDENTIFIER) || subject.values(name::ORGANIZATION).any(foreign);
    let serves = certificate.0.extensions.purposes.iter().flatten().any(|purpose| purpose == SERVER_AUTHENTICATION);
    match () {
        () if certificate.is_authority() => Kind::Authority,
        () if claims.website => Kind::Website,
        () if claims.seal => Kind::LegalPerson,
        () if (claims.signature || named || identified) && organized => Kind::Employee,
        () if claims.signature || named || identified => Kind::NaturalPerson,
        () if serves => Kind::Website,
        () if has(name::ORGANIZATION_IDENTIFIER) => Kind::LegalPerson,
        () => Kind::Unknown,
    }
}

impl Identifier {
    const OF_PEOPLE: &[&str] = &["PAS", "IDC", "PNO", "TAX", "TIN", "EID", ":"];
    const OF_ORGANIZATIONS: &[&str] = &["VAT", "NTR", "PSD", "LEI", "EOR", "EXC", ":"];

    fn find(subject: &Name, id: &str, schemes: &[&str]) -> impl Iterator<Item = Self> {
        subject.values(id).filter_map(move |text| {
            let (prefix, value) = text.split_once('-').filter(|(_, value)| !value.is_empty())?;
            let (scheme, country) = prefix.split_at_checked(3)?;
            let known = schemes.iter().any(|known| scheme.ends_with(known));
            let is_country = country.len() == 2 && country.bytes().all(|letter| letter.is_ascii_uppercase());
            (known && is_country).then(|| Self { scheme: scheme.into(), country: country.into(), value: value.into() })
        })
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}-{}", self.scheme, self.country, self.value)
    }
}

impl fmt::Debug for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Identifier({}{}, redacted)", self.scheme, self.country)
    }
}

impl fmt::Debug for Translation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Translation({}, redacted)", self.ca)
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Attributes")
            .field("kind", &self.kind)
            .field("qualified", &self.qualified)
            .finish_non_exhaustive()
    }
}

fn rfc_3339<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}
