//! The hard edges between threads: forks, joins, messages and pinned objects.

use foldhash::HashMap;

use crate::{Event, EventId, MessageId, Op, Run, ThreadId};

/// Edges as `(from, to)`, searchable from either end.
pub(super) struct HardEdges {
    by_target: Vec<(EventId, EventId)>,
    by_origin: Vec<(EventId, EventId)>,
}

impl HardEdges {
    pub(super) fn new(mut by_target: Vec<(EventId, EventId)>) -> Self {
        by_target.sort_by_key(|&(_, to)| to);
        let mut by_origin = by_target.clone();
        by_origin.sort_unstable();
        Self {
            by_target,
            by_origin,
        }
    }

    pub(super) fn all(&self) -> &[(EventId, EventId)] {
        &self.by_target
    }

    pub(super) fn before(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let first = self.by_target.partition_point(|&(_, to)| to < event);
        let edges = self.by_target[first..].iter();
        edges.map_while(move |&(from, to)| (to == event).then_some(from))
    }

    pub(super) fn after(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let first = self.by_origin.partition_point(|&(from, _)| from < event);
        let edges = self.by_origin[first..].iter();
        edges.map_while(move |&(from, to)| (from == event).then_some(to))
    }
}

/// Gathers the edges in one pass over the run.
pub(super) struct EdgeFinder<'a> {
    run: &'a Run,
    pub(super) edges: Vec<(EventId, EventId)>,
    latest: Vec<Option<EventId>>,
    waiting_forks: Vec<Vec<EventId>>,
    /// The latest send of each thread, which stands for its earlier ones.
    sends: HashMap<MessageId, Vec<(ThreadId, EventId)>>,
    latest_pinned: HashMap<usize, EventId>,
}

impl<'a> EdgeFinder<'a> {
    pub(super) fn new(run: &'a Run) -> Self {
        Self {
            run,
            edges: Vec::new(),
            latest: vec![None; run.threads().len()],
            waiting_forks: vec![Vec::new(); run.threads().len()],
            sends: HashMap::default(),
            latest_pinned: HashMap::default(),
        }
    }

    pub(super) fn add(&mut self, from: EventId, to: EventId) {
        if self.run[from].thread != self.run[to].thread {
            self.edges.push((from, to));
        }
    }

    #[inline]
    pub(super) fn step(&mut self, id: EventId, event: &Event) {
        while let Some(fork) = self.waiting_forks[event.thread.index()].pop() {
            self.add(fork, id);
        }
        match event.op {
            Op::Fork(child) => self.waiting_forks[child.index()].push(id),
            Op::Join(child) => {
                if let Some(last) = self.latest[child.index()] {
                    self.add(last, id);
                }
            }
            Op::Send(message) => {
                let sends = self.sends.entry(message).or_default();
                sends.retain(|&(thread, _)| thread != event.thread);
                sends.push((event.thread, id));
            }
            Op::Recv(message) => {
                let sends = self.sends.get(&message).into_iter().flatten();
                let foreign = sends.filter(|&&(thread, _)| thread != event.thread);
                self.edges.extend(foreign.map(|&(_, send)| (send, id)));
            }
            _ => {}
        }
        self.latest[event.thread.index()] = Some(id);
    }

    /// Chains an operation on a pinned object to the one before it.
    pub(super) fn pin(&mut self, object: usize, id: EventId) {
        if let Some(before) = self.latest_pinned.insert(object, id) {
            self.add(before, id);
        }
    }
}
