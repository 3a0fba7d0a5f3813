//! TLS on our own listeners, with a key that stays in the vault.

mod possession;
mod signer;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ClientHello, NoClientAuth, NoServerSessionStorage, ResolvesServerCert, ServerSessionMemoryCache};
use rustls::sign::CertifiedKey;
use sicas_domain::{KeyPurpose, Vault};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use self::possession::Possession;
use self::signer::VaultKey;

const HANDSHAKE: Duration = Duration::from_secs(10);
/// The person picks a certificate and types a PIN in the middle of it.
const HANDSHAKE_WITH_CARD: Duration = Duration::from_mins(2);
const RESUMABLE_SESSIONS: usize = 10_000;

/// Our certificate and its key. Clones share them.
#[derive(Clone)]
pub struct ServerCertificate(Arc<Current>);

struct Current(ArcSwap<CertifiedKey>);

#[derive(Debug, thiserror::Error)]
#[error("the vault's TLS key is missing, or its certificate changed while it was being read")]
pub struct Mismatch;

impl ServerCertificate {
    /// `chain` begins with the certificate of the vault's TLS key. Handshakes need a runtime of several threads.
    pub fn new(vault: Arc<dyn Vault>, chain: Vec<Vec<u8>>) -> Result<Self, Mismatch> {
        Ok(Self(Arc::new(Current(ArcSwap::from_pointee(certified(vault, chain)?)))))
    }

    /// Open connections go on.
    pub fn renew(&self, vault: Arc<dyn Vault>, chain: Vec<Vec<u8>>) -> Result<(), Mismatch> {
        self.0.0.store(Arc::new(certified(vault, chain)?));
        Ok(())
    }

    pub(crate) fn plain(&self) -> Handshake {
        let mut config = self.config(Arc::new(NoClientAuth));
        config.session_storage = ServerSessionMemoryCache::new(RESUMABLE_SESSIONS);
        Handshake { acceptor: Arc::new(config).into(), patience: HANDSHAKE }
    }

    /// Nothing is resumed, so that each connection proves that the card is still there.
    pub(crate) fn asking_for_certificates(&self) -> Handshake {
        let mut config = self.config(Arc::new(Possession::new()));
        (config.session_storage, config.send_tls13_tickets) = (Arc::new(NoServerSessionStorage {}), 0);
        Handshake { acceptor: Arc::new(config).into(), patience: HANDSHAKE_WITH_CARD }
    }

    fn config(&self, verifier: Arc<dyn ClientCertVerifier>) -> ServerConfig {
        let builder = ServerConfig::builder_with_provider(Arc::new(default_provider()));
        let builder = builder.with_safe_default_protocol_versions().expect("the default provider has them");
        let mut config = builder.with_client_cert_verifier(verifier).with_cert_resolver(self.0.clone());
        config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
        config
    }
}

fn certified(vault: Arc<dyn Vault>, chain: Vec<Vec<u8>>) -> Result<CertifiedKey, Mismatch> {
    let keys = vault.keys(KeyPurpose::Tls);
    let key = keys.first().filter(|key| chain.first() == Some(&key.certificate)).ok_or(Mismatch)?;
    Ok(CertifiedKey::new(chain.into_iter().map(Into::into).collect(), Arc::new(VaultKey::new(vault, key.clone()))))
}

impl ResolvesServerCert for Current {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.0.load_full())
    }
}

impl fmt::Debug for Current {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the server's certificate")
    }
}

/// How a listener shakes hands.
#[derive(Clone)]
pub(crate) struct Handshake {
    acceptor: TlsAcceptor,
    patience: Duration,
}

impl Handshake {
    /// With the certificates that the client sent, if it proved that it holds the key of the first.
    pub(crate) async fn run(&self, stream: TcpStream) -> Option<(TlsStream<TcpStream>, Arc<[Vec<u8>]>)> {
        let (outcome, stream) = match timeout(self.patience, self.acceptor.accept(stream)).await {
            Ok(Ok(stream)) => ("done", Some(stream)),
            Ok(Err(error)) => {
                tracing::debug!(%error, "a TLS handshake failed");
                ("failed", None)
            }
            Err(_) => ("timed_out", None),
        };
        metrics::counter!("sicas_tls_handshakes_total", "outcome" => outcome).increment(1);
        let stream = stream?;
        let certificates =
            stream.get_ref().1.peer_certificates().into_iter().flatten().map(|der| der.to_vec()).collect();
        Some((stream, certificates))
    }
}

#[cfg(test)]
mod tests {
    use rustls::sign::{Signer, SigningKey};
    use rustls::{SignatureAlgorithm, SignatureScheme};
    use tokio::net::TcpListener;
    use tokio::time::Instant;

    use super::*;

    /// A client that says nothing never gets as far as the key.
    #[derive(Debug)]
    struct NoKey;

    impl SigningKey for NoKey {
        fn choose_scheme(&self, _: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
            None
        }

        fn algorithm(&self) -> SignatureAlgorithm {
            SignatureAlgorithm::ECDSA
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_handshake_has_10_seconds_or_120_with_a_card() {
        let key = CertifiedKey::new(Vec::new(), Arc::new(NoKey));
        let ours = ServerCertificate(Arc::new(Current(ArcSwap::from_pointee(key))));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        for (handshake, seconds) in [(ours.plain(), 10), (ours.asking_for_certificates(), 120)] {
            let _silent = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
            let (stream, start) = (listener.accept().await.unwrap().0, Instant::now());
            assert!(handshake.run(stream).await.is_none());
            assert_eq!(start.elapsed().as_secs(), seconds);
        }
    }
}
