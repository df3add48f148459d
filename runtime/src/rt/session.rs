//! A recording that is kept in memory.

use std::marker::PhantomData;
use std::sync::Arc;

use crossbeam_channel::Receiver;
use graintrace_analysis::Run;

use super::recording::Origin;
use super::{Context, Controller, Message, Recording, local};
use crate::collect;

/// Records the thread that starts it, as `main`, until it is finished or dropped.
pub(crate) struct Session {
    recording: Arc<Recording>,
    inbox: Receiver<Message>,
    /// The thread's context in an enclosing recording, which it gets back afterwards.
    outer: Option<Context>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Session {
    pub(crate) fn start(controller: Option<Arc<dyn Controller>>) -> Self {
        let (collector, inbox) = crossbeam_channel::unbounded();
        let recording = Recording::open(collector);
        let mut context = Context::new(Arc::clone(&recording), "main".into(), Origin::Root);
        context.controller = controller;
        Self {
            recording,
            inbox,
            outer: local::swap(Some(context)),
            stays_on_its_thread: PhantomData,
        }
    }

    /// Stops recording, and merges what has been recorded.
    pub(crate) fn finish(self) -> Run {
        let inbox = self.inbox.clone();
        drop(self);
        collect::into_run(&inbox)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        drop(local::swap(self.outer.take()));
        self.recording.close();
    }
}
