//! The execution's memory, and the steps on a futex's queue as accesses to it.

use std::sync::atomic::Ordering::Relaxed;

use super::State;
use crate::ids::ObjectId;
use crate::memory::{At, Memory, Model};
use crate::operation::{Effect, Kind};

impl State {
    /// The memory, which has a log whenever the steps of a weak execution are logged.
    #[inline]
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Whether the host must empty its shadow cells before it runs this execution.
    pub fn have_epochs_wrapped(&self) -> bool {
        self.have_epochs_wrapped
    }

    pub(super) fn reset_memory(&mut self) {
        self.have_epochs_wrapped = self.memory.reset(self.rules.model);
        self.spurious.clear();
        if self.log.is_on && self.rules.model == Model::Weak {
            self.memory.keep_log();
        }
    }

    /// The step that was just granted.
    #[inline(always)]
    pub(crate) fn at(&self, newest: bool) -> At {
        At {
            task: self.current(),
            site: self.tasks[self.current().index()].operation.site,
            step: self.steps,
            now: self.now(),
            newest,
        }
    }

    /// The kernel looks at a futex's newest value. As in the log, a change to the queue rewrites
    /// that value, which gives the change a place in modification order.
    #[inline]
    pub(super) fn complete_on_queue(&mut self, object: ObjectId, effect: Effect) {
        let task = &self.tasks[self.current().index()];
        let is_on_queue = match task.operation.kind {
            Kind::Enqueue | Kind::Wake => true,
            Kind::Wait => task.is_due,
            _ => false,
        };
        if is_on_queue && self.rules.model == Model::Weak && self.memory.latest(object).is_some() {
            self.rewrite_futex(object, effect);
        }
    }

    #[inline(never)]
    fn rewrite_futex(&mut self, object: ObjectId, effect: Effect) {
        let rewrite = |value| (effect != Effect::Read).then_some(value);
        let at = self.at(true);
        self.memory.update(at, object, [Relaxed; 2], rewrite, |_| 0);
    }
}
