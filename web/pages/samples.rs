//! Made-up screens that reach every branch of the flow's templates and every notice.

use std::str::FromStr;
use std::sync::Arc;

use sicas_domain::{
    Agreement, Asked, Basis, Choice, FlowId, Gap, Level, MethodOffer, MethodPage, Missing, Notice, Private, Reference,
    Reviewed, Screen, Service, Text, ValueKind, View,
};

/// Stays text wherever it is shown.
pub(crate) const HOSTILE: &str = "\"'><blink>&{{ 7 * 7 }}";

const LAW: &str = "Zakon o splošnem upravnem postopku, 139. člen";

pub(super) fn service() -> Service {
    Service {
        id: id("e-permits"),
        name: Text::new("e-Dovoljenja", "e-Permits"),
        institution: Some(Text::new("Urad za dovoljenja", "Permits Office")),
        purpose: Some(Text::new("Oddaja vloge za obrtno dovoljenje", "Applying for a trade permit")),
        privacy_url: Some("https://dovoljenja.example/zasebnost".to_owned()),
        logo: sicas_domain::Logo::inline(b"<svg xmlns='http://www.w3.org/2000/svg'/>"),
        sector: "e-permits".to_owned(),
        naming: Default::default(),
        sso: true,
        agreement: Agreement {
            registers: Default::default(),
            required_roles: Default::default(),
            level: Level::Substantial,
            methods: None,
            attributes: Default::default(),
            always_review: false,
            remember_consent: true,
            profile: None,
        },
    }
}

pub(super) fn screens() -> Vec<Screen> {
    let screen = |service: &Arc<Service>, notice, view| Screen {
        flow: FlowId::random(),
        token: HOSTILE.into(),
        reference: Reference::random(),
        service: Arc::clone(service),
        notice,
        view,
        language: None,
    };
    let hostile = || Text::plain(HOSTILE);
    let usual = Arc::new(service());
    let bare = Arc::new(Service { institution: None, purpose: None, privacy_url: None, logo: None, ..service() });
    let odd = Arc::new(Service {
        name: hostile(),
        institution: Some(hostile()),
        purpose: Some(hostile()),
        privacy_url: Some(format!("https://dovoljenja.example/?{HOSTILE}")),
        logo: sicas_domain::Logo::remote(&format!("https://dovoljenja.example/?{HOSTILE}")),
        ..service()
    });
    let mut screens: Vec<_> = views(Text::new).into_iter().map(|view| screen(&usual, None, view)).collect();
    screens.extend(sparse_views().into_iter().map(|view| screen(&bare, None, view)));
    screens.extend(notices().into_iter().map(|(notice, view)| screen(&usual, Some(notice), view)));
    let faults = sicas_domain::CertificateFault::ALL.map(Notice::Certificate);
    screens.extend(faults.map(|notice| screen(&usual, Some(notice), method(Level::Substantial))));
    screens.extend(super::certificate::views().map(|view| screen(&usual, None, view)));
    screens.extend(super::factors::views().map(|(notice, view)| screen(&usual, notice, view)));
    screens.extend(views(|_, _| hostile()).into_iter().map(|view| screen(&odd, None, view)));
    screens
}

fn id<T: FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().expect("the samples' ids are valid")
}

/// Every view, with all that it can show. `text` makes each piece of text in it.
fn views(text: impl Fn(&'static str, &'static str) -> Text) -> Vec<View> {
    let typed = |value| Private::from(text(value, value).sl);
    let law = || text(LAW, LAW).sl;
    let eid = || text("Elektronska osebna izkaznica", "Electronic identity card");
    let crp = || text("Centralni register prebivalstva", "Central Population Register");
    let tax = || ("tax_number", text("Davčna številka", "Tax number"));
    let born = || ("birth_date", text("Datum rojstva", "Date of birth"));
    let address = || ("address", text("Naslov", "Address"));
    let roles = || ("roles", text("Vloge", "Roles"));
    let asked = |(name, label), required, legal_basis| Asked {
        id: id(name),
        label,
        required,
        legal_basis,
        first_login_only: name == "birth_date",
    };
    let missing = |(name, label), source, gap| Missing { id: id(name), label, source, gap };
    let reviewed = |(name, label), kind, values: &[&'static str], required, basis| {
        let values = values.iter().map(|value| typed(value)).collect();
        Reviewed { id: id(name), label, kind, values, source: crp(), required, basis }
    };
    let description = text("Potrebujete izkaznico in njeno kodo PIN.", "You need the card and its PIN.");
    let methods = vec![
        MethodOffer { id: id("eid"), name: eid(), description: Some(description), level: Level::High },
        MethodOffer {
            id: id("bank"),
            name: text("Spletna banka", "Bank"),
            description: None,
            level: Level::Substantial,
        },
    ];
    let page = MethodPage { step: "password".to_owned(), values: [("username".to_owned(), typed("spela"))].into() };
    let values = ["AT", "ES", "HR", "XA"].map(|code| (code.to_owned(), Private::default())).into();
    let countries = MethodPage { step: "country".to_owned(), values };
    let choice = |label| Choice { id: typed(label), label: typed(label) };
    vec![
        View::Consent {
            asked: vec![asked(born(), true, None), asked(address(), false, None), asked(roles(), false, Some(law()))],
            by_law: vec![asked(tax(), true, Some(law()))],
        },
        View::Method { level: Level::Substantial, methods: methods.clone() },
        View::MethodPage { method: text("Uporabniško ime in geslo", "Username and password"), page, back: true },
        View::MethodPage { method: text("Tuja e-identiteta", "Foreign eID"), page: countries, back: true },
        method_page("directory", "username", typed("spela")),
        method_page("challenge", "prompt", typed("Enter the next code")),
        View::FirstTime { method: eid() },
        View::Register { username: typed("spela"), email: typed("spela@example.org"), method: Some(eid()) },
        View::Link { method: eid(), username: typed("spela"), password: true, methods: methods.clone() },
        View::Link { method: eid(), username: Private::default(), password: false, methods },
        View::Choose {
            register: text("Poslovni register", "Business Register"),
            choices: vec![choice("Čebelarstvo Žužek d.o.o."), choice("Šivalnica Nit d.o.o.")],
        },
        View::Review {
            values: vec![
                reviewed(tax(), ValueKind::TaxNumber, &["50223054"], true, Basis::Law(law())),
                reviewed(born(), ValueKind::Date, &["1985-03-14"], true, Basis::Consent),
                reviewed(roles(), ValueKind::Text, &["vlagateljica", "podpisnica"], false, Basis::Consent),
            ],
            missing: vec![missing(address(), Some(crp()), Gap::NotFound), missing(roles(), Some(crp()), Gap::Unusable)],
            may_remember: true,
        },
        View::Incomplete { missing: vec![missing(born(), Some(crp()), Gap::Unavailable)], back: false },
        View::Incomplete {
            missing: vec![missing(born(), Some(crp()), Gap::Ambiguous), missing(tax(), None, Gap::ActsPrivately)],
            back: true,
        },
        View::Organisation {
            register: text("Poslovni register", "Business Register"),
            number: typed("9331310000"),
            from_login: true,
            may_name: true,
            may_act_privately: true,
        },
        View::NoRole { roles: vec![typed("podpisnica").expose().to_owned()] },
        View::Incomplete {
            missing: vec![missing(born(), Some(crp()), Gap::Invalid), missing(tax(), None, Gap::NoSource)],
            back: true,
        },
    ]
}

fn method_page(step: &str, name: &str, value: Private) -> View {
    let page = MethodPage { step: step.to_owned(), values: [(name.to_owned(), value)].into() };
    View::MethodPage { method: Text::new("Službeni račun", "Work account"), page, back: true }
}

fn password() -> View {
    let page = MethodPage { step: "password".to_owned(), values: Default::default() };
    View::MethodPage { method: Text::new("Geslo", "Password"), page, back: false }
}

fn register() -> View {
    View::Register { username: Private::default(), email: Private::default(), method: None }
}

fn method(level: Level) -> View {
    let offer = MethodOffer { id: id("eid"), name: Text::plain("eID"), description: None, level };
    View::Method { level, methods: vec![offer] }
}

fn organisation(may_name: bool) -> View {
    let (register, number) = (Text::plain("PRS"), Private::default());
    View::Organisation { register, number, from_login: false, may_name, may_act_privately: !may_name }
}

fn link(password: bool) -> View {
    View::Link { method: Text::plain("eID"), username: Private::default(), password, methods: Vec::new() }
}

/// Views with the least that they can show.
fn sparse_views() -> Vec<View> {
    let asked = |required| Asked {
        id: id("email"),
        label: Text::new("E-naslov", "E-mail"),
        required,
        legal_basis: None,
        first_login_only: true,
    };
    vec![
        View::Consent { asked: vec![asked(false)], by_law: Vec::new() },
        View::Consent { asked: vec![asked(true)], by_law: Vec::new() },
        View::Review { values: Vec::new(), missing: Vec::new(), may_remember: false },
        password(),
        register(),
        link(false),
        organisation(false),
    ]
}

fn notices() -> Vec<(Notice, View)> {
    vec![
        (Notice::WrongCredentials, password()),
        (Notice::Throttled { seconds: 120 }, password()),
        (Notice::UsernameTaken, register()),
        (Notice::UsernameInvalid, register()),
        (Notice::PasswordTooShort { least: 10 }, register()),
        (Notice::PasswordTooLong { most: 256 }, register()),
        (Notice::PasswordGuessable, register()),
        (Notice::EmailInvalid, register()),
        (
            Notice::Several(
                Notice::UsernameInvalid.into(),
                vec![Notice::PasswordTooShort { least: 10 }, Notice::EmailInvalid],
            ),
            register(),
        ),
        (Notice::PasswordCommon, register()),
        (Notice::OrganisationNumberInvalid, organisation(true)),
        (Notice::NotRepresentative, organisation(true)),
        (Notice::AccountDeleted, password()),
        (Notice::AlreadyLinked, method(Level::Minimal)),
        (Notice::LinkTaken, method(Level::Minimal)),
        (Notice::MethodCancelled, method(Level::Minimal)),
        (Notice::MethodFailed, method(Level::Low)),
        (Notice::MethodUnavailable, method(Level::Low)),
        (Notice::MethodTooSlow, method(Level::Low)),
        (Notice::LevelTooLow, method(Level::High)),
        (Notice::AccountLocked, method(Level::High)),
        (Notice::LinkNeedsLevel(Level::High), link(true)),
        (Notice::LinkSecondTaxNumber, link(true)),
        (Notice::LinkNoAccount, link(true)),
        (Notice::SessionChanged, method(Level::Minimal)),
        (Notice::AccountChanged, method(Level::Minimal)),
        (Notice::AgreementChanged, method(Level::Minimal)),
    ]
}
