//! History, download and deletion. Each needs a fresh login at the account's strength.

use serde_json::{Value, json};
use sicas_domain::{AccountChange, AccountState, AuditEntry, AuditEvent, Timestamp};

use super::{Denied, Holder};

/// The most entries of the history in a download.
const MAX_EXPORTED: usize = 50_000;

impl Holder {
    /// The newest `most` entries that `keep` takes.
    pub async fn history(&self, keep: fn(&AuditEntry) -> bool, most: usize) -> Result<Vec<AuditEntry>, Denied> {
        self.at_strength()?;
        Ok(self.store().history(self.account().id, keep, most, Timestamp::now()).await?)
    }

    /// All that is held about the person, but for what would let its reader pass for them.
    pub async fn export(&self) -> Result<Value, Denied> {
        self.export_with(MAX_EXPORTED).await
    }

    async fn export_with(&self, most_entries: usize) -> Result<Value, Denied> {
        let (account, now) = (self.account(), Timestamp::now());
        let mut history = self.history(|_| true, most_entries + 1).await?;
        let is_whole = history.len() <= most_entries;
        history.truncate(most_entries);
        let credentials = self.store().credentials_of(account.id, now).await?;
        let (identities, sessions) = (self.identities().await?, self.sessions().await?);
        let records = self.store().records(account.id, now).await?;
        self.announce(AccountChange::Exported, None).await?;

        let time = |at: Timestamp| at.to_string();
        let (state, erased_after) = match account.state {
            AccountState::Active => ("active", None),
            AccountState::Locked => ("locked", None),
            AccountState::Deleted { until } => ("deleted", Some(time(until))),
        };
        Ok(json!({
            "format": 1,
            "made_at": time(now),
            "account": { "id": account.id, "state": state, "erased_after": erased_after, "strength": account.strength },
            "credentials": credentials.map(|it| {
                json!({ "username": it.username, "email": it.email, "email_confirmed": it.email_confirmed })
            }),
            "identities": list(identities, |it| json!({
                "method": it.method, "level": it.level, "namespaces": it.namespaces,
                "linked_at": time(it.linked_at), "used_at": time(it.used_at),
            })),
            "imported_identifiers": account.pinned,
            "received_at_first_login": account.received,
            "consents": list(&account.consents, |(service, it)| json!({
                "service": service, "offered": it.offered, "accepted": it.accepted, "level": it.level,
                "given_at": time(it.given_at), "expires_at": time(it.expires_at),
            })),
            "sessions": list(sessions, |(_, it)| json!({
                "expires_at": time(it.expires_at),
                "logins": list(&it.logins, |login| json!({ "at": time(login.at), "identity": login.identity })),
                "services": list(&it.entries, |entry| json!({ "at": time(entry.at), "service": entry.service })),
            })),
            "records": list(records, |it| json!({ "kind": it.kind, "about": it.about })),
            "history_is_whole": is_whole,
            "history": list(history, |it| {
                json!({ "at": time(it.at), "reference": it.reference, "service": it.service, "event": as_told(it.event) })
            }),
        }))
    }

    /// No service lets the person in from now on. This session stays, for the portal alone.
    pub async fn delete(&self) -> Result<(), Denied> {
        self.at_strength()?;
        if self.account().state != AccountState::Active {
            return Err(Denied::No("change"));
        }
        let now = Timestamp::now();
        self.store().delete_account(self.account().id, now + self.lifetimes().deletion, now).await?;
        self.announce(AccountChange::Deleted, None).await?;
        self.end_others().await
    }

    pub async fn restore(&self) -> Result<(), Denied> {
        self.at_strength()?;
        if self.account().state == AccountState::Active {
            return Err(Denied::No("change"));
        }
        if !self.store().restore_account(self.account().id, Timestamp::now()).await? {
            return Err(Denied::No("time"));
        }
        self.announce(AccountChange::Restored, None).await
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, each: impl Fn(T) -> Value) -> Value {
    items.into_iter().map(each).collect()
}

/// A person learns what operators did with their account, but not who, nor what these wrote.
fn as_told(event: AuditEvent) -> Value {
    match event {
        AuditEvent::Operated { action, .. } => json!({ "operated": { "action": action } }),
        event => json!(event),
    }
}

#[cfg(test)]
mod tests {
    use crate::tests::rig::Rig;

    /// A download is itself an entry, so the second has one too many.
    #[tokio::test]
    async fn a_download_says_when_it_lacks_an_entry() {
        let rig = Rig::patient();
        let node = rig.node().await;
        let browser = rig.citizen(&node, "ana").await.browser;
        let holder = node.holder(rig.snapshot.clone(), browser).await.unwrap().unwrap();
        let count = holder.history(|_| true, 100).await.unwrap().len();
        for is_whole in [true, false] {
            let file = holder.export_with(count).await.unwrap();
            assert_eq!(file["history"].as_array().unwrap().len(), count);
            assert_eq!(file["history_is_whole"], is_whole);
        }
    }
}
