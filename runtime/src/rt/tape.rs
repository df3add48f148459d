//! A recording whose threads are all started by a controller.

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
    /// Opens a recording, with the main thread that is to run `body`.
    pub(crate) fn open(body: Body) -> (Self, Child) {
        let (collector, inbox) = crossbeam_channel::unbounded();
        let recording = Recording::open(collector);
        let context = Context::new(Arc::clone(&recording), "main".into(), Origin::Root);
        let main = Child::main(context, MAIN_STACK, body);
        (Self { recording, inbox }, main)
    }

    /// Whether a foreign thread has taken part.
    pub(crate) fn is_disturbed(&self) -> bool {
        self.recording.disturbed.load(Relaxed)
    }

    /// Stops recording, and merges what has been recorded.
    pub(crate) fn finish(self) -> Run {
        self.recording.close();
        collect::into_run(&self.inbox)
    }
}

impl Drop for Tape {
    fn drop(&mut self) {
        self.recording.close();
    }
}
