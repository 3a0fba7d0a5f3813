//! The embedded backend: SQLite, on one thread of its own.

mod sql;
mod worker;

use std::path::Path;
use std::thread::JoinHandle;

use async_trait::async_trait;
use crossbeam_channel::{Sender, TrySendError};
use sicas_domain::{StoreError, StoreResult};
use tokio::sync::oneshot;

use self::sql::{Database, Sql};
use self::worker::{Call, Job};
use crate::Migration;
use crate::backend::{Backend, Change, Cursor, Page, Row, Select, Table, Taken};
use crate::meter::{Queries, within_deadline};

/// The most calls that may wait for the thread.
const QUEUE: usize = 4096;

pub(crate) struct Embedded {
    jobs: Sender<Box<dyn Job>>,
    queries: Queries,
    /// Dropped after `jobs`, whose end tells the thread to stop.
    _thread: Joined,
}

/// Waits for the thread, so that the files are closed and whole once the store is gone.
struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        self.0.take().map(JoinHandle::join);
    }
}

impl Embedded {
    pub(crate) async fn open(folder: &Path) -> StoreResult<(Self, Migration)> {
        let ((jobs, queue), (opened, opening)) = (crossbeam_channel::bounded(QUEUE), oneshot::channel());
        let folder = folder.to_owned();
        let work = move || match Database::open(&folder) {
            Ok((database, migration)) => {
                let _ = opened.send(Ok(migration));
                worker::run(&database, &queue);
            }
            Err(error) => {
                let _ = opened.send(Err(StoreError::Unavailable(format!("{}: {error}", folder.display()))));
            }
        };
        let thread = std::thread::Builder::new().name("store".into()).spawn(work).map_err(|_| stopped())?;
        let migration = opening.await.map_err(|_| stopped())??;
        Ok((Self { jobs, queries: Queries::new(), _thread: Joined(Some(thread)) }, migration))
    }

    async fn call<T: Send + 'static>(
        &self,
        writes: bool,
        work: impl FnOnce(&mut Sql) -> rusqlite::Result<T> + Send + 'static,
    ) -> StoreResult<T> {
        let (call, answer) = Call::new(writes, work);
        self.jobs.try_send(Box::new(call)).map_err(|error| match error {
            TrySendError::Full(_) => StoreError::Overloaded,
            TrySendError::Disconnected(_) => stopped(),
        })?;
        answer.await.map_err(|_| stopped())?
    }
}

fn stopped() -> StoreError {
    StoreError::Unavailable("the embedded store's thread is not running".into())
}

#[async_trait]
impl Backend for Embedded {
    async fn read(&self, table: Table, part: &[u8], select: Select) -> StoreResult<Vec<Row>> {
        self.queries.count(table, false);
        let part = part.to_vec();
        self.call(false, move |sql| sql.read(table, &part, &select)).await
    }

    async fn write(&self, table: Table, part: &[u8], changes: Vec<Change>) -> StoreResult<()> {
        debug_assert!(!table.is_conditional());
        self.queries.count(table, false);
        let part = part.to_vec();
        self.call(true, move |sql| changes.iter().try_for_each(|change| sql.change(table, &part, change))).await
    }

    async fn insert(&self, table: Table, part: &[u8], row: Row) -> StoreResult<Option<Row>> {
        debug_assert!(table.is_conditional());
        self.queries.count(table, true);
        let part = part.to_vec();
        self.call(true, move |sql| match sql.one(table, &part, &row.item)? {
            None => sql.change(table, &part, &Change::Put(row)).map(|()| None),
            holder => Ok(holder),
        })
        .await
    }

    async fn swap(&self, table: Table, part: &[u8], old: Row, new: Option<Vec<u8>>) -> StoreResult<()> {
        debug_assert!(table.is_conditional());
        self.queries.count(table, true);
        let part = part.to_vec();
        self.call(true, move |sql| {
            if sql.one(table, &part, &old.item)?.as_ref() != Some(&old) {
                return Ok(());
            }
            let removal = Change::Delete(old.item.clone());
            sql.change(table, &part, &new.map_or(removal, |value| Change::Put(Row { value, ..old })))
        })
        .await
    }

    async fn reseal(&self, table: Table, part: &[u8], old: Row, new: Vec<u8>) -> StoreResult<()> {
        self.queries.count(table, true);
        let part = part.to_vec();
        self.call(true, move |sql| sql.reseal(table, &part, &old, &new)).await
    }

    async fn take(&self, table: Table, part: &[u8]) -> StoreResult<Option<Taken>> {
        self.queries.count(table, true);
        let part = part.to_vec();
        self.call(true, move |sql| {
            let Some(row) = sql.only(table, &part)? else { return Ok(None) };
            sql.change(table, &part, &Change::Delete(row.item.clone()))?;
            Ok(Some(Taken::Removed(row)))
        })
        .await
    }

    async fn scan(&self, table: Table, cursor: Option<Cursor>) -> StoreResult<Page> {
        self.queries.count(table, false);
        within_deadline(self.call(false, move |sql| sql.scan(table, &cursor.unwrap_or_default()))).await
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use futures_util::future::try_join_all;

    use super::*;

    #[tokio::test]
    async fn the_4096th_call_waits_and_the_next_fails_at_once() {
        let folder = tempfile::tempdir().unwrap();
        let (store, _) = Embedded::open(folder.path()).await.unwrap();
        let ((entered, inside), (release, held)) = (oneshot::channel(), std::sync::mpsc::channel::<()>());
        let mut running = Box::pin(store.call(false, move |_| Ok(entered.send(()).is_ok() && held.recv().is_ok())));
        assert_eq!(running.as_mut().now_or_never(), None);
        inside.await.unwrap();

        let call = || Box::pin(store.call(false, |_| Ok(())));
        let mut waiting: Vec<_> = (0..4096).map(|_| call()).collect();
        assert!(waiting.iter_mut().all(|call| call.as_mut().now_or_never().is_none()));
        assert_eq!(call().now_or_never(), Some(Err(StoreError::Overloaded)));
        release.send(()).unwrap();
        assert_eq!(running.await, Ok(true));
        assert_eq!(try_join_all(waiting).await.unwrap().len(), 4096);
    }
}
