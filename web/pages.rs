//! The pages that people see, rendered from Tera templates and Fluent messages that a theme may override.

mod busy;
mod certificate;
mod engine;
mod factors;
mod files;
mod flow;
mod logout;
mod messages;
mod negotiate;
mod plain;
mod post;
mod problem;
mod samples;
mod statics;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::LazyLock;

use serde::Serialize;
use sicas_domain::{Language, Params, Reference, Refusal, Screen, Service};

use self::busy::Busy;
pub(crate) use self::certificate::Check;
use self::engine::Engine;
use self::files::Files;
pub use self::files::ThemeError;
use self::flow::FlowPage;
pub(crate) use self::flow::notice as notice_variables;
pub(crate) use self::logout::{LoggedOut, LogoutQuestion, Stop};
use self::plain::{Plain, Refused};
use self::post::PostForm;
pub(crate) use self::problem::{Cause, Problem};
pub(crate) use self::samples::HOSTILE;
pub(crate) use self::statics::StaticFile;

/// There is no `form-action`: Chrome would apply it to the whole chain of redirects that follows a form.
const POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; font-src 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The templates that load `passkey.js`.
const SCRIPTED: [&str; 2] = ["methods/passkey.html", "portal/factors.html"];
static SCRIPTED_POLICY: LazyLock<String> = LazyLock::new(|| format!("{POLICY}; script-src 'self'"));

/// Its script asks for the page again.
const DASHBOARD: &str = "console/dashboard.html";
static DASHBOARD_POLICY: LazyLock<String> = LazyLock::new(|| format!("{}; connect-src 'self'", *SCRIPTED_POLICY));

/// Only a page that shows a service's logo may take an image from anywhere but here.
fn policy_with_logo(policy: &str, logo: &sicas_domain::Logo) -> &'static str {
    static POLICIES: LazyLock<[[String; 2]; 2]> = LazyLock::new(|| {
        let widened = |policy: &str, source| policy.replace("img-src 'self'", &format!("img-src 'self' {source}"));
        [POLICY, &SCRIPTED_POLICY].map(|policy| ["data:", "https:"].map(|source| widened(policy, source)))
    });
    &POLICIES[usize::from(policy == *SCRIPTED_POLICY)][usize::from(logo.is_remote())]
}

/// Needs no template, since it stands in for one that failed.
const LAST_RESORT: &str = "<!doctype html><html lang=\"sl\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"><title>SI-CAS</title>\
    <main data-step=\"error\"><h1>Strani ni mogoče prikazati</h1><p>Poskusite znova pozneje.</p>\
    <p lang=\"en\">This page cannot be shown. Try again later.</p></main></html>";

/// A page is a type that brings its own samples, so that a misspelt variable fails before anyone meets it.
pub trait Page: Sized {
    /// The path of its template.
    fn template(&self) -> String;

    /// The template's variables.
    fn variables(&self, language: Language) -> impl Serialize;

    /// Between them, these reach every branch of the template.
    fn samples() -> Vec<Self>;

    fn status(&self) -> u16 {
        200
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Locale<'a> {
    pub language: Language,
    /// The raw query of a GET that may be repeated in the other language. Without it a page has no language switch.
    pub query: Option<&'a str>,
}

impl From<Language> for Locale<'_> {
    fn from(language: Language) -> Self {
        Self { language, query: None }
    }
}

/// A rendered page.
pub struct Html {
    pub status: u16,
    /// Its Content-Security-Policy.
    pub policy: &'static str,
    pub body: String,
}

pub struct Pages {
    engine: Engine,
    post: PostForm,
    busy: Option<Busy>,
}

impl Pages {
    /// `builtin` has the files of `templates/` by their paths within it; a theme's files take their place or join
    /// them. With a theme every page is rendered once in each language, so that a broken one fails here.
    pub fn new<'a>(
        builtin: impl IntoIterator<Item = (&'a str, &'a [u8])>,
        theme: Option<&Path>,
    ) -> Result<Self, ThemeError> {
        Self::over(Engine::new(Files::gather(builtin, theme)?, false)?, theme)
    }

    /// The same for a test environment, in which every template has `testing` set.
    pub fn for_testing<'a>(
        builtin: impl IntoIterator<Item = (&'a str, &'a [u8])>,
        theme: Option<&Path>,
    ) -> Result<Self, ThemeError> {
        Self::over(Engine::new(Files::gather(builtin, theme)?, true)?, theme)
    }

    fn over(engine: Engine, theme: Option<&Path>) -> Result<Self, ThemeError> {
        let pages = Self { post: PostForm::new(&engine)?, busy: Busy::new(&engine)?, engine };
        // The tests have seen to the built-in pages, which spares a release a part of its start and of its memory.
        if theme.is_none() && !cfg!(debug_assertions) {
            return Ok(pages);
        }
        pages.check::<FlowPage>()?;
        pages.check::<Problem>()?;
        pages.check::<Refused>()?;
        pages.check::<Plain>()?;
        pages.check::<LogoutQuestion>()?;
        pages.check::<LoggedOut>()?;
        pages.check::<negotiate::Negotiate>()?;
        pages.check::<Check>()?;
        pages.check::<crate::portal::PortalPage>()?;
        pages.check::<crate::console::ConsolePage>()?;
        crate::portal::check_mails(&pages)?;
        Ok(pages)
    }

    /// Renders every sample of a page in every language.
    pub fn check<P: Page>(&self) -> Result<(), ThemeError> {
        for page in P::samples() {
            for language in Language::ALL {
                self.engine.render(&page, Locale { language, query: Some("") })?;
            }
        }
        Ok(())
    }

    /// A template that fails gives a bare error page with status 500, and a line in the log.
    pub fn render<'a>(&self, page: &impl Page, locale: impl Into<Locale<'a>>) -> Html {
        match self.engine.render(page, locale.into()) {
            Ok(body) if SCRIPTED.contains(&page.template().as_str()) => {
                Html { status: page.status(), policy: &SCRIPTED_POLICY, body }
            }
            Ok(body) if page.template() == DASHBOARD => Html { status: page.status(), policy: &DASHBOARD_POLICY, body },
            Ok(body) => Html { status: page.status(), policy: POLICY, body },
            Err(_) => {
                // Tera's own message may quote a value, and so stays out of the log.
                tracing::error!(template = page.template(), "a template is missing or failed to render");
                Html { status: 500, policy: POLICY, body: LAST_RESORT.to_owned() }
            }
        }
    }

    pub(crate) fn negotiate(&self, back: String, language: Language) -> Html {
        self.render(&negotiate::Negotiate(back), language)
    }

    /// The page that a flow waits on.
    pub(crate) fn screen<'a>(&self, screen: &Screen, locale: impl Into<Locale<'a>>) -> Html {
        let html = self.render(&FlowPage(screen.clone()), locale);
        match &screen.service.logo {
            Some(logo) => Html { policy: policy_with_logo(html.policy, logo), ..html },
            None => html,
        }
    }

    pub(crate) fn problem<'a>(&self, problem: &Problem, locale: impl Into<Locale<'a>>) -> Html {
        match self.busy.as_ref().filter(|_| problem.cause == Cause::Overloaded) {
            Some(busy) => {
                Html { status: problem.status(), policy: POLICY, body: busy.fill(problem, locale.into().language) }
            }
            None => self.render(problem, locale),
        }
    }

    /// A refusal that the service's protocol has no word for, with a link `back` to the service.
    pub(crate) fn refusal<'a>(
        &self,
        refusal: Refusal,
        back: &str,
        service: Option<&Service>,
        reference: Reference,
        locale: impl Into<Locale<'a>>,
    ) -> Html {
        self.render(&Refused { refusal, back: back.to_owned(), service: service.cloned(), reference }, locale)
    }

    /// For a person who came with no service's request.
    pub(crate) fn front<'a>(&self, locale: impl Into<Locale<'a>>) -> Html {
        self.render(&Plain::Front, locale)
    }

    pub(crate) fn logged_out<'a>(&self, locale: impl Into<Locale<'a>>) -> Html {
        self.render(&LoggedOut::default(), locale)
    }

    /// A form that posts itself to `url`. It runs no template.
    pub(crate) fn post(&self, url: &str, fields: &Params, language: Language) -> Html {
        self.post.fill(url, fields, language)
    }

    /// One message as plain text. `values` is an object of texts and whole numbers.
    pub(crate) fn message(
        &self,
        language: Language,
        key: &str,
        values: &serde_json::Value,
    ) -> Result<String, ThemeError> {
        self.engine.message(language, key, values)
    }

    /// What `/static/NAME` serves.
    pub(crate) fn file(&self, name: &str) -> Option<&StaticFile> {
        self.engine.statics.get(name)
    }
}
