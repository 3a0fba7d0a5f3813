use crate::xml::ns::SAML;
use crate::xml::{Document, Limits, XmlError, decode};

const SMALL: Limits = Limits { bytes: 200, depth: 3, nodes: 8, attributes: 3, namespaces: 3 };

fn parse(text: &str) -> Result<(), XmlError> {
    Document::parse(text, &SMALL).map(drop)
}

#[test]
fn refuses_every_dtd() {
    for text in ["<!DOCTYPE a><a/>", "<?xml version='1.0'?><!-- c --><!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>"] {
        assert_eq!(parse(text), Err(XmlError::Dtd));
    }
}

#[test]
fn each_limit_holds_at_its_exact_value() {
    let cases = [
        (format!("<a>{}</a>", "x".repeat(193)), format!("<a>{}</a>", "x".repeat(194)), XmlError::TooLarge(200)),
        ("<a><b><c/></b><b><c/></b></a>".into(), "<a><b><c><d/></c></b></a>".into(), XmlError::TooDeep(3)),
        (format!("<a>{}</a>", "<b/>".repeat(6)), format!("<a>{}</a>", "<b/>".repeat(7)), XmlError::TooManyNodes(8)),
        ("<a b='' c='' d=''/>".into(), "<a b='' c='' d='' e=''/>".into(), XmlError::TooManyAttributes(3)),
        (
            "<a xmlns='u' xmlns:b='u'><c xmlns='v'/><c xmlns='v'/></a>".into(),
            "<a xmlns='u' xmlns:b='u'><c xmlns='v'><d xmlns='w'/></c></a>".into(),
            XmlError::TooManyNamespaces(3),
        ),
    ];
    for (fits, over, error) in cases {
        assert_eq!((parse(&fits), parse(&over)), (Ok(()), Err(error)));
    }
}

#[test]
fn a_namespace_has_a_bounded_length() {
    let parse = |bytes| Document::parse(&format!("<a xmlns:b='{}'/>", "u".repeat(bytes)), &Limits::MESSAGE).map(drop);
    assert_eq!((parse(256), parse(257)), (Ok(()), Err(XmlError::NamespaceTooLong)));
}

#[test]
fn refuses_names_that_two_parsers_would_read_differently() {
    for tag in ["b p:xmlns='v'", "b c=''\np:xmlns = 'v'", "b :xmlns='v'", "b :c='v'", ":b", "p:b xmlns:p=''"] {
        let refused = parse(&format!("<a xmlns:p='u'>\n<{tag}/></a>"));
        assert!(matches!(refused, Err(XmlError::Malformed { line: 2, .. })), "{tag}: {refused:?}");
    }
    assert_eq!(parse("<a xmlns:p='u'><p:xmlns xmlns='' p:xmlnsx='' c=' :d p:xmlns='/></a>"), Ok(()));
}

#[test]
fn what_only_looks_like_markup_neither_counts_nor_hides_depth() {
    assert_eq!(parse("<a><!-- <b><b><b><!DOCTYPE --><![CDATA[<b><b><b><!DOCTYPE]]><?p <b><b><b>?></a>"), Ok(()));
    for text in [
        "<a x='/>'><b x=\"'/>\"><c><d/></c></b></a>",
        "<a><b><!-- </b></a> --><![CDATA[</b>]]><c><d/></c></b></a>",
        "<a><b><!--></b></a>--><c><d/></c></b></a>",
    ] {
        assert_eq!(parse(text), Err(XmlError::TooDeep(3)), "{text}");
    }
}

#[test]
fn a_fault_is_named_by_its_line() {
    assert!(matches!(parse("<a>\n<b>\n</c></a>"), Err(XmlError::Malformed { line: 3, .. })));
    assert_eq!(parse("<a>\n<b>"), Err(XmlError::Malformed { line: 2, reason: "it ends too early".into() }));
}

#[test]
fn every_saved_form_reads_the_same() {
    let declared = |encoding: &str| format!("<?xml version=\"1.0\" encoding='{encoding}'?>\r\n<a>čšž</a>");
    let utf16 = |to_bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{}", declared("UTF-16")).encode_utf16().flat_map(to_bytes).collect::<Vec<_>>()
    };
    for bytes in [
        format!("\u{feff}{}", declared("utf-8")).into_bytes(),
        format!("\r\n  {}", declared("UTF-8")).into_bytes(),
        declared("UTF-16").into_bytes(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, ""),
        b"<?xml version='1.0' encoding=\"windows-1250\"?><a>\xe8\x9a\x9e</a>".to_vec(),
        b"<?xml version='1.0' encoding = 'ISO-8859-2'?><a>\xe8\xb9\xbe</a>".to_vec(),
    ] {
        let text = decode(&bytes, &SMALL).unwrap();
        assert_eq!(Document::parse(&text, &SMALL).unwrap().root().text(), "čšž");
    }
    let undeclared = decode(b"<a>\n\xe8</a>", &SMALL).unwrap_err();
    assert_eq!(undeclared.to_string(), "line 2 is not valid UTF-8: save the file as UTF-8");
}

#[test]
fn names_match_by_namespace_and_never_by_prefix() {
    let text =
        format!("<a xmlns:saml='other' saml:ID='x'><saml:Issuer/><Issuer xmlns='{}'>ours</Issuer></a>", SAML.uri());
    let document = Document::parse(&text, &SMALL).unwrap();
    assert_eq!(document.root().required_child(SAML, "Issuer").unwrap().text(), "ours");
    assert_eq!(document.root().attribute("ID"), None);
}
