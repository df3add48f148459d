//! The orderings between threads that lowered events stand for.
//!
//! Each conflict with a lowered event becomes an edge that no schedule can reverse. So the
//! output allows no schedule that the run did not, and a lowered access can race with nothing.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use super::plan::Change;
use crate::{EventId, LockId, MessageId, Mode, Op, Run, ThreadId, VariableId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Variable(VariableId),
    Lock(LockId),
    Message(MessageId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Read,
    Write,
    /// A plain `rmw`. Only a write could do harm between its two halves.
    Update,
    LoweredRead,
    LoweredWrite,
    Send,
    Recv,
}

impl Role {
    fn of(run: &Run, op: Op, change: Option<Change>) -> Option<(Place, Role)> {
        let (place, is_pinned) = match (op.access(), op.lock(), op) {
            (_, _, Op::Send(id)) => return Some((Place::Message(id), Role::Send)),
            (_, _, Op::Recv(id)) => return Some((Place::Message(id), Role::Recv)),
            (_, _, Op::Request(..)) => return None,
            (Some((id, _)), ..) => (Place::Variable(id), run.is_variable_pinned(id)),
            (_, Some((id, _)), _) => (Place::Lock(id), run.is_lock_pinned(id)),
            _ => return None,
        };
        let only_reads = matches!(
            op,
            Op::Read(..) | Op::Acquire(_, Mode::Shared, _) | Op::Release(_, Mode::Shared)
        );
        let role = match change {
            None if only_reads => Role::Read,
            None => Role::Write,
            Some(Change::Split) => Role::Update,
            Some(_) if only_reads && !is_pinned => Role::LoweredRead,
            Some(_) => Role::LoweredWrite,
        };
        Some((place, role))
    }

    fn needs_edge_to(self, later: Role) -> bool {
        use Role::{LoweredRead, LoweredWrite, Recv, Send, Update, Write};
        let clash = |pair| {
            matches!(
                pair,
                (LoweredWrite, _) | (LoweredRead, Write | Update) | (Update, Write)
            )
        };
        (self, later) == (Send, Recv) || clash((self, later)) || clash((later, self))
    }
}

/// Each edge as its earlier and its later event, in the order of the later ones.
pub(super) fn edges(run: &Run, changes: &[Option<Change>]) -> Vec<(EventId, EventId)> {
    let role = |id: EventId| Role::of(run, run[id].op, changes[id.index()]);
    let changed = run.iter().filter(|(id, _)| changes[id.index()].is_some());
    let affected: HashSet<Place> = changed.filter_map(|(id, _)| Some(role(id)?.0)).collect();
    // The latest event of each thread in each role.
    let mut latest = HashMap::<Place, Vec<(EventId, Role)>>::default();
    // For a pair of threads, the latest event of the first that the second already follows.
    let mut followed = HashMap::<(ThreadId, ThreadId), EventId>::default();
    let mut edges = Vec::new();
    for (id, event) in run.iter() {
        let Some((place, role)) = role(id).filter(|(place, _)| affected.contains(place)) else {
            continue;
        };
        let earlier = latest.entry(place).or_default();
        earlier.sort_unstable_by_key(|&(source, _)| Reverse(source));
        for &(source, _) in earlier
            .iter()
            .filter(|(_, other)| other.needs_edge_to(role))
        {
            let threads = (run[source].thread, event.thread);
            if threads.0 != threads.1 && followed.get(&threads) < Some(&source) {
                followed.insert(threads, source);
                edges.push((source, id));
            }
        }
        let is_superseded = |&(source, other): &(EventId, Role)| {
            role == Role::LoweredWrite || (run[source].thread, other) == (event.thread, role)
        };
        earlier.retain(|entry| !is_superseded(entry));
        earlier.push((id, role));
    }
    edges
}
