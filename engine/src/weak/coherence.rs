//! The modification orders that coherence and atomicity allow.
//!
//! A store with the updates that follow from it is a *block*, which nothing can come into. What
//! happens before an access puts some blocks before others, and any order that respects this will do.

use std::collections::BTreeSet;

use super::request::Request;
use crate::log::Lineage;
use crate::memory::VISIBLE_AFTER;

/// The orders of the blocks of one location. Block 0 has the initial value, and the others are
/// numbered in the order that they had.
#[derive(Default)]
struct Blocks {
    members: Vec<Vec<usize>>,
    successors: Vec<Vec<usize>>,
    /// For each block, how many predecessors are not in `order` yet.
    missing: Vec<usize>,
    available: BTreeSet<usize>,
    order: Vec<usize>,
}

impl Blocks {
    fn push(&mut self, block: usize) {
        self.available.remove(&block);
        self.order.push(block);
        for &next in &self.successors[block] {
            self.missing[next] -= 1;
            if self.missing[next] == 0 {
                self.available.insert(next);
            }
        }
    }

    fn pop(&mut self) -> Option<usize> {
        let block = self.order.pop()?;
        for &next in &self.successors[block] {
            self.missing[next] += 1;
            self.available.remove(&next);
        }
        self.available.insert(block);
        Some(block)
    }

    /// Completes the order with the lowest numbers first. False if the blocks have a cycle.
    fn fill(&mut self) -> bool {
        while let Some(&block) = self.available.first() {
            self.push(block);
        }
        self.order.len() == self.members.len()
    }

    /// Goes to the next order, or else back to the first and returns false.
    fn advance(&mut self) -> bool {
        while let Some(block) = self.pop() {
            if let Some(&other) = self.available.range(block + 1..).next() {
                self.push(other);
                return self.fill();
            }
        }
        !self.fill()
    }
}

/// Every combination of the locations' orders, starting near the one that the execution had.
pub(super) struct Orders {
    locations: Vec<Blocks>,
    /// By step.
    ranks: Vec<u32>,
    has_begun: bool,
}

impl Orders {
    /// `None` if there is none.
    pub(super) fn new(request: &Request) -> Option<Self> {
        let mut by_location = vec![Vec::new(); request.accesses.locations.len()];
        (request.on_variables()).for_each(|(at, access)| by_location[access.location].push(at));
        by_location.retain(|steps| steps.iter().any(|&at| request.writes(at)));
        let length = request.graph.steps.len();
        let mut finder = Finder {
            request,
            updaters: vec![None; length],
            places: vec![(0, 0); length],
        };
        let locations = by_location.iter().map(|steps| finder.blocks(steps));
        Some(Orders {
            locations: locations.collect::<Option<_>>()?,
            ranks: vec![0; length],
            has_begun: false,
        })
    }

    /// The rank of each write in the next order, by step.
    pub(super) fn next_ranks(&mut self) -> Option<&[u32]> {
        if std::mem::replace(&mut self.has_begun, true) {
            // The latest locations are the likeliest to matter.
            (self.locations.iter_mut().rev().any(Blocks::advance)).then_some(())?;
        }
        for blocks in &self.locations {
            let writes = blocks.order.iter().flat_map(|&it| &blocks.members[it]);
            (writes.zip(1..)).for_each(|(&at, nth)| self.ranks[at] = 2 * nth);
        }
        Some(&self.ranks)
    }
}

struct Finder<'a> {
    request: &'a Request<'a>,
    /// By step: the update that reads it.
    updaters: Vec<Option<usize>>,
    /// By step: its block, and its place in it from 1.
    places: Vec<(usize, usize)>,
}

impl Finder<'_> {
    /// The blocks of the location that these steps access, in their first order.
    fn blocks(&mut self, steps: &[usize]) -> Option<Blocks> {
        let members = self.members(steps)?;
        let count = members.len();
        let mut blocks = Blocks {
            successors: vec![Vec::new(); count],
            missing: vec![0; count],
            members,
            ..Blocks::default()
        };
        let mut edges = Vec::from_iter((1..count).map(|block| (0, block)));
        self.constrain(steps, &mut edges)?;
        edges.sort_unstable();
        edges.dedup();
        for (earlier, later) in edges {
            blocks.successors[earlier].push(later);
            blocks.missing[later] += 1;
        }
        blocks
            .available
            .extend((blocks.missing[0] == 0).then_some(0));
        blocks.fill().then_some(blocks)
    }

    /// `None` if two updates read one write.
    fn members(&mut self, steps: &[usize]) -> Option<Vec<Vec<usize>>> {
        let request = self.request;
        let (mut stores, mut first_update) = (Vec::new(), None);
        for &at in steps.iter().filter(|&&at| request.writes(at)) {
            if !request.reads(at) {
                stores.push(at);
                continue;
            }
            let updater =
                (request.source(at)).map_or(&mut first_update, |it| &mut self.updaters[it]);
            updater.replace(at).is_none().then_some(())?;
        }
        stores.sort_by_key(|&at| request.accesses.get(at).map(|access| access.rank));
        let heads = [first_update]
            .into_iter()
            .chain(stores.into_iter().map(Some));
        let block = |head| std::iter::successors(head, |&at: &usize| self.updaters[at]).collect();
        let members: Vec<Vec<usize>> = heads.map(block).collect();
        for (block, members) in members.iter().enumerate() {
            (members.iter().zip(1..)).for_each(|(&at, nth)| self.places[at] = (block, nth));
        }
        Some(members)
    }

    /// Adds the edges between blocks. `None` if something must go against the order within one.
    fn constrain(&self, steps: &[usize], edges: &mut Vec<(usize, usize)>) -> Option<()> {
        let (request, graph) = (self.request, self.request.graph);
        let place = |write: Option<usize>| write.map_or((0, 0), |at| self.places[at]);
        // The accesses of each task so far, and those of them that write.
        let mut tasks: Vec<(Lineage, Vec<usize>, Vec<usize>)> = Vec::new();
        for &at in steps {
            // All that it knows of is at or before this place, which for a store is just before it.
            let limit = match request.reads(at) {
                true => place(request.source(at)),
                false => (place(Some(at)).0, 0),
            };
            for (_, accesses, writes) in &tasks {
                let seen = count_leading(accesses, |other| self.knows(at, other));
                let settled = count_leading(writes, |other| self.has_settled(other, at));
                for &other in accesses[..seen]
                    .last()
                    .into_iter()
                    .chain(writes[..settled].last())
                {
                    let known = place(request.value(other));
                    if known.0 != limit.0 {
                        edges.push((known.0, limit.0));
                    } else if known.1 > limit.1 {
                        return None;
                    }
                }
            }
            let task = graph.steps[at].task;
            let index = tasks.iter().position(|it| it.0 == task).unwrap_or_else(|| {
                tasks.push((task, Vec::new(), Vec::new()));
                tasks.len() - 1
            });
            tasks[index].1.push(at);
            tasks[index].2.extend(request.writes(at).then_some(at));
        }
        Some(())
    }

    /// Whether the step cannot go before what the other one read or wrote.
    fn knows(&self, at: usize, other: usize) -> bool {
        let (graph, accesses) = (self.request.graph, self.request.accesses);
        let takes_newest = accesses.get(at).is_some_and(|it| it.takes_newest());
        match (accesses.performed(other), accesses.performed(at)) {
            _ if takes_newest => (graph.previous(at)).is_some_and(|it| graph.precedes(other, it)),
            (Some(earlier), Some(later)) => other < at && earlier.happens_before(later),
            _ => other < at && graph.steps[other].task == graph.steps[at].task,
        }
    }

    /// Whether in any schedule the write is so old by the time of the step that every task sees it.
    fn has_settled(&self, write: usize, at: usize) -> bool {
        let time = |at| self.request.accesses.performed(at).map(|it| it.at.now.0);
        !self.request.accesses.has_early_timers
            && (time(write).zip(time(at)))
                .is_some_and(|(then, now)| now.saturating_sub(then) >= VISIBLE_AFTER.0)
    }
}

/// How many steps it holds for, if those come before all others. Mostly that is all of them or none.
fn count_leading(steps: &[usize], holds: impl Fn(usize) -> bool) -> usize {
    match steps {
        [.., last] if holds(*last) => steps.len(),
        [first, rest @ .., _] if holds(*first) => 1 + rest.partition_point(|&at| holds(at)),
        _ => 0,
    }
}
