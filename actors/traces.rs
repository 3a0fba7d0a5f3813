//! Turns a finished step into spans. A trace's id, its root and whether it is sampled all follow from the flow's
//! reference, so nodes agree on them without carrying anything.

use std::num::NonZero;
use std::time::{Duration, Instant};

use metrics::{Counter, counter};
use sicas_domain::{Reference, random_bytes, sha256};
use tokio::sync::mpsc;

use crate::Broker;
use crate::census::Kind;
use crate::journal::Stretch;

/// Spans that may wait for the collector. Further ones are dropped.
const QUEUE: usize = 4096;

/// It holds fixed words, ids from the configuration and the reference: no text of a request, a provider or a register.
#[derive(Clone, Debug)]
pub struct Span {
    pub trace: [u8; 16],
    pub id: [u8; 8],
    pub parent: Option<[u8; 8]>,
    pub name: String,
    pub role: SpanRole,
    /// Since 1970.
    pub start: Duration,
    pub took: Duration,
    pub attributes: Vec<(&'static str, String)>,
    pub error: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpanRole {
    /// It serves a request.
    Step,
    /// It asks a register.
    Query,
    Inner,
}

pub(crate) struct Tracer {
    one_in: NonZero<u32>,
    queue: mpsc::Sender<Span>,
    dropped: Counter,
}

impl Broker {
    /// From now on one flow in so many is traced. Only the first call counts.
    pub fn trace(&self, one_in: NonZero<u32>) -> mpsc::Receiver<Span> {
        let (queue, spans) = mpsc::channel(QUEUE);
        let dropped = counter!("sicas_trace_spans_total", "outcome" => "dropped");
        self.node.tracer.get_or_init(|| Tracer { one_in, queue, dropped });
        spans
    }
}

impl Tracer {
    /// The first step is the root, so that a flow that is abandoned has one too. `end` is the page that the step led
    /// to, the flow's outcome, or else the fault.
    pub(crate) fn step(&self, reference: Reference, stretch: &Stretch, end: Result<&str, &'static str>) {
        let Some((protocol, service)) = &stretch.asker else { return };
        let hash = sha256(reference.to_string().as_bytes());
        if u64::from_be_bytes(part(&hash, 24)) % u64::from(self.one_in.get()) != 0 {
            return;
        }
        let count = stretch.work.len() + 1;
        let Ok(places) = self.queue.try_reserve_many(count) else { return self.dropped.increment(count as u64) };

        let (trace, root) = (part(&hash, 0), part(&hash, 16));
        let epoch = Duration::from_millis(stretch.at.millis().unsigned_abs());
        let time = |instant: Instant| epoch + instant.saturating_duration_since(stretch.started);
        let (id, parent) = if stretch.is_first { (root, None) } else { (random_bytes(), Some(root)) };
        let mut attributes = vec![
            ("sicas.actor", Kind::Flow.name().to_owned()),
            ("sicas.reference", reference.to_string()),
            ("sicas.protocol", protocol.name().to_owned()),
            ("sicas.service", service.to_string()),
        ];
        attributes.extend(end.ok().map(|next| ("sicas.next", next.to_owned())));
        let name = stretch.journal.page().map_or_else(|| "flow".to_owned(), |page| format!("flow {page}"));
        let (start, took, error) = (epoch, stretch.started.elapsed(), end.err());
        let step = Span { trace, id, parent, name, role: SpanRole::Step, start, took, attributes, error };

        let children = stretch.work.iter().map(|work| {
            let kind = work.kind.name();
            Span {
                trace,
                id: random_bytes(),
                parent: Some(id),
                name: work.about.as_ref().map_or_else(|| kind.to_owned(), |about| format!("{kind} {about}")),
                role: if work.kind == Kind::Register { SpanRole::Query } else { SpanRole::Inner },
                start: time(work.started),
                took: work.took,
                attributes: vec![("sicas.actor", kind.to_owned())],
                error: work.trouble.as_ref().map(|trouble| trouble.name),
            }
        });
        places.zip(children.chain([step])).for_each(|(place, span)| place.send(span));
    }
}

fn part<const N: usize>(hash: &[u8; 32], from: usize) -> [u8; N] {
    std::array::from_fn(|index| hash[from + index])
}

#[cfg(test)]
mod tests {
    use sicas_domain::Protocol;

    use super::*;

    fn traced(one_in: u32, room: usize, references: &[Reference]) -> Vec<[u8; 16]> {
        let (queue, mut spans) = mpsc::channel(room);
        let tracer = Tracer { one_in: one_in.try_into().unwrap(), queue, dropped: Counter::noop() };
        let stretch = Stretch { asker: Some((Protocol::Cas, "a".parse().unwrap())), ..Stretch::new(true) };
        references.iter().for_each(|reference| tracer.step(*reference, &stretch, Ok("success")));
        std::iter::from_fn(|| spans.try_recv().ok()).map(|span| span.trace).collect()
    }

    #[test]
    fn every_node_samples_the_same_share_of_flows() {
        let references: Vec<_> = (0..4000).map(|_| Reference::random()).collect();
        let sampled = traced(10, QUEUE, &references);
        assert!((250..550).contains(&sampled.len()), "{}", sampled.len());
        assert_eq!(sampled, traced(10, QUEUE, &references));
        assert_eq!(traced(1, QUEUE, &references).len(), 4000);
    }

    #[test]
    fn there_is_room_for_4096_spans() {
        assert_eq!([4096, 4097].map(|steps| traced(1, QUEUE, &vec![Reference::random(); steps]).len()), [4096, 4096]);
    }

    #[test]
    fn a_full_queue_loses_spans_and_holds_up_no_step() {
        assert_eq!(traced(1, 3, &[Reference::random(); 10]).len(), 3);
    }
}
