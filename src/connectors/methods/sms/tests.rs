use futures_util::future::join_all;
use parking_lot::Mutex;
use sicas_domain::Params;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use super::*;
use crate::methods::conformance::{Stage, answer, suite};
use crate::testing::{Backend, context, noon};

/// With a stand-in gateway that takes each message by GET, as the last part of its path.
struct Site {
    backend: Backend,
    url: String,
    codes: Arc<Mutex<Vec<String>>>,
    per_hour: usize,
}

fn gateway(url: &str, body: Option<SmsBody>) -> Result<SmsGateway, SettingsError> {
    let (headers, timeout) = (BTreeMap::new(), Duration::from_secs(60));
    SmsGateway::new(SmsGatewaySettings { url: url.into(), body, headers, success: None, timeout, ca: None })
}

fn field(name: &str, value: &str) -> Params {
    [(name, value)].into_iter().collect()
}

fn notice(step: &MethodStep) -> Option<Notice> {
    if let MethodStep::Page { notice, .. } = step { notice.clone() } else { None }
}

impl Site {
    async fn new() -> Self {
        let (listener, codes) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Mutex<Vec<_>>>::default());
        let (url, seen) = (format!("http://{}/{{digits}}/{{text}}", listener.local_addr().unwrap()), codes.clone());
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (mut stream, mut head) = (BufReader::new(stream), String::new());
                while stream.read_line(&mut head).await.unwrap() > 2 {}
                seen.lock().push(head.split([' ', '/']).nth(3).unwrap().to_owned());
                stream.write_all(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n").await.unwrap();
            }
        });
        Self { backend: Backend::new().await, url, codes, per_hour: 1000 }
    }

    async fn ask(&self, number: &str, from: u8) -> MethodStep {
        let context = MethodContext { address: [192, 0, 2, from].into(), ..context() };
        self.node().step(&context, answer(&ask_for_number(None), field("number", number))).await.unwrap()
    }

    async fn guess(&self, step: &MethodStep, form: Params) -> MethodStep {
        self.node().step(&context(), answer(step, form)).await.unwrap()
    }
}

#[async_trait]
impl Stage for Site {
    fn node(&self) -> Box<dyn Method> {
        let settings = SmsSettings {
            id: "sms".parse().unwrap(),
            name: None,
            description: None,
            level: Level::Minimal,
            country: "+386".into(),
            prefixes: None,
            message: Some(Text::plain("{code}")),
            lifetime: Duration::from_mins(5),
            per_number_per_hour: 2,
            per_address_per_hour: 3,
            per_hour: self.per_hour,
        };
        let Backend { store, vault, .. } = &self.backend;
        Box::new(SmsMethod::new(settings, gateway(&self.url, None).unwrap(), store.clone(), vault.clone()).unwrap())
    }

    fn lead_in(&self) -> Option<Params> {
        Some(field("number", "041 234 567"))
    }

    /// The message that belongs to this step, of those that the telephone has got.
    async fn genuine(&self, step: &MethodStep) -> Params {
        let MethodStep::Page { state, .. } = step else { panic!("{step:?}") };
        let sent: Sent = serde_json::from_str(state.expose()).unwrap();
        field("code", self.codes.lock().iter().find(|code| sent.nonce.mac(code.as_bytes()) == sent.code).unwrap())
    }

    async fn forged(&self, step: &MethodStep) -> Params {
        let code: u32 = self.genuine(step).await.get("code").unwrap().parse().unwrap();
        field("code", &format!("{:06}", (code + 1) % 1_000_000))
    }

    fn private(&self) -> &[&str] {
        &["41234567", "234 567"]
    }
}

suite!(Site::new().await);

#[test]
fn a_number_has_one_spelling() {
    let numbers = Numbers::new("+386", None).unwrap();
    for typed in [
        "041234567",
        "041/234-567",
        "+386 (0)41 234 567",
        "00386 41 234 567",
        "+386041234567",
        "\u{202a}+386 41\u{a0}234\u{2011}567",
    ] {
        assert_eq!(numbers.read(typed).as_deref(), Ok("+38641234567"), "{typed}");
    }
    for typed in ["", "0", "41234567", "04123456", "0412345678", "041 234 56x", "+386 41 234 567&to=1", "０４１234567"]
    {
        assert_eq!(numbers.read(typed), Err(Notice::NumberInvalid), "{typed}");
    }
    for typed in ["01 234 56 78", "090 123 456", "+43 664 1234567"] {
        assert_eq!(numbers.read(typed), Err(Notice::NumberNotServed), "{typed}");
    }
}

#[tokio::test]
async fn the_third_try_counts_and_the_fourth_does_not() {
    let site = Site::new().await;
    for (wrong, is_taken) in [(2, true), (3, false)] {
        let step = site.ask("041234567", 1).await;
        for _ in 0..wrong {
            site.guess(&step, site.forged(&step).await).await;
        }
        assert_eq!(matches!(site.guess(&step, site.genuine(&step).await).await, MethodStep::Identity(_)), is_taken);
    }
}

#[test]
fn a_typed_number_has_64_bytes() {
    let read = |size: usize| Numbers::new("+386", None).unwrap().read(&format!("{:size$}", "041234567"));
    assert_eq!((read(64).as_deref(), read(65)), (Ok("+38641234567"), Err(Notice::NumberInvalid)));
}

#[tokio::test]
async fn parallel_guesses_use_up_the_same_three_tries() {
    let site = Site::new().await;
    let step = site.ask("041234567", 1).await;
    let wrong = site.forged(&step).await;
    let raced = join_all([(); 20].map(|()| site.guess(&step, wrong.clone()))).await;
    assert_eq!(raced.iter().filter_map(notice).count(), 2);
    assert!(matches!(site.guess(&step, site.genuine(&step).await).await, MethodStep::Failure(_)));
}

#[tokio::test]
async fn a_code_counts_once_and_not_late_and_nothing_kept_holds_the_number() {
    let site = Site::new().await;
    let step = site.ask("041234567", 1).await;
    let (right, late) =
        (site.genuine(&step).await, MethodContext { now: noon() + Duration::from_mins(5), ..context() });
    let too_slow = site.node().step(&late, answer(&step, right.clone())).await.unwrap();
    assert_eq!(too_slow, MethodStep::Failure(MethodFailure::TooSlow));
    let (MethodStep::Identity(identity), MethodStep::Page { state, page, .. }) =
        (site.guess(&step, right.clone()).await, &step)
    else {
        panic!("{step:?}")
    };
    assert!(!serde_json::to_string(&(identity, state, page)).unwrap().contains("234567"));
    assert!(!matches!(site.guess(&step, right).await, MethodStep::Identity(_)));
}

#[tokio::test]
async fn sending_is_capped_by_number_by_address_and_in_all() {
    let site = Site { per_hour: 5, ..Site::new().await };
    let capped = Some(Notice::Throttled { seconds: 3600 });
    for (number, from, expected) in [
        ("041234567", 1, &None),
        ("+38641234567", 1, &None),
        ("041 234 567", 2, &capped),
        ("041234568", 1, &None),
        ("041234569", 1, &capped),
        ("041234569", 2, &None),
        ("041234560", 3, &None),
    ] {
        assert_eq!(&notice(&site.ask(number, from).await), expected, "{number} {from}");
    }
    assert!(matches!(site.ask("041234561", 4).await, MethodStep::Failure(MethodFailure::Unavailable(_))));
    assert_eq!(site.codes.lock().len(), 5);
}

#[test]
fn a_template_that_cannot_work_names_its_key() {
    let json = |body: &str| Some(SmsBody::Json(body.into()));
    for (url, body, key) in [
        ("http://sms.example/{number}/{text}", None, "gateway.url"),
        ("https://x{digits}.example/{text}", None, "gateway.url"),
        ("https://sms.example/{number}", None, "gateway.url"),
        ("https://sms.example/", json(r#"{"to": "{number}", "text": {text}}"#), "gateway.json"),
        ("https://sms.example/", Some(SmsBody::Form("text={text}".into())), "gateway.form"),
    ] {
        assert_eq!(gateway(url, body).err().unwrap().key, key, "{url}");
    }
}
