//! The reader of backup files. Its keyed hash is all zeros here, so that changed blocks are read too. A target puts
//! `use backup::*` at its root, where that reader looks for the rest of the store.

#[path = "../../src/store/backup/file.rs"]
mod file;

use std::path::{Path, PathBuf};

use sicas_domain::Vault;

/// The bytes in the rows of a file that is read to its proper end.
pub async fn content_of(path: &Path, vault: &dyn Vault) -> Result<usize, BackupError> {
    let (mut reader, mut bytes) = (file::Reader::open(path, vault).await?, 0);
    while let Some((_, rows)) = reader.next().await? {
        bytes += rows.iter().map(|(part, row)| part.len() + row.item.len() + row.value.len()).sum::<usize>();
    }
    Ok(bytes)
}

pub enum BackupError {
    File { path: PathBuf, cause: std::io::Error },
    InTheWay(PathBuf),
    NotABackup,
    LaterRelease,
    Truncated(u64),
    Damaged(u64),
}

pub mod backend {
    pub struct Row {
        pub item: Vec<u8>,
        pub expires: sicas_domain::Timestamp,
        pub value: Vec<u8>,
    }

    #[derive(Clone, Copy)]
    pub struct Table;

    impl Table {
        pub const ALL: [Self; 1] = [Self];

        pub fn name(self) -> &'static str {
            "accounts"
        }
    }
}

pub mod deployment {
    use super::{BackupError, Vault, seal::Hasher};

    #[derive(serde::Serialize, serde::Deserialize)]
    pub struct Deployment {}

    impl Deployment {
        pub async fn unlock(&self, _: &dyn Vault) -> Result<((), Hasher), BackupError> {
            Ok(((), Hasher))
        }
    }
}

pub mod seal {
    pub const MAX_RECORD: usize = 4 << 20;
    pub type Hash = [u8; 32];
    pub struct Hasher;

    impl Hasher {
        pub fn hash(&self, _: &[&[u8]]) -> Hash {
            [0; 32]
        }
    }

    pub fn framed(_: &[&[u8]]) -> Vec<u8> {
        unreachable!("no backup is written here")
    }
}
