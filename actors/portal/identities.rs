//! Linking and unlinking.

use sicas_domain::flow::Addition;
use sicas_domain::{AccountChange, Level, LinkedIdentity, LoginRequest, Private, Secret, Timestamp, Unlinking};

use super::{Denied, Holder};
use crate::flow::Purpose;
use crate::{Broker, Reply};

impl Holder {
    pub async fn identities(&self) -> Result<Vec<LinkedIdentity>, Denied> {
        Ok(self.store().identities(self.account().id, Timestamp::now()).await?)
    }

    /// The identity, if the holder may unlink it now.
    pub async fn identity_to_unlink(&self, handle: &Secret) -> Result<LinkedIdentity, Denied> {
        let identities = self.identities().await?;
        let identity = identities.into_iter().find(|identity| identity.handle == *handle && !identity.is_password);
        let identity = identity.ok_or(Denied::No("longer"))?;
        let most = self.directory().methods.get(&identity.method).map_or(identity.level, |method| method.info().level);
        self.fresh(self.level_to_change(most.max(identity.level)))?;
        Ok(identity)
    }

    /// Ends what the identity may have opened: the other sessions, and its logins in this one.
    pub async fn unlink(&self, handle: &Secret) -> Result<(), Denied> {
        let (identity, id) = (self.identity_to_unlink(handle).await?, self.account().id);
        match self.store().unlink(id, handle, self.guest.passwords().is_ok(), Timestamp::now()).await? {
            Unlinking::Unlinked => {}
            Unlinking::Unknown => return Err(Denied::No("longer")),
            Unlinking::Last => return Err(Denied::No("other")),
        }
        self.announce(AccountChange::Unlinked, Some(&identity.method)).await?;
        self.end_others().await?;
        self.amend_session(|logins| {
            let shares = |namespace: &String| identity.namespaces.contains(namespace);
            logins.retain(|login| !login.identity.identifiers.iter().any(|it| shares(&it.namespace)));
        })
        .await
    }

    /// Whether two operators have granted this key to this account, and nothing has been linked since.
    pub async fn may_relink(&self, key: &Secret) -> Result<(), Denied> {
        match crate::desk::is_relink_granted(&**self.store(), self.account(), key).await? {
            true => self.fresh(Level::Minimal).map(drop),
            false => Err(Denied::No("relink")),
        }
    }

    /// It goes by the most that a method can prove, since an identity that is linked at `minimal` may later log in
    /// higher.
    pub(super) fn level_to_change(&self, most: Level) -> Level {
        if most > Level::Minimal { self.account().strength } else { Level::Minimal }
    }
}

impl Broker {
    /// Begins the flow in which the holder proves a further identity. It ends at the path `back`. The key of a
    /// re-link stands in for a login at the account's strength.
    pub async fn add_identity(
        &self,
        holder: Holder,
        method: &str,
        relink: Option<&Secret>,
        back: Private,
    ) -> Result<Reply, Denied> {
        let method = holder.directory().methods.get(method).filter(|method| method.is_linkable());
        let info = method.ok_or(Denied::No("longer"))?.info();
        let proof = match relink {
            Some(key) => {
                holder.may_relink(key).await?;
                crate::desk::note_relink_used(&**holder.store(), key, Timestamp::now() + holder.lifetimes().flow)
                    .await?;
                holder.account().strength
            }
            None => holder.fresh(holder.level_to_change(info.level))?.level,
        };
        let addition = Addition {
            account: holder.account().id,
            session: holder.session().id,
            method: info.id.clone(),
            proof,
            links: holder.account().links.len(),
            until: Timestamp::now() + holder.lifetimes().flow,
        };
        let (snapshot, browser) = (holder.guest.snapshot.clone(), holder.browser().clone());
        drop(holder);
        let purpose = Purpose::Add(LoginRequest::to_portal(Level::Minimal, true, back), addition);
        self.visit(snapshot, purpose, browser, false).await.map_err(Denied::Fault)
    }
}
