//! What recording and analysis add to a loom execution.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The best of this many timings counts. The two sides take turns, so that they share any noise.
const ROUNDS: usize = 5;

/// A small model is run again and again for at least this long.
const LEAST: Duration = Duration::from_millis(300);

/// So many threads each take one mutex so many times.
macro_rules! model {
    ($library:ident, $threads:expr, $sections:expr) => {{
        let count = std::sync::Arc::new($library::sync::Mutex::new(0));
        let spawn = |_| {
            let count = std::sync::Arc::clone(&count);
            $library::thread::spawn(move || {
                (0..$sections).for_each(|_| *count.lock().unwrap() += 1)
            })
        };
        for thread in Vec::from_iter((0..$threads).map(spawn)) {
            thread.join().unwrap();
        }
        assert_eq!(*count.lock().unwrap(), $threads * $sections);
    }};
}

fn plain(threads: usize, sections: usize) -> usize {
    static EXECUTIONS: AtomicUsize = AtomicUsize::new(0);
    loom::model(move || {
        EXECUTIONS.fetch_add(1, Relaxed);
        model!(loom, threads, sections);
    });
    EXECUTIONS.swap(0, Relaxed)
}

fn recorded(threads: usize, sections: usize) -> usize {
    let exploration = graintrace::loom::model(move || model!(graintrace, threads, sections));
    assert!(!exploration.report().has_errors());
    exploration.executions()
}

/// The number of executions, and the time for each.
fn time(model: impl Fn() -> usize) -> (usize, Duration) {
    let (start, mut rounds) = (Instant::now(), 1);
    let executions = model();
    while start.elapsed() < LEAST {
        model();
        rounds += 1;
    }
    (executions, start.elapsed() / (executions * rounds) as u32)
}

fn main() {
    println!("Threads that take one mutex; graintrace's time includes `report()`.\n");
    println!(
        "| threads x sections | loom: executions | each | graintrace: executions | each | ratio for each | ratio in all |"
    );
    println!("|---|---|---|---|---|---|---|");
    for (threads, sections) in [(2, 2), (2, 4), (2, 6), (3, 2)] {
        let round = |_| {
            (
                time(|| plain(threads, sections)),
                time(|| recorded(threads, sections)),
            )
        };
        let (theirs, ours): (Vec<_>, Vec<_>) = (0..ROUNDS).map(round).unzip();
        let best = |timings: Vec<_>| timings.into_iter().min().expect("there are rounds");
        let ((their_count, their_time), (our_count, our_time)) = (best(theirs), best(ours));
        let ratio = Duration::div_duration_f64(our_time, their_time);
        println!(
            "| {threads} x {sections} | {their_count} | {their_time:.1?} | {our_count} | {our_time:.1?} | {ratio:.2}x | {:.2}x |",
            ratio * our_count as f64 / their_count as f64
        );
    }
}
