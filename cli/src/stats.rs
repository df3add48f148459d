//! `graintrace stats`

use std::path::PathBuf;

use graintrace_analysis::Run;
use graintrace_analysis::internal::write_json_line;
use serde::Serialize;

use crate::failure::Outcome;
use crate::{files, terminal};

/// Count a run's events, threads, variables and locks
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  graintrace stats bank.trace --json")]
pub struct Args {
    /// A trace file, or - for standard input
    run: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Stats {
    events: usize,
    threads: usize,
    variables: usize,
    locks: usize,
}

impl Stats {
    fn of(run: &Run) -> Self {
        // A run also names threads that are forked and never take a step.
        let mut is_active = vec![false; run.threads().len()];
        for event in run.events() {
            is_active[event.thread.index()] = true;
        }
        Self {
            events: run.len(),
            threads: is_active.into_iter().filter(|&is| is).count(),
            variables: run.variables().len(),
            locks: run.locks().len(),
        }
    }
}

impl Args {
    pub fn run(&self) -> Outcome {
        let stats = Stats::of(&files::load(&self.run)?);
        terminal::print(|out| {
            if self.json {
                return write_json_line(out, &stats);
            }
            writeln!(out, "events     {}", stats.events)?;
            writeln!(out, "threads    {}", stats.threads)?;
            writeln!(out, "variables  {}", stats.variables)?;
            writeln!(out, "locks      {}", stats.locks)
        })
    }
}
