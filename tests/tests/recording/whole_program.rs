//! `GRAINTRACE_OUT`, on programs that call nothing else.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use graintrace::{Finding, Kind, Run, Shared};
use graintrace_tests::recording::accesses;
use tempfile::tempdir;

const PROGRAM: &str = env!("CARGO_BIN_EXE_recorded_program");
const TWO_THREADS: [&str; 2] = ["main write x", "main.1 rmw x"];

fn command(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(PROGRAM);
    command.arg(program).env("GRAINTRACE_OUT", folder);
    command
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

fn only_run(folder: &Path) -> Run {
    let [file] = &files(folder)[..] else {
        panic!("expected one file: {:?}", files(folder));
    };
    assert_eq!(file.extension().unwrap(), "trace");
    Run::load(file).unwrap()
}

/// Runs the program, and checks that it left one whole file.
fn recorded(program: &str) -> (Output, Run) {
    let root = tempdir().unwrap();
    let folder = root.path().join("not/there/yet");
    let output = command(program, &folder).output().unwrap();
    let run = only_run(&folder);
    assert_eq!(run.warnings(), [""; 0]);
    (output, run)
}

fn assert_unharmed_with_one_warning(output: &Output) {
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{output:?}");
    assert_eq!(output.stdout, b"done\n");
    assert_eq!(errors.lines().count(), 1, "{errors}");
    assert!(errors.starts_with("warning: graintrace cannot write a trace in"));
}

#[test]
fn a_program_is_recorded_however_it_ends() {
    for (program, status) in [("returns", 0), ("exits", 3), ("panics", 101)] {
        let (output, run) = recorded(program);
        assert_eq!(output.status.code(), Some(status));
        assert_eq!(output.stderr.is_empty(), program != "panics");
        assert_eq!(accesses(&run, "x")[..2], TWO_THREADS);
        assert!(run.threads().all(|thread| !run.is_foreign(thread)));
    }
}

#[test]
fn threads_may_still_be_running_at_exit() {
    let (output, run) = recorded("busy");
    assert!(output.status.success());
    let accesses = accesses(&run, "x");
    let last_read = accesses.iter().rposition(|it| it == "main read x").unwrap();
    let updates = accesses[..last_read].iter().filter(|it| it.contains("rmw"));
    assert!(updates.count() >= 20_000);
}

#[test]
#[cfg(target_env = "gnu")] // Elsewhere the main thread's destructors may not run.
fn the_main_threads_destructors_are_recorded() {
    let (_, run) = recorded("destructors");
    assert_eq!(accesses(&run, "x")[2..], ["main read x"]);
}

#[test]
fn threads_from_elsewhere_are_foreign() {
    let (_, run) = recorded("foreign");
    assert_eq!(accesses(&run, "x"), ["foreign write x", "foreign.1 rmw x"]);
    let foreign: Vec<_> = run.threads().map(|id| run.is_foreign(id)).collect();
    assert_eq!(foreign, [true, false]);
}

#[test]
fn nothing_recorded_leaves_no_file() {
    let folder = tempdir().unwrap();
    let output = command("nothing", folder.path()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    assert!(files(folder.path()).is_empty());
}

#[test]
fn a_relative_folder_is_fixed_at_the_start() {
    let root = tempdir().unwrap();
    let start = root.path().join("start");
    std::fs::create_dir(&start).unwrap();
    let mut command = command("moves", "out".as_ref());
    command.current_dir(&start).output().unwrap();
    assert_eq!(accesses(&only_run(&start.join("out")), "x"), TWO_THREADS);
}

#[test]
fn a_program_that_hangs_and_is_killed_leaves_its_deadlock() {
    let folder = tempdir().unwrap();
    let mut child = command("deadlocks", folder.path()).spawn().unwrap();
    let is_deadlock = |finding: &Finding| finding.kind() == Kind::Deadlock;
    let has_deadlock = |run: Run| run.report().findings().iter().any(is_deadlock);
    let is_written = |file| Run::load(file).is_ok_and(has_deadlock);
    let was_written = (0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        files(folder.path()).into_iter().any(is_written)
    });
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(was_written);
    assert_eq!(only_run(folder.path()).warnings().len(), 1);
}

#[test]
fn memory_does_not_grow_with_events_objects_or_threads() {
    let (output, run) = recorded("churns");
    let peak: usize = str::from_utf8(&output.stdout)
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    assert!(run.len() > 600_000 && run.variables().len() > 150_000);
    assert!(peak < 6 << 20, "{peak} bytes");
}

#[test]
fn an_unwritable_folder_gives_one_warning() {
    let root = tempdir().unwrap();
    let file = root.path().join("a file");
    std::fs::write(&file, "kept").unwrap();
    for program in ["returns", "long"] {
        assert_unharmed_with_one_warning(&command(program, &file).output().unwrap());
    }
    assert_eq!(std::fs::read(&file).unwrap(), b"kept");
}

#[test]
#[cfg(unix)]
fn running_out_of_room_gives_one_warning_and_keeps_the_start() {
    let folder = tempdir().unwrap();
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -f 300 && exec \"$0\" long", PROGRAM]);
    let output = shell.env("GRAINTRACE_OUT", folder.path()).output().unwrap();
    assert_unharmed_with_one_warning(&output);
    let run = only_run(folder.path());
    assert!((1..300_000).contains(&run.len()));
    assert_eq!(run.warnings().len(), 1);
}

#[test]
fn a_test_that_records_nothing_itself() {
    let x = Shared::named("x", 0);
    x.set(1);
    assert_eq!(x.get(), 1);
}

/// As cargo-nextest does it: list the tests, then run each in a process of its own.
#[test]
fn each_test_process_gets_a_file_and_listing_gets_none() {
    let folder = tempdir().unwrap();
    let start = |arguments: [&str; 2]| {
        let mut harness = Command::new(std::env::current_exe().unwrap());
        harness.args(arguments).env("GRAINTRACE_OUT", folder.path());
        harness.stdout(Stdio::null()).spawn().unwrap()
    };
    assert!(
        start(["--list", "--format=terse"])
            .wait()
            .unwrap()
            .success()
    );
    assert!(files(folder.path()).is_empty());
    let test = "whole_program::a_test_that_records_nothing_itself";
    for mut process in [(); 4].map(|()| start(["--exact", test])) {
        assert!(process.wait().unwrap().success());
    }
    let files = files(folder.path());
    let lengths: Vec<_> = files
        .iter()
        .map(|it| Run::load(it).unwrap().len())
        .collect();
    assert_eq!(lengths, [2; 4]);
}
