//! The supervision tree that runs the logins of SI-CAS.
//!
//! ```text
//! root ─┬─ flow supervisor (one per core) ── flow ── consent, upstream, account, register × n, signer
//!       ├─ audit writer
//!       ├─ watchdog of the store and the vault
//!       ├─ refresh supervisor ── refresher × n
//!       └─ guard (one per register)
//! ```

mod admission;
mod audit;
mod broker;
mod casebook;
mod census;
mod checkpoint;
mod child;
pub mod desk;
mod errands;
mod extract;
mod failure;
mod flow;
mod grants;
mod guard;
mod journal;
mod limits;
mod logout;
mod permits;
mod portal;
mod presence;
mod proxy;
mod refresher;
mod revival;
mod seats;
mod step;
mod tally;
mod telling;
#[cfg(test)]
mod tests;
mod traces;
mod tree;
mod visit;
mod watchdog;

pub use broker::Broker;
pub use grants::Held;
pub use limits::Limits;
pub use logout::{Itinerary, LOGOUT_LIFETIME, Leaving, Progress};
pub use portal::{Denied, Fresh, Guest, Holder};
pub use refresher::Refreshers;
pub use tally::Bound;
pub use traces::{Span, SpanRole};
pub use visit::*;
