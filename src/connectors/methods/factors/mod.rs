//! Logging in with what an account has enrolled: a passkey, an authenticator app, or in their place a recovery code.

mod passkey;
#[cfg(test)]
mod tests;
mod totp;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use sicas_domain::{
    AccountId, AttemptId, Credentials, Factor, FactorKind, HeldFactor, Identity, Level, Method, MethodContext,
    MethodError, MethodFailure, MethodId, MethodInfo, MethodInput, MethodPage, MethodStep, Notice, Params, Private,
    Store, Text, Timestamp,
};
use url::Url;

use self::passkey::{Challenge, Passkeys};
use self::totp::Apps;
use super::password::{PasswordMethod, PasswordSettings, waiting};
use super::quota::Quota;
use crate::SettingsError;
use crate::methods::own_issuer;

/// How long a checked password, or a challenge, waits for the factor.
const PATIENCE: Duration = Duration::from_mins(5);
/// Wrong codes of one account, from anywhere. Three codes are good at a time, so a day's guesses win once in 16,000.
const GUESSES: [Quota; 2] =
    [Quota { most: 5, window: Duration::from_mins(5) }, Quota { most: 20, window: Duration::from_hours(24) }];
/// Counted apart, so that whoever uses up the guesses does not shut the owner out.
const RECOVERIES: [Quota; 1] = [Quota { most: 10, window: Duration::from_mins(5) }];
/// Longer than any code or challenge is good, and than any node may take to see that a recovery code is gone.
const SPENT_FOR: Duration = Duration::from_hours(24);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FactorSettings {
    pub id: MethodId,
    pub name: Option<Text>,
    pub description: Option<Text>,
    pub level: Level,
    pub device: FactorDevice,
    /// What the person's device calls the broker.
    pub label: String,
    /// The broker's address. Passkeys are bound to its host.
    pub url: Url,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FactorDevice {
    PasskeyAlone,
    PasskeyAsSecond,
    Totp,
}

pub struct FactorMethod {
    info: MethodInfo,
    device: Device,
    is_alone: bool,
    /// It shares its hasher and its counts of failures with the configured password method.
    password: PasswordMethod,
    store: Arc<dyn Store>,
}

enum Device {
    Passkey(Box<Passkeys>),
    App(Apps),
}

/// The account whose first factor is proved.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct First {
    account: AccountId,
    by_session: bool,
}

#[derive(Serialize, Deserialize)]
enum Awaited {
    Password { recovering: bool },
    Passkey { first: Option<First>, challenge: Box<Challenge> },
    Code(First),
    Recovery(First),
}

type Step = Result<MethodStep, MethodError>;

impl FactorMethod {
    pub fn new(settings: FactorSettings, store: Arc<dyn Store>) -> Result<Self, SettingsError> {
        let FactorSettings { id, name, description, level, device, label, url } = settings;
        let is_fit = (1..=64).contains(&label.len()) && !label.contains(|c: char| c == ':' || c.is_control());
        crate::require(is_fit, "label", "write 1 to 64 bytes, without a colon")?;
        let usual = match device {
            FactorDevice::PasskeyAlone => Text::new("Ključ za dostop", "Passkey"),
            FactorDevice::PasskeyAsSecond => Text::new("Geslo in ključ za dostop", "Password and passkey"),
            FactorDevice::Totp => Text::new("Geslo in koda iz aplikacije", "Password and authenticator app"),
        };
        let password = PasswordSettings { id: id.clone(), name: None, description: None };
        Ok(Self {
            info: MethodInfo {
                issuer: own_issuer(&id),
                id,
                name: name.unwrap_or(usual),
                description,
                level,
                provides: [Credentials::attribute()].into(),
                keys: BTreeSet::new(),
            },
            is_alone: device == FactorDevice::PasskeyAlone,
            device: match device {
                FactorDevice::Totp => Device::App(Apps { label }),
                _ => Device::Passkey(Box::new(Passkeys::new(&url, &label, PATIENCE)?)),
            },
            password: PasswordMethod::new(password, store.clone()),
            store,
        })
    }

    fn enrolled(&self) -> &dyn Factor {
        match &self.device {
            Device::Passkey(passkeys) => &**passkeys,
            Device::App(apps) => apps,
        }
    }

    async fn held(&self, account: AccountId, kind: FactorKind, now: Timestamp) -> Result<Vec<HeldFactor>, MethodError> {
        let all = HeldFactor::among(&self.store.records(account, now).await?);
        Ok(all.into_iter().filter(|factor| factor.kind == kind).collect())
    }

    /// The session stands in for the password, unless the login must be fresh.
    async fn ask_for_first(&self, context: &MethodContext, recovering: bool) -> Step {
        match context.account.filter(|_| !context.force) {
            Some(account) => self.ask_for_second(context, First { account, by_session: true }, recovering).await,
            None => Ok(page(&Awaited::Password { recovering }, &[], None, context.now)),
        }
    }

    async fn ask_for_second(&self, context: &MethodContext, first: First, recovering: bool) -> Step {
        let (now, kind) = (context.now, self.enrolled().kind());
        let held = self.held(first.account, kind, now).await?;
        if recovering || held.is_empty() {
            return Ok(match self.held(first.account, FactorKind::RecoveryCode, now).await?.is_empty() {
                false if held.is_empty() => page(&Awaited::Recovery(first), &[("missing", kind.name())], None, now),
                false => page(&Awaited::Recovery(first), &[], None, now),
                true => {
                    let missing = if recovering { FactorKind::RecoveryCode } else { kind };
                    page(&Awaited::Password { recovering: false }, &[("missing", missing.name())], None, now)
                }
            });
        }
        Ok(match &self.device {
            Device::Passkey(passkeys) => ask_for_passkey(passkeys, Some(first), &held, now),
            Device::App(_) => page(&Awaited::Code(first), &[], None, now),
        })
    }

    async fn on_password(&self, context: &MethodContext, form: &Params, recovering: bool) -> Step {
        match self.password.log_in(form, context.address, context.now).await? {
            Ok((account, _)) => self.ask_for_second(context, First { account, by_session: false }, recovering).await,
            Err(notice) => {
                let typed: String = form.get("username").unwrap_or_default().chars().take(64).collect();
                Ok(page(&Awaited::Password { recovering }, &[("username", &typed)], Some(notice), context.now))
            }
        }
    }

    async fn on_passkey(&self, form: &Params, first: Option<First>, challenge: Challenge, now: Timestamp) -> Step {
        let Device::Passkey(passkeys) = &self.device else { return Ok(invalid("the method's kind has changed")) };
        if form.get("action") == Some("dismissed") {
            return Ok(MethodStep::Failure(MethodFailure::Cancelled));
        }
        let answer = passkey::answer(form.get("answer").unwrap_or_default());
        let Some(answer) = answer else { return Ok(invalid("it is no passkey's answer")) };
        let Some(account) = first.map(|first| first.account).or_else(|| passkeys.account_of(&answer)) else {
            return Ok(invalid("the passkey names no account"));
        };
        let (held, once) = (self.held(account, FactorKind::Passkey, now).await?, challenge.once.clone());
        match passkeys.verify(&answer, challenge, &held) {
            Ok((factor, material)) if self.spend(once.bytes(), now).await? => {
                self.store.put_record(account, &factor.record_of_use(&material, now)).await?;
                self.identity(account, factor, now).await
            }
            Ok(_) => Ok(invalid("its challenge has been answered already")),
            Err(reason) => Ok(invalid(&reason)),
        }
    }

    /// The factor that the code is of, if it is right and has not been used.
    async fn redeem(
        &self,
        account: AccountId,
        kind: FactorKind,
        typed: &str,
        now: Timestamp,
    ) -> Result<Option<HeldFactor>, MethodError> {
        let recovery = HeldFactor::recovery_id(account, typed);
        for factor in self.held(account, kind, now).await? {
            if kind == FactorKind::RecoveryCode {
                if factor.id == recovery && self.spend(factor.id.bytes(), now).await? {
                    self.store.remove_record(account, kind.name(), &factor.id.expose()).await?;
                    return Ok(Some(factor));
                }
            } else if let Some((step, material)) = totp::check(&factor.material, typed, now)
                && self.spend(factor.id.mac(&step.to_be_bytes()).bytes(), now).await?
            {
                self.store.put_record(account, &factor.record_of_use(&material, now)).await?;
                return Ok(Some(factor));
            }
        }
        Ok(None)
    }

    /// A guess is counted before it is looked at, and taken back if it was right.
    async fn on_code(
        &self,
        form: &Params,
        first: First,
        kind: FactorKind,
        now: Timestamp,
    ) -> Result<Guessed, MethodError> {
        let quotas: &[Quota] = if kind == FactorKind::Totp { &GUESSES } else { &RECOVERIES };
        let key =
            |index: usize| [format!("factor/{}/{index}/", kind.name()).as_bytes(), first.account.bytes()].concat();
        let counts: Vec<_> = quotas.iter().enumerate().map(|(index, quota)| (*quota, key(index))).collect();
        if let Some((_, wait)) = Quota::spend_all(&*self.store, &counts, now).await? {
            return Ok(Err(waiting(wait)));
        }
        let typed = form.get("code").filter(|typed| typed.len() <= 64).unwrap_or_default();
        let Some(factor) = self.redeem(first.account, kind, typed, now).await? else {
            return Ok(Err(Notice::WrongCode));
        };
        for (_, key) in &counts {
            self.store.withdraw_attempt(key, now).await?;
        }
        Ok(Ok(self.identity(first.account, &factor, now).await?))
    }

    /// True for one caller, on whichever node.
    async fn spend(&self, what: &[u8], now: Timestamp) -> Result<bool, MethodError> {
        Ok(self.store.claim(&[b"factor/", what].concat(), AttemptId::random(), now, now + SPENT_FOR).await?)
    }

    async fn identity(&self, account: AccountId, factor: &HeldFactor, now: Timestamp) -> Step {
        let credentials = self.store.credentials_of(account, now).await?;
        Ok(MethodStep::Identity(Identity {
            method: self.info.id.clone(),
            level: factor.level.min(self.info.level),
            identifiers: Vec::new(),
            account: Some(account),
            certificate: None,
            keys: BTreeMap::new(),
            attributes: credentials.map(|credentials| credentials.attributes()).unwrap_or_default(),
        }))
    }
}

type Guessed = Result<MethodStep, Notice>;

#[async_trait]
impl Method for FactorMethod {
    fn info(&self) -> &MethodInfo {
        &self.info
    }

    async fn step(&self, context: &MethodContext, input: MethodInput) -> Step {
        let now = context.now;
        let (state, form) = match (input, &self.device) {
            (MethodInput::Begin, Device::Passkey(passkeys)) if self.is_alone => {
                return Ok(ask_for_passkey(passkeys, None, &[], now));
            }
            (MethodInput::Begin, _) => return self.ask_for_first(context, false).await,
            (MethodInput::Callback { .. }, _) => return Ok(invalid("this method has no provider")),
            (MethodInput::Form { state, form }, _) => (state, form),
        };
        let Ok((awaited, since)) = serde_json::from_str::<(Awaited, Timestamp)>(state.expose()) else {
            return Ok(invalid("the method's kind has changed"));
        };
        let first = match awaited {
            Awaited::Password { recovering } => return self.on_password(context, &form, recovering).await,
            Awaited::Passkey { first, .. } => first,
            Awaited::Code(first) | Awaited::Recovery(first) => Some(first),
        };
        if form.get("action") == Some("recover") && first.is_none() {
            return self.ask_for_first(context, true).await;
        }
        if now >= since + PATIENCE {
            return Ok(MethodStep::Failure(MethodFailure::TooSlow));
        }
        if first.map_or(!self.is_alone, |first| first.by_session && context.account != Some(first.account)) {
            return Ok(invalid("the first factor no longer stands"));
        }
        let (first, kind) = match (awaited, first) {
            (_, Some(first)) if form.get("action") == Some("recover") => {
                return self.ask_for_second(context, first, true).await;
            }
            (Awaited::Passkey { challenge, .. }, _) => return self.on_passkey(&form, first, *challenge, now).await,
            (Awaited::Code(first), _) if matches!(self.device, Device::App(_)) => (first, FactorKind::Totp),
            (Awaited::Recovery(first), _) => (first, FactorKind::RecoveryCode),
            _ => return Ok(invalid("the method's kind has changed")),
        };
        let again = if kind == FactorKind::Totp { Awaited::Code(first) } else { Awaited::Recovery(first) };
        // A wrong code does not keep the password's proof alive.
        Ok(self.on_code(&form, first, kind, now).await?.unwrap_or_else(|notice| page(&again, &[], Some(notice), since)))
    }

    fn is_linkable(&self) -> bool {
        false
    }

    fn factor(&self) -> Option<&dyn Factor> {
        Some(self.enrolled())
    }
}

fn ask_for_passkey(passkeys: &Passkeys, first: Option<First>, held: &[HeldFactor], now: Timestamp) -> MethodStep {
    match passkeys.challenge(held) {
        Some((options, challenge)) => {
            page(&Awaited::Passkey { first, challenge: Box::new(challenge) }, &[("options", &options)], None, now)
        }
        None => MethodStep::Failure(MethodFailure::Unavailable("no challenge could be made".into())),
    }
}

fn page(awaited: &Awaited, values: &[(&str, &str)], notice: Option<Notice>, since: Timestamp) -> MethodStep {
    let step = match awaited {
        Awaited::Password { .. } => "first-factor",
        Awaited::Passkey { .. } => "passkey",
        Awaited::Code(_) => "totp",
        Awaited::Recovery(_) => "recovery",
    };
    let values = values.iter().map(|(name, value)| ((*name).to_owned(), Private::from(*value))).collect();
    let state = serde_json::to_string(&(awaited, since)).unwrap_or_default().into();
    MethodStep::Page { page: MethodPage { step: step.into(), values }, notice, state }
}

fn invalid(reason: &str) -> MethodStep {
    MethodStep::Failure(MethodFailure::Invalid(reason.into()))
}
