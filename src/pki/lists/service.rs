//! A trust service in a list, and its status through time.

use std::sync::Arc;

use sicas_domain::Timestamp;
use sicas_protocols::xml::ns::XML;
use sicas_protocols::xml::{Element, XmlError};

use super::qualifiers::Qualification;
use super::{ECC, TSL};
use crate::Certificate;
use crate::attributes::Claims;

const KINDS: &str = "http://uri.etsi.org/TrstSvc/Svctype/";
const STATUSES: &str = "http://uri.etsi.org/TrstSvc/TrustedList/Svcstatus/";
pub(super) const EXTENSIONS: &str = "http://uri.etsi.org/TrstSvc/TrustedList/SvcInfoExt/";
const QUALIFIED_ISSUER: &str = "CA/QC";
/// `granted`, and what stood for it before July 2016.
const GRANTED: &[&str] = &["granted", "undersupervision", "supervisionincessation", "accredited"];
const PURPOSES: [&str; 3] = ["ForeSignatures", "ForeSeals", "ForWebSiteAuthentication"];

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Service {
    pub name: String,
    pub(crate) certificates: Vec<Certificate>,
    /// The current entry, then the history.
    standings: Arc<[Standing]>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Standing {
    /// Without ETSI's prefix, such as `CA/QC`.
    pub(crate) kind: String,
    /// Likewise, such as `granted`.
    pub(crate) status: String,
    pub(crate) since: Timestamp,
    purposes: Vec<String>,
    qualifications: Vec<Qualification>,
    /// It has no critical extension that is unknown here.
    understood: bool,
}

impl Service {
    pub fn current(&self) -> &Standing {
        &self.standings[0]
    }

    /// The entry that held at this time.
    pub(crate) fn at(&self, time: Timestamp) -> Option<&Standing> {
        let begun = self.standings.iter().filter(|standing| standing.since <= time);
        // Of two that begin at once, the one listed first is the later.
        begun.rev().max_by_key(|standing| standing.since)
    }

    pub(crate) fn ever_issues_qualified(&self) -> bool {
        self.standings.iter().any(|standing| standing.kind == QUALIFIED_ISSUER)
    }

    /// `None` unless the certificate was qualified when it was issued and still is; then whether its key is on a
    /// qualified device (ETSI TS 119 615, sections 4.4 and 4.5).
    pub(crate) fn qualifies(&self, certificate: &Certificate, at: Timestamp) -> Option<bool> {
        Some(self.at(certificate.not_before())?.qualifies(certificate)? & self.at(at)?.qualifies(certificate)?)
    }

    pub(super) fn read(service: Element<'_>) -> Result<Self, XmlError> {
        let current = service.required_child(TSL, "ServiceInformation")?;
        let all = [current].into_iter().chain(nested(service, "ServiceHistory", "ServiceHistoryInstance"));
        let name = nested(current, "ServiceName", "Name")
            .min_by_key(|name| name.qualified_attribute(XML, "lang") != Some("en"));
        Ok(Self {
            name: name.map(|name| name.text().trim().to_owned()).unwrap_or_default(),
            certificates: current.children(TSL, "ServiceDigitalIdentity").flat_map(certificates).collect(),
            standings: all.map(Standing::read).collect::<Result<_, _>>()?,
        })
    }
}

impl Standing {
    /// Whether the service may issue qualified certificates.
    pub fn is_granted(&self) -> bool {
        self.understood && self.kind == QUALIFIED_ISSUER && GRANTED.contains(&self.status.as_str())
    }

    fn qualifies(&self, certificate: &Certificate) -> Option<bool> {
        let mut qualifiers = Vec::new();
        for qualification in &self.qualifications {
            qualifiers.extend(qualification.for_certificate(certificate)?);
        }
        let says = |names: &[&str]| qualifiers.iter().any(|qualifier| names.contains(&qualifier.as_str()));
        let claims = Claims::of(certificate);
        let [signatures, seals, websites] = PURPOSES;
        let purpose = match () {
            () if says(&["QCForESig"]) => signatures,
            () if says(&["QCForESeal"]) => seals,
            () if says(&["QCForWSA"]) || claims.website => websites,
            () if claims.seal => seals,
            () => signatures,
        };
        let qualified = self.is_granted()
            && (self.purposes.is_empty() || self.purposes.iter().any(|granted| granted == purpose))
            && (claims.qualified || says(&["QCStatement"]))
            && !says(&["NotQualified"]);
        let on_device = claims.qscd || says(&["QCWithQSCD", "QCWithSSCD", "QCQSCDManagedOnBehalf"]);
        qualified.then_some(on_device && !says(&["QCNoQSCD", "QCNoSSCD"]))
    }

    fn read(entry: Element<'_>) -> Result<Self, XmlError> {
        let mut standing = Self {
            kind: short(&word(entry, "ServiceTypeIdentifier")?, KINDS),
            status: short(&word(entry, "ServiceStatus")?, STATUSES),
            since: time(entry, "StatusStartingTime")?,
            purposes: Vec::new(),
            qualifications: Vec::new(),
            understood: true,
        };
        for extension in nested(entry, "ServiceInformationExtensions", "Extension") {
            for content in extension.elements() {
                if content.is(ECC, "Qualifications") {
                    standing
                        .qualifications
                        .extend(content.children(ECC, "QualificationElement").map(Qualification::read));
                } else if content.is(TSL, "AdditionalServiceInformation") {
                    let purpose = short(&word(content, "URI")?, EXTENSIONS);
                    standing.purposes.extend(PURPOSES.contains(&purpose.as_str()).then_some(purpose));
                } else if !matches!(content.name(), "TakenOverBy" | "ExpiredCertsRevocationInfo") {
                    standing.understood &= extension.flag("Critical")? != Some(true);
                }
            }
        }
        Ok(standing)
    }
}

pub(super) fn short(uri: &str, prefix: &str) -> String {
    uri.strip_prefix(prefix).unwrap_or(uri).trim_end_matches('/').to_owned()
}

pub(super) fn nested<'a>(
    parent: Element<'a>,
    list: &'static str,
    item: &'static str,
) -> impl Iterator<Item = Element<'a>> {
    parent.children(TSL, list).flat_map(move |list| list.children(TSL, item))
}

pub(super) fn word(parent: Element<'_>, name: &'static str) -> Result<String, XmlError> {
    Ok(parent.required_child(TSL, name)?.text().trim().to_owned())
}

pub(super) fn time(parent: Element<'_>, name: &'static str) -> Result<Timestamp, XmlError> {
    word(parent, name)?.parse().map_err(|_| parent.invalid(name, "a time such as 2030-01-31T12:00:00Z"))
}

/// One that cannot be read is left out, so that it does not take a country's other issuers with it.
pub(super) fn certificates(identity: Element<'_>) -> impl Iterator<Item = Certificate> {
    nested(identity, "DigitalId", "X509Certificate")
        .filter_map(|element| Certificate::from_der(&element.base64().ok()?).ok())
}
