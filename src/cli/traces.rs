//! Sends the traces of logins to an OpenTelemetry collector, as OTLP over HTTP in its JSON encoding.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use data_encoding::HEXLOWER;
use metrics::counter;
use parking_lot::Mutex;
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::{Client, Url};
use serde_json::{Value, json};
use sicas_actors::{Broker, Span, SpanRole};
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::process;
use crate::config::Config;

const MAX_BATCH: usize = 256;
/// How long a span may wait for others to go with it.
const GATHER: Duration = Duration::from_secs(1);
/// Before the second and the third attempt, unless the collector asks for longer.
const PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(4)];
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How long a node that stops waits for the collector.
const PARTING: Duration = Duration::from_secs(3);
const MAX_REPLY_BYTES: usize = 16 * 1024;

pub(super) struct Traces {
    stopping: Arc<Notify>,
    exporting: Mutex<Option<JoinHandle<()>>>,
}

impl Traces {
    pub(super) fn start(config: &Config, broker: &Broker) -> anyhow::Result<Self> {
        let stopping = Arc::new(Notify::new());
        let exporting = config.traces.clone().map(|collector| {
            let resource = attributes([
                ("service.name", collector.service_name.as_str()),
                ("service.version", env!("CARGO_PKG_VERSION")),
                ("service.instance.id", &process::name(config.listen)),
            ]);
            let spans = broker.trace(collector.one_in);
            tokio::spawn(
                Exporter { client: collector.client, endpoint: collector.endpoint, resource }
                    .run(spans, stopping.clone()),
            )
        });
        Ok(Self { stopping, exporting: Mutex::new(exporting) })
    }

    /// Sends what is left.
    pub(super) async fn stop(&self) {
        let Some(exporting) = self.exporting.lock().take() else { return };
        self.stopping.notify_one();
        if timeout(PARTING, exporting).await.is_err() {
            tracing::warn!("the collector has not taken the last traces");
        }
    }
}

struct Exporter {
    client: Client,
    endpoint: Url,
    resource: Value,
}

struct Refused {
    reason: String,
    /// The least pause before another attempt, if one may help.
    retry_after: Option<Duration>,
}

impl Exporter {
    async fn run(self, mut spans: mpsc::Receiver<Span>, stopping: Arc<Notify>) {
        let (mut batch, mut was_failing) = (Vec::new(), false);
        let count =
            |outcome, spans: usize| counter!("sicas_trace_spans_total", "outcome" => outcome).increment(spans as u64);
        count("failed", 0);
        while !(spans.is_closed() && spans.is_empty()) {
            if !spans.is_closed() && spans.len() < MAX_BATCH {
                tokio::select! {
                    () = sleep(GATHER) => {}
                    () = stopping.notified() => spans.close(),
                }
            }
            if spans.is_empty() {
                continue;
            }
            let size = spans.recv_many(&mut batch, MAX_BATCH).await;
            let result = self.deliver(self.encode(batch.drain(..)).into()).await;
            let lost = result.as_ref().map_or(size, |rejected| size.min(*rejected));
            count("sent", size - lost);
            count("failed", lost);
            match (&result, std::mem::replace(&mut was_failing, result.is_err())) {
                (Err(reason), false) => tracing::warn!(reason, "the collector does not take traces"),
                (Ok(_), true) => tracing::info!("the collector takes traces again"),
                _ => {}
            }
        }
    }

    /// Returns how many spans the collector rejected.
    async fn deliver(&self, body: bytes::Bytes) -> Result<usize, String> {
        for pause in PAUSES {
            match self.post(body.clone()).await {
                Err(Refused { retry_after: Some(asked), .. }) => sleep(asked.clamp(pause, LONGEST_PAUSE)).await,
                other => return other.map_err(|refused| refused.reason),
            }
        }
        self.post(body).await.map_err(|refused| refused.reason)
    }

    async fn post(&self, body: bytes::Bytes) -> Result<usize, Refused> {
        let request = self.client.post(self.endpoint.clone());
        let mut response =
            request.header(CONTENT_TYPE, "application/json").body(body).send().await.map_err(|error| {
                let error = error.without_url();
                let cause = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source()).last();
                Refused {
                    reason: cause.map(ToString::to_string).unwrap_or_default(),
                    retry_after: Some(Duration::ZERO),
                }
            })?;
        let status = response.status();
        if !status.is_success() {
            let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
            // OTLP, "Retryable Response Codes".
            let retry_after =
                matches!(status.as_u16(), 429 | 502..=504).then(|| Duration::from_secs(seconds.unwrap_or(0)));
            return Err(Refused { reason: format!("HTTP {status}"), retry_after });
        }
        let mut reply = Vec::new();
        while reply.len() < MAX_REPLY_BYTES
            && let Ok(Some(chunk)) = response.chunk().await
        {
            reply.extend_from_slice(&chunk);
        }
        let reply: Value = serde_json::from_slice(&reply).unwrap_or_default();
        let rejected = &reply["partialSuccess"]["rejectedSpans"];
        Ok(rejected.as_u64().or_else(|| rejected.as_str()?.parse().ok()).unwrap_or(0) as usize)
    }

    /// An `ExportTraceServiceRequest`. Each span becomes text at once, since a tree of them all would be large.
    fn encode(&self, spans: impl Iterator<Item = Span>) -> String {
        let spans = spans.map(|span| encode(&span).to_string()).collect::<Vec<_>>().join(",");
        let scope = format!(r#"{{"scope":{{"name":"sicas"}},"spans":[{spans}]}}"#);
        format!(r#"{{"resourceSpans":[{{"resource":{{"attributes":{}}},"scopeSpans":[{scope}]}}]}}"#, self.resource)
    }
}

/// OTLP departs from protobuf's JSON: ids are hexadecimal, and enums are numbers.
fn encode(span: &Span) -> Value {
    json!({
        "traceId": HEXLOWER.encode(&span.trace),
        "spanId": HEXLOWER.encode(&span.id),
        "parentSpanId": span.parent.map(|id| HEXLOWER.encode(&id)).unwrap_or_default(),
        "name": span.name,
        "kind": match span.role {
            SpanRole::Inner => 1,
            SpanRole::Step => 2,
            SpanRole::Query => 3,
        },
        "startTimeUnixNano": span.start.as_nanos().to_string(),
        "endTimeUnixNano": (span.start + span.took).as_nanos().to_string(),
        "attributes": attributes(span.attributes.iter().map(|(key, value)| (*key, value.as_str()))),
        "status": span.error.map_or_else(|| json!({}), |message| json!({ "code": 2, "message": message })),
    })
}

fn attributes<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Value {
    pairs.into_iter().map(|(key, value)| json!({ "key": key, "value": { "stringValue": value } })).collect()
}
