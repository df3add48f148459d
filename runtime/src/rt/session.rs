//! Recordings whose main thread is the caller.

use std::marker::PhantomData;

use graintrace_analysis::Run;

use super::{Context, Tape, local};

/// Records the thread that starts it, as `main`, until it is finished or dropped.
pub(crate) struct Session {
    // Declared first: the thread ends before the recording closes.
    takeover: Takeover,
    tape: Tape,
}

/// Keeps the thread's context in an enclosing recording, and gives it back when dropped.
struct Takeover {
    outer: Option<Context>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Drop for Takeover {
    fn drop(&mut self) {
        drop(local::swap(self.outer.take()));
    }
}

impl Session {
    pub(crate) fn start() -> Self {
        let (tape, main) = Tape::new();
        let takeover = Takeover {
            outer: local::swap(Some(main)),
            stays_on_its_thread: PhantomData,
        };
        Self { takeover, tape }
    }

    /// Stops recording, and merges what has been recorded.
    pub(crate) fn finish(self) -> Run {
        drop(self.takeover);
        self.tape.finish()
    }
}

/// Records a future as `main`, whichever thread polls it.
pub(crate) struct TaskSession {
    /// The task's context between polls, and the polling thread's own during one.
    aside: Option<Context>,
    tape: Tape,
}

impl TaskSession {
    pub(crate) fn start() -> Self {
        let (tape, main) = Tape::new();
        let aside = Some(main);
        Self { aside, tape }
    }

    /// Runs one poll as the task.
    pub(crate) fn poll<R>(&mut self, f: impl FnOnce() -> R) -> R {
        struct SwapBack<'a>(&'a mut Option<Context>);
        impl Drop for SwapBack<'_> {
            fn drop(&mut self) {
                *self.0 = local::swap(self.0.take());
            }
        }
        self.aside = local::swap(self.aside.take());
        let _swap_back = SwapBack(&mut self.aside);
        f()
    }

    /// Stops recording, and merges what has been recorded.
    pub(crate) fn finish(&mut self) -> Run {
        self.aside = None;
        self.tape.finish()
    }
}
