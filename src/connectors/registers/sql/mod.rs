//! A register that is a PostgreSQL database. Values are bound, never written into the statement, which runs in a
//! read-only transaction.

#[cfg(test)]
mod tests;

use std::error::Error;

use deadpool_postgres::{Manager, Pool, PoolError};
use sicas_domain::{Finding, Private, RegisterError, RegisterInfo};
use tokio_postgres::NoTls;
use tokio_postgres::config::SslMode;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres_rustls::MakeRustlsConnect;
use url::Url;

use super::MAX_REPLY_BYTES;
use super::mapping::{Mapping, Standing, bad};
use super::template::Template;
use super::trace::Trace;
use super::values::{Names, Values};
use crate::{SettingsError, json, require, tls};

const MAX_CONNECTIONS: usize = 16;
/// A view or a function reads these with `current_setting`. They end with the transaction.
const CONTEXT: &str = "SELECT set_config('sicas.institution', $1, true), set_config('sicas.basis', $2, true), \
    set_config('sicas.reference', $3, true), set_config('statement_timeout', $4, true)";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SqlSettings {
    /// `postgresql://USER@HOST:PORT/DATABASE`.
    pub url: Url,
    pub password: Option<Private>,
    /// The only authorities to trust, in PEM or DER. By default the system's, and on loopback no TLS.
    pub ca: Option<Vec<u8>>,
    /// Our client certificate and its key, in PEM.
    pub identity: Option<Private>,
    /// One SELECT, with `$1`, `$2` and so on.
    pub query: String,
    /// A template for each of those. They are bound as text, and as NULL where the query lacks a value.
    pub parameters: Vec<String>,
}

pub(super) struct Sql {
    pool: Pool,
    query: String,
    statement: String,
    parameters: Vec<Template>,
    timeout_millis: String,
}

impl Sql {
    pub(super) fn new(settings: SqlSettings, info: &RegisterInfo, names: &Names) -> Result<Self, SettingsError> {
        let SqlSettings { url, password, ca, identity, query, parameters } = settings;
        let form = "write postgresql://USER@HOST:PORT/DATABASE, and nothing after it";
        require(url.password().is_none(), "url", "it may not hold a password: use `password`")?;
        require(!url.username().is_empty() && url.query().is_none() && url.path().len() > 1, "url", form)?;
        let host = url.host_str().filter(|host| !host.contains(['%', ','])).unwrap_or_default();
        let config = url.as_str().parse::<tokio_postgres::Config>().ok().filter(|_| !host.is_empty());
        let mut config = config.ok_or_else(|| SettingsError::new("url", form))?;
        let is_local = Url::parse(&format!("http://{host}")).is_ok_and(|url| sicas_domain::is_protected(&url));
        config.application_name("SI-CAS").connect_timeout(info.timeout);
        if let Some(password) = &password {
            config.password(password.expose());
        }
        let manager = if is_local && ca.is_none() && identity.is_none() {
            Manager::new(config, NoTls)
        } else {
            config.ssl_mode(SslMode::Require);
            Manager::new(config, MakeRustlsConnect::new(tls::config_with(ca.as_deref(), identity.as_ref())?))
        };
        let pool = Pool::builder(manager).max_size(info.concurrency.min(MAX_CONNECTIONS)).build();

        require(!parameters.is_empty(), "sql.parameters", "give the value of $1, such as \"{key}\"")?;
        let parameters = parameters.iter().map(|text| names.template("sql.parameters", text));
        let query = query.trim().trim_end_matches(';').to_owned();
        // As JSON, every type of column reads like a reply over HTTP. The server holds back a row that is too large.
        let statement = format!(
            "SELECT CASE WHEN octet_length(json) <= {MAX_REPLY_BYTES} THEN json END \
             FROM (SELECT to_jsonb(sicas_row)::text AS json FROM (\n{query}\n) AS sicas_row LIMIT 2) AS sicas_rows"
        );
        Ok(Self {
            pool: pool.map_err(|error| SettingsError::new("url", error.to_string()))?,
            parameters: parameters.collect::<Result<_, _>>()?,
            timeout_millis: info.timeout.as_millis().to_string(),
            query,
            statement,
        })
    }

    pub(super) async fn ask(
        &self,
        values: &Values<'_>,
        mapping: &Mapping,
        trace: &Trace,
    ) -> Result<Finding, RegisterError> {
        // PostgreSQL's text cannot hold a zero byte.
        let value = |name: &str| values.get(name).map(|value| value.replace('\0', "\u{fffd}"));
        let bound: Vec<Option<String>> = self.parameters.iter().map(|template| template.render(&value)).collect();
        let context = [value("institution"), value("basis"), value("reference"), Some(self.timeout_millis.clone())];
        trace.request(|| {
            let numbered = bound.iter().zip(1..).map(|(value, number)| (format!("${number}"), value));
            let named = ["institution", "basis", "reference"].map(|name| format!("sicas.{name}")).into_iter();
            let lines = numbered.chain(named.zip(&context));
            lines.fold(self.query.clone(), |all, (name, value)| format!("{all}\n{name} = {}", serde_json::json!(value)))
        });
        let failed = |error: tokio_postgres::Error| {
            // Only an operator's own trial may see words that can repeat a value.
            if let Some(words) = error.as_db_error() {
                trace.reply(|| words.to_string());
            }
            failure(&error)
        };
        let mut client = self.pool.get().await.map_err(|error| match error {
            PoolError::Backend(error) => failed(error),
            other => RegisterError::Unavailable(other.to_string()),
        })?;
        let rows = self.rows(&mut client, &context, &bound).await.map_err(failed)?;
        trace.reply(|| rows.iter().flatten().fold(format!("rows: {}", rows.len()), |all, row| format!("{all}\n{row}")));
        let row = match rows.as_slice() {
            [] => return Ok(Finding::NotFound),
            [row] => json::parse(&numbers_as_text(row.as_ref().ok_or(RegisterError::TooLarge)?)).map_err(bad)?,
            _ => return Ok(Finding::Several),
        };
        trace.columns(row.as_object().into_iter().flat_map(|columns| columns.keys()));
        if row.as_object().is_none_or(|columns| columns.values().all(|value| value.is_null())) {
            return Err(RegisterError::Empty);
        }
        mapping.verdict(None, Standing::Success, Some(&row))?.map_or_else(|| mapping.finding(&row, values.query), Ok)
    }

    async fn rows(
        &self,
        client: &mut deadpool_postgres::Client,
        context: &[Option<String>],
        bound: &[Option<String>],
    ) -> Result<Vec<Option<String>>, tokio_postgres::Error> {
        fn texts(values: &[Option<String>]) -> Vec<(&(dyn ToSql + Sync), Type)> {
            values.iter().map(|value| (value as &(dyn ToSql + Sync), Type::TEXT)).collect()
        }
        // Dropping it rolls it back, also when the login stops waiting.
        let transaction = client.build_transaction().read_only(true).start().await?;
        transaction.query_typed(CONTEXT, &texts(context)).await?;
        let rows = transaction.query_typed(&self.statement, &texts(bound)).await?;
        rows.iter().map(|row| row.try_get(0)).collect()
    }
}

/// Quotes each number in the server's JSON, since a double would lose a `numeric`'s scale and its last digits.
fn numbers_as_text(json: &str) -> String {
    let (mut quoted, mut in_string, mut is_escaped, mut in_number) = (String::new(), false, false, false);
    for sign in json.chars() {
        // PostgreSQL writes no exponent.
        if in_number != (!in_string && matches!(sign, '0'..='9' | '-' | '.')) {
            in_number = !in_number;
            quoted.push('"');
        }
        in_string ^= sign == '"' && !is_escaped;
        is_escaped = sign == '\\' && !is_escaped;
        quoted.push(sign);
    }
    quoted
}

/// The server's words may repeat a value, so only its code is told (PostgreSQL manual, appendix A).
fn failure(error: &tokio_postgres::Error) -> RegisterError {
    let Some(code) = error.code().map(|state| state.code()) else {
        return RegisterError::Unavailable(error.source().map_or_else(|| error.to_string(), ToString::to_string));
    };
    match (code.get(..2).unwrap_or_default(), code) {
        (_, "57014") => RegisterError::TimedOut,
        (_, "22021" | "22P05") => RegisterError::Encoding,
        ("08" | "53" | "57", _) => RegisterError::Unavailable(format!("SQLSTATE {code}")),
        ("28" | "3D", _) => RegisterError::Fault(format!("SQLSTATE {code}: check `url`, `password` and `identity`")),
        _ => RegisterError::Fault(format!("SQLSTATE {code}")),
    }
}
