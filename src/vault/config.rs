//! Where the keys are, and what they are called.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use sicas_domain::{KeyPurpose, Private};

use crate::SetupError;

const MAX_LABEL_BYTES: usize = 64;
const MAX_KEYS_PER_PURPOSE: usize = 8;

/// The `[vault]` table of the configuration.
#[derive(Clone, Debug)]
pub struct VaultConfig {
    pub backend: Backend,
    /// Of a new signing key. A new decryption key is RSA: 2048 bits with `Rsa2048`, else 3072.
    pub algorithm: Algorithm,
    pub labels: Labels,
}

#[derive(Clone, Debug)]
pub enum Backend {
    /// A folder with `LABEL.key` and `LABEL.crt`.
    Files(PathBuf),
    Pkcs11(TokenConfig),
}

#[derive(Clone, Debug)]
pub struct TokenConfig {
    /// The vendor's PKCS#11 library.
    pub module: PathBuf,
    /// The token's label.
    pub token: String,
    pub pin: Private,
    /// How many operations run at once, each on a thread with a session of its own.
    pub sessions: NonZeroUsize,
    /// How long one operation may take, its time in the queue included.
    pub timeout: Duration,
}

impl TokenConfig {
    /// With four sessions and a time-out of five seconds.
    pub fn new(module: PathBuf, token: String, pin: Private) -> Self {
        Self { module, token, pin, sessions: NonZeroUsize::MIN.saturating_add(3), timeout: Duration::from_secs(5) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    Rsa2048,
    #[default]
    Rsa3072,
    EcdsaP256,
}

impl Algorithm {
    pub(crate) const ALL: [Self; 3] = [Self::Rsa2048, Self::Rsa3072, Self::EcdsaP256];

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Rsa2048 => "rsa-2048",
            Self::Rsa3072 => "rsa-3072",
            Self::EcdsaP256 => "ecdsa-p256",
        }
    }

    /// Services encrypt to us with RSA-OAEP, whatever signs.
    pub(crate) fn for_purpose(self, purpose: KeyPurpose) -> Self {
        match (purpose, self) {
            (KeyPurpose::Decryption, Self::EcdsaP256) => Self::Rsa3072,
            // Every browser takes it, and anyone may ask for a handshake.
            (KeyPurpose::Tls, _) => Self::EcdsaP256,
            _ => self,
        }
    }
}

impl FromStr for Algorithm {
    type Err = SetupError;

    fn from_str(text: &str) -> Result<Self, SetupError> {
        Self::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(text)).ok_or_else(|| {
            SetupError::Setting(format!("the algorithm {text:?} is not one of rsa-2048, rsa-3072 and ecdsa-p256"))
        })
    }
}

/// What a key is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// A private key with a certificate.
    Pair(KeyPurpose),
    Index,
    Wrapping,
}

impl Role {
    pub(crate) const SIGNING: Self = Self::Pair(KeyPurpose::Signing);
    pub(crate) const DECRYPTION: Self = Self::Pair(KeyPurpose::Decryption);

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Pair(KeyPurpose::Signing) => "signing",
            Self::Pair(KeyPurpose::Decryption) => "decryption",
            Self::Pair(KeyPurpose::Tls) => "tls",
            Self::Index => "index",
            Self::Wrapping => "wrapping",
        }
    }

    pub(crate) fn default_label(self) -> String {
        format!("sicas-{self}")
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The keys' labels on a token, or their files' names. The defaults are `sicas-signing` and so on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labels {
    /// The first is in use; the others are only published, ahead of a change or after it.
    pub signing: Vec<String>,
    /// All are published and all decrypt.
    pub decryption: Vec<String>,
    /// Only where a listener speaks TLS.
    pub tls: Option<String>,
    pub index: String,
    pub wrapping: String,
}

impl Default for Labels {
    fn default() -> Self {
        Self {
            signing: vec![Role::SIGNING.default_label()],
            decryption: vec![Role::DECRYPTION.default_label()],
            tls: None,
            index: Role::Index.default_label(),
            wrapping: Role::Wrapping.default_label(),
        }
    }
}

impl Labels {
    pub(crate) fn of(&self, purpose: KeyPurpose) -> &[String] {
        match purpose {
            KeyPurpose::Signing => &self.signing,
            KeyPurpose::Decryption => &self.decryption,
            KeyPurpose::Tls => self.tls.as_slice(),
        }
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (KeyPurpose, &str)> {
        [KeyPurpose::Signing, KeyPurpose::Decryption, KeyPurpose::Tls]
            .into_iter()
            .flat_map(|purpose| self.of(purpose).iter().map(move |label| (purpose, label.as_str())))
    }

    pub(crate) fn secrets(&self) -> [(Role, &str); 2] {
        [(Role::Index, &self.index), (Role::Wrapping, &self.wrapping)]
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = (Role, &str)> {
        self.pairs().map(|(purpose, label)| (Role::Pair(purpose), label)).chain(self.secrets())
    }

    pub(crate) fn check(&self) -> Result<(), SetupError> {
        let fault = |text: String| Err(SetupError::Setting(format!("vault.labels: {text}")));
        if [&self.signing, &self.decryption].iter().any(|list| !(1..=MAX_KEYS_PER_PURPOSE).contains(&list.len())) {
            return fault(format!("signing and decryption each need 1 to {MAX_KEYS_PER_PURPOSE} labels"));
        }
        for (position, (_, label)) in self.all().enumerate() {
            let odd = |c: char| c.is_control() || matches!(c, '/' | '\\');
            if !(1..=MAX_LABEL_BYTES).contains(&label.len()) || label.contains(odd) {
                return fault(format!("{label:?} must have 1 to {MAX_LABEL_BYTES} bytes and no slash"));
            }
            if self.all().take(position).any(|(_, earlier)| earlier == label) {
                return fault(format!("{label:?} is named twice, and a key serves one purpose"));
            }
        }
        Ok(())
    }
}
