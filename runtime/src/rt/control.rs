//! The seam through which a back end decides which thread runs.

use std::io;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use graintrace_analysis::{Mode, Wait};

use super::{Action, Child, Site, ThreadNo, Touch};

/// Runs one thread of a recording. Each thread has its own.
pub(crate) trait Controller: Send + Sync {
    /// Returns when this thread is to take the step: with [`Turn::Go`] only while it is ready, and
    /// with [`Turn::TimedOut`] only if it has a deadline. It may unwind instead.
    fn before(&self, pending: &Pending<'_>) -> Turn;

    /// The step that `before` allowed is over, or is unwinding. Steps nest inside the closures of
    /// `Shared`.
    fn after(&self, pending: &Pending<'_>);

    /// This thread has recorded an event. A final `Request` is the only event of the run that is
    /// not announced. The object is held, so this must not switch threads or call a primitive.
    fn logged(&self, action: Action, site: Site);

    /// Starts a thread or coroutine that calls [`Child::run`].
    fn spawn(&self, child: Child) -> io::Result<Option<JoinHandle<()>>>;

    /// This thread's OS thread is ending, and the user's thread-locals are destroyed.
    fn exit(&self);

    /// The time, as the program is to see it.
    fn now(&self) -> Instant;
}

/// Stands for one object for the life of the process, through moves and across recordings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Serial(NonZeroU64);

impl Serial {
    /// Only threads under a controller ask for one, so no ordinary step meets this counter.
    pub(super) fn next() -> Self {
        static ISSUED: AtomicU64 = AtomicU64::new(0);
        Self(NonZeroU64::MIN.saturating_add(ISSUED.fetch_add(1, Ordering::Relaxed)))
    }
}

/// The step that a thread wants to take.
pub(crate) struct Pending<'a> {
    pub(crate) step: Step,
    pub(crate) object: Option<Serial>,
    pub(crate) site: Site,
    /// When the thread would give up waiting.
    pub(crate) deadline: Option<Instant>,
    /// Whether the step can be taken now. Any thread may call it while this one is suspended.
    pub(crate) ready: &'a dyn Fn() -> bool,
}

/// The kinds of scheduling point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    /// What the thread means to do; the event may be less, as when a `compare_exchange` fails.
    Access(Touch),
    /// Ready if it would succeed, whoever else is waiting. A try may be granted regardless.
    Acquire(Mode, Wait),
    Release(Mode),
    /// The object is inside another thread's closure. The real step comes next.
    Busy,
    /// Always claims to be ready: the controller knows when that thread has ended.
    Join(ThreadNo),
    Yield,
    /// Never ready: it ends by timing out.
    Sleep,
}

/// How a wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Go,
    TimedOut,
}

/// A step that the controller has allowed. Dropping it ends the step.
pub(super) struct Granted {
    controller: Arc<dyn Controller>,
    step: Step,
    object: Option<Serial>,
    site: Site,
    pub(super) turn: Turn,
}

impl Granted {
    pub(super) fn ask(controller: Arc<dyn Controller>, pending: &Pending<'_>) -> Self {
        Self {
            turn: controller.before(pending),
            controller,
            step: pending.step,
            object: pending.object,
            site: pending.site,
        }
    }
}

impl Drop for Granted {
    fn drop(&mut self) {
        self.controller.after(&Pending {
            step: self.step,
            object: self.object,
            site: self.site,
            deadline: None,
            ready: &|| true,
        });
    }
}
