//! What a node tells the dashboard of itself: at the end of each slot of time it samples its own metrics, and leaves
//! its recent history in the store.

mod sample;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use metrics_exporter_prometheus::PrometheusHandle;
use parking_lot::Mutex;
use sicas_actors::Broker;
use sicas_domain::{Refresher, Store, Timestamp};
use sicas_web::dashboard::{PERIOD, Report};

use self::sample::Sampler;
use super::process;
use crate::config::Config;

/// How long the dashboard lists a node that has gone silent.
const KEPT: Duration = Duration::from_mins(10);
/// A timer may fire a moment before the wall clock has got there.
const MARGIN: Duration = Duration::from_millis(20);

struct Pulse {
    node: String,
    store: Arc<dyn Store>,
    broker: Broker,
    metrics: PrometheusHandle,
    history: Mutex<(Sampler, Report)>,
    is_unheard: AtomicBool,
}

pub(super) fn chores(
    config: &Config,
    store: &Arc<dyn Store>,
    broker: &Broker,
    metrics: &PrometheusHandle,
) -> Vec<Arc<dyn Refresher>> {
    let node = process::name(config.listen);
    let history = (Sampler::default(), Report::new(node.clone(), env!("CARGO_PKG_VERSION"), Timestamp::now())).into();
    let (store, broker, metrics) = (store.clone(), broker.clone(), metrics.clone());
    vec![Arc::new(Pulse { node, store, broker, metrics, history, is_unheard: false.into() })]
}

impl Pulse {
    async fn post(&self, now: Timestamp) -> Result<(), String> {
        let report = {
            let (sampler, report) = &mut *self.history.lock();
            report.record(sampler.take(&self.metrics.render()), now);
            report.ready = self.broker.readiness().is_ok();
            serde_json::to_vec(report).map_err(|error| error.to_string())?
        };
        let posted =
            tokio::time::timeout(PERIOD * 4 / 5, self.store.post_report(&self.node, &report, now + KEPT)).await;
        posted.map_err(|_| "the store did not answer in time")?.map_err(|error| error.to_string())
    }
}

#[async_trait]
impl Refresher for Pulse {
    fn name(&self) -> String {
        "dashboard".to_owned()
    }

    /// It never fails, since the growing pause after a failure would leave a hole in the history of that very outage.
    async fn refresh(&self) -> Result<Duration, String> {
        let fault = self.post(Timestamp::now()).await.err();
        if !self.is_unheard.swap(fault.is_some(), Ordering::Relaxed)
            && let Some(reason) = fault
        {
            tracing::warn!(reason, "the dashboard does not hear from this node");
        }
        let into_slot = Timestamp::now().millis().rem_euclid(PERIOD.as_millis() as i64);
        Ok(PERIOD - Duration::from_millis(into_slot as u64) + MARGIN)
    }
}
