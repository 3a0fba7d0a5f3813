//! The `[oidc]` table of a service's file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use openssl::pkey::PKey;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use sicas_domain::{AttributeId, Secret, ServiceId, Timestamp, encoding, sha256};
use sicas_protocols::jose::{self, KeySet};
use sicas_protocols::oidc::{self, Client, ClientCertificate};
use url::Url;

use super::document::Document;
use super::node::Config;
use super::problem::{Problems, shown, suggest};
use super::values::{Parsed, SafeUrl, SecretSource, Span};

const MAX_KEY_FILE_BYTES: u64 = 256 * 1024;
const ACCESS_TOKEN_LIFETIME: Duration = Duration::from_mins(10);
/// A shorter secret gets a warning.
const GOOD_SECRET: usize = 20;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OidcFile {
    /// Where codes may be sent. A request must name one character for character.
    #[serde(default)]
    redirect_uris: Vec<Parsed<ReturnUri>>,
    /// Where the browser may be sent after a logout.
    #[serde(default)]
    post_logout_redirect_uris: Vec<Parsed<ReturnUri>>,
    /// Where it is told of a logout.
    backchannel_logout_uri: Option<Parsed<SafeUrl>>,
    /// Its client secret.
    secret: Option<SecretSource>,
    /// In place of `secret`: its SHA-256, in hexadecimal.
    secret_sha256: Option<Parsed<Digest>>,
    /// Files with the public keys of its assertions (`private_key_jwt`): a JWK, a JWK set, a PEM key or a certificate.
    #[serde(default)]
    keys: Vec<PathBuf>,
    /// Files with the certificates that it may show at the certificate listener.
    #[serde(default)]
    certificates: Vec<PathBuf>,
    /// It runs in a browser or on a phone, has no secret, and must use PKCE. Default: false.
    #[serde(default)]
    public: bool,
    /// Refuse a request without a PKCE challenge. Default: false.
    #[serde(default)]
    require_pkce: bool,
    /// Refuse a request that was not pushed. Default: false.
    #[serde(default)]
    require_par: bool,
    /// Counts as part of every request's scope.
    #[serde(default)]
    default_scope: Vec<String>,
    /// Whether what a scope asks for is in the ID token, as well as at the UserInfo endpoint. Default: true.
    claims_in_id_token: Option<bool>,
    /// How long an access token and an ID token last. Default: 10m.
    access_token_lifetime: Option<Parsed<Span>>,
    /// Whether it gets refresh tokens. Default: true.
    refresh_tokens: Option<bool>,
    /// How long a refresh token may wait to be used. Default: `lifetimes.session_idle` longer than an access token.
    refresh_token_lifetime: Option<Parsed<Span>>,
    /// The services, by id, that may call this one as its users.
    #[serde(default)]
    #[schemars(with = "Vec<String>")]
    applications: BTreeSet<ServiceId>,
}

struct Digest(Secret);

impl FromStr for Digest {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bytes = data_encoding::HEXLOWER_PERMISSIVE.decode(text.as_bytes()).ok().and_then(|it| it.try_into().ok());
        bytes.map(|bytes| Self(Secret::from_bytes(bytes))).ok_or_else(|| "must be 64 hexadecimal digits".to_owned())
    }
}

/// A web address, or one that opens an app (RFC 8252, 7.1), as it was written.
struct ReturnUri(String);

impl FromStr for ReturnUri {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // An app's scheme is a domain name backwards, which no scheme that runs a script is.
        if !Url::parse(text).is_ok_and(|url| url.scheme().contains('.') && !url.scheme().starts_with("http")) {
            text.parse::<SafeUrl>()?;
        }
        match text {
            _ if text.contains('#') => Err("must not have a fragment (#)"),
            _ if text.contains('*') => Err("must be a whole address, since `*` matches nothing: list each one"),
            _ if text.contains(|c: char| c.is_whitespace() || c.is_control()) => Err("must not hold spaces"),
            _ => Ok(Self(text.to_owned())),
        }
        .map_err(str::to_owned)
    }
}

/// `names` has each attribute of the agreement, with its `oidc_name` if it has one.
pub(super) fn read<'a>(
    id: &ServiceId,
    file: OidcFile,
    names: impl Iterator<Item = (&'a AttributeId, Option<&'a str>)>,
    document: &Document,
    config: &Config,
    problems: &mut Problems,
) -> Client {
    let at = |key| document.at(&["oidc", key]);
    check(&file, document, config, problems);
    let secret = file.secret.and_then(|it| problems.take(at("secret"), it.reveal(document, &config.environment)));
    if secret.as_ref().is_some_and(|secret| secret.len() < GOOD_SECRET) {
        problems.warn(at("secret"), "the secret is short enough to guess: use one from `openssl rand -hex 32`");
    }
    let keys = file.keys.iter().filter_map(|path| problems.take(at("keys"), in_file(document, path, public_keys)));
    let keys: Vec<Value> = keys.flatten().collect();
    let keys = (!keys.is_empty()).then(|| KeySet::read(&json!({ "keys": keys })).map_err(|it| format!("`keys`: {it}")));
    let certificates = file.certificates.iter().map(|path| in_file(document, path, certificates));
    let certificates: Vec<_> = certificates.filter_map(|it| problems.take(at("certificates"), it)).flatten().collect();
    if certificates.iter().any(|certificate| *certificate.valid.end() < Timestamp::now()) {
        problems.warn(at("certificates"), "a certificate has expired, and is refused: replace it");
    }
    let access = file.access_token_lifetime.map_or(ACCESS_TOKEN_LIFETIME, |span| span.0.0);
    let refresh = file.refresh_token_lifetime.map_or(access + config.lifetimes.session_idle, |span| span.0.0);
    let uris = |uris: Vec<Parsed<ReturnUri>>| uris.into_iter().map(|uri| uri.0.0).collect();
    let client = Client {
        id: id.clone(),
        redirect_uris: uris(file.redirect_uris),
        post_logout_redirect_uris: uris(file.post_logout_redirect_uris),
        backchannel_logout_uri: file.backchannel_logout_uri.map(|uri| uri.0.0.into()),
        secret: secret
            .map(|secret| Secret::from_bytes(sha256(secret.as_bytes())))
            .or(file.secret_sha256.map(|it| it.0.0)),
        keys: keys.and_then(|keys| problems.take(at("keys"), keys)),
        certificates,
        require_pkce: file.require_pkce,
        require_par: file.require_par,
        default_scope: file.default_scope,
        claims_in_id_token: file.claims_in_id_token.unwrap_or(true),
        access_token_lifetime: access,
        refresh_token_lifetime: file.refresh_tokens.unwrap_or(true).then_some(refresh),
        applications: file.applications,
        names: claims(names, document, problems),
    };
    for unknown in client.default_scope.iter().filter(|value| !client.knows_scope(value)) {
        let message = "is no standard scope and no attribute of this service: correct it, or add the attribute";
        problems.error(at("default_scope"), format!("`{}` {message}", shown(unknown)));
    }
    client
}

/// Each application that a service lets in must be able to prove itself.
pub(super) fn check_applications<'a>(
    clients: &[Client],
    document_of: impl Fn(&ServiceId) -> &'a Document,
    problems: &mut Problems,
) {
    for (client, named) in clients.iter().flat_map(|client| client.applications.iter().map(move |id| (client, id))) {
        let message = match clients.iter().find(|other| other.id == *named) {
            Some(other) if other.keys.is_some() || !other.certificates.is_empty() => continue,
            Some(_) => {
                format!("`{named}` cannot prove itself as an application: give it `oidc.keys` or `oidc.certificates`")
            }
            None => {
                let cure = suggest(named.as_str(), clients.iter().map(|other| other.id.as_str()));
                format!("there is no services/{named}.toml with an [oidc] table: {cure}")
            }
        };
        problems.error(document_of(&client.id).at(&["oidc", "applications"]), message);
    }
}

pub(super) fn settings(config: &Config) -> oidc::Settings {
    let origin = |url: &Url| url.origin().ascii_serialization();
    oidc::Settings {
        issuer: origin(&config.url),
        certificate_origin: config.certificates.listener.as_ref().map(|listener| origin(&listener.url)),
        levels: config.levels.clone(),
        code_lifetime: config.lifetimes.ticket,
    }
}

fn check(file: &OidcFile, document: &Document, config: &Config, problems: &mut Problems) {
    let mut refuse = |key, message: &str| problems.error(document.at(&["oidc", key]), message);
    let is_application = !file.keys.is_empty() || !file.certificates.is_empty();
    let has_secret = file.secret.is_some() || file.secret_sha256.is_some();
    if file.secret.is_some() && file.secret_sha256.is_some() {
        refuse("secret_sha256", "`secret_sha256` stands in for `secret`: remove one of the two");
    }
    match (file.public, has_secret || is_application) {
        (true, true) => refuse("public", "a public client has no `secret`, `keys` or `certificates`: remove one side"),
        (false, false) => refuse(
            "secret",
            "the client cannot prove itself: add `secret`, `keys` or `certificates`, or for an app `public = true`",
        ),
        _ => {}
    }
    if file.redirect_uris.is_empty() && !is_application && file.applications.is_empty() {
        let message = if has_secret {
            "a `secret` alone gets no token: an application needs `keys` or `certificates`, and a service that people \
             log in to needs `redirect_uris`"
        } else {
            "`oidc.redirect_uris` is empty: list where the service takes its codes"
        };
        refuse("redirect_uris", message);
    }
    let is_for_app = |uri: &Parsed<ReturnUri>| uri.0.0.parse::<SafeUrl>().is_err();
    if !file.public && file.redirect_uris.iter().any(is_for_app) {
        refuse("redirect_uris", "only a public client may have an app's scheme: begin each address with https://");
    }
    if file.public && !file.applications.is_empty() {
        refuse("applications", "a public client cannot check an application's token: give it a `secret`");
    }
    if !file.certificates.is_empty() && config.certificates.listener.is_none() {
        refuse("certificates", "no listener asks for certificates: add [certificates] to sicas.toml, or use `keys`");
    }
}

fn claims<'a>(
    names: impl Iterator<Item = (&'a AttributeId, Option<&'a str>)>,
    document: &Document,
    problems: &mut Problems,
) -> BTreeMap<AttributeId, String> {
    let mut claims = BTreeMap::<AttributeId, String>::new();
    for (id, name) in names {
        let (name, at) =
            (name.unwrap_or(oidc::usual_claim(id)), document.at(&["attributes", id.as_str(), "oidc_name"]));
        problems.take(at.clone(), oidc::check_claim(name));
        if let Some((other, _)) = claims.iter().find(|(_, taken)| *taken == name) {
            problems.error(at, format!("`{id}` and `{other}` have one claim: change an `oidc_name`"));
        }
        claims.insert(id.clone(), name.to_owned());
    }
    claims
}

fn in_file<T>(document: &Document, path: &Path, read: fn(&[u8]) -> Result<T, String>) -> Result<T, String> {
    read(&document.read(path, MAX_KEY_FILE_BYTES)?)
        .map_err(|why| format!("{}: {why}", document.resolve(path).display()))
}

/// Without the authorities that a chain's file has beside the holder's certificate.
fn own_certificates(bytes: &[u8]) -> Result<Vec<sicas_pki::Certificate>, String> {
    let mut all = sicas_pki::read_certificates(bytes).map_err(|error| error.to_string())?;
    if all.len() > 1 && all.iter().any(|certificate| !certificate.is_authority()) {
        all.retain(|certificate| !certificate.is_authority());
    }
    Ok(all)
}

fn certificates(bytes: &[u8]) -> Result<Vec<ClientCertificate>, String> {
    let pin = |it: sicas_pki::Certificate| ClientCertificate {
        hash: Secret::from_bytes(sha256(it.der())),
        valid: it.not_before()..=it.not_after(),
    };
    Ok(own_certificates(bytes)?.into_iter().map(pin).collect())
}

/// As JWKs.
fn public_keys(bytes: &[u8]) -> Result<Vec<Value>, String> {
    const PRIVATE: &str = "it holds a private key, which only the client may have: use the public one";
    const UNFIT: &str = "it holds no key for signatures in RSA of 2048 bits or more, P-256, P-384 or Ed25519";
    let text = encoding::decode(bytes, None).unwrap_or_default();
    let of_key = |key: PKey<_>| jose::jwk_of_key(&key.public_key_to_der().ok()?);
    let keys: Vec<Value> = if text.contains("PRIVATE KEY-----") {
        return Err(PRIVATE.into());
    } else if text.trim_start().starts_with('{') {
        let json: Value = serde_json::from_str(&text).map_err(|error| format!("it is not JSON: {error}"))?;
        json["keys"].as_array().cloned().unwrap_or_else(|| vec![json])
    } else if text.contains("PUBLIC KEY-----") {
        let blocks =
            text.match_indices("-----BEGIN").map(|(start, _)| PKey::public_key_from_pem(&text.as_bytes()[start..]));
        let blocks = blocks.collect::<Result<Vec<_>, _>>().map_err(|_| "a PEM block is damaged: copy it again")?;
        blocks.into_iter().filter_map(of_key).collect()
    } else if let Ok(key) = PKey::public_key_from_der(bytes) {
        of_key(key).into_iter().collect()
    } else {
        own_certificates(bytes)?.iter().filter_map(|it| jose::jwk_of_certificate(it.der())).collect()
    };
    if keys.iter().any(|key| key.get("d").is_some()) {
        return Err(PRIVATE.into());
    }
    // Their number is checked for all of the client's files together.
    if keys.iter().any(|key| KeySet::read(&json!({ "keys": [key] })).is_ok()) { Ok(keys) } else { Err(UNFIT.into()) }
}
