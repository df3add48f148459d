//! From the paths that the user gave to one report.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use graintrace_analysis::{Options, Report, Run};
use rayon::prelude::*;

use crate::failure::Failure;
use crate::progress::Progress;
use crate::{files, terminal};

/// A report keeps its run alive, so reports are merged after every so many files.
const BATCH: usize = 32;
/// What earlier reports may have left in a folder of runs.
const OUR_OUTPUTS: &[&str] = &["html", "sarif", "json", "dot"];

pub struct Input {
    pub path: PathBuf,
    /// Whether it was found in a folder, under a name that does not promise a trace.
    may_be_no_trace: bool,
}

/// The files, with each folder replaced by those in it, and each file once.
pub fn list(paths: &[PathBuf]) -> Result<Vec<Input>, Failure> {
    let mut inputs = Vec::new();
    for path in paths {
        let is_folder = !files::is_standard(path) && path.is_dir();
        let found = match is_folder {
            true => in_folder(path).map_err(|error| format!("{}: {error}", path.display()))?,
            false => vec![path.clone()],
        };
        if found.is_empty() {
            return Err(format!("{} holds no trace files", path.display()).into());
        }
        inputs.extend(found.into_iter().map(|path| Input {
            may_be_no_trace: is_folder && !files::is_named_as_a_trace(&path),
            path,
        }));
    }
    let mut seen = HashSet::new();
    inputs.retain(|input| seen.insert(files::resolved(&input.path)));
    Ok(inputs)
}

fn in_folder(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths: Vec<PathBuf> = entries.collect::<io::Result<_>>()?;
    paths.sort();
    paths.retain(|path| {
        let is_hidden = (path.file_name()).is_some_and(|n| n.as_encoded_bytes().starts_with(b"."));
        let is_ours = (path.extension()).is_some_and(|end| OUR_OUTPUTS.iter().any(|&o| end == o));
        if !is_hidden && !path.is_file() {
            let why = match path.is_dir() {
                true => "folders inside a folder are read only if they are named",
                false => "it is not a file",
            };
            terminal::warn(format_args!("skipped {}: {why}", path.display()));
        }
        !is_hidden && !is_ours && path.is_file()
    });
    Ok(paths)
}

/// What one file adds to the result.
struct Analysed {
    report: Report,
    warnings: Vec<String>,
    /// Those of the named objects that the run has.
    objects: Vec<String>,
}

impl Analysed {
    fn new(run: &Run, options: Options, named: &[String]) -> Self {
        let has = |name: &&String| {
            run.variables().any(|id| run.variable_name(id) == *name)
                || run.locks().any(|id| run.lock_name(id) == *name)
        };
        Self {
            report: run.report_with(options),
            warnings: run.warnings().to_vec(),
            objects: named.iter().filter(has).cloned().collect(),
        }
    }
}

/// Warns of each of the `named` objects that no run has, since a typing slip would hide findings.
pub fn analyse(inputs: &[Input], options: &Options, named: Vec<String>) -> Result<Report, Failure> {
    let (report, missing) = match inputs {
        [only] => {
            let Analysed {
                report, objects, ..
            } = analyse_one(&only.path, options, &named)?;
            (
                report,
                named.into_iter().filter(|n| !objects.contains(n)).collect(),
            )
        }
        _ => analyse_many(inputs, options, named)?,
    };
    for name in missing {
        terminal::warn(format_args!("no variable or lock is named `{name}`"));
    }
    Ok(report)
}

fn analyse_one(path: &Path, options: &Options, named: &[String]) -> Result<Analysed, Failure> {
    let run = files::load(path)?;
    let progress = Progress::of_parts("analysing", 1);
    let bar = progress.bar.clone();
    let options = options.clone().progress(move |done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    });
    Ok(Analysed::new(&run, options, named))
}

fn analyse_many(
    inputs: &[Input],
    options: &Options,
    mut missing: Vec<String>,
) -> Result<(Report, Vec<String>), Failure> {
    let progress = Progress::of_parts("analysing", inputs.len());
    let (mut reports, mut failures) = (Vec::new(), Vec::new());
    for batch in inputs.chunks(BATCH) {
        let analyse = |input: &Input| -> Result<Analysed, Failure> {
            let run = Run::read(files::open(&input.path)?, &files::name(&input.path))?;
            Ok(Analysed::new(&run, options.clone(), &missing))
        };
        let results = batch.par_iter().map(analyse);
        let results: Vec<_> = results.inspect(|_| progress.bar.inc(1)).collect();
        for (input, result) in batch.iter().zip(results) {
            progress.bar.suspend(|| match result {
                Ok(analysed) => {
                    files::warn_about(&input.path, &analysed.warnings);
                    missing.retain(|name| !analysed.objects.contains(name));
                    reports.push(analysed.report);
                }
                Err(Failure(causes)) if input.may_be_no_trace => {
                    terminal::warn(format_args!("skipped {}", causes.concat()));
                }
                Err(Failure(causes)) => failures.extend(causes),
            });
        }
        if reports.len() > 1 {
            reports = vec![Report::merge(reports)];
        }
    }
    match reports.pop() {
        _ if !failures.is_empty() => Err(Failure(failures)),
        Some(report) => Ok((report, missing)),
        None => Err("none of the files is a trace".into()),
    }
}
