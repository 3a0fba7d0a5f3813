use std::net::IpAddr;

use futures_util::future::join_all;
use sicas_domain::{NewAccount, Registration, Secret};

use super::*;
use crate::methods::conformance::{Stage, suite};
use crate::testing::{Backend, context};

const HOME: &str = "192.0.2.1";
const WRONG: Result<(), Notice> = Err(Notice::WrongCredentials);
/// Of the password `password`, at a small cost, from the tests of the reference implementation, phc-winner-argon2.
pub(crate) const CHEAP_HASH: &str =
    "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4";

/// Has the accounts `mojca` and `tat`.
struct Site {
    backend: Backend,
    method: PasswordMethod,
    start: MethodContext,
}

fn method(backend: &Backend) -> PasswordMethod {
    let settings = PasswordSettings { id: "password".parse().unwrap(), name: None, description: None };
    PasswordMethod::new(settings, backend.store.clone())
}

fn form(username: &str, password: &str) -> Params {
    [("username", username), ("password", password), ("email", "m@example.si"), ("action", "login")]
        .into_iter()
        .collect()
}

impl Site {
    async fn new() -> Self {
        let backend = Backend::new().await;
        let method = PasswordMethod { hasher: Hasher::new(8, 256), ..method(&backend) };
        let site = Self { backend, method, start: context() };
        for name in ["mojca", "tat"] {
            let (username, email) = (name.into(), "m@example.si".into());
            site.register(Credentials { username, hash: CHEAP_HASH.into(), email, email_confirmed: false }).await;
        }
        site
    }

    async fn register(&self, credentials: Credentials) -> AccountId {
        let credentials = Some((self.method.info.id.clone(), credentials));
        let new = NewAccount { id: AccountId::random(), seed: Secret::random(), credentials, identity: None };
        match self.backend.store.register(new, self.start.now).await.unwrap() {
            Registration::Registered(account) => account.id,
            other => panic!("{other:?}"),
        }
    }

    fn context(&self, address: &str, second: u64) -> MethodContext {
        let now = self.start.now + Duration::from_secs(second);
        MethodContext { address: address.parse().unwrap(), now, ..self.start.clone() }
    }

    async fn send(&self, form: Params) -> Result<MethodStep, MethodError> {
        self.method.step(&self.start, MethodInput::Form { state: MethodState::default(), form }).await
    }

    async fn guess(&self, username: &str, password: &str, address: &str, second: u64) -> Result<(), Notice> {
        let context = self.context(address, second);
        self.method.log_in(&form(username, password), context.address, context.now).await.unwrap().map(drop)
    }

    /// Failures in the first second, each from a network of its own.
    async fn besiege(&self, username: &str, networks: std::ops::Range<u8>) {
        for last in networks {
            assert_eq!(self.guess(username, "no", &IpAddr::from([198, 51, 100, last]).to_string(), 0).await, WRONG);
        }
    }
}

fn wait(seconds: u64) -> Result<(), Notice> {
    Err(Notice::Throttled { seconds })
}

#[async_trait]
impl Stage for Site {
    fn node(&self) -> Box<dyn Method> {
        Box::new(method(&self.backend))
    }

    async fn genuine(&self, _: &MethodStep) -> Params {
        form("mojca", "password")
    }

    async fn forged(&self, _: &MethodStep) -> Params {
        form("mojca", "ugibanje")
    }

    fn private(&self) -> &[&str] {
        &["mojca", "ugibanje"]
    }
}

suite!(Site::new().await);

#[tokio::test]
async fn who_has_enrolled_logs_in_by_any_spelling() {
    let site = Site::new().await;
    let credentials = site.method.enrol(&site.start, &form("Žiga", "čebela leti daleč")).await.unwrap().unwrap();
    assert!(!credentials.email_confirmed);
    let account = site.register(credentials).await;
    let step = site.send(form(" z\u{30c}IGA", "c\u{30c}ebela leti daleč")).await.unwrap();
    let MethodStep::Identity(identity) = step else { panic!("{step:?}") };
    assert_eq!((identity.account, identity.level, identity.attributes.len()), (Some(account), Level::Minimal, 0));
    assert_eq!(site.guess("žiga", "Čebela leti daleč", HOME, 0).await, WRONG);
}

#[tokio::test]
async fn the_page_keeps_the_username_and_offers_registration() {
    let site = Site::new().await;
    let MethodStep::Page { page, notice, .. } = site.send(form("Mojca", "no")).await.unwrap() else { panic!() };
    assert_eq!((page.step.as_str(), notice), ("password", Some(Notice::WrongCredentials)));
    assert_eq!(page.values, [("username".into(), "Mojca".into())].into());
    assert_eq!(site.send([("action", "register")].into_iter().collect()).await.unwrap(), MethodStep::Register);
}

#[tokio::test]
async fn an_unknown_name_is_answered_hashed_and_throttled_like_a_known_one() {
    let site = Site::new().await;
    for name in ["mojca", "nihče"] {
        for _ in 0..5 {
            assert_eq!(site.guess(name, "no", HOME, 0).await, WRONG);
        }
    }
    // With the hasher closed, whatever needs a hash fails, and whatever is throttled first does not.
    site.method.hasher.close();
    for name in ["mojca", "nihče"] {
        assert_eq!(site.guess(name, "no", HOME, 0).await, wait(15));
        let context = site.context(HOME, 15);
        let later = site.method.log_in(&form(name, "no"), context.address, context.now).await;
        assert!(matches!(later, Err(MethodError::Overloaded)));
    }
}

#[tokio::test]
async fn a_reload_keeps_the_hasher() {
    let backend = Backend::new().await;
    assert!(Arc::ptr_eq(&method(&backend).hasher, &method(&backend).hasher));
}

#[tokio::test]
async fn the_wait_doubles_up_to_a_quarter_of_an_hour_and_knocking_does_not_lengthen_it() {
    let (site, mut second) = (Site::new().await, 0);
    for _ in 0..4 {
        assert_eq!(site.guess("mojca", "no", HOME, 0).await, WRONG);
    }
    for seconds in [15, 30, 60, 120, 240, 480, 900, 900] {
        assert_eq!(site.guess("mojca", "no", HOME, second).await, WRONG);
        assert_eq!(site.guess("MOJCA", "password", HOME, second).await, wait(seconds));
        second += seconds;
        assert_eq!(site.guess("mojca", "password", HOME, second - 1).await, wait(1));
    }
    assert_eq!(site.guess("mojca", "password", HOME, second).await, Ok(()));
    assert_eq!(site.guess("mojca", "no", HOME, second).await, WRONG);
    assert_eq!(site.guess("mojca", "password", HOME, second).await, Ok(()));
}

#[tokio::test]
async fn a_network_is_an_ipv4_address_or_an_ipv6_64() {
    let site = Site::new().await;
    for (guesser, same, other) in [
        ("2001:db8::1", "2001:db8::ffff:1:2:3", "2001:db8:0:1::1"),
        ("::ffff:192.0.2.7", "192.0.2.7", "::ffff:192.0.2.8"),
    ] {
        for _ in 0..5 {
            assert_eq!(site.guess("mojca", "no", guesser, 0).await, WRONG);
        }
        assert_eq!(site.guess("mojca", "password", same, 0).await, wait(15));
        assert_eq!(site.guess("mojca", "password", other, 0).await, Ok(()));
    }
}

#[tokio::test]
async fn parallel_guesses_do_not_slip_past() {
    let site = Site::new().await;
    let mut answers = join_all((0..64).map(|_| site.guess("mojca", "no", HOME, 0))).await;
    for _ in 0..6 {
        answers.push(site.guess("mojca", "no", HOME, 0).await);
    }
    assert_eq!(answers.iter().filter(|answer| **answer == WRONG).count(), 5);
}

#[tokio::test]
async fn successes_do_not_count() {
    let site = Site::new().await;
    for _ in 0..101 {
        assert_eq!(site.guess("mojca", "password", HOME, 0).await, Ok(()));
    }
    assert_eq!(site.guess("mojca", "password", "192.0.2.2", 0).await, Ok(()));
}

#[tokio::test]
async fn a_network_cannot_spray_names_nor_buy_guesses_with_an_account_of_its_own() {
    let site = Site::new().await;
    for _ in 0..25 {
        assert_eq!(site.guess("tat", "password", HOME, 0).await, Ok(()));
        for _ in 0..4 {
            assert_eq!(site.guess("tat", "no", HOME, 0).await, WRONG);
        }
    }
    assert_eq!(site.guess("mojca", "password", HOME, 0).await, wait(900));
    assert_eq!(site.guess("mojca", "password", HOME, 900).await, Ok(()));
}

#[tokio::test]
async fn many_networks_together_are_slowed_and_do_not_lock_the_owner_out() {
    let site = Site::new().await;
    assert_eq!(site.guess("mojca", "password", HOME, 0).await, Ok(()));
    site.besiege("mojca", 0..20).await;
    site.besiege("mojca", 0..1).await;
    assert_eq!(site.guess("mojca", "no", "198.51.100.0", 0).await, wait(3600));
    assert_eq!(site.guess("mojca", "password", "192.0.2.2", 0).await, Ok(()));

    site.besiege("mojca", 21..100).await;
    // Registering the name anew makes no network familiar to the account that has it.
    site.method.enrol(&site.context("192.0.2.3", 0), &form("mojca", "čebela leti daleč")).await.unwrap().unwrap();
    assert_eq!(site.guess("mojca", "password", "192.0.2.3", 0).await, wait(3600));
    assert_eq!(site.guess("mojca", "password", HOME, 0).await, Ok(()));
    assert_eq!(site.guess("mojca", "password", "192.0.2.3", 3600).await, Ok(()));
}

#[tokio::test]
async fn a_name_is_guarded_from_its_20th_failure_and_closed_from_its_100th() {
    for (failures, tries) in [(17, 3), (18, 2), (99, 1), (100, 0)] {
        let site = Site::new().await;
        site.besiege("mojca", 0..failures).await;
        for _ in 0..tries {
            assert_eq!(site.guess("mojca", "no", HOME, 0).await, WRONG, "{failures}");
        }
        assert_eq!(site.guess("mojca", "no", HOME, 0).await, wait(3600), "{failures}");
    }
}

#[tokio::test]
async fn registrations_from_one_network_are_bounded() {
    let (site, form) = (Site::new().await, form("žiga", "čebela leti daleč"));
    let (store, network) = (&*site.backend.store, Network::of(HOME.parse().unwrap()));
    for _ in 0..240 {
        assert_eq!(throttle::count_enrolment(store, network, site.start.now).await, Ok(None));
    }
    assert_eq!(site.method.enrol(&site.context(HOME, 1), &form).await.unwrap().map(drop), wait(59));
    assert!(site.method.enrol(&site.context(HOME, 60), &form).await.unwrap().is_ok());
}
