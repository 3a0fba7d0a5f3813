//! SOAP 1.1 and 1.2 as a client: envelopes, WS-Security signatures by the vault's key, and XPath 1.0 over replies.

use std::collections::BTreeMap;
use std::time::Duration;

use bergshamra::c14n::{C14nMode, canonicalize};
use bergshamra::core::algorithm::{EXC_C14N, SHA256};
use bergshamra::xml::uppsala::{self, NodeId, XPathEvaluator, XPathValue};
use data_encoding::BASE64;
use sicas_domain::{Timestamp, VaultError, sha256};

use crate::xml::{self, Document, Limits, Signer, XmlError, ns};

const WSS: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";
const SIGNATURE_LIFETIME: Duration = Duration::from_secs(300);
const MAX_NODE_VISITS: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V11,
    V12,
}

#[derive(Debug, thiserror::Error)]
pub enum SoapError {
    #[error(transparent)]
    Xml(#[from] XmlError),
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error("the XML cannot be processed")]
    Unprocessable,
    #[error("it is no envelope of this SOAP version, with one Body")]
    NoEnvelope,
}

/// A SOAP version, and the prefixes that both requests and XPath expressions use. `soap` is the envelope's.
pub struct Dialect {
    version: Version,
    prefixes: Vec<String>,
    declarations: String,
    xpath: XPathEvaluator,
}

/// An envelope that has passed the guard.
pub struct Reply<'a> {
    dialect: &'a Dialect,
    tree: uppsala::Document<'a>,
    body: NodeId,
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    reply: &'a Reply<'a>,
    id: NodeId,
}

impl Version {
    const fn namespace(self) -> &'static str {
        match self {
            Self::V11 => "http://schemas.xmlsoap.org/soap/envelope/",
            Self::V12 => "http://www.w3.org/2003/05/soap-envelope",
        }
    }
}

/// Text for an element, or for an attribute in either kind of quotes. What XML cannot hold becomes U+FFFD.
pub fn escape(text: &str) -> String {
    xml::escaped(text).replace('\'', "&#x27;").replace('>', "&gt;")
}

impl Dialect {
    pub fn new(version: Version, namespaces: &BTreeMap<String, String>) -> Self {
        let (mut xpath, mut declarations) =
            (XPathEvaluator::new().with_max_node_visits(MAX_NODE_VISITS), String::new());
        let mut prefixes = vec!["xml".to_owned()];
        for (prefix, uri) in
            namespaces.iter().map(|(prefix, uri)| (&**prefix, &**uri)).chain([("soap", version.namespace())])
        {
            xpath.add_namespace(prefix, uri);
            declarations += &format!(" xmlns:{prefix}=\"{}\"", escape(uri));
            prefixes.push(prefix.to_owned());
        }
        Self { version, prefixes, declarations, xpath }
    }

    /// `header` and `body` are XML fragments.
    pub fn envelope(&self, header: &str, body: &str) -> Result<String, SoapError> {
        self.wrap(header, &format!("<soap:Body>{body}</soap:Body>"))
    }

    /// WS-Security 1.1 with an X.509 token. The signature covers the body, a timestamp and the token.
    pub async fn signed_envelope(
        &self,
        header: &str,
        body: &str,
        signer: &Signer<'_>,
        now: Timestamp,
    ) -> Result<String, SoapError> {
        let wsse = format!("xmlns:wsse=\"{WSS}-wssecurity-secext-1.0.xsd\"");
        let wsu = format!("xmlns:wsu=\"{WSS}-wssecurity-utility-1.0.xsd\"");
        let (ds, x509) = (format!("xmlns:ds=\"{}\"", ns::DS.uri()), format!("{WSS}-x509-token-profile-1.0#X509v3"));
        // Each part declares all its prefixes, so its exclusive canonical form is the same alone as in the envelope.
        let body = format!("<soap:Body{} {wsu} wsu:Id=\"body\">{body}</soap:Body>", self.declarations);
        let timestamp = format!(
            "<wsu:Timestamp {wsu} wsu:Id=\"timestamp\"><wsu:Created>{now}</wsu:Created>\
             <wsu:Expires>{}</wsu:Expires></wsu:Timestamp>",
            now + SIGNATURE_LIFETIME
        );
        let token = format!(
            "<wsse:BinarySecurityToken {wsse} {wsu} wsu:Id=\"token\" ValueType=\"{x509}\" \
             EncodingType=\"{WSS}-soap-message-security-1.0#Base64Binary\">{}</wsse:BinarySecurityToken>",
            BASE64.encode(signer.certificate())
        );
        let mut signed = format!(
            "<ds:SignedInfo {ds}><ds:CanonicalizationMethod Algorithm=\"{EXC_C14N}\"/>\
             <ds:SignatureMethod Algorithm=\"{}\"/>",
            signer.algorithm()
        );
        for (id, part) in [("body", &body), ("timestamp", &timestamp), ("token", &token)] {
            signed += &format!(
                "<ds:Reference URI=\"#{id}\"><ds:Transforms><ds:Transform Algorithm=\"{EXC_C14N}\"/></ds:Transforms>\
                 <ds:DigestMethod Algorithm=\"{SHA256}\"/><ds:DigestValue>{}</ds:DigestValue></ds:Reference>",
                BASE64.encode(&sha256(&canonical(part)?))
            );
        }
        signed += "</ds:SignedInfo>";
        let value = BASE64.encode(&signer.sign_bytes(canonical(&signed)?).await?);
        let security = format!(
            "<wsse:Security {wsse} soap:mustUnderstand=\"1\">{timestamp}{token}<ds:Signature {ds}>{signed}\
             <ds:SignatureValue>{value}</ds:SignatureValue><ds:KeyInfo><wsse:SecurityTokenReference>\
             <wsse:Reference URI=\"#token\" ValueType=\"{x509}\"/></wsse:SecurityTokenReference></ds:KeyInfo>\
             </ds:Signature></wsse:Security>"
        );
        self.wrap(&(security + header), &body)
    }

    /// Whether this is XPath 1.0 with known prefixes.
    pub fn check_path(&self, path: &str) -> Result<(), String> {
        let code = path.split(['"', '\'']).step_by(2).collect::<Vec<_>>().join(" ").replace("::", " ");
        let words = code.split(|c: char| !c.is_alphanumeric() && !"-_.:".contains(c));
        let mut prefixes = words.filter_map(|word| Some(word.split_once(':')?.0));
        if let Some(unknown) = prefixes.find(|prefix| !self.prefixes.iter().any(|known| known == prefix)) {
            return Err(format!("the prefix `{unknown}` is not declared: add it to [soap.namespaces]"));
        }
        let tree = uppsala::parse("<a/>").map_err(|error| error.to_string())?;
        self.xpath.evaluate(&tree, tree.root(), path).map(drop).map_err(|error| format!("write XPath 1.0 ({error})"))
    }

    pub fn read<'a>(&'a self, text: &'a str) -> Result<Reply<'a>, SoapError> {
        Document::parse(text, &Limits::MESSAGE)?;
        let mut tree = uppsala::parse(text).map_err(|_| SoapError::Unprocessable)?;
        tree.prepare_xpath();
        let bodies = self.xpath.evaluate(&tree, tree.root(), "/soap:Envelope/soap:Body");
        match bodies.as_ref().map(XPathValue::as_node_set) {
            Ok(&[body]) => Ok(Reply { dialect: self, tree, body }),
            _ => Err(SoapError::NoEnvelope),
        }
    }

    fn wrap(&self, header: &str, body: &str) -> Result<String, SoapError> {
        let header = if header.is_empty() { String::new() } else { format!("<soap:Header>{header}</soap:Header>") };
        let envelope = format!("<soap:Envelope{}>{header}{body}</soap:Envelope>", self.declarations);
        Document::parse(&envelope, &Limits::MESSAGE)?;
        Ok(envelope)
    }
}

fn canonical(text: &str) -> Result<Vec<u8>, SoapError> {
    Document::parse(text, &Limits::MESSAGE)?;
    canonicalize::<&str>(text, C14nMode::Exclusive, None, &[]).map_err(|_| SoapError::Unprocessable)
}

impl Reply<'_> {
    pub fn body(&self) -> Node<'_> {
        Node { reply: self, id: self.body }
    }

    /// The code of the fault, if this is one. Only a standard code is told, since other text may name the person.
    pub fn fault(&self) -> Option<&'static str> {
        const CODES: [&str; 12] = [
            "Client",
            "Server",
            "Sender",
            "Receiver",
            "VersionMismatch",
            "MustUnderstand",
            "DataEncodingUnknown",
            "InvalidSecurity",
            "InvalidSecurityToken",
            "FailedAuthentication",
            "FailedCheck",
            "MessageExpired",
        ];
        let fault = self.body().select("soap:Fault")?.into_iter().next()?;
        let path = if self.dialect.version == Version::V11 { "faultcode" } else { "soap:Code/soap:Value" };
        let code = fault.texts(path).unwrap_or_default().concat();
        let code = code.trim().rsplit(':').next().and_then(|local| local.split('.').next());
        Some(CODES.into_iter().find(|known| Some(*known) == code).unwrap_or("a code of its own"))
    }
}

impl Node<'_> {
    /// The nodes at `path`; an expression that is true selects this node. `None` if it cannot be evaluated.
    pub fn select(self, path: &str) -> Option<Vec<Self>> {
        Some(match self.evaluate(path)? {
            XPathValue::NodeSet(ids) => ids.into_iter().map(|id| Self { id, ..self }).collect(),
            other => other.to_boolean().then_some(self).into_iter().collect(),
        })
    }

    /// The text of each node at `path`. `None` also if one holds elements, whose texts would run together.
    pub fn texts(self, path: &str) -> Option<Vec<String>> {
        let tree = &self.reply.tree;
        let text = |id: NodeId| {
            let is_leaf = tree.children(id).into_iter().all(|child| tree.element(child).is_none());
            is_leaf.then(|| XPathValue::NodeSet(vec![id]).to_string_value(tree))
        };
        match self.evaluate(path)? {
            XPathValue::NodeSet(ids) => ids.into_iter().map(text).collect(),
            other => Some(vec![other.to_string_value(tree)]),
        }
    }

    fn evaluate(self, path: &str) -> Option<XPathValue> {
        self.reply.dialect.xpath.evaluate(&self.reply.tree, self.id, path).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each side of the comparison looks at all 3,200 children, and then there are 440 times 440 pairs.
    #[test]
    fn a_path_visits_200_000_nodes() {
        let dialect = Dialect::new(Version::V11, &BTreeMap::new());
        let body = ["<a/>".repeat(440), "<b/>".repeat(440), "<c/>".repeat(2320)].concat();
        let envelope = dialect.envelope("", &body).unwrap();
        let reply = dialect.read(&envelope).unwrap();
        assert_eq!(reply.body().texts("a = b"), Some(vec!["true".to_owned()]));
        assert_eq!(reply.body().texts("./a = b"), None);
    }
}
