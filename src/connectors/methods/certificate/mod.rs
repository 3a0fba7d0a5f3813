//! Logging in with a client certificate (§4.2): the browser goes to the certificate listener and comes back, and the
//! person says whether the certificate is theirs.

mod identity;
#[cfg(test)]
mod tests;
mod translation;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use data_encoding::BASE64;
use serde::{Deserialize, Serialize};
use sicas_domain::{
    CERTIFICATE_FIELD, CertificateFault, FlowId, Identity, Level, Method, MethodContext, MethodError, MethodFailure,
    MethodId, MethodInfo, MethodInput, MethodPage, MethodState, MethodStep, Navigation, Notice, Params, Private,
    Secret, Store, Text, Timestamp,
};
use sicas_pki::{Certificate, Reason, Request, Status, Usage, Validator};
use url::Url;

use self::translation::Table;
pub use self::translation::TranslationSettings;
use crate::methods::own_issuer;
use crate::{PasswordMethod, PasswordSettings, SettingsError, require};

/// How long the page that asks "is this you?" stands for the certificate. Whoever finds it later shows their own.
const CONFIRMATION: Duration = Duration::from_mins(3);

#[derive(Clone)]
pub struct CertificateSettings {
    pub id: MethodId,
    pub name: Text,
    pub description: Option<Text>,
    /// The most that it can prove.
    pub level: Level,
    pub levels: CertificateLevels,
    /// Where browsers reach the certificate listener.
    pub url: Url,
    pub validator: Validator,
    /// The trust sets whose certificates it takes.
    pub trust: BTreeSet<String>,
    /// One of those sets is trusted for Slovenian tax numbers.
    pub tax_numbers: bool,
    pub translation: Option<TranslationSettings>,
    /// The account's password is needed too (§2.2.3).
    pub password: bool,
}

/// The level of a login, by its certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CertificateLevels {
    /// Qualified, with its key on a qualified device.
    pub device: Level,
    pub qualified: Level,
    pub other: Level,
}

impl Default for CertificateLevels {
    fn default() -> Self {
        Self { device: Level::High, qualified: Level::Substantial, other: Level::Low }
    }
}

pub struct CertificateMethod {
    info: MethodInfo,
    levels: CertificateLevels,
    url: Url,
    validator: Validator,
    trust: Vec<String>,
    table: Option<Table>,
    password: Option<PasswordMethod>,
    store: Arc<dyn Store>,
}

#[derive(Serialize, Deserialize)]
enum State {
    /// The browser has left for the listener with this token.
    #[serde(rename = "1 sent")]
    Sent(Secret),
    #[serde(rename = "1 shown")]
    Shown(Box<Shown>),
}

#[derive(Serialize, Deserialize)]
struct Shown {
    identity: Identity,
    /// What the page says about the certificate.
    values: BTreeMap<String, Private>,
    asks_password: bool,
    until: Timestamp,
}

impl CertificateMethod {
    pub fn new(settings: CertificateSettings, store: Arc<dyn Store>) -> Result<Self, SettingsError> {
        require(!settings.trust.is_empty(), "trust", "name at least one trust set")?;
        let idle = "none of the sets in `trust` has `tax_numbers = true`, so the table would never be asked";
        require(settings.translation.is_none() || settings.tax_numbers, "translation", idle)?;
        let table = settings.translation.map(Table::new).transpose()?;
        let keys = identity::keys(settings.tax_numbers, table.as_ref());
        let id = settings.id;
        let password = PasswordSettings { id: id.clone(), name: None, description: None };
        Ok(Self {
            info: MethodInfo {
                issuer: own_issuer(&id),
                id,
                name: settings.name,
                description: settings.description,
                level: settings.level,
                provides: identity::provides(&keys),
                keys,
            },
            levels: settings.levels,
            url: settings.url,
            validator: settings.validator,
            trust: settings.trust.into_iter().collect(),
            table,
            password: settings.password.then(|| PasswordMethod::new(password, store.clone())),
            store,
        })
    }

    fn send(&self, context: &MethodContext) -> MethodStep {
        let (token, flow) = (Secret::random(), context.flow.expose());
        let url = format!("{}methods/{}/certificate?flow={flow}&token={}", self.url, self.info.id, token.expose());
        MethodStep::Redirect { to: Navigation::Redirect(url.into()), state: State::Sent(token).stored() }
    }

    async fn examine(&self, context: &MethodContext, params: &Params) -> Result<MethodStep, MethodError> {
        let read = |text: &str| Certificate::from_der(&BASE64.decode(text.as_bytes()).ok()?).ok();
        let mut presented = params.all(CERTIFICATE_FIELD).map(read);
        let certificate = match presented.next() {
            None => return Ok(refuse(CertificateFault::Missing)),
            Some(None) => return Ok(refuse(CertificateFault::Unusable)),
            Some(certificate) => certificate,
        };
        let mut request = Request::new(certificate, presented.flatten().collect(), context.now);
        (request.sets, request.usage) = (self.trust.clone(), Usage::Login);
        let verdict = self.validator.validate(request).await;
        if let Some(reason) = verdict.reason {
            tracing::info!(reference = %context.reference, detail = verdict.detail, "a certificate is not valid");
            return match reason {
                Reason::Busy => Err(MethodError::Overloaded),
                _ if verdict.uncheckable => Ok(refuse(CertificateFault::Uncheckable)),
                _ => Ok(refuse(fault(reason))),
            };
        }
        let identity = match self.identity(context, &verdict).await? {
            Ok(identity) => identity,
            Err(fault) => return Ok(refuse(fault)),
        };
        // Who has no account yet has no password either, and gets or proves one on the next pages.
        let asks_password = self.password.is_some() && self.store.find_account(&identity, context.now).await?.is_some();
        let shown =
            Shown { identity, values: identity::shown(&verdict), asks_password, until: context.now + CONFIRMATION };
        Ok(shown.page(&Params::default(), None))
    }

    async fn confirm(
        &self,
        context: &MethodContext,
        mut shown: Shown,
        form: Params,
    ) -> Result<MethodStep, MethodError> {
        match form.get("action") {
            Some("not-me") => return Ok(refuse(CertificateFault::NotMine)),
            Some("login") if context.now < shown.until => {}
            Some("login") => return Ok(self.send(context)),
            _ => return Ok(shown.page(&form, None)),
        }
        if let Some(password) = &self.password
            && let Some(account) = self.store.find_account(&shown.identity, context.now).await?
        {
            shown.asks_password = true;
            match password
                .step(context, MethodInput::Form { state: MethodState::default(), form: form.clone() })
                .await?
            {
                MethodStep::Identity(proved) if proved.account == Some(account.id) => {}
                MethodStep::Page { notice: Some(notice), .. } => return Ok(shown.page(&form, Some(notice))),
                _ => return Ok(shown.page(&form, Some(Notice::WrongCredentials))),
            }
        }
        if let Some(certificate) = &mut shown.identity.certificate {
            certificate.single_sign_on = form.get("alone").is_none();
        }
        Ok(MethodStep::Identity(shown.identity))
    }
}

#[async_trait]
impl Method for CertificateMethod {
    fn info(&self) -> &MethodInfo {
        &self.info
    }

    async fn step(&self, context: &MethodContext, input: MethodInput) -> Result<MethodStep, MethodError> {
        let invalid = |why: &str| Ok(MethodStep::Failure(MethodFailure::Invalid(why.into())));
        match input {
            MethodInput::Begin => Ok(self.send(context)),
            MethodInput::Callback { state, params } => {
                match (State::load(&state), params.get("token").and_then(Secret::parse)) {
                    (Some(State::Sent(ours)), Some(theirs)) if ours == theirs => self.examine(context, &params).await,
                    _ => invalid("the certificate did not come with this attempt's token"),
                }
            }
            MethodInput::Form { state, form } => match State::load(&state) {
                Some(State::Shown(shown)) => self.confirm(context, *shown, form).await,
                _ => invalid("no certificate has been shown yet"),
            },
        }
    }

    fn flow_of(&self, params: &Params) -> Option<FlowId> {
        FlowId::parse(params.get("flow")?)
    }

    fn takes_certificates(&self) -> bool {
        true
    }
}

impl State {
    fn stored(&self) -> MethodState {
        serde_json::to_string(self).expect("plain data always serialises").into()
    }

    fn load(state: &MethodState) -> Option<Self> {
        serde_json::from_str(state.expose()).ok()
    }
}

impl Shown {
    /// With what the person has filled in so far.
    fn page(self, form: &Params, notice: Option<Notice>) -> MethodStep {
        let mut values = self.values.clone();
        let username: String = form.get("username").unwrap_or_default().chars().take(256).collect();
        values.extend(self.asks_password.then(|| ("username".to_owned(), username.into())));
        values.extend(form.get("alone").map(|_| ("alone".to_owned(), "on".into())));
        let page = MethodPage { step: "certificate".to_owned(), values };
        MethodStep::Page { page, notice, state: State::Shown(Box::new(self)).stored() }
    }
}

fn refuse(fault: CertificateFault) -> MethodStep {
    MethodStep::Failure(MethodFailure::Certificate(fault))
}

fn fault(reason: Reason) -> CertificateFault {
    match reason {
        Reason::Missing => CertificateFault::Missing,
        Reason::Expired => CertificateFault::Expired,
        Reason::NotYetValid => CertificateFault::NotYetValid,
        Reason::Revoked | Reason::IssuerRevoked => CertificateFault::Revoked,
        Reason::Untrusted | Reason::IssuerExpired => CertificateFault::UnknownIssuer,
        other if other.status() == Status::Indeterminate => CertificateFault::Undecided,
        _ => CertificateFault::Unusable,
    }
}
