//! What the templates of a flow's pages are told.

use serde::Serialize;
use serde_json::{Value, json};
use sicas_domain::{
    Asked, CertificateFault, FlowId, Gap, Language, MethodOffer, Missing, NeededKind, Notice, Reviewed, Screen,
    Service, Text, ValueKind, View,
};

use super::{Page, samples};

pub(super) struct FlowPage(pub Screen);

impl FlowPage {
    fn step(&self) -> &str {
        match &self.0.view {
            View::Consent { .. } => "consent",
            View::Method { .. } => "method",
            View::MethodPage { page, .. } => &page.step,
            View::FirstTime { .. } => "first-time",
            View::Register { .. } => "register",
            View::Link { .. } => "link",
            View::Choose { .. } => "choose",
            View::Organisation { .. } => "organisation",
            View::NoRole { .. } => "no-role",
            View::Review { .. } => "review",
            View::Incomplete { .. } => "incomplete",
        }
    }

    fn has_another_way(&self) -> bool {
        match &self.0.view {
            View::Method { methods, .. } => methods.len() > 1,
            View::Link { methods, password, .. } => methods.len() + usize::from(*password) > 1,
            View::MethodPage { back, .. } => *back,
            _ => false,
        }
    }
}

impl Page for FlowPage {
    fn template(&self) -> String {
        let folder = if matches!(self.0.view, View::MethodPage { .. }) { "methods" } else { "flow" };
        format!("{folder}/{}.html", self.step())
    }

    fn variables(&self, language: Language) -> impl Serialize {
        let screen = &self.0;
        json!({
            "step": self.step(),
            "action": flow_path(screen.flow),
            "flow": screen.flow,
            "token": screen.token,
            "reference": screen.reference,
            "service": service_variables(&screen.service, language),
            "notice": screen.notice.as_ref().map(notice),
            "has_another_way": self.has_another_way(),
            "page": view(&screen.view, language),
        })
    }

    fn samples() -> Vec<Self> {
        samples::screens().into_iter().map(Self).collect()
    }
}

pub(super) fn flow_path(flow: FlowId) -> String {
    format!("/flow/{}", flow.expose())
}

pub(super) fn service_variables(service: &Service, language: Language) -> Value {
    json!({
        "id": service.id,
        "name": service.name.get(language),
        "institution": optional(service.institution.as_ref(), language),
        "purpose": optional(service.purpose.as_ref(), language),
        "logo": service.logo.as_ref().map(sicas_domain::Logo::address),
        "privacy_url": service.privacy_url.as_deref().and_then(web_address),
    })
}

/// Escaping does not make `javascript:` harmless in a link.
pub(super) fn web_address(address: &str) -> Option<&str> {
    let (scheme, _) = address.split_once("://")?;
    (scheme.eq_ignore_ascii_case("https") || scheme.eq_ignore_ascii_case("http")).then_some(address)
}

/// A time to wait, rounded up to a unit that reads well.
pub(super) fn wait(seconds: u64) -> Value {
    match seconds {
        0..60 => json!({ "unit": "seconds", "count": seconds.max(1) }),
        _ => json!({ "unit": "minutes", "count": seconds.div_ceil(60) }),
    }
}

fn optional(text: Option<&Text>, language: Language) -> Option<&str> {
    text.map(|text| text.get(language))
}

fn view(view: &View, language: Language) -> Value {
    let attributes = |list: &mut dyn Iterator<Item = &Asked>| -> Vec<Value> {
        let facts = |Asked { id, label, legal_basis, first_login_only, .. }: &Asked| {
            let label = label.get(language);
            json!({ "id": id, "label": label, "legal_basis": legal_basis, "first_login_only": first_login_only })
        };
        list.map(facts).collect()
    };
    match view {
        View::Consent { asked, by_law } => json!({
            "required": attributes(&mut asked.iter().filter(|attribute| attribute.required)),
            "optional": attributes(&mut asked.iter().filter(|attribute| !attribute.required)),
            "by_law": attributes(&mut by_law.iter()),
        }),
        View::Method { level, methods } => json!({ "level": level, "methods": offers(methods, language) }),
        View::MethodPage { method, page, back } => {
            json!({ "method": method.get(language), "values": page.values, "back": back })
        }
        View::FirstTime { method } => json!({ "method": method.get(language) }),
        View::Register { username, email, method } => {
            json!({ "username": username, "email": email, "method": optional(method.as_ref(), language) })
        }
        View::Link { method, username, password, methods } => json!({
            "method": method.get(language),
            "username": username,
            "password": password,
            "methods": offers(methods, language),
        }),
        View::Choose { register, choices } => json!({ "register": register.get(language), "choices": choices }),
        View::Organisation { register, number, from_login, may_name, may_act_privately } => json!({
            "register": register.get(language),
            "number": number,
            "from_login": from_login,
            "may_name": may_name,
            "may_act_privately": may_act_privately,
        }),
        View::NoRole { roles } => json!({ "roles": roles }),
        View::Review { values, missing, may_remember } => json!({
            "attributes": values.iter().map(|value| reviewed(value, language)).collect::<Vec<_>>(),
            "missing": gaps(missing, language),
            "may_remember": may_remember,
        }),
        View::Incomplete { missing, back } => json!({
            "missing": gaps(missing, language),
            "passing": missing.iter().all(|missing| missing.gap == Gap::Unavailable),
            "back": back,
        }),
    }
}

fn offers(methods: &[MethodOffer], language: Language) -> Vec<Value> {
    let offer = |method: &MethodOffer| {
        let description = optional(method.description.as_ref(), language);
        json!({ "id": method.id, "name": method.name.get(language), "description": description, "level": method.level })
    };
    methods.iter().map(offer).collect()
}

fn gaps(missing: &[Missing], language: Language) -> Vec<Value> {
    let gap = |missing: &Missing| {
        let source = optional(missing.source.as_ref(), language);
        json!({ "id": missing.id, "label": missing.label.get(language), "source": source, "gap": missing.gap })
    };
    missing.iter().map(gap).collect()
}

fn reviewed(attribute: &Reviewed, language: Language) -> Value {
    let value = |text: &str| {
        let parts: Option<Vec<u16>> = text.split('-').map(|part| part.parse().ok()).collect();
        let date = match (attribute.kind, parts.as_deref()) {
            (ValueKind::Date, Some(&[year, month @ 1..=12, day])) => {
                json!({ "year": year, "month": month, "day": day })
            }
            _ => Value::Null,
        };
        json!({ "text": text, "date": date })
    };
    json!({
        "id": attribute.id,
        "label": attribute.label.get(language),
        "values": attribute.values.iter().map(|text| value(text.expose())).collect::<Vec<_>>(),
        "source": attribute.source.get(language),
        "required": attribute.required,
        "legal_basis": attribute.basis.legal_basis(),
    })
}

/// `field` names the input that the notice is about, so that the two can be tied together for a screen reader.
pub(crate) fn notice(notice: &Notice) -> Value {
    let (name, field) = match notice {
        Notice::Several(first, others) => return several(first, others),
        Notice::WrongCredentials => ("wrong_credentials", ""),
        Notice::WrongCode => ("wrong_code", "code"),
        Notice::NumberInvalid => ("number_invalid", "number"),
        Notice::NumberNotServed => ("number_not_served", "number"),
        Notice::Throttled { .. } => ("throttled", ""),
        Notice::UsernameTaken => ("username_taken", "username"),
        Notice::UsernameInvalid => ("username_invalid", "username"),
        Notice::PasswordTooShort { .. } => ("password_too_short", "password"),
        Notice::PasswordTooLong { .. } => ("password_too_long", "password"),
        Notice::PasswordGuessable => ("password_guessable", "password"),
        Notice::PasswordCommon => ("password_common", "password"),
        Notice::AccountDeleted => ("account_deleted", ""),
        Notice::LinkTaken => ("link_taken", ""),
        Notice::AlreadyLinked => ("already_linked", ""),
        Notice::EmailInvalid => ("email_invalid", "email"),
        Notice::MethodCancelled => ("method_cancelled", ""),
        Notice::MethodFailed => ("method_failed", ""),
        Notice::MethodUnavailable => ("method_unavailable", ""),
        Notice::MethodTooSlow => ("method_too_slow", ""),
        Notice::LevelTooLow => ("level_too_low", ""),
        Notice::Certificate(fault) => (fault.name(), ""),
        Notice::OrganisationNumberInvalid => ("organisation_number_invalid", "number"),
        Notice::NotRepresentative => ("not_representative", "number"),
        Notice::AccountLocked => ("account_locked", ""),
        Notice::LinkNeedsLevel(_) => ("link_needs_level", ""),
        Notice::LinkSecondTaxNumber => ("link_second_tax_number", ""),
        Notice::LinkNoAccount => ("link_no_account", ""),
        Notice::SessionChanged => ("session_changed", ""),
        Notice::AccountChanged => ("account_changed", ""),
        Notice::AgreementChanged => ("agreement_changed", ""),
    };
    let (count, seconds, level) = match *notice {
        Notice::PasswordTooShort { least: count } | Notice::PasswordTooLong { most: count } => (count, 0, ""),
        Notice::Throttled { seconds } => (0, seconds, ""),
        Notice::LinkNeedsLevel(level) => (0, 0, level.name()),
        _ => (0, 0, ""),
    };
    let error = !matches!(
        notice,
        Notice::MethodCancelled
            | Notice::AlreadyLinked
            | Notice::SessionChanged
            | Notice::AccountChanged
            | Notice::AgreementChanged
    );
    let of_method = matches!(
        notice,
        Notice::Certificate(_)
            | Notice::NumberNotServed
            | Notice::MethodCancelled
            | Notice::MethodFailed
            | Notice::MethodUnavailable
            | Notice::MethodTooSlow
    );
    let (holder, grade) = match notice {
        Notice::Certificate(CertificateFault::WrongKind(kind)) => needed(*kind),
        _ => Default::default(),
    };
    json!({
        "name": name, "field": field, "fields": [field], "others": [], "error": error, "count": count, "wait": wait(seconds), "level": level,
        "of_method": of_method, "holder": holder, "grade": grade,
    })
}

fn several(first: &Notice, others: &[Notice]) -> Value {
    let mut variables = notice(first);
    variables["fields"] = [first].into_iter().chain(others).map(|one| notice(one)["field"].take()).collect();
    variables["others"] = others.iter().map(notice).collect();
    variables
}

/// The two selectors of the message about a certificate of the wrong kind.
fn needed(kind: NeededKind) -> (String, &'static str) {
    let holders =
        [(kind.natural_person, "natural_person"), (kind.employee, "employee"), (kind.legal_person, "legal_person")];
    let holders: Vec<_> = holders.into_iter().filter_map(|(is_taken, name)| is_taken.then_some(name)).collect();
    let grade = match (kind.device, kind.qualified) {
        (true, _) => "device",
        (false, true) => "qualified",
        (false, false) => "any",
    };
    (holders.join("-"), grade)
}
