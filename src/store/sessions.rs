//! A session is one partition: its logins, an item for each service entered, and the marker of its end.

use async_trait::async_trait;
use sicas_domain::{AccountId, Entry, Session, SessionId, Sessions, StoreResult, Timestamp};

use crate::SealedStore;
use crate::backend::{Change, Row, Table};
use crate::seal::Place;

const LOGINS: u8 = b's';
const ENTRY: u8 = b'e';
const ENDED: u8 = b'x';

impl SealedStore {
    fn entry_row(&self, at: Place, entry: &Entry, expires: Timestamp) -> StoreResult<Row> {
        let name = [entry.protocol.name(), entry.service.as_str()].join(" ");
        self.sealer.seal(at, &self.hasher.item(ENTRY, at.1, name.as_bytes()), expires, entry)
    }
}

#[async_trait]
impl Sessions for SealedStore {
    async fn session(&self, id: SessionId, now: Timestamp) -> StoreResult<Option<Session>> {
        let at = Place(Table::Sessions, id.bytes());
        let (mut session, mut entries) = (None, Vec::<Entry>::new());
        for row in self.timers.session.run(self.live_rows(at, now, usize::MAX)).await? {
            match row.item.first() {
                Some(&ENDED) => return Ok(None),
                Some(&LOGINS) => session = Some(self.sealer.open::<Session>(at, row)?),
                Some(&ENTRY) => entries.push(self.sealer.open(at, row)?),
                _ => {} // Written by a later release.
            }
        }
        entries.sort_by_key(|entry| entry.at);
        Ok(session.map(|session| Session { entries, ..session }))
    }

    async fn has_session(&self, id: SessionId, now: Timestamp) -> StoreResult<bool> {
        let (at, mut logins) = (Place(Table::Sessions, id.bytes()), None);
        // The entries sort before the logins, and the markers after them.
        let rows = self.live_rows_after(at, vec![LOGINS - 1], now, usize::MAX);
        for row in self.timers.session.run(rows).await? {
            match row.item.first() {
                Some(&ENDED) => return Ok(false),
                Some(&LOGINS) => logins = Some(row),
                _ => {}
            }
        }
        logins.map_or(Ok(false), |mut row| self.sealer.open_bytes(at, &mut row).map(|_| true))
    }

    async fn save_session(&self, session: &Session) -> StoreResult<()> {
        let (at, expires) = (Place(Table::Sessions, session.id.bytes()), session.expires_at);
        let mut changes = vec![Change::Put(self.sealer.seal(at, &[LOGINS], expires, session)?)];
        for entry in &session.entries {
            changes.push(Change::Put(self.entry_row(at, entry, expires)?));
        }
        let write = async {
            // Listed first, so that there is never a session that its account cannot end.
            self.put(Place(Table::AccountSessions, session.account.bytes()), at.1, expires, &session.id).await?;
            self.backend.write(at.0, at.1, changes).await
        };
        self.timers.save_session.run(write).await
    }

    async fn enter(&self, session: SessionId, entry: &Entry, expires_at: Timestamp) -> StoreResult<()> {
        let at = Place(Table::Sessions, session.bytes());
        self.timers.enter.run(self.put_row(at, self.entry_row(at, entry, expires_at)?)).await
    }

    async fn end_session(&self, id: SessionId, until: Timestamp) -> StoreResult<()> {
        let at = Place(Table::Sessions, id.bytes());
        // The time is part of the item, so that a shorter marker cannot replace a longer one.
        let item = [&[ENDED][..], &until.millis().to_be_bytes()].concat();
        let changes = vec![Change::Put(self.sealer.seal_bytes(at, &item, until, &[])?), Change::Delete(vec![LOGINS])];
        self.timers.end_session.run(self.backend.write(at.0, at.1, changes)).await
    }

    async fn take_entries(&self, session: SessionId, now: Timestamp) -> StoreResult<Vec<Entry>> {
        let at = Place(Table::Sessions, session.bytes());
        let rows = self.timers.session.run(self.live_rows(at, now, usize::MAX)).await?;
        let rows = rows.into_iter().filter(|row| row.item.first() == Some(&ENTRY));
        let deletions: Vec<_> = rows.clone().map(|row| Change::Delete(row.item)).collect();
        let mut entries = rows.map(|row| self.sealer.open(at, row)).collect::<StoreResult<Vec<Entry>>>()?;
        if !deletions.is_empty() {
            // If this fails they expire with the session, and the services must be told all the same.
            let _ = self.backend.write(at.0, at.1, deletions).await;
        }
        entries.sort_by_key(|entry| entry.at);
        Ok(entries)
    }

    async fn sessions_of(&self, account: AccountId, now: Timestamp) -> StoreResult<Vec<SessionId>> {
        let at = Place(Table::AccountSessions, account.bytes());
        let rows = self.timers.sessions_of.run(self.live_rows(at, now, usize::MAX)).await?;
        rows.into_iter().map(|row| self.sealer.open(at, row)).collect()
    }
}
