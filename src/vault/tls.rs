//! The TLS key's certificate, which alone goes out with its issuers.

use sicas_domain::KeyPurpose;
use x509_cert::Certificate;
use x509_cert::der::Decode;

use crate::inventory::required_certificate;
use crate::{Role, SetupError, VaultConfig};

const MAX_CHAIN: usize = 8;

/// The TLS key's certificate as the vault holds it now, and then its issuers, in DER. It blocks.
pub fn tls_chain(config: &VaultConfig) -> Result<Vec<Vec<u8>>, SetupError> {
    let role = Role::Pair(KeyPurpose::Tls);
    let label = config.labels.tls.as_deref().ok_or_else(|| SetupError::missing(role, &role.default_label()))?;
    crate::setup::with_keeper(config, |keeper| {
        let pair = keeper.pair(KeyPurpose::Tls, label)?;
        Ok(chain(required_certificate(keeper, &pair)?.der, keeper.certificates(label)?))
    })
}

/// `own`, and then each of `others` that names the issuer of the one before.
pub(crate) fn chain(own: Vec<u8>, others: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let names = |der: &[u8]| {
        let certificate = Certificate::from_der(der).ok()?;
        Some((certificate.tbs_certificate().subject().clone(), certificate.tbs_certificate().issuer().clone()))
    };
    let mut chain = vec![own];
    while chain.len() < MAX_CHAIN
        && let Some((subject, issuer)) = chain.last().and_then(|last| names(last))
        && subject != issuer
        && let Some(next) = others.iter().find(|it| !chain.contains(it) && names(it).is_some_and(|it| it.0 == issuer))
    {
        chain.push(next.clone());
    }
    chain
}
