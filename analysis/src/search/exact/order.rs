//! The partial order that every witness of a scope must respect.

use std::ops::Range;

use super::scope::Scope;
use crate::search::lists::Lists;
use crate::search::{Budget, OutOfBudget};
use crate::{EventId, Mode, Op};

/// The most entries that the vector clocks may have: 128 MiB of them.
const MAX_CLOCK_ENTRIES: usize = 32 << 20;

/// An event that other threads can constrain. Nodes are numbered lane by lane.
pub(super) type Node = u32;

/// The writes, or the acquires in one mode, of one object by one thread.
pub(super) struct Rivals {
    pub(super) object: usize,
    pub(super) lane: usize,
    pub(super) mode: Mode,
    nodes: Range<usize>,
}

pub(super) struct Order {
    pub(super) events: Vec<EventId>,
    /// The nodes of each thread that has any.
    pub(super) lanes: Vec<Range<Node>>,
    lane_of: Vec<u32>,
    start: EventId,
    /// For each event from `start` on, its node plus one.
    nodes: Vec<u32>,
    /// For each node and lane, the end of that lane's nodes that precede or are it.
    clocks: Vec<Node>,
    /// What each node directly follows in other lanes.
    pub(super) predecessors: Lists<Node>,
    block_starts: Vec<Node>,
    /// Sorted by object.
    rivals: Vec<Rivals>,
}

impl Order {
    /// `None` if the scope's orderings have a cycle.
    pub(super) fn new(scope: &Scope<'_>, budget: &mut Budget) -> Result<Option<Self>, OutOfBudget> {
        let mut order = Self::with_nodes(scope);
        let entries = order.events.len() * order.lanes.len();
        if entries > MAX_CLOCK_ENTRIES {
            return Err(OutOfBudget);
        }
        budget.spend(
            order.nodes.len() / 4 + 4 * order.events.len() + scope.orderings.len() + entries / 8,
        )?;
        let mut edges = Vec::new();
        for (to, &event) in order.events.iter().enumerate() {
            let known = scope.before(event).filter_map(|before| order.node(before));
            edges.extend(known.map(|from| (to as Node, from)));
        }
        for &(from, to) in &scope.orderings {
            edges.extend(order.node(to).zip(order.node(from)));
        }
        order.predecessors = Lists::from_entries(order.events.len(), &edges, 0);
        if !order.wind_clocks() {
            return Ok(None);
        }
        order.group_rivals(scope);
        Ok(Some(order))
    }

    fn with_nodes(scope: &Scope<'_>) -> Self {
        let index = scope.index;
        let (mut events, mut lanes, mut lane_of) = (Vec::new(), Vec::new(), Vec::new());
        // The goal's own ordering comes first, and may be between events that are otherwise local.
        let is_named = |event| {
            scope
                .orderings
                .first()
                .is_some_and(|&(a, b)| a == event || b == event)
        };
        for thread in index.run().threads() {
            let first = events.len() as Node;
            let all = scope.events(thread).iter().copied();
            events.extend(all.filter(|&event| !index.is_local(event) || is_named(event)));
            if events.len() as Node > first {
                lane_of.resize(events.len(), lanes.len() as u32);
                lanes.push(first..events.len() as Node);
            }
        }
        let end = events
            .iter()
            .max()
            .map_or(scope.start.index(), |last| last.index() + 1);
        let mut nodes = vec![0; end - scope.start.index()];
        for (node, event) in events.iter().enumerate() {
            nodes[event.index() - scope.start.index()] = node as u32 + 1;
        }
        Self {
            events,
            lanes,
            lane_of,
            start: scope.start,
            nodes,
            clocks: Vec::new(),
            predecessors: Lists::with_room([], 0),
            block_starts: Vec::new(),
            rivals: Vec::new(),
        }
    }

    /// Computes the clocks in a topological order, and says whether there is one.
    fn wind_clocks(&mut self) -> bool {
        let width = self.lanes.len();
        self.clocks = vec![0; self.events.len() * width];
        let mut next: Vec<_> = self.lanes.iter().map(|lane| lane.start).collect();
        let mut clock = vec![0; width];
        // Each entry is a node to reach. A lane that is on the stack twice closes a cycle.
        let mut stack: Vec<Node> = Vec::new();
        let mut waiting = vec![false; width];
        for root in 0..width {
            stack.push(self.lanes[root].end - 1);
            while let Some(&target) = stack.last() {
                let lane = self.lane(target);
                let node = next[lane];
                waiting[lane] = node <= target;
                if node > target {
                    stack.pop();
                    continue;
                }
                let before = self.predecessors.get(node as usize);
                if let Some(&missing) = before
                    .iter()
                    .find(|&&other| next[self.lane(other)] <= other)
                {
                    if waiting[self.lane(missing)] {
                        return false;
                    }
                    stack.push(missing);
                    continue;
                }
                clock.fill(0);
                for other in before
                    .iter()
                    .copied()
                    .chain((node > self.lanes[lane].start).then(|| node - 1))
                {
                    let known = &self.clocks[other as usize * width..][..width];
                    clock
                        .iter_mut()
                        .zip(known)
                        .for_each(|(own, &known)| *own = known.max(*own));
                }
                clock[lane] = node + 1;
                self.clocks[node as usize * width..][..width].copy_from_slice(&clock);
                next[lane] += 1;
            }
        }
        true
    }

    fn group_rivals(&mut self, scope: &Scope<'_>) {
        let index = scope.index;
        let mut starts = Vec::new();
        for (node, &event) in self
            .events
            .iter()
            .enumerate()
            .filter(|&(_, &e)| index.is_contended(e))
        {
            let mode = match index.run()[event].op {
                Op::Acquire(_, mode, _) => mode,
                op if op.writes() => Mode::Exclusive,
                _ => continue,
            };
            starts.push((
                (index.place(event).0, self.lane(node as Node), mode),
                node as Node,
            ));
        }
        starts.sort_unstable();
        for group in starts.chunk_by(|one, other| one.0 == other.0) {
            let ((object, lane, mode), first) = (group[0].0, self.block_starts.len());
            self.block_starts
                .extend(group.iter().map(|&(_, node)| node));
            let nodes = first..self.block_starts.len();
            self.rivals.push(Rivals {
                object,
                lane,
                mode,
                nodes,
            });
        }
    }

    pub(super) fn node(&self, event: EventId) -> Option<Node> {
        let place = event.index().checked_sub(self.start.index())?;
        self.nodes.get(place)?.checked_sub(1)
    }

    pub(super) fn event(&self, node: Node) -> EventId {
        self.events[node as usize]
    }

    pub(super) fn lane(&self, node: Node) -> usize {
        self.lane_of[node as usize] as usize
    }

    /// Whether `one` is `other` or must come before it.
    pub(super) fn reaches(&self, one: Node, other: Node) -> bool {
        one < self.clocks[other as usize * self.lanes.len() + self.lane(one)]
    }

    /// The starts of the object's blocks that exclude one in `mode`, a sorted list for each lane.
    pub(super) fn rivals(
        &self,
        object: usize,
        mode: Mode,
    ) -> impl Iterator<Item = (usize, &[Node])> {
        let first = self.rivals.partition_point(|group| group.object < object);
        let groups = self.rivals[first..]
            .iter()
            .take_while(move |group| group.object == object);
        let excluding = groups.filter(move |group| group.mode.excludes(mode));
        excluding.map(|group| (group.lane, &self.block_starts[group.nodes.clone()]))
    }
}
