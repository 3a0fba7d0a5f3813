//! A code by text message proves a telephone number. The number is typed at each login, and only its keyed hash is kept.

mod gateway;
mod number;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use sicas_domain::{
    AttemptId, Identifier, Identity, Level, Method, MethodContext, MethodError, MethodFailure, MethodId, MethodInfo,
    MethodInput, MethodPage, MethodStep, Notice, Private, Secret, Store, Text, Timestamp, Vault, random_bytes,
};

pub use self::gateway::{SmsBody, SmsGateway, SmsGatewaySettings};
use self::number::Numbers;
use super::password::waiting;
use super::quota::{Network, Quota};
use crate::methods::own_issuer;
use crate::{SettingsError, require};

/// Numbers are the world's, so every method of this kind leads to the same account.
const NAMESPACE: &str = "telephone";
const TRIES: u8 = 3;
const HOUR: Duration = Duration::from_hours(1);
/// The most that one count holds. The store returns a few more, which leaves room for those that race.
const MAX_COUNT: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SmsSettings {
    pub id: MethodId,
    pub name: Option<Text>,
    pub description: Option<Text>,
    pub level: Level,
    /// The calling code of numbers that are typed without one, such as `+386`.
    pub country: String,
    /// How a number must begin. By default, as Slovenia's mobile numbers do.
    pub prefixes: Option<Vec<String>>,
    /// With `{code}`.
    pub message: Option<Text>,
    pub lifetime: Duration,
    pub per_number_per_hour: usize,
    pub per_address_per_hour: usize,
    pub per_hour: usize,
}

pub struct SmsMethod {
    info: MethodInfo,
    settings: SmsSettings,
    numbers: Numbers,
    message: Text,
    gateway: SmsGateway,
    store: Arc<dyn Store>,
    vault: Arc<dyn Vault>,
}

/// A code that is on its way.
#[derive(Serialize, Deserialize)]
struct Sent {
    number: Secret,
    /// Names this code's claims, and is the key of `code`.
    nonce: Secret,
    code: Secret,
    until: Timestamp,
}

type Step = Result<MethodStep, MethodError>;

impl SmsMethod {
    pub fn new(
        settings: SmsSettings,
        gateway: SmsGateway,
        store: Arc<dyn Store>,
        vault: Arc<dyn Vault>,
    ) -> Result<Self, SettingsError> {
        let message = settings.message.clone().unwrap_or_else(|| {
            Text::new(
                "SI-CAS: koda za prijavo je {code}. Ne povejte je nikomur.",
                "SI-CAS: your login code is {code}. Tell nobody.",
            )
        });
        require(message.sl.contains("{code}") && message.en.contains("{code}"), "message", "put {code} in it")?;
        require(settings.lifetime <= Duration::from_mins(10), "lifetime", "a code may last 10m at most")?;
        for (key, cap, most) in [
            ("per_number_per_hour", settings.per_number_per_hour, MAX_COUNT),
            ("per_address_per_hour", settings.per_address_per_hour, MAX_COUNT),
            ("per_hour", settings.per_hour, 1_000_000),
        ] {
            require((1..=most).contains(&cap), key, &format!("write a number from 1 to {most}"))?;
        }
        let info = MethodInfo {
            id: settings.id.clone(),
            name: settings.name.clone().unwrap_or_else(|| Text::new("Koda v sporočilu SMS", "Code by text message")),
            description: settings.description.clone(),
            level: settings.level,
            provides: BTreeSet::new(),
            keys: BTreeSet::new(),
            issuer: own_issuer(&settings.id),
        };
        let numbers = Numbers::new(&settings.country, settings.prefixes.clone())?;
        Ok(Self { info, settings, numbers, message, gateway, store, vault })
    }

    /// A message counts whether or not the gateway confirms it, since it may have gone out all the same.
    async fn send(&self, context: &MethodContext, typed: &str) -> Step {
        let number = match self.numbers.read(typed) {
            Ok(number) => number,
            Err(notice) => return Ok(ask_for_number(Some(notice))),
        };
        let hash = Secret::from_bytes(self.vault.index(format!("{NAMESPACE}/{number}").into_bytes()).await?);
        // The cap on all is spread over several counts, each with its share.
        let shares = self.settings.per_hour.div_ceil(MAX_COUNT);
        let share = format!("sms/all/{}/{}", self.info.id, random() % shares as u64);
        let hourly = |most| Quota { most, window: HOUR };
        let counts = [
            (hourly(self.settings.per_address_per_hour), Network::of(context.address).key("sms", b"")),
            (hourly(self.settings.per_number_per_hour), [b"sms/number/".as_slice(), hash.bytes()].concat()),
            (hourly(self.settings.per_hour / shares), share.into_bytes()),
        ];
        if let Some((spent, wait)) = Quota::spend_all(&*self.store, &counts, context.now).await? {
            metrics::counter!("sicas_sms_total", "outcome" => "capped").increment(1);
            return Ok(match spent {
                0 | 1 => ask_for_number(Some(waiting(wait))),
                _ => MethodStep::Failure(MethodFailure::Unavailable("`per_hour` messages have been sent".into())),
            });
        }
        let (code, nonce) = (format!("{:06}", random() % 1_000_000), Secret::random());
        let sent = self.gateway.send(&number, &self.message.get(context.language).replace("{code}", &code)).await;
        metrics::counter!("sicas_sms_total", "outcome" => if sent.is_ok() { "sent" } else { "failed" }).increment(1);
        if let Err(failure) = sent {
            return Ok(MethodStep::Failure(failure));
        }
        let sent =
            Sent { number: hash, code: nonce.mac(code.as_bytes()), nonce, until: context.now + self.settings.lifetime };
        Ok(page("sms-code", None, serde_json::to_string(&sent).unwrap_or_default().into()))
    }

    /// Each guess takes one of the code's claims before it is looked at, so parallel ones gain nothing.
    async fn check(&self, sent: Sent, state: Private, typed: &str, now: Timestamp) -> Step {
        if now >= sent.until {
            return Ok(MethodStep::Failure(MethodFailure::TooSlow));
        }
        let (store, nonce, until) = (&self.store, &sent.nonce, sent.until + HOUR);
        let claim =
            |turn: u8| async move { store.claim(nonce.mac(&[turn]).bytes(), AttemptId::random(), now, until).await };
        let mut turn = 1;
        while turn <= TRIES && !claim(turn).await? {
            turn += 1;
        }
        let is_right = turn <= TRIES && nonce.mac(typed.split_whitespace().collect::<String>().as_bytes()) == sent.code;
        Ok(if is_right && claim(0).await? {
            MethodStep::Identity(Identity {
                method: self.info.id.clone(),
                level: self.info.level,
                identifiers: vec![Identifier { namespace: NAMESPACE.into(), value: sent.number.expose().into() }],
                account: None,
                certificate: None,
                keys: BTreeMap::new(),
                attributes: BTreeMap::new(),
            })
        } else if turn < TRIES {
            page("sms-code", Some(Notice::WrongCode), state)
        } else {
            MethodStep::Failure(MethodFailure::Refused("the code's tries are used up".into()))
        })
    }
}

#[async_trait]
impl Method for SmsMethod {
    fn info(&self) -> &MethodInfo {
        &self.info
    }

    async fn step(&self, context: &MethodContext, input: MethodInput) -> Step {
        match input {
            MethodInput::Begin => Ok(ask_for_number(None)),
            MethodInput::Callback { .. } => {
                Ok(MethodStep::Failure(MethodFailure::Invalid("this method has no callback".into())))
            }
            MethodInput::Form { form, .. } if form.get("action") == Some("again") => Ok(ask_for_number(None)),
            MethodInput::Form { state, form } => match serde_json::from_str(state.expose()) {
                Ok(sent) => self.check(sent, state, form.get("code").unwrap_or_default(), context.now).await,
                Err(_) => self.send(context, form.get("number").unwrap_or_default()).await,
            },
        }
    }
}

fn random() -> u64 {
    u64::from_le_bytes(random_bytes())
}

/// The number is not filled in again, since the page is stored with its flow.
fn ask_for_number(notice: Option<Notice>) -> MethodStep {
    page("sms", notice, Private::default())
}

fn page(step: &str, notice: Option<Notice>, state: Private) -> MethodStep {
    MethodStep::Page { page: MethodPage { step: step.into(), values: BTreeMap::new() }, notice, state }
}
