//! This executable as cargo's `RUSTC_WRAPPER`.

use std::convert::Infallible;
use std::ffi::OsString;
use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::instrument::{self, OVERRIDDEN};
use super::toolchain::TARGET;
use crate::error::{Context, Result};

/// The environment variable that holds the [`Wrapper`], as JSON.
pub const VARIABLE: &str = "GRAINTRACE_WRAPPER";

#[derive(Serialize, Deserialize)]
pub struct Wrapper {
    pub sysroot: PathBuf,
    pub preload: PathBuf,
    pub library: PathBuf,
    /// The user's own wrapper.
    pub next: Option<PathBuf>,
}

impl Wrapper {
    /// Becomes the compiler that `command` names, with its arguments.
    pub fn exec(&self, command: Vec<OsString>) -> Result<Infallible> {
        let mut command = self.next.iter().map(OsString::from).chain(command);
        let program = command.next().ok_or("a wrapper needs a compiler to run")?;
        let mut rustc = Command::new(&program);
        let given: Vec<_> = command.collect();
        // Cargo moves the arguments to a file when there are too many for a command line.
        let last = given.last().and_then(|last| last.to_str());
        let file = last.and_then(|last| last.strip_prefix('@')).map(Path::new);
        let arguments = match file {
            Some(file) => {
                let lines = fs::read_to_string(file).cannot("read", file)?;
                lines.lines().map(OsString::from).collect()
            }
            None => given.clone(),
        };
        // Build scripts and proc macros are compiled with no `--target`.
        if value(&arguments, "--target") != Some(TARGET) || value(&arguments, "--print").is_some() {
            rustc.args(&given);
        } else {
            mark_harness(&arguments)?;
            let kept = without_overridden(&arguments);
            match file {
                Some(file) => {
                    let lines = kept.join("\n".as_ref());
                    fs::write(file, lines.as_encoded_bytes()).cannot("write", file)?;
                    rustc.args(&given)
                }
                None => rustc.args(&kept),
            };
            if !matches!(codegen_option(&arguments, "debuginfo"), Some("2" | "full")) {
                rustc.arg("-Cdebuginfo=limited");
            }
            if is_release(&arguments) {
                rustc.args(instrument::RELEASE);
            }
            instrument::compile(&mut rustc, &self.sysroot, &self.preload);
            rustc.args(instrument::link(&self.library));
        }
        Err(rustc.exec()).cannot("run", Path::new(&program))
    }
}

/// The file that exists if `executable` is instrumented and has libtest's harness, which cargo
/// does not tell. It holds the path of the crate's root.
pub fn harness_mark(executable: &Path) -> PathBuf {
    executable.with_added_extension("libtest")
}

fn mark_harness(arguments: &[OsString]) -> Result<()> {
    let (Some(folder), Some(name)) = (
        value(arguments, "--out-dir"),
        value(arguments, "--crate-name"),
    ) else {
        return Ok(());
    };
    let suffix = codegen_option(arguments, "extra-filename").unwrap_or_default();
    let mark = harness_mark(&Path::new(folder).join(format!("{name}{suffix}")));
    match arguments.iter().any(|argument| argument == "--test") {
        true => {
            let is_source = |word: &&OsString| word.as_encoded_bytes().ends_with(b".rs");
            let root = arguments
                .iter()
                .find(is_source)
                .map_or(Path::new("."), Path::new);
            let root = std::path::absolute(root).cannot("find", root)?;
            fs::write(&mark, root.as_os_str().as_encoded_bytes()).cannot("create", &mark)
        }
        false if mark.exists() => fs::remove_file(&mark).cannot("remove", &mark),
        false => Ok(()),
    }
}

/// The arguments in groups: a flag that is of interest here with its value, or one of any other.
fn options(mut rest: &[OsString]) -> impl Iterator<Item = (&'static str, &str, &[OsString])> {
    const FLAGS: &[&str] = &[
        "-C",
        "--codegen",
        "--crate-name",
        "--out-dir",
        "--print",
        "--remap-path-prefix",
        "--sysroot",
        "--target",
    ];
    std::iter::from_fn(move || {
        let first = rest.first()?.to_str().unwrap_or_default();
        let second = rest.get(1).and_then(|second| second.to_str());
        let parse = |&flag: &&'static str| match first.strip_prefix(flag)? {
            "" => Some((flag, second?, 2)),
            joined if flag == "-C" => Some((flag, joined, 1)),
            joined => Some((flag, joined.strip_prefix('=')?, 1)),
        };
        let (flag, value, length) = FLAGS.iter().find_map(parse).unwrap_or(("", "", 1));
        let group = rest.split_off(..length)?;
        Some((if flag == "--codegen" { "-C" } else { flag }, value, group))
    })
}

fn value<'a>(arguments: &'a [OsString], wanted: &str) -> Option<&'a str> {
    options(arguments).find_map(|(flag, value, _)| (flag == wanted).then_some(value))
}

fn codegen_option<'a>(arguments: &'a [OsString], name: &str) -> Option<&'a str> {
    let codegen = options(arguments).filter(|(flag, ..)| *flag == "-C");
    (codegen.filter_map(|(_, option, _)| option.strip_prefix(name)?.strip_prefix('='))).last()
}

/// Whether the build is optimised, and its profile asks for nothing that suits quick rebuilds.
fn is_release(arguments: &[OsString]) -> bool {
    let option = |name| codegen_option(arguments, name);
    option("opt-level").is_some_and(|level| level != "0")
        && option("incremental").or(option("codegen-units")).is_none()
}

fn without_overridden(arguments: &[OsString]) -> Vec<OsString> {
    let is_overridden = |flag, value: &str| match flag {
        "-C" => {
            let name = value.split('=').next().unwrap_or_default();
            OVERRIDDEN.contains(&&*name.replace('_', "-"))
        }
        // Reports read the sources, by the paths in the debug info.
        "--sysroot" | "--remap-path-prefix" => true,
        _ => false,
    };
    let kept = options(arguments).filter(|&(flag, value, _)| !is_overridden(flag, value));
    kept.flat_map(|(.., group)| group).cloned().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(OsString::from).collect()
    }

    #[test]
    fn every_spelling_of_an_overridden_flag_goes() {
        let given = "a.rs -C lto -Clto=fat --codegen strip=symbols --codegen=linker_plugin_lto \
                     -C opt-level=3 --remap-path-prefix=a=b --cfg lto -Cstrip-not";
        let kept = "a.rs -C opt-level=3 --cfg lto -Cstrip-not";
        assert_eq!(without_overridden(&words(given)), words(kept));
    }

    #[test]
    fn a_profile_keeps_its_own_codegen_units() {
        assert!(is_release(&words("a.rs -C opt-level=3")));
        for other in [
            "-C debuginfo=2",
            "-C opt-level=0",
            "-C opt-level=1 -C incremental=target",
            "-C opt-level=3 -Ccodegen-units=4",
        ] {
            assert!(!is_release(&words(other)), "{other}");
        }
    }

    #[test]
    fn the_last_codegen_option_counts() {
        let given = words("-C debuginfo=2 --target x -Cdebuginfo=0");
        assert_eq!(codegen_option(&given, "debuginfo"), Some("0"));
        assert_eq!(value(&given, "--target"), Some("x"));
    }
}
