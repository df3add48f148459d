//! A recording that is kept in memory.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::Receiver;
use graintrace_analysis::Run;

use super::recording::Origin;
use super::thread::Body;
use super::{Child, Context, Message, Recording};
use crate::collect;

/// The main thread gets more stack than a process's usually has.
const MAIN_STACK: usize = 16 << 20;

/// Records until it is finished or dropped, which any thread may do.
pub(crate) struct Tape {
    recording: Arc<Recording>,
    inbox: Receiver<Message>,
}

impl Tape {
    /// Opens a recording, with the context of its main thread.
    pub(super) fn new() -> (Self, Context) {
        let (collector, inbox) = crossbeam_channel::unbounded();
        let recording = Recording::open(collector);
        let main = Context::new(Arc::clone(&recording), "main".into(), Origin::Root);
        (Self { recording, inbox }, main)
    }

    /// Opens a recording, with the main thread that a controller is to start on `body`.
    pub(crate) fn open(body: Body) -> (Self, Child) {
        let (tape, main) = Self::new();
        (tape, Child::main(main, MAIN_STACK, body))
    }

    /// Whether a foreign thread has taken part.
    pub(crate) fn is_disturbed(&self) -> bool {
        self.recording.disturbed.load(Relaxed)
    }

    /// Stops recording, and merges what has been recorded.
    pub(crate) fn finish(&self) -> Run {
        self.recording.close();
        collect::into_run(&self.inbox)
    }
}

impl Drop for Tape {
    fn drop(&mut self) {
        self.recording.close();
    }
}
