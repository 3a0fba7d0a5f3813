//! Namespaces. Reading goes by the URI alone; the prefix is the one that we write.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Namespace {
    pub(crate) prefix: &'static str,
    pub(crate) uri: &'static str,
}

impl Namespace {
    pub const fn new(prefix: &'static str, uri: &'static str) -> Self {
        Self { prefix, uri }
    }

    pub const fn uri(self) -> &'static str {
        self.uri
    }
}

pub const SAML: Namespace = Namespace::new("saml", "urn:oasis:names:tc:SAML:2.0:assertion");
pub const SAMLP: Namespace = Namespace::new("samlp", "urn:oasis:names:tc:SAML:2.0:protocol");
pub const MD: Namespace = Namespace::new("md", "urn:oasis:names:tc:SAML:2.0:metadata");
pub(crate) const MDUI: Namespace = Namespace::new("mdui", "urn:oasis:names:tc:SAML:metadata:ui");
pub const DS: Namespace = Namespace::new("ds", "http://www.w3.org/2000/09/xmldsig#");
pub(crate) const XENC: Namespace = Namespace::new("xenc", "http://www.w3.org/2001/04/xmlenc#");
pub const XML: Namespace = Namespace::new("xml", "http://www.w3.org/XML/1998/namespace");
pub(crate) const XSI: Namespace = Namespace::new("xsi", "http://www.w3.org/2001/XMLSchema-instance");
pub(crate) const XS: Namespace = Namespace::new("xs", "http://www.w3.org/2001/XMLSchema");
pub(crate) const XENC11: Namespace = Namespace::new("xenc11", "http://www.w3.org/2009/xmlenc11#");
pub(crate) const EC: Namespace = Namespace::new("ec", "http://www.w3.org/2001/10/xml-exc-c14n#");
pub(crate) const ATTRIBUTE_EXT: Namespace = Namespace::new("ext", "urn:oasis:names:tc:SAML:attribute:ext");
pub(crate) const REQ_ATTR: Namespace = Namespace::new("req-attr", "urn:oasis:names:tc:SAML:protocol:ext:req-attr");
pub(crate) const EIDAS: Namespace = Namespace::new("eidas", "http://eidas.europa.eu/saml-extensions");
pub(crate) const MD_ALG: Namespace = Namespace::new("alg", "urn:oasis:names:tc:SAML:metadata:algsupport");
pub(crate) const MD_ATTR: Namespace = Namespace::new("mdattr", "urn:oasis:names:tc:SAML:metadata:attribute");
pub(crate) const SHIB_MD: Namespace = Namespace::new("shibmd", "urn:mace:shibboleth:metadata:1.0");
/// Where an attribute came from, and on what basis.
pub(crate) const SICAS: Namespace = Namespace::new("sicas", "urn:si-cas:attribute");
