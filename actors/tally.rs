//! The metrics of logins. Their labels come from fixed lists or from the configuration, never from a request.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use metrics::counter;
use parking_lot::RwLock;
use sicas_domain::{Directory, MethodId, PerSecond, Protocol, ServiceId, Timestamp};

/// How many services have a label value of their own: those that an operator added, and members of federations.
const MOST_NAMED: [usize; 2] = [1000, 100];
/// No service's id begins with an underscore.
const OTHER_SERVICES: &str = "_other";
const NO_METHOD: &str = "none";
const PROTOCOLS: [Protocol; 6] =
    [Protocol::Saml, Protocol::Cas, Protocol::CasProxy, Protocol::Saml1, Protocol::WsFed, Protocol::Oidc];
const PAGES: [&str; 8] = ["consent", "method", "password", UPSTREAM, "first-time", "register", "link", "review"];
/// Stands for a page while the person is at a provider.
pub(crate) const UPSTREAM: &str = "upstream";

/// One for the process, as the recorder is.
static NAMED: LazyLock<RwLock<Named>> = LazyLock::new(RwLock::default);

/// A bound over which requests are turned away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Flows,
    Service,
    NewLogins,
    Anonymous,
    Address,
    Extracts,
    Store,
    Vault,
    Method,
    Connections,
    Bodies,
    Declined,
    Callbacks,
    Resets,
    Validations,
    Caller,
}

impl Bound {
    /// In the order of the variants.
    pub const NAMES: [&str; 16] = [
        "flows",
        "service",
        "new_logins",
        "anonymous",
        "address",
        "extracts",
        "store",
        "vault",
        "method",
        "connections",
        "bodies",
        "declined",
        "callbacks",
        "resets",
        "validations",
        "caller",
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// Counts one request that it turned away.
    pub fn shed(self) {
        counter!("sicas_shed_total", "bound" => self.name()).increment(1);
    }

    /// Whether one more request that is turned away gets a line. A flood must not flood the log too.
    pub fn may_log() -> bool {
        static LINES: PerSecond = PerSecond::new(50);
        LINES.take(Timestamp::now())
    }
}

/// Makes these series exist, since a rate cannot see the first rise of one that did not.
pub(crate) fn expect(directory: &Directory) {
    let methods = directory.methods.keys().map(Some).chain([None]);
    for (method, protocol) in methods.flat_map(|method| PROTOCOLS.map(|protocol| (method, protocol))) {
        by_method(protocol, method, if method.is_some() { "success" } else { "error" }).increment(0);
    }
    for step in PAGES {
        counter!("sicas_flow_pages_total", "step" => step).increment(0);
        counter!("sicas_flow_pages_left_total", "step" => step).increment(0);
    }
}

pub(crate) fn login(
    directory: &Directory,
    protocol: Protocol,
    service: &ServiceId,
    method: Option<&MethodId>,
    outcome: &'static str,
) {
    let service = label(service, || match protocol {
        Protocol::Portal => Some(Pool::Added),
        _ if directory.services.contains_key(service) => Some(Pool::Added),
        // Anyone can have every member of a federation refused.
        _ => (outcome == "success").then_some(Pool::Members),
    });
    counter!("sicas_logins_total", "protocol" => protocol.name(), "service" => service, "outcome" => outcome)
        .increment(1);
    by_method(protocol, method, outcome).increment(1);
}

/// The label value of a service that somebody has logged in to.
pub(crate) fn entered(service: &ServiceId) -> Arc<str> {
    label(service, || Some(Pool::Members))
}

/// A flow that is shown the same page again, as after a wrong password, has not moved.
pub(crate) fn moved(from: Option<&str>, to: Option<&str>) {
    for (name, step) in [("sicas_flow_pages_left_total", from), ("sicas_flow_pages_total", to)] {
        if let Some(step) = step.filter(|_| from != to) {
            counter!(name, "step" => step.to_owned()).increment(1);
        }
    }
}

fn by_method(protocol: Protocol, method: Option<&MethodId>, outcome: &'static str) -> metrics::Counter {
    let method: metrics::SharedString = method.map_or(NO_METHOD.into(), |method| method.shared().into());
    counter!("sicas_method_logins_total", "protocol" => protocol.name(), "method" => method, "outcome" => outcome)
}

fn label(service: &ServiceId, pool: impl FnOnce() -> Option<Pool>) -> Arc<str> {
    let is_named = NAMED.read().services.contains(service);
    let is_named = is_named || pool().is_some_and(|pool| NAMED.write().admit(service, pool));
    if is_named { service.shared() } else { OTHER_SERVICES.into() }
}

#[derive(Clone, Copy)]
enum Pool {
    Added,
    Members,
}

#[derive(Default)]
struct Named {
    services: HashSet<ServiceId>,
    taken: [usize; 2],
}

impl Named {
    fn admit(&mut self, service: &ServiceId, pool: Pool) -> bool {
        let taken = &mut self.taken[pool as usize];
        if *taken < MOST_NAMED[pool as usize] && self.services.insert(service.clone()) {
            *taken += 1;
        }
        self.services.contains(service)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_thousand_members_take_no_name_from_an_added_service() {
        let mut named = Named::default();
        let mut admitted = |prefix: &str, pool| {
            (0..10_000).filter(|number| named.admit(&format!("{prefix}{number}").parse().unwrap(), pool)).count()
        };
        assert_eq!(admitted("member", Pool::Members), 100);
        assert_eq!(admitted("added", Pool::Added), 1000);
        assert_eq!(admitted("member", Pool::Members), 100, "a name that was given stays");
    }
}
