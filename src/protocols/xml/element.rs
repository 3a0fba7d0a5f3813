//! Reading an element. Names match by namespace, never by prefix. There is no way up or sideways and no search
//! through descendants, so a reader that starts at a signed element cannot stray from it.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use sicas_domain::Timestamp;

use super::{Namespace, XmlError, decode_base64, excerpt};

#[derive(Clone, Copy)]
pub struct Element<'a>(pub(super) roxmltree::Node<'a, 'a>);

impl<'a> Element<'a> {
    /// The local name.
    pub fn name(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub fn is(self, namespace: Namespace, name: &str) -> bool {
        self.name() == name && self.0.tag_name().namespace() == Some(namespace.uri)
    }

    pub fn expect(self, namespace: Namespace, name: &'static str) -> Result<Self, XmlError> {
        if self.is(namespace, name) {
            return Ok(self);
        }
        let found = excerpt(&format!("{{{}}}{}", self.0.tag_name().namespace().unwrap_or_default(), self.name()));
        Err(XmlError::Unexpected { line: self.line(), expected: name, namespace: namespace.uri, found })
    }

    /// An attribute in no namespace, without the white space around it.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        self.find_attribute(None, name)
    }

    pub fn qualified_attribute(self, namespace: Namespace, name: &str) -> Option<&'a str> {
        self.find_attribute(Some(namespace.uri), name)
    }

    /// An attribute that is there and not empty.
    pub fn required_attribute(self, name: &'static str) -> Result<&'a str, XmlError> {
        self.attribute(name).filter(|value| !value.is_empty()).ok_or_else(|| self.missing(name))
    }

    /// An `xs:boolean`, in any letter case, since some toolkits write `True`.
    pub fn flag(self, name: &'static str) -> Result<Option<bool>, XmlError> {
        let read = |value: &str| match value {
            _ if value == "1" || value.eq_ignore_ascii_case("true") => Ok(true),
            _ if value == "0" || value.eq_ignore_ascii_case("false") => Ok(false),
            _ => Err(self.invalid(name, "true or false")),
        };
        self.attribute(name).map(read).transpose()
    }

    pub fn time(self, name: &'static str) -> Result<Option<Timestamp>, XmlError> {
        self.parsed(name, "a time such as 2030-01-31T12:00:00Z")
    }

    pub(crate) fn index(self, name: &'static str) -> Result<Option<u16>, XmlError> {
        self.parsed(name, "a number from 0 to 65535")
    }

    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.0.children().filter(roxmltree::Node::is_element).map(Self)
    }

    pub fn children(self, namespace: Namespace, name: &'static str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.is(namespace, name))
    }

    /// A second one is an error: two readers might each pick another.
    pub fn child(self, namespace: Namespace, name: &'static str) -> Result<Option<Self>, XmlError> {
        let mut found = self.children(namespace, name);
        match (found.next(), found.next()) {
            (_, Some(second)) => Err(XmlError::Repeated { line: second.line(), element: excerpt(self.name()), name }),
            (first, None) => Ok(first),
        }
    }

    pub fn required_child(self, namespace: Namespace, name: &'static str) -> Result<Self, XmlError> {
        self.child(namespace, name)?.ok_or_else(|| self.missing(name))
    }

    /// All of the text directly inside, untrimmed. A comment, which no signature covers, does not cut it short.
    pub fn text(self) -> Cow<'a, str> {
        let parts = self.0.children().filter(roxmltree::Node::is_text).filter_map(|node| node.text());
        parts.fold(Cow::Borrowed(""), |whole, part| whole + part)
    }

    pub fn base64(self) -> Result<Vec<u8>, XmlError> {
        decode_base64(self.text().as_bytes()).ok_or_else(|| self.invalid("the content", "base64"))
    }

    /// Says that this element lacks an attribute or a child.
    pub(crate) fn missing(self, name: &'static str) -> XmlError {
        XmlError::Missing { line: self.line(), element: excerpt(self.name()), name }
    }

    pub fn invalid(self, name: &'static str, expected: &'static str) -> XmlError {
        XmlError::Invalid { line: self.line(), element: excerpt(self.name()), name, expected }
    }

    fn line(self) -> u32 {
        self.0.document().text_pos_at(self.0.range().start).row
    }

    fn find_attribute(self, namespace: Option<&str>, name: &str) -> Option<&'a str> {
        let found = self.0.attributes().find(|found| found.name() == name && found.namespace() == namespace);
        found.map(|found| found.value().trim_ascii())
    }

    fn parsed<T: FromStr>(self, name: &'static str, expected: &'static str) -> Result<Option<T>, XmlError> {
        self.attribute(name).map(|value| value.parse().map_err(|_| self.invalid(name, expected))).transpose()
    }
}

impl fmt::Debug for Element<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.name())
    }
}
