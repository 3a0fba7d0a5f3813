//! What a waiting flow shows. Every page's form also carries [`Screen::token`] in the field `token`.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{AttributeId, ValueKind};
use crate::{Basis, Choice, FlowId, Language, Level, MethodId, MethodPage, Private, Reference, Service, Text};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Screen {
    pub flow: FlowId,
    pub token: Private,
    pub reference: Reference,
    pub service: Arc<Service>,
    /// What came of the person's last step.
    pub notice: Option<Notice>,
    pub view: View,
    /// The language that the service's request chose, if any.
    pub language: Option<Language>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum View {
    /// `attribute` for each optional one that is ticked; `action` = `accept` or `deny`.
    Consent {
        asked: Vec<Asked>,
        /// Required and with a legal basis: shown for information.
        by_law: Vec<Asked>,
    },
    /// `method`; `action` = `cancel`.
    Method { level: Level, methods: Vec<MethodOffer> },
    /// A method's own page: its own fields; `action` = `cancel`, or `back` where `back` is set.
    MethodPage { method: Text, page: MethodPage, back: bool },
    /// `action` = `link`, `register` or `cancel`.
    FirstTime { method: Text },
    /// `username`, `password`, `email`; `action` = `register` or `back`.
    Register {
        username: Private,
        email: Private,
        /// The method whose identity the new account will get.
        method: Option<Text>,
    },
    /// `username`, `password` and `action` = `link`, where `password` is set; `method`; `action` = `back`.
    Link { method: Text, username: Private, password: bool, methods: Vec<MethodOffer> },
    /// `choice`, valued by id; `action` = `cancel`.
    Choose { register: Text, choices: Vec<Choice> },
    /// `number` and `action` = `represent`, where `may_name` is set; `action` = `private`, where allowed, or `cancel`.
    Organisation {
        register: Text,
        number: Private,
        /// The number came with the login.
        from_login: bool,
        may_name: bool,
        may_act_privately: bool,
    },
    /// The person has none of these roles. `action` = `deny`, `retry`, or `back` to the methods.
    NoRole { roles: Vec<String> },
    /// `remember`, where `may_remember` is set; `action` = `accept` or `deny`.
    Review { values: Vec<Reviewed>, missing: Vec<Missing>, may_remember: bool },
    /// A required attribute could not be had. `action` = `retry`, `cancel`, or `back` to the methods where `back` is set.
    Incomplete { missing: Vec<Missing>, back: bool },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asked {
    pub id: AttributeId,
    pub label: Text,
    pub required: bool,
    pub legal_basis: Option<String>,
    pub first_login_only: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MethodOffer {
    pub id: MethodId,
    pub name: Text,
    pub description: Option<Text>,
    pub level: Level,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reviewed {
    pub id: AttributeId,
    pub label: Text,
    pub kind: ValueKind,
    pub values: Vec<Private>,
    pub source: Text,
    pub required: bool,
    pub basis: Basis,
}

/// What a review page shows, for the person to keep (§4.4).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extract {
    pub reference: Reference,
    pub service: Arc<Service>,
    /// What the service knows the person by. `None` until a first release has settled that.
    pub identifier: Option<Private>,
    pub method: Text,
    pub level: Level,
    pub made_at: crate::Timestamp,
    pub values: Vec<Reviewed>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Missing {
    pub id: AttributeId,
    pub label: Text,
    /// The register that was asked, if one was.
    pub source: Option<Text>,
    pub gap: Gap,
}

/// Why an attribute is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Gap {
    /// The register failed or did not answer in time; a retry may help.
    Unavailable,
    /// The register answered, but about another person, or with nothing that can be read.
    Unusable,
    /// The source does not know the person, or has no such value for them.
    NotFound,
    /// The source's value is malformed.
    Invalid,
    /// Neither this login nor a register that it may ask has it.
    NoSource,
    /// The source has several records, and none can be taken for the person's.
    Ambiguous,
    /// It is about an organisation, and the person acts for none.
    ActsPrivately,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Notice {
    /// One answer for an unknown name and a wrong password.
    WrongCredentials,
    /// A one-time code that is wrong, or was used before.
    WrongCode,
    NumberInvalid,
    /// No messages are sent to this telephone number.
    NumberNotServed,
    Throttled {
        seconds: u64,
    },
    UsernameTaken,
    /// Not 3 to 64 letters, digits and `. _ - @ +`.
    UsernameInvalid,
    PasswordTooShort {
        least: usize,
    },
    PasswordTooLong {
        most: usize,
    },
    /// It is, or merely repeats, the username, the e-mail address or a character.
    PasswordGuessable,
    /// It is on a list of common passwords, or follows a common pattern.
    PasswordCommon,
    EmailInvalid,
    /// About several fields of one form: the first, and the others.
    Several(Box<Self>, Vec<Self>),
    MethodCancelled,
    /// The provider refused, or its answer was not accepted.
    MethodFailed,
    MethodUnavailable,
    MethodTooSlow,
    /// The provider proved a lower level than the service needs.
    LevelTooLow,
    Certificate(crate::CertificateFault),
    OrganisationNumberInvalid,
    /// One answer for an unknown organisation and one that does not list the person.
    NotRepresentative,
    AccountLocked,
    AccountDeleted,
    /// The identity that was to be linked belongs to another account.
    LinkTaken,
    /// It belongs to this account.
    AlreadyLinked,
    /// The account has a stronger identity, and must be proved with one of at least this level.
    LinkNeedsLevel(Level),
    LinkSecondTaxNumber,
    /// The identity offered as proof belongs to no account.
    LinkNoAccount,
    /// The session ended, or another person logged in, so the flow began again.
    SessionChanged,
    /// The login just made belongs to another account than the browser's session did.
    AccountChanged,
    /// What the service asks for has changed, so the flow began again.
    AgreementChanged,
}
