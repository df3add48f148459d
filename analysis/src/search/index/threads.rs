//! The half of the index that goes by thread.

use foldhash::HashMap;

use super::edges::Edge;
use crate::search::lists::Lists;
use crate::{EventId, MessageId, Op, Run};

/// What is known of a thread without a list of its events.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    pub(crate) events: u32,
    pub(crate) first: Option<EventId>,
    pub(crate) last: Option<EventId>,
}

/// Each thread's extent, and the edges that forks, joins and messages make.
pub(super) fn survey(run: &Run) -> (Vec<Extent>, Vec<Edge>) {
    let mut extents = vec![Extent::default(); run.threads().len()];
    let mut edges = Vec::new();
    // By thread, the forks that its next event follows.
    let mut forks = vec![Vec::new(); extents.len()];
    // The latest send of each thread, which stands for its earlier ones.
    let mut sends: HashMap<MessageId, Vec<EventId>> = HashMap::default();
    for (id, event) in run.iter() {
        let own_forks = &mut forks[event.thread.index()];
        if !own_forks.is_empty() {
            edges.extend(own_forks.drain(..).map(|fork| (fork, id)));
        }
        // The usual events are kept from the jump table, which processors predict badly.
        if event.op.access().is_none() && event.op.lock().is_none() {
            match event.op {
                Op::Fork(child) => forks[child.index()].push(id),
                Op::Join(child) => edges.extend(extents[child.index()].last.map(|last| (last, id))),
                Op::Send(message) => {
                    let sends = sends.entry(message).or_default();
                    sends.retain(|&send| run[send].thread != event.thread);
                    sends.push(id);
                }
                Op::Recv(message) => {
                    let sends = sends.get(&message).into_iter().flatten();
                    edges.extend(sends.map(|&send| (send, id)));
                }
                _ => {}
            }
        }
        let extent = &mut extents[event.thread.index()];
        extent.first.get_or_insert(id);
        (extent.events, extent.last) = (extent.events + 1, Some(id));
    }
    (extents, edges)
}

pub(super) struct Threads {
    /// Each event's place in its thread's list.
    pub(super) ranks: Vec<u32>,
    pub(super) events: Lists<EventId>,
}

impl Threads {
    pub(super) fn new(run: &Run, extents: &[Extent]) -> Self {
        let mut events = Lists::with_room(extents.iter().map(|it| it.events), EventId(0));
        let ranks = run
            .iter()
            .map(|(id, event)| events.push(event.thread.index(), id))
            .collect();
        Self { ranks, events }
    }
}
