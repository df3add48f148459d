//! The panics of an execution, and which of them fail it.
//!
//! As in std, a panic that ends a spawned thread is the business of whoever joins that thread. It
//! fails the execution if nobody takes it, or if the joiner panics in turn.

use std::any::Any;

use super::failure::Fault;
use super::world::World;
use crate::thread::ThreadId;

/// A panic, as it began.
#[derive(Clone)]
pub(super) struct Panic {
    pub(super) thread: usize,
    pub(super) message: String,
    /// A scope has caught it, and passes it on after the joins.
    pub(super) is_held: bool,
    pub(super) location: Option<String>,
    /// How many steps, and how many events, came before.
    pub(super) steps: usize,
    pub(super) events: usize,
}

impl Panic {
    pub(super) fn new(
        world: &World,
        thread: usize,
        payload: &dyn Any,
        location: Option<String>,
    ) -> Self {
        let text = (payload.downcast_ref::<&str>().copied())
            .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        Panic {
            thread,
            message: text.unwrap_or("(the payload is not a string)").to_owned(),
            is_held: false,
            location,
            steps: world.steps.len(),
            events: world.events.len(),
        }
    }
}

/// A panic that has ended a spawned thread.
pub(super) struct Ending {
    pub(super) panic: Panic,
    id: ThreadId,
    /// The thread whose join has returned it.
    taker: Option<usize>,
    /// The taker has gone on to other things.
    is_handled: bool,
}

impl World {
    /// A panic has ended the thread's closure. With an `id`, a join can return it.
    pub(super) fn panicked(&mut self, thread: usize, payload: &dyn Any, id: Option<ThreadId>) {
        (
            self.threads[thread].is_unwinding,
            self.threads[thread].has_panicked,
        ) = (false, true);
        // A payload can also be thrown without the hook's hearing of it.
        let unheard = Panic::new(self, thread, payload, None);
        let heard = self.threads[thread].panic.take();
        let panic = (heard.filter(|it| it.message == unheard.message)).unwrap_or(unheard);
        // A failed assertion is never meant, even if the result of the join is thrown away.
        let is_final = panic.message.starts_with("assertion ") || self.has_failed();
        if let Some(id) = id.filter(|_| !is_final) {
            return self.endings.push(Ending {
                panic,
                id,
                taker: None,
                is_handled: false,
            });
        }
        self.threads[thread].panic = Some(panic);
        self.fail(Fault::Panic(thread));
        self.freeze();
    }

    /// A join by `taker` returns the panic that ended the thread `id`.
    pub(super) fn take_panic(&mut self, taker: usize, id: ThreadId) {
        if let Some(ending) = self.endings.iter_mut().find(|it| it.id == id) {
            ending.taker = Some(taker);
        }
    }

    /// The thread has reached a step and is not unwinding, so it has dealt with its panics.
    pub(super) fn goes_on(&mut self, thread: usize, is_join: bool) {
        (self.threads[thread].panic).take_if(|panic| !(panic.is_held && is_join));
        // Several threads may be joined before any result is looked at.
        if !is_join && !self.threads[thread].has_panicked {
            self.handle_panics_taken_by(thread);
        }
    }

    fn handle_panics_taken_by(&mut self, taker: usize) {
        for at in 0..self.endings.len() {
            let ending = &mut self.endings[at];
            if ending.taker == Some(taker) && !std::mem::replace(&mut ending.is_handled, true) {
                self.handle_panics_taken_by(self.endings[at].panic.thread);
            }
        }
    }

    /// Whether this coroutine is among those that are unwinding, given that some are.
    pub(super) fn is_unwinding(&self, thread: usize) -> bool {
        let own = &self.threads[thread];
        own.is_unwinding
            || own.panic.as_ref().is_some_and(|panic| !panic.is_held)
            || !self.threads.iter().any(|other| other.is_unwinding)
    }

    /// A thread whose panic no join has returned.
    pub(super) fn untaken_panic(&self) -> Option<usize> {
        let ending = self.endings.iter().find(|it| it.taker.is_none())?;
        Some(ending.panic.thread)
    }

    /// The panic that the fault is, or that a blocked thread is still unwinding from.
    pub(super) fn open_panic(&self, fault: &Fault) -> Option<&Panic> {
        let is_open = |&thread: &usize| {
            self.request(thread).is_some() || matches!(fault, &Fault::Panic(it) if it == thread)
        };
        let threads = (0..self.threads.len()).filter(is_open);
        earliest(threads.filter_map(|thread| self.threads[thread].panic.as_ref()))
    }

    /// The first panic that may have led to the fault.
    pub(super) fn cause(&self, fault: &Fault) -> Option<&Panic> {
        let endings = self.endings.iter().filter(|it| self.is_unhandled(it));
        earliest((endings.map(|it| &it.panic)).chain(self.open_panic(fault)))
    }

    pub(super) fn is_unhandled(&self, ending: &Ending) -> bool {
        let has_panicked =
            |it: usize| self.threads[it].panic.is_some() || self.threads[it].has_panicked;
        !ending.is_handled && ending.taker.is_none_or(has_panicked)
    }
}

fn earliest<'a>(panics: impl Iterator<Item = &'a Panic>) -> Option<&'a Panic> {
    panics.min_by_key(|panic| (panic.steps, panic.events))
}
