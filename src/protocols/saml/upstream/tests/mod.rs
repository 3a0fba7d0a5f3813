mod answers;
mod requests;

use std::sync::LazyLock;

use sicas_domain::{Timestamp, Vault};

use super::*;
use crate::saml::ProviderMetadata;
use crate::testing::{OTHER_PEER, PEER, RSA_VAULT, have_tools};

struct Site {
    us: ServiceProvider,
    provider: ProviderMetadata,
}

impl Site {
    /// `None` where the outside tools are missing.
    fn new() -> Option<Self> {
        let us =
            ServiceProvider { entity_id: "SICAS".into(), acs: "https://login.example/methods/eid/callback".into() };
        let provider = ProviderMetadata {
            entity_id: "Ponudnik".into(),
            name: None,
            sso_redirect: Some("https://idp.example/sso".into()),
            sso_post: Some("https://idp.example/post".into()),
            signing: vec![PEER.certificate(), OTHER_PEER.certificate()],
            encryption: Vec::new(),
            valid_until: None,
        };
        have_tools().then_some(Self { us, provider })
    }
}

fn noon() -> Timestamp {
    "2090-01-01T12:00:00Z".parse().unwrap()
}
