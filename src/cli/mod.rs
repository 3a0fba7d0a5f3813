//! The commands, and the wiring of vault, store, actors and routes that they share.

mod arguments;
mod audit;
mod backup;
mod certificate;
mod check;
mod console;
mod demo;
mod import;
mod init;
mod keys;
mod logging;
mod memory;
mod output;
mod probe;
mod process;
mod pulse;
mod register;
mod serve;
mod service_add;
mod service_explain;
mod service_source;
mod telemetry;
#[cfg(test)]
mod tests;
mod tls;
mod traces;
mod trust_list;
mod validation;
mod vault;
mod wiring;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use tokio::runtime::Builder;

use self::arguments::{Arguments, Command, Service};
use self::output::{Output, Report};
use crate::config::{Config, Environment};

pub(crate) fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && std::env::args_os().any(|word| word == "--json") => {
            let text = error.to_string();
            Output::new(true).finish(Err(anyhow::anyhow!("{}", text.trim_start_matches("error: ").trim_end())));
            return ExitCode::from(2);
        }
        Err(error) => error.exit(),
    };
    let mut output = Output::new(arguments.json);
    let runtime = Builder::new_multi_thread().enable_all().build();
    let result = runtime.map_err(anyhow::Error::from).and_then(|runtime| {
        // This thread is no worker, so a command may block on it.
        let result = runtime.block_on(run(arguments, &Environment::of_process(), &mut output));
        runtime.shutdown_timeout(Duration::from_secs(2));
        result
    });
    logging::flush();
    let unusable = result.as_ref().is_err_and(|error| error.is::<certificate::Unusable>());
    if output.finish(result) { ExitCode::SUCCESS } else { ExitCode::from(1 + u8::from(unusable)) }
}

/// `None` from a command that has printed its result as it went.
async fn run(arguments: Arguments, environment: &Environment, output: &mut Output) -> anyhow::Result<Option<Report>> {
    let path = &arguments.config;
    let report = match arguments.command {
        Command::Demo(options) => return demo::run(options, environment, output).await.map(|()| None),
        Command::Serve => return serve::run(path, environment, output).await.map(|()| None),
        Command::Init(options) => init::run(options, environment, output).await?,
        Command::Check(options) => check::run(&options, path, environment, output).await?,
        Command::Service(Service::Add(options)) => service_add::run(options, &read(path, environment)?, output).await?,
        Command::Service(Service::Explain { id }) => service_explain::run(&id, &read(path, environment)?).await?,
        Command::Service(Service::ImportUsers(options)) => {
            import::run(options, &read(path, environment)?, output).await?
        }
        Command::Console(command) => console::run(command, &read(path, environment)?, output).await?,
        Command::Register(command) => register::run(command, &read(path, environment)?, output).await?,
        Command::Vault(command) => vault::run(command, &read(path, environment)?, output).await?,
        Command::Keys(command) => keys::run(command, &read(path, environment)?, output).await?,
        Command::Audit(command) => return audit::run(command, &read(path, environment)?, output).await,
        Command::Cert(certificate::Command::Validate(options)) => certificate::run(*options, output).await?,
        Command::Cert(certificate::Command::Check(options)) => {
            validation::check(&options, path, environment, output).await?
        }
        Command::Cert(certificate::Command::Serve) => {
            return validation::run(path, environment, output).await.map(|()| None);
        }
        Command::TrustList(command) => trust_list::run(command, output)?,
        Command::Migrate => backup::migrate(&read(path, environment)?).await?,
        Command::Backup { file } => backup::backup(&file, &read(path, environment)?).await?,
        Command::Restore { file } => backup::restore(&file, &read(path, environment)?).await?,
    };
    Ok(Some(report))
}

/// Without the warnings, which are about serving: `check` and `serve` give those.
fn read(path: &Path, environment: &Environment) -> anyhow::Result<Config> {
    Ok(Config::read(path, environment)?.0)
}
