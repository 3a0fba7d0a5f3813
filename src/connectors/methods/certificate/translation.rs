//! The issuers' translation table (§4.3), which knows the numbers that some certificates do not carry. It is asked over
//! HTTPS with a client certificate, and answers with a compact JWS (RFC 7515).

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use data_encoding::BASE64URL_NOPAD;
use jsonwebtoken::{Algorithm, DecodingKey};
use parking_lot::Mutex;
use reqwest::{Client, StatusCode};
use serde_json::Value;
use sicas_domain::{Breaker, Private, Store, StoreError, Timestamp, numbers};
use sicas_pki::Translation;
use tokio::sync::Semaphore;
use url::Url;
use x509_cert::der::Decode;

use crate::json::is_pointer;
use crate::{SettingsError, outbound, require};

pub(super) const TAX_NUMBER: &str = "tax_number";
pub(super) const EMSO: &str = "emso";
pub(super) const COMPANY_TAX_NUMBER: &str = "company_tax_number";
const COMPANY_REGISTRATION_NUMBER: &str = "company_registration_number";
const FIELDS: [&str; 4] = [TAX_NUMBER, EMSO, COMPANY_TAX_NUMBER, COMPANY_REGISTRATION_NUMBER];
const MAX_QUERIES: usize = 64;
const MAX_REPLY_BYTES: usize = 64 * 1024;
const RSA: &str = "1.2.840.113549.1.1.1";

/// Checked and normalised, by attribute id.
pub(super) type Numbers = BTreeMap<String, Private>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TranslationSettings {
    pub url: Url,
    /// The name that the table knows us by.
    pub client: String,
    /// Our client certificate and its key, in PEM.
    pub identity: Option<Private>,
    /// The only authorities to trust for its server. By default the system's.
    pub ca: Option<Vec<u8>>,
    /// A file with the certificates whose keys may sign its replies.
    pub signers: Vec<u8>,
    /// Where each number stands in a reply, as a JSON pointer, by attribute id.
    pub fields: BTreeMap<String, String>,
    /// Where a reply repeats the serial number that was asked about, if it does.
    pub serial: Option<String>,
    pub timeout: Duration,
    /// How long a result is kept in the store.
    pub cache: Duration,
}

pub(super) struct Table {
    settings: TranslationSettings,
    client: Client,
    /// Each with whether it is an RSA key.
    signers: Vec<(bool, DecodingKey)>,
    queries: Semaphore,
    breaker: Mutex<Breaker>,
    hasher: RandomState,
}

impl Table {
    pub(super) fn new(mut settings: TranslationSettings) -> Result<Self, SettingsError> {
        let pointer = "write a JSON pointer, such as \"/taxNumber\"";
        require(sicas_domain::is_protected(&settings.url), "translation.url", "use https, or http on loopback")?;
        require(settings.fields.contains_key(TAX_NUMBER), "translation.fields", "say where `tax_number` stands")?;
        for (name, place) in &settings.fields {
            let known = format!("`{name}` is none of {}", FIELDS.join(", "));
            require(FIELDS.contains(&name.as_str()), "translation.fields", &known)?;
            require(is_pointer(place), "translation.fields", pointer)?;
        }
        require(settings.serial.as_deref().is_none_or(is_pointer), "translation.serial", pointer)?;
        let signers = sicas_pki::read_certificates(&settings.signers)
            .map_err(|error| SettingsError::new("translation.signers", error.to_string()))?;
        let key = |der: &[u8]| {
            let certificate = x509_cert::Certificate::from_der(der).ok()?;
            let key = certificate.tbs_certificate().subject_public_key_info();
            let (is_rsa, bits) = (key.algorithm.oid.to_string() == RSA, key.subject_public_key.raw_bytes());
            Some((is_rsa, if is_rsa { DecodingKey::from_rsa_der(bits) } else { DecodingKey::from_ec_der(bits) }))
        };
        let signers: Option<Vec<_>> = signers.iter().map(|signer| key(signer.der())).collect();
        let signers = signers.ok_or_else(|| SettingsError::new("translation.signers", "a key cannot be read"))?;
        let mut builder = Client::builder().timeout(settings.timeout);
        if let Some(identity) = settings.identity.take() {
            let problem = "give our certificate and its unencrypted private key, in PEM";
            let identity = reqwest::Identity::from_pem(identity.expose().as_bytes());
            builder = builder.identity(identity.map_err(|_| SettingsError::new("translation.identity", problem))?);
        }
        let client = outbound::client_from(builder, &settings.url, settings.ca.as_deref(), MAX_QUERIES)
            .map_err(|error| SettingsError::new(format!("translation.{}", error.key), error.problem))?;
        let (queries, breaker) = (Semaphore::new(MAX_QUERIES), Mutex::default());
        Ok(Self { settings, client, signers, queries, breaker, hasher: RandomState::new() })
    }

    pub(super) fn gives(&self) -> impl Iterator<Item = &str> {
        self.settings.fields.keys().map(String::as_str)
    }

    /// The inner error is for the log, and names nobody.
    pub(super) async fn translate(
        &self,
        question: &Translation,
        store: &dyn Store,
        now: Timestamp,
    ) -> Result<Result<Numbers, String>, StoreError> {
        let TranslationSettings { url, fields, cache, .. } = &self.settings;
        let key = serde_json::to_vec(&("translation 1", url, fields, &question.ca, &question.serial));
        let key = key.expect("plain data always serialises");
        let count =
            |outcome: &'static str| metrics::counter!("sicas_translations_total", "outcome" => outcome).increment(1);
        if let Some(numbers) = store.cached(&key, now).await?.and_then(|bytes| serde_json::from_slice(&bytes).ok()) {
            count("cached");
            return Ok(Ok(numbers));
        }
        let start = Instant::now();
        let told = self.ask(question).await;
        metrics::histogram!("sicas_translation_seconds").record(start.elapsed());
        count(if told.is_ok() { "answered" } else { "failed" });
        if let Ok(numbers) = &told {
            store.cache(&key, serde_json::to_vec(numbers).expect("plain data always serialises"), now + *cache).await?;
        }
        Ok(told)
    }

    /// Only a signed reply is an answer: an unsigned "not found" may as well come from a wrong address.
    async fn ask(&self, question: &Translation) -> Result<Numbers, String> {
        let _turn = self.queries.try_acquire().map_err(|_| "too many queries are under way")?;
        if !self.breaker.lock().admits(Instant::now()) {
            return Err("its circuit breaker is open".into());
        }
        let query = [("client", &self.settings.client), ("ca", &question.ca), ("sn", &question.serial)];
        let reply = outbound::send(self.client.get(self.settings.url.clone()).query(&query)).await;
        // A table that does not know a certificate is still a live one.
        if reply.as_ref().is_ok_and(|reply| !reply.status().is_server_error()) {
            self.breaker.lock().answered();
        } else {
            self.breaker.lock().failed(self.hasher.hash_one(&question.serial), Instant::now());
        }
        let reply = reply.map_err(|error| error.to_string())?;
        if reply.status() != StatusCode::OK {
            return Err(format!("HTTP {}", reply.status()));
        }
        let reply = reply.bytes(MAX_REPLY_BYTES).await.map_err(|error| error.to_string())?;
        let claims = self.open(&reply).ok_or("the reply is not a JWS by one of `translation.signers`")?;
        let text = |pointer: &str| match claims.pointer(pointer)? {
            Value::String(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        if self.settings.serial.as_ref().is_some_and(|pointer| text(pointer).as_ref() != Some(&question.serial)) {
            return Err("the reply is about another certificate".into());
        }
        let mut found = Numbers::new();
        for (name, value) in self.settings.fields.iter().filter_map(|(name, pointer)| Some((name, text(pointer)?))) {
            let checked = match name.as_str() {
                // As a JSON number it has lost its leading zero.
                EMSO => numbers::emso(&format!("{value:0>13}")),
                COMPANY_REGISTRATION_NUMBER => {
                    Some(value).filter(|it| it.len() <= 10 && it.bytes().all(|b| b.is_ascii_alphanumeric()))
                }
                _ => numbers::tax_number(&value),
            };
            found.insert(name.clone(), checked.ok_or_else(|| format!("the reply's {name} is not valid"))?.into());
        }
        if found.is_empty() { Err("the reply has none of `translation.fields`".into()) } else { Ok(found) }
    }

    /// The payload, if one of the signers signed it.
    fn open(&self, reply: &[u8]) -> Option<Value> {
        use Algorithm::{ES256, ES384, PS256, PS384, PS512, RS256, RS384, RS512};
        let (signed, signature) =
            str::from_utf8(reply).ok()?.trim_matches(|c: char| !c.is_ascii_graphic() || c == '"').rsplit_once('.')?;
        let (header, payload) = signed.split_once('.')?;
        let json = |part: &str| serde_json::from_slice::<Value>(&BASE64URL_NOPAD.decode(part.as_bytes()).ok()?).ok();
        let header = json(header).filter(|header| header.get("crit").is_none())?;
        let algorithm: Algorithm = header["alg"].as_str()?.parse().ok()?;
        let needs_rsa = match algorithm {
            RS256 | RS384 | RS512 | PS256 | PS384 | PS512 => true,
            ES256 | ES384 => false,
            _ => return None,
        };
        let mut keys = self.signers.iter().filter(|(is_rsa, _)| *is_rsa == needs_rsa);
        let holds = keys.any(|(_, key)| {
            matches!(jsonwebtoken::crypto::verify(signature, signed.as_bytes(), key, algorithm), Ok(true))
        });
        json(payload).filter(|_| holds)
    }
}
