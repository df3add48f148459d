//! The acquires at which a thread could be blocked in a deadlock.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::predict::clocks::Moment;
use crate::predict::locksets::{Lockset, Locksets};
use crate::predict::precedence::Precedence;
use crate::search::Index;
use crate::{EventId, LockId, Mode, Op, ThreadId, Wait};

/// What a thread wants, and what it holds meanwhile.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Want {
    pub(super) lock: LockId,
    pub(super) mode: Mode,
    pub(super) held: Lockset,
}

/// The times that threads wait in one way.
pub(super) struct Waiter {
    pub(super) want: Want,
    pub(super) moments: BTreeMap<ThreadId, Vec<Moment>>,
}

/// What the event wants, if it could block. `locksets` has not yet taken it in.
fn want(index: &Index, locksets: &Locksets, event: EventId) -> Option<Want> {
    let (lock, mode) = index.run()[event].op.lock()?;
    let held = locksets.held_by(index.run()[event].thread);
    let is_reentry = || {
        locksets
            .holds(held)
            .any(|hold| hold == (lock, Mode::Exclusive))
    };
    let can_block = match index.run()[event].op {
        Op::Acquire(_, Mode::Exclusive, Wait::Blocking) => index.is_contended(event),
        // A nested read opens no section, but it does queue behind a writer.
        Op::Acquire(_, Mode::Shared, Wait::Blocking) => true,
        Op::Request(..) => {
            index.extent(index.run()[event].thread).last == Some(event) && !is_reentry()
        }
        _ => false,
    };
    (can_block && !index.lock_events(lock).is_empty()).then_some(Want { lock, mode, held })
}

/// For each lock, whether it can be on a cycle of nestings, and whether it has readers.
fn survey(index: &Index) -> (Vec<bool>, Vec<bool>) {
    let mut locksets = Locksets::new(index);
    let mut nestings = HashSet::default();
    let mut has_readers = vec![false; index.run().locks().len()];
    for (id, event) in index.run().iter() {
        let Some((lock, mode)) = event.op.lock() else {
            continue;
        };
        has_readers[lock.index()] |= mode == Mode::Shared;
        if !index.is_contended(id)
            && let Some(want) = want(index, &locksets, id)
        {
            nestings.extend(
                locksets
                    .holds(want.held)
                    .next()
                    .map(|(outer, _)| (outer, lock)),
            );
        }
        locksets.step(index, id);
    }
    nestings.extend(locksets.nestings());
    let mut alive = vec![true; has_readers.len()];
    peel(&mut alive, nestings.iter().copied());
    peel(
        &mut alive,
        nestings.iter().map(|&(outer, inner)| (inner, outer)),
    );
    (alive, has_readers)
}

/// Removes locks that no edge from a live lock enters, for as long as there are any.
fn peel(alive: &mut [bool], edges: impl Iterator<Item = (LockId, LockId)>) {
    let mut edges: Vec<_> = edges
        .filter(|&(from, to)| alive[from.index()] && alive[to.index()])
        .collect();
    edges.sort_unstable();
    let mut entering = vec![0_usize; alive.len()];
    edges.iter().for_each(|&(_, to)| entering[to.index()] += 1);
    let mut sources: Vec<_> = (0..alive.len())
        .filter(|&lock| entering[lock] == 0)
        .collect();
    while let Some(lock) = sources.pop() {
        alive[lock] = false;
        let first = edges.partition_point(|&(from, _)| from.index() < lock);
        for &(_, to) in edges[first..]
            .iter()
            .take_while(|&&(from, _)| from.index() == lock)
        {
            entering[to.index()] -= 1;
            if entering[to.index()] == 0 {
                sources.push(to.index());
            }
        }
    }
}

/// Every waiter that could be on a cycle, in the order in which they first wait.
pub(super) fn waiters(index: &Index, locksets: &mut Locksets) -> Vec<Waiter> {
    let (on_cycle, has_readers) = survey(index);
    if !on_cycle.contains(&true) {
        return Vec::new();
    }
    let mut places = HashMap::default();
    let mut waiters = Vec::new();
    Precedence::walk(index, |order, event| {
        if let Some(want) = want(index, locksets, event).filter(|want| on_cycle[want.lock.index()])
        {
            let holds_up_readers = want.mode == Mode::Exclusive && has_readers[want.lock.index()];
            if holds_up_readers
                || locksets
                    .holds(want.held)
                    .any(|(lock, _)| on_cycle[lock.index()])
            {
                let place = *places.entry(want).or_insert_with(|| {
                    waiters.push(Waiter {
                        want,
                        moments: BTreeMap::new(),
                    });
                    waiters.len() - 1
                });
                let thread = index.run()[event].thread;
                let moment = Moment {
                    event,
                    clock: order.clock(thread).clone(),
                };
                waiters[place]
                    .moments
                    .entry(thread)
                    .or_default()
                    .push(moment);
            }
        }
        locksets.step(index, event);
    });
    waiters
}
