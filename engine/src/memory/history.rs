//! The recent stores of one atomic, and which of them coherence lets a task see.

use super::clock::{Clock, Stamp};
use super::seq_cst::Events;
use super::task::View;
use crate::ids::{TaskId, Time};

/// The virtual time after which every task sees a store, or a newer one.
pub const VISIBLE_AFTER: Time = Time(1_000_000);

/// How many stores an atomic keeps.
pub(super) const MAX_STORES: usize = 16;

/// How often a store may be read while there is a newer one. This ends a spin on it.
const MAX_STALE_READS: u8 = 8;

/// How many unordered readers a store tells apart. With more it becomes visible to all.
const MAX_READERS: usize = 6;

#[derive(Debug)]
pub(super) struct Store {
    pub value: u64,
    /// The host's step that made it, unless it is the initial value.
    pub step: Option<u64>,
    pub time: Time,
    pub writer: Stamp,
    /// Whether it read the store before it, so that nothing can come between the two.
    pub is_update: bool,
    /// What a load acquires from it.
    pub message: View,
    /// Who has no need to take `message` in: by an acquire, and by any read.
    pub acquired_by: FewTasks,
    pub read_by: FewTasks,
    /// How many `SeqCst` events were performed before it.
    pub seq_cst_count: u64,
    pub is_seq_cst: bool,
    /// It and the accesses before it in coherence order: those that are `SeqCst`, and the
    /// `SeqCst` fences that happen before any.
    pub up_to_write: Events,
    /// The same, for the loads that read it.
    pub of_reads: Events,
    pub seen: Seen,
}

/// A set of tasks, which forgets all but those with low numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct FewTasks(u32);

impl FewTasks {
    pub const NONE: Self = Self(0);
    const ALL: Self = Self(u32::MAX);

    #[inline(always)]
    pub fn contains(self, task: TaskId) -> bool {
        self.0 & 1_u32.unbounded_shl(task.0) != 0
    }

    /// Returns whether the task is new to it.
    #[inline(always)]
    pub fn insert(&mut self, task: TaskId) -> bool {
        let is_new = !self.contains(task);
        self.0 |= 1_u32.unbounded_shl(task.0);
        is_new
    }
}

/// The loads of a store, as far as coherence needs them.
#[derive(Debug)]
pub(super) struct Seen {
    readers: [Stamp; MAX_READERS],
    count: u8,
    stale_reads: u8,
    by_all: bool,
}

impl Seen {
    pub const NEVER: Self = Self {
        readers: [Stamp::START; MAX_READERS],
        count: 0,
        stale_reads: 0,
        by_all: false,
    };

    #[inline]
    pub fn readers(&self) -> &[Stamp] {
        &self.readers[..usize::from(self.count)]
    }
}

impl Store {
    /// Whether it, or a load of it, happens before `clock`.
    #[inline(always)]
    fn is_known(&self, clock: &Clock) -> bool {
        clock.covers(self.writer)
            || self.seen.by_all
            || self.seen.readers().iter().any(|&read| clock.covers(read))
    }

    /// Whether a task with this clock may no longer read or write before it. Stores that were made
    /// before one of the first `retired` `SeqCst` events are visible to all.
    #[inline(always)]
    pub fn hides_older(&self, clock: &Clock, now: Time, retired: u64) -> bool {
        self.is_known(clock)
            || now.0.saturating_sub(self.time.0) >= VISIBLE_AFTER.0
            || self.seq_cst_count < retired
    }

    /// Notes a load of it, by a task whose clock is now `clock`.
    #[inline(always)]
    pub fn note_read(&mut self, reader: Stamp, clock: &Clock) {
        if !self.is_known(clock) {
            let seen = &mut self.seen;
            match seen.readers.get_mut(usize::from(seen.count)) {
                Some(free) => (*free, seen.count) = (reader, seen.count + 1),
                None => seen.by_all = true,
            }
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct History {
    /// A ring in modification order. Nearly every access wants only the newest, which is quicker to find
    /// here than in a `VecDeque`.
    stores: Vec<Store>,
    /// Beyond the ring until the atomic is initialised.
    newest: usize,
    /// The `SeqCst` accesses to it.
    pub seq_cst: Events,
}

impl History {
    /// Makes it uninitialised. Its stores are dropped when it is next used, and their memory is wanted anyway.
    pub fn forget(&mut self) {
        self.newest = usize::MAX;
    }

    pub fn initialise(&mut self, value: u64) {
        self.stores.clear();
        (self.newest, self.seq_cst) = (0, Events::NONE);
        // Most atomics are written once or never.
        self.stores.reserve_exact(2);
        self.stores.push(Store {
            value,
            step: None,
            time: Time(0),
            writer: Stamp::START,
            is_update: false,
            message: View::default(),
            acquired_by: FewTasks::ALL,
            read_by: FewTasks::ALL,
            seq_cst_count: 0,
            is_seq_cst: false,
            up_to_write: Events::NONE,
            of_reads: Events::NONE,
            seen: Seen::NEVER,
        });
    }

    /// How many stores it has kept.
    pub fn len(&self) -> usize {
        self.stores.len()
    }

    #[inline(always)]
    pub fn newest(&self) -> Option<&Store> {
        self.stores.get(self.newest)
    }

    #[inline(always)]
    fn index(&self, passed: usize) -> usize {
        match self.newest.checked_sub(passed) {
            Some(index) => index,
            None => self.newest + self.stores.len() - passed,
        }
    }

    /// The store that so many newer ones follow.
    #[inline(always)]
    pub fn before(&self, passed: usize) -> &Store {
        &self.stores[self.index(passed)]
    }

    #[inline(always)]
    pub fn before_mut(&mut self, passed: usize) -> &mut Store {
        let index = self.index(passed);
        &mut self.stores[index]
    }

    /// Notes a load that has passed over so many stores, which must be some.
    pub fn note_stale_read(&mut self, passed: usize) {
        let seen = &mut self.before_mut(passed).seen;
        seen.stale_reads += 1;
        if seen.stale_reads == MAX_STALE_READS {
            self.before_mut(passed - 1).seen.by_all = true;
        }
    }

    /// Puts `store` before so many others, and keeps at most `limit` stores.
    #[inline(always)]
    pub fn insert(&mut self, passed: usize, store: Store, limit: usize) {
        self.newest += 1;
        if self.stores.len() < limit {
            self.stores.push(store);
        } else {
            self.newest *= usize::from(self.newest < limit);
            self.stores[self.newest] = store;
        }
        for passed in 0..passed {
            let [one, other] = [passed, passed + 1].map(|it| self.index(it));
            self.stores.swap(one, other);
        }
    }
}
