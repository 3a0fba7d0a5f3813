//! What the operator says about any provider that is asked over HTTP.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use reqwest::Client;
use reqwest::header::{ACCEPT, HeaderMap, HeaderValue};
use sicas_domain::{AttributeId, Level, MethodId, Text};
use url::Url;

use super::MAX_STEPS;
use super::claims::Mapping;
use crate::json::is_pointer;
use crate::methods::trust::{Trust, is_name};
use crate::{SettingsError, outbound, require};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RemoteSettings {
    pub id: MethodId,
    /// Only a preset does without.
    pub name: Option<Text>,
    pub description: Option<Text>,
    /// The most that it can prove.
    pub level: Level,
    /// The level of each of the provider's classes. If it is empty, every login has `level`.
    pub levels: BTreeMap<String, Level>,
    /// Where its identifiers are unique. Changing it cuts every identity off from its account.
    pub namespace: String,
    /// The claim that identifies the person, where it is not the protocol's own.
    pub identifier: Option<String>,
    /// The look-up keys that it is trusted for.
    pub proves: BTreeSet<AttributeId>,
    /// The claim for each of our attributes: its name, or a JSON pointer. `None` is the kind's default.
    pub attributes: Option<BTreeMap<AttributeId, String>>,
    /// For all that one step asks of the provider.
    pub timeout: Duration,
    /// The only authorities to trust, as their file was saved. By default the system's.
    pub ca: Option<Vec<u8>>,
    /// The broker's address.
    pub url: Url,
}

impl RemoteSettings {
    pub(super) fn mapping(&self) -> Result<Mapping, SettingsError> {
        let (identifier, attributes) = (self.identifier.clone(), self.attributes.clone().unwrap_or_default());
        let is_claim = |name: &str| is_name(name) && (!name.starts_with('/') || is_pointer(name));
        let problem = "write the claim's name, or a JSON pointer such as \"/address/locality\"";
        let identifier = identifier.filter(|name| is_claim(name)).ok_or(SettingsError::new("identifier", problem))?;
        let bare = |name: &str| name.trim_start_matches('/').to_owned();
        let addresses = [attributes.get("email").map_or("email", String::as_str), "email"];
        let by_address = addresses.iter().any(|name| bare(name) == bare(&identifier));
        require(!by_address, "identifier", "an e-mail address can pass to somebody else: name a lasting id")?;
        for (id, name) in &attributes {
            require(is_claim(name), &format!("attributes.{id}"), problem)?;
        }
        let is_word = |class: &String| is_name(class) && !class.contains(' ');
        require(self.levels.keys().all(is_word), "levels", "write each `acr` as the provider sends it, in one word")?;
        let (levels, namespace, proves) = (self.levels.clone(), self.namespace.clone(), self.proves.clone());
        let trust = Trust { level: self.level, levels, namespace, proves };
        trust.check(&attributes).map(|()| Mapping { trust, identifier, attributes })
    }

    pub(super) fn client(&self, url: &Url) -> Result<Client, SettingsError> {
        let headers = HeaderMap::from_iter([(ACCEPT, HeaderValue::from_static("application/json"))]);
        outbound::client(url, self.ca.as_deref(), MAX_STEPS, headers)
    }

    pub(super) fn default_attributes(&mut self, claims: &[(&str, &str)]) {
        let pairs = claims.iter().filter_map(|(id, claim)| Some((id.parse().ok()?, (*claim).to_owned())));
        self.attributes.get_or_insert_with(|| pairs.collect());
    }
}

/// The address under `key`, or else the preset's.
pub(super) fn address(key: &str, given: Option<&str>, preset: Option<&str>) -> Result<Url, SettingsError> {
    let text = given.or(preset).ok_or_else(|| SettingsError::new(key, "it is missing: give the provider's address"))?;
    let problem = "write a whole https address, with no username and no `#`; http is allowed only on loopback";
    endpoint(text).ok_or_else(|| SettingsError::new(key, problem))
}

pub(super) fn endpoint(text: &str) -> Option<Url> {
    let is_plain = |url: &Url| url.username().is_empty() && url.password().is_none() && url.fragment().is_none();
    Url::parse(text).ok().filter(|url| sicas_domain::is_protected(url) && is_plain(url))
}
