//! The memory model: RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, PLDI 2017) with C++20's release
//! sequences, one step at a time.
//!
//! A host calls [`Memory`] as it performs each step. Where the model allows several results, a
//! callback picks one, and pick 0 is always the sequentially consistent result.
//!
//! | axiom | kept by |
//! |---|---|
//! | happens-before | a vector clock for each task and each store (`clock`, `task`) |
//! | coherence and atomicity | each location's stores in modification order (`history`) |
//! | one order of `SeqCst` events | a graph of the recent ones, kept free of cycles (`seq_cst`, `edges`) |
//! | no values out of thin air | a load reads only stores that were already performed |
//!
//! Every bound in these files takes results away and adds none, so nothing forbidden is ever seen.

mod atomic;
mod clock;
mod edges;
mod explain;
mod history;
mod log;
mod race;
mod seq_cst;
mod spurious;
mod task;

use std::sync::atomic::Ordering;

pub(crate) use atomic::Request;
pub use atomic::{Atomic, Candidates, Outcome};
pub use explain::{Link, Remedy, StaleAccess};
pub use history::VISIBLE_AFTER;
pub(crate) use log::{Entry, Performed};
pub use log::{Operation, OperationKind};
pub use race::{Access, Checked, MAX_TASKS};
pub(crate) use spurious::Spurious;

use crate::ids::{ObjectId, Site, TaskId, Time};
use history::History;
use log::Log;
use seq_cst::SeqCstOrder;
use task::{Task, View, acquires, releases};

/// What an atomic load may return.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Model {
    /// The newest store, whatever the `Ordering`: sequential consistency.
    #[default]
    Sequential,
    /// Any store that Rust's memory model allows. A data race then fails a check, and
    /// `compare_exchange_weak`, `park` and `Condvar::wait` may return spuriously.
    Weak,
}

/// Who makes an atomic access, where and when.
#[derive(Clone, Copy, Debug)]
pub struct At {
    /// The task that makes it.
    pub task: TaskId,
    /// Its place in the program.
    pub site: Site,
    /// The host's number for this step. It rises through an execution, and names a store.
    pub step: u64,
    /// The virtual time.
    pub now: Time,
    /// Whether to offer no choice: read the newest store, and write after it.
    pub newest: bool,
}

/// The shared memory of one execution.
#[derive(Debug)]
pub struct Memory {
    model: Model,
    tasks: Vec<Task>,
    /// By object. Those from `used` on are uninitialised, and kept for their allocations.
    histories: Vec<History>,
    used: usize,
    /// By object: all that was released to it.
    released: Vec<View>,
    seq_cst: SeqCstOrder,
    /// The sum of the highest epochs of earlier executions.
    epoch_base: u64,
    stale_accesses: u64,
    /// Whether a pick was refused only because old `SeqCst` events are no longer told apart.
    pub(crate) has_refused_by_bound: bool,
    log: Option<Log>,
    /// An empty one, which is kept for its allocations.
    spare_log: Log,
}

impl Default for Memory {
    fn default() -> Self {
        Self::new(Model::default())
    }
}

impl Memory {
    /// The memory of an execution that has only its main task.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            tasks: vec![Task::new(TaskId::MAIN, View::default())],
            histories: Vec::new(),
            used: 0,
            released: Vec::new(),
            seq_cst: SeqCstOrder::new(),
            epoch_base: 0,
            stale_accesses: 0,
            has_refused_by_bound: false,
            log: None,
            spare_log: Log::default(),
        }
    }

    /// Begins another execution. Every [`Access`] of the earlier ones happens before all of it.
    ///
    /// Returns true if epochs wrapped around, which takes 10^12 releases. The host must then empty
    /// its shadow cells.
    #[must_use = "shadow cells must be emptied when epochs wrap around"]
    pub fn reset(&mut self, model: Model) -> bool {
        let highest = self.tasks.iter().map(|task| task.stamp.epoch).max();
        self.epoch_base += u64::from(highest.unwrap_or(0));
        let wrapped = self.epoch_base > race::MAX_EPOCH - u64::from(u32::MAX);
        if wrapped {
            self.epoch_base = 0;
        }
        self.model = model;
        self.tasks.clear();
        self.tasks.push(Task::new(TaskId::MAIN, View::default()));
        self.histories[..self.used]
            .iter_mut()
            .for_each(History::forget);
        self.used = 0;
        self.released.clear();
        self.seq_cst.clear();
        (self.stale_accesses, self.has_refused_by_bound) = (0, false);
        if let Some(log) = self.log.take() {
            self.spare_log = log;
            self.spare_log.clear();
        }
        wrapped
    }

    /// The model of this execution.
    pub fn model(&self) -> Model {
        self.model
    }

    /// How many accesses of this execution passed over a newer store. If none did, it is
    /// sequentially consistent.
    pub fn stale_count(&self) -> u64 {
        self.stale_accesses
    }

    /// How many tasks have started.
    pub(crate) fn task_count(&self) -> usize {
        self.tasks.len()
    }

    /// Gives an atomic the one value that every task sees, and forgets its stores. Call it
    /// before the first access, and after a plain write or reuse.
    pub fn initialise(&mut self, object: ObjectId, value: u64) {
        if self.histories.len() <= object.index() {
            self.histories
                .resize_with(object.index() + 1, History::default);
        }
        self.used = self.used.max(object.index() + 1);
        self.histories[object.index()].initialise(value);
        self.note(|| Entry::Initialise(object));
    }

    /// The value that is last in modification order, if the atomic was initialised.
    #[inline(always)]
    pub fn latest(&self, object: ObjectId) -> Option<u64> {
        Some(self.histories.get(object.index())?.newest()?.value)
    }

    /// Starts `child`, after all that `parent` has done.
    ///
    /// # Panics
    /// If `child` is not the next task in order, or is not below [`MAX_TASKS`].
    pub fn spawn(&mut self, parent: TaskId, child: TaskId) {
        assert_eq!(child.index(), self.tasks.len(), "tasks start in order");
        assert!(child.index() < MAX_TASKS, "more than {MAX_TASKS} tasks");
        let view = self.tasks[parent.index()].publish();
        self.tasks.push(Task::new(child, view));
        self.note(|| Entry::HandOver {
            from: parent,
            to: child,
        });
    }

    /// Orders all that `other` has done so far before what `task` does next: a join, or a wake-up.
    pub fn join(&mut self, task: TaskId, other: TaskId) {
        let view = self.tasks[other.index()].publish();
        self.tasks[task.index()].receive(&view);
        self.note(|| Entry::HandOver {
            from: other,
            to: task,
        });
    }

    /// Orders all that `task` has done before whatever follows a later [`acquire`](Self::acquire)
    /// of `object`. This is apart from any stores to the same object.
    pub fn release(&mut self, task: TaskId, object: ObjectId) {
        if self.released.len() <= object.index() {
            self.released.resize_with(object.index() + 1, View::default);
        }
        self.released[object.index()].join(&self.tasks[task.index()].publish());
        self.note(|| Entry::Release(task, object));
    }

    /// Orders every earlier [`release`](Self::release) of `object` before what `task` does next.
    pub fn acquire(&mut self, task: TaskId, object: ObjectId) {
        if let Some(released) = self.released.get(object.index()) {
            self.tasks[task.index()].receive(released);
        }
        self.note(|| Entry::Acquire(task, object));
    }

    /// A fence. With `SeqCst` it also stands for any full barrier of the hardware.
    pub fn fence(&mut self, task: TaskId, ordering: Ordering) {
        self.note(|| Entry::Fence(task, ordering));
        let task = &mut self.tasks[task.index()];
        task.move_to(None);
        if acquires(ordering) {
            task.view.join(&task.acquirable);
        }
        if ordering == Ordering::SeqCst && self.model == Model::Weak {
            let before = task.view.seq_cst | task.view.coherence;
            let fence = self.seq_cst.add_fence(before, &task.view.clock);
            task.performed(fence);
        }
        if releases(ordering) {
            task.fenced = task.publish();
        }
    }
}
