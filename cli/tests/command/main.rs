//! The command, run as users run it.
//!
//! Expected output is in `snapshots/`. After a change that is meant, run the tests with
//! `SNAPSHOTS=overwrite` and read the difference.

mod conformance;
mod files;
mod hostile;
mod machine_output;
mod public;
#[path = "../common/ran.rs"]
mod ran;
mod transcripts;

use std::path::{Path, PathBuf};

use ran::Ran;
use serde_json::Value;
use snapbox::cmd::Command;

fn data() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data")
}

/// The command in a folder, with no terminal settings from outside.
fn graintrace_in(folder: impl AsRef<Path>, arguments: &[&str]) -> Command {
    let command = Command::new(env!("CARGO_BIN_EXE_graintrace")).args(arguments);
    ["CLICOLOR_FORCE", "COLUMNS", "NO_COLOR"]
        .into_iter()
        .fold(command.current_dir(folder), Command::env_remove)
}

fn graintrace(arguments: &[&str]) -> Command {
    graintrace_in(data(), arguments)
}

impl Ran {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON: {self:?}"))
    }
}

fn run(command: Command) -> Ran {
    command.output().unwrap().into()
}

/// A new folder with these files in it.
fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    folder
}

/// The event numbers that JSON ranges spell out to.
fn spelled_out(ranges: &Value) -> Vec<u64> {
    let ranges: Vec<[u64; 2]> = serde_json::from_value(ranges.clone()).unwrap();
    ranges
        .into_iter()
        .flat_map(|[first, last]| first..=last)
        .collect()
}
