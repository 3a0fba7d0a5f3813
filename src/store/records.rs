//! Reading and writing sealed records, for the modules that know what they mean.

use serde::Serialize;
use serde::de::DeserializeOwned;
use sicas_domain::{StoreError, StoreResult, Timestamp};

use crate::SealedStore;
use crate::backend::{Change, ONLY, Row, Select};
use crate::seal::Place;

/// How often a conditional write is tried when others keep changing the row under it.
pub(crate) const TRIES: usize = 8;

pub(crate) fn contended() -> StoreError {
    StoreError::Unavailable("too many are changing the same record at once".into())
}

impl SealedStore {
    /// The partition's first rows that have not expired, in the order of their items. One query for each page.
    pub(crate) async fn live_rows(&self, at: Place<'_>, now: Timestamp, most: usize) -> StoreResult<Vec<Row>> {
        self.live_rows_after(at, Vec::new(), now, most).await
    }

    pub(crate) async fn live_rows_after(
        &self,
        at: Place<'_>,
        mut after: Vec<u8>,
        now: Timestamp,
        most: usize,
    ) -> StoreResult<Vec<Row>> {
        let (mut live, limit) = (Vec::new(), at.0.page().min(most));
        loop {
            let mut rows = self.backend.read(at.0, at.1, Select::After(after, limit)).await?;
            let more = rows.get(limit - 1).map(|row| row.item.clone());
            rows.retain(|row| now < row.expires);
            if live.is_empty() {
                live = rows
            } else {
                live.append(&mut rows)
            }
            match more {
                Some(last) if live.len() < most => after = last,
                _ => break,
            }
        }
        live.truncate(most);
        Ok(live)
    }

    /// The row of a partition that has only one.
    pub(crate) async fn only_row(&self, at: Place<'_>) -> StoreResult<Option<Row>> {
        Ok(self.backend.read(at.0, at.1, Select::After(Vec::new(), 1)).await?.pop())
    }

    pub(crate) async fn only<T: DeserializeOwned>(&self, at: Place<'_>) -> StoreResult<Option<T>> {
        self.only_row(at).await?.map(|row| self.sealer.open(at, row)).transpose()
    }

    pub(crate) async fn put_row(&self, at: Place<'_>, row: Row) -> StoreResult<()> {
        self.backend.write(at.0, at.1, vec![Change::Put(row)]).await
    }

    pub(crate) async fn put(
        &self,
        at: Place<'_>,
        item: &[u8],
        expires: Timestamp,
        record: &(impl Serialize + Sync),
    ) -> StoreResult<()> {
        self.put_row(at, self.sealer.seal(at, item, expires, record)?).await
    }

    /// Inserts the record if its place is free. Returns what is there afterwards, and its row for a later swap.
    pub(crate) async fn occupy<T>(&self, at: Place<'_>, expires: Timestamp, record: &T) -> StoreResult<(T, Row)>
    where
        T: Clone + Serialize + DeserializeOwned + Sync,
    {
        let row = self.sealer.seal(at, ONLY, expires, record)?;
        match self.backend.insert(at.0, at.1, row.clone()).await? {
            Some(holder) => Ok((self.sealer.open(at, holder.clone())?, holder)),
            None => Ok((record.clone(), row)),
        }
    }

    /// Removes a conditionally written row, unless it has changed since it was read.
    pub(crate) async fn vacate(&self, at: Place<'_>, row: Row) -> StoreResult<()> {
        self.swap_row(at, row, None).await
    }

    /// Replaces or removes a conditionally written row, unless it has changed since it was read. To be resealed is no
    /// change.
    pub(crate) async fn swap_row(&self, at: Place<'_>, old: Row, new: Option<Vec<u8>>) -> StoreResult<()> {
        self.backend.swap(at.0, at.1, old.clone(), new.clone()).await?;
        match self.sealer.resealed(at, &old) {
            Some(resealed) => self.backend.swap(at.0, at.1, resealed, new).await,
            None => Ok(()),
        }
    }
}
