//! Recording one run.

use std::panic::Location;

use graintrace_analysis::Run;

use crate::rt::{self, Session};

/// Runs `f` on real threads, and returns its result with what it did to tracked objects.
///
/// The calling thread is `main` in the run. Threads that it starts through [`thread`](crate::thread)
/// are recorded until `f` returns; any that are still running then carry on unrecorded. A panic in
/// `f` reaches the caller. Recordings in parallel tests, and nested ones, stay apart.
///
/// ```
/// use graintrace::{Shared, record, thread};
///
/// let (total, run) = record(|| {
///     let total = Shared::named("total", 0);
///     thread::scope(|s| {
///         s.spawn(|| total.update(|n| *n += 1));
///     });
///     total.get()
/// });
/// assert_eq!(total, 1);
/// assert_eq!(run.threads().len(), 2);
/// ```
pub fn record<R>(f: impl FnOnce() -> R) -> (R, Run) {
    let session = Session::start();
    let result = f();
    (result, session.finish())
}

/// Names this point of this thread, so that a run can be asked what may come before it.
///
/// A mark orders nothing, and does nothing outside a recording.
#[inline]
#[track_caller]
pub fn mark(label: &'static str) {
    rt::mark(Location::caller(), label);
}
