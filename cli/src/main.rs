//! The `graintrace` command.

#[cfg(simulator)]
mod allocator;
mod convert;
mod equivalent;
mod failure;
mod files;
mod grains;
mod progress;
mod query;
mod report;
mod show;
mod stats;
mod terminal;
mod values;

use std::process::ExitCode;

use clap::{ColorChoice, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use failure::Outcome;

/// Finds what can reorder, race or deadlock in one run of a concurrent program, with proof.
///
/// A RUN is a .trace, STD or RapidBin file, plain or compressed with gzip or zstd.
/// `-` is standard input.
#[derive(Parser)]
#[command(name = "graintrace", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// When to use colour; `auto` honours NO_COLOR
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value_t,
        display_order = 900
    )]
    color: ColorChoice,
}

const EXAMPLES: &str = "\
Examples:
  graintrace report bank.trace                 List the findings
  graintrace report traces/ --html out.html    Merge a folder of runs into one page
  graintrace show bank.trace 10..40            Find event numbers
  graintrace query bank.trace 12 31            Ask whether two events can change places

Exit status: 0 for an answer or a report without errors, 1 for a report with an error,
2 for bad input or usage.";

#[derive(Subcommand)]
enum Command {
    Report(report::Args),
    Query(query::Args),
    Show(show::Args),
    Stats(stats::Args),
    Convert(convert::Args),
    Grains(grains::Args),
    Equivalent(equivalent::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(graintrace completions bash)")]
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

fn main() -> ExitCode {
    #[cfg(simulator)]
    allocator::set_up();
    let cli = Cli::try_parse().unwrap_or_else(|error| terminal::exit_with_usage(&error));
    terminal::choose_color(cli.color);
    let outcome = match &cli.command {
        Command::Report(args) => args.run(),
        Command::Query(args) => args.run(),
        Command::Show(args) => args.run(),
        Command::Stats(args) => args.run(),
        Command::Convert(args) => args.run(),
        Command::Grains(args) => args.run(),
        Command::Equivalent(args) => args.run(),
        Command::Completions { shell } => completions(*shell),
    };
    outcome.unwrap_or_else(terminal::fail)
}

fn completions(shell: Shell) -> Outcome {
    // The generator panics if a write fails, so it is not given standard output.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "graintrace", &mut script);
    terminal::print(|out| out.write_all(&script))
}
