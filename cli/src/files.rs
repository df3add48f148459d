//! The files that a command reads and writes. `-` is a standard stream.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use graintrace_analysis::internal::write_whole;
use graintrace_analysis::{Format, Run};
use same_file::Handle;

use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
use crate::terminal;

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call an input.
pub fn name(path: &Path) -> String {
    match is_standard(path) {
        true => "standard input".to_owned(),
        false => path.display().to_string(),
    }
}

pub fn open(path: &Path) -> Result<Box<dyn Read + Send>, Failure> {
    if is_standard(path) {
        return Ok(Box::new(io::stdin()));
    }
    if path.is_dir() {
        return Err(format!("{} is a folder, which only `report` takes", name(path)).into());
    }
    match File::open(path) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) => Err(format!("{}: {error}", name(path)).into()),
    }
}

/// Hands an input and its name to `read`, with a progress bar.
pub fn read_with<T, E: Into<Failure>>(
    path: &Path,
    read: impl FnOnce(&mut (dyn Read + Send), &str) -> Result<T, E>,
) -> Result<T, Failure> {
    let source = open(path)?;
    let size = fs::metadata(path).ok().filter(|about| about.is_file());
    let progress = Progress::of_bytes(size.map(|about| about.len()));
    read(&mut progress.bar.wrap_read(source), &name(path)).map_err(E::into)
}

/// Reads a run and prints its warnings.
pub fn load(path: &Path) -> Result<Run, Failure> {
    let run = read_with(path, |source, name| Run::read(source, name))?;
    warn_about(path, run.warnings());
    Ok(run)
}

pub fn warn_about(path: &Path, warnings: &[String]) {
    for warning in warnings {
        terminal::warn(format_args!("{}: {warning}", name(path)));
    }
}

/// Writes a file whole or not at all, or writes to standard output.
pub fn write(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
    if is_standard(path) {
        return terminal::print(write);
    }
    write_whole(path, write)?;
    Ok(std::process::ExitCode::SUCCESS)
}

/// Whether the name ends as a trace's does, before any `.gz` or `.zst`.
pub fn is_named_as_a_trace(path: &Path) -> bool {
    let is_packed = path
        .extension()
        .is_some_and(|end| end == "gz" || end == "zst");
    let unpacked = if is_packed {
        &path.with_extension("")
    } else {
        path
    };
    Format::from_extension(unpacked).is_some()
}

/// Refuses a trace as another kind of output: `--html *.trace` would destroy a run.
pub fn check_is_no_trace(flag: &str, output: Option<&Path>) -> Result<(), Failure> {
    let Some(path) = output.filter(|path| !is_standard(path)) else {
        return Ok(());
    };
    if is_named_as_a_trace(path) {
        return Err(format!("{flag} would write to {}, a trace's name", name(path)).into());
    }
    // Real traces often have no extension.
    if path.is_file() && Run::load(path).is_ok_and(|run| !run.is_empty()) {
        return Err(format!("{flag} would write over {}, a trace", name(path)).into());
    }
    Ok(())
}

/// Refuses, before any work is done, to write over an input or to use one stream or file twice.
pub fn check_apart(inputs: &[&Path], outputs: &[&Path]) -> Result<(), Failure> {
    if inputs.iter().filter(|input| is_standard(input)).count() > 1 {
        return Err("standard input can be read only once".into());
    }
    for (at, output) in outputs.iter().enumerate() {
        if (outputs[..at].iter()).any(|earlier| resolved(earlier) == resolved(output)) {
            return Err(format!("two outputs would both go to {}", output.display()).into());
        }
        if !is_standard(output)
            && let Some(written) = handle(output)
            && (inputs.iter()).any(|input| handle(input).is_some_and(|read| read == written))
        {
            return Err(format!("{} is an input, so it is not overwritten", name(output)).into());
        }
    }
    Ok(())
}

/// One spelling for a path that need not exist yet.
pub fn resolved(path: &Path) -> PathBuf {
    let through_folder = || {
        let absolute = std::path::absolute(path)
            .ok()
            .filter(|_| !is_standard(path))?;
        Some(
            absolute
                .parent()?
                .canonicalize()
                .ok()?
                .join(absolute.file_name()?),
        )
    };
    (path.canonicalize().ok().or_else(through_folder)).unwrap_or_else(|| path.to_owned())
}

fn handle(path: &Path) -> Option<Handle> {
    if is_standard(path) {
        return Handle::stdin().ok();
    }
    // Opening a FIFO would block.
    path.is_file().then(|| Handle::from_path(path).ok())?
}
