//! Decides what becomes of each event in a format that has only RAPID's operations.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::render::internal::counted;
use crate::run::{Holders, LockStep};
use crate::{Access, Event, LockId, Mode, Op, Run, Wait};

/// Why an event cannot be written as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    /// An `rmw` of plain data.
    Split,
    /// An access that cannot race.
    Synchronising,
    Message,
    /// Part of a shared, try or timed section, a refusal, or any operation on a pinned lock.
    Section,
    /// It orders nothing, and has no spelling.
    Omitted,
}

/// For each event, how it changes, if it does. RapidBin has `req` and `branch`; RAPID's STD
/// does not.
pub(super) fn plan(run: &Run, is_rapidbin: bool) -> Vec<Option<Change>> {
    let mut locks = Locks::new(run);
    let change = |event: &Event| match event.op {
        Op::Read(id, access) | Op::Write(id, access) | Op::Rmw(id, access)
            if access != Access::Plain || run.is_variable_pinned(id) =>
        {
            Some(Change::Synchronising)
        }
        Op::Rmw(..) => Some(Change::Split),
        Op::Read(..) | Op::Write(..) | Op::Fork(_) | Op::Join(_) | Op::Begin(_) | Op::End(_) => {
            None
        }
        Op::Send(_) | Op::Recv(_) => Some(Change::Message),
        Op::Acquire(lock, ..) | Op::Release(lock, _) | Op::Refused(lock, _) => {
            locks.is_lowered(lock, event).then_some(Change::Section)
        }
        Op::Request(lock, Mode::Exclusive) if is_rapidbin && !locks.unpinnable.contains(&lock) => {
            None
        }
        Op::Branch(_) if is_rapidbin => None,
        _ => Some(Change::Omitted),
    };
    let mut changes: Vec<_> = run.events().iter().map(change).collect();
    omit_stranded_requests(run, &mut changes);
    changes
}

/// A request that only omitted events follow would look like a blocked acquire.
fn omit_stranded_requests(run: &Run, changes: &mut [Option<Change>]) {
    let mut is_followed = vec![false; run.threads().len()];
    let mut is_followed_by_kept = is_followed.clone();
    for (event, change) in run.events().iter().zip(changes).rev() {
        let thread = event.thread.index();
        if matches!(event.op, Op::Request(..))
            && is_followed[thread]
            && !is_followed_by_kept[thread]
        {
            *change = Some(Change::Omitted);
        }
        is_followed[thread] = true;
        is_followed_by_kept[thread] |= change.is_none();
    }
}

fn is_rapids(op: Op) -> bool {
    matches!(
        op,
        Op::Acquire(_, Mode::Exclusive, Wait::Blocking)
            | Op::Release(_, Mode::Exclusive)
            | Op::Request(..)
    )
}

struct Locks {
    /// Pinned locks that a reader of the output would not pin.
    unpinnable: HashSet<LockId>,
    /// Pinned locks whose misuse shows in the output too.
    misused: HashSet<LockId>,
    holders: Vec<Holders>,
    /// Locks whose latest section is lowered.
    lowered: HashSet<LockId>,
}

impl Locks {
    fn new(run: &Run) -> Self {
        let mut holders = vec![Holders::default(); run.locks().len()];
        let (mut misused, mut exotic) = (HashSet::default(), HashSet::default());
        for event in run.events() {
            let Some((lock, _)) = event.op.lock() else {
                continue;
            };
            if let LockStep::Misuse(_) = holders[lock.index()].step(event.thread, event.op) {
                misused.insert(lock);
            }
            if !is_rapids(event.op) {
                exotic.insert(lock);
            }
        }
        misused.retain(|lock| !exotic.contains(lock));
        let is_unpinnable = |lock: &LockId| run.is_lock_pinned(*lock) && !misused.contains(lock);
        holders.fill(Holders::default());
        Self {
            unpinnable: run.locks().filter(is_unpinnable).collect(),
            misused,
            holders,
            lowered: HashSet::default(),
        }
    }

    /// A section goes as its outermost acquire does. A try or timed one written as `acq` could
    /// be the blocked step of a deadlock.
    fn is_lowered(&mut self, lock: LockId, event: &Event) -> bool {
        if self.unpinnable.contains(&lock) || self.misused.contains(&lock) {
            return self.unpinnable.contains(&lock);
        }
        let step = self.holders[lock.index()].step(event.thread, event.op);
        match (event.op, step) {
            (Op::Refused(..), _) => return true,
            (Op::Acquire(..), LockStep::Counts) if is_rapids(event.op) => {
                self.lowered.remove(&lock)
            }
            (Op::Acquire(..), LockStep::Counts) => self.lowered.insert(lock),
            _ => false,
        };
        self.lowered.contains(&lock)
    }
}

/// What the plan does, in words.
pub(super) fn describe(run: &Run, changes: &[Option<Change>]) -> Vec<String> {
    let mut counts = BTreeMap::<Change, BTreeMap<&str, usize>>::new();
    for (event, change) in run.events().iter().zip(changes) {
        if let Some(change) = *change {
            let by_name = counts.entry(change).or_default();
            *by_name.entry(event.op.name()).or_default() += 1;
        }
    }
    let describe = |(change, by_name): (Change, BTreeMap<&str, usize>)| {
        let events = counted(by_name.values().sum(), "event");
        let kinds: Vec<_> = (by_name.iter().map(|(name, n)| format!("{n} {name}"))).collect();
        let events = format!("{events} ({})", kinds.join(", "));
        match change {
            Change::Split => format!("lowered {events} to a read and a write"),
            Change::Synchronising => format!(
                "lowered {events} on atomics and other data that cannot race to plain reads and \
                 writes, kept in recorded order"
            ),
            Change::Message => format!("lowered {events} on messages to the order that they give"),
            Change::Section => format!(
                "lowered {events} on locks to the order that they give: the format has no shared, \
                 try or timed sections, and no locks used from outside the run"
            ),
            Change::Omitted => format!("left out {events} that the format cannot spell"),
        }
    };
    counts.into_iter().map(describe).collect()
}
