//! Making the answer. All that records it is durable before it leaves.

use std::time::Instant;

use sicas_domain::flow::Delivery;
use sicas_domain::{
    AccountId, Answered, AuditEvent, Entry, LoginRequest, Outcome, Private, Protocol, Refusal, ServiceId, Timestamp,
};

use super::{Done, Errand};
use crate::FaultKind;
use crate::failure::Failure;
use crate::seats::Seat;

impl Errand {
    pub(crate) async fn release(
        self,
        request: LoginRequest,
        delivery: Delivery,
        proxy: Option<ServiceId>,
        seat: Option<Seat>,
        trusted_until: Instant,
    ) -> Result<Done, Failure> {
        let Delivery { mut release, account, missing, received, unpinned, session_until, earlier } = delivery;
        let (store, protocol, session, now) = (&self.node.store, request.protocol, release.session, Timestamp::now());
        if unpinned {
            release.identifier = store.pin(account, &self.service, &release.identifier, now).await?;
        }
        if request.conditions.identifier.as_ref().is_some_and(|named| *named != release.identifier) {
            return self.refuse(request, Refusal::OtherPerson, Some(account)).await;
        }
        let attributes = release.attributes.iter();
        let attributes = attributes.map(|it| (it.id.clone(), it.source.clone(), it.basis.clone())).collect();
        let event = AuditEvent::Released {
            protocol,
            method: release.method.clone(),
            level: release.level,
            attributes,
            missing,
            proxy,
        };

        let Answered { answer, ticket, logout } =
            self.snapshot.responder.answer(&request, &Outcome::Released(release), now).await?;
        // A slow disk is no reason to hold others back. But a code's signature is yet to come, and would pile up.
        let _seat = seat.filter(|_| protocol == Protocol::Oidc);

        let logout = followed_by(logout, &earlier);
        let entry = Entry { service: request.service, protocol, at: now, logout };
        // Nobody knows the ticket's text until the answer leaves, so it may be stored beside the audit entry.
        let issue = async {
            match &ticket {
                Some((text, ticket)) => store.issue(text, ticket).await,
                None => Ok(()),
            }
        };
        tokio::try_join!(self.audit(Some(account), event), store.enter(session, &entry, session_until), issue)?;
        // A logout writes its marker and then reads the entries. So either it has seen this entry, or this sees it.
        if trusted_until <= Instant::now() && !store.has_session(session, Timestamp::now()).await? {
            return Err(Failure::new(FaultKind::Finished, "the session ended while the login was under way"));
        }
        // Last, so that a step that fails does not spend the first login.
        if !received.is_empty() {
            store.note_received(account, &self.service, &received).await?;
        }
        tracing::debug!(reference = %self.reference, service = %self.service, "released");
        Ok(Done::Answer { answer, session: Some(session), refusal: None })
    }

    /// The answer waits for the audit only where it concerns an account: anyone can cause other refusals at will.
    pub(crate) async fn refuse(
        self,
        request: LoginRequest,
        refusal: Refusal,
        account: Option<AccountId>,
    ) -> Result<Done, Failure> {
        let answered = self.snapshot.responder.answer(&request, &Outcome::Refused(refusal), Timestamp::now()).await?;
        if account.is_some() {
            self.audit(account, AuditEvent::Refused { protocol: request.protocol, refusal }).await?;
        }
        if refusal != Refusal::NotPassive {
            let unknown = request.profile.as_ref().filter(|id| !self.snapshot.directory.profiles.contains_key(*id));
            let (refusal, unknown_profile) = (refusal.name(), unknown.map(|id| id.as_str()));
            tracing::info!(reference = %self.reference, service = %self.service, refusal, unknown_profile, "refused");
        }
        Ok(Done::Answer { answer: answered.answer, session: None, refusal: Some(refusal) })
    }
}

/// One to a line. What is the same at each login, as a persistent `NameID` is, stays one line.
fn followed_by(latest: Private, earlier: &Private) -> Private {
    let mut lines: Vec<_> = earlier.expose().lines().filter(|line| *line != latest.expose()).collect();
    if lines.is_empty() {
        return latest;
    }
    lines.insert(0, latest.expose());
    lines.join("\n").into()
}
