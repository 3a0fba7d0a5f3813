//! Our own metadata, signed once for each set of keys, so that fetching it costs the vault nothing.

use std::sync::{Arc, Mutex, PoisonError};

use sicas_domain::{Document, KeyPurpose, PublicKey, Vault, VaultError};

use crate::xml::ns::MD;
use crate::xml::{Signer, Writer, Xml, random_id, write_key_info};

#[derive(Default)]
pub(crate) struct Published(Mutex<Option<(Arc<[PublicKey]>, Document)>>);

impl Published {
    /// `describe` is given the root element's id and the signing keys.
    pub(crate) async fn get(
        &self,
        vault: &dyn Vault,
        describe: impl FnOnce(&str, &[PublicKey]) -> Xml,
    ) -> Result<Document, VaultError> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let keys = vault.keys(KeyPurpose::Signing);
        if let Some((_, document)) = kept().as_ref().filter(|(listed, _)| *listed == keys) {
            return Ok(document.clone());
        }
        let id = random_id();
        let signed = Signer::new(vault)?.sign(describe(&id, &keys), &id).await?;
        let document = Document { content_type: "application/samlmetadata+xml", body: signed.into_string() };
        *kept() = Some((keys, document.clone()));
        Ok(document)
    }
}

pub(crate) fn write_signing_keys(w: &mut Writer, keys: &[PublicKey]) {
    for key in keys {
        w.element(MD, "KeyDescriptor").attribute("use", "signing").children(|w| write_key_info(w, &key.certificate));
    }
}
