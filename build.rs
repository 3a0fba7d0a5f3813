//! Embeds `templates/` and `config/` in the binary, as lists of (path within the folder, content), and has a release
//! linked so that little of it is resident.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// A node's resident memory is mostly its binary. These fold identical functions, and pack the relocations.
const FOLD: &str = "-Wl,--icf=all";
const PACK: &str = "-Wl,-z,pack-relative-relocs";
/// Written by `benches/used-code`.
const USED_CODE: &str = "used-code.txt";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let mut code = String::new();
    for (constant, folder) in [("TEMPLATES", "templates"), ("CONFIG", "config")] {
        // Cargo scans a folder that is named here, so a new file is noticed too.
        println!("cargo::rerun-if-changed={folder}");
        writeln!(code, "pub(crate) static {constant}: &[(&str, &[u8])] = &[")?;
        for (name, path) in files(&root.join(folder), "")? {
            writeln!(code, "    ({name:?}, include_bytes!({path:?})),")?;
        }
        writeln!(code, "];")?;
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    // What is found to work here says nothing of another target, linker or set of flags.
    let is_plain = env::var("HOST")? == env::var("TARGET")?
        && env::var_os("RUSTC_LINKER").is_none()
        && env::var("CARGO_ENCODED_RUSTFLAGS")?.is_empty();
    if env::var("PROFILE")? == "release" && is_plain {
        println!("cargo::rerun-if-changed={USED_CODE}");
        let script = out.join("used-code.ld");
        fs::write(&script, gathering(&fs::read_to_string(root.join(USED_CODE))?))?;
        let script = format!("-T{}", script.display());
        // The script is only for a linker that can fold too: GNU ld would take minutes over it.
        for options in [&[FOLD][..], &[FOLD, &script], &[PACK]] {
            if links_and_runs(options, &out)? {
                options.last().into_iter().for_each(|option| println!("cargo::rustc-link-arg-bins={option}"));
            }
        }
    }
    Ok(fs::write(out.join("embedded.rs"), code)?)
}

/// A linker script that puts these functions side by side, with the standard library and the assembly. The system maps
/// code in pieces of up to 2 MiB, so functions that are scattered would make all of it resident.
fn gathering(list: &str) -> String {
    let groups = list.split("\n[").skip(1).filter_map(|group| group.split_once(']')).map(|(source, names)| {
        let files = match source {
            "*" => "*".to_owned(),
            "sicas" => "*/sicas-*.o".to_owned(),
            library => format!("*/lib{library}-*.rlib:*"),
        };
        let sections = names.split_whitespace().map(|name| format!(".text.{name} .text.unlikely.{name}\n"));
        format!("{files}({})\n", sections.collect::<String>())
    });
    let always =
        "*(.text._R* .text.unlikely._R* .text.main .text.startup* .text) */libcompiler_builtins-*.rlib:*(.text.*)";
    format!("SECTIONS {{ .text.used : {{ {}{always} }} }} INSERT BEFORE .text;\n", groups.collect::<String>())
}

/// GNU ld cannot fold, and glibc reads packed relocations from 2.36 on.
fn links_and_runs(options: &[&str], folder: &Path) -> io::Result<bool> {
    let (source, program) = (folder.join("probe.rs"), folder.join("probe"));
    fs::write(&source, "fn main() {}")?;
    let mut compiler = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    compiler.arg(&source).arg("-o").arg(&program).args(options.iter().map(|option| format!("-Clink-arg={option}")));
    let succeeds = |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    Ok(succeeds(&mut compiler) && succeeds(&mut Command::new(program)))
}

/// Sorted, so that the build is reproducible. Hidden files and editors' backups are left out.
fn files(folder: &Path, prefix: &str) -> io::Result<Vec<(String, PathBuf)>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(['.', '#']) || name.ends_with('~') {
            continue;
        }
        if entry.path().is_dir() {
            found.extend(files(&entry.path(), &format!("{prefix}{name}/"))?);
        } else {
            found.push((format!("{prefix}{name}"), entry.path()));
        }
    }
    found.sort();
    Ok(found)
}
