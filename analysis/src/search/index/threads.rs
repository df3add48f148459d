//! The half of the index that goes by thread.

use foldhash::HashMap;

use super::edges::Edge;
use crate::search::lists::Lists;
use crate::{EventId, MessageId, Op, Run, ThreadId};

pub(super) struct Threads {
    /// Each event's place in its thread's list.
    pub(super) ranks: Vec<u32>,
    pub(super) events: Lists<EventId>,
}

impl Threads {
    /// Also returns the edges that forks, joins and messages make.
    pub(super) fn new(run: &Run) -> (Self, Vec<Edge>) {
        let mut lengths = vec![0; run.threads().len()];
        let mut linking = Vec::new();
        let rank = |(id, event): (EventId, &crate::Event)| {
            if matches!(
                event.op,
                Op::Fork(_) | Op::Join(_) | Op::Send(_) | Op::Recv(_)
            ) {
                linking.push(id);
            }
            lengths[event.thread.index()] += 1;
            lengths[event.thread.index()] - 1
        };
        let ranks: Vec<u32> = run.iter().map(rank).collect();
        let mut events = Lists::with_room(lengths, EventId(0));
        for (id, event) in run.iter() {
            events.push(event.thread.index(), id);
        }
        let threads = Self { ranks, events };
        let edges = threads.edges(run, linking);
        (threads, edges)
    }

    fn edges(&self, run: &Run, linking: Vec<EventId>) -> Vec<Edge> {
        let around = |thread: ThreadId, id| {
            let events = self.events.get(thread.index());
            events.split_at(events.partition_point(|&event| event < id))
        };
        let mut edges = Vec::new();
        // The latest send of each thread, which stands for its earlier ones.
        let mut sends: HashMap<MessageId, Vec<EventId>> = HashMap::default();
        for id in linking {
            match run[id].op {
                Op::Fork(child) => {
                    edges.extend(around(child, id).1.first().map(|&next| (id, next)))
                }
                Op::Join(child) => edges.extend(around(child, id).0.last().map(|&last| (last, id))),
                Op::Send(message) => {
                    let sends = sends.entry(message).or_default();
                    sends.retain(|&send| run[send].thread != run[id].thread);
                    sends.push(id);
                }
                Op::Recv(message) => edges.extend(
                    sends
                        .get(&message)
                        .into_iter()
                        .flatten()
                        .map(|&send| (send, id)),
                ),
                _ => {}
            }
        }
        edges
    }
}
