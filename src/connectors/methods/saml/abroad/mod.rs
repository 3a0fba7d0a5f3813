//! Logging in with another country's electronic identity, through eIDAS or STORK.

mod attributes;
mod identity;
mod settings;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use sicas_domain::{
    Document, FlowId, Method, MethodContext, MethodError, MethodInfo, MethodInput, MethodPage, MethodState, MethodStep,
    Params, Private, Refresher, Store, Timestamp, Vault,
};
use sicas_protocols::saml::upstream::{AskAbroad, Network, request_id};

use super::exchange::{Exchange, Pending, Provider, Stop, address, invalid};
use crate::SettingsError;
use crate::methods::own_issuer;
use identity::Scheme;
pub use settings::{AbroadSettings, PersonKind};

pub struct AbroadMethod {
    info: MethodInfo,
    exchange: Exchange,
    scheme: Scheme,
    /// By country. Several countries may share one.
    nodes: BTreeMap<String, Arc<Provider>>,
    refreshers: Vec<Arc<dyn Refresher>>,
    own_country: String,
    country_field: String,
    private: bool,
}

impl AbroadMethod {
    /// Checks the settings and reads the nodes' metadata. It does not connect.
    pub fn new(settings: AbroadSettings, store: Arc<dyn Store>, vault: Arc<dyn Vault>) -> Result<Self, SettingsError> {
        let (scheme, nodes) = (settings.scheme()?, settings.nodes()?);
        settings.warn_of_short_keys(&*vault);
        let mut distinct: Vec<_> = nodes.values().collect();
        distinct.sort_by_key(|node| Arc::as_ptr(node));
        distinct.dedup_by_key(|node| Arc::as_ptr(node));
        let refreshers = distinct.iter().filter_map(|node| node.metadata.refresher()).collect();
        let issuer = match distinct[..] {
            [only] => only.entity_id.clone(),
            _ => own_issuer(&settings.id),
        };
        // eIDAS nodes fetch a peer's metadata from its entity id.
        let entity_id = settings.entity_id.unwrap_or_else(|| address(&settings.url, &settings.id, "metadata"));
        let exchange = Exchange::new(&settings.id, entity_id, &settings.url, settings.return_within, store, vault)?;
        let info = MethodInfo {
            id: settings.id,
            name: settings.name,
            description: settings.description,
            level: scheme.level,
            provides: scheme.provides(),
            keys: Default::default(),
            issuer,
        };
        let AbroadSettings { own_country, country_field, private, .. } = settings;
        Ok(Self { info, exchange, scheme, nodes, refreshers, own_country, country_field, private })
    }

    /// The page has no state, so it stays good for a person who comes back from a node that is down.
    async fn choose(&self, context: &MethodContext, country: Option<&str>) -> Result<MethodStep, Stop> {
        let Some((country, node)) = country.and_then(|country| self.nodes.get_key_value(country)) else {
            let values = self.nodes.keys().map(|country| (country.clone(), Private::default())).collect();
            let page = MethodPage { step: "country".into(), values };
            return Ok(MethodStep::Page { page, notice: None, state: Private::default() });
        };
        let (id, now) = (request_id(), context.now);
        let ask = AskAbroad {
            network: self.scheme.network,
            id: &id,
            relay_state: &context.flow.expose(),
            country,
            country_field: &self.country_field,
            attributes: &self.scheme.requested(&context.attributes),
            level: context.level,
            classes: &self.scheme.classes(context.level),
            private: self.private,
        };
        let metadata = node.known(now).await?;
        let to = self.exchange.us.request_abroad(&metadata, &ask, &*self.exchange.vault, now).await?;
        let pending = Pending { id, forced_at: Some(now), sent_at: Some(now), country: Some(country.clone()) };
        Ok(MethodStep::Redirect { to, state: pending.into_state() })
    }

    async fn finish(&self, context: &MethodContext, state: &MethodState, params: &Params) -> Result<MethodStep, Stop> {
        let pending = Pending::read(state)?;
        let node = pending.country.as_ref().and_then(|country| self.nodes.get_key_value(country));
        let (country, node) = node.ok_or_else(|| invalid("the country is no longer offered"))?;
        let identify = |assertion: &_| {
            self.scheme.identity(&self.info.id, country, &context.attributes, assertion).map_err(invalid)
        };
        self.exchange.finish(node, &pending, params, context.now, identify).await
    }
}

#[async_trait]
impl Method for AbroadMethod {
    fn info(&self) -> &MethodInfo {
        &self.info
    }

    async fn step(&self, context: &MethodContext, input: MethodInput) -> Result<MethodStep, MethodError> {
        let only_country = self.nodes.keys().next().filter(|_| self.nodes.len() == 1);
        match input {
            MethodInput::Begin => self.choose(context, only_country.map(String::as_str)).await,
            MethodInput::Form { form, .. } => self.choose(context, form.get("country")).await,
            MethodInput::Callback { state, params } => self.finish(context, &state, &params).await,
        }
        .or_else(Stop::into_step)
    }

    fn flow_of(&self, callback: &Params) -> Option<FlowId> {
        FlowId::parse(callback.get("RelayState")?)
    }

    async fn metadata(&self, now: Timestamp) -> Result<Option<Document>, MethodError> {
        let Exchange { us, vault, .. } = &self.exchange;
        match self.scheme.network {
            Network::Eidas => self.exchange.publish(now, us.eidas_metadata(&self.own_country, &**vault, now)).await,
            Network::Stork => self.exchange.publish(now, us.signed_metadata(&**vault)).await,
        }
    }

    fn expiries(&self, now: Timestamp) -> Vec<sicas_domain::Expiry> {
        self.nodes.values().flat_map(|node| node.expiries(now)).collect()
    }

    fn refreshers(&self) -> Vec<Arc<dyn Refresher>> {
        self.refreshers.clone()
    }
}
