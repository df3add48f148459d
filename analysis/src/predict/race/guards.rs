//! Rules out the variables that one lock always protects, before any clock is needed.

use crate::predict::locksets::{Lockset, Locksets};
use crate::search::Index;
use crate::{Access, LockId, Mode};

#[derive(Clone)]
enum Guards {
    Unused,
    /// The locks that have protected every access so far, and the last access that showed it.
    Common(Vec<LockId>, (Lockset, bool)),
    None,
}

/// Clears the entry of each variable that cannot race: it has no plain access, or some lock is
/// held at all of them, exclusively at the writes.
pub(super) fn drop_protected(index: &Index, suspects: &mut [bool]) {
    let mut locksets = Locksets::new(index);
    let mut guards = vec![Guards::Unused; suspects.len()];
    for (id, event) in index.run().iter().filter(|&(id, _)| index.is_contended(id)) {
        let Some((variable, Access::Plain)) = event.op.access() else {
            locksets.step(index, id);
            continue;
        };
        let (held, writes) = (locksets.held_by(event.thread), event.op.writes());
        let mode = if writes {
            Mode::Shared
        } else {
            Mode::Exclusive
        };
        let state = &mut guards[variable.index()];
        match state {
            Guards::None => continue,
            Guards::Common(_, last) if last.0 == held && (last.1 || !writes) => continue,
            Guards::Common(common, last) => {
                common.retain(|&lock| locksets.bars(held, lock, mode));
                *last = (held, writes);
            }
            Guards::Unused => {
                *state = Guards::Common(first_guards(&locksets, held, mode), (held, writes))
            }
        }
        if matches!(state, Guards::Common(common, _) if common.is_empty()) {
            *state = Guards::None;
        }
    }
    for (suspect, guards) in suspects.iter_mut().zip(guards) {
        *suspect &= matches!(guards, Guards::None);
    }
}

/// The held locks that bar `mode`. In a deep nest only both ends are tried, to bound the cost.
fn first_guards(locksets: &Locksets, held: Lockset, mode: Mode) -> Vec<LockId> {
    const EACH_END: usize = 2;
    let barring = locksets.holds(held).filter(|&(_, how)| how.excludes(mode));
    let mut locks: Vec<_> = barring.map(|(lock, _)| lock).collect();
    if locks.len() > 2 * EACH_END {
        locks.drain(EACH_END..locks.len() - EACH_END);
        locks.shrink_to_fit();
    }
    locks
}
