use async_trait::async_trait;
use serde_json::Value;
use sicas_domain::Register;
use sicas_protocols::xml::{Document, Limits};

use super::*;
use crate::registers::conformance::{AWKWARD, Health, PEOPLE, Source, definition, found, query, suite};
use crate::registers::stand_in::{Reply, StandIn, reply};
use crate::registers::{Condition, Connection, DefinedRegister, Definition, MAX_REPLY_BYTES};

const KEY: &str = PEOPLE[0].0;
const BODY: &str = "<r:find id='{key}'>{key}</r:find>[<r:application>{application}</r:application>]";

fn soap(endpoint: EndpointSettings, version: Version, body: &str) -> Definition {
    let (namespaces, action) = ([("r".into(), "urn:r".into())].into(), Some("urn:find".into()));
    let settings = SoapSettings { endpoint, version, action, namespaces, header: None, body: body.into(), sign: false };
    let mut definition = definition(Connection::Soap(settings.into()), "r:");
    definition.reply.record = Some("r:person".into());
    let at = Some("soap:Fault//r:code".into());
    definition.reply.not_found = vec![
        Condition { at, is: vec!["unknown".into()], ..Condition::default() },
        Condition { at: Some("r:person".into()), absent: true, ..Condition::default() },
    ];
    definition
}

fn envelope(version: Version, body: &str) -> String {
    let soap = match version {
        Version::V11 => "http://schemas.xmlsoap.org/soap/envelope/",
        Version::V12 => "http://www.w3.org/2003/05/soap-envelope",
    };
    format!("<e:Envelope xmlns:e='{soap}' xmlns='urn:r'><e:Body>{body}</e:Body></e:Envelope>")
}

fn fault(version: Version, code: &str) -> Reply {
    let standard = match version {
        Version::V11 => "<faultcode xmlns=''>e:Server</faultcode>",
        Version::V12 => "<e:Code><e:Value>e:Receiver</e:Value></e:Code>",
    };
    reply(500, envelope(version, &format!("<e:Fault>{standard}<detail><code>{code}</code></detail></e:Fault>")))
}

/// The key of a request, which must be the same in its text and its attribute, which our reader trims.
fn key_of(request: &Value) -> String {
    let document = Document::parse(request.as_str().unwrap(), &Limits::MESSAGE).unwrap();
    let content: Vec<_> = document.root().elements().flat_map(|body| body.elements()).collect();
    assert_eq!((content.len(), content[0].attribute("id")), (1, Some(content[0].text().trim())));
    content[0].text().into_owned()
}

#[async_trait]
impl Source for Version {
    async fn register(&self, health: Health) -> Box<dyn Register> {
        let version = *self;
        let server = StandIn::start(None, move |request| {
            let person = PEOPLE.iter().find(|(key, _)| key_of(request) == *key);
            Some(match (health, if health == Health::Confused { PEOPLE.last() } else { person }) {
                (Health::Down, _) => return None,
                (Health::Faulty, _) => fault(version, KEY),
                (_, None) => fault(version, "unknown"),
                (_, Some((key, values))) => {
                    let named = ["birth_date", "address", "roles"].into_iter().zip(values);
                    let elements =
                        named.flat_map(|(id, all)| all.iter().map(move |it| format!("<{id}>{}</{id}>", escape(it))));
                    let elements: String = elements.collect();
                    reply(200, envelope(version, &format!("<person><tax_number>{key}</tax_number>{elements}</person>")))
                }
            })
        });
        let endpoint = server.await.endpoint();
        Box::new(DefinedRegister::new(soap(endpoint, version, BODY)).unwrap())
    }
}

mod version_1_1 {
    use super::*;
    suite!(Version::V11);
}

mod version_1_2 {
    use super::*;
    suite!(Version::V12);
}

#[tokio::test]
async fn each_version_has_its_headers_and_a_value_stays_text() {
    for (version, kind, action) in [
        (Version::V11, "text/xml; charset=utf-8", Some("\"urn:find\"")),
        (Version::V12, "application/soap+xml; charset=utf-8; action=\"urn:find\"", None),
    ] {
        let server = StandIn::start(None, move |_| Some(fault(version, "unknown"))).await;
        let register = DefinedRegister::new(soap(server.endpoint(), version, BODY)).unwrap();
        assert_eq!(register.look_up(&query(AWKWARD, &["address"])).await, Ok(Finding::NotFound));
        let (headers, request) = server.asked.lock().remove(0);
        let header = |name: &str| headers.get(name).map(|value| value.to_str().unwrap());
        assert_eq!((header("content-type"), header("soapaction")), (Some(kind), action));
        assert_eq!((key_of(&request).as_str(), header("sicas-basis")), (AWKWARD, Some("consent")));
    }
}

#[tokio::test]
async fn a_reply_has_256_kib_32_levels_and_5000_nodes() {
    let with = |more: &str| {
        envelope(Version::V11, &format!("<person><tax_number>{KEY}</tax_number><address>a</address>{more}</person>"))
    };
    let large = |size: usize| with(&" ".repeat(size - with("").len()));
    let deep = |depth: usize| with(&("<a>".repeat(depth - 3) + &"</a>".repeat(depth - 3)));
    let wide = |nodes: usize| with(&"<a/>".repeat(nodes - 8));
    for (within, beyond, error) in [
        (large(256 * 1024), large(256 * 1024 + 1), RegisterError::TooLarge),
        (deep(32), deep(33), bad(XmlError::TooDeep(32).to_string())),
        (wide(5000), wide(5001), RegisterError::TooLarge),
    ] {
        for (text, outcome) in [(within, found(&[("address", &["a"])])), (beyond, Err(error))] {
            let server = StandIn::start(None, move |_| Some(reply(200, text.clone()))).await;
            let register = DefinedRegister::new(soap(server.endpoint(), Version::V11, BODY)).unwrap();
            assert_eq!(register.look_up(&query(KEY, &["address"])).await, outcome);
        }
    }
}

#[tokio::test]
async fn each_kind_of_reply_has_its_own_outcome() {
    let person = |address: &str| format!("<person><tax_number>{KEY}</tax_number><address>{address}</address></person>");
    let whole = |body: &str| envelope(Version::V11, body);
    let declared = |address: &str| format!("<?xml version='1.0' encoding='windows-1250'?>{}", whole(&person(address)));
    let legacy =
        |text: String| -> Vec<u8> { text.bytes().map(|byte| if byte == b'~' { 0xe8 } else { byte }).collect() };
    for (answer, outcome) in [
        (reply(200, whole(&person("a<!-- -->b<![CDATA[<&]]>"))), found(&[("address", &["ab<&"])])),
        (reply(200, legacy(declared("~"))), found(&[("address", &["č"])])),
        (reply(200, declared("š")), Err(RegisterError::Encoding)),
        (reply(200, legacy(whole(&person("~")))), Err(RegisterError::Encoding)),
        (reply(200, whole("<nobody/>")), Ok(Finding::NotFound)),
        (reply(200, whole(&person("a").repeat(2))), Ok(Finding::Several)),
        (fault(Version::V11, "broken"), Err(RegisterError::Fault("a SOAP fault, with Server".into()))),
        (reply(404, "<html/>"), Err(RegisterError::Fault("HTTP 404 Not Found".into()))),
        (reply(200, ""), Err(RegisterError::Empty)),
        (reply(200, whole("")), Err(RegisterError::Empty)),
        (reply(200, whole(&person(&"a".repeat(MAX_REPLY_BYTES)))), Err(RegisterError::TooLarge)),
        (reply(200, whole(&person("<a>1</a>"))), Err(bad("r:address is not text, an exact number, or a list of such"))),
        (reply(200, format!("<!DOCTYPE a>{}", whole(""))), Err(bad(XmlError::Dtd.to_string()))),
        (reply(200, envelope(Version::V12, &person("a"))), Err(bad(SoapError::NoEnvelope.to_string()))),
    ] {
        let server = StandIn::start(None, move |_| Some(answer.clone())).await;
        let register = DefinedRegister::new(soap(server.endpoint(), Version::V11, BODY)).unwrap();
        assert_eq!(register.look_up(&query(KEY, &["address"])).await, outcome);
    }
}

#[test]
fn a_template_or_a_path_that_cannot_work_is_refused_at_the_start() {
    let endpoint = EndpointSettings { url: "http://[::1]/".parse().unwrap(), token: None, ca: None, identity: None };
    for body in
        ["<r:a>", "<x:a/>", "<r:a{key}/>", "<r:a {key}/>", "<r:a><![[CDATA[[{key}]]]]></r:a>", "<r:a>{kye}</r:a>"]
    {
        assert_eq!(DefinedRegister::new(soap(endpoint.clone(), Version::V11, body)).err().unwrap().key, "soap.body");
    }
    for path in ["r:a[", "r:a/x:b"] {
        let mut definition = soap(endpoint.clone(), Version::V11, BODY);
        definition.reply.record = Some(path.into());
        assert_eq!(DefinedRegister::new(definition).err().unwrap().key, "reply.record");
    }
}
