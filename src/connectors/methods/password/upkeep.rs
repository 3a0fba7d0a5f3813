//! What the portal asks of the password method, and the refusal of common passwords.

use std::net::IpAddr;

use async_trait::async_trait;
use sicas_domain::{Checked, Credentials, Notice, Params, Passwords, Private, Timestamp};
use zxcvbn::{Score, zxcvbn};

use super::throttle;
use super::{PasswordMethod, rules, throttled};
use crate::methods::quota::Network;

/// A longer password is on no list, and the estimate's cost grows fast with the length.
const LONGEST_JUDGED: usize = 40;
/// What zxcvbn's English lists lack, and people here reach for first.
const LOCAL_WORDS: [&str; 8] =
    ["geslo", "mojegeslo", "slovenija", "ljubljana", "maribor", "triglav", "sicas", "si-cas"];

/// Whether zxcvbn expects it to fall within a million guesses.
fn is_common(password: &str, username: &str) -> bool {
    let words: Vec<_> = LOCAL_WORDS.into_iter().chain([username]).collect();
    password.chars().count() <= LONGEST_JUDGED && zxcvbn(password, &words).score() < Score::Two
}

impl PasswordMethod {
    /// Checks the fields `username`, `password` and `email`, and hashes the password.
    pub(super) async fn make_credentials(&self, form: &Params, from: IpAddr, now: Timestamp) -> Checked<Credentials> {
        let (username, password, email) = match rules::enrolment(form) {
            Ok(fields) => fields,
            Err(notice) => return Ok(Err(notice)),
        };
        let (store, network) = (&*self.store, Network::of(from));
        let turn = self.hasher.turn(network).await?;
        if let Some(wait) = throttle::count_enrolment(store, network, now).await? {
            return Ok(Err(throttled(wait)));
        }
        // The estimate takes milliseconds, so it holds the hasher's turn and stays off the runtime's workers.
        let (judged, name) = (password.clone(), username.clone());
        let judge = tokio::task::spawn_blocking(move || (is_common(&judged, name.expose()), turn));
        let Ok((false, turn)) = judge.await else { return Ok(Err(Notice::PasswordCommon)) };
        let stored = turn.hash(password).await?;
        throttle::make_familiar(store, network, &stored, now).await?;
        Ok(Ok(Credentials { username, hash: stored.text(), email, email_confirmed: false }))
    }
}

#[async_trait]
impl Passwords for PasswordMethod {
    fn username(&self, typed: &str) -> Option<Private> {
        rules::username(&Params::from_iter([("username", typed)])).ok()
    }

    fn address(&self, typed: &str) -> Option<Private> {
        rules::email(typed).map(Private::from)
    }

    async fn verify(&self, username: &Private, typed: &str, from: IpAddr, now: Timestamp) -> Checked<()> {
        let form = Params::from_iter([("username", username.expose()), ("password", typed)]);
        Ok(self.log_in(&form, from, now).await?.map(drop))
    }

    async fn renew(&self, old: &Credentials, typed: &str, from: IpAddr, now: Timestamp) -> Checked<Credentials> {
        let fields = [("username", old.username.expose()), ("password", typed), ("email", old.email.expose())];
        let made = self.make_credentials(&Params::from_iter(fields), from, now).await?;
        if made.is_ok() {
            // The wrong guesses that came before a reset must not keep the owner waiting.
            throttle::forgive(&*self.store, &old.username, Network::of(from)).await?;
        }
        Ok(made.map(|made| Credentials { hash: made.hash, ..old.clone() }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn listed_passwords_and_their_usual_dressing_are_common() {
        for common in
            ["password123", "1234567890", "qwertyuiop", "Password1!", "iloveyou12", "Slovenija1", "geslo12345"]
        {
            assert!(is_common(common, "ana"), "{common}");
        }
        for good in ["tri zelene hruške", "correct horse battery staple", "k8#Tq2vLp0"] {
            assert!(!is_common(good, "ana"), "{good}");
        }
    }
}
