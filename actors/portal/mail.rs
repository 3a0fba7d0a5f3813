//! Writing to an account's address: one-time links, announcements, and the caps on both.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sicas_domain::{
    AccountChange, AccountId, AccountState, Credentials, Directory, FlowId, Language, Message, MethodId, Post, Private,
    Reference, Secret, StoreError, StoreResult, Text, Timestamp, sha256,
};

use crate::Broker;
use crate::tree::Node;

const HOUR: Duration = Duration::from_hours(1);
const CONFIRMATION_LASTS: Duration = Duration::from_hours(24);
/// In an hour. Each kind has its own cap, so that asking for one cannot silence another.
const LINKS_TO_AN_ADDRESS: usize = 5;
const LINKS_FOR_AN_ACCOUNT: usize = 5;
const ANNOUNCEMENTS_FOR_AN_ACCOUNT: usize = 30;

/// The request that causes a mail.
#[derive(Clone, Copy)]
pub(crate) struct Sender<'a> {
    pub(crate) directory: &'a Directory,
    pub(crate) language: Language,
    pub(crate) reference: Reference,
}

/// What a one-time link stands for.
#[derive(Serialize, Deserialize)]
pub(super) struct Voucher {
    pub(super) account: AccountId,
    pub(super) purpose: Purpose,
    /// The credentials as they were. The link dies when they change.
    stamp: Secret,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Purpose {
    Confirm(Private),
    /// With the flow that the person left to ask for it.
    Reset(Option<FlowId>),
}

impl Purpose {
    /// A link that confirms the present address outlives a new password. One that changes the address does not, since
    /// a thief may have asked for it.
    fn stamp(&self, credentials: &Credentials) -> Secret {
        let email = Secret::from_bytes(sha256(credentials.email.expose().as_bytes()));
        match self {
            Self::Confirm(address) if *address == credentials.email => email.mac(&[credentials.email_confirmed.into()]),
            _ => email.mac(credentials.hash.expose().as_bytes()),
        }
    }
}

/// Keeps a link's key apart from those of parcels, which lie in the same place.
fn shelf(key: &Secret) -> Secret {
    key.mac(b"mail link 1")
}

impl Broker {
    /// Without this the broker sends no mail. Only the first call counts.
    pub fn use_post(&self, post: Arc<dyn Post>) {
        self.node.post.get_or_init(|| post);
    }
}

impl Node {
    /// Counts an event, unless `most` have been counted in the last hour. Parallel ones see each other.
    pub(super) async fn within_cap(&self, kind: &str, whose: &[u8], most: usize) -> StoreResult<bool> {
        let (key, now) = ([b"mail/", kind.as_bytes(), b"/", whose].concat(), Timestamp::now());
        self.store.record_attempt(&key, now, now + HOUR).await?;
        let within = self.store.attempts(&key, now).await?.len() <= most;
        if !within {
            metrics::counter!("sicas_mails_total", "outcome" => "capped").increment(1);
            self.store.withdraw_attempt(&key, now).await?;
        }
        Ok(within)
    }

    /// False if the account has asked too often. The cap on the address is silent, since it would tell who else uses it.
    pub(super) async fn send_link(
        &self,
        sender: Sender<'_>,
        account: AccountId,
        credentials: &Credentials,
        purpose: Purpose,
    ) -> StoreResult<bool> {
        let (key, now) = (Secret::random(), Timestamp::now());
        let (kind, to, until) = match &purpose {
            Purpose::Confirm(address) => ("confirm", address.clone(), now + CONFIRMATION_LASTS),
            Purpose::Reset(_) => ("reset", credentials.email.clone(), now + self.lifetimes.reset_link),
        };
        let message = match purpose {
            Purpose::Confirm(_) => Message::Confirm { key: key.clone(), until },
            Purpose::Reset(_) => Message::Reset { key: key.clone(), until },
        };
        if !self.within_cap(kind, account.bytes(), LINKS_FOR_AN_ACCOUNT).await? {
            return Ok(false);
        }
        // A stranger who registers with somebody's address must not use up the resets of its confirmed owner.
        let is_owners = credentials.email_confirmed && to == credentials.email;
        if is_owners || self.within_cap("address", mailbox(&to).as_bytes(), LINKS_TO_AN_ADDRESS).await? {
            let voucher = serde_json::to_vec(&Voucher { account, stamp: purpose.stamp(credentials), purpose });
            let voucher = voucher.map_err(|_| StoreError::Unavailable("a link cannot be encoded".into()))?;
            self.store.park(&shelf(&key), voucher, until).await?;
            self.write(sender, &to, &message);
        }
        Ok(true)
    }

    /// What a link stands for, and the account's credentials, if the link is still good.
    pub(super) async fn voucher(&self, key: &Secret) -> StoreResult<Option<(Voucher, Credentials)>> {
        let bytes = self.store.peek(&shelf(key), Timestamp::now()).await?;
        let Some(voucher) = bytes.and_then(|bytes| serde_json::from_slice::<Voucher>(&bytes).ok()) else {
            return Ok(None);
        };
        let credentials = self.store.credentials_of(voucher.account, Timestamp::now()).await?;
        Ok(credentials.filter(|it| voucher.purpose.stamp(it) == voucher.stamp).map(|it| (voucher, it)))
    }

    /// True for exactly one caller.
    pub(super) async fn spend_link(&self, key: &Secret) -> StoreResult<bool> {
        Ok(self.store.collect(&shelf(key), Timestamp::now()).await?.is_some())
    }

    /// Asks a new account to confirm its address. The registration stands whatever comes of it.
    pub(crate) async fn welcome(&self, sender: Sender<'_>, account: AccountId, credentials: &Credentials) {
        if self.post.get().is_some() {
            let purpose = Purpose::Confirm(credentials.email.clone());
            unsent(sender, self.send_link(sender, account, credentials, purpose).await.map(drop));
        }
    }

    /// Tells the account's address of a change, which stands whatever comes of it.
    pub(crate) async fn announce(
        &self,
        sender: Sender<'_>,
        account: AccountId,
        change: AccountChange,
        method: Option<&MethodId>,
    ) {
        if self.post.get().is_some() {
            match self.store.credentials_of(account, Timestamp::now()).await {
                Ok(Some(credentials)) => self.announce_to(sender, account, &credentials.email, change, method).await,
                other => unsent(sender, other.map(drop)),
            }
        }
    }

    pub(super) async fn announce_to(
        &self,
        sender: Sender<'_>,
        account: AccountId,
        to: &Private,
        change: AccountChange,
        method: Option<&MethodId>,
    ) {
        let announce = async {
            // By the kind of change, so that a run of harmless ones cannot hide a grave one.
            if self.within_cap(change.name(), account.bytes(), ANNOUNCEMENTS_FOR_AN_ACCOUNT).await? {
                let at = Timestamp::now();
                let until = match self.store.account(account, at).await?.map(|account| account.state) {
                    Some(AccountState::Deleted { until }) => Some(until),
                    _ => None,
                };
                let name = |id: &MethodId| match sender.directory.methods.get(id) {
                    Some(method) => method.info().name.clone(),
                    None => Text::plain(id.as_str()),
                };
                self.write(sender, to, &Message::Changed { change, method: method.map(name), at, until });
            }
            StoreResult::Ok(())
        };
        if self.post.get().is_some() {
            unsent(sender, announce.await);
        }
    }

    fn write(&self, sender: Sender<'_>, to: &Private, message: &Message) {
        if let Some(post) = self.post.get() {
            unsent(sender, post.send(to, sender.language, message, sender.reference));
        }
    }
}

pub(super) fn unsent(sender: Sender<'_>, result: Result<(), impl std::fmt::Display>) {
    if let Err(error) = result {
        metrics::counter!("sicas_mails_total", "outcome" => "dropped").increment(1);
        tracing::warn!(reference = %sender.reference, %error, "a mail was not sent");
    }
}

/// Most servers take any letter case and any `+tag` for the same mailbox, so the cap does too.
fn mailbox(address: &Private) -> String {
    let (local, host) = address.expose().split_once('@').unwrap_or_default();
    format!("{}@{host}", local.split('+').next().unwrap_or_default()).to_lowercase()
}
