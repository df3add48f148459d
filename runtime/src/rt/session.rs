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

/// Records a future as `main`, whichever thread polls it.
pub(crate) struct TaskSession {
    recording: Arc<Recording>,
    inbox: Receiver<Message>,
    /// The task's context between polls, and the polling thread's own during one.
    aside: Option<Context>,
}

impl TaskSession {
    pub(crate) fn start() -> Self {
        let (collector, inbox) = crossbeam_channel::unbounded();
        let recording = Recording::open(collector);
        let context = Context::new(Arc::clone(&recording), "main".into(), Origin::Root);
        Self {
            recording,
            inbox,
            aside: Some(context),
        }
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
        self.recording.close();
        collect::into_run(&self.inbox)
    }
}
