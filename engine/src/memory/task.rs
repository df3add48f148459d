//! What each task knows, and what it hands on when it releases.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use super::clock::{Clock, LAST_EPOCH, Stamp};
use super::seq_cst::Events;
use crate::ids::{ObjectId, TaskId};

#[inline]
pub(crate) fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Acquire | AcqRel | SeqCst)
}

#[inline]
pub(crate) fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Release | AcqRel | SeqCst)
}

/// All that happens before some point.
#[derive(Clone, Debug, Default)]
pub(super) struct View {
    pub clock: Clock,
    /// The `SeqCst` events that happen before it.
    pub seq_cst: Events,
    /// Those of them after which their task went on to another location before it released. RC11
    /// orders only these before the `SeqCst` accesses of other tasks to other locations.
    pub strongly: Events,
    /// The `SeqCst` events that precede, by coherence, an access that happens before it. They
    /// precede any `SeqCst` fence from here on.
    pub coherence: Events,
}

impl View {
    #[inline]
    pub fn join(&mut self, other: &Self) {
        self.clock.join(&other.clock);
        if !other.seq_cst.is_empty() || !other.strongly.is_empty() || !other.coherence.is_empty() {
            self.seq_cst |= other.seq_cst;
            self.strongly |= other.strongly;
            self.coherence |= other.coherence;
        }
    }
}

#[derive(Debug)]
pub(super) struct Task {
    pub stamp: Stamp,
    pub view: View,
    /// Its view at its last release fence, which even its `Relaxed` stores carry.
    pub fenced: View,
    /// What its `Relaxed` loads have read, which its next acquire fence takes in.
    pub acquirable: View,
    /// What precedes a `SeqCst` access to `location`, by program order or strongly.
    pub preceding: Events,
    /// Its last `SeqCst` event, until that has been added to `view.strongly`.
    last_seq_cst: Events,
    location: Option<ObjectId>,
}

impl Task {
    pub fn new(task: TaskId, mut view: View) -> Self {
        let stamp = Stamp { task, epoch: 1 };
        view.clock.set(stamp);
        Self {
            stamp,
            view,
            fenced: View::default(),
            acquirable: View::default(),
            preceding: Events::NONE,
            last_seq_cst: Events::NONE,
            location: None,
        }
    }

    /// Begins a step on an atomic, or with `None` any other step.
    #[inline(always)]
    pub fn move_to(&mut self, location: Option<ObjectId>) {
        if location.is_none() || location != self.location {
            self.location = location;
            if !self.last_seq_cst.is_empty() {
                self.view.strongly |= std::mem::take(&mut self.last_seq_cst);
            }
            self.preceding = self.view.strongly;
        }
    }

    /// Notes a `SeqCst` event of its own.
    #[inline]
    pub fn performed(&mut self, event: Events) {
        self.last_seq_cst = event;
        self.preceding.add(event);
        self.view.seq_cst.add(event);
    }

    /// Ends the epoch after a release. Once epochs run out, all that the task does seems to
    /// happen before that release, which can hide a race but not invent one.
    #[inline]
    pub fn tick(&mut self) {
        self.stamp.epoch = LAST_EPOCH.min(self.stamp.epoch + 1);
        self.view.clock.set(self.stamp);
    }

    /// A release that is not a store.
    #[inline]
    pub fn publish(&mut self) -> View {
        self.move_to(None);
        let view = self.view.clone();
        self.tick();
        view
    }

    /// An acquire that is not a load.
    pub fn receive(&mut self, view: &View) {
        self.move_to(None);
        self.view.join(view);
    }
}
