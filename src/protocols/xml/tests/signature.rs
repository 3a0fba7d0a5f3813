use bergshamra::core::algorithm as alg;
use openssl::nid::Nid;
use sicas_domain::{KeyPurpose, SignatureScheme};

use crate::testing::{OTHER_PEER, PEER, Peer, RSA_SHA256, RSA_VAULT, have_tools, signature_template, spoil};
use crate::xml::ns::SAML;
use crate::xml::{Certificate, Document, Limits, Policy, SignatureError, Signer, Writer, verify};

fn assertion(id: &str, signature: &str, name: &str) -> String {
    format!(r#"<Assertion xmlns="{}" ID="{id}">{signature}<NameID>{name}</NameID></Assertion>"#, SAML.uri())
}

/// Signed by xmlsec1, after `change` has been made to the template.
fn signed_with(peer: &Peer, change: impl Fn(&str) -> String) -> String {
    let signed = peer.sign(&assertion("_a", &change(&signature_template("_a")), "ana.novak&#13;\nč"), "Assertion");
    signed.split_once("?>").unwrap().1.trim().to_owned()
}

fn signed() -> String {
    signed_with(&PEER, str::to_owned)
}

/// The name in the root, or in the root's first assertion.
fn read_by(xml: &str, trusted: &[Certificate], policy: &Policy) -> Result<String, SignatureError> {
    let document = Document::parse(xml, &Limits::MESSAGE).unwrap();
    let root = document.root();
    let assertion = if root.is(SAML, "Assertion") { root } else { root.children(SAML, "Assertion").next().unwrap() };
    Ok(verify(assertion, trusted, policy)?.element().required_child(SAML, "NameID").unwrap().text().into())
}

fn read(xml: &str) -> Result<String, SignatureError> {
    read_by(xml, &[PEER.certificate()], &Policy::SAML)
}

fn name() -> Result<String, SignatureError> {
    Ok("ana.novak\r\nč".into())
}

fn signature_in(xml: &str) -> &str {
    &xml[xml.find("<Signature ").unwrap()..xml.find("</Signature>").unwrap() + "</Signature>".len()]
}

#[test]
fn accepts_what_xmlsec1_signs_with_any_listed_key() {
    if !have_tools() {
        return;
    }
    let (p256, p384) = (Peer::elliptic(Nid::X9_62_PRIME256V1), Peer::elliptic(Nid::SECP384R1));
    let trusted = [
        Certificate::from_der(vec![1]),
        OTHER_PEER.certificate(),
        p256.certificate(),
        p384.certificate(),
        PEER.certificate(),
    ];
    for (peer, method) in
        [(&*PEER, alg::RSA_SHA256), (&*PEER, alg::RSA_SHA512), (&p256, alg::ECDSA_SHA256), (&p384, alg::ECDSA_SHA384)]
    {
        let xml = signed_with(peer, |template| spoil(template, RSA_SHA256, method));
        assert_eq!(read_by(&xml, &trusted, &Policy::SAML), name(), "{method}");
    }
}

#[test]
fn carriage_returns_in_the_signature_s_base64_do_no_harm() {
    if !have_tools() {
        return;
    }
    let xml = signed();
    let tail = &xml[xml.find("<SignatureValue>").unwrap()..xml.find("</Signature>").unwrap()];
    assert_eq!(read(&spoil(&xml, tail, &spoil(tail, "\n", "&#13;\n"))), name());
}

#[test]
fn a_changed_message_or_a_key_of_the_sender_s_own_is_invalid() {
    if !have_tools() {
        return;
    }
    assert_eq!(read(&spoil(&signed(), "ana.", "eva.")), Err(SignatureError::Invalid));
    assert_eq!(read(&spoil(&signed(), "ana.", "ana<?cut?>.")), Err(SignatureError::Invalid));
    assert_eq!(read(&signed_with(&OTHER_PEER, str::to_owned)), Err(SignatureError::Invalid));
    assert_eq!(read(&assertion("_a", "", "eva")), Err(SignatureError::Missing));
    assert_eq!(read_by(&signed(), &[], &Policy::SAML), Err(SignatureError::NoKey));
}

#[test]
fn a_short_rsa_key_is_not_trusted() {
    if !have_tools() {
        return;
    }
    let weak = Peer::rsa(1024);
    assert_eq!(
        read_by(&signed_with(&weak, str::to_owned), &[weak.certificate()], &Policy::SAML),
        Err(SignatureError::NoKey)
    );
}

#[test]
fn a_comment_does_not_cut_a_value_short() {
    if !have_tools() {
        return;
    }
    assert_eq!(read(&spoil(&signed(), "ana.", "ana<!---->.")), name());
    assert_eq!(read(&spoil(&signed(), "ana.", "<![CDATA[ana]]>.")), name());
}

#[test]
fn sha1_is_refused_unless_a_policy_lists_it() {
    if !have_tools() {
        return;
    }
    for (good, weak) in [(RSA_SHA256, alg::RSA_SHA1), (alg::SHA256, alg::SHA1)] {
        let xml = signed_with(&PEER, |template| spoil(template, good, weak));
        assert_eq!(read(&xml), Err(SignatureError::Algorithm(weak.into())));
    }
    let wider = Policy { digests: &[alg::SHA1], whole_document: true, ..Policy::SAML };
    let xml = signed_with(&PEER, |template| spoil(&spoil(template, alg::SHA256, alg::SHA1), "#_a", ""));
    assert_eq!(read_by(&xml, &[PEER.certificate()], &wider), name());
}

#[test]
fn no_wrapping_passes() {
    if !have_tools() {
        return;
    }
    let good = signed();
    let signature = signature_in(&good);
    let bare = spoil(&good, signature, "");
    let hidden_in = |part: &str| spoil(signature, "</Signature>", &format!("<{part}>{bare}</{part}></Signature>"));
    let cases = [
        (format!("<r>{}{good}</r>", assertion("_b", "", "eva")), SignatureError::Missing),
        (assertion("_b", &good, "eva"), SignatureError::Missing),
        (assertion("_b", &format!("{signature}{bare}"), "eva"), SignatureError::NotCovering),
        (format!("<r>{}{bare}</r>", assertion("_b", signature, "eva")), SignatureError::NotCovering),
        (format!("<r>{}{bare}</r>", assertion("_a", signature, "eva")), SignatureError::DuplicateId),
        (format!("<r>{}{bare}</r>", assertion(" _a", signature, "eva")), SignatureError::DuplicateId),
        (assertion("_a", &hidden_in("Object"), "eva"), SignatureError::Shape),
        (
            assertion("_a", &spoil(signature, "</KeyInfo>", &format!("{bare}</KeyInfo>")), "eva"),
            SignatureError::DuplicateId,
        ),
    ];
    for (xml, error) in cases {
        assert_eq!(read(&xml), Err(error), "{xml}");
    }
}

/// An unsigned template that passes these checks fails later, for its signature.
#[test]
fn signed_info_has_256_nodes_attributes_of_512_bytes_and_2_transforms() {
    let template = signature_template("_a");
    let document = Document::parse(&template, &Limits::MESSAGE).unwrap();
    let nodes = document.root().elements().next().unwrap().0.descendants().count();
    let is_refused =
        |from, to: String| read(&assertion("_a", &spoil(&template, from, &to), "eva")) == Err(SignatureError::Shape);
    for over in [0, 1] {
        let transform = format!("<Transform Algorithm='{}'/>", alg::ENVELOPED_SIGNATURE);
        let refused = [
            is_refused("</SignedInfo>", "<!---->".repeat(256 + over - nodes) + "</SignedInfo>"),
            is_refused("URI=", format!("Type='{}' URI=", "a".repeat(512 + over))),
            is_refused("</Transforms>", transform.repeat(over) + "</Transforms>"),
        ];
        assert_eq!(refused, [over == 1; 3]);
    }
    assert_eq!(template.matches("<Transform ").count(), 2);
}

#[test]
fn a_reference_can_name_nothing_but_its_element() {
    let template = signature_template("_a");
    let with = |from, to| read(&assertion("_a", &spoil(&template, from, to), "eva"));
    for uri in ["", "other.xml", " #_a", "cid:part", "#xpointer(id('_a'))"] {
        assert_eq!(with("#_a", uri), Err(SignatureError::NotCovering), "{uri}");
    }
    assert_eq!(with("URI=", "xmlns:x='u' x:URI='other.xml' URI="), Err(SignatureError::Shape));
    let prefixes = format!("<InclusiveNamespaces PrefixList='{}'/></SignedInfo>", "a ".repeat(257));
    assert_eq!(with("</SignedInfo>", &prefixes), Err(SignatureError::Shape));
    let [elements, comments] = ["<a/>", "<!---->"].map(|node| node.repeat(256) + "</SignedInfo>");
    assert_eq!(with("</SignedInfo>", &elements), Err(SignatureError::Shape));
    assert_eq!(with("</SignedInfo>", &comments), Err(SignatureError::Shape));
    assert_eq!(with("</SignedInfo>", "<Reference URI='#_a'/></SignedInfo>"), Err(SignatureError::Shape));
    assert_eq!(with(alg::ENVELOPED_SIGNATURE, alg::XPATH), Err(SignatureError::Algorithm(alg::XPATH.into())));
    assert_eq!(with(RSA_SHA256, alg::HMAC_SHA256), Err(SignatureError::Algorithm(alg::HMAC_SHA256.into())));
}

#[test]
fn another_signature_before_it_is_never_processed() {
    if !have_tools() {
        return;
    }
    let unvetted = signature_template("_nothing");
    assert_eq!(read(&format!("<r>{unvetted}{}</r>", signed())), name());
    let inside = spoil(&signed(), "<Signature ", &format!("<Advice>{unvetted}</Advice><Signature "));
    assert_eq!(read(&inside), Err(SignatureError::Shape));
}

#[tokio::test]
async fn signs_with_pss_where_asked() {
    let mut w = Writer::new();
    w.element(SAML, "Assertion").attribute("ID", "_a").children(|w| {
        w.signature_here();
        w.element(SAML, "NameID").text("ana.novak\r\nč");
    });
    let signer = Signer::new(&**RSA_VAULT).unwrap().with_scheme(SignatureScheme::RsaPss);
    let xml = signer.sign(w.finish(), "_a").await.unwrap().into_string();
    let ours = Certificate::from_der(RSA_VAULT.keys(KeyPurpose::Signing)[0].certificate.clone());
    assert!(xml.contains(alg::RSA_PSS_SHA256));
    assert_eq!(read_by(&xml, &[ours], &Policy::SAML), name());
}
