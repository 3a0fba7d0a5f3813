//! The token endpoint (Core 3.1.3 and 12; RFC 6749, 4.4). Keeping and spending things is the caller's business.

use data_encoding::BASE64URL_NOPAD;
use serde_json::{Value, json};
use sicas_domain::{
    Attributes, Grant, GrantId, Grantee, Params, Private, Release, Secret, ServiceId, Ticket, Timestamp, Token,
    TokenKind, VaultError, sha256,
};

use super::asked::Terms;
use super::authorize::{Reply, code_key};
use super::caller::Proof;
use super::error::{optional, required};
use super::{Caller, Client, Error, Provider};

/// Each leaves a record until the session ends.
const MAX_REFRESHES: u32 = 10_000;

pub enum TokenRequest<'a> {
    Code(Code<'a>),
    Refresh(Token),
    /// The client asks for itself, as a user of this service.
    Application(&'a ServiceId),
}

/// Spend [`Self::key`] before judging it: a code is good for one attempt.
pub struct Code<'a> {
    pub key: Private,
    /// It follows from the code, so that a code that comes again leads to what it gave (RFC 6749, 4.1.2).
    pub grant: GrantId,
    redirect_uri: &'a str,
    verifier: Option<&'a str>,
}

/// What one answer of the endpoint is made from.
pub struct Issue {
    pub id: GrantId,
    pub grant: Grant,
    serial: u32,
    nonce: Option<String>,
}

impl Provider {
    pub fn token_request<'a>(&'a self, caller: &Caller<'_>, params: &'a Params) -> Result<TokenRequest<'a>, Error> {
        match required(params, "grant_type")? {
            "authorization_code" => {
                let (redirect_uri, verifier) = (required(params, "redirect_uri")?, optional(params, "code_verifier")?);
                let code = Secret::parse(required(params, "code")?).ok_or(Error::UNKNOWN_CODE)?;
                let grant = GrantId::from_bytes(std::array::from_fn({
                    let derived = code.mac(b"grant");
                    move |index| derived.bytes()[index]
                }));
                Ok(TokenRequest::Code(Code { key: code_key(&code, &caller.client.id), grant, redirect_uri, verifier }))
            }
            "refresh_token" if caller.client.refresh_token_lifetime.is_none() => {
                Err(Error::new("unauthorized_client", "the client has `oidc.refresh_tokens = false`"))
            }
            "refresh_token" => {
                let token = Token::parse(required(params, "refresh_token")?);
                let token = token.filter(|token| token.kind == TokenKind::Refresh);
                token.map(TokenRequest::Refresh).ok_or(Error::UNKNOWN_REFRESH_TOKEN)
            }
            "client_credentials" => self.audience(caller, params).map(TokenRequest::Application),
            _ => Err(Error::new(
                "unsupported_grant_type",
                "`grant_type` must be `authorization_code`, `refresh_token` or `client_credentials`",
            )),
        }
    }

    /// `spent` is what the store held under the code.
    pub fn exchange(
        &self,
        caller: &Caller<'_>,
        code: &Code<'_>,
        spent: Ticket,
        now: Timestamp,
    ) -> Result<Issue, Error> {
        let (client, Ticket { audience, release, .. }) = (caller.client, spent);
        let Reply { to, nonce, challenge, terms } =
            serde_json::from_str(audience.expose()).map_err(|_| Error::UNKNOWN_CODE)?;
        if to.uri != code.redirect_uri || !client.is_answered_at(&to.uri) {
            return Err(Error::grant("`redirect_uri` is not that of the authorization request; the code is spent"));
        }
        let is_verifier = |text: &str| {
            (43..=128).contains(&text.len())
                && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"-._~".contains(&it))
        };
        match (challenge, code.verifier) {
            (None, None) if !client.is_public() => {}
            (Some(hash), Some(text)) if is_verifier(text) && hash == Secret::from_bytes(sha256(text.as_bytes())) => {}
            // RFC 9700, 4.8.2: someone has taken the challenge out of the request.
            (None, _) => return Err(Error::grant("the authorization request had no `code_challenge`")),
            (Some(_), _) => return Err(Error::grant("`code_verifier` is missing or does not fit `code_challenge`")),
        }
        let expires_at = client.end_of_tokens(&release, now);
        let terms = serde_json::to_string(&terms).expect("plain data always serialises").into();
        let subject = Grantee::Person { release: Box::new(release), terms };
        let grant = Grant {
            key: Secret::random(),
            client: client.id.clone(),
            issued_at: now,
            expires_at,
            certificate: None,
            subject,
        };
        if now >= expires_at || !self.still_allows(&grant) {
            return Err(Error::grant("the login no longer meets the service's agreement"));
        }
        Ok(Issue { id: code.grant, grant, serial: 0, nonce })
    }

    /// `grant` has vouched for `token`. The caller must still spend that, and keep the issue's grant, which lasts longer.
    pub fn refresh(
        &self,
        caller: &Caller<'_>,
        token: &Token,
        grant: Grant,
        params: &Params,
        now: Timestamp,
    ) -> Result<Issue, Error> {
        let person = person(&grant).filter(|_| grant.client == caller.client.id && self.still_allows(&grant));
        let (release, terms) = person.ok_or(Error::UNKNOWN_REFRESH_TOKEN)?;
        if token.serial >= MAX_REFRESHES {
            return Err(Error::grant("the login has been refreshed as often as it may"));
        }
        // Clients repeat the scope that they first asked for, with the values that were passed over.
        let mut asked = optional(params, "scope")?.unwrap_or_default().split_whitespace();
        if asked.any(|value| caller.client.knows_scope(value) && !terms.scope.split(' ').any(|own| own == value)) {
            return Err(Error::new("invalid_scope", "`scope` is wider than that of the login"));
        }
        let expires_at = grant.expires_at.max(caller.client.end_of_tokens(release, now));
        Ok(Issue { id: token.grant, grant: Grant { expires_at, ..grant }, serial: token.serial + 1, nonce: None })
    }

    pub fn admit(&self, caller: &Caller<'_>, audience: &ServiceId, roles: Attributes, now: Timestamp) -> Issue {
        let certificate = if let Proof::Certificate(hash) = &caller.proof { Some(hash.clone()) } else { None };
        // The roles are the audience's, so it says how long they may be relied on.
        let lifetime = self.clients.get(audience).unwrap_or(caller.client).access_token_lifetime;
        let subject = Grantee::Application { audience: audience.clone(), roles };
        let client = caller.client.id.clone();
        let grant =
            Grant { key: Secret::random(), client, issued_at: now, expires_at: now + lifetime, certificate, subject };
        Issue { id: GrantId::random(), grant, serial: 0, nonce: None }
    }

    /// The endpoint's answer. For a person it costs one signature, and for an application none.
    pub async fn tokens(&self, caller: &Caller<'_>, issue: &Issue, now: Timestamp) -> Result<Value, VaultError> {
        let (client, Issue { id, grant, serial, nonce }) = (caller.client, issue);
        let person = person(grant);
        let until = if person.is_some() { now + client.access_token_lifetime } else { grant.expires_at };
        let access = grant.token(*id, TokenKind::Access, *serial, until);
        let (expires_in, text) = (access.expires_at.since(now).as_secs(), access.expose());
        let mut answer = json!({ "access_token": text, "token_type": "Bearer", "expires_in": expires_in });
        let Some((release, terms)) = person else { return Ok(answer) };

        let in_token = release.attributes.iter().filter(|attribute| terms.in_token.contains(&attribute.id));
        let mut claims = self.about(client, release, &terms, in_token);
        claims["exp"] = access.expires_at.seconds().into();
        claims["iat"] = now.seconds().into();
        claims["sid"] = self.tags.tag(release.session, &client.id).await?.into();
        claims["at_hash"] = BASE64URL_NOPAD.encode(&sha256(text.as_bytes())[..16]).into();
        if let Some(nonce) = nonce {
            claims["nonce"] = nonce.as_str().into();
        }
        answer["id_token"] = self.sign("JWT", &claims).await?.into();
        answer["scope"] = terms.scope.into();
        if let Some(lifetime) = client.refresh_token_lifetime {
            answer["refresh_token"] = grant.token(*id, TokenKind::Refresh, *serial, now + lifetime).expose().into();
        }
        Ok(answer)
    }

    /// What an ID token and an introspection both say of a login.
    pub(super) fn about<'a>(
        &self,
        client: &Client,
        release: &Release,
        terms: &Terms,
        attributes: impl Iterator<Item = &'a sicas_domain::ReleasedAttribute>,
    ) -> Value {
        let class = terms.classes.iter().rfind(|(level, _)| *level <= release.level);
        let mut claims = Value::Object(self.claims(client, attributes));
        claims["iss"] = self.settings.issuer.as_str().into();
        claims["sub"] = release.identifier.expose().into();
        claims["aud"] = client.id.as_str().into();
        claims["auth_time"] = release.authenticated_at.seconds().into();
        claims["acr"] = class.map_or(self.settings.levels.uri(release.level), |(_, class)| class).into();
        claims
    }

    /// Whether the configuration of today would still have given the grant.
    pub(super) fn still_allows(&self, grant: &Grant) -> bool {
        self.clients.contains_key(&grant.client)
            && match &grant.subject {
                Grantee::Person { .. } => person(grant).is_some_and(|(release, terms)| {
                    self.directory.still_takes(release, terms.profile.as_ref(), &terms.rules)
                }),
                Grantee::Application { audience, .. } => {
                    self.clients.get(audience).is_some_and(|it| it.applications.contains(&grant.client))
                }
            }
    }

    fn audience(&self, caller: &Caller<'_>, params: &Params) -> Result<&ServiceId, Error> {
        if !matches!(caller.proof, Proof::Key { .. } | Proof::Certificate(_)) {
            return Err(Error::new("unauthorized_client", "an application must prove itself by key or certificate"));
        }
        let admits = |audience: &&Client| audience.applications.contains(&caller.client.id);
        let found = match optional(params, "audience")?.or(optional(params, "resource")?) {
            Some(named) => self.clients.get(named).filter(admits).ok_or_else(|| {
                Error::new("invalid_target", "`audience` is not a service that lists the client in `oidc.applications`")
            })?,
            None => match self.clients.values().filter(admits).take(2).collect::<Vec<_>>()[..] {
                [only] => only,
                [] => {
                    return Err(Error::new(
                        "unauthorized_client",
                        "no service lists the client in `oidc.applications`",
                    ));
                }
                _ => {
                    return Err(Error::new(
                        "invalid_target",
                        "several services list the client: name one as `audience`",
                    ));
                }
            },
        };
        Ok(&found.id)
    }
}

impl Client {
    /// When the last of the tokens that are given now expires. What they stand for is kept no longer.
    fn end_of_tokens(&self, release: &Release, now: Timestamp) -> Timestamp {
        let longest = self.access_token_lifetime.max(self.refresh_token_lifetime.unwrap_or_default());
        release.session_expires_at.min(now + longest)
    }
}

pub(super) fn person(grant: &Grant) -> Option<(&Release, Terms)> {
    let Grantee::Person { release, terms } = &grant.subject else { return None };
    Some((release, serde_json::from_str(terms.expose()).ok()?))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use async_trait::async_trait;
    use sicas_domain::*;

    use super::{Caller, Client, Error, Proof, Provider};
    use crate::oidc::Settings;

    const HOUR: Duration = Duration::from_hours(1);

    struct Named(MethodInfo);

    #[async_trait]
    impl Method for Named {
        fn info(&self) -> &MethodInfo {
            &self.0
        }

        async fn step(&self, _: &MethodContext, _: MethodInput) -> Result<MethodStep, MethodError> {
            Err(MethodError::Overloaded)
        }
    }

    /// One whose agreement the release meets.
    fn directory(release: &Release) -> Directory {
        let agreement = Agreement {
            registers: Default::default(),
            required_roles: Default::default(),
            level: release.level,
            methods: None,
            attributes: Default::default(),
            always_review: false,
            remember_consent: true,
            profile: None,
        };
        let service = Service {
            id: release.service.clone(),
            name: Text::plain("A"),
            institution: None,
            purpose: None,
            privacy_url: None,
            logo: None,
            sector: "a".into(),
            naming: Default::default(),
            sso: true,
            agreement,
        };
        let info = MethodInfo {
            id: release.method.clone(),
            name: Text::plain("eID"),
            description: None,
            level: release.level,
            provides: Default::default(),
            keys: Default::default(),
            issuer: "eid".into(),
        };
        let method: Arc<dyn Method> = Arc::new(Named(info));
        Directory {
            services: [(release.service.clone(), Arc::new(service))].into(),
            methods: [(release.method.clone(), method)].into(),
            ..Directory::default()
        }
    }

    #[test]
    fn a_login_is_refreshed_10_000_times() {
        let now = Timestamp::now();
        let release = Release {
            service: "a".parse().unwrap(),
            reference: Reference::random(),
            identifier: Private::default(),
            level: Level::Low,
            method: "eid".parse().unwrap(),
            language: Language::Sl,
            authenticated_at: now,
            fresh: true,
            session: SessionId::random(),
            session_expires_at: now + HOUR,
            attributes: Vec::new(),
        };
        let client = Client {
            id: release.service.clone(),
            redirect_uris: Vec::new(),
            post_logout_redirect_uris: Vec::new(),
            backchannel_logout_uri: None,
            secret: None,
            keys: None,
            certificates: Vec::new(),
            require_pkce: true,
            require_par: false,
            default_scope: Vec::new(),
            claims_in_id_token: false,
            access_token_lifetime: HOUR,
            refresh_token_lifetime: Some(HOUR),
            applications: Default::default(),
            names: Default::default(),
        };
        let settings = Settings {
            issuer: "https://broker.example".into(),
            certificate_origin: None,
            levels: LevelUris::default(),
            code_lifetime: HOUR,
        };
        let vault = sicas_vault::in_memory(sicas_vault::Algorithm::EcdsaP256).unwrap();
        let provider = Provider::new(settings, vault, vec![client.clone()], Arc::new(directory(&release)));
        let terms = r#"{"scope":"openid","in_token":[],"classes":[]}"#.into();
        let subject = Grantee::Person { release: Box::new(release), terms };
        let grant = Grant {
            key: Secret::random(),
            client: client.id.clone(),
            issued_at: now,
            expires_at: now + HOUR,
            certificate: None,
            subject,
        };
        let caller = Caller { client: &client, proof: Proof::None };
        let after = |refreshes| {
            let token = grant.token(GrantId::random(), TokenKind::Refresh, refreshes, now + HOUR);
            provider.refresh(&caller, &token, grant.clone(), &Params::default(), now).map(|issue| issue.serial)
        };
        assert_eq!(after(9_999), Ok(10_000));
        assert_eq!(after(10_000), Err(Error::grant("the login has been refreshed as often as it may")));
    }
}
