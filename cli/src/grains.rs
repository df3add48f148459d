//! `graintrace grains`, and the flags for fixed grains that `query` shares with it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use graintrace_analysis::internal::{Printable, event_set, numbered, stretches, write_json_line};
use graintrace_analysis::{EventId, Grains, Run};
use serde::Serialize;

use crate::failure::{Failure, Outcome};
use crate::values::{self, GrainList};
use crate::{files, terminal};

/// Each pair is compared, and there is no reading more than this many lists.
const MOST_GRAINS: usize = 500;

#[derive(clap::Args)]
pub struct Choice {
    /// Fix a grain, such as 1,2,4 or 1-3,7; once for each. Other events stand alone
    #[arg(long = "grain", value_name = "EVENTS", value_parser = values::grain)]
    grains: Vec<GrainList>,

    /// Split the grains into minimal ones first
    #[arg(long, requires = "grains")]
    split: bool,

    /// Also write the grain graph, for Graphviz; - prints it instead of the result
    #[arg(long, value_name = "FILE", requires = "grains")]
    dot: Option<PathBuf>,
}

impl Choice {
    pub fn is_empty(&self) -> bool {
        self.grains.is_empty()
    }

    pub fn fix(&self, run: &Run) -> Result<Grains, Failure> {
        let grains = Grains::new(run, self.grains.iter().map(GrainList::numbers))?;
        Ok(if self.split { grains.split() } else { grains })
    }

    pub fn graph_file(&self) -> Result<Option<&Path>, Failure> {
        files::check_is_no_trace("--dot", self.dot.as_deref())?;
        Ok(self.dot.as_deref())
    }

    /// Writes the graph if it was asked for, and then the result unless the graph took its place.
    pub fn write_then(&self, grains: Option<&Grains>, result: impl FnOnce() -> Outcome) -> Outcome {
        if let Some((path, grains)) = self.dot.as_ref().zip(grains) {
            files::write(path, |out| write!(out, "{}", grains.graph().graphviz()))?;
            if files::is_standard(path) {
                return Ok(ExitCode::SUCCESS);
            }
        }
        result()
    }
}

/// Describe a fixed choice of grains: their signatures, and which of them commute
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("grains", |grains| grains.required(true)))]
pub struct Args {
    /// A trace file, or - for standard input
    run: PathBuf,

    #[command(flatten)]
    choice: Choice,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  graintrace grains run.std --grain 2,3 --grain 4,5
  graintrace grains run.std --grain 1-8 --split --dot - | dot -Tsvg > grains.svg";

#[derive(Serialize)]
struct Listing<'a> {
    grains: Vec<Described<'a>>,
}

#[derive(Serialize)]
struct Described<'a> {
    #[serde(skip)]
    name: String,
    events: Vec<[usize; 2]>,
    symbols: Vec<String>,
    complete_variables: Vec<&'a str>,
    complete_locks: Vec<&'a str>,
    /// Places in the listing.
    commutes_with: Vec<usize>,
}

impl Args {
    pub fn run(&self) -> Outcome {
        let graph_file = self.choice.graph_file()?;
        files::check_apart(&[&self.run], graph_file.as_slice())?;
        let grains = self.choice.fix(&files::load(&self.run)?)?;
        self.choice.write_then(Some(&grains), || {
            let listing = self.listing(&grains)?;
            terminal::print(|out| match self.json {
                true => write_json_line(out, &listing),
                false => listing.write(out),
            })
        })
    }

    /// The grains of the events that the user named, also those that stand alone.
    fn listing<'a>(&self, grains: &'a Grains) -> Result<Listing<'a>, Failure> {
        let run = grains.run();
        let named = self.choice.grains.iter().flat_map(GrainList::numbers);
        let named = named.filter_map(|number| run.event_id(number));
        let mut firsts: Vec<EventId> = named.filter(|&e| grains.grain_of(e)[0] == e).collect();
        firsts.sort_unstable();
        if firsts.len() > MOST_GRAINS {
            let count = firsts.len();
            return Err(
                format!("{count} grains are too many to list; the most is {MOST_GRAINS}").into(),
            );
        }
        let describe = |&first: &EventId| {
            let (events, signature) = (grains.grain_of(first), grains.signature(first));
            let (variables, locks) = (signature.complete_variables, signature.complete_locks);
            let commutes = |&at: &usize| firsts[at] != first && grains.commute(first, firsts[at]);
            Described {
                name: event_set(events),
                events: numbered(stretches(events)),
                symbols: signature.symbols.iter().map(ToString::to_string).collect(),
                complete_variables: variables.iter().map(|&id| run.variable_name(id)).collect(),
                complete_locks: locks.iter().map(|&id| run.lock_name(id)).collect(),
                commutes_with: (0..firsts.len()).filter(commutes).collect(),
            }
        };
        let grains = firsts.iter().map(describe).collect();
        Ok(Listing { grains })
    }
}

impl Listing<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for grain in &self.grains {
            let complete = [&grain.complete_variables[..], &grain.complete_locks].concat();
            let others = grain.commutes_with.iter().map(|&at| &*self.grains[at].name);
            writeln!(out, "grain {}", grain.name)?;
            for (label, list) in [
                ("symbols", grain.symbols.join(", ")),
                ("complete on", complete.join(", ")),
                ("commutes with", others.collect::<Vec<_>>().join(", ")),
            ] {
                let list = if list.is_empty() { "none" } else { &list };
                writeln!(out, "  {label:15}{}", Printable(list))?;
            }
        }
        Ok(())
    }
}
