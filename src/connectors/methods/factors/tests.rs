use data_encoding::{BASE32_NOPAD, BASE64URL_NOPAD};
use futures_util::future::join_all;
use openssl::bn::{BigNum, BigNumContext};
use openssl::ec::{EcGroup, EcKey};
use openssl::ecdsa::EcdsaSig;
use openssl::nid::Nid;
use serde_json::{Value, json};
use sicas_domain::{NewAccount, Secret, sha256};

use super::*;
use crate::methods::conformance::{Stage, answer, suite};
use crate::methods::password::tests::CHEAP_HASH;
use crate::testing::{Backend, context, noon};

const ORIGIN: &str = "https://login.example.si";
/// The flags for a person who is present, and whom the device has also verified.
const PRESENT: u8 = 1;
const VERIFIED: u8 = 5;

/// The account `mojca`, whose password is `password`, and her authenticator.
struct Site {
    backend: Backend,
    device: FactorDevice,
    account: AccountId,
    key: EcKey<openssl::pkey::Private>,
}

fn form(fields: &[(&str, &str)]) -> Params {
    fields.iter().copied().collect()
}

fn code_of(seed: &str, at: Timestamp) -> Params {
    let secret = totp_rs::Secret::new(BASE32_NOPAD.decode(seed.as_bytes()).unwrap().into());
    let code = totp_rs::Builder::new().with_secret(secret).build().unwrap().generate(at.seconds() as u64);
    form(&[("code", &code.to_string())])
}

fn client_data(ceremony: &str, options: &Private, origin: &str) -> Vec<u8> {
    let options: Value = serde_json::from_str(options.expose()).unwrap();
    json!({ "type": ceremony, "challenge": options["challenge"], "origin": origin }).to_string().into()
}

fn credential(parts: &[(&str, &[u8])]) -> String {
    let response: BTreeMap<_, _> = parts.iter().map(|(name, bytes)| (name, BASE64URL_NOPAD.encode(bytes))).collect();
    let id = BASE64URL_NOPAD.encode(&[7; 16]);
    json!({ "id": id, "rawId": id, "type": "public-key", "response": response, "extensions": {} }).to_string()
}

fn authenticator_data(flags: u8, counter: u32) -> Vec<u8> {
    [&sha256(b"login.example.si")[..], &[flags], &counter.to_be_bytes()].concat()
}

fn new_key() -> EcKey<openssl::pkey::Private> {
    EcKey::generate(&EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap()).unwrap()
}

fn outcome(step: &MethodStep) -> String {
    match step {
        MethodStep::Identity(identity) => identity.level.name().into(),
        MethodStep::Page { notice: Some(notice), .. } => format!("{notice:?}"),
        MethodStep::Page { page, .. } => page.step.clone(),
        other => format!("{other:?}"),
    }
}

impl Site {
    async fn new(device: FactorDevice) -> Self {
        let (backend, account) = (Backend::new().await, AccountId::random());
        let (username, email) = ("mojca".into(), "m@example.si".into());
        let credentials = Credentials { username, hash: CHEAP_HASH.into(), email, email_confirmed: false };
        let credentials = Some(("password".parse().unwrap(), credentials));
        let new = NewAccount { id: account, seed: Secret::random(), credentials, identity: None };
        backend.store.register(new, noon()).await.unwrap();
        let site = Self { backend, device, account, key: new_key() };
        let material = match device {
            FactorDevice::Totp => format!("{} 0", "A".repeat(32)).into(),
            _ => site.create(VERIFIED).unwrap(),
        };
        site.keep(material).await;
        site
    }

    /// It is trusted further than it was when the factor was enrolled.
    fn method(&self) -> FactorMethod {
        let (id, url, level) = ("factor".parse().unwrap(), ORIGIN.parse().unwrap(), Level::Substantial);
        let label = "SI-CAS".into();
        let settings = FactorSettings { id, name: None, description: None, level, device: self.device, label, url };
        FactorMethod::new(settings, self.backend.store.clone()).unwrap()
    }

    async fn keep(&self, material: Private) {
        let (kind, id, name) = (self.method().enrolled().kind(), Secret::random(), Private::default());
        let factor = HeldFactor { kind, id, name, level: Level::Low, added_at: noon(), used_at: None, material };
        self.backend.store.put_record(self.account, &factor.record()).await.unwrap();
    }

    fn create(&self, flags: u8) -> Option<Private> {
        let (method, [mut x, mut y]) = (self.method(), [(); 2].map(|()| BigNum::new().unwrap()));
        let offer = method.enrolled().offer(self.account, "mojca", &[]).unwrap();
        let mut scratch = BigNumContext::new().unwrap();
        self.key.public_key().affine_coordinates(self.key.group(), &mut x, &mut y, &mut scratch).unwrap();
        let [x, y] = [x, y].map(|number| number.to_vec_padded(32).unwrap());
        // An ES256 key in COSE, and below it an attestation of the format `none`, both in CBOR.
        let key = [&b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20"[..], &x, b"\x22\x58\x20", &y].concat();
        let data = [&authenticator_data(flags | 0x40, 0)[..], &[0; 16], &[0, 16], &[7; 16], &key].concat();
        let object = [&b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"[..], &[data.len() as u8], &data].concat();
        let client = client_data("webauthn.create", &offer.values["options"], ORIGIN);
        let made = credential(&[("clientDataJSON", &client), ("attestationObject", &object)]);
        method.enrolled().accept(&offer.state, &made, noon())
    }

    fn sign(&self, step: &MethodStep, key: &EcKey<openssl::pkey::Private>, origin: &str, data: &[u8]) -> Params {
        let MethodStep::Page { page, .. } = step else { panic!("{step:?}") };
        let client = client_data("webauthn.get", &page.values["options"], origin);
        let signature = EcdsaSig::sign(&sha256(&[data, &sha256(&client)].concat()), key).unwrap().to_der().unwrap();
        let parts: [(_, &[u8]); 4] = [
            ("clientDataJSON", &client),
            ("authenticatorData", data),
            ("signature", &signature),
            ("userHandle", self.account.bytes()),
        ];
        form(&[("answer", &credential(&parts))])
    }

    fn session(&self, later: u64) -> MethodContext {
        MethodContext { account: Some(self.account), now: noon() + Duration::from_secs(later), ..context() }
    }

    async fn begin(&self, context: &MethodContext) -> MethodStep {
        self.method().step(context, MethodInput::Begin).await.unwrap()
    }

    async fn send(&self, context: &MethodContext, step: &MethodStep, form: Params) -> MethodStep {
        self.method().step(context, answer(step, form)).await.unwrap()
    }

    /// What comes of this form, in a new login within her session.
    async fn attempt(&self, later: u64, form: Params) -> String {
        let context = self.session(later);
        outcome(&self.send(&context, &self.begin(&context).await, form).await)
    }
}

#[async_trait]
impl Stage for Site {
    fn node(&self) -> Box<dyn Method> {
        Box::new(self.method())
    }

    fn lead_in(&self) -> Option<Params> {
        (self.device != FactorDevice::PasskeyAlone).then(|| form(&[("username", "mojca"), ("password", "password")]))
    }

    async fn genuine(&self, step: &MethodStep) -> Params {
        if self.device != FactorDevice::Totp {
            return self.sign(step, &self.key, ORIGIN, &authenticator_data(VERIFIED, 0));
        }
        // The suite's clock stands still, and an app has one code at a time.
        let seed = BASE32_NOPAD.encode(&sicas_domain::random_bytes::<20>());
        self.keep(format!("{seed} 0").into()).await;
        code_of(&seed, noon())
    }

    async fn forged(&self, step: &MethodStep) -> Params {
        match self.device {
            FactorDevice::Totp => code_of(&"B".repeat(32), noon()),
            _ => self.sign(step, &new_key(), ORIGIN, &authenticator_data(VERIFIED, 0)),
        }
    }

    fn private(&self) -> &[&str] {
        &["mojca", "m@example.si"]
    }
}

mod app {
    use super::*;
    suite!(Site::new(FactorDevice::Totp).await);
}

mod passkey_alone {
    use super::*;
    suite!(Site::new(FactorDevice::PasskeyAlone).await);
}

mod passkey_as_second {
    use super::*;
    suite!(Site::new(FactorDevice::PasskeyAsSecond).await);
}

fn code(seconds: i64) -> Params {
    code_of(&"A".repeat(32), Timestamp::from_seconds(noon().seconds() + seconds))
}

/// RFC 6238, appendix B.
#[test]
fn a_code_is_the_standards() {
    let material = format!("{} 0", BASE32_NOPAD.encode(b"12345678901234567890")).into();
    let step = totp::check(&material, "081 804", Timestamp::from_seconds(1_111_111_109)).map(|(step, _)| step);
    assert_eq!(step, Some(0x0235_23EC));
}

#[tokio::test]
async fn a_code_counts_within_one_step_and_once_and_never_after_a_later_one() {
    let site = Site::new(FactorDevice::Totp).await;
    for (seconds, expected) in [(-60, "WrongCode"), (60, "WrongCode"), (-30, "low"), (30, "low"), (0, "WrongCode")] {
        assert_eq!(site.attempt(0, code(seconds)).await, expected, "{seconds}");
    }
    let raced = join_all([(); 2].map(|()| site.attempt(60, code(60)))).await;
    assert_eq!(raced.iter().filter(|it| *it == "low").count(), 1, "{raced:?}");
}

#[tokio::test]
async fn guesses_are_few_in_parallel_too_and_few_in_a_day() {
    let site = Site::new(FactorDevice::Totp).await;
    let raced = join_all([(); 30].map(|()| site.attempt(0, code(9000)))).await;
    assert!(raced.iter().filter(|it| *it == "WrongCode").count() <= 5, "{raced:?}");

    let site = Site::new(FactorDevice::Totp).await;
    for round in 0..4 {
        for _ in 0..5 {
            assert_eq!(site.attempt(round * 300, code(9000)).await, "WrongCode");
        }
        assert_eq!(site.attempt(round * 300, code(round as i64 * 300)).await, "Throttled { seconds: 300 }");
    }
    assert_eq!(site.attempt(1200, code(1200)).await, "Throttled { seconds: 85200 }");
    assert_eq!(site.attempt(86_400, code(86_400)).await, "low");
}

#[tokio::test]
async fn the_first_factor_must_be_fresh_if_asked_and_must_still_stand() {
    let site = Site::new(FactorDevice::Totp).await;
    let forced = MethodContext { force: true, ..site.session(0) };
    let step = site.begin(&forced).await;
    assert_eq!(outcome(&step), "first-factor");
    let wrong = form(&[("username", "mojca"), ("password", "not her password")]);
    assert_eq!(outcome(&site.send(&forced, &step, wrong).await), "WrongCredentials");

    let step = site.begin(&site.session(0)).await;
    assert!(outcome(&site.send(&context(), &step, code(0)).await).contains("no longer stands"));
    let step = site.send(&site.session(299), &step, code(9000)).await;
    assert_eq!(outcome(&site.send(&site.session(300), &step, code(300)).await), "Failure(TooSlow)");
}

#[tokio::test]
async fn a_recovery_code_is_kept_hashed_and_counts_once() {
    let site = Site::new(FactorDevice::PasskeyAlone).await;
    let (code, kept) = HeldFactor::recovery_code(site.account, Level::Low, noon());
    assert!(!serde_json::to_string(&kept.record()).unwrap().contains(&code.expose()[..9]));
    site.backend.store.put_record(site.account, &kept.record()).await.unwrap();
    let (context, recover) = (context(), form(&[("action", "recover")]));
    let step = site.send(&context, &site.begin(&context).await, recover).await;
    let step = site.send(&context, &step, form(&[("username", "mojca"), ("password", "password")])).await;
    let typed = code.expose().to_lowercase().replace('-', " ").replace('o', "0");
    let raced = join_all([(); 2].map(|()| site.send(&context, &step, form(&[("code", &typed)])))).await;
    assert_eq!(raced.iter().map(outcome).collect::<BTreeSet<_>>(), ["WrongCode".into(), "low".into()].into());
    assert_eq!(site.method().held(site.account, FactorKind::RecoveryCode, noon()).await.unwrap(), []);
}

#[tokio::test]
async fn ten_recovery_codes_are_tried_in_five_minutes() {
    let (site, context) = (Site::new(FactorDevice::PasskeyAlone).await, context());
    let (_, kept) = HeldFactor::recovery_code(site.account, Level::Low, noon());
    site.backend.store.put_record(site.account, &kept.record()).await.unwrap();
    let step = site.send(&context, &site.begin(&context).await, form(&[("action", "recover")])).await;
    let step = site.send(&context, &step, form(&[("username", "mojca"), ("password", "password")])).await;
    for expected in ["WrongCode"; 10].into_iter().chain(["Throttled { seconds: 300 }"]) {
        assert_eq!(outcome(&site.send(&context, &step, form(&[("code", "wrong")])).await), expected);
    }
}

#[tokio::test]
async fn a_passkeys_answer_has_16_kib() {
    let (site, context) = (Site::new(FactorDevice::PasskeyAlone).await, context());
    for (size, is_taken) in [(16 * 1024, true), (16 * 1024 + 1, false)] {
        let step = site.begin(&context).await;
        let padded = format!("{:size$}", site.genuine(&step).await.get("answer").unwrap());
        assert_eq!(outcome(&site.send(&context, &step, form(&[("answer", &padded)])).await) == "low", is_taken);
    }
}

#[tokio::test]
async fn a_passkey_must_verify_the_person_for_this_origin_and_challenge_and_count_upwards() {
    let site = Site::new(FactorDevice::PasskeyAlone).await;
    assert_eq!(site.create(PRESENT), None);
    let context = context();
    for (origin, flags, counter, is_taken) in [
        (ORIGIN, PRESENT, 1, false),
        ("https://login.example.si.example.org", VERIFIED, 1, false),
        (ORIGIN, VERIFIED, 5, true),
        (ORIGIN, VERIFIED, 5, false),
        (ORIGIN, VERIFIED, 6, true),
    ] {
        let step = site.begin(&context).await;
        let signed = site.sign(&step, &site.key, origin, &authenticator_data(flags, counter));
        assert_ne!(site.attempt(0, signed.clone()).await, "low");
        assert_eq!(outcome(&site.send(&context, &step, signed).await) == "low", is_taken, "{origin} {flags} {counter}");
    }
}

#[tokio::test]
async fn an_answer_counts_once_also_without_a_counter() {
    let (site, context) = (Site::new(FactorDevice::PasskeyAlone).await, context());
    let step = site.begin(&context).await;
    let signed = site.genuine(&step).await;
    assert_eq!(outcome(&site.send(&context, &step, signed.clone()).await), "low");
    assert!(outcome(&site.send(&context, &step, signed).await).contains("answered already"));
}
