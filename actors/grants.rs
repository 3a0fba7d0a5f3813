//! The back channel of OpenID Connect: grants and their tokens, pushed requests, and applications as users. None of it
//! is a flow, since no person takes part.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use sicas_domain::flow::Event;
use sicas_domain::{
    AccountState, AttemptId, Attributes, AuditEntry, AuditEvent, Basis, Finding, Grant, GrantId, Grantee, LoginRequest,
    Query, Reference, Secret, ServiceId, Session, Timestamp, Token,
};

use crate::admission::Write;
use crate::errands::{Done, Errand};
use crate::failure::Failure;
use crate::seats::Party;
use crate::{Broker, Fault, FaultKind, Parcel, Snapshot};

/// What ends a grant or a token outlasts it by this much, for a node whose clock is behind.
const CLOCK_MARGIN: Duration = Duration::from_mins(5);

/// A grant that is in force, and has vouched for a token.
pub struct Held {
    pub grant: Grant,
    /// That of the refresh token in force.
    pub serial: u32,
    session: Option<Session>,
}

impl Held {
    /// That of the login, if the grant is a person's.
    pub fn reference(&self) -> Option<Reference> {
        let Grantee::Person { release, .. } = &self.grant.subject else { return None };
        Some(release.reference)
    }
}

impl Broker {
    /// Refuses an address that has used up its allowance, before it can try another secret.
    pub fn expect_caller(&self, address: IpAddr) -> Result<(), Fault> {
        self.node
            .allowance
            .check(address, Write::Overwrite, Instant::now())
            .map_err(|kind| Failure::from(kind).report_alone())
    }

    /// Counts a failed proof against its address's allowance.
    pub fn note_stranger(&self, address: IpAddr) {
        let _ = self.node.allowance.spend(address, Write::Overwrite, Instant::now());
    }

    /// True for the first to ask, on any node.
    pub async fn use_once(&self, what: &[u8], until: Timestamp) -> Result<bool, Fault> {
        self.bounded(async { Ok(self.node.store.claim(what, AttemptId::random(), Timestamp::now(), until).await?) })
            .await
    }

    /// Keeps a request for [`Self::collect`]. `anonymous` is the address of a sender who has proved nothing.
    pub async fn push(
        &self,
        key: &Secret,
        request: LoginRequest,
        expires_at: Timestamp,
        anonymous: Option<IpAddr>,
    ) -> Result<(), Fault> {
        self.bounded(async {
            if let Some(address) = anonymous {
                self.node.allowance.spend(address, Write::NewRecord, Instant::now())?;
            }
            let bytes = serde_json::to_vec(&Parcel::Request(request)).map_err(Failure::defect)?;
            Ok(self.node.store.park(key, bytes, expires_at).await?)
        })
        .await
    }

    /// Runs the signing of a client's tokens ahead of its new logins.
    pub async fn signing_for<T>(&self, client: &ServiceId, signing: impl Future<Output = T>) -> T {
        let _seat = self.node.seats.squeeze_in(Party { service: client.clone(), has_session: true });
        signing.await
    }

    pub async fn open_grant(&self, id: GrantId, grant: &Grant) -> Result<(), Fault> {
        self.bounded(async { Ok(self.node.store.save_grant(id, grant).await?) }).await
    }

    /// `None` if the token is forged or has expired, its grant is revoked, or its session has ended.
    pub async fn held(&self, token: &Token) -> Result<Option<Held>, Fault> {
        if Timestamp::now() >= token.expires_at {
            return Ok(None);
        }
        self.bounded(self.find(token.grant, |grant| grant.vouches_for(token))).await
    }

    /// Whether the account behind a grant may still log in.
    pub async fn is_active(&self, held: &Held) -> Result<bool, Fault> {
        let Some(session) = &held.session else { return Ok(true) };
        let account = self.bounded(async { Ok(self.node.store.account(session.account, Timestamp::now()).await?) });
        Ok(account.await?.is_some_and(|account| account.state == AccountState::Active))
    }

    /// Spends a refresh token. Of two who hold the same one, one is a thief, so a second use revokes the grant.
    pub async fn rotate(&self, token: &Token, held: &Held, renewed: &Grant) -> Result<bool, Fault> {
        self.bounded(async {
            let (store, now) = (&self.node.store, Timestamp::now());
            let what = [b"refresh token ".as_slice(), token.grant.bytes(), &token.serial.to_be_bytes()].concat();
            let until = token.expires_at + CLOCK_MARGIN;
            // Before the claim, so that a write that fails does not cost the client its token.
            if token.serial >= held.serial && renewed.expires_at > held.grant.expires_at {
                store.save_grant(token.grant, renewed).await?;
            }
            if token.serial < held.serial || !store.claim(&what, AttemptId::random(), now, until).await? {
                return self.end_replayed(token.grant, held).await.map(|()| false);
            }
            // The claim decides. This only tells introspection, and is not worth the client's login.
            if let Err(error) = store.note_refresh(token.grant, token.serial + 1, renewed.expires_at).await {
                tracing::warn!(%error, "a spent refresh token may still be described as active");
            }
            Ok(true)
        })
        .await
    }

    pub async fn revoke(&self, id: GrantId, held: &Held) -> Result<(), Fault> {
        self.bounded(async { Ok(self.node.store.revoke_grant(id, held.grant.latest_end() + CLOCK_MARGIN).await?) })
            .await
    }

    /// Revokes what a spent code gave this client, if it gave anything. Returns the reference of that login.
    pub async fn revoke_replayed(&self, id: GrantId, client: &ServiceId) -> Result<Option<Reference>, Fault> {
        self.bounded(async {
            match self.find(id, |grant| grant.client == *client).await? {
                Some(held) => self.end_replayed(id, &held).await.map(|()| held.reference()),
                None => Ok(None),
            }
        })
        .await
    }

    /// An application's rights at a service, from that service's registers. `None` if they are not enough.
    pub async fn admit_application(
        &self,
        snapshot: &Snapshot,
        application: &ServiceId,
        audience: &ServiceId,
    ) -> Result<Option<Attributes>, Fault> {
        let (directory, reference) = (&snapshot.directory, Reference::random());
        self.bounded_under(|| reference, async {
            let service = directory.services.get(audience).ok_or(FaultKind::Unregistered)?;
            let queries = service.queries_about(application, directory, reference);
            let found = try_join_all(queries.into_iter().map(|query| self.rights(snapshot, query))).await?;
            let rights: Attributes = found.into_iter().flatten().collect();
            if !service.is_opened_by(&rights) {
                return Ok(None);
            }
            let attributes = rights.keys().cloned().collect();
            let event = AuditEvent::Admitted { application: application.clone(), attributes };
            let (at, service) = (Timestamp::now(), Some(audience.clone()));
            self.node.audit.record(AuditEntry { at, reference, service, account: None, event }).await?;
            Ok(Some(rights))
        })
        .await
    }

    /// A register that is away must not look like one that grants nothing.
    async fn rights(&self, snapshot: &Snapshot, query: Query) -> Result<Attributes, Failure> {
        let errand = Errand {
            node: self.node.clone(),
            snapshot: snapshot.clone(),
            reference: query.reference,
            language: Default::default(),
            service: query.service.clone(),
        };
        let found = match errand.query(None, query.clone()).await? {
            Done::Event(Event::RegisterAnswered { result: Ok(Finding::Found(found)), .. }) => found,
            Done::Event(Event::RegisterAnswered { result: Ok(_), .. }) => Attributes::new(),
            _ => return Err(Failure::new(FaultKind::Unavailable, format_args!("{} gave no roles", query.register))),
        };
        let fit = query.attributes.into_keys().filter_map(|id| {
            let values = snapshot.directory.catalogue.get(&id)?.accept(found.get(&id)?)?;
            Some((id, values))
        });
        Ok(fit.collect())
    }

    async fn find(&self, id: GrantId, fits: impl Fn(&Grant) -> bool) -> Result<Option<Held>, Failure> {
        let (store, now) = (&self.node.store, Timestamp::now());
        let Some((mut grant, serial)) = store.grant(id, now).await?.filter(|(grant, _)| fits(grant)) else {
            return Ok(None);
        };
        let Grantee::Person { release, .. } = &mut grant.subject else {
            return Ok(Some(Held { grant, serial, session: None }));
        };
        let Some(session) = store.session(release.session, now).await? else { return Ok(None) };
        if release.attributes.iter().any(|it| it.basis == Basis::Consent)
            && self.node.consent_withdrawn_since(session.account, &grant.client, grant.issued_at).await?
        {
            release.attributes.retain(|it| it.basis != Basis::Consent);
        }
        Ok(Some(Held { grant, serial, session: Some(session) }))
    }

    async fn end_replayed(&self, id: GrantId, held: &Held) -> Result<(), Failure> {
        self.node.store.revoke_grant(id, held.grant.latest_end() + CLOCK_MARGIN).await?;
        let Grantee::Person { release, .. } = &held.grant.subject else { return Ok(()) };
        let (reference, service) = (release.reference, &held.grant.client);
        tracing::warn!(%reference, %service, "a code or a refresh token came twice, and its tokens are revoked");
        let (at, account) = (Timestamp::now(), held.session.as_ref().map(|session| session.account));
        let entry = AuditEntry { at, reference, service: Some(service.clone()), account, event: AuditEvent::Replayed };
        Ok(self.node.audit.record(entry).await?)
    }
}
