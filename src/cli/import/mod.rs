//! `sicas service import-users`: the ids that a service knows its people by already (§3).

mod row;
mod sheet;
#[cfg(test)]
mod tests;
mod text;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indicatif::ProgressBar;
use serde::Serialize;
use serde_json::json;
use sicas_domain::{Naming, ServiceId, Timestamp};
use sicas_store::{Import, ImportMode, Imported, Mapping};

use self::row::{Fault, Issuers};
use self::sheet::{Column, Sheet};
use super::output::{self, Output, Report, counted};
use super::{certificate, wiring};
use crate::config::Config;

/// How many rows are in memory at once.
const BATCH: u64 = 1000;
/// Where there is no terminal, progress is a line after so many rows.
const PROGRESS_EVERY: u64 = 10 * BATCH;
/// The most problems in the JSON result. Standard error has them all.
const MAX_LISTED: usize = 1000;

#[derive(clap::Args)]
pub(super) struct Options {
    /// The service.
    id: ServiceId,
    /// A CSV file with the columns user_id and tax_number, or user_id, issuer and serial.
    file: PathBuf,
    /// Report what would happen, and store nothing.
    #[arg(long)]
    dry_run: bool,
    /// Correct earlier imports. An id that a person has logged in under stays.
    #[arg(long)]
    replace: bool,
    /// The certificate of an authority that issued certificates in the file. May be repeated.
    #[arg(long, value_name = "FILE")]
    issuer: Vec<PathBuf>,
}

#[derive(Default, Serialize)]
struct Tally {
    rows: u64,
    added: u64,
    unchanged: u64,
    replaced: u64,
    bad_rows: u64,
    conflicts: u64,
    problems: Vec<serde_json::Value>,
}

struct Run<'a> {
    file: &'a Path,
    import: Import,
    bar: ProgressBar,
    tally: Tally,
    /// Whether no serial number has had a letter. `None` before the first.
    serials_look_decimal: Option<bool>,
}

pub(super) async fn run(options: Options, config: &Config, output: &mut Output) -> anyhow::Result<Report> {
    let Options { id, file, dry_run, replace, issuer } = options;
    let absence = wiring::absent_store(config);
    let composition = wiring::composed(config).await?;
    let (service, place) =
        composition.services.get(id.as_str()).with_context(|| format!("there is no services/{id}.toml"))?;
    let missing =
        format!("{}: add `identifier = \"imported\"` and reload, or the import has no effect", place.display());
    match service.naming {
        Naming::Imported => {}
        Naming::Sector => output.warn(missing),
        Naming::TaxNumber => {
            anyhow::bail!("{}: the service knows people by tax number, so it needs no import", place.display())
        }
    }
    let issuers = Issuers::new(&certificate::certificates(&issuer)?);
    let mut sheet = open(&file).with_context(|| file.display().to_string())?;

    if let Some(absence) = absence {
        output.warn(wiring::made_empty(&absence));
    }
    let store = wiring::followed(wiring::store(config, &wiring::vault(config)?).await?);
    let scratch = tempfile::tempdir().context("cannot make a working folder: set TMPDIR")?;
    let import = store.import(id.clone(), ImportMode { dry_run, replace }, scratch.path()).await?;
    let bar = output::spinner(if dry_run { "Checking" } else { "Importing" });
    let mut run = Run { file: &file, import, bar, tally: Tally::default(), serials_look_decimal: None };
    if !dry_run {
        wiring::join(config, &store, "import-users").await?;
    }
    let done = tokio::select! {
        done = run.read(&mut sheet, &issuers) => done,
        // So that the working folder is removed.
        Ok(()) = tokio::signal::ctrl_c() => Err(anyhow::anyhow!("interrupted")),
    };
    // If this fails, it is forgotten within four minutes.
    let _ = store.leave().await;
    done.with_context(|| {
        format!("{}: stopped after {}; it is safe to run again", file.display(), counted(run.tally.rows, "row"))
    })?;

    if run.serials_look_decimal == Some(true) {
        output.warn(
            "the serial numbers have only digits, and were read as hexadecimal: if they are decimal, name the column \
             `serial_decimal`. The serialNumber in a certificate's subject is another number, and matches nobody",
        );
    }
    let Tally { rows, added, unchanged, replaced, bad_rows, conflicts, .. } = run.tally;
    let (encoding, rows) = (sheet.encoding.name(), counted(rows, "row"));
    let outcome = match dry_run {
        true => format!(
            "Dry run, nothing is stored. Checked {rows} ({encoding}) for {id}: would add {added}, \
             replace {replaced} and leave {unchanged} unchanged; would leave out"
        ),
        false => format!(
            "Read {rows} ({encoding}) for {id}, and stored the good ones: {added} added, \
             {unchanged} unchanged, {replaced} replaced; left out"
        ),
    };
    let text = format!("{outcome} {} and {}.", counted(bad_rows, "bad row"), counted(conflicts, "conflict"));
    let mut json = serde_json::to_value(&run.tally)?;
    (json["service"], json["dry_run"], json["encoding"]) = (json!(id), json!(dry_run), json!(encoding));
    Ok(Report::new(text, json).with_findings().succeeded_if(bad_rows + conflicts == 0))
}

fn open(path: &Path) -> anyhow::Result<Sheet<BufReader<File>>> {
    ensure!(path.metadata()?.is_file(), "it must be a plain file, since it is read twice");
    Sheet::open(BufReader::new(File::open(path)?))
}

impl Run<'_> {
    async fn read(&mut self, sheet: &mut Sheet<BufReader<File>>, issuers: &Issuers) -> anyhow::Result<()> {
        loop {
            let (mut mappings, mut faults, mut rows) = (Vec::new(), Vec::new(), 0);
            while rows < BATCH {
                let Some(row) = sheet.next_row()? else { break };
                if let Some(serial) = row.get(Column::Serial) {
                    *self.serials_look_decimal.get_or_insert(true) &= serial.bytes().all(|it| it.is_ascii_digit());
                }
                match row::mappings(&row, issuers) {
                    Ok(found) => mappings.extend(found),
                    Err(fault) => faults.push((row.line, fault)),
                }
                rows += 1;
            }
            self.load(&mappings, faults).await?;
            self.tally.rows += rows;
            if rows < BATCH {
                return Ok(());
            }
            self.bar.set_message(counted(self.tally.rows, "row"));
            if self.bar.is_hidden() && self.tally.rows.is_multiple_of(PROGRESS_EVERY) {
                self.say(format_args!("{} rows so far", self.tally.rows));
            }
        }
    }

    async fn load(&mut self, mappings: &[Mapping], faults: Vec<(u64, Fault)>) -> anyhow::Result<()> {
        self.tally.bad_rows += faults.len() as u64;
        let mut problems: Vec<_> =
            faults.into_iter().map(|(line, fault)| (line, "bad_row", fault.to_string())).collect();
        for (line, outcome) in self.import.load(mappings, Timestamp::now()).await? {
            match outcome {
                Imported::Added => self.tally.added += 1,
                Imported::Unchanged => self.tally.unchanged += 1,
                Imported::Replaced => self.tally.replaced += 1,
                Imported::Refused(conflict) => {
                    self.tally.conflicts += 1;
                    problems.push((line, "conflict", conflict.to_string()));
                }
            }
        }
        problems.sort();
        for (line, kind, message) in problems {
            self.say(format_args!("{}:{line}: {message}", self.file.display()));
            if self.tally.problems.len() < MAX_LISTED {
                self.tally.problems.push(json!({ "line": line, "kind": kind, "message": message }));
            }
        }
        Ok(())
    }

    fn say(&self, line: impl Display) {
        let _ = self.bar.suspend(|| writeln!(io::stderr(), "{line}"));
    }
}
