//! A name and a secret that a server checks: their page, and the throttle on guessing them.

use sicas_domain::{
    MethodContext, MethodError, MethodFailure, MethodPage, MethodState, MethodStep, Notice, Params, Private, Store,
};
use unicode_normalization::UnicodeNormalization;

use super::{Directory, unavailable};
use crate::methods::password::throttle::Guess;
use crate::methods::password::throttled;
use crate::methods::quota::Network;

/// What a RADIUS attribute holds.
const MAX_NAME_BYTES: usize = 253;

pub(super) enum Verdict {
    Right(MethodStep),
    Wrong,
    /// The secret was not put to the test, so it is no guess.
    Untried(MethodStep),
    /// It may have been, and counts as a wrong one.
    Open(MethodStep),
}

pub(super) fn page(username: &str, notice: Option<Notice>) -> MethodStep {
    let username = Private::from(username.chars().take(MAX_NAME_BYTES).collect::<String>());
    let page = MethodPage { step: "directory".into(), values: [("username".into(), username)].into() };
    MethodStep::Page { page, notice, state: MethodState::default() }
}

pub(super) fn wrong(form: &Params) -> MethodStep {
    page(form.get("username").unwrap_or_default(), Some(Notice::WrongCredentials))
}

/// The name and the password, unless no server should be asked about them.
pub(super) fn credentials(form: &Params, longest: usize) -> Option<(&str, &str)> {
    let (name, password) = (form.get("username")?.trim(), form.get("password")?);
    let fits = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control);
    (fits && is_secret(password, longest)).then_some((name, password))
}

/// Servers written in C end a password at its first NUL, which could leave it empty.
pub(super) fn is_secret(text: &str, longest: usize) -> bool {
    (1..=longest).contains(&text.len()) && !text.contains('\0')
}

impl Directory {
    /// Runs `check` as one guess at the secret of `name`.
    pub(super) async fn guess(
        &self,
        store: &dyn Store,
        context: &MethodContext,
        name: &str,
        check: impl Future<Output = Verdict>,
    ) -> Result<MethodStep, MethodError> {
        let Ok(_place) = self.steps.try_acquire() else { return Ok(unavailable("too many logins wait for it")) };
        let counted = format!("{}\0{}", self.trust.namespace, folded(name));
        let guess = Guess::elsewhere(store, counted.as_bytes(), Network::of(context.address), context.now);
        let wait = match guess.wait().await? {
            None => guess.count().await?,
            wait => wait,
        };
        if let Some(wait) = wait {
            return Ok(page(name, Some(throttled(wait))));
        }
        Ok(match tokio::time::timeout(self.timeout, check).await {
            Ok(Verdict::Right(step)) => guess.succeeded().await.map(|()| step)?,
            Ok(Verdict::Wrong) => page(name, Some(Notice::WrongCredentials)),
            Ok(Verdict::Untried(step)) => guess.take_back().await.map(|()| step)?,
            Ok(Verdict::Open(step)) => step,
            Err(_) => MethodStep::Failure(MethodFailure::TooSlow),
        })
    }
}

/// Directories overlook case, spaces, accents and invisible characters, so none of these may buy more guesses.
fn folded(name: &str) -> String {
    name.nfkd().filter(|it| it.is_alphanumeric() || it.is_ascii_punctuation()).flat_map(char::to_lowercase).collect()
}
