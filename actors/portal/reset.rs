//! A forgotten password. The mailbox buys a new password and nothing else: no session, and so no level.

use std::sync::Arc;
use std::time::Instant;

use sicas_domain::{
    AccountChange, AccountState, Credentials, FlowId, Notice, Passwords, Reference, Secret, StoreResult, Timestamp,
};

use super::mail::{Purpose, unsent};
use super::{Denied, Sender};
use crate::admission::{Write, network};
use crate::failure::Failure;
use crate::permits::Permit;
use crate::tree::Node;
use crate::{Browser, Snapshot};

/// In an hour. Generous, since a mobile carrier puts many people behind one address.
const REQUESTS_FROM_A_NETWORK: usize = 100;

/// Whoever is at the browser, for one request.
pub struct Guest {
    pub(super) node: Arc<Node>,
    pub(super) snapshot: Snapshot,
    pub(super) browser: Browser,
    pub(super) reference: Reference,
    pub(super) _permit: Permit,
}

impl Guest {
    pub fn can_reset(&self) -> bool {
        self.node.post.get().is_some() && self.passwords().is_ok()
    }

    /// It returns before the name is looked up, so neither the answer nor its time tells whether the name exists.
    pub async fn ask_for_reset(self, typed: &str, flow: Option<FlowId>) -> Result<(), Denied> {
        let username = self.passwords()?.username(typed).ok_or(Notice::UsernameInvalid)?;
        let allowed = self.node.allowance.spend(self.browser.address, Write::NewRecord, Instant::now());
        allowed.map_err(|kind| Denied::Fault(Failure::from(kind).report_alone()))?;
        let network = network(self.browser.address).to_string();
        if !self.node.within_cap("network", network.as_bytes(), REQUESTS_FROM_A_NETWORK).await? {
            return Err(Notice::Throttled { seconds: 3600 }.into());
        }
        // The task holds this request's permit, which bounds how many there are.
        tokio::spawn(async move {
            let send = async {
                let found = self.node.store.credentials(&username, Timestamp::now()).await?;
                let Some((account, credentials)) = found else { return Ok(()) };
                self.node.send_link(self.sender(), account, &credentials, Purpose::Reset(flow)).await.map(drop)
            };
            let sent: StoreResult<()> = send.await;
            unsent(self.sender(), sent);
            drop(self);
        });
        Ok(())
    }

    /// Looking does not spend the link, since mail filters open links too.
    pub async fn is_reset_link(&self, key: &Secret) -> Result<bool, Denied> {
        Ok(self.node.voucher(key).await?.is_some_and(|(voucher, _)| matches!(voucher.purpose, Purpose::Reset(_))))
    }

    /// Ends all of the account's sessions. Returns the flow that the person came from, if it waits in this browser.
    pub async fn reset(&self, key: &Secret, typed: &str) -> Result<Option<FlowId>, Denied> {
        let (node, now, spent) = (&self.node, Timestamp::now(), || Denied::No("link"));
        let (voucher, old) = node.voucher(key).await?.ok_or_else(spent)?;
        let (Purpose::Reset(flow), account) = (voucher.purpose, voucher.account) else { return Err(spent()) };
        if node.store.account(account, now).await?.is_none_or(|account| account.state == AccountState::Locked) {
            return Err(Notice::AccountLocked.into());
        }
        let new = self.passwords()?.renew(&old, typed, self.browser.address, now).await??;
        // Before and after: the first holds if this node stops, the second catches a login that came between.
        node.end_sessions(account, None).await?;
        // The link dies with the old password, and only one of two that race replaces it.
        if !node.store.replace_credentials(account, &old, &Credentials { email_confirmed: true, ..new }).await? {
            return Err(spent());
        }
        node.announce_to(self.sender(), account, &old.email, AccountChange::PasswordReset, None).await;
        node.end_sessions(account, None).await?;
        self.audit(account, AccountChange::PasswordReset, None).await?;
        let Some(flow) = flow else { return Ok(None) };
        let waiting = node.store.checkpoint(flow, now).await?;
        let waiting = waiting.and_then(|bytes| crate::checkpoint::Checkpoint::decode(&bytes).ok());
        Ok(waiting.filter(|it| it.flow.is_some() && it.header.began_in(&self.browser)).map(|_| flow))
    }

    pub(super) fn passwords(&self) -> Result<&dyn Passwords, Denied> {
        self.snapshot.directory.password_method().and_then(|method| method.passwords()).ok_or(Denied::No("password"))
    }

    pub(super) fn sender(&self) -> Sender<'_> {
        Sender { directory: &self.snapshot.directory, language: self.browser.language, reference: self.reference }
    }
}
