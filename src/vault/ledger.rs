//! The vault's own record of its rollovers. It lies with the keys, so neither a restored backup nor someone who can
//! write to the store brings a retired key back.

use data_encoding::BASE64;
use serde::{Deserialize, Serialize};
use sicas_domain::{KeyKind, KeyPurpose, PublicKey, Timestamp};

use crate::keys::Keeper;
use crate::{Labels, Role, SetupError};

/// Of the token's data object, and of the file before its `.json`.
pub(crate) const NAME: &str = "sicas-rollover";
const FORMAT: u32 = 1;
const MAX_BYTES: usize = 256 * 1024;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ledger {
    sicas_rollover: u32,
    /// Counts the changes. A token has two records for a moment, and the later one holds.
    pub serial: u64,
    signing: Option<Ring>,
    decryption: Option<Ring>,
    pub retired: Vec<Retired>,
}

/// The keys of one purpose, by label.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Ring {
    /// What `vault.labels` said when the first rollover began.
    configured: Vec<String>,
    pub current: String,
    pub next: Option<String>,
    /// The latest first.
    pub previous: Vec<String>,
    pub published_at: Option<Timestamp>,
    pub switched_at: Option<Timestamp>,
}

/// What is kept of a signing key, whose private half may be gone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Retired {
    label: String,
    id: String,
    rsa: bool,
    certificate: String,
    pub at: Timestamp,
}

impl Ledger {
    pub(crate) fn read(keeper: &dyn Keeper, labels: &Labels) -> Result<Self, SetupError> {
        let mut latest = Self::default();
        for bytes in keeper.ledgers(&labels.index)? {
            let unreadable = |why: String| SetupError::Rollover(format!("the vault's record {NAME} {why}"));
            let ledger: Self = serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes))
                .map_err(|error| unreadable(format!("is damaged ({error}): copy it again")))?;
            if ledger.sicas_rollover != FORMAT {
                return Err(unreadable("was written by a later release".into()));
            }
            latest = std::cmp::max_by_key(latest, ledger, |ledger| ledger.serial);
        }
        Ok(latest)
    }

    /// Fails if another command has written since this one read.
    pub(crate) fn write(self, keeper: &mut dyn Keeper, labels: &Labels) -> Result<(), SetupError> {
        self.apply(labels)?;
        let serial = Self::read(keeper, labels)?.serial;
        if serial > self.serial {
            return Err(SetupError::Rollover("another command has changed the keys meanwhile: look again".into()));
        }
        let next = Self { sicas_rollover: FORMAT, serial: self.serial + 1, ..self };
        let bytes = serde_json::to_vec_pretty(&next).map_err(SetupError::library)?;
        if bytes.len() > MAX_BYTES {
            return Err(SetupError::Rollover(format!("the vault's record {NAME} is full, at 256 KiB")));
        }
        keeper.set_ledger(&labels.index, &bytes)
    }

    /// The labels that are in use: the configured ones, until a rollover takes over.
    pub(crate) fn apply(&self, configured: &Labels) -> Result<Labels, SetupError> {
        let mut labels = configured.clone();
        let rings = [
            (Role::SIGNING, &self.signing, &mut labels.signing),
            (Role::DECRYPTION, &self.decryption, &mut labels.decryption),
        ];
        for (role, ring, list) in rings {
            let Some(ring) = ring else { continue };
            let in_use: Vec<String> = ring.labels().cloned().collect();
            if *list != ring.configured && !list.iter().all(|label| in_use.contains(label)) {
                return Err(SetupError::Setting(format!(
                    "vault.labels.{role} has changed, but `sicas keys` now chooses these keys: put back {:?}, and \
                     bring in a key with `sicas keys publish {role} --label`",
                    ring.configured
                )));
            }
            *list = in_use;
        }
        labels.check().map(|()| labels)
    }

    pub(crate) fn says_the_same(&self, other: &Self) -> bool {
        *self == Self { serial: self.serial, ..other.clone() }
    }

    pub(crate) fn has_rolled(&self, role: Role) -> bool {
        role == Role::SIGNING && self.signing.is_some() || role == Role::DECRYPTION && self.decryption.is_some()
    }

    /// Further configured labels count as previous keys.
    pub(crate) fn ring(&mut self, purpose: KeyPurpose, configured: &Labels) -> Result<&mut Ring, SetupError> {
        let (ring, list) = match purpose {
            KeyPurpose::Signing => (&mut self.signing, &configured.signing),
            KeyPurpose::Decryption => (&mut self.decryption, &configured.decryption),
            KeyPurpose::Tls => return Err(SetupError::Rollover("the TLS key changes with its certificate".into())),
        };
        Ok(ring.get_or_insert_with(|| Ring {
            configured: list.clone(),
            current: list[0].clone(),
            next: None,
            previous: list[1..].to_vec(),
            published_at: None,
            switched_at: None,
        }))
    }
}

impl Ring {
    pub(crate) fn labels(&self) -> impl Iterator<Item = &String> {
        [&self.current].into_iter().chain(&self.next).chain(&self.previous)
    }
}

impl Retired {
    pub(crate) fn new(key: PublicKey, at: Timestamp) -> Self {
        let PublicKey { label, id, kind, certificate } = key;
        Self { label, id, rsa: kind == KeyKind::Rsa, certificate: BASE64.encode(&certificate), at }
    }

    pub(crate) fn key(&self) -> PublicKey {
        PublicKey {
            label: self.label.clone(),
            id: self.id.clone(),
            kind: if self.rsa { KeyKind::Rsa } else { KeyKind::P256 },
            certificate: BASE64.decode(self.certificate.as_bytes()).unwrap_or_default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::Folder;

    /// A label takes up the room that 101 keys leave.
    #[test]
    fn the_record_has_256_kib() {
        let (dir, labels) = (tempfile::tempdir().unwrap(), Labels::default());
        let mut folder = Folder::new(dir.path());
        let file = folder.file(NAME, "json");
        let size = || std::fs::read(&file).unwrap().len();
        let key =
            PublicKey { label: "a".repeat(64), id: "a".repeat(43), kind: KeyKind::Rsa, certificate: vec![0; 1500] };
        let retired = vec![Retired::new(key, Timestamp::now()); 101];
        Ledger { retired, ..Ledger::default() }.write(&mut folder, &labels).unwrap();
        let mut grow = |bytes: usize| {
            let mut ledger = Ledger::read(&folder, &labels).unwrap();
            ledger.retired[0].label += &"a".repeat(bytes);
            ledger.write(&mut folder, &labels)
        };
        grow(256 * 1024 - size()).unwrap();
        assert!(grow(1).unwrap_err().to_string().contains("is full, at 256 KiB"));
        assert_eq!(size(), 256 * 1024);
    }
}
