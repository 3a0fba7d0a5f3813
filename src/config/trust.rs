//! What `sicas.toml` says about certificates: `[trust.NAME]`, `[certificates]` and `[validation]`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use async_trait::async_trait;
use http::HeaderName;
use schemars::JsonSchema;
use serde::Deserialize;
use sicas_domain::{Private, Refresher};
use sicas_pki::{ListSettings, MAX_CERTIFICATE_FILE_BYTES, Rules, Settings, Source, TrustSet, Validator, read_folder};
use sicas_web::{Validation, ValidationSettings};
use url::Url;

use super::document::{Document, MAX_FILE_BYTES, read_bytes};
use super::node::Config;
use super::problem::{Invalid, Problems, shown, suggest};
use super::values::{Count, Listen, Origin, Parsed, SafeUrl, SecretSource, Span};

pub(crate) const RULES: &[u8] = include_bytes!("../../config/certificate-rules.toml");
const SHORTEST_TOKEN: usize = 16;
/// Those that the Commission's list points to. It may gain more, so another is only warned of.
const TERRITORIES: &str =
    "AT BE BG CY CZ DE DK EE EL ES FI FR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK UK";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TrustFile {
    /// `lists` for the EU's trusted lists, `browsers` for the system's root store, `files` for files of your own.
    kind: TrustKind,
    /// Lists: only the issuers of these territories, such as `SI`. Default: all.
    #[serde(default)]
    territories: Vec<String>,
    /// Files: a file or a folder with the issuers' certificates, and any of their CRLs.
    path: Option<PathBuf>,
    /// Its issuers may assert Slovenian tax numbers. Default: false.
    #[serde(default)]
    pub(super) tax_numbers: bool,
    /// Files: its issuers are believed when a certificate calls itself qualified. Default: false.
    #[serde(default)]
    qualified: bool,
}

impl TrustFile {
    /// Whether a certificate of this set can count as qualified.
    pub(super) fn qualifies(&self) -> bool {
        self.qualified || self.kind == TrustKind::Lists
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum TrustKind {
    Lists,
    Browsers,
    Files,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CertificatesFile {
    /// Where browsers reach the certificate listener. It needs a host name or a port of its own.
    url: Option<Parsed<Origin>>,
    /// The address and port of that listener. It speaks TLS, unless `header` is set.
    listen: Option<Parsed<Listen>>,
    /// The header in which a proxy of `trusted_proxies` passes the certificate on. The listener is then plain HTTP.
    header: Option<Parsed<HeaderName>>,
    /// How long a validation waits for one OCSP responder or CRL. Default: 4s.
    timeout: Option<Parsed<Span>>,
    /// How often CRLs and OCSP answers in use are fetched again, and folders read again. Default: 5m.
    refresh: Option<Parsed<Span>>,
    /// An HTTP proxy for that fetching.
    proxy: Option<Parsed<Url>>,
    /// A file or folder of CRLs, and of authorities that help to build paths without being trusted.
    intermediates: Option<PathBuf>,
    /// A file of rules for Slovenian issuers, to add to the built-in ones.
    rules: Option<PathBuf>,
    /// The EU's list of trusted lists, which trust sets of kind `lists` need.
    lists: Option<ListsFile>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ListsFile {
    /// Default: the Commission's address.
    url: Option<Parsed<SafeUrl>>,
    /// A file with the certificates that may sign it, from the Official Journal.
    signers: PathBuf,
    /// The folder for the last good copies. Default: trusted-lists.
    path: Option<PathBuf>,
    /// How often the lists are fetched. Default: 6h.
    refresh: Option<Parsed<Span>>,
    /// How long a list still counts after its next update was due. Default: 7d.
    grace: Option<Parsed<Span>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ValidationFile {
    /// The bearer token of each system that may call the API, by a name of your choice.
    #[serde(default)]
    callers: BTreeMap<String, SecretSource>,
    /// Calls a second for each caller, on one node. Default: 200.
    per_second: Option<Count<1, 1_000_000>>,
    /// Serve the page at /certificates, to anyone. Default: true.
    page: Option<bool>,
}

/// Its files are read only by the commands that validate, and once, so that a reload keeps the caches.
pub(crate) struct Certificates {
    pub(crate) listener: Option<CertificateListener>,
    pub(super) sets: BTreeMap<String, TrustFile>,
    file: CertificatesFile,
    validation: Option<ValidationFile>,
    opened: OnceLock<Arc<Opened>>,
}

pub(crate) struct CertificateListener {
    pub(crate) url: Url,
    pub(crate) listen: SocketAddr,
    pub(crate) header: Option<HeaderName>,
}

struct Opened(Validator);

impl Certificates {
    pub(super) fn read(
        mut file: CertificatesFile,
        sets: BTreeMap<String, TrustFile>,
        validation: Option<ValidationFile>,
        document: &Document,
        problems: &mut Problems,
    ) -> Self {
        for (name, set) in &sets {
            let mut refuse = |key, message| problems.error(document.at(&["trust", name, key]), message);
            match set.kind {
                TrustKind::Files if set.path.is_none() => refuse("kind", "this `kind` needs `path`: add it"),
                TrustKind::Lists if file.lists.is_none() => {
                    refuse("kind", "this `kind` needs [certificates.lists] with `signers`: add it");
                }
                TrustKind::Lists | TrustKind::Browsers if set.path.is_some() || set.qualified => {
                    refuse("kind", "`path` and `qualified` count only with kind = \"files\": remove them");
                }
                TrustKind::Files | TrustKind::Browsers if !set.territories.is_empty() => {
                    refuse("territories", "`territories` counts only with kind = \"lists\": remove it");
                }
                _ => {}
            }
            let is_known = |code: &&String| TERRITORIES.split(' ').any(|known| known.eq_ignore_ascii_case(code));
            for code in set.territories.iter().filter(|code| !is_known(code)) {
                let message = format!(
                    "the EU has no trusted list for `{}`, so nobody is trusted for it: Slovenia is SI, and Greece EL",
                    shown(code)
                );
                problems.warn(document.at(&["trust", name, "territories"]), message);
            }
        }
        if validation.is_some() && sets.is_empty() {
            problems.error(document.at(&["validation"]), "[validation] trusts nobody: add a [trust.NAME]");
        }
        let listener = match (file.url.take(), file.listen.take(), file.header.take()) {
            (Some(Parsed(Origin(url))), Some(Parsed(Listen(listen))), header) => {
                if header.is_none() && url.scheme() != "https" {
                    problems
                        .error(document.at(&["certificates", "url"]), "`certificates.url` must begin with https://");
                }
                Some(CertificateListener { url, listen, header: header.map(|header| header.0) })
            }
            (None, None, None) => None,
            _ => {
                let message = "the certificate listener needs both `certificates.url` and `certificates.listen`";
                problems.error(document.at(&["certificates"]), message);
                None
            }
        };
        Self { listener, sets, file, validation, opened: OnceLock::new() }
    }

    pub(crate) fn speaks_tls(&self) -> bool {
        self.listener.as_ref().is_some_and(|listener| listener.header.is_none())
    }

    pub(super) fn require_sets<'a>(
        &self,
        names: impl IntoIterator<Item = &'a String>,
        place: super::problem::Place,
        problems: &mut Problems,
    ) {
        for name in names.into_iter().filter(|name| !self.sets.contains_key(*name)) {
            let known = self.sets.keys().map(String::as_str);
            let cure = if self.sets.is_empty() { "add it".to_owned() } else { suggest(name, known) };
            problems.error(place.clone(), format!("sicas.toml has no [trust.{name}]: {cure}"));
        }
    }

    /// `None` if there is no trust set, or a problem.
    pub(super) fn validator(&self, document: &Document, problems: &mut Problems) -> Option<Validator> {
        if self.opened.get().is_none() && !self.sets.is_empty() {
            let validator = Validator::new(self.settings(document, problems)?);
            let validator = problems.take(document.at(&["trust"]), validator)?;
            self.opened.get_or_init(|| Arc::new(Opened(validator)));
        }
        self.opened.get().map(|opened| opened.0.clone())
    }

    /// The validator, once it is open, if a set rests on trusted lists.
    pub(crate) fn validator_of_lists(&self) -> Option<&Validator> {
        let has_lists = self.sets.values().any(|set| set.kind == TrustKind::Lists);
        self.opened.get().filter(|_| has_lists).map(|opened| &opened.0)
    }

    pub(crate) fn has_validation(&self) -> bool {
        self.validation.is_some()
    }

    /// The same one every time, once the validator is open.
    pub(crate) fn refresher(&self) -> Option<Arc<dyn Refresher>> {
        self.opened.get().map(|opened| opened.clone() as _)
    }

    fn settings(&self, document: &Document, problems: &mut Problems) -> Option<Settings> {
        let (file, default) = (&self.file, Settings::default());
        let or = |span: &Option<Parsed<Span>>, default| span.as_ref().map_or(default, |span| span.0.0);
        let mut rules = problems.take(document.at(&["trust"]), Rules::parse(RULES))?;
        if let Some(path) = file.rules.as_ref().map(|path| document.resolve(path)) {
            let own = read_bytes(&path, MAX_FILE_BYTES)
                .and_then(|bytes| Rules::parse(&bytes).map_err(|error| format!("{}: {error}", path.display())));
            rules.extend(problems.take(document.at(&["certificates", "rules"]), own)?);
        }
        let mut lists = None;
        if let Some(given) = &file.lists {
            let path = document.resolve(&given.signers);
            let signers = read_bytes(&path, MAX_CERTIFICATE_FILE_BYTES as u64).and_then(|bytes| {
                sicas_pki::read_certificates(&bytes).map_err(|error| format!("{}: {error}", path.display()))
            });
            let signers = problems.take(document.at(&["certificates", "lists", "signers"]), signers)?;
            let url = given.url.as_ref().map(|url| url.0.0.clone()).or_else(|| ListSettings::EU.parse().ok())?;
            let folder = document.resolve(given.path.clone().unwrap_or("trusted-lists".into()));
            let usual = ListSettings::new(url, signers, folder);
            lists = Some(ListSettings {
                refresh: or(&given.refresh, usual.refresh),
                grace: or(&given.grace, usual.grace),
                ..usual
            });
        }
        let set = |file: &TrustFile| {
            let source = match file.kind {
                TrustKind::Lists => {
                    Source::TrustedLists { territories: file.territories.iter().map(|it| it.to_uppercase()).collect() }
                }
                TrustKind::Browsers => Source::Browsers,
                TrustKind::Files => Source::Files(document.resolve(file.path.clone().unwrap_or_default())),
            };
            TrustSet { source, tax_numbers: file.tax_numbers, qualified: file.qualified }
        };
        Some(Settings {
            sets: self.sets.iter().map(|(name, file)| (name.clone(), set(file))).collect(),
            lists,
            intermediates: file.intermediates.as_ref().map(|path| document.resolve(path)),
            rules,
            // A validation may wait three times as long, which with the translation table's wait fits in one step.
            timeout: or(&file.timeout, Duration::from_secs(4)),
            refresh: or(&file.refresh, default.refresh),
            proxy: file.proxy.as_ref().map(|url| url.0.clone()),
        })
    }
}

impl Config {
    /// A warning for each set of files that has no CRL at hand. It blocks. A node does not log these, since they are
    /// harmless where every certificate names a CRL or a responder.
    pub(crate) fn sets_without_crl(&self) -> Vec<String> {
        let lacks = |path: &PathBuf| read_folder(&self.document.resolve(path)).is_ok_and(|(_, crls)| crls.is_empty());
        let Certificates { sets, file, .. } = &self.certificates;
        let bare = sets.iter().filter(|(_, set)| set.path.as_ref().is_some_and(lacks));
        let warning = |(name, _): (&String, _)| {
            format!(
                "{}: the trust set `{name}` has no CRL, so a certificate that names no CRL or OCSP address is refused: \
                 if its issuers make such, add their CRLs, even empty ones",
                self.document.at(&["trust", name, "path"])
            )
        };
        if file.intermediates.as_ref().is_none_or(lacks) { bare.map(warning).collect() } else { Vec::new() }
    }

    /// Opens the trust sets, and gives the validation service if there is one. It blocks.
    pub(crate) fn validation(&self) -> Result<Option<Arc<Validation>>, Invalid> {
        let mut problems = Problems::default();
        let validator = self.certificates.validator(&self.document, &mut problems);
        let service = self.certificates.validation.as_ref().zip(validator).map(|(file, validator)| {
            let caller = |(name, token): (&String, &SecretSource)| {
                let token =
                    token.reveal(&self.document, &self.environment).and_then(|token| match token.trim().len() {
                        SHORTEST_TOKEN.. => Ok(Private::from(token)),
                        _ => Err(format!(
                            "a token needs {SHORTEST_TOKEN} characters or more: try `openssl rand -hex 32`"
                        )),
                    });
                Some((name.clone(), problems.take(self.document.at(&["validation", "callers", name]), token)?))
            };
            let (callers, page) = (file.callers.iter().filter_map(caller).collect(), file.page.unwrap_or(true));
            let per_second = file.per_second.map_or(200, |count| count.0);
            Arc::new(Validation::new(validator, ValidationSettings { callers, per_second, page }))
        });
        problems.finish(Some(service)).map(|(service, _)| service)
    }
}

#[async_trait]
impl Refresher for Opened {
    fn name(&self) -> String {
        "trust".to_owned()
    }

    /// The validator logs, and tries again, each source by itself: one that is away must not delay the others.
    async fn refresh(&self) -> Result<Duration, String> {
        self.0.refresh().await;
        Ok(self.0.refresh_due_in())
    }
}
