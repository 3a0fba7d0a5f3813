//! What a service's metadata says.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use sicas_domain::{AttributeId, Catalogue, Logo, Text, Timestamp};

use super::extensions::Algorithms;
use super::logout::LogoutEndpoints;
use super::{
    Key, MetadataError, Role, Warning, certificates, choose, expiry_warnings, is_web_address, localised, roles,
    with_metadata,
};
use crate::saml::SubjectId;
use crate::saml::uri::HTTP_POST;
use crate::xml::ns::MD;
use crate::xml::{Certificate, Element, Namespace, Recipient, XmlError};

pub(super) const ROLE: &str = "SPSSODescriptor";
const CATEGORY: &str = "http://macedir.org/entity-category";
const SUBJECT_ID_REQUIREMENT: &str = "urn:oasis:names:tc:SAML:profiles:subject-id:req";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServiceMetadata {
    pub entity_id: String,
    pub name: Option<Text>,
    pub description: Option<Text>,
    pub organisation: Option<Text>,
    pub privacy_url: Option<String>,
    pub(crate) logo: Option<Logo>,
    pub(crate) remote_logo: Option<Logo>,
    /// Unsigned requests in its name are refused.
    pub(crate) signs_requests: bool,
    pub signing: Vec<Certificate>,
    pub(crate) encryption: Vec<Certificate>,
    /// The entity's, else the role's; an aggregate's where that is earlier.
    pub valid_until: Option<Timestamp>,
    pub(crate) endpoints: Vec<Endpoint>,
    pub(crate) logout: LogoutEndpoints,
    pub(crate) attribute_sets: Vec<AttributeSet>,
    pub(crate) algorithms: Algorithms,
    categories: Vec<String>,
    subject_id_requirement: Vec<String>,
    keys: Vec<Key>,
    recipient: Chosen,
    default_acs: String,
}

/// The key to encrypt to. It is chosen when it is first needed, since that takes a trial.
#[derive(Clone, Debug, Default, Eq)]
struct Chosen(OnceLock<Option<Box<Recipient>>>);

impl PartialEq for Chosen {
    /// It follows from the keys.
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// An `AssertionConsumerService`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint {
    pub(crate) url: String,
    pub(crate) index: Option<u16>,
    /// Whether we can answer there: by HTTP-POST, at a web address.
    pub(crate) takes_post: bool,
    is_default: Option<bool>,
}

/// An `AttributeConsumingService`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AttributeSet {
    pub(crate) index: Option<u16>,
    pub(crate) attributes: Vec<RequestedAttribute>,
    is_default: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RequestedAttribute {
    pub name: String,
    pub(crate) name_format: Option<String>,
    pub friendly_name: Option<String>,
    pub(crate) required: bool,
}

impl ServiceMetadata {
    /// Reads a file. `entity_id` is needed where it describes several services.
    pub fn read(bytes: &[u8], entity_id: Option<&str>) -> Result<Self, MetadataError> {
        with_metadata(bytes, |root| Self::from_role(choose(roles(root, ROLE)?, ROLE, entity_id)?))
    }

    /// The default among the HTTP-POST endpoints.
    pub fn default_acs(&self) -> &str {
        &self.default_acs
    }

    /// Whether it has an encryption key, and algorithms, that we can use.
    pub fn can_encrypt(&self) -> bool {
        self.recipient().is_some()
    }

    /// Whether it is of this entity category. Every service is of `None`.
    pub fn is_of(&self, category: Option<&str>) -> bool {
        category.is_none_or(|category| self.categories.iter().any(|own| own == category))
    }

    /// By the profile's entity attribute, or as it asks for any other attribute.
    pub fn asks_for(&self, kind: SubjectId) -> bool {
        self.subject_id_requirement.iter().any(|value| value == "any" || value == kind.name())
            || self.requested_attributes().any(|requested| requested.name == kind.uri())
    }

    /// Those of every `AttributeConsumingService`.
    pub fn requested_attributes(&self) -> impl Iterator<Item = &RequestedAttribute> {
        self.attribute_sets.iter().flat_map(|set| &set.attributes)
    }

    /// The catalogue's attributes that it asks for, each with whether it calls it required.
    pub fn requested_ids(&self, catalogue: &Catalogue) -> BTreeMap<AttributeId, bool> {
        let mut ids = BTreeMap::new();
        for requested in self.requested_attributes() {
            if let Some(id) = requested.id(catalogue) {
                *ids.entry(id.clone()).or_default() |= requested.required;
            }
        }
        ids
    }

    pub fn expiries(&self, is_fetched: bool) -> Vec<sicas_domain::Expiry> {
        super::expiries(self.valid_until, is_fetched, self.signing.iter().chain(&self.encryption))
    }

    pub fn warnings(&self, now: Timestamp) -> Vec<Warning> {
        let mut warnings = expiry_warnings(self.valid_until, self.signing.iter().chain(&self.encryption), now);
        if self.signs_requests && !self.signing.iter().any(Certificate::is_usable) {
            warnings.push(Warning::NoSigningKey);
        }
        if !self.encryption.is_empty() && !self.can_encrypt() {
            warnings.push(Warning::CannotEncrypt);
        }
        if self.algorithms.has_none_in_common() {
            warnings.push(Warning::NoCommonAlgorithm);
        }
        warnings
    }

    /// Its first encryption key that takes AES-GCM, else the first that we can use at all.
    pub(crate) fn recipient(&self) -> Option<&Recipient> {
        let choose = || {
            let keys = self.keys.iter().filter(|key| key.encrypts);
            let usable = keys.filter_map(|key| Recipient::choose(&key.certificate, &key.methods));
            usable.min_by_key(Recipient::needs_cbc).map(Box::new)
        };
        self.recipient.0.get_or_init(choose).as_deref()
    }

    pub(crate) fn answers_at(&self, url: &str) -> bool {
        self.endpoints.iter().any(|endpoint| endpoint.takes_post && endpoint.url == url)
    }

    pub(crate) fn default_attribute_set(&self) -> Option<&AttributeSet> {
        default_of(self.attribute_sets.iter(), |set| set.is_default)
    }

    pub(super) fn from_role(role: Role<'_>) -> Result<Self, MetadataError> {
        let all = |name| role.descriptor.children(MD, name);
        let endpoints: Vec<_> = all("AssertionConsumerService").map(Endpoint::read).collect::<Result<_, _>>()?;
        let default = default_of(endpoints.iter().filter(|found| found.takes_post), |found| found.is_default);
        let (keys, (logo, remote_logo)) = (role.keys(), role.logos());
        let set_text = |name| localised(all("AttributeConsumingService"), MD, name);
        Ok(Self {
            entity_id: role.entity_id()?,
            name: role.interface_text("DisplayName").or_else(|| set_text("ServiceName")),
            description: role.interface_text("Description").or_else(|| set_text("ServiceDescription")),
            organisation: role.organisation(),
            privacy_url: role.interface_text("PrivacyStatementURL").map(|url| url.sl).filter(|url| is_web_address(url)),
            signs_requests: role.descriptor.flag("AuthnRequestsSigned")?.unwrap_or(false),
            signing: certificates(&keys, |key| key.signs),
            encryption: certificates(&keys, |key| key.encrypts),
            valid_until: role.valid_until()?,
            attribute_sets: all("AttributeConsumingService").map(AttributeSet::read).collect::<Result<_, _>>()?,
            algorithms: role.algorithms(),
            categories: role.entity_attribute(CATEGORY),
            subject_id_requirement: role.entity_attribute(SUBJECT_ID_REQUIREMENT),
            recipient: Chosen::default(),
            default_acs: default.ok_or(MetadataError::NoPostEndpoint)?.url.clone(),
            endpoints,
            logout: LogoutEndpoints::read(role.descriptor),
            keys,
            logo,
            remote_logo,
        })
    }
}

/// SAML Metadata 2.2.3: the first that is marked, else the first that is not marked false, else the first.
fn default_of<T>(items: impl Iterator<Item = T>, is_default: impl Fn(&T) -> Option<bool>) -> Option<T> {
    items.min_by_key(|item| match is_default(item) {
        Some(true) => 0,
        None => 1,
        Some(false) => 2,
    })
}

impl Endpoint {
    fn read(element: Element<'_>) -> Result<Self, XmlError> {
        let url = element.required_attribute("Location")?;
        Ok(Self {
            url: url.into(),
            index: element.index("index")?,
            takes_post: element.attribute("Binding") == Some(HTTP_POST) && is_web_address(url),
            is_default: element.flag("isDefault")?,
        })
    }
}

impl AttributeSet {
    fn read(element: Element<'_>) -> Result<Self, XmlError> {
        let attributes = RequestedAttribute::read_all(element, MD)?;
        Ok(Self { index: element.index("index")?, attributes, is_default: element.flag("isDefault")? })
    }
}

impl RequestedAttribute {
    /// The attribute that is meant: the one with this SAML name, else the one whose id is the name or friendly name.
    pub fn id<'a>(&self, catalogue: &'a Catalogue) -> Option<&'a AttributeId> {
        let listed = catalogue.iter().find(|(_, definition)| definition.saml_names.contains(&self.name));
        let by_id = |id: &str| catalogue.get_key_value(id);
        listed.or_else(|| by_id(&self.name)).or_else(|| by_id(self.friendly_name.as_deref()?)).map(|(id, _)| id)
    }

    pub(crate) fn named(name: &str) -> Self {
        Self { name: name.into(), name_format: None, friendly_name: None, required: false }
    }

    pub(crate) fn read_all(parent: Element<'_>, namespace: Namespace) -> Result<Vec<Self>, XmlError> {
        let read = |element: Element<'_>| {
            Ok(Self {
                name: element.required_attribute("Name")?.into(),
                name_format: element.attribute("NameFormat").map(String::from),
                friendly_name: element.attribute("FriendlyName").map(String::from),
                required: element.flag("isRequired")?.unwrap_or(false),
            })
        };
        parent.children(namespace, "RequestedAttribute").map(read).collect()
    }
}
