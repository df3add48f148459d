//! Whole-process time and memory of the `graintrace` command, in units of `md5sum` over a
//! generated STD file of 10 million events.

mod recorded;
mod shapes;

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use shapes::{AWKWARD, STANDARD, Shape};
use wait4::Wait4;

const EVENTS: u64 = 10_000_000;
const RUNS: usize = 5;
const CELLS: u64 = 100_000;
const DOCUMENTS: u64 = 100_000;

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    bytes: f64,
}

/// The cheapest of several runs. Long and short inputs get as many, or their ratio would be biased.
fn measure(command: &mut Command) -> io::Result<Cost> {
    let mut best = Cost {
        seconds: f64::MAX,
        bytes: f64::MAX,
    };
    for _ in 0..RUNS {
        let start = Instant::now();
        let usage = command.stdout(Stdio::null()).spawn()?.wait4()?;
        // Status 1 is a report with an error in it.
        if !matches!(usage.status.code(), Some(0 | 1)) {
            return Err(io::Error::other(format!(
                "{command:?} ended with {}",
                usage.status
            )));
        }
        best.seconds = best.seconds.min(start.elapsed().as_secs_f64());
        best.bytes = best.bytes.min(usage.rusage.maxrss as f64);
    }
    Ok(best)
}

struct Bench {
    command: PathBuf,
    file: PathBuf,
}

impl Bench {
    fn run(&self, verb: &str, file: &Path, rest: &[&str]) -> io::Result<Cost> {
        measure(Command::new(&self.command).arg(verb).arg(file).args(rest))
    }

    /// The costs of the query, the race report and the full report.
    fn shape(&self, shape: Shape, events: u64) -> io::Result<[Cost; 3]> {
        shape.write(&self.file, events)?;
        self.costs(&self.file, events)
    }

    fn array(&self, cells: u64) -> io::Result<[Cost; 3]> {
        shapes::write_array(&self.file, cells)?;
        self.costs(&self.file, 2 * cells)
    }

    /// Also returns the number of events, which varies with the schedule.
    fn recorded(&self, scratch: &Path, documents: u64) -> io::Result<([Cost; 3], u64)> {
        let recorder = self.command.with_file_name("cargo-graintrace");
        let (file, events) = recorded::index(&recorder, scratch, documents)?;
        Ok((self.costs(&file, events)?, events))
    }

    fn costs(&self, file: &Path, events: u64) -> io::Result<[Cost; 3]> {
        Ok([
            self.run("query", file, &["1", &events.to_string()])?,
            self.run("report", file, &["--kind", "race"])?,
            self.run("report", file, &[])?,
        ])
    }
}

fn print_scaling(name: &str, events: u64, [small, large]: [[Cost; 3]; 2], unit: f64) {
    print!("| {name} | {events} |");
    for (small, large) in small.into_iter().zip(large) {
        let (time, memory) = (large.seconds / small.seconds, large.bytes / small.bytes);
        print!(" {:.1} ({time:.1}x, {memory:.1}x) |", large.seconds / unit);
    }
    println!();
}

fn main() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let bench = Bench {
        command: graintrace_benches::build_command("graintrace")?,
        file: folder.path().join("run.std"),
    };
    let small = bench.shape(STANDARD, EVENTS / 10)?;
    let large = bench.shape(STANDARD, EVENTS)?;
    let unit = measure(Command::new("md5sum").arg(&bench.file))?.seconds;
    println!(
        "One unit is {unit:.3} s, for {} MB.\n",
        bench.file.metadata()?.len() / 1_000_000
    );

    println!("| command | units | bytes an event |\n|---|---|---|");
    for (name, cost) in ["query", "report --kind race", "report"]
        .into_iter()
        .zip(large)
    {
        println!(
            "| `{name}` | {:.1} | {:.0} |",
            cost.seconds / unit,
            cost.bytes / EVENTS as f64
        );
    }
    if let Some(traces) = std::env::var_os("GRAINTRACE_TRACES") {
        let cost = bench.run(
            "report",
            &Path::new(&traces).join("java-races/jigsaw_orig"),
            &["--kind", "race"],
        )?;
        println!(
            "\n`report --kind race` on jigsaw_orig: {:.1} units, {:.0} MB.",
            cost.seconds / unit,
            cost.bytes / 1e6
        );
    }

    println!("\nUnits, and in brackets time and memory against a tenth of the events:\n");
    println!(
        "| shape | events | `query` | `report --kind race` | `report` |\n|---|---|---|---|---|"
    );
    print_scaling(STANDARD.name, EVENTS, [small, large], unit);
    for (shape, events) in AWKWARD {
        print_scaling(
            shape.name,
            events,
            [
                bench.shape(shape, events / 10)?,
                bench.shape(shape, events)?,
            ],
            unit,
        );
    }
    let costs = [bench.array(CELLS / 10)?, bench.array(CELLS)?];
    print_scaling("a race on each cell of an array", 2 * CELLS, costs, unit);
    let (small, _) = bench.recorded(folder.path(), DOCUMENTS / 10)?;
    let (large, events) = bench.recorded(folder.path(), DOCUMENTS)?;
    print_scaling("a recorded program", events, [small, large], unit);
    Ok(())
}
