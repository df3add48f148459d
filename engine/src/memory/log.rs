//! A record of every step that does or could synchronise, kept only on request.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::clock::{Clock, Stamp};
use super::{At, Memory};
use crate::ids::{ObjectId, Site, TaskId};

/// A longer log forgets its older half.
const MAX_ENTRIES: usize = 1 << 19;

/// What an atomic access turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperationKind {
    /// A load, or an exchange that failed.
    Load,
    /// A store.
    Store,
    /// A read-modify-write.
    Update,
}

/// An atomic access that was performed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    /// Who made it.
    pub task: TaskId,
    /// Where.
    pub site: Site,
    /// The host's number for its step.
    pub step: u64,
    /// The atomic.
    pub object: ObjectId,
    /// Whether it read, wrote or did both.
    pub kind: OperationKind,
    /// The ordering that applied.
    pub ordering: Ordering,
    /// The value that it wrote, or that a load read.
    pub value: u64,
}

/// An atomic access, with all that is needed to explain it or to place it elsewhere.
#[derive(Debug)]
pub(crate) struct Performed {
    pub operation: Operation,
    pub at: At,
    /// On success and on failure.
    pub orderings: [Ordering; 2],
    /// What an exchange expected.
    pub expected: Option<u64>,
    /// The store that it read or followed, and that store's value.
    pub source: Option<u64>,
    pub found: u64,
    /// The store after that one, if there was one already.
    pub missed: Option<u64>,
    pub(super) stamp: Stamp,
    /// What happened before it, leaving out what it acquired itself.
    pub(super) clock: Clock,
}

impl Performed {
    /// Whether it happens before a later access, whatever that one reads.
    pub(crate) fn happens_before(&self, later: &Self) -> bool {
        later.clock.covers(self.stamp)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Entry {
    Initialise(ObjectId),
    Access(Arc<Performed>),
    Fence(TaskId, Ordering),
    Release(TaskId, ObjectId),
    Acquire(TaskId, ObjectId),
    HandOver { from: TaskId, to: TaskId },
}

#[derive(Debug, Default)]
pub(super) struct Log {
    /// How many entries have been forgotten.
    pub forgotten: usize,
    pub entries: Vec<Entry>,
    /// Each store's step and position, in that order.
    stores: Vec<(u64, usize)>,
}

impl Log {
    pub fn clear(&mut self) {
        self.forgotten = 0;
        self.entries.clear();
        self.stores.clear();
    }

    pub fn push(&mut self, entry: Entry) {
        if self.entries.len() == MAX_ENTRIES {
            self.entries.drain(..MAX_ENTRIES / 2);
            self.forgotten += MAX_ENTRIES / 2;
            (self.stores).retain(|&(_, position)| position >= self.forgotten);
        }
        if let Entry::Access(access) = &entry
            && access.operation.kind != OperationKind::Load
        {
            let position = self.forgotten + self.entries.len();
            self.stores.push((access.operation.step, position));
        }
        self.entries.push(entry);
    }

    /// The store that this step made to the object, and its index in `entries`.
    pub fn store(&self, step: u64, object: ObjectId) -> Option<(Operation, usize)> {
        let from = &self.stores[self.stores.partition_point(|store| store.0 < step)..];
        let of_step = from.iter().take_while(|store| store.0 == step);
        let mut indices = of_step.map(|store| store.1 - self.forgotten);
        indices.find_map(|index| match &self.entries[index] {
            Entry::Access(it) if it.operation.object == object => Some((it.operation, index)),
            _ => None,
        })
    }
}

impl Memory {
    /// Keeps a log of this execution, from which stale reads and races can be explained. It
    /// changes no result.
    pub fn keep_log(&mut self) {
        self.log
            .get_or_insert_with(|| std::mem::take(&mut self.spare_log));
    }

    /// How far the log has got. Take it at a plain access, for [`Self::missing_links`].
    #[inline]
    pub fn log_position(&self) -> usize {
        (self.log.as_ref()).map_or(0, |log| log.forgotten + log.entries.len())
    }

    /// The log, if there is one and it has forgotten nothing.
    pub(crate) fn whole_log(&self) -> Option<&[Entry]> {
        let log = self.log.as_ref().filter(|log| log.forgotten == 0)?;
        Some(&log.entries)
    }

    #[inline]
    pub(super) fn note(&mut self, entry: impl FnOnce() -> Entry) {
        if let Some(log) = &mut self.log {
            log.push(entry());
        }
    }
}
