//! The pairs that are worth a search.

use super::settle::Pair;
use crate::look_ahead::LookAhead;
use crate::predict::precedence::Precedence;
use crate::{Access, Analysis, EventId, Mode, Op};

/// The neighbouring pairs that hard edges and reads leave unordered, by their later event.
pub(super) fn candidates(analysis: &Analysis) -> Vec<Pair> {
    let (index, run) = (analysis.index(), analysis.run());
    let variables = analysis.wanted_variables();
    let locks: Vec<_> = run
        .locks()
        .map(|id| analysis.options().wants_object(|| run.lock_name(id)))
        .collect();
    let mut last_write = vec![None::<EventId>; variables.len()];
    // For each lock, the last exclusive acquire and each thread's last shared one since.
    let mut last_acquires = vec![(None, Vec::new()); locks.len()];
    // For each lock, the place of a pair whose later section is still open.
    let mut open_pairs: Vec<Option<usize>> = vec![None; locks.len()];
    let mut pairs: Vec<Pair> = Vec::new();
    let mut ahead = LookAhead::new(run);
    Precedence::walk(index, |order, later| {
        ahead.at(later, |variable| {
            last_write[variable].map_or(0, |write| run[write].thread.0)
        });
        let event = run[later];
        let mut consider = |earlier: EventId| {
            if !order.precedes(earlier, event.thread) {
                pairs.push([earlier, later]);
            }
        };
        match event.op {
            Op::Write(variable, access) if variables[variable.index()] => {
                let earlier = last_write[variable.index()].replace(later);
                earlier
                    .into_iter()
                    .filter(|_| access != Access::Hidden)
                    .for_each(consider);
            }
            // It reads its neighbour, so the two are ordered.
            Op::Rmw(variable, _) => last_write[variable.index()] = Some(later),
            Op::Acquire(lock, mode, _) if locks[lock.index()] && index.is_contended(later) => {
                let (writer, readers): &mut (_, Vec<EventId>) = &mut last_acquires[lock.index()];
                if mode == Mode::Shared || readers.is_empty() {
                    writer.iter().copied().for_each(&mut consider);
                }
                if mode == Mode::Shared {
                    readers.retain(|&reader| run[reader].thread != event.thread);
                    readers.push(later);
                } else {
                    readers.drain(..).for_each(consider);
                    *writer = Some(later);
                }
            }
            // A section that has come to follow its neighbour's start follows all of it.
            Op::Release(lock, _) if index.is_contended(later) => {
                if let Some(place) = open_pairs[lock.index()].take()
                    && let [earlier, acquire] = pairs[place]
                    && run[acquire].thread == event.thread
                    && order.precedes(earlier, event.thread)
                {
                    pairs[place] = [acquire; 2];
                }
            }
            _ => {}
        }
        if let Op::Acquire(lock, ..) = event.op
            && pairs.last().is_some_and(|pair| pair[1] == later)
        {
            open_pairs[lock.index()] = Some(pairs.len() - 1);
        }
    });
    pairs.retain(|[earlier, later]| earlier != later);
    pairs
}
