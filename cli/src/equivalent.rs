//! `graintrace equivalent`

use std::path::PathBuf;

use graintrace_analysis::internal::{Printable, write_json_line};
use serde::Serialize;

use crate::failure::Outcome;
use crate::{files, terminal};

/// Tell whether two runs are reads-from equivalent
///
/// They are if each thread takes the same steps in both, and each read sees the same write.
/// The exit status is 0 for either answer.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  graintrace equivalent bank.trace witness.trace")]
pub struct Args {
    /// A trace file, or - for standard input
    run: PathBuf,

    /// Another
    other: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Comparison {
    equivalent: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    difference: Option<String>,
}

impl Args {
    pub fn run(&self) -> Outcome {
        files::check_apart(&[&self.run, &self.other], &[])?;
        let (run, other) = (files::load(&self.run)?, files::load(&self.other)?);
        let difference = run.reads_from_equivalent(&other).err();
        let comparison = Comparison {
            equivalent: difference.is_none(),
            difference: difference.map(|difference| difference.to_string()),
        };
        terminal::print(|out| match &comparison.difference {
            _ if self.json => write_json_line(out, &comparison),
            None => writeln!(
                out,
                "equivalent: the same steps, and each read sees the same write"
            ),
            Some(difference) => writeln!(out, "different: {}", Printable(difference)),
        })
    }
}
