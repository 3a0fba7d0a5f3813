//! The one way in for XML. A single pass over the bytes refuses DTDs and measures the document before any parser
//! sees it, since parsers spend more than linear time on attributes and namespaces.

use roxmltree::{NodeId, ParsingOptions};
use sicas_domain::encoding::{self, EncodingError};

use super::{Element, excerpt};

/// Canonical form can repeat a namespace on every element, so a long one would multiply the bytes to be hashed.
const MAX_NAMESPACE_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub bytes: usize,
    /// Of elements; the root is at depth 1.
    pub depth: usize,
    /// Elements, texts and comments together.
    pub nodes: u32,
    /// On one element, with its namespace declarations.
    pub attributes: usize,
    /// Declarations on an element and its ancestors together.
    pub namespaces: usize,
}

impl Limits {
    /// For whatever a browser delivers.
    pub const MESSAGE: Self = Self { bytes: 256 << 10, depth: 32, nodes: 5_000, attributes: 32, namespaces: 48 };
    /// For an operator's file, which may hold a whole federation.
    pub const METADATA: Self = Self { bytes: 128 << 20, depth: 48, nodes: 8_000_000, attributes: 64, namespaces: 128 };
}

/// None of these repeats a text or an attribute value of the document.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    #[error("the XML is larger than {0} bytes")]
    TooLarge(usize),
    #[error("the XML is nested deeper than {0} elements")]
    TooDeep(usize),
    #[error("the XML has more than {0} nodes")]
    TooManyNodes(u32),
    #[error("an element has more than {0} attributes")]
    TooManyAttributes(usize),
    #[error("more than {0} namespace declarations are in scope")]
    TooManyNamespaces(usize),
    #[error("a namespace is longer than {MAX_NAMESPACE_BYTES} bytes")]
    NamespaceTooLong,
    #[error("the XML has a DTD (DOCTYPE), which is not allowed")]
    Dtd,
    #[error("it is a web page (HTML), not XML")]
    Html,
    #[error("{0}")]
    Encoding(String),
    #[error("line {line}: the XML is not well-formed: {reason}")]
    Malformed { line: u32, reason: String },
    #[error("line {line}: expected {expected} of the namespace {namespace}, but found {found:?}")]
    Unexpected { line: u32, expected: &'static str, namespace: &'static str, found: String },
    #[error("line {line}: {element} has no {name}")]
    Missing { line: u32, element: String, name: &'static str },
    #[error("line {line}: {element} has more than one {name}")]
    Repeated { line: u32, element: String, name: &'static str },
    #[error("line {line}: {name} of {element} is not {expected}")]
    Invalid { line: u32, element: String, name: &'static str, expected: &'static str },
}

impl From<EncodingError> for XmlError {
    fn from(error: EncodingError) -> Self {
        Self::Encoding(error.to_string())
    }
}

/// The text of a document, whether it has a byte order mark, is in UTF-16 or declares a legacy encoding.
pub fn decode(bytes: &[u8], limits: &Limits) -> Result<String, XmlError> {
    if bytes.len() > limits.bytes {
        return Err(XmlError::TooLarge(limits.bytes));
    }
    let mut text = encoding::decode(bytes, declared_encoding(bytes))?;
    // XML 1.0, 2.11. The parser misses a carriage return that stands beside a reference.
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // Pasting leaves blank lines before the declaration. They move behind it, so that lines keep their numbers.
    let blank = text.len() - text.trim_ascii_start().len();
    if text[blank..].starts_with("<?xml ")
        && let Some(end) = text.find("?>")
    {
        // The declaration goes: the encoding that it names is no longer the text's.
        text.replace_range(blank..end + 2, "");
    }
    Ok(text)
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(&rest[..rest.iter().position(|byte| *byte == b'>')?]).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// A document that has passed the guard.
pub struct Document<'a> {
    tree: roxmltree::Document<'a>,
    root: NodeId,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str, limits: &Limits) -> Result<Self, XmlError> {
        measure(text, limits)?;
        let options = ParsingOptions { nodes_limit: limits.nodes, ..ParsingOptions::default() };
        let tree = roxmltree::Document::parse_with_options(text, options).map_err(|error| match error {
            roxmltree::Error::NodesLimitReached => XmlError::TooManyNodes(limits.nodes),
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => XmlError::Malformed {
                line: text.lines().count().try_into().unwrap_or(u32::MAX),
                reason: "it ends too early".into(),
            },
            error => XmlError::Malformed { line: error.pos().row, reason: excerpt(&error.to_string()) },
        })?;
        Ok(Self { root: tree.root_element().id(), tree })
    }

    pub fn root(&self) -> Element<'_> {
        Element(self.tree.get_node(self.root).expect("the root belongs to this tree"))
    }

    /// The same document, seen from the only child of its root.
    pub(super) fn unwrapped(self) -> Option<Self> {
        let root = {
            let mut children = self.root().elements();
            children.next().filter(|_| children.next().is_none())?.0.id()
        };
        Some(Self { root, ..self })
    }
}

/// Whatever is not well-formed is left for the parser to name; it stops there, having seen only what was measured.
fn measure(text: &str, limits: &Limits) -> Result<(), XmlError> {
    if text.len() > limits.bytes {
        return Err(XmlError::TooLarge(limits.bytes));
    }
    let mut in_scope: Vec<usize> = Vec::new();
    let mut rest = text;
    while let Some((_, markup)) = rest.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((inside, end)) = skipped.iter().find_map(|(open, end)| Some((markup.strip_prefix(open)?, end))) {
            rest = inside.split_once(end).map_or("", |(_, after)| after);
        } else if markup.starts_with('!') {
            let is_page = markup.get(..13).is_some_and(|start| start.eq_ignore_ascii_case("!doctype html"));
            return Err(if is_page { XmlError::Html } else { XmlError::Dtd });
        } else if markup.starts_with('/') {
            in_scope.pop();
            rest = markup;
        } else {
            let tag = StartTag::scan(markup);
            let namespaces = in_scope.last().unwrap_or(&0) + tag.namespaces;
            if in_scope.len() >= limits.depth {
                return Err(XmlError::TooDeep(limits.depth));
            } else if tag.attributes > limits.attributes {
                return Err(XmlError::TooManyAttributes(limits.attributes));
            } else if namespaces > limits.namespaces {
                return Err(XmlError::TooManyNamespaces(limits.namespaces));
            } else if tag.longest_namespace > MAX_NAMESPACE_BYTES {
                return Err(XmlError::NamespaceTooLong);
            } else if tag.ambiguous {
                let line = text[..text.len() - markup.len()].lines().count().try_into().unwrap_or(u32::MAX);
                return Err(XmlError::Malformed {
                    line,
                    reason: "a prefix, or `xmlns`, is not used as XML allows".into(),
                });
            }
            if !tag.empty {
                in_scope.push(namespaces);
            }
            rest = tag.rest;
        }
    }
    Ok(())
}

#[derive(Default)]
struct StartTag<'a> {
    attributes: usize,
    namespaces: usize,
    longest_namespace: usize,
    /// It has what roxmltree reads otherwise than the parser that checks signatures: `:name`, `xmlns:p=""`, or
    /// `p:xmlns`, which it takes for `xmlns`.
    ambiguous: bool,
    empty: bool,
    rest: &'a str,
}

impl<'a> StartTag<'a> {
    fn scan(mut markup: &'a str) -> Self {
        let mut tag = Self { ambiguous: markup.starts_with(':'), ..Self::default() };
        while let Some(stop) = markup.bytes().position(|byte| matches!(byte, b'>' | b'"' | b'\'')) {
            let (before, found, after) = (&markup[..stop], char::from(markup.as_bytes()[stop]), &markup[stop + 1..]);
            if found == '>' {
                return Self { empty: before.ends_with('/'), rest: after, ..tag };
            }
            tag.attributes += 1;
            let (value, after) = after.split_once(found).unwrap_or_default();
            let name = before.split_ascii_whitespace().rfind(|word| *word != "=").unwrap_or_default();
            let name = name.trim_end_matches('=');
            tag.ambiguous |=
                name.starts_with(':') || name.ends_with(":xmlns") || name.starts_with("xmlns:") && value.is_empty();
            if before.contains("xmlns") {
                tag.namespaces += 1;
                tag.longest_namespace = tag.longest_namespace.max(value.len());
            }
            markup = after;
        }
        tag
    }
}
