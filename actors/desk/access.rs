//! Operators, their invitations and their tokens.

use std::collections::BTreeSet;
use std::future::ready;
use std::time::Duration;

use sicas_domain::{Secret, StoreResult, Timestamp};

use super::ledger::Change;
use super::roles::scopes_of;
use super::{About, Desk, Invitation, Journal, Ledger, Means, Refused, Role, Scope, Token, Warrant};
use crate::Holder;

pub const INVITATION_LASTS: Duration = Duration::from_hours(24);
/// So that a scanner of leaked secrets can know one.
pub(crate) const TOKEN_PREFIX: &str = "sicas_";
/// Who the journal and the audit say has acted, where it was a command.
pub(super) const COMMAND_LINE: &str = "(command line)";
const MAX_NAME: usize = 64;
/// Of operators with invitations, and of tokens.
const MOST: usize = 1000;

/// One spelling, so that no two operators or tokens look alike.
fn name(typed: &str) -> Result<String, Refused> {
    let name = typed.trim().to_lowercase();
    let is_plain =
        name.starts_with(char::is_alphanumeric) && name.chars().all(|c| c.is_alphanumeric() || "-_.@".contains(c));
    if is_plain && name.chars().count() <= MAX_NAME { Ok(name) } else { Err(Refused::No("name")) }
}

impl Invitation {
    fn new(roles: &BTreeSet<Role>, key: &Secret) -> Self {
        let expires_at = Timestamp::now() + INVITATION_LASTS;
        Self { roles: roles.clone(), expires_at, hash: key.hash(), by: COMMAND_LINE.to_owned(), via: None }
    }
}

fn invite(ledger: &Ledger, name: &str, invitation: &Invitation) -> Result<Change, Refused> {
    if invitation.roles.is_empty() {
        return Err(Refused::No("roles"));
    } else if ledger.operators.len() + ledger.invitations.len() >= MOST {
        return Err(Refused::No("room"));
    }
    Ok(Change::Invited { name: name.to_owned(), invitation: invitation.clone() })
}

fn add_token(ledger: &Ledger, name: &str, token: &Token, now: Timestamp) -> Result<Change, Refused> {
    match ledger.tokens.get(name) {
        Some(other) if now < other.expires_at => Err(Refused::No("taken")),
        None if ledger.tokens.len() >= MOST => Err(Refused::No("room")),
        _ => Ok(Change::Token { name: name.to_owned(), token: Some(token.clone()) }),
    }
}

fn invited<'a>(ledger: &'a Ledger, key: &Secret) -> Result<(&'a String, &'a Invitation), Refused> {
    let (hash, now) = (key.hash(), Timestamp::now());
    let found =
        ledger.invitations.iter().find(|(_, invitation)| invitation.hash == hash && now < invitation.expires_at);
    found.ok_or(Refused::No("invitation"))
}

fn with_roles(name: &str, roles: &BTreeSet<Role>) -> About {
    About::text(format!("{name}: {}", roles.iter().map(|role| role.name()).collect::<Vec<_>>().join(", ")))
}

/// The console must not be left with nobody who can enrol another.
fn spare_an_administrator(ledger: &Ledger, name: &str) -> Result<(), Refused> {
    let mut administrators = ledger.operators.iter().filter(|(_, it)| it.roles.contains(&Role::Administrator));
    match (administrators.next(), administrators.next()) {
        (Some((only, _)), None) if only == name => Err(Refused::No("last")),
        _ => Ok(()),
    }
}

impl Journal {
    /// An invitation from the command line. It may name an operator, whose place the newcomer then takes.
    pub async fn invite(&self, typed: &str, roles: &BTreeSet<Role>) -> Result<(String, Secret), Refused> {
        let (name, key) = (name(typed)?, Secret::random());
        let audit = self.audit_command("operators.invite", with_roles(&name, roles));
        self.amend(COMMAND_LINE, audit, |ledger| ready(invite(&ledger, &name, &Invitation::new(roles, &key)))).await?;
        Ok((name, key))
    }

    /// In a chain of its own, since a command has no audit writer.
    pub(super) async fn audit_command(&self, action: &str, about: About) -> StoreResult<()> {
        let mut chain = self.store.open_chain(Timestamp::now()).await?;
        chain.append(&[about.entry(COMMAND_LINE, None, action, false)]).await?;
        chain.checkpoint(Timestamp::now()).await
    }
}

impl Desk {
    /// Looking does not spend it.
    pub async fn invitation(&self, key: &Secret) -> Result<(String, BTreeSet<Role>), Refused> {
        invited(&*self.journal.current().await?, key).map(|(name, invitation)| (name.clone(), invitation.roles.clone()))
    }

    pub async fn enrol(&self, holder: &Holder, key: &Secret) -> Result<(), Refused> {
        if !self.is_opened_by(holder) {
            return Err(Refused::Anonymous);
        } else if self.is_barred(holder.account()) {
            return Err(Refused::No("barred"));
        }
        let ((name, roles), account) = (self.invitation(key).await?, holder.account().id);
        let about = About { account: Some(account), ..with_roles(&name, &roles) };
        let decide = |ledger: &Ledger| {
            let (name, invitation) = invited(ledger, key)?;
            // Or one person could be both operators of a re-link.
            if ledger.operators.iter().any(|(other, operator)| other != name && operator.account == account) {
                return Err(Refused::No("enrolled"));
            }
            Ok(Change::Enrolled { name: name.clone(), account, roles: invitation.roles.clone() })
        };
        let audit = self.node.audit.record(about.entry(&name, None, "operators.enrol", false));
        self.journal.amend(&name, audit, |ledger| ready(decide(&ledger))).await.map(drop)
    }
}

impl Warrant {
    pub async fn invite(&self, typed: &str, roles: &BTreeSet<Role>) -> Result<(String, Secret), Refused> {
        let (name, key) = (name(typed)?, Secret::random());
        self.may_grant(&scopes_of(roles))?;
        let (by, via) = (self.operator.name.clone(), self.operator.token().map(str::to_owned));
        let invitation = Invitation { by, via, ..Invitation::new(roles, &key) };
        let decide = |ledger: &Ledger| match ledger.operators.contains_key(&name) {
            true => Err(Refused::No("taken")),
            false => invite(ledger, &name, &invitation),
        };
        self.amend(with_roles(&name, roles), |ledger| ready(decide(&ledger))).await?;
        Ok((name, key))
    }

    pub async fn set_roles(&self, name: &str, roles: &BTreeSet<Role>) -> Result<(), Refused> {
        self.may_grant(&scopes_of(roles))?;
        let decide = |ledger: &Ledger| {
            ledger.operators.get(name).ok_or(Refused::Missing)?;
            if roles.is_empty() {
                return Err(Refused::No("roles"));
            } else if !roles.contains(&Role::Administrator) {
                spare_an_administrator(ledger, name)?;
            }
            Ok(Change::Roles { name: name.to_owned(), roles: roles.clone() })
        };
        self.amend(with_roles(name, roles), |ledger| ready(decide(&ledger))).await.map(drop)
    }

    /// Removes an operator with their tokens, or withdraws an invitation.
    pub async fn dismiss(&self, name: &str) -> Result<(), Refused> {
        let decide = |ledger: &Ledger| {
            if !ledger.operators.contains_key(name) && !ledger.invitations.contains_key(name) {
                return Err(Refused::Missing);
            }
            spare_an_administrator(ledger, name).map(|()| Change::Dismissed { name: name.to_owned() })
        };
        self.amend(About::text(name), |ledger| ready(decide(&ledger))).await.map(drop)
    }

    /// Its name, its text and its end. One that is made with a token has no more, and lasts no longer, than that.
    pub async fn make_token(
        &self,
        typed: &str,
        scopes: BTreeSet<Scope>,
        lasts: Duration,
    ) -> Result<(String, String, Timestamp), Refused> {
        let (name, secret, operator, now) = (name(typed)?, Secret::random(), &self.operator, Timestamp::now());
        self.may_grant(&scopes)?;
        if scopes.is_empty() {
            return Err(Refused::No("scopes"));
        }
        let expires_at = match operator.means {
            Means::Token { expires_at, .. } => expires_at.min(now + lasts),
            Means::Session(_) => now + lasts,
        };
        let about =
            About::text(format!("{name}: {}", scopes.iter().map(|it| it.name()).collect::<Vec<_>>().join(", ")));
        let (owner, via) = (operator.name.clone(), operator.token().map(str::to_owned));
        let token = Token { owner, scopes, expires_at, account: operator.account, hash: secret.hash(), via };
        self.amend(about, |ledger| ready(add_token(&ledger, &name, &token, now))).await?;
        Ok((name, format!("{TOKEN_PREFIX}{}", secret.expose()), expires_at))
    }

    /// Nobody hands out more than they hold.
    fn may_grant(&self, scopes: &BTreeSet<Scope>) -> Result<(), Refused> {
        scopes.difference(&self.operator.scopes).next().map_or(Ok(()), |more| Err(Refused::Lacks(*more)))
    }

    /// With the tokens and invitations that were made with it.
    pub async fn revoke_token(&self, name: &str) -> Result<(), Refused> {
        let revoked = |_: &Token| Change::Token { name: name.to_owned(), token: None };
        let decide = |ledger: &Ledger| ledger.tokens.get(name).map(revoked).ok_or(Refused::Missing);
        self.amend(About::text(name), |ledger| ready(decide(&ledger))).await.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use sicas_domain::AccountId;

    use super::*;

    #[test]
    fn there_is_room_for_1000_operators_and_1000_tokens() {
        let (mut ledger, now, hash) = (Ledger::default(), Timestamp::now(), Secret::random());
        let invitation = Invitation::new(&BTreeSet::from([Role::Viewer]), &hash);
        let (owner, scopes, account) = (String::new(), BTreeSet::new(), AccountId::random());
        let token = Token { owner, scopes, expires_at: now, account, hash, via: None };
        for count in 0..=1000 {
            for change in [invite(&ledger, "new", &invitation), add_token(&ledger, "new", &token, now)] {
                assert!(if count < 1000 { change.is_ok() } else { matches!(change, Err(Refused::No("room"))) });
            }
            ledger.invitations.insert(count.to_string(), invitation.clone());
            ledger.tokens.insert(count.to_string(), token.clone());
        }
    }
}
