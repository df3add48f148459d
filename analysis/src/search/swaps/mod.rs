//! The cut search for the pairs of a report: two events of one object, at `scattered`.
//!
//! There are as many such pairs as events, so it first condenses the run to [`nodes`] and their
//! [`graph`]. Then it works as a SAT solver does that looks only at clauses which the cut in hand
//! breaks: it mends them, forced ones first, and learns a clause from each dead end.

mod graph;
mod nodes;
mod rule;
mod trail;

pub(crate) use graph::Graph;
use graph::Link;
use nodes::Node;
use rule::Rule;
use trail::{Clause, Conflict, Fact, Reason, Trail, early};

use super::budget::{Budget, OutOfBudget};
use super::outcome::Search;
use crate::seek::seek;
use crate::witness::{Crossing, Cut, Side};
use crate::{EventId, Level, ThreadId};

/// A clause that the cut in hand broke, with the object whose rule it is unless it was learnt.
#[derive(Clone, Copy)]
struct Breach {
    clause: Clause,
    object: Option<u32>,
    /// How many choices were in force when it was found.
    depth: u32,
}

/// Work that was waiting when a choice was made, and is to do again if that choice is taken back.
#[derive(Clone, Copy)]
enum Done {
    Mended(Breach),
    Examined(u32),
}

/// At the first choice, the pivot is moved if it is this far from the middle of what has to move.
const OFF_CENTRE: u32 = 256;
/// The search starts again from a new pivot after this many conflicts, then twice as many, and so on.
const FIRST_RESTART: usize = 30;

pub(crate) struct SwapSearch<'a> {
    graph: &'a Graph<'a>,
    trail: Trail,
    rule: Rule<'a>,
    /// How many entries of the trail have had their links followed.
    propagated: usize,
    /// Breaches that can be mended in several ways.
    breaches: Vec<Breach>,
    /// Each with the number of choices that were then in force.
    done: Vec<(u32, Done)>,
    /// By thread, the learnt clauses that hold through it. The other learnt clauses are suspects.
    watches: Vec<Vec<Clause>>,
    watched: Vec<ThreadId>,
    suspects: Vec<Clause>,
    learnt: Vec<Clause>,
    /// By thread, the place in its links where it last moved.
    cursors: Vec<usize>,
    section_cursor: usize,
    found: Vec<[Fact; 3]>,
    steps: usize,
}

impl<'a> SwapSearch<'a> {
    pub(crate) fn new(graph: &'a Graph<'a>) -> Self {
        Self {
            graph,
            trail: Trail::new(graph.origin()),
            rule: Rule::new(graph),
            propagated: 0,
            breaches: Vec::new(),
            done: Vec::new(),
            watches: vec![Vec::new(); graph.links.len()],
            watched: Vec::new(),
            suspects: Vec::new(),
            learnt: Vec::new(),
            cursors: vec![0; graph.links.len()],
            section_cursor: 0,
            found: Vec::new(),
            steps: 0,
        }
    }

    /// An unchecked cut in which the first event is late and the second early. `Impossible` is a
    /// proof only for two conflicting events.
    pub(crate) fn find(&mut self, pair: [EventId; 2], budget: &mut Budget) -> Search<Cut> {
        let [earlier, later] = pair.map(|event| self.graph.nodes.of(event));
        self.learnt.clear();
        self.trail.forget_clauses();
        // What a node reaches grows fast with distance, so less must move if each goes halfway.
        let found = self.solve(
            [!early(earlier), early(later)],
            earlier.at.midpoint(later.at) + 1,
            budget,
        );
        found.map(|is_found| is_found.then(|| self.cut())).into()
    }

    /// Starts from the goal and the learnt clauses alone.
    fn start(&mut self, goal: [Fact; 2], pivot: u32) -> Result<(), Conflict> {
        self.trail.restart(pivot);
        self.rule.reset();
        self.propagated = 0;
        self.breaches.clear();
        self.done.clear();
        (self.watched.drain(..)).for_each(|thread| self.watches[thread.index()].clear());
        self.suspects.clone_from(&self.learnt);
        (goal.into_iter()).try_for_each(|fact| self.trail.push(fact, Reason::Chosen))
    }

    fn solve(
        &mut self,
        goal: [Fact; 2],
        pivot: u32,
        budget: &mut Budget,
    ) -> Result<bool, OutOfBudget> {
        budget.spend(1)?;
        let (mut result, mut is_first, mut restart) =
            (self.start(goal, pivot), true, FIRST_RESTART);
        loop {
            let is_done = result.and_then(|()| self.advance());
            let spent = budget.spend(std::mem::take(&mut self.steps));
            result = match is_done {
                Ok(true) => return Ok(true),
                Ok(false) if self.trail.depth() > 0 && std::mem::take(&mut is_first) => {
                    match self.trail.forced_middle() {
                        middle if middle.abs_diff(pivot) > OFF_CENTRE => self.start(goal, middle),
                        _ => Ok(()),
                    }
                }
                Ok(false) => Ok(()),
                Err(conflict) => {
                    let Some((clause, depth)) = self.trail.learn(conflict) else {
                        return Ok(false);
                    };
                    self.learnt.push(clause);
                    if self.learnt.len() < restart {
                        self.jump_back(clause, depth)
                    } else {
                        restart *= 2;
                        self.start(goal, self.trail.centre())
                    }
                }
            };
            spent?;
        }
    }

    /// Draws every conclusion and then makes one choice. Says whether nothing was left to mend.
    fn advance(&mut self) -> Result<bool, Conflict> {
        loop {
            self.propagate()?;
            if let Some(clause) = self.suspects.pop() {
                self.mend(self.breach(clause, None))?;
            } else if let Some(object) = self.rule.next_suspect(false) {
                self.examine(object)?;
            } else if let Some(breach) = self.breaches.pop() {
                return self.choose(breach).map(|()| false);
            } else if let Some(object) = self.rule.next_suspect(true) {
                self.done.push((self.trail.depth(), Done::Examined(object)));
                return self.examine(object).map(|()| false);
            } else {
                return Ok(true);
            }
        }
    }

    /// Follows the links of the nodes that new entries move.
    fn propagate(&mut self) -> Result<(), Conflict> {
        while let Some(entry) = self.trail.entries.get(self.propagated) {
            self.propagated += 1;
            let (Fact { node, is_early }, pivot) = (entry.fact, self.trail.pivot);
            if !self.trail.moves(entry.fact) {
                continue;
            }
            let (links, cursor) = (
                &self.graph.links[node.thread.index()],
                &mut self.cursors[node.thread.index()],
            );
            let (from, to) = match is_early {
                true => (entry.replaced.limit.max(pivot), node.at + 1),
                false => (entry.replaced.limit.min(pivot), node.at),
            };
            let from = seek(links, *cursor, |link| link.at() < from);
            *cursor = seek(links, from, |link| link.at() < to);
            let moved = from.min(*cursor)..from.max(*cursor);
            self.steps += 1;
            self.suspects.append(&mut self.watches[node.thread.index()]);
            self.rule.look_ahead(&links[moved.clone()]);
            // The furthest go first, as what they reach covers the most.
            let mut links = links[moved].iter().map(|it| {
                (
                    Node {
                        at: it.at(),
                        ..node
                    },
                    it.link(),
                )
            });
            match is_early {
                true => links
                    .rev()
                    .try_for_each(|(node, link)| self.pull(node, link))?,
                false => links.try_for_each(|(node, link)| self.push(node, link))?,
            }
        }
        Ok(())
    }

    /// Follows a link of a node that has become early.
    #[inline]
    fn pull(&mut self, node: Node, link: Link) -> Result<(), Conflict> {
        self.steps += 1;
        let before = match link {
            Link::Reads(block) => self.graph.blocks[block as usize].writer,
            Link::Follows(event) => self.graph.nodes.of(event),
            Link::Writes(block) => {
                self.rule.touch(block, true, self.trail.pivot);
                return Ok(());
            }
            Link::Precedes(_) => return Ok(()),
        };
        self.trail.push(early(before), Reason::Follows(node))
    }

    /// Follows a link of a node that has become late.
    #[inline]
    fn push(&mut self, node: Node, link: Link) -> Result<(), Conflict> {
        self.steps += 1;
        let (graph, reason) = (self.graph, Reason::Follows(node));
        match link {
            Link::Writes(block) => {
                self.rule.touch(block, false, self.trail.pivot);
                for reader in graph.readers(&graph.blocks[block as usize]) {
                    self.steps += 1;
                    let after = Node {
                        thread: reader.thread,
                        at: reader.first,
                    };
                    self.trail.push(!early(after), reason)?;
                }
            }
            Link::Reads(block) => self.rule.touch(block, false, self.trail.pivot),
            Link::Precedes(event) => self.trail.push(!early(graph.nodes.of(event)), reason)?,
            Link::Follows(_) => {}
        }
        Ok(())
    }

    fn examine(&mut self, object: u32) -> Result<(), Conflict> {
        self.found.clear();
        self.steps += self.rule.breaches(object, &self.trail, &mut self.found);
        for at in 0..self.found.len() {
            let clause = self.trail.store(self.found[at]);
            self.mend(self.breach(clause, Some(object)))?;
        }
        Ok(())
    }

    fn breach(&self, clause: Clause, object: Option<u32>) -> Breach {
        Breach {
            clause,
            object,
            depth: self.trail.depth(),
        }
    }

    /// Mends the breach if there is only one way, and otherwise keeps it for a choice.
    fn mend(&mut self, breach: Breach) -> Result<(), Conflict> {
        if self.mend_if_forced(breach)?.is_some() {
            self.breaches.push(breach);
        }
        Ok(())
    }

    /// Mends the breach, in the mildest way if there are several.
    fn choose(&mut self, breach: Breach) -> Result<(), Conflict> {
        let result = self.mend_if_forced(breach).and_then(|mildest| {
            mildest.map_or(Ok(()), |fact| {
                self.look_again(breach);
                self.trail.choose(fact)
            })
        });
        if breach.object.is_some() && breach.depth < self.trail.depth() {
            self.done.push((self.trail.depth(), Done::Mended(breach)));
        }
        result
    }

    /// If it is still broken and can be mended in several ways, returns the one that disturbs least.
    fn mend_if_forced(&mut self, breach: Breach) -> Result<Option<Fact>, Conflict> {
        let (trail, facts) = (&self.trail, self.trail.facts(breach.clause));
        self.steps += facts.len();
        if let Some(holding) = facts.iter().find(|&&fact| trail.satisfies(fact)) {
            match breach.object {
                Some(object) => self.rule.suspect(object),
                None => {
                    self.watched.push(holding.node.thread);
                    self.watches[holding.node.thread.index()].push(breach.clause);
                }
            }
            return Ok(None);
        }
        let open = facts.iter().copied().filter(|&fact| !trail.knows(!fact));
        if open.clone().nth(1).is_some() {
            let disturbance = |Node { thread, at }| {
                u64::from(at.abs_diff(trail.frontier(thread))) + u64::from(at.abs_diff(trail.pivot))
            };
            return Ok(open.min_by_key(|fact| disturbance(fact.node)));
        }
        // With no open fact left, asserting any of them raises the conflict.
        let forced = open.clone().next().unwrap_or(facts[0]);
        self.look_again(breach);
        self.trail
            .push(forced, Reason::Clause(breach.clause))
            .map(|()| None)
    }

    fn look_again(&mut self, breach: Breach) {
        match breach.object {
            Some(object) => self.rule.suspect(object),
            None => self.suspects.push(breach.clause),
        }
    }

    /// Goes back to just before a choice, with the work that was waiting then.
    fn jump_back(&mut self, clause: Clause, depth: u32) -> Result<(), Conflict> {
        self.trail.jump_back(depth, |thread| {
            self.steps += 1;
            self.suspects.append(&mut self.watches[thread.index()]);
        });
        self.propagated = self.trail.entries.len();
        self.rule.acquit_short();
        while let Some(breach) = self.breaches.pop_if(|breach| breach.depth > depth) {
            self.suspects
                .extend(breach.object.is_none().then_some(breach.clause));
        }
        while let Some((_, done)) = self.done.pop_if(|&mut (then, _)| then > depth) {
            match done {
                Done::Mended(breach) if breach.depth > depth => {}
                Done::Mended(breach) => self.breaches.push(breach),
                Done::Examined(object) => self.rule.suspect(object),
            }
        }
        self.suspects.push(clause);
        self.trail
            .push(self.trail.facts(clause)[0], Reason::Clause(clause))
    }

    /// The cut in hand, in events.
    fn cut(&mut self) -> Cut {
        let (nodes, trail) = (&self.graph.nodes, &self.trail);
        let mut crossings = Vec::new();
        let mut cross = |thread, late_from| {
            crossings.push(Crossing {
                thread,
                late_from,
                dropped_from: u32::MAX,
            })
        };
        for fact @ Fact { node, is_early } in trail.entries.iter().map(|entry| entry.fact) {
            if trail.moves(fact) && trail.frontier(node.thread) == node.at + u32::from(is_early) {
                cross(
                    node.thread,
                    if is_early {
                        nodes.end(node) + 1
                    } else {
                        node.at
                    },
                );
            }
        }
        for (node, end) in nodes.across(trail.pivot, &mut self.section_cursor) {
            if trail.frontier(node.thread) == trail.pivot {
                cross(node.thread, end + 1);
            }
        }
        crossings.sort_unstable_by_key(|crossing| crossing.thread);
        Cut {
            level: Level::Scattered,
            pivot: trail.pivot,
            rest: Side::Late,
            crossings: crossings.into(),
        }
    }
}
