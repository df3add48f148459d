//! `graintrace show`

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use graintrace_analysis::internal::{counted, swimlanes};
use graintrace_analysis::{Event, EventId, Run};

use crate::failure::{Failure, Outcome};
use crate::values::{self, Span};
use crate::{files, terminal};

/// Draw a run as swimlanes, with event numbers
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A trace file, or - for standard input
    run: PathBuf,

    /// The events to draw, with both ends included: 10..40, 10-40, 10.. or ..40
    #[arg(value_parser = values::span)]
    range: Option<Span>,

    /// Draw only this thread's events
    #[arg(long = "thread", value_name = "NAME")]
    threads: Vec<String>,

    /// Draw only the events on this variable, lock or label
    #[arg(long = "object", value_name = "NAME")]
    objects: Vec<String>,
}

const EXAMPLES: &str = "\
Examples:
  graintrace show bank.trace 10..40
  graintrace show bank.trace --object balance";

impl Args {
    pub fn run(&self) -> Outcome {
        let run = files::load(&self.run)?;
        let range = self.events(&run)?;
        let is_among = |names: &[String], name: Option<&str>| {
            names.is_empty() || names.iter().any(|wanted| Some(wanted.as_str()) == name)
        };
        let keep = |event: &Event| {
            is_among(&self.threads, Some(run.thread_name(event.thread)))
                && is_among(&self.objects, run.object_name(event.op))
        };
        let has_any = |range: &RangeInclusive<EventId>| {
            (run.events()[range.start().index()..=range.end().index()].iter()).any(keep)
        };
        let Some(range) = range.filter(has_any) else {
            terminal::warn("there are no such events to show");
            return Ok(ExitCode::SUCCESS);
        };
        terminal::print(|out| write!(out, "{}", swimlanes(&run, range, keep)))
    }

    /// A range may reach past the end of the run, but must start inside it.
    fn events(&self, run: &Run) -> Result<Option<RangeInclusive<EventId>>, Failure> {
        let first = self.range.and_then(|span| span.first);
        let last = self.range.and_then(|span| span.last).unwrap_or(usize::MAX);
        if let Some(first) = first.filter(|&first| first > run.len()) {
            let events = counted(run.len(), "event");
            return Err(format!("there is no event {first}: the run has {events}").into());
        }
        let ends = (run.event_id(first.unwrap_or(1))).zip(run.event_id(last.min(run.len())));
        Ok(ends.map(|(first, last)| first..=last))
    }
}
