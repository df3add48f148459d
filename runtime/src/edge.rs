//! Ordering that the program declares.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use crate::rt::{self, Name};

/// Declares ordering that the recorder cannot see, as through a socket or another crate's lock.
///
/// Call [`send`](Self::send) just before the real hand-over and [`recv`](Self::recv) just after
/// it. Each `recv` then follows every `send` that came before it. An edge neither blocks nor
/// synchronises anything itself, and one that is not true hides findings.
///
/// ```
/// use graintrace::{Edge, Shared, record, thread};
///
/// let ((), run) = record(|| {
///     let (reply, sent) = (Shared::named("reply", 0), Edge::new());
///     let (tx, rx) = std::sync::mpsc::channel(); // Not tracked.
///     thread::scope(|s| {
///         s.spawn(|| {
///             reply.set(42);
///             sent.send();
///             tx.send(()).unwrap();
///         });
///         rx.recv().unwrap();
///         sent.recv();
///         assert_eq!(reply.get(), 42);
///     });
/// });
/// assert!(run.report().findings().is_empty());
/// ```
pub struct Edge(rt::Edge);

impl Edge {
    /// An edge that reports name after this source line.
    #[track_caller]
    pub const fn new() -> Self {
        Self(rt::Edge::new(Name::here()))
    }

    /// An edge that reports call `name`.
    pub const fn named(name: &'static str) -> Self {
        Self(rt::Edge::new(Name::given(name)))
    }

    /// What this thread has done so far precedes every later `recv`.
    #[inline]
    #[track_caller]
    pub fn send(&self) {
        self.0.send(Location::caller());
    }

    /// What this thread does next follows every earlier `send`.
    #[inline]
    #[track_caller]
    pub fn recv(&self) {
        self.0.recv(Location::caller());
    }
}

impl Default for Edge {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Edge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Edge").finish_non_exhaustive()
    }
}

impl UnwindSafe for Edge {}
impl RefUnwindSafe for Edge {}
