//! Records two real threads, and prints a reordering that happens-before cannot see.
//!
//! Each thread takes a lock, writes its job into a scratch cell and reads it back. The two
//! sections conflict, so trace equivalence says that they keep their order. But each write
//! travels with its only read, as a grain, and the grains can change places.

use std::sync::mpsc;

use graintrace::sync::Mutex;
use graintrace::{Run, Shared, record, thread};

fn main() {
    println!("\n{}", print_two_jobs().report());
}

fn print_two_jobs() -> Run {
    let printer = Mutex::named("printer", ());
    let scratch = Shared::named("scratch", "");
    let print = |job| {
        let _turn = printer.lock().unwrap();
        scratch.set(job);
        println!("printed the {}", scratch.get());
    };

    // std's channel is not recorded. It only makes this run, and so the report, always the same.
    let (first_done, first_is_done) = mpsc::channel();
    let ((), run) = record(|| {
        thread::scope(|s| {
            s.spawn(move || {
                print("invoice");
                first_done.send(()).unwrap();
            });
            s.spawn(move || {
                first_is_done.recv().unwrap();
                print("receipt");
            });
        });
    });
    run
}

#[test]
fn grains_find_what_trace_equivalence_cannot() {
    use graintrace::{Analysis, Level, Verdict};

    let run = print_two_jobs();
    let (analysis, report) = (Analysis::new(&run), run.report());
    assert_eq!(report.findings().len(), 2);
    for finding in report.findings() {
        let (a, b) = (finding.events()[0], finding.events()[1]);
        let verdicts = [Level::Trace, Level::Grain].map(|it| analysis.query(a, b, it).verdict());
        assert_eq!(verdicts, [Verdict::Ordered, Verdict::Concurrent]);
    }
    assert_eq!(report.to_string(), print_two_jobs().report().to_string());
}
