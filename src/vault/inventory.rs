//! The keys that a vault had when it was opened: what to publish, and how to know them again.

use std::collections::BTreeSet;

use sicas_domain::{KeyPurpose, PublicKey};

use crate::certificate::{self, Own};
use crate::keys::{Keeper, Keys, Pair};
use crate::ledger::Ledger;
use crate::{Labels, Role, SetupError};

#[derive(Default)]
pub(crate) struct Inventory {
    /// Those in use.
    pub labels: Labels,
    pub ledger: Ledger,
    /// All that stood under each private key's label.
    certificates: Vec<BTreeSet<Vec<u8>>>,
    pub pairs: Vec<(Pair, Vec<u8>)>,
    pub proofs: Vec<(Role, String, Vec<u8>)>,
}

impl Inventory {
    /// Fails unless every key is there and fit.
    pub(crate) fn take(keeper: &mut dyn Keeper, configured: &Labels) -> Result<Self, SetupError> {
        let ledger = Ledger::read(keeper, configured)?;
        let found = Self::of(keeper, &ledger.apply(configured)?)?;
        Ok(Self { ledger, ..found })
    }

    /// Of keys that are kept nowhere.
    pub(crate) fn of_pairs(labels: Labels, pairs: Vec<(Pair, Vec<u8>)>) -> Self {
        Self { labels, pairs, ..Self::default() }
    }

    /// Of exactly these labels.
    pub(crate) fn of(keeper: &mut dyn Keeper, labels: &Labels) -> Result<Self, SetupError> {
        let mut inventory = Self { labels: labels.clone(), ..Self::default() };
        // First, so that the advice for an empty vault is to recover.
        for (role, label) in labels.secrets() {
            keeper.find(role, label)?.ok_or_else(|| SetupError::missing(role, label))?;
            inventory.proofs.push((role, label.to_owned(), keeper.keys().proof(role, label)?));
        }
        for (purpose, label) in labels.pairs() {
            let pair = keeper.pair(purpose, label)?;
            inventory.certificates.push(keeper.certificates(label)?.into_iter().collect());
            let certificate = required_certificate(keeper, &pair)?;
            inventory.pairs.push((pair, certificate.der));
        }
        Ok(inventory)
    }

    pub(crate) fn published(&self, purpose: KeyPurpose) -> impl Iterator<Item = PublicKey> {
        let pairs = self.pairs.iter().filter(move |(pair, _)| pair.purpose == purpose);
        pairs.map(|(pair, certificate)| pair.published(certificate.clone()))
    }

    /// Whether a rollover has taken a step since, or a signing or decryption key has a new certificate.
    pub(crate) fn is_stale(&self, keeper: &dyn Keeper) -> Result<bool, SetupError> {
        for ((pair, _), known) in self.pairs.iter().zip(&self.certificates) {
            if pair.purpose != KeyPurpose::Tls && BTreeSet::from_iter(keeper.certificates(&pair.label)?) != *known {
                return Ok(true);
            }
        }
        Ok(Ledger::read(keeper, &self.labels)? != self.ledger)
    }

    /// Fails unless these are the same index and wrapping keys.
    pub(crate) fn recognise_secrets(&self, keys: &dyn Keys) -> Result<(), SetupError> {
        for (role, label, proof) in &self.proofs {
            if !keys.has_secret(*role, label, proof)? {
                return Err(other(*role, label));
            }
        }
        Ok(())
    }

    /// A token that returns under the same label may be another, whose index key would give everyone a new account.
    pub(crate) fn recognise(&self, keys: &dyn Keys) -> Result<(), SetupError> {
        self.recognise_secrets(keys)?;
        for (pair, _) in &self.pairs {
            if !keys.has_pair(pair.purpose, &pair.label, &pair.public)? {
                return Err(other(Role::Pair(pair.purpose), &pair.label));
            }
        }
        Ok(())
    }
}

fn other(role: Role, label: &str) -> SetupError {
    SetupError::unfit(role, label, "it is not the key that this node started with")
}

/// `None` if the key has no certificate; an error if it has only somebody else's.
pub(crate) fn certificate_of(keeper: &dyn Keeper, pair: &Pair) -> Result<Option<Own>, SetupError> {
    let certificates = keeper.certificates(&pair.label)?;
    if certificates.is_empty() {
        return Ok(None);
    }
    let fault = "its certificate is that of another key: install the right one with `sicas vault certificate`";
    let own = certificate::select(certificates, pair);
    own.map(Some).ok_or_else(|| SetupError::unfit(Role::Pair(pair.purpose), &pair.label, fault))
}

pub(crate) fn required_certificate(keeper: &dyn Keeper, pair: &Pair) -> Result<Own, SetupError> {
    let fault = "it has no certificate: run `sicas vault init`";
    certificate_of(keeper, pair)?.ok_or_else(|| SetupError::unfit(Role::Pair(pair.purpose), &pair.label, fault))
}
