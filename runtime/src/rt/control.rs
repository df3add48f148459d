//! The seam through which a back end decides which thread runs.

use std::any::Any;
use std::io;
use std::num::NonZeroU64;
use std::panic::PanicHookInfo;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

use graintrace_analysis::{Mode, Wait};

use super::{Action, Child, Name, Site, ThreadNo, Touch, local};
use crate::thread::ThreadId;

/// Runs one thread of a recording. Each thread has its own.
pub(crate) trait Controller: Send + Sync {
    /// Returns when this thread is to take the step: with [`Turn::Go`] only while it is ready, and
    /// with [`Turn::TimedOut`] only if it has a deadline. It may unwind instead.
    fn before(&self, pending: &Pending<'_>) -> Turn;

    /// This thread has recorded an event. A final `Request` is the only event of the run that is
    /// not announced. The object is held, so this must not switch threads or call a primitive.
    fn logged(&self, action: Action, operand: u32, site: Site);

    /// Starts a thread or coroutine that calls [`Child::run`].
    fn spawn(&self, child: Child) -> io::Result<Option<JoinHandle<()>>>;

    /// This thread's OS thread is ending, and the user's thread-locals are destroyed.
    fn exit(&self);

    /// The time, as the program is to see it.
    fn now(&self) -> Instant;

    /// This thread is starting to panic. Returns whether the controller will do the reporting.
    fn panicking(&self, panic: &PanicHookInfo<'_>) -> bool;

    /// See [`panicked`].
    fn panicked(&self, payload: &(dyn Any + Send), id: Option<ThreadId>);

    /// See [`panic_is_taken`].
    fn panic_is_taken(&self, id: ThreadId);

    /// See [`panic_is_held`].
    fn panic_is_held(&self);

    /// Whether the panic that std knows of on this OS thread is this thread's.
    fn is_unwinding(&self) -> bool;

    /// See [`is_torn_down`].
    fn is_torn_down(&self) -> bool;
}

/// Stands for one object for the life of the process, through moves and across recordings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Serial(NonZeroU64);

impl Serial {
    /// Greater than every earlier one. No ordinary step meets this counter.
    pub(crate) fn next() -> Self {
        static ISSUED: AtomicU64 = AtomicU64::new(0);
        Self(NonZeroU64::MIN.saturating_add(ISSUED.fetch_add(2, Ordering::Relaxed)))
    }

    /// For an object that a thread in no recording has changed first.
    pub(super) fn next_stray() -> Self {
        Self(Self::next().0.saturating_add(1))
    }

    pub(crate) fn is_stray(self) -> bool {
        self.0.get().is_multiple_of(2)
    }
}

/// The step that a thread wants to take.
pub(crate) struct Pending<'a> {
    pub(crate) step: Step,
    pub(crate) object: Option<(Serial, Name)>,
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

/// Waits for this thread's turn to take the step, if it has a controller.
pub(super) fn ask(pending: &Pending<'_>) -> Option<Turn> {
    Some(local::controller()?.before(pending))
}

/// Tells the controller, if there is one, that a panic has ended this thread's closure, or one of
/// its last destructors. `id` is the thread's if a join can return the panic.
pub(crate) fn panicked(payload: &(dyn Any + Send), id: Option<ThreadId>) {
    if let Some(controller) = local::controller() {
        controller.panicked(payload, id);
    }
}

/// Tells the controller that this thread is handed the panic that ended the thread `id`.
pub(crate) fn panic_is_taken(id: ThreadId) {
    if let Some(controller) = local::controller() {
        controller.panic_is_taken(id);
    }
}

/// Tells the controller that the panic just caught will go on once some threads are joined.
pub(crate) fn panic_is_held() {
    if let Some(controller) = local::controller() {
        controller.panic_is_held();
    }
}

/// Whether this thread, and not merely another coroutine, is unwinding.
#[inline]
pub(crate) fn is_unwinding() -> bool {
    std::thread::panicking() && local::controller().is_none_or(|it| it.is_unwinding())
}

/// Whether an error must be kept from this thread. Its execution has failed, and a destructor that
/// unwrapped the error would abort the process.
pub(crate) fn is_spared_errors() -> bool {
    is_unwinding() && is_torn_down()
}

/// Whether this thread is only being run to its end, after its execution has failed. It then
/// poisons nothing, so that a `static` still works in the next execution.
pub(crate) fn is_torn_down() -> bool {
    local::controller().is_some_and(|controller| controller.is_torn_down())
}
