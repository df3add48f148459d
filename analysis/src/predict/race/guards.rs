//! Rules out the variables that one lock always protects, before any clock is needed.

use crate::look_ahead::LookAhead;
use crate::predict::locksets::{Lockset, Locksets};
use crate::search::Index;
use crate::{Access, LockId, Mode};

/// In a deep nest only so many locks at each end are tried, to bound the cost.
const EACH_END: usize = 2;

#[derive(Clone)]
enum Guards {
    Unused,
    /// The locks that have protected every access so far, and the last access that showed it.
    Common([Option<LockId>; 2 * EACH_END], (Lockset, bool)),
    None,
}

/// Clears the entry of each variable that cannot race: it has no plain access, or some lock is
/// held at all of them, exclusively at the writes.
pub(super) fn drop_protected(index: &Index, suspects: &mut [bool]) {
    let mut locksets = Locksets::new(index);
    let mut guards = vec![Guards::Unused; suspects.len()];
    let mut ahead = LookAhead::new(index.run());
    for (id, event) in index.contended() {
        ahead.at(id, |variable| {
            matches!(guards[variable], Guards::None).into()
        });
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
                *common = common.map(|lock| lock.filter(|&lock| locksets.bars(held, lock, mode)));
                *last = (held, writes);
            }
            Guards::Unused => {
                *state = Guards::Common(first_guards(&locksets, held, mode), (held, writes))
            }
        }
        if matches!(state, Guards::Common(common, _) if common.iter().all(Option::is_none)) {
            *state = Guards::None;
        }
    }
    for (suspect, guards) in suspects.iter_mut().zip(guards) {
        *suspect &= matches!(guards, Guards::None);
    }
}

/// The held locks that bar `mode`, at both ends of the nest.
fn first_guards(locksets: &Locksets, held: Lockset, mode: Mode) -> [Option<LockId>; 2 * EACH_END] {
    let barring = locksets.holds(held).filter(|&(_, how)| how.excludes(mode));
    let mut locks = [None; _];
    for (count, (lock, _)) in barring.enumerate() {
        locks[count.min(EACH_END + count % EACH_END)] = Some(lock);
    }
    locks
}
