//! A writer that can only produce Exclusive XML Canonicalization 1.0, with `xs` as the one inclusive prefix: sorted
//! attributes, no self-closing tags, and each namespace declared where it is first used.

use std::fmt;

use data_encoding::HEXLOWER;
use sicas_domain::random_bytes;

use super::Namespace;
use super::ns::{XML, XS, XSI};

/// A value for an `ID` attribute, of 160 random bits (SAML Core 1.3.4).
pub fn random_id() -> String {
    let mut id = String::from("_");
    HEXLOWER.encode_append(&random_bytes::<20>(), &mut id);
    id
}

/// One element in canonical form.
#[derive(Clone, PartialEq, Eq)]
pub struct Xml {
    pub(super) text: String,
    pub(super) signature_at: Option<usize>,
    /// Every namespace that it declares somewhere.
    pub(super) declared: Vec<Namespace>,
}

impl Xml {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn into_string(self) -> String {
        self.text
    }
}

impl fmt::Debug for Xml {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

pub struct Writer {
    xml: Xml,
    in_scope: Vec<Namespace>,
}

impl Default for Writer {
    fn default() -> Self {
        Self::new()
    }
}

impl Writer {
    pub fn new() -> Self {
        Self::with_capacity(2048)
    }

    pub fn with_capacity(bytes: usize) -> Self {
        let xml = Xml { text: String::with_capacity(bytes), signature_at: None, declared: Vec::new() };
        Self { xml, in_scope: Vec::new() }
    }

    /// Begins an element. Its name and those of its attributes are the program's own, and are not escaped.
    pub fn element<'a>(&'a mut self, namespace: Namespace, name: &'a str) -> Tag<'a> {
        Tag { writer: self, namespace, name, attributes: Vec::new(), typed: false }
    }

    /// Marks where the signature of the root element will go.
    pub fn signature_here(&mut self) {
        self.xml.signature_at = Some(self.xml.text.len());
    }

    /// Adds an element that was finished by itself, to be signed or encrypted.
    ///
    /// # Panics
    /// If it declares a namespace that is in scope here, since the whole would then not be canonical.
    pub(crate) fn embed(&mut self, xml: &Xml) {
        assert!(!xml.declared.iter().any(|namespace| self.in_scope.contains(namespace)), "a namespace is redeclared");
        self.xml.text.push_str(&xml.text);
        self.xml.declared.extend(&xml.declared);
    }

    pub fn finish(self) -> Xml {
        self.xml
    }

    fn name(&mut self, namespace: Option<Namespace>, name: &str) {
        if let Some(namespace) = namespace {
            self.xml.text.extend([namespace.prefix, ":"]);
        }
        self.xml.text.push_str(name);
    }

    fn declare(&mut self, needed: impl Iterator<Item = Namespace>) {
        let outer = self.in_scope.len();
        for namespace in needed {
            if namespace != XML && !self.in_scope.contains(&namespace) {
                self.in_scope.push(namespace);
            }
        }
        self.in_scope[outer..].sort_unstable_by_key(|namespace| namespace.prefix);
        for namespace in &self.in_scope[outer..] {
            self.xml.text.extend([" xmlns:", namespace.prefix, "=\"", namespace.uri, "\""]);
            if !self.xml.declared.contains(namespace) {
                self.xml.declared.push(*namespace);
            }
        }
    }
}

/// An element whose attributes are still being named.
#[must_use = "nothing is written until `text`, `children` or `empty`"]
pub struct Tag<'a> {
    writer: &'a mut Writer,
    namespace: Namespace,
    name: &'a str,
    attributes: Vec<(Option<Namespace>, &'a str, &'a str)>,
    typed: bool,
}

impl<'a> Tag<'a> {
    pub fn attribute(self, name: &'a str, value: &'a str) -> Self {
        self.optional(name, Some(value))
    }

    pub fn optional(mut self, name: &'a str, value: Option<&'a str>) -> Self {
        self.attributes.extend(value.map(|value| (None, name, value)));
        self
    }

    pub(crate) fn qualified(mut self, namespace: Namespace, name: &'a str, value: impl Into<Option<&'a str>>) -> Self {
        self.attributes.extend(value.into().map(|value| (Some(namespace), name, value)));
        self
    }

    /// Ends it with text of `xsi:type="xs:string"`.
    pub fn typed_string(mut self, text: &str) {
        self.typed = true;
        self.qualified(XSI, "type", "xs:string").text(text);
    }

    /// Ends it with text. A character that XML cannot carry becomes U+FFFD.
    pub fn text(self, text: &str) {
        self.children(|writer| escape(text, Place::Text, &mut writer.xml.text));
    }

    pub fn empty(self) {
        self.children(|_| ());
    }

    pub fn children(self, content: impl FnOnce(&mut Writer)) {
        let Self { writer, namespace, name, mut attributes, typed } = self;
        let outer = writer.in_scope.len();
        writer.xml.text.push('<');
        writer.name(Some(namespace), name);
        writer.declare(attributes.iter().filter_map(|found| found.0).chain([namespace]).chain(typed.then_some(XS)));
        attributes.sort_unstable_by_key(|(namespace, name, _)| (namespace.map(Namespace::uri), *name));
        for (namespace, name, value) in attributes {
            writer.xml.text.push(' ');
            writer.name(namespace, name);
            writer.xml.text.push_str("=\"");
            escape(value, Place::Attribute, &mut writer.xml.text);
            writer.xml.text.push('"');
        }
        writer.xml.text.push('>');
        content(writer);
        writer.xml.text.push_str("</");
        writer.name(Some(namespace), name);
        writer.xml.text.push('>');
        writer.in_scope.truncate(outer);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Text,
    Attribute,
}

/// Canonical XML 1.0, section 2.3.
pub(super) fn escape(text: &str, place: Place, out: &mut String) {
    // Most text needs nothing. Without an early exit this is checked many bytes at a time; U+FFFE and U+FFFF begin 0xEF.
    let is = |byte: u8, special: u8| u8::from(byte == special);
    let special = |it| u8::from(it < b' ') | is(it, b'&') | is(it, b'<') | is(it, b'>') | is(it, b'"') | is(it, 0xef);
    if text.bytes().fold(0, |found, byte| found | special(byte)) == 0 {
        return out.push_str(text);
    }
    let mut copied = 0;
    for (at, character) in text.char_indices() {
        let replacement = match (character, place) {
            ('&', _) => "&amp;",
            ('<', _) => "&lt;",
            ('\r', _) => "&#xD;",
            ('>', Place::Text) => "&gt;",
            ('"', Place::Attribute) => "&quot;",
            ('\t', Place::Attribute) => "&#x9;",
            ('\n', Place::Attribute) => "&#xA;",
            (' '..='\u{fffd}' | '\t' | '\n' | '\u{10000}'.., _) => continue,
            _ => "\u{fffd}",
        };
        out.extend([&text[copied..at], replacement]);
        copied = at + character.len_utf8();
    }
    out.push_str(&text[copied..]);
}
