//! What only a loom model does.

use graintrace::loom::{Builder, model};
use graintrace::sync::Mutex;
use graintrace::sync::atomic::{AtomicU32, Ordering::SeqCst};
use graintrace::{Op, Run, Stop, thread};
use graintrace_tests::bugs;

use crate::{Backend, assert_says, message_of};

/// Each thread writes and reads back a variable that the other also uses.
fn write_then_read() {
    let scratch = AtomicU32::named("scratch", 0);
    let work = || {
        scratch.store(1, SeqCst);
        scratch.load(SeqCst);
    };
    thread::scope(|s| {
        s.spawn(work);
        s.spawn(work);
    });
}

#[test]
fn executions_are_counted_by_class() {
    let exploration = model(write_then_read);
    // Two orders of the writes, each with the first thread's read before or after the second.
    assert_eq!(
        (
            exploration.trace_classes(),
            exploration.reads_from_classes()
        ),
        (4, 3)
    );
    assert!(exploration.executions() >= 6);
}

#[test]
fn a_reordering_says_whether_loom_ran_it() {
    let report = model(write_then_read).report();
    assert_says(
        &report.to_string(),
        &["loom also ran these the other way round"],
    );
    let report = Builder::new().executions(1).check(write_then_read).report();
    assert_eq!(report.findings()[0].seen_reversed(), Some(false));
}

#[test]
fn a_preemption_bound_makes_the_model_incomplete() {
    let exploration = Builder::new()
        .preemption_bound(0)
        .check(|| bugs::load_then_store(false));
    assert_eq!(exploration.stop(), Stop::Preemptions);
    assert_says(&exploration.to_string(), &["incomplete"]);
    let bounded = crate::loom_builder().preemption_bound(2);
    assert_says(
        &message_of(|| bounded.check(|| bugs::load_then_store(false))),
        &["uncounted"],
    );
}

#[test]
fn a_failed_execution_is_saved_as_a_trace() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Builder::new().trace_folder(folder.path().join("new"));
    let message = message_of(|| builder.check(|| bugs::opposite_nesting(false)));
    let run = Run::load(message.rsplit_once("is saved as ").unwrap().1).unwrap();
    let requests = run
        .events()
        .iter()
        .filter(|it| matches!(it.op, Op::Request(..)));
    assert_eq!(requests.count(), 2);
    assert!(run.report().has_errors());

    std::fs::write(folder.path().join("file"), "").unwrap();
    let builder = Builder::new().trace_folder(folder.path().join("file"));
    let message = message_of(|| builder.check(|| bugs::opposite_nesting(false)));
    assert_says(&message, &["deadlock", "could not be saved"]);
}

#[test]
fn five_threads_fit_and_a_sixth_is_explained() {
    let spawn = |count| move || thread::scope(|s| (0..count).for_each(|_| drop(s.spawn(|| ()))));
    assert!(model(spawn(4)).is_complete());
    assert_says(
        &Backend::Loom.failure(spawn(9)),
        &["too many threads", "`graintrace::check`"],
    );
}

#[test]
fn a_foreign_thread_is_explained() {
    for is_touched_first in [false, true] {
        let message = Backend::Loom.failure(move || {
            let count = Mutex::new(0);
            if is_touched_first {
                *count.lock().unwrap() += 1;
            }
            std::thread::scope(|s| drop(s.spawn(|| *count.lock().unwrap() += 1)));
            *count.lock().unwrap() += 1;
        });
        assert_says(&message, &["foreign thread", "`graintrace::thread`"]);
    }
}

#[test]
fn a_static_that_carries_state_is_explained_even_if_nothing_fails() {
    static CALLS: AtomicU32 = AtomicU32::named("calls", 0);
    let message = Backend::Loom.failure(|| {
        CALLS.fetch_add(1, SeqCst);
        write_then_read();
    });
    println!("{message}");
    assert_says(&message, &["`calls`", "`static`", "inside the closure"]);
}
