//! What the stories share.

use std::panic::{self, UnwindSafe};
use std::sync::mpsc;

use graintrace::{Exploration, Finding, Report, Severity, thread};

/// Runs each job on a thread of that name, and lets it start only when the one before is done.
///
/// This is the lucky schedule, in which a buggy program passes. The turns are handed on through
/// std's own channels, which the recorder does not see, so to graintrace the threads are free to
/// overlap.
#[track_caller]
pub fn take_turns(jobs: &[(&str, &(dyn Fn() + Sync))]) {
    thread::scope(|scope| {
        for &(name, job) in jobs {
            let (running, done) = mpsc::channel::<()>();
            let turn = move || {
                job();
                drop(running);
            };
            let builder = thread::Builder::new().name(name.to_owned());
            builder.spawn_scoped(scope, turn).expect("a thread starts");
            // Nothing is sent: this returns when `running` is dropped, even by a panic.
            let _ = done.recv();
        }
    });
}

/// The errors and warnings, without the notes.
pub fn problems(report: &Report) -> Vec<&Finding> {
    let findings = report.findings().iter();
    findings
        .filter(|finding| finding.severity() > Severity::Note)
        .collect()
}

/// The message that an exploration panics with, which is kept off standard error.
pub fn failure_of(explore: impl FnOnce() -> Exploration + UnwindSafe) -> String {
    static HUSH: std::sync::Once = std::sync::Once::new();
    thread_local! {
        static IS_EXPECTED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
    }
    HUSH.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_EXPECTED.get() {
                print(info);
            }
        }));
    });
    IS_EXPECTED.set(true);
    let outcome = panic::catch_unwind(explore);
    IS_EXPECTED.set(false);
    let payload = outcome.expect_err("some schedule fails");
    *payload.downcast().expect("the message is text")
}
