//! What a person can change in the portal (§4.2.1), and which login is fresh enough for it.

use serde::{Deserialize, Serialize};

use crate::{Directory, Level, Lifetimes, Session, Timestamp};

impl Session {
    /// The best level that was proved lately, by a method that is still trusted as far.
    pub fn fresh_level(&self, directory: &Directory, lifetimes: &Lifetimes, now: Timestamp) -> Option<Level> {
        let fresh = self.logins.iter().filter(|login| now < login.at + lifetimes.fresh_login);
        let trusted = fresh.map(|login| &login.identity).filter(|identity| {
            directory.methods.get(&identity.method).is_some_and(|method| identity.level <= method.info().level)
        });
        trusted.map(|identity| identity.level).max()
    }
}

macro_rules! changes {
    ($($change:ident = $name:literal,)*) => {
        /// What was done to an account. Pages and mails say it by the message `change-NAME`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum AccountChange { $(#[serde(rename = $name)] $change),* }

        impl AccountChange {
            pub const ALL: &[Self] = &[$(Self::$change),*];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$change => $name),* }
            }
        }
    };
}

changes! {
    Linked = "linked",
    FirstStrongLinked = "first_strong_linked",
    Unlinked = "unlinked",
    PasskeyAdded = "passkey_added",
    PasskeyRemoved = "passkey_removed",
    AppAdded = "app_added",
    AppRemoved = "app_removed",
    RecoveryCodesMade = "recovery_codes_made",
    RecoveryCodesReplaced = "recovery_codes_replaced",
    PasswordChanged = "password_changed",
    PasswordReset = "password_reset",
    EmailChanged = "email_changed",
    EmailConfirmed = "email_confirmed",
    SessionsEnded = "sessions_ended",
    ConsentWithdrawn = "consent_withdrawn",
    Exported = "exported",
    Deleted = "deleted",
    Restored = "restored",
}
