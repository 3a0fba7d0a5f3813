//! The portal (§4.2.1) and the console as services, which need no file.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use crate::{Agreement, Directory, Level, LoginRequest, Private, Protocol, Service, Text};

pub(crate) const PORTAL_ID: &str = "si-cas.account";
pub const CONSOLE_ID: &str = "si-cas.console";
/// No configured service may have one of these.
pub const BUILT_IN_IDS: [&str; 2] = [PORTAL_ID, CONSOLE_ID];

static PORTAL: LazyLock<Arc<Service>> = LazyLock::new(|| built_in(PORTAL_ID, Text::new("Moj račun", "My account")));
static CONSOLE: LazyLock<Arc<Service>> =
    LazyLock::new(|| built_in(CONSOLE_ID, Text::new("Upravljalska konzola", "Operators’ console")));

fn built_in(id: &str, name: Text) -> Arc<Service> {
    Arc::new(Service {
        id: id.parse().expect("a built-in id is well formed"),
        name,
        institution: None,
        purpose: None,
        privacy_url: None,
        logo: None,
        sector: id.to_owned(),
        naming: crate::Naming::Sector,
        sso: true,
        agreement: Agreement {
            registers: Default::default(),
            required_roles: Default::default(),
            level: Level::Minimal,
            methods: None,
            profile: None,
            attributes: BTreeMap::new(),
            always_review: false,
            remember_consent: false,
        },
    })
}

impl Directory {
    /// The service that a request is from: a configured one, or one that is built in.
    pub fn service_of(&self, request: &LoginRequest) -> Option<Arc<Service>> {
        match request.protocol {
            Protocol::Portal if request.service == CONSOLE.id => Some(CONSOLE.clone()),
            Protocol::Portal => Some(PORTAL.clone()),
            _ => self.service(&request.service),
        }
    }
}

impl LoginRequest {
    /// A login to the portal, which ends at the path `back`.
    pub fn to_portal(level: Level, force: bool, back: Private) -> Self {
        Self {
            service: PORTAL.id.clone(),
            protocol: Protocol::Portal,
            level,
            profile: None,
            wanted: None,
            force,
            passive: false,
            conditions: Default::default(),
            language: None,
            reply: back,
        }
    }

    /// The same for the console.
    pub fn to_console(level: Level, back: Private) -> Self {
        Self { service: CONSOLE.id.clone(), ..Self::to_portal(level, false, back) }
    }
}
