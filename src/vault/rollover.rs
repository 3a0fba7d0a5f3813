//! The steps of a rollover of the signing or decryption key. No key is destroyed. All of them block.

use sicas_domain::{KeyPurpose, KeyStage, PublicKey, Timestamp};

use crate::inventory::required_certificate;
use crate::keys::Keeper;
use crate::ledger::{Ledger, Retired};
use crate::setup::{certify, note, with_keeper, write_request};
use crate::{InitOptions, Outcome, Report, Role, SetupError, VaultConfig, certificate, formats};

/// A signing or decryption key, and where it stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StagedKey {
    pub purpose: KeyPurpose,
    pub stage: KeyStage,
    pub key: PublicKey,
    /// When it reached its stage, if a command brought it there.
    pub since: Option<Timestamp>,
}

impl StagedKey {
    pub fn certificate_pem(&self) -> String {
        formats::write_pem("CERTIFICATE", &self.key.certificate)
    }
}

/// What may follow [`publish`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Switch,
    SwitchBack,
    /// Of all previous keys.
    Retire,
    /// Retires the next key instead.
    Withdraw,
}

/// For each purpose the key in use comes first, and the latest of the previous keys before the others.
pub fn staged_keys(config: &VaultConfig) -> Result<Vec<StagedKey>, SetupError> {
    with_keeper(config, |keeper| {
        let (mut ledger, mut keys) = (Ledger::read(keeper, &config.labels)?, Vec::new());
        ledger.apply(&config.labels)?;
        for purpose in [KeyPurpose::Signing, KeyPurpose::Decryption] {
            let ring = ledger.ring(purpose, &config.labels)?;
            for label in ring.labels() {
                let (stage, since) = match label {
                    _ if *label == ring.current => (KeyStage::Current, ring.switched_at),
                    _ if Some(label) == ring.next.as_ref() => (KeyStage::Next, ring.published_at),
                    _ => (KeyStage::Previous, ring.switched_at),
                };
                keys.push(StagedKey { purpose, stage, key: public_key(keeper, purpose, label)?, since });
            }
        }
        keys.extend(ledger.retired.iter().map(|retired| StagedKey {
            purpose: KeyPurpose::Signing,
            stage: KeyStage::Retired,
            key: retired.key(),
            since: Some(retired.at),
        }));
        Ok(keys)
    })
}

/// Makes the next key, or adopts the one that the vault has under `label`.
pub fn publish(
    config: &VaultConfig,
    purpose: KeyPurpose,
    label: Option<&str>,
    options: &InitOptions,
    now: Timestamp,
) -> Result<Report, SetupError> {
    certificate::name(options.subject.as_deref(), purpose)?;
    let role = Role::Pair(purpose);
    with_keeper(config, |keeper| {
        let (mut ledger, mut report) = (Ledger::read(keeper, &config.labels)?, Report::default());
        let ring = ledger.ring(purpose, &config.labels)?;
        if let Some(next) = &ring.next {
            return Err(SetupError::Rollover(format!(
                "{next:?} is published already: switch to it, or withdraw it with `sicas keys retire {role} --next`"
            )));
        }
        let new = label.map_or_else(|| fresh_label(role, now), str::to_owned);
        ring.previous.retain(|previous| *previous != new);
        (ring.next, ring.published_at) = (Some(new.clone()), Some(now));
        let in_use = VaultConfig { labels: ledger.apply(&config.labels)?, ..config.clone() };
        if label.is_none() {
            keeper.generate(role, &new, config.algorithm)?;
        } else if keeper.find(role, &new)?.is_none() {
            let fault = format!("the vault has no key {new:?}: put it there, or leave out `--label` to have one made");
            return Err(SetupError::Rollover(fault));
        }
        let pair = keeper.pair(purpose, &new)?;
        let mut known: Vec<_> = ledger.retired.iter().map(Retired::key).collect();
        for (purpose, label) in in_use.labels.pairs().filter(|(_, label)| *label != new) {
            known.push(public_key(keeper, purpose, label)?);
        }
        if let Some(twin) = known.iter().find(|key| key.id == pair.id) {
            let fault = format!("it is the key {:?}, which is in use or retired", twin.label);
            return Err(SetupError::unfit(role, &new, fault));
        }
        certify(keeper, &in_use, &pair, options, now, &mut report)?;
        if let Some(folder) = &options.requests {
            write_request(keeper.keys(), &pair, options, folder, &mut report)?;
        }
        note(&mut report, keeper, role, &new, if label.is_none() { Outcome::Made } else { Outcome::Found })?;
        ledger.write(keeper, &config.labels)?;
        Ok(report)
    })
}

/// Whether the nodes and the peers are ready for it is the caller's to know.
pub fn take_step(config: &VaultConfig, purpose: KeyPurpose, step: Step, now: Timestamp) -> Result<(), SetupError> {
    let role = Role::Pair(purpose);
    let none = |stage: &str| SetupError::Rollover(format!("there is no {stage} {role} key"));
    with_keeper(config, |keeper| {
        let mut ledger = Ledger::read(keeper, &config.labels)?;
        let ring = ledger.ring(purpose, &config.labels)?;
        let leaving = match step {
            Step::SwitchBack | Step::Retire if ring.previous.is_empty() => return Err(none("previous")),
            Step::SwitchBack if ring.next.is_some() => {
                let fault = format!("withdraw the next key first, with `sicas keys retire {role} --next`");
                return Err(SetupError::Rollover(fault));
            }
            Step::SwitchBack => {
                ring.next = Some(std::mem::replace(&mut ring.current, ring.previous.remove(0)));
                (ring.published_at, ring.switched_at) = (Some(now), Some(now));
                Vec::new()
            }
            Step::Switch => {
                let next = ring.next.take().ok_or_else(|| none("next"))?;
                ring.previous.insert(0, std::mem::replace(&mut ring.current, next));
                ring.switched_at = Some(now);
                Vec::new()
            }
            Step::Retire => std::mem::take(&mut ring.previous),
            Step::Withdraw => vec![ring.next.take().ok_or_else(|| none("next"))?],
        };
        for label in leaving.iter().filter(|_| purpose == KeyPurpose::Signing) {
            ledger.retired.push(Retired::new(public_key(keeper, purpose, label)?, now));
        }
        ledger.write(keeper, &config.labels)
    })
}

fn public_key(keeper: &mut dyn Keeper, purpose: KeyPurpose, label: &str) -> Result<PublicKey, SetupError> {
    let pair = keeper.pair(purpose, label)?;
    Ok(pair.published(required_certificate(keeper, &pair)?.der))
}

/// With a random part, so that two commands at once never make two keys of one label.
fn fresh_label(role: Role, now: Timestamp) -> String {
    let day: String = now.to_string().chars().take_while(|c| *c != 'T').collect();
    format!("{}-{day}-{:04x}", role.default_label(), u16::from_be_bytes(sicas_domain::random_bytes()))
}
