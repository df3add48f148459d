//! `cargo graintrace`, run as users run it, on the workspace in `subject/`.

#![cfg(simulator)]

mod assumptions;
mod behaviours;
mod builds;
mod coverage;
mod failures;
mod findings;
mod libraries;
mod like_cargo;
mod manual;
mod oracle;
mod outside;
mod processes;
#[path = "../common/ran.rs"]
mod ran;
mod recording;
mod regressions;
mod reports;
mod scratch;
mod selection;
mod settings;
mod siblings;
mod tasks;
mod time;
mod tokens;
mod toolchains;
mod verdicts;

use std::path::{Path, PathBuf};
use std::process::Command;

use ran::Ran;
use serde_json::Value;

fn shared_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("cargo-subject")
}

/// The command in the subject's folder. All tests share one cache and one target folder.
fn command(arguments: &[&str]) -> Command {
    let shared = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-graintrace"));
    command.arg("graintrace").args(arguments);
    command.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cargo/subject"));
    command.env("GRAINTRACE_CACHE", shared.join("cache"));
    command.env("CARGO_TARGET_DIR", shared_target());
    command.env("CARGO_TERM_COLOR", "never");
    // Whoever runs these tests may have set them, and each changes what the command prints.
    for name in [
        "RUST_BACKTRACE",
        "RUST_LIB_BACKTRACE",
        "RUST_TEST_NOCAPTURE",
    ] {
        command.env_remove(name);
    }
    command
}

/// Whether a program that some test can do without is there. If not, it says so.
fn is_installed(program: &str) -> bool {
    let is_found = Command::new(program).arg("--version").output().is_ok();
    if !is_found {
        // libtest would hide what `eprintln!` prints.
        let word = format!("skipped: {program} is not installed\n");
        std::io::Write::write_all(&mut std::io::stderr(), word.as_bytes()).unwrap();
    }
    is_found
}

fn has_nextest() -> bool {
    is_installed("cargo-nextest")
}

impl Ran {
    /// The lines of `--json`, by the tests' names.
    fn results(&self) -> Vec<Value> {
        let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{self:?}"));
        let mut results: Vec<Value> = self.out.lines().map(parse).collect();
        results.sort_by_key(|result| result["test"].to_string());
        results
    }

    /// Each test's name and outcome.
    fn outcomes(&self) -> String {
        let one = |result: &Value| format!("{}={}", result["test"], result["outcome"]);
        let all: Vec<_> = self.results().iter().map(one).collect();
        all.join(" ").replace('"', "")
    }

    #[track_caller]
    fn expect(self, status: i32, words: &[&str]) -> Self {
        let all = format!("{}{}", self.out, self.err);
        assert_eq!(self.status, status, "{all}");
        for word in words {
            assert!(all.contains(word), "no {word:?} in:\n{all}");
        }
        self
    }
}

fn run_with(line: &str, more: &[&str]) -> Ran {
    let words: Vec<_> = line.split(' ').chain(more.iter().copied()).collect();
    command(&words).output().unwrap().into()
}

fn run(line: &str) -> Ran {
    run_with(line, &[])
}
