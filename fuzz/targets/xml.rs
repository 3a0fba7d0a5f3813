//! The XML layer: decoding, the guard, canonical form, the writer, and eIDAS's postal addresses.

#![no_main]

#[path = "../../src/protocols/xml/canonical.rs"]
mod canonical;
#[allow(dead_code)]
#[path = "../../src/protocols/xml/ns.rs"]
mod ns;
#[allow(dead_code)]
#[path = "../../src/protocols/xml/writer.rs"]
mod writer;

use bergshamra::c14n::{C14nMode, canonicalize};
use canonical::Form;
use data_encoding::BASE64;
use ns::Namespace;
use roxmltree::{Node, ParsingOptions};
use sicas_protocols::saml::upstream::address_line;
use sicas_protocols::soap;
use sicas_protocols::xml::{Document, Limits, decode};

/// Low enough for short inputs to stand on both sides of each.
const TIGHT: Limits = Limits { bytes: 1024, depth: 3, nodes: 24, attributes: 3, namespaces: 3 };

/// What `canonical` takes an element to be.
#[derive(Clone, Copy)]
struct Element<'a>(Node<'a, 'a>);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(line) = address_line(&BASE64.encode(bytes)) {
        assert!(!line.expose().is_empty() && !line.expose().contains(['\r', '\n']));
    }
    let Ok(text) = decode(bytes, &Limits::MESSAGE) else { return };
    assert!(!text.contains('\r'));
    reads_back_as_written(&text);
    if Document::parse(&text, &Limits::MESSAGE).is_err() {
        return;
    }
    let tree = tree(&text);
    if Document::parse(&text, &TIGHT).is_ok() {
        is_within_tight_limits(&tree);
    }
    for (mode, inclusive) in [(C14nMode::Exclusive, ""), (C14nMode::ExclusiveWithComments, "a #default")] {
        let form = Form { inclusive, comments: mode == C14nMode::ExclusiveWithComments, without: None };
        let ours = canonical_form(&tree, form);
        // Where bergshamra's parser refuses a document there is no second opinion.
        if let Ok(theirs) = canonicalize(&text, mode, None, &inclusive.split_whitespace().collect::<Vec<_>>()) {
            assert_eq!(ours, String::from_utf8_lossy(&theirs));
        }
        says_the_same(tree.root_element(), self::tree(&ours).root_element());
    }
});

/// It refuses a DTD, so the guard must have.
fn tree(text: &str) -> roxmltree::Document<'_> {
    roxmltree::Document::parse_with_options(text, ParsingOptions { allow_dtd: false, ..Default::default() }).unwrap()
}

fn canonical_form<'a>(tree: &'a roxmltree::Document<'a>, form: Form<'a>) -> String {
    let mut bytes = Vec::new();
    canonical::write(tree.root(), form, |piece| bytes.extend(piece));
    String::from_utf8(bytes).unwrap()
}

/// The guard measures the text by itself, before any parser. Here the parser's tree is measured.
fn is_within_tight_limits(tree: &roxmltree::Document<'_>) {
    assert!(tree.input_text().len() <= TIGHT.bytes && tree.descendants().count() <= TIGHT.nodes as usize);
    for element in tree.descendants().filter(Node::is_element) {
        assert!(element.ancestors().filter(Node::is_element).count() <= TIGHT.depth);
        assert!(element.attributes().len() <= TIGHT.attributes && element.namespaces().len() <= TIGHT.namespaces);
        assert!(element.namespaces().all(|namespace| namespace.uri().len() <= 256));
    }
}

/// A signature covers the canonical form, so all that a reader can see of an element must be in that.
fn says_the_same(read: Node<'_, '_>, signed: Node<'_, '_>) {
    assert_eq!(visible(read), visible(signed));
    let [read, signed] = [read, signed].map(|parent| parent.children().filter(Node::is_element).collect::<Vec<_>>());
    assert_eq!(read.len(), signed.len());
    read.into_iter().zip(signed).for_each(|(read, signed)| says_the_same(read, signed));
}

fn visible<'a>(element: Node<'a, 'a>) -> ([&'a str; 2], Vec<[&'a str; 3]>, String) {
    let attributes = element.attributes().map(|it| [it.namespace().unwrap_or_default(), it.name(), it.value()]);
    let mut attributes: Vec<_> = attributes.collect();
    attributes.sort_unstable();
    let text = element.children().filter(Node::is_text).filter_map(|node| node.text()).collect();
    ([element.tag_name().namespace().unwrap_or_default(), element.tag_name().name()], attributes, text)
}

/// Any text comes back from an element and from an attribute, and what the writer makes is canonical already.
fn reads_back_as_written(text: &str) {
    // `decode` has taken the carriage returns out.
    let text = text.replace('~', "\r");
    let is_lost = |c| matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}');
    let carried = text.replace(is_lost, "\u{fffd}");
    let mut writer = writer::Writer::new();
    writer.element(ns::SAML, "Value").attribute("a", &text).typed_string(&text);
    let written = writer.finish().into_string();
    assert_eq!(canonical_form(&tree(&written), Form { inclusive: "xs", ..Form::default() }), written);
    for xml in [written, format!("<e a='{0}'>{0}</e>", soap::escape(&text))] {
        let tree = tree(&xml);
        assert_eq!(tree.root_element().attribute("a"), Some(&*carried));
        assert_eq!(tree.root_element().text().unwrap_or_default(), carried);
    }
}
