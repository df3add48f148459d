//! A quick proof that two far events are ordered, which needs no index.
//!
//! In a busy run an event soon reaches every thread through reads, so a short look ahead settles
//! what a search would walk half the run for.

use foldhash::HashSet;

use crate::{EventId, Op, Run};

/// How many events are looked at. Nearer pairs are left to the search.
const LOOK_AHEAD: usize = 1 << 14;

/// Whether reads, forks and messages lead from `earlier` to a step of `later`'s thread before it.
/// Such a pair is ordered at every level. False says nothing.
pub(crate) fn is_chained(run: &Run, earlier: EventId, later: EventId) -> bool {
    let between = &run.events()[earlier.index()..later.index()];
    let Some(ahead) = between.get(..LOOK_AHEAD) else {
        return false;
    };
    let mut threads = HashSet::from_iter([run[earlier].thread]);
    let (mut variables, mut messages) = (HashSet::default(), HashSet::default());
    for event in ahead {
        let variable = event.op.access().map(|(variable, _)| variable);
        let is_reached = threads.contains(&event.thread)
            || event.op.reads() && variable.is_some_and(|it| variables.contains(&it))
            || matches!(event.op, Op::Recv(message) if messages.contains(&message));
        if is_reached && event.thread == run[later].thread {
            return true;
        }
        match (event.op, variable.filter(|_| event.op.writes()), is_reached) {
            (_, Some(written), true) => variables.insert(written),
            (_, Some(written), false) => variables.remove(&written),
            (Op::Send(message), _, true) => messages.insert(message),
            (Op::Fork(child), _, true) => threads.insert(child),
            _ => false,
        };
        threads.extend(is_reached.then_some(event.thread));
    }
    false
}
