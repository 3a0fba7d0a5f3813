//! A file or a folder of certificates and CRLs.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::read::{self, Bundle};
use crate::{Certificate, Crl, MAX_CRL_BYTES, ReadError};

const ENDINGS: &[&str] = &["pem", "crt", "cer", "der", "p7b", "p7c", "crl"];
const MAX_FILES: usize = 2000;
/// Where systems keep Mozilla's root store.
const ROOT_STORES: &[&str] = &[
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

/// What each file holds, by its hash: one that has not changed keeps what was learnt about its signatures.
pub(super) struct Folder(BTreeMap<[u8; 32], Arc<Bundle>>);

impl Folder {
    pub(super) fn read(path: &Path, before: Option<&Self>) -> Result<Self, String> {
        let mut bundles = BTreeMap::new();
        for file in list(path).map_err(|error| format!("cannot read {}: {error}", path.display()))? {
            let fault = |error: &dyn std::fmt::Display| format!("cannot read {}: {error}", file.display());
            let bytes = read::file(&file, MAX_CRL_BYTES).map_err(|error| fault(&error))?;
            let hash = openssl::sha::sha256(&bytes);
            let bundle = match before.and_then(|before| before.0.get(&hash)) {
                Some(known) => known.clone(),
                None => Arc::new(Bundle::read(bytes, "certificate or CRL").map_err(|error| fault(&error))?),
            };
            if bundle.certificates.is_empty() && bundle.crls.is_empty() {
                return Err(fault(&ReadError::NotFound("certificate or CRL")));
            }
            bundles.insert(hash, bundle);
        }
        Ok(Self(bundles))
    }

    pub(super) fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.0.values().flat_map(|bundle| &bundle.certificates)
    }

    pub(super) fn crls(&self) -> impl Iterator<Item = &Crl> {
        self.0.values().flat_map(|bundle| &bundle.crls)
    }
}

/// All that a trust set would take from this folder.
pub fn read_folder(path: &Path) -> Result<(Vec<Certificate>, Vec<Crl>), String> {
    let folder = Folder::read(path, None)?;
    Ok((folder.certificates().cloned().collect(), folder.crls().cloned().collect()))
}

pub(crate) fn root_store() -> Result<PathBuf, String> {
    let found = ROOT_STORES.iter().map(PathBuf::from).find(|path| path.is_file());
    found.ok_or_else(|| "this system has no root store: install ca-certificates, or name a file instead".into())
}

fn list(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let file = entry?.path();
        let hidden = file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        if !hidden
            && file.extension().is_some_and(|ending| ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)))
        {
            files.push(file);
        }
        if files.len() > MAX_FILES {
            return Err(std::io::Error::other(format!("it has more than {MAX_FILES} files")));
        }
    }
    Ok(files)
}
