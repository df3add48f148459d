//! The locks that each thread holds, as small ids that are cheap to store and compare.

use foldhash::{HashMap, HashSet};

use crate::search::Index;
use crate::{EventId, LockId, Mode, ThreadId};

/// Locks in the order in which they were taken. Equal lists have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Lockset(u32);

impl Lockset {
    pub(super) const EMPTY: Self = Self(0);
}

type Hold = (LockId, Mode);

pub(super) struct Locksets {
    /// Each list but the empty one, as a shorter list and one more lock.
    nodes: Vec<(Lockset, Hold)>,
    ids: HashMap<(Lockset, Hold), Lockset>,
    exclusions: HashMap<(Lockset, Lockset), bool>,
    current: Vec<Lockset>,
}

impl Locksets {
    pub(super) fn new(index: &Index) -> Self {
        Self {
            nodes: Vec::new(),
            ids: HashMap::default(),
            exclusions: HashMap::default(),
            current: vec![Lockset::EMPTY; index.run().threads().len()],
        }
    }

    #[inline]
    pub(super) fn held_by(&self, thread: ThreadId) -> Lockset {
        self.current[thread.index()]
    }

    /// Takes in the next event of the run.
    #[inline]
    pub(super) fn step(&mut self, index: &Index, event: EventId) {
        let Some(section) = index.section(event) else {
            return;
        };
        let thread = index.run()[event].thread.index();
        if section.acquire == event {
            self.current[thread] = self.with(self.current[thread], (section.lock, section.mode));
        } else if section.release == Some(event) {
            self.current[thread] = self.without(self.current[thread], section.lock);
        }
    }

    fn split_last(&self, set: Lockset) -> Option<(Lockset, Hold)> {
        set.0.checked_sub(1).map(|at| self.nodes[at as usize])
    }

    fn with(&mut self, set: Lockset, hold: Hold) -> Lockset {
        *self.ids.entry((set, hold)).or_insert_with(|| {
            self.nodes.push((set, hold));
            Lockset(self.nodes.len() as u32)
        })
    }

    fn without(&mut self, mut set: Lockset, lock: LockId) -> Lockset {
        let mut inner = Vec::new();
        while let Some((rest, hold)) = self.split_last(set) {
            set = rest;
            if hold.0 == lock {
                break;
            }
            inner.push(hold);
        }
        inner
            .into_iter()
            .rev()
            .fold(set, |set, hold| self.with(set, hold))
    }

    /// The locks of the set, innermost first.
    pub(super) fn holds(&self, set: Lockset) -> impl Iterator<Item = Hold> {
        std::iter::successors(self.split_last(set), |&(rest, _)| self.split_last(rest))
            .map(|(_, hold)| hold)
    }

    /// Whether holding the set keeps others from taking the lock in this mode.
    pub(super) fn bars(&self, set: Lockset, lock: LockId, mode: Mode) -> bool {
        self.holds(set)
            .any(|(held, how)| held == lock && how.excludes(mode))
    }

    /// Whether two threads cannot hold these sets at once.
    pub(super) fn exclude(&mut self, one: Lockset, other: Lockset) -> bool {
        const SHORT: usize = 4;
        const MAX_REMEMBERED: usize = 1 << 20;
        if self.holds(one).nth(SHORT).is_none() {
            return self
                .holds(one)
                .any(|(lock, mode)| self.bars(other, lock, mode));
        }
        if let Some(&known) = self.exclusions.get(&(one, other)) {
            return known;
        }
        let holds: HashSet<_> = self.holds(one).collect();
        let excluded = self.holds(other).any(|(lock, mode)| {
            holds.contains(&(lock, Mode::Exclusive))
                || (mode == Mode::Exclusive && holds.contains(&(lock, Mode::Shared)))
        });
        if self.exclusions.len() < MAX_REMEMBERED {
            self.exclusions.insert((one, other), excluded);
        }
        excluded
    }

    /// Every pair of a lock and the one that some thread took, or kept, next after it.
    pub(super) fn nestings(&self) -> impl Iterator<Item = (LockId, LockId)> {
        (self.nodes.iter())
            .filter_map(|&(outer, (inner, _))| Some((self.holds(outer).next()?.0, inner)))
    }
}
