//! RADIUS on the wire (RFC 2865), with the Message-Authenticator of RFC 3579 in both directions.

use openssl::error::ErrorStack;
use openssl::hash::{MessageDigest, hash};
use openssl::memcmp;
use openssl::pkey::PKey;
use openssl::sign::Signer;
use sicas_domain::random_bytes;

pub(super) const MAX_PACKET: usize = 4096;
pub(super) const MAX_PASSWORD: usize = 128;

pub(super) const ACCEPT: u8 = 2;
pub(super) const CHALLENGE: u8 = 11;
const REQUEST: u8 = 1;
const REJECT: u8 = 3;

pub(super) const USER_NAME: u8 = 1;
pub(super) const REPLY_MESSAGE: u8 = 18;
pub(super) const STATE: u8 = 24;
pub(super) const CALLING_STATION: u8 = 31;
pub(super) const NAS_IDENTIFIER: u8 = 32;
const USER_PASSWORD: u8 = 2;
const MESSAGE_AUTHENTICATOR: u8 = 80;

const HEADER: usize = 20;

pub(super) struct Request(pub(super) Vec<u8>);

/// A reply that the holder of the shared secret made for our request.
pub(super) struct Reply {
    pub(super) code: u8,
    attributes: Vec<(u8, Vec<u8>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum PacketError {
    #[error("the packet is malformed, or answers another request")]
    Malformed,
    #[error("the reply has no Message-Authenticator: have the server send one")]
    Unsigned,
    #[error("the reply is not authentic: check `secret`")]
    Forged,
    #[error("OpenSSL offers no MD5, which RADIUS needs")]
    NoDigest,
}

impl Request {
    pub(super) fn new(secret: &[u8], password: &[u8], attributes: &[(u8, &[u8])]) -> Result<Self, PacketError> {
        let ([id], nonce) = (random_bytes::<1>(), random_bytes::<16>());
        let hidden = hide(secret, &nonce, password)?;
        let mut packet = [&[REQUEST, id, 0, 0][..], &nonce].concat();
        // It comes first, so that nothing of another's choosing precedes it (CVE-2024-3596).
        let own: [(u8, &[u8]); 2] = [(MESSAGE_AUTHENTICATOR, &[0; 16]), (USER_PASSWORD, &hidden)];
        for (kind, value) in own.iter().chain(attributes) {
            packet.extend([*kind, u8::try_from(value.len() + 2).map_err(|_| PacketError::Malformed)?]);
            packet.extend_from_slice(value);
        }
        let length = packet.len() as u16;
        packet[2..4].copy_from_slice(&length.to_be_bytes());
        let mac = mac(secret, &packet)?;
        packet[HEADER + 2..HEADER + 18].copy_from_slice(&mac);
        Ok(Self(packet))
    }

    pub(super) fn accept(&self, secret: &[u8], datagram: &[u8]) -> Result<Reply, PacketError> {
        let &[code @ (ACCEPT | REJECT | CHALLENGE), id, high, low, ..] = datagram else {
            return Err(PacketError::Malformed);
        };
        let packet = datagram.get(..usize::from(u16::from_be_bytes([high, low])));
        let packet = packet.filter(|packet| packet.len() >= HEADER && id == self.0[1]).ok_or(PacketError::Malformed)?;
        let mut signed = [&packet[..4], &self.0[4..HEADER], &packet[HEADER..]].concat();
        if !memcmp::eq(&hash(MessageDigest::md5(), &[&signed[..], secret].concat())?, &packet[4..HEADER]) {
            return Err(PacketError::Forged);
        }
        let (mut at, mut attributes, mut claimed) = (HEADER, Vec::new(), None);
        while at < packet.len() {
            let end = at + usize::from(*packet.get(at + 1).ok_or(PacketError::Malformed)?);
            let value = packet.get(at + 2..end).ok_or(PacketError::Malformed)?;
            if packet[at] == MESSAGE_AUTHENTICATOR {
                if value.len() != 16 || claimed.replace(value).is_some() {
                    return Err(PacketError::Malformed);
                }
                signed[at + 2..end].fill(0);
            }
            attributes.push((packet[at], value.to_vec()));
            at = end;
        }
        let authentic = memcmp::eq(claimed.ok_or(PacketError::Unsigned)?, &mac(secret, &signed)?);
        authentic.then_some(Reply { code, attributes }).ok_or(PacketError::Forged)
    }
}

impl Reply {
    pub(super) fn all(&self, kind: u8) -> impl Iterator<Item = &[u8]> {
        self.attributes.iter().filter(move |(its, _)| *its == kind).map(|(_, value)| value.as_slice())
    }
}

impl From<ErrorStack> for PacketError {
    fn from(_: ErrorStack) -> Self {
        Self::NoDigest
    }
}

/// RFC 2865, 5.2.
fn hide(secret: &[u8], nonce: &[u8], password: &[u8]) -> Result<Vec<u8>, ErrorStack> {
    let mut hidden = password.to_vec();
    hidden.resize(password.len().next_multiple_of(16), 0);
    let mut previous = nonce.to_vec();
    for block in hidden.chunks_mut(16) {
        let pad = hash(MessageDigest::md5(), &[secret, &previous[..]].concat())?;
        block.iter_mut().zip(pad.iter()).for_each(|(byte, pad)| *byte ^= pad);
        previous = block.to_vec();
    }
    Ok(hidden)
}

fn mac(secret: &[u8], packet: &[u8]) -> Result<Vec<u8>, ErrorStack> {
    let key = PKey::hmac(secret)?;
    Signer::new(MessageDigest::md5(), &key)?.sign_oneshot_to_vec(packet)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::directory::tests::common;
    use crate::methods::directory::typed::Verdict;
    use crate::methods::directory::{RadiusMethod, RadiusSettings, invalid};
    use crate::testing::Backend;

    /// An Access-Accept whose Response Authenticator is right.
    fn reply(request: &Request, attributes: &[u8]) -> Vec<u8> {
        let head = [ACCEPT, request.0[1], 0, (HEADER + attributes.len()) as u8];
        let digest = hash(MessageDigest::md5(), &[&head[..], &request.0[4..HEADER], attributes, b"secret"].concat());
        [&head[..], &digest.unwrap(), attributes].concat()
    }

    #[test]
    fn the_response_authenticator_alone_proves_nothing() {
        let request = Request::new(b"secret", b"password", &[]).unwrap();
        let fault = |attributes: &[u8]| request.accept(b"secret", &reply(&request, attributes)).err();
        assert_eq!(fault(&[]), Some(PacketError::Unsigned));
        assert_eq!(fault(&[&[MESSAGE_AUTHENTICATOR, 18][..], &[0; 16]].concat()), Some(PacketError::Forged));
        for broken in [&[1][..], &[1, 0], &[1, 1], &[1, 9, 0], &[MESSAGE_AUTHENTICATOR, 3, 0]] {
            assert_eq!(fault(broken), Some(PacketError::Malformed));
        }
        assert_eq!(request.accept(b"another", &reply(&request, &[])).err(), Some(PacketError::Forged));
    }

    #[tokio::test]
    async fn a_login_has_8_challenges() {
        let (servers, secret) = (vec!["127.0.0.1:1812".into()], "a-secret-shared-with-radius".into());
        let own = RadiusSettings { servers, secret, nas_identifier: "si-cas".into(), identifier: None };
        let backend = Backend::new().await;
        let method = RadiusMethod::new(common(), own, backend.store.clone()).unwrap();
        let after = |answered| method.judge(&Reply { code: CHALLENGE, attributes: Vec::new() }, "ana", "a", answered);
        assert!(matches!(after(7), Verdict::Open(sicas_domain::MethodStep::Page { .. })));
        assert!(matches!(after(8), Verdict::Open(step) if step == invalid("the server asks too many questions")));
    }
}
