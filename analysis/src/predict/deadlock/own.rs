//! Threads that end the run waiting for a lock that they hold themselves.

use crate::predict::harvest::Harvest;
use crate::predict::prospector::Prospector;
use crate::search::{Goal, Search};
use crate::{Analysis, EventId, Finding, Kind, Location, Mode, Op, Run};

pub(super) fn find(analysis: &Analysis, harvest: &mut Harvest) {
    let (run, index) = (analysis.run(), analysis.index());
    for thread in run.threads() {
        let Some(request) = index.extent(thread).last else {
            continue;
        };
        let Op::Request(lock, _) = run[request].op else {
            continue;
        };
        if run.is_lock_pinned(lock)
            || !waits_for_itself(run, request, index.split_thread(request).0)
            || !analysis.options().wants_object(|| run.lock_name(lock))
        {
            continue;
        }
        let search = Prospector::new(analysis).find(&Goal::all_next(index, &[request]));
        match search.checked(|witness| analysis.facts().shows_deadlock(witness, &[request])) {
            Search::Found(witness) => {
                let finding = Finding::new(Kind::Deadlock, vec![request], None, witness);
                harvest.groups.add(finding);
            }
            Search::OutOfBudget => harvest.unknown += 1,
            Search::Impossible => {}
        }
    }
}

/// `before` is the thread's other events.
fn waits_for_itself(run: &Run, request: EventId, before: &[EventId]) -> bool {
    let Some((lock, wanted)) = run[request].op.lock() else {
        return false;
    };
    let last = before.iter().rev().find_map(|&event| match run[event].op {
        op @ (Op::Acquire(it, ..) | Op::Release(it, _)) if it == lock => Some(op),
        _ => None,
    });
    let Some(Op::Acquire(_, held, _)) = last else {
        return false;
    };
    // Only Rust programs are recorded with source locations. Java's monitors are reentrant.
    let may_reenter = !matches!(run.location(run[request].site), Location::Source { .. });
    held.excludes(wanted) && !(may_reenter && held == Mode::Exclusive)
}
