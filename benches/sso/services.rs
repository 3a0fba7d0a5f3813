//! The services: what each sends to a server, and how it checks the answer.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use data_encoding::{BASE64, BASE64URL_NOPAD};
use flate2::Compression;
use flate2::write::DeflateEncoder;
use reqwest::{Client, RequestBuilder, Url};
use serde::Deserialize;
use serde_json::Value;
use sicas_domain::{Secret, Timestamp, Vault};
use sicas_protocols::jose::KeySet;
use sicas_protocols::oidc::upstream::Expected;
use sicas_protocols::saml::ProviderMetadata;
use sicas_protocols::saml::upstream::{ServiceProvider, request_id};

use crate::browser::{between, client, field};
use crate::client::Protocol;
use crate::server::{CAS_SERVICE, OIDC_CALLBACK, OIDC_SECRET, SAML_ACS, SAML_ENTITY};

/// What a service remembers of a login that it has begun.
pub(crate) enum Begun {
    Saml { id: String },
    Cas { service: String },
    Oidc { nonce: String, verifier: String },
}

impl Begun {
    pub(crate) fn new(protocol: Protocol) -> Self {
        match protocol {
            Protocol::Saml => Self::Saml { id: request_id() },
            Protocol::Cas => Self::Cas { service: CAS_SERVICE.to_owned() },
            Protocol::Oidc => Self::Oidc { nonce: Secret::random().expose(), verifier: Secret::random().expose() },
        }
    }
}

/// Where a server speaks each protocol that it is measured on.
#[derive(Default)]
pub(crate) struct Endpoints {
    /// Its metadata, and its single sign-on service.
    pub(crate) saml: Option<[String; 2]>,
    pub(crate) cas: Option<String>,
    pub(crate) issuer: Option<String>,
}

pub(crate) struct Services {
    cas: Option<String>,
    provider: Option<(ProviderMetadata, String)>,
    issuer: Option<(Discovery, KeySet)>,
    saml: ServiceProvider,
    keys: Arc<dyn Vault>,
}

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
}

impl Services {
    pub(crate) async fn at(endpoints: Endpoints) -> Result<Arc<Self>> {
        let get = async |url: &str| anyhow::Ok(client()?.get(url).send().await?.error_for_status()?);
        let (mut provider, mut issuer) = (None, None);
        if let Some([metadata, service]) = endpoints.saml {
            provider = Some((ProviderMetadata::read(&get(&metadata).await?.bytes().await?, None)?, service));
        }
        if let Some(url) = endpoints.issuer {
            let discovery: Discovery = get(&format!("{url}/.well-known/openid-configuration")).await?.json().await?;
            let signers = KeySet::read(&get(&discovery.jwks_uri).await?.json().await?)?;
            issuer = Some((discovery, signers));
        }
        let saml = ServiceProvider { entity_id: SAML_ENTITY.into(), acs: SAML_ACS.into() };
        let keys = sicas_vault::in_memory(sicas_vault::Algorithm::EcdsaP256)?;
        Ok(Arc::new(Self { cas: endpoints.cas, provider, issuer, saml, keys }))
    }

    /// Where the service sends the browser.
    pub(crate) fn request(&self, client: &Client, begun: &Begun) -> Result<RequestBuilder> {
        Ok(match begun {
            Begun::Saml { id } => {
                let (endpoint, now) = (&self.provider()?.1, Timestamp::now());
                let mut deflated = DeflateEncoder::new(Vec::new(), Compression::fast());
                write!(
                    deflated,
                    "<samlp:AuthnRequest xmlns:samlp=\"urn:oasis:names:tc:SAML:2.0:protocol\" ID=\"{id}\" \
                     Version=\"2.0\" IssueInstant=\"{now}\" Destination=\"{endpoint}\" \
                     AssertionConsumerServiceURL=\"{SAML_ACS}\" \
                     ProtocolBinding=\"urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST\">\
                     <saml:Issuer xmlns:saml=\"urn:oasis:names:tc:SAML:2.0:assertion\">{SAML_ENTITY}</saml:Issuer>\
                     <samlp:NameIDPolicy AllowCreate=\"true\"/></samlp:AuthnRequest>"
                )?;
                client.get(endpoint).query(&[("SAMLRequest", &BASE64.encode(&deflated.finish()?)), ("RelayState", id)])
            }
            Begun::Cas { service } => client.get(self.cas("login")?).query(&[("service", service)]),
            Begun::Oidc { nonce, verifier } => {
                let challenge = Secret::from_bytes(sicas_domain::sha256(verifier.as_bytes())).expose();
                (client.get(&self.issuer()?.0.authorization_endpoint))
                    .query(&[("client_id", "oidc"), ("redirect_uri", OIDC_CALLBACK), ("response_type", "code")])
                    .query(&[("scope", "openid"), ("code_challenge_method", "S256")])
                    .query(&[("code_challenge", &challenge), ("nonce", nonce)])
            }
        })
    }

    /// What the service asks itself, once the browser has been redirected `to` it. SAML has no such request.
    pub(crate) fn redemption(&self, client: &Client, begun: &Begun, to: &str) -> Result<Option<RequestBuilder>> {
        Ok(match begun {
            Begun::Saml { .. } => None,
            Begun::Cas { service } => {
                let query = [("service", service), ("ticket", &parameter(to, service, "ticket")?)];
                Some(client.get(self.cas("p3/serviceValidate")?).query(&query))
            }
            Begun::Oidc { verifier, .. } => {
                let code = parameter(to, OIDC_CALLBACK, "code")?;
                let form = [
                    ("grant_type", "authorization_code"),
                    ("code", &code),
                    ("code_verifier", verifier),
                    ("redirect_uri", OIDC_CALLBACK),
                ];
                Some(client.post(&self.issuer()?.0.token_endpoint).basic_auth("oidc", Some(OIDC_SECRET)).form(&form))
            }
        })
    }

    /// Checks the last answer's one signature, issuer, audience, time and request. Returns the person's identifier.
    pub(crate) async fn accept(&self, begun: &Begun, body: &str) -> Result<String> {
        Ok(match begun {
            Begun::Saml { id } => {
                ensure!(field(body, "RelayState")? == id, "another RelayState");
                let (answer, metadata) = (field(body, "SAMLResponse")?, &self.provider()?.0);
                let xml = String::from_utf8(BASE64.decode(answer.as_bytes())?)?;
                let signatures = xml.matches(":SignatureMethod ").count();
                ensure!(signatures == 1, "{signatures} signatures");
                let assertion = self.saml.accept(metadata, answer, id, &*self.keys, Timestamp::now()).await?;
                assertion.name_id.context("no NameID")?.value.expose().to_owned()
            }
            Begun::Cas { .. } => {
                let user = between(body, "<cas:user>", "</cas:user>");
                let user = user.filter(|_| body.contains("<cas:authenticationSuccess>"));
                user.with_context(|| format!("the ticket was refused: {body}"))?.to_owned()
            }
            Begun::Oidc { nonce, .. } => {
                let ((server, signers), tokens) = (self.issuer()?, serde_json::from_str::<Value>(body)?);
                let signatures = tokens.as_object().into_iter().flatten().filter(|(_, token)| is_rs256(token)).count();
                ensure!(signatures == 1, "{signatures} RSA signatures");
                let signed = signers.verify(tokens["id_token"].as_str().context("no ID token")?)?;
                let expected = Expected { issuers: std::slice::from_ref(&server.issuer), client_id: "oidc", nonce };
                expected.accept(signed, Timestamp::now())?.claims["sub"].as_str().context("no sub")?.to_owned()
            }
        })
    }

    fn provider(&self) -> Result<&(ProviderMetadata, String)> {
        self.provider.as_ref().context("the server has no SAML")
    }

    fn issuer(&self) -> Result<&(Discovery, KeySet)> {
        self.issuer.as_ref().context("the server has no OpenID Connect")
    }

    fn cas(&self, path: &str) -> Result<String> {
        Ok(format!("{}/{path}", self.cas.as_ref().context("the server has no CAS")?))
    }
}

/// From a redirect, which must lead to this address.
fn parameter(to: &str, address: &str, name: &str) -> Result<String> {
    ensure!(to.split('?').next() == Some(address), "a redirect to {to:?}");
    let value = Url::parse(to)?.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned());
    value.with_context(|| format!("a redirect without a {name}"))
}

fn is_rs256(token: &Value) -> bool {
    let header = token.as_str().and_then(|token| BASE64URL_NOPAD.decode(token.split_once('.')?.0.as_bytes()).ok());
    header.and_then(|json| serde_json::from_slice::<Value>(&json).ok()).is_some_and(|header| header["alg"] == "RS256")
}
