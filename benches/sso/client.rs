//! A person who logs in.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use reqwest::{RequestBuilder, Response};
use serde::{Deserialize, Serialize};
use sicas_domain::Secret;

use crate::browser::{Browser, location};
use crate::crowd::Member;
use crate::services::{Begun, Services};

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize, Deserialize)]
pub(crate) enum Protocol {
    Saml,
    Cas,
    Oidc,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Login {
    SingleSignOn(Protocol),
    /// From a browser without cookies, through the login page.
    Password(Protocol),
}

impl Protocol {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Saml => "SAML",
            Self::Cas => "CAS",
            Self::Oidc => "OpenID Connect",
        }
    }
}

impl Login {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SingleSignOn(protocol) => protocol.name(),
            Self::Password(_) => "Password",
        }
    }
}

/// Uses one connection, for the service's back channel too.
pub(crate) struct Person {
    services: Arc<Services>,
    browser: Browser,
    username: String,
    password: String,
    identifier: String,
    /// If set, each login is by another of so many members.
    crowd: Option<u32>,
    logins: u32,
}

impl Person {
    /// One whom a peer knows already: the username is also the password and the identifier.
    pub(crate) fn known(services: Arc<Services>, number: usize) -> Result<Self> {
        let username = format!("person{number}");
        let (password, identifier) = (username.clone(), username.clone());
        Ok(Self { services, browser: Browser::new()?, username, password, identifier, crowd: None, logins: 0 })
    }

    pub(crate) fn of_crowd(services: Arc<Services>, members: u32) -> Result<Self> {
        Ok(Self { crowd: Some(members), ..Self::known(services, 0)? })
    }

    /// Makes an account at the broker.
    pub(crate) async fn register(services: Arc<Services>, number: usize) -> Result<Self> {
        let mut person = Self { password: Secret::random().expose(), ..Self::known(services, number)? };
        let (begun, email) = (Begun::new(Protocol::Cas), format!("{}@example.org", person.username));
        let request = person.services.request(&person.browser.client, &begun)?;
        let mut response = person.browser.send(request).await?;
        let account = [("username", &*person.username), ("password", &person.password), ("email", &email)];
        for fields in [&[][..], &account] {
            response = person.browser.submit(response, &[fields, &[("action", "register")]].concat()).await?;
        }
        person.identifier = person.services.accept(&begun, &person.redeem(&begun, response).await?).await?;
        person.logins = 1;
        Ok(person)
    }

    pub(crate) fn logins(&self) -> u32 {
        self.logins
    }

    pub(crate) async fn log_in(&mut self, login: Login) -> Result<()> {
        if let Some(members) = self.crowd {
            let member = Member::any_of(members);
            self.browser.cookies.insert("sicas-session".into(), member.cookie.expose());
            self.identifier = member.identifier();
        }
        if matches!(login, Login::Password(_)) {
            self.browser.cookies.clear();
        }
        let (Login::SingleSignOn(protocol) | Login::Password(protocol)) = login;
        self.complete(&Begun::new(protocol))
            .await
            .map(drop)
            .with_context(|| format!("a login over {}", protocol.name()))
    }

    /// Returns what the service is told.
    pub(crate) async fn cas_at(&mut self, service: &str) -> Result<String> {
        self.complete(&Begun::Cas { service: service.to_owned() }).await
    }

    /// The first request of a login, for a load that sends it itself.
    pub(crate) fn request(&self, begun: &Begun) -> Result<RequestBuilder> {
        Ok(self.browser.with_cookies(self.services.request(&self.browser.client, begun)?))
    }

    /// Checks and counts the last answer of a login.
    pub(crate) async fn accept(&mut self, begun: &Begun, body: &str) -> Result<()> {
        ensure!(self.services.accept(begun, body).await? == self.identifier, "another person's identifier");
        self.logins += 1;
        Ok(())
    }

    async fn complete(&mut self, begun: &Begun) -> Result<String> {
        let response = self.visit(self.services.request(&self.browser.client, begun)?).await?;
        let body = self.redeem(begun, response).await?;
        self.accept(begun, &body).await.map(|()| body)
    }

    async fn redeem(&self, begun: &Begun, mut response: Response) -> Result<String> {
        let to = location(&response).unwrap_or_default();
        if let Some(request) = self.services.redemption(&self.browser.client, begun, to)? {
            response = request.send().await?.error_for_status()?;
        }
        Ok(response.text().await?)
    }

    /// Only a browser without cookies gives the password: a single sign-on that meets a login page fails.
    async fn visit(&mut self, request: RequestBuilder) -> Result<Response> {
        let is_new = self.browser.cookies.is_empty();
        let response = self.browser.send(request).await?;
        if !is_new {
            return Ok(response);
        }
        // Between them, the servers' names for these fields.
        let (name, password) = (&*self.username, &*self.password);
        let typed = [("username", name), ("user", name), ("password", password), ("action", "login")];
        self.browser.submit(response, &typed).await
    }
}
