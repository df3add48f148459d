//! Loads, stores and updates: picking a place in modification order, and taking it.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, SeqCst};

use super::edges::{Placed, add_edges, cycle};
use super::history::{FewTasks, MAX_STORES, Seen, Store};
use super::log::{Entry, Operation, OperationKind, Performed};
use super::race::Access;
use super::seq_cst::Events;
use super::task::{Task, acquires, releases};
use super::{At, Memory, Model};
use crate::ids::ObjectId;
use crate::operation::Pick;

/// The stores that an access could read, or that a store could directly follow. A pick is an index
/// into them. If `SeqCst` events forbid the one picked, the next newer one is taken.
#[derive(Clone, Copy, Debug)]
pub struct Candidates<'a> {
    /// False for a store, which only picks its place in modification order.
    pub reads: bool,
    /// The steps that made them, newest first, with `None` for the initial value. At least two.
    pub stores: &'a [Option<u64>],
}

impl Candidates<'_> {
    pub(crate) fn kind(self) -> Pick {
        match self.reads {
            true => Pick::Store,
            false => Pick::Placement,
        }
    }
}

/// What an atomic access did.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// The value that it read, or that a store directly follows.
    pub value: u64,
    /// The step that stored that value, or `None` for the initial one.
    pub source: Option<u64>,
    /// Whether it wrote, which a failed exchange does not.
    pub wrote: bool,
    /// Whether it passed over a newer store.
    pub stale: bool,
    /// The value that is now last in modification order, for the host to keep in real memory.
    pub latest: u64,
    /// The access, for [`Memory::check`], once the host has added its [`bytes`](Access::bytes).
    pub access: Access,
}

/// An atomic access, with its ordering.
#[derive(Clone, Copy)]
pub enum Atomic<'a> {
    /// A load.
    Load(Ordering),
    /// A store of this value.
    Store(u64, Ordering),
    /// A read-modify-write, with its orderings on success and on failure. The function maps a
    /// value read to the one to write, or to `None` to fail.
    Update([Ordering; 2], &'a dyn Fn(u64) -> Option<u64>),
    /// A `compare_exchange`. Unlike an update, it tells a search what each store would lead to.
    Exchange {
        /// The value that it replaces.
        expected: u64,
        /// The value that it writes.
        new: u64,
        /// On success and on failure.
        orderings: [Ordering; 2],
        /// Whether it may fail spuriously.
        is_weak: bool,
    },
}

/// An access before it has its place.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) object: ObjectId,
    pub(crate) atomic: Atomic<'a>,
    /// Whether it is an exchange that fails whatever it reads.
    pub(crate) fails: bool,
}

impl Request<'_> {
    #[inline(always)]
    fn orderings(self) -> [Ordering; 2] {
        match self.atomic {
            Atomic::Load(ordering) | Atomic::Store(_, ordering) => [ordering; 2],
            Atomic::Update(orderings, _) | Atomic::Exchange { orderings, .. } => orderings,
        }
    }

    /// What it does after `source`, which so many newer stores follow.
    #[inline(always)]
    fn after(self, source: &Store, passed: usize) -> Placed {
        let written = match self.atomic {
            Atomic::Load(_) => None,
            Atomic::Store(value, _) => Some(value),
            Atomic::Update(_, update) => update(source.value),
            Atomic::Exchange { expected, new, .. } => {
                (source.value == expected && !self.fails).then_some(new)
            }
        };
        let [on_success, on_failure] = self.orderings();
        Placed {
            object: self.object,
            passed,
            reads: !matches!(self.atomic, Atomic::Store(..)),
            written,
            ordering: if written.is_some() {
                on_success
            } else {
                on_failure
            },
        }
    }
}

/// Each of these panics if the object was not [initialised](Memory::initialise).
impl Memory {
    /// A load.
    pub fn load(
        &mut self,
        at: At,
        object: ObjectId,
        ordering: Ordering,
        pick: impl FnOnce(Candidates) -> usize,
    ) -> Outcome {
        self.access_once(at, object, Atomic::Load(ordering), false, pick)
    }

    /// A store.
    pub fn store(
        &mut self,
        at: At,
        object: ObjectId,
        value: u64,
        ordering: Ordering,
        pick: impl FnOnce(Candidates) -> usize,
    ) -> Outcome {
        self.access_once(at, object, Atomic::Store(value, ordering), false, pick)
    }

    /// A read-modify-write, with its orderings on success and on failure.
    ///
    /// `update` maps the value read to the one to write, or to `None` to fail. It may be called
    /// for several values.
    pub fn update(
        &mut self,
        at: At,
        object: ObjectId,
        orderings: [Ordering; 2],
        update: impl Fn(u64) -> Option<u64>,
        pick: impl FnOnce(Candidates) -> usize,
    ) -> Outcome {
        self.access_once(at, object, Atomic::Update(orderings, &update), false, pick)
    }

    /// An exchange of `expected` for `new`. Without a new value, it fails whatever it reads.
    pub fn exchange(
        &mut self,
        at: At,
        object: ObjectId,
        orderings: [Ordering; 2],
        (expected, new): (u64, Option<u64>),
        pick: impl FnOnce(Candidates) -> usize,
    ) -> Outcome {
        let atomic = Atomic::Exchange {
            expected,
            new: new.unwrap_or_default(),
            orderings,
            is_weak: false,
        };
        self.access_once(at, object, atomic, new.is_none(), pick)
    }

    fn access_once(
        &mut self,
        at: At,
        object: ObjectId,
        atomic: Atomic<'_>,
        fails: bool,
        pick: impl FnOnce(Candidates) -> usize,
    ) -> Outcome {
        let mut pick = Some(pick);
        let pick = &mut |candidates: Candidates| pick.take().map_or(0, |it| it(candidates));
        let request = Request {
            object,
            atomic,
            fails,
        };
        self.access(at, &request, pick)
    }

    /// Performs an access that can only take the newest store, as nearly all do. Where this is inlined,
    /// all the code for passing over stores, and for the other kinds of access, falls away.
    #[inline(always)]
    pub(crate) fn access_newest(&mut self, at: At, request: Request<'_>) -> Option<Outcome> {
        let task = &mut self.tasks[at.task.index()];
        let newest = self.histories[request.object.index()].before(0);
        let has_choice =
            !at.newest && !newest.hides_older(&task.view.clock, at.now, self.seq_cst.retired());
        if has_choice || self.log.is_some() {
            return None;
        }
        task.move_to(Some(request.object));
        Some(self.perform(at, request.after(newest, 0)))
    }

    pub(crate) fn access(
        &mut self,
        at: At,
        request: &Request<'_>,
        pick: &mut dyn FnMut(Candidates) -> usize,
    ) -> Outcome {
        assert!(
            self.latest(request.object).is_some(),
            "an atomic is initialised"
        );
        self.tasks[at.task.index()].move_to(Some(request.object));
        let history = &self.histories[request.object.index()];
        let task = &self.tasks[at.task.index()];
        let place = |passed: usize| request.after(history.before(passed), passed);
        let (mut places, mut steps) = ([0; MAX_STORES], [None; MAX_STORES]);
        let (mut count, mut is_taken) = (0, false);
        for passed in 0..history.len() {
            let store = history.before(passed);
            if !is_taken || place(passed).written.is_none() {
                (places[count], steps[count]) = (passed as u8, store.step);
                count += 1;
            }
            if at.newest || store.hides_older(&task.view.clock, at.now, self.seq_cst.retired()) {
                break;
            }
            // Nothing can be written between an update and the store that it has read.
            is_taken = store.is_update;
        }
        let mut placed = place(0);
        if count > 1 {
            let picked = pick(Candidates {
                reads: placed.reads,
                stores: &steps[..count],
            });
            for &passed in places[1..=picked.min(count - 1)].iter().rev() {
                let older = place(passed.into());
                let cycle = cycle(&self.seq_cst, task, history, older);
                if cycle.is_empty() {
                    placed = older;
                    break;
                }
                self.has_refused_by_bound |= self.seq_cst.is_settled(cycle);
            }
        }
        if self.log.is_some() {
            self.note_access(at, placed, request);
        }
        self.perform(at, placed)
    }

    #[inline(always)]
    fn perform(&mut self, at: At, placed: Placed) -> Outcome {
        let Placed {
            object,
            passed,
            reads,
            written,
            ordering,
        } = placed;
        let access = self.stamp(at.task).atomic();
        let task = &mut self.tasks[at.task.index()];
        let history = &mut self.histories[object.index()];
        let is_weak = self.model == Model::Weak;
        let seq_cst_count = self.seq_cst.count();
        let up_to_write = if is_weak && (seq_cst_count > 0 || ordering == SeqCst) {
            add_edges(&mut self.seq_cst, task, history, placed)
        } else {
            Events::NONE
        };
        let source = history.before_mut(passed);
        let (value, source_step) = (source.value, source.step);
        self.stale_accesses += u64::from(passed > 0);
        if reads {
            take_in(task, source, ordering);
        }
        if let Some(value) = written {
            let mut message = if releases(ordering) {
                task.view.clone()
            } else {
                task.fenced.clone()
            };
            // An update continues the release sequences of the store that it read.
            let adds_nothing = !reads || source.acquired_by.contains(at.task);
            if reads && !(adds_nothing && releases(ordering)) {
                message.join(&source.message);
            }
            let mut writer = FewTasks::NONE;
            writer.insert(at.task);
            let store = Store {
                value,
                step: Some(at.step),
                time: at.now,
                writer: task.stamp,
                is_update: reads,
                message,
                acquired_by: if adds_nothing { writer } else { FewTasks::NONE },
                read_by: writer,
                seq_cst_count,
                is_seq_cst: ordering == SeqCst,
                up_to_write,
                of_reads: Events::NONE,
                seen: Seen::NEVER,
            };
            history.insert(passed, store, if is_weak { MAX_STORES } else { 1 });
            if releases(ordering) {
                task.tick();
            }
        } else if is_weak {
            source.note_read(task.stamp, &task.view.clock);
            if passed > 0 {
                history.note_stale_read(passed);
            }
        }
        Outcome {
            value,
            source: source_step,
            wrote: written.is_some(),
            stale: passed > 0,
            latest: match passed {
                0 => written.unwrap_or(value),
                _ => history.before(0).value,
            },
            access: if written.is_some() {
                access.write()
            } else {
                access
            },
        }
    }

    #[cold]
    fn note_access(&mut self, at: At, placed: Placed, request: &Request<'_>) {
        let history = &self.histories[placed.object.index()];
        let source = history.before(placed.passed);
        let operation = Operation {
            task: at.task,
            site: at.site,
            step: at.step,
            object: placed.object,
            kind: match (placed.reads, placed.written) {
                (true, Some(_)) => OperationKind::Update,
                (true, None) => OperationKind::Load,
                (false, _) => OperationKind::Store,
            },
            ordering: placed.ordering,
            value: placed.written.unwrap_or(source.value),
        };
        let task = &self.tasks[at.task.index()];
        let performed = Performed {
            operation,
            at,
            orderings: request.orderings(),
            expected: match request.atomic {
                Atomic::Exchange { expected, .. } => Some(expected),
                _ => None,
            },
            stamp: task.stamp,
            clock: task.view.clock.clone(),
            source: source.step,
            found: source.value,
            missed: (placed.passed.checked_sub(1)).and_then(|next| history.before(next).step),
        };
        self.note(|| Entry::Access(Arc::new(performed)));
    }
}

/// The task reads `source`, and learns what that carries: now, or at its next acquire fence.
#[inline(always)]
fn take_in(task: &mut Task, source: &mut Store, ordering: Ordering) {
    let is_first_read = source.read_by.insert(task.stamp.task);
    if acquires(ordering) {
        if source.acquired_by.insert(task.stamp.task) {
            task.view.join(&source.message);
        }
    } else if is_first_read {
        task.acquirable.join(&source.message);
    }
}
