//! The search of the frontier graph, whose states are how far each thread has run.
//!
//! No write may run while the one before it has reads to come. Under that rule the positions
//! alone decide what can run next, so no state needs a second visit.

use foldhash::{HashMap, HashSet};

use super::order::{Node, Order};
use super::scope::Scope;
use crate::search::{Budget, OutOfBudget};
use crate::{EventId, Mode, Op};

/// What running a node does to the count of its object: the reads still to come of a variable's
/// latest write, or the weight of a lock's open sections.
#[derive(Clone, Copy, Default)]
struct Effect {
    counter: usize,
    /// It can run only while the count is at most this.
    ceiling: i64,
    change: i64,
}

/// One writer outweighs any number of readers.
const WRITER: i64 = 1 << 32;

struct Frontier<'r, 'a> {
    scope: &'r Scope<'a>,
    order: &'r Order,
    effects: Vec<Effect>,
    counts: Vec<i64>,
    next: Vec<Node>,
    path: Vec<Node>,
}

/// A witness of exactly the scope's events. Every open section must already be ordered last.
pub(super) fn search(
    scope: &Scope<'_>,
    order: &Order,
    budget: &mut Budget,
) -> Result<Option<Vec<EventId>>, OutOfBudget> {
    let mut frontier = Frontier::new(scope, order);
    let mut visited: HashSet<Box<[Node]>> = HashSet::default();
    // Steps not yet tried, each with the length of the path that it extends.
    let mut untried: Vec<(usize, Node)> = Vec::new();
    let mut runnable = Vec::new();
    while frontier.path.len() < order.events.len() {
        budget.spend(order.lanes.len())?;
        frontier.list_runnable(&mut runnable);
        if let Some(&safe) = runnable.iter().find(|&&node| frontier.is_safe(node)) {
            frontier.run(safe);
            continue;
        }
        // Storing a state costs more than its length, and the charge bounds the memory.
        budget.spend(32)?;
        if visited.insert(frontier.next.as_slice().into()) {
            untried.extend(
                runnable
                    .iter()
                    .rev()
                    .map(|&node| (frontier.path.len(), node)),
            );
        }
        let Some((length, node)) = untried.pop() else {
            return Ok(None);
        };
        frontier.rewind(length);
        frontier.run(node);
    }
    Ok(Some(frontier.witness()))
}

impl<'r, 'a> Frontier<'r, 'a> {
    fn new(scope: &'r Scope<'a>, order: &'r Order) -> Self {
        let index = scope.index;
        let mut effects = vec![
            Effect {
                ceiling: i64::MAX,
                ..Effect::default()
            };
            order.events.len()
        ];
        // Counter 0 is for the nodes that have no object.
        let mut counts = vec![0];
        let mut counters = HashMap::default();
        for (node, &event) in order
            .events
            .iter()
            .enumerate()
            .filter(|&(_, &e)| index.is_contended(e))
        {
            let counter = *counters.entry(index.place(event).0).or_insert_with(|| {
                counts.push(0);
                counts.len() - 1
            });
            let op = index.run()[event].op;
            let (ceiling, change) = match op {
                Op::Acquire(_, Mode::Exclusive, _) => (0, WRITER),
                Op::Acquire(_, Mode::Shared, _) => (WRITER - 1, 1),
                Op::Release(_, Mode::Exclusive) => (i64::MAX, -WRITER),
                Op::Release(_, Mode::Shared) | Op::Read(..) => (i64::MAX, -1),
                Op::Write(..) => (0, 0),
                Op::Rmw(..) => (1, -1),
                _ => (i64::MAX, 0),
            };
            effects[node] = Effect {
                counter,
                ceiling,
                change: effects[node].change + change,
            };
            if matches!(op, Op::Release(..))
                && index
                    .section(event)
                    .is_some_and(|it| it.acquire < scope.start)
            {
                counts[counter] -= change;
            }
            if op.reads() {
                match scope.source(event).and_then(|write| order.node(write)) {
                    Some(write) => effects[write as usize].change += 1,
                    None => counts[counter] += 1,
                }
            }
        }
        let next = order.lanes.iter().map(|lane| lane.start).collect();
        Self {
            scope,
            order,
            effects,
            counts,
            next,
            path: Vec::new(),
        }
    }

    /// Lists the nodes that can run, in recorded order.
    fn list_runnable(&self, runnable: &mut Vec<Node>) {
        let order = self.order;
        let unfinished = self
            .next
            .iter()
            .zip(&order.lanes)
            .filter(|&(&next, lane)| next < lane.end);
        runnable.clear();
        runnable.extend(unfinished.map(|(&next, _)| next).filter(|&node| {
            let (effect, before) = (
                self.effects[node as usize],
                order.predecessors.get(node as usize),
            );
            self.counts[effect.counter] <= effect.ceiling
                && before
                    .iter()
                    .all(|&other| other < self.next[order.lane(other)])
        }));
        runnable.sort_unstable_by_key(|&node| order.event(node));
    }

    /// Whether running the node now can cost no witness, since it keeps no rival waiting.
    fn is_safe(&self, node: Node) -> bool {
        let (index, event) = (self.scope.index, self.order.event(node));
        let mode = match index.run()[event].op {
            _ if self.effects[node as usize].change <= 0 => return true,
            Op::Acquire(_, mode, _) => mode,
            Op::Write(..) => Mode::Exclusive,
            _ => return true,
        };
        self.order
            .rivals(index.place(event).0, mode)
            .all(|(lane, starts)| {
                let pending = starts.get(starts.partition_point(|&start| start < self.next[lane]));
                pending.is_none_or(|&rival| self.order.reaches(node, rival))
            })
    }

    fn run(&mut self, node: Node) {
        let effect = self.effects[node as usize];
        self.counts[effect.counter] += effect.change;
        self.next[self.order.lane(node)] += 1;
        self.path.push(node);
    }

    fn rewind(&mut self, length: usize) {
        for node in self.path.drain(length..) {
            let effect = self.effects[node as usize];
            self.counts[effect.counter] -= effect.change;
            self.next[self.order.lane(node)] -= 1;
        }
    }

    /// The path, with each local event put back before the next node of its thread.
    fn witness(&self) -> Vec<EventId> {
        let (index, run) = (self.scope.index, self.scope.index.run());
        let mut rest: Vec<_> = run.threads().map(|it| self.scope.events(it)).collect();
        let mut events = Vec::new();
        for event in self.path.iter().map(|&node| self.order.event(node)) {
            let own = &mut rest[run[event].thread.index()];
            let steps;
            (steps, *own) = own.split_at(index.rank(event) - index.rank(own[0]) + 1);
            events.extend(steps);
        }
        events.extend(rest.into_iter().flatten());
        events
    }
}
