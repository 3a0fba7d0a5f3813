//! `sicas.toml` as it is written. The doc comments become the schema.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use sicas_domain::AttributeId;

use super::catalogue::AttributeFile;
use super::trust::{CertificatesFile, TrustFile, ValidationFile};
use super::values::{Count, Listen, Network, Origin, Parsed, Replication, SecretSource, Span};

/// The settings of a node of SI-CAS.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SettingsFile {
    /// What browsers and services see: scheme, host and port. `http` only on loopback.
    pub(super) url: Parsed<Origin>,
    /// The broker's name in SAML. Services know it, so it must not change. Default: `url` + `/saml/metadata`.
    pub(super) entity_id: Option<String>,
    /// The address and port that serve logins. Default: 127.0.0.1:8080.
    pub(super) listen: Option<Parsed<Listen>>,
    /// Speak TLS there, with the vault's TLS key, in place of plain HTTP. Default: false.
    #[serde(default)]
    pub(super) tls: bool,
    /// A folder whose templates, translations and static files replace the built-in ones.
    pub(super) theme: Option<PathBuf>,
    /// Addresses or networks whose forwarding headers are believed.
    #[serde(default)]
    pub(super) trusted_proxies: Vec<Parsed<Network>>,
    /// The listener for metrics and health.
    #[serde(default)]
    pub(super) ops: OpsFile,
    /// The operators' console.
    #[serde(default)]
    pub(super) console: super::console::ConsoleFile,
    /// Where accounts, sessions and the audit are kept.
    #[serde(default)]
    pub(super) store: StoreFile,
    /// What holds the long-term keys.
    #[serde(default)]
    pub(super) vault: VaultFile,
    /// Sets of trusted issuers of certificates, by name.
    #[serde(default)]
    pub(super) trust: BTreeMap<String, TrustFile>,
    /// The certificate listener, and how certificates are validated.
    #[serde(default)]
    pub(super) certificates: CertificatesFile,
    /// With this table, the node validates certificates for other systems.
    pub(super) validation: Option<ValidationFile>,
    /// How the broker presents itself in its SAML metadata.
    #[serde(default)]
    pub(super) saml: super::presentation::PresentationFile,
    /// The URI that names each level in SAML.
    #[serde(default)]
    pub(super) levels: LevelsFile,
    /// How long things last: a whole number and `ms`, `s`, `m`, `h` or `d`.
    #[serde(default)]
    pub(super) lifetimes: LifetimesFile,
    /// What one node takes on before it answers 503.
    #[serde(default)]
    pub(super) limits: LimitsFile,
    /// The relay for mail to people. Without it no address is confirmed, no password reset and no change announced.
    pub(super) mail: Option<super::mail::MailFile>,
    /// How long the audit trail is kept, and where a copy of it goes.
    #[serde(default)]
    pub(super) audit: super::audit::AuditFile,
    /// OpenTelemetry traces of logins.
    #[serde(default)]
    pub(super) traces: super::traces::TracesFile,
    /// The log, which goes to standard error.
    #[serde(default)]
    pub(super) log: LogFile,
    /// Attributes to add to the built-in catalogue, or to change in it, by id.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, AttributeFile>")]
    pub(super) attributes: BTreeMap<AttributeId, AttributeFile>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OpsFile {
    /// Serves /metrics, /health/live and /health/ready to anyone who can reach it. Default: 127.0.0.1:9090.
    pub(super) listen: Option<Parsed<Listen>>,
    /// How long a node that stops is unready but still serves, for its load balancer to notice. Default: 4s with
    /// `trusted_proxies`, else none.
    pub(super) drain_notice: Option<Parsed<Span>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct StoreFile {
    /// `embedded` for one node, `scylla` for a cluster. Default: embedded.
    pub(super) kind: Option<StoreKind>,
    /// Embedded: the folder of the database. Default: data.
    pub(super) path: Option<PathBuf>,
    /// Scylla: contact points, as HOST:PORT.
    #[serde(default)]
    pub(super) nodes: Vec<String>,
    /// Scylla: the keyspace. Default: sicas.
    pub(super) keyspace: Option<String>,
    /// Scylla: copies of each row in a new keyspace; one number, or one for each datacenter. Default: 3.
    pub(super) replication: Option<Replication>,
    /// Scylla: the datacenter that this node asks.
    pub(super) datacenter: Option<String>,
    /// Scylla: the role to log in as.
    pub(super) username: Option<String>,
    /// Scylla: that role's password.
    pub(super) password: Option<SecretSource>,
    /// Scylla: with this table, connections use TLS.
    pub(super) tls: Option<TlsFile>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum StoreKind {
    Embedded,
    Scylla,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TlsFile {
    /// The certificates of the authorities that the database's certificates come from.
    pub(super) ca: PathBuf,
    /// Our client certificate, where the database asks for one.
    pub(super) certificate: Option<PathBuf>,
    /// Its private key.
    pub(super) key: Option<PathBuf>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct VaultFile {
    /// `files` for key files, `pkcs11` for a token. Default: files.
    pub(super) kind: Option<VaultKind>,
    /// Of a new signing key. Default: rsa-3072.
    pub(super) algorithm: Option<AlgorithmName>,
    /// Files: the folder of the keys. Default: keys.
    pub(super) path: Option<PathBuf>,
    /// PKCS#11: the token's library.
    pub(super) module: Option<PathBuf>,
    /// PKCS#11: the token's label.
    pub(super) token: Option<String>,
    /// PKCS#11: the user PIN.
    pub(super) pin: Option<SecretSource>,
    /// PKCS#11: how many operations run at once, each with a session of its own. Default: 4.
    pub(super) sessions: Option<Count<1, 256>>,
    /// PKCS#11: how long one operation may take, its wait for a session included. Default: 5s.
    pub(super) timeout: Option<Parsed<Span>>,
    /// The names of the keys, to use keys that the vault already has.
    #[serde(default)]
    pub(super) labels: LabelsFile,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum VaultKind {
    Files,
    Pkcs11,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub(super) enum AlgorithmName {
    #[serde(rename = "rsa-2048")]
    Rsa2048,
    #[serde(rename = "rsa-3072")]
    Rsa3072,
    #[serde(rename = "ecdsa-p256")]
    EcdsaP256,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LabelsFile {
    /// The first signs answers, metadata and the audit; the others are only published. Default: sicas-signing.
    pub(super) signing: Option<Vec<String>>,
    /// These open assertions from upstream providers. Default: sicas-decryption.
    pub(super) decryption: Option<Vec<String>>,
    /// The key of the listeners that speak TLS, if any does. Default: sicas-tls.
    pub(super) tls: Option<String>,
    /// The key that hashes identifiers. It can never change. Default: sicas-index.
    pub(super) index: Option<String>,
    /// The key that seals the store's data keys. Default: sicas-wrapping.
    pub(super) wrapping: Option<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LevelsFile {
    /// Default: urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport.
    pub(super) minimal: Option<String>,
    /// Default: `http://eidas.europa.eu/LoA/low`.
    pub(super) low: Option<String>,
    /// Default: `http://eidas.europa.eu/LoA/substantial`.
    pub(super) substantial: Option<String>,
    /// Default: `http://eidas.europa.eu/LoA/high`.
    pub(super) high: Option<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LifetimesFile {
    /// A session ends this long after it was last used. Default: 30m.
    pub(super) session_idle: Option<Parsed<Span>>,
    /// A login serves for single sign-on this long, however busy the session. Default: 8h.
    pub(super) session_absolute: Option<Parsed<Span>>,
    /// A login waits this long for the person's next step. Default: 20m.
    pub(super) flow: Option<Parsed<Span>>,
    /// A CAS ticket can be validated this long. Default: 1m.
    pub(super) ticket: Option<Parsed<Span>>,
    /// A SAML assertion is valid this long. Default: 5m.
    pub(super) assertion: Option<Parsed<Span>>,
    /// A consent is remembered this long. Default: 365d.
    pub(super) consent: Option<Parsed<Span>>,
    /// In the portal, a login counts as fresh this long. Default: 10m.
    pub(super) fresh_login: Option<Parsed<Span>>,
    /// A link that resets a password works this long. Default: 1h.
    pub(super) reset_link: Option<Parsed<Span>>,
    /// A deleted account can be restored this long, and is then erased. Default: 30d.
    pub(super) deletion: Option<Parsed<Span>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LimitsFile {
    /// Steps of logins that run at once. Default: 1024.
    pub(super) flows: Option<Count<1, 1_000_000>>,
    /// New logins that work at once; further ones wait their service's turn. Default: 64 for each core, and one for
    /// each of a token's `sessions`.
    pub(super) new_logins: Option<Count<1, 1_000_000>>,
    /// Logins stored each minute for browsers that have proved nothing yet. Default: 30000.
    pub(super) anonymous_per_minute: Option<Count<1, { u32::MAX }>>,
    /// The same for one address, or one IPv6 /64. Default: 6000.
    pub(super) anonymous_per_address_per_minute: Option<Count<1, { u32::MAX }>>,
    /// How long one step may take. It must be longer than any register's `timeout`. Default: 15s.
    pub(super) step_timeout: Option<Parsed<Span>>,
    /// Connections that are open at once. Default: 10000.
    pub(super) connections: Option<Count<1, 1_000_000>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LogFile {
    /// The least that is logged. Default: info.
    pub(super) level: Option<LogLevel>,
    /// One JSON object a line, or text for people. Default: json.
    pub(super) format: Option<LogFormat>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Json,
    Text,
}
