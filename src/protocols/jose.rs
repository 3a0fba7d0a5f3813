//! Reading signed JSON Web Tokens (RFC 7515, 7519) and the key sets that they are checked against (RFC 7517).
//!
//! Only public-key signatures count, and only keys of the set: a key or an address in a token's header is never used.

use data_encoding::BASE64URL_NOPAD;
use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::{Map, Value, json};
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::asn1::UintRef;
use x509_cert::der::{Decode, Encode};
use x509_cert::spki::{ObjectIdentifier, SubjectPublicKeyInfoRef};

pub(crate) const MAX_TOKEN_BYTES: usize = 64 * 1024;
pub(crate) const MAX_KEYS: usize = 64;

/// None of these repeats anything from the token.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JoseError {
    #[error("it is not a signed JWT of at most 64 KiB")]
    Malformed,
    #[error("it is not signed with RSA, ECDSA or Ed25519")]
    Algorithm,
    #[error("its header has a critical extension")]
    Critical,
    #[error("no published key verifies its signature")]
    Signature,
    #[error("it is not a JWK set with 1 to {MAX_KEYS} keys that can verify a signature")]
    KeySet,
}

#[derive(Clone)]
pub struct KeySet(Vec<Key>);

#[derive(Clone)]
struct Key {
    id: Option<String>,
    algorithms: Vec<Algorithm>,
    public: DecodingKey,
}

/// The claims of a token whose signature holds. Nothing that they say has been checked.
pub struct Signed(Map<String, Value>);

impl KeySet {
    /// RFC 7517, section 5: keys of another kind or use are passed over.
    pub fn read(set: &Value) -> Result<Self, JoseError> {
        let keys: Vec<Key> = set["keys"].as_array().into_iter().flatten().filter_map(Key::read).collect();
        (1..=MAX_KEYS).contains(&keys.len()).then_some(Self(keys)).ok_or(JoseError::KeySet)
    }

    pub fn verify(&self, token: &str) -> Result<Signed, JoseError> {
        let parts: Vec<&str> = token.splitn(4, '.').collect();
        let (&[header, claims, signature], ..=MAX_TOKEN_BYTES) = (&parts[..], token.len()) else {
            return Err(JoseError::Malformed);
        };
        let message = &token.as_bytes()[..token.len() - signature.len() - 1];
        let header = object(header)?;
        if header.contains_key("crit") {
            return Err(JoseError::Critical);
        }
        let algorithm = header.get("alg").and_then(Value::as_str).filter(|name| !name.starts_with("HS"));
        let algorithm = algorithm.and_then(algorithm_named).ok_or(JoseError::Algorithm)?;
        let id = header.get("kid").and_then(Value::as_str);
        // A key from a certificate has no id to compare.
        let is_named = |key: &Key| id.zip(key.id.as_deref()).is_none_or(|(named, own)| named == own);
        let fits = |key: &&Key| key.algorithms.contains(&algorithm) && is_named(key);
        let holds = |key: &Key| jsonwebtoken::crypto::verify(signature, message, &key.public, algorithm);
        if !self.0.iter().filter(fits).any(|key| holds(key).unwrap_or(false)) {
            return Err(JoseError::Signature);
        }
        object(claims).map(Signed)
    }
}

/// What a token claims, only to find out whose keys to verify it with.
pub(crate) fn unverified(token: &str) -> Result<Map<String, Value>, JoseError> {
    object(token.split('.').nth(1).ok_or(JoseError::Malformed)?)
}

/// `None` for a key of a kind that [`KeySet`] does not take.
pub fn jwk_of_certificate(der: &[u8]) -> Option<Value> {
    let certificate = CertificateInner::<Raw>::from_der(der).ok()?;
    jwk_of_key(&certificate.tbs_certificate().subject_public_key_info().to_der().ok()?)
}

/// The same for a SubjectPublicKeyInfo.
pub fn jwk_of_key(der: &[u8]) -> Option<Value> {
    let info = SubjectPublicKeyInfoRef::from_der(der).ok()?;
    let (key, text) = (info.subject_public_key.as_bytes()?, |bytes: &[u8]| BASE64URL_NOPAD.encode(bytes));
    let curve = info.algorithm.parameters.and_then(|it| it.decode_as::<ObjectIdentifier>().ok());
    let point = |name: &str, width: usize| {
        let (x, y) = key.strip_prefix(&[4]).filter(|point| point.len() == 2 * width)?.split_at(width);
        Some(json!({ "kty": "EC", "crv": name, "x": text(x), "y": text(y) }))
    };
    match curve.unwrap_or(info.algorithm.oid).to_string().as_str() {
        "1.2.840.113549.1.1.1" => match &Vec::<UintRef>::from_der(key).ok()?[..] {
            [n, e] => Some(json!({ "kty": "RSA", "n": text(n.as_bytes()), "e": text(e.as_bytes()) })),
            _ => None,
        },
        "1.2.840.10045.3.1.7" => point("P-256", 32),
        "1.3.132.0.34" => point("P-384", 48),
        "1.3.101.112" => Some(json!({ "kty": "OKP", "crv": "Ed25519", "x": text(key) })),
        _ => None,
    }
}

impl Signed {
    pub(crate) fn into_claims(self) -> Map<String, Value> {
        self.0
    }
}

impl Key {
    fn read(jwk: &Value) -> Option<Self> {
        use Algorithm::{ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512};
        let text = |name: &str| jwk[name].as_str();
        // Some providers pad their numbers.
        let number = |name: &str| text(name).map(|number| number.trim_end_matches('='));
        let may_verify = jwk["key_ops"].as_array().is_none_or(|uses| uses.contains(&"verify".into()));
        (may_verify && text("use").is_none_or(|purpose| purpose == "sig")).then_some(())?;
        let point = || DecodingKey::from_ec_components(number("x")?, number("y")?).ok();
        let (mut algorithms, public) = match (text("kty")?, text("crv")) {
            ("RSA", _) => (vec![RS256, RS384, RS512, PS256, PS384, PS512], rsa(number("n")?, number("e")?)?),
            ("EC", Some("P-256")) => (vec![ES256], point()?),
            ("EC", Some("P-384")) => (vec![ES384], point()?),
            ("OKP", Some("Ed25519")) => (vec![EdDSA], DecodingKey::from_ed_components(number("x")?).ok()?),
            _ => return None,
        };
        algorithms.retain(|algorithm| text("alg").is_none_or(|name| algorithm_named(name) == Some(*algorithm)));
        (!algorithms.is_empty()).then(|| Self { id: text("kid").map(str::to_owned), algorithms, public })
    }
}

/// RFC 7518, section 6.3.1.1 warns of libraries that put a zero before the modulus.
fn rsa(modulus: &str, exponent: &str) -> Option<DecodingKey> {
    let [modulus, exponent] = [modulus, exponent].map(|number| BASE64URL_NOPAD.decode(number.as_bytes()).ok());
    // Shorter keys verify nothing (section 3.3).
    let modulus = modulus.filter(|modulus| modulus.len() >= 256)?;
    Some(DecodingKey::from_rsa_raw_components(modulus.strip_prefix(&[0]).unwrap_or(&modulus), &exponent?))
}

fn algorithm_named(name: &str) -> Option<Algorithm> {
    // RFC 9864's name for it.
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

fn object(part: &str) -> Result<Map<String, Value>, JoseError> {
    let json = BASE64URL_NOPAD.decode(part.as_bytes()).map_err(|_| JoseError::Malformed)?;
    serde_json::from_slice(&json).map_err(|_| JoseError::Malformed)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With no keys, one that is read to its end fails for its signature.
    #[test]
    fn a_token_has_64_kib() {
        let header = BASE64URL_NOPAD.encode(br#"{"alg":"RS256"}"#);
        let fault = |size: usize| {
            KeySet(Vec::new()).verify(&format!("{header}.e30.{}", "A".repeat(size - header.len() - 5))).err()
        };
        assert_eq!([fault(64 * 1024), fault(64 * 1024 + 1)], [Some(JoseError::Signature), Some(JoseError::Malformed)]);
    }
}
