mod attributes;
pub(crate) mod authority;
mod lists;
mod paths;
mod real;
mod revocation;
pub(crate) mod server;

use std::path::PathBuf;
use std::process::Command;

use sicas_domain::Timestamp;

use self::authority::Holder;
use crate::{Request, Rules, Settings, Source, TrustSet, Validator};

fn rules() -> Rules {
    Rules::parse(&std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../../config/certificate-rules.toml")).unwrap())
        .unwrap()
}

fn set(anchor: &Holder) -> TrustSet {
    TrustSet::new(Source::Certificates(vec![anchor.certificate.clone()]))
}

fn settings<const N: usize>(sets: [(&str, TrustSet); N]) -> Settings {
    // Long enough for a loaded machine; only a test of the time-out itself shortens it.
    let timeout = std::time::Duration::from_secs(120);
    Settings {
        sets: sets.map(|(name, set)| (name.to_owned(), set)).into(),
        rules: rules(),
        timeout,
        ..Settings::default()
    }
}

fn trusting(anchor: &Holder) -> Validator {
    Validator::new(settings([("test", set(anchor))])).unwrap()
}

fn ask(holder: &Holder) -> Request {
    Request::new(Some(holder.certificate.clone()), Vec::new(), Timestamp::now())
}

/// With these authorities as the chain, and an empty CRL of each.
fn ask_with(holder: &Holder, authorities: &[&Holder]) -> Request {
    let mut request = ask(holder);
    request.chain = authorities.iter().map(|authority| authority.certificate.clone()).collect();
    request.crls =
        authorities.iter().flat_map(|authority| crate::read_crls(authority.crl(1, &[], &[])).unwrap()).collect();
    request
}

fn lacking<T>(what: &str) -> Option<T> {
    assert!(std::env::var_os("CI").is_none(), "{what}");
    eprintln!("skipped: {what}");
    None
}

fn public_data(name: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("SICAS_TEST_DATA").or_else(|| lacking("SICAS_TEST_DATA is not set"))?;
    Some(PathBuf::from(folder).join(name))
}

fn tool(name: &str) -> Option<()> {
    Command::new(name).arg("version").output().ok().map(drop).or_else(|| lacking(&format!("{name} is not installed")))
}

fn run(folder: &tempfile::TempDir, line: &str) {
    let words: Vec<&str> = line.split_whitespace().collect();
    let output = Command::new(words[0]).args(&words[1..]).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}
