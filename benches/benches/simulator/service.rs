//! This checkout's command against another, on the async tests of `programs/service`.

use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Instant;

use crate::command::{COMMAND, geometric_mean, median, number, output, results};

const SEEDS: u32 = 9;
/// What a search for a bug gets.
const BUDGET: &str = "--seconds 5";

pub fn compare(other: &Path) {
    let folder = tempfile::tempdir().expect("a folder");
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let commands = [("other", other), ("this", &*COMMAND)];
    let run = |(name, program): (&str, &Path), package: &str, arguments: &str| {
        let mut command = Command::new(program);
        command
            .args(["test", "--locked"])
            .args(arguments.split(' '));
        command.current_dir(root.join(package));
        command.env("CARGO_TARGET_DIR", folder.path().join(name));
        command
    };
    let service = |command, arguments: &str| run(command, "programs/service", arguments);

    let [before, now] = commands.map(|command| {
        // What is done once for a toolchain is no part of a crate's build.
        output(run(command, "../examples/tickets", "--no-run"));
        let began = Instant::now();
        output(service(command, "--features fixed --no-run"));
        began.elapsed().as_secs_f64()
    });
    println!(
        "the first build: {before:.0} s and {now:.0} s, {:.2}x",
        now / before
    );

    println!("executions a second of each test that passes and has a choice, with default options");
    // A core each, at the same time, so that whatever else slows the machine slows both.
    let side_by_side = |arguments: &str| {
        let both = commands.map(|it| service(it, &format!("--test it --jobs 1 {arguments}")));
        thread::scope(|scope| {
            let runs = both.map(|it| scope.spawn(|| results(it)));
            runs.map(|it| it.join().expect("it answers"))
        })
    };
    let list = output(service(commands[0], "--features fixed --test it -- --list")).0;
    let mut ratios = Vec::new();
    for test in list.lines().filter_map(|it| it.strip_suffix(": test")) {
        let both = side_by_side(&format!("--features fixed --exact {test}"));
        let both = both.each_ref().map(|it| &it[test]);
        if both
            .iter()
            .all(|it| it["outcome"] == "passed" && number(it, "executions") > 1.0)
        {
            let [before, now] = both.map(|it| number(it, "executions") / number(it, "seconds"));
            println!("{test:44} {before:7.0} {now:7.0} {:5.2}x", now / before);
            ratios.push(now / before);
        }
    }
    println!(
        "geometric mean of {}: {:.2}x",
        ratios.len(),
        geometric_mean(&ratios)
    );

    let first = results(service(commands[0], &format!("{BUDGET} --test it bug")));
    let bugs = first.iter().filter(|it| it.1["outcome"] == "failed");
    let bugs = Vec::from_iter(bugs.map(|it| &**it.0));
    output(service(commands[1], "--test it --no-run"));
    println!("median milliseconds to each bug that the other finds, of {SEEDS} seeds");
    for bug in bugs {
        let search = |seed| side_by_side(&format!("{BUDGET} --seed {seed} --exact {bug}"));
        let runs = Vec::from_iter((0..SEEDS).map(search));
        let [before, now] =
            [0, 1].map(|at| median(runs.iter().map(|it| number(&it[at][bug], "seconds") * 1e3)));
        println!("{bug:44} {before:7.0} {now:7.0} {:5.2}x", before / now);
    }
}
