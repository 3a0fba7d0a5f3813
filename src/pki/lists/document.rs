//! One trusted list, and its signature.

use sicas_domain::Timestamp;
use sicas_protocols::xml::ns::DS;
use sicas_protocols::xml::{self, Document, Element, Limits, Policy, SignatureError, XmlError};

use super::service::{Service, certificates, nested, time, word};
use super::{TSL, TSLX, is_territory};
use crate::Certificate;

pub const MAX_LIST_BYTES: usize = 32 << 20;
const LIMITS: Limits = Limits { bytes: MAX_LIST_BYTES, depth: 48, nodes: 2_000_000, attributes: 64, namespaces: 128 };
/// XAdES: the whole document, the signed properties in a `ds:Object`, and sometimes the key info.
const XADES: Policy = Policy { references: 4, whole_document: true, objects: true, ..Policy::SAML };
const XML_LIST: &str = "application/vnd.etsi.tsl+xml";
const LIST_OF_LISTS: &str = "/EUlistofthelists";

#[derive(Debug)]
#[non_exhaustive]
pub struct TrustedList {
    /// Of the format: 5 or 6.
    pub version: u64,
    pub territory: String,
    pub sequence: u64,
    pub issued: Timestamp,
    /// `None` in a list that has been closed.
    pub next_update: Option<Timestamp>,
    pub providers: usize,
    pub services: Vec<Service>,
    pub(super) is_list_of_lists: bool,
    pub(super) pointers: Vec<Pointer>,
    /// Its scheme information, the newest first. The addresses of pivots are among it.
    pub(super) information: Vec<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Pointer {
    pub(super) territory: String,
    pub(super) location: String,
    pub(super) signers: Vec<Certificate>,
    pub(super) is_xml: bool,
}

/// Against the certificate that the list itself carries, so it says nothing of who signed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ListSignature {
    Intact(Certificate),
    Broken(String),
    Absent,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ListError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error("it is a trusted list of version {0}; versions 5 and 6 are read")]
    Version(u64),
    #[error("{0}")]
    Signature(String),
}

impl TrustedList {
    /// Reads a list without trusting it. It blocks.
    pub fn inspect(bytes: &[u8]) -> Result<(Self, ListSignature), ListError> {
        let text = xml::decode(bytes, &LIMITS)?;
        let document = Document::parse(&text, &LIMITS)?;
        let (root, list) = (document.root(), Self::read(document.root())?);
        let mut signature = ListSignature::Broken("the signature names no certificate".into());
        let carried = root.children(DS, "Signature").flat_map(|signature| signature.children(DS, "KeyInfo"));
        let carried = carried
            .flat_map(|info| info.children(DS, "X509Data"))
            .flat_map(|data| data.children(DS, "X509Certificate"));
        for signer in carried.take(4).filter_map(|element| Certificate::from_der(&element.base64().ok()?).ok()) {
            match verify(root, std::slice::from_ref(&signer)) {
                Ok(_) => return Ok((list, ListSignature::Intact(signer))),
                Err(error) => signature = ListSignature::Broken(error.to_string()),
            }
        }
        Ok((list, if root.children(DS, "Signature").next().is_some() { signature } else { ListSignature::Absent }))
    }

    /// Reads a list that one of `signers` has signed. It blocks.
    pub(crate) fn verify(bytes: &[u8], signers: &[Certificate]) -> Result<Self, ListError> {
        let text = xml::decode(bytes, &LIMITS)?;
        let document = Document::parse(&text, &LIMITS)?;
        Self::read(verify(document.root(), signers)?)
    }

    /// How many other lists it points to.
    pub fn pointers(&self) -> usize {
        self.pointers.len()
    }

    /// The certificates that it names as the signers of a territory's list.
    pub(crate) fn signers_of(&self, territory: &str) -> &[Certificate] {
        self.pointer(territory).map_or(&[], |pointer| &pointer.signers)
    }

    pub(crate) fn unchecked(bytes: &[u8]) -> Result<Self, ListError> {
        Self::read(Document::parse(&xml::decode(bytes, &LIMITS)?, &LIMITS)?.root())
    }

    pub(super) fn pointer(&self, territory: &str) -> Option<&Pointer> {
        self.pointers.iter().find(|pointer| pointer.is_xml && pointer.territory == territory)
    }

    fn read(root: Element<'_>) -> Result<Self, ListError> {
        let scheme = root.expect(TSL, "TrustServiceStatusList")?.required_child(TSL, "SchemeInformation")?;
        let number = |name| word(scheme, name)?.parse::<u64>().map_err(|_| scheme.invalid(name, "a number"));
        let version = number("TSLVersionIdentifier")?;
        if !matches!(version, 5 | 6) {
            return Err(ListError::Version(version));
        }
        let territory = word(scheme, "SchemeTerritory")?.to_ascii_uppercase();
        if territory.len() > 16 || !territory.bytes().all(|letter| letter.is_ascii_alphanumeric()) {
            return Err(scheme.invalid("SchemeTerritory", "a territory's code").into());
        }
        let next = scheme.child(TSL, "NextUpdate")?.filter(|next| next.elements().next().is_some());
        let providers: Vec<_> = nested(root, "TrustServiceProviderList", "TrustServiceProvider").collect();
        let services = providers.iter().flat_map(|provider| nested(*provider, "TSPServices", "TSPService"));
        Ok(Self {
            version,
            territory,
            sequence: number("TSLSequenceNumber")?,
            issued: time(scheme, "ListIssueDateTime")?,
            next_update: next.map(|next| time(next, "dateTime")).transpose()?,
            providers: providers.len(),
            services: services.map(Service::read).collect::<Result<_, _>>()?,
            is_list_of_lists: word(scheme, "TSLType")?.ends_with(LIST_OF_LISTS),
            pointers: nested(scheme, "PointersToOtherTSL", "OtherTSLPointer")
                .map(Pointer::read)
                .collect::<Result<_, _>>()?,
            information: nested(scheme, "SchemeInformationURI", "URI")
                .map(|uri| uri.text().trim().to_owned())
                .collect(),
        })
    }
}

impl Pointer {
    fn read(pointer: Element<'_>) -> Result<Self, XmlError> {
        let other = |namespace, name| {
            let mut found = nested(pointer, "AdditionalInformation", "OtherInformation")
                .flat_map(|one| one.children(namespace, name));
            found.next().map(|element| element.text().trim().to_owned()).unwrap_or_default()
        };
        let territory = other(TSL, "SchemeTerritory").to_ascii_uppercase();
        Ok(Self {
            is_xml: other(TSLX, "MimeType") == XML_LIST && is_territory(&territory),
            territory,
            location: word(pointer, "TSLLocation")?,
            signers: nested(pointer, "ServiceDigitalIdentities", "ServiceDigitalIdentity")
                .flat_map(certificates)
                .collect(),
        })
    }
}

impl ListSignature {
    /// `intact`, `broken` or `absent`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Intact(_) => "intact",
            Self::Broken(_) => "broken",
            Self::Absent => "absent",
        }
    }
}

fn verify<'a>(root: Element<'a>, signers: &[Certificate]) -> Result<Element<'a>, ListError> {
    let keys: Vec<_> = signers.iter().map(|signer| xml::Certificate::from_der(signer.der().to_vec())).collect();
    xml::verify(root, &keys, &XADES).map(|signed| signed.element()).map_err(|error| {
        ListError::Signature(match error {
            SignatureError::NoKey => "none of the certificates that may sign it has a key that can be used".into(),
            SignatureError::Invalid => {
                "the signature is wrong: the list was changed, or signed with another key".into()
            }
            other => other.to_string(),
        })
    })
}
