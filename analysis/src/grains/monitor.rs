//! The one-pass monitor for fixed grains. It keeps a node only for each active grain and for
//! the two in question; a grain that has ended lives on in the summaries of those that reach it.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::Grains;
use super::dependence::{Footprint, Use};
use super::touch::Object;
use crate::{EventId, Verdict};

/// A grain's first event.
type Name = EventId;

/// A set of uses of objects.
#[derive(Clone, Default)]
struct Uses(HashMap<Object, Vec<Use>>);

impl Uses {
    fn insert(&mut self, object: Object, usage: Use) {
        let uses = self.0.entry(object).or_default();
        if !uses.contains(&usage) {
            uses.push(usage);
        }
    }

    fn extend(&mut self, other: &Uses) {
        for (&object, uses) in &other.0 {
            uses.iter().for_each(|&usage| self.insert(object, usage));
        }
    }

    fn any(&self, object: Object, holds: impl Fn(Use) -> bool) -> bool {
        (self.0.get(&object)).is_some_and(|uses| uses.iter().any(|&usage| holds(usage)))
    }
}

/// Some ended grains, as far as they can make edges to later ones.
#[derive(Default)]
struct Summary {
    uses: Uses,
    /// For an active grain, the uses by grains that do not commute with it. Any conflict with
    /// these makes an edge. Completeness is told for each use apart, and this for each active
    /// grain apart, since one set for all would blur which grain had which.
    clashing: BTreeMap<Name, Uses>,
}

impl Summary {
    fn precedes(&self, grain: Name, object: Object, later: Use) -> bool {
        let conflicts = |earlier: Use| earlier.role.conflicts(later.role);
        self.uses
            .any(object, |earlier| earlier.binds(later, object))
            || (self.clashing.get(&grain)).is_some_and(|uses| uses.any(object, conflicts))
    }

    fn absorb(&mut self, other: &Summary) {
        self.uses.extend(&other.uses);
        for (&grain, uses) in &other.clashing {
            self.clashing.entry(grain).or_default().extend(uses);
        }
    }
}

#[derive(Default)]
struct Node {
    /// Announced when the grain starts. Only which uses it has is looked at, not where.
    signature: Footprint,
    /// Its own events so far.
    contents: Uses,
    /// The other nodes that it does not commute with.
    clashing: BTreeSet<Name>,
    /// The ended grains that it reaches through ended grains only.
    summary: Summary,
    /// The nodes that it reaches in that way.
    successors: BTreeSet<Name>,
}

impl Node {
    fn precedes(&self, grain: Name, object: Object, later: Use) -> bool {
        let clashes = self.clashing.contains(&grain);
        let depends =
            |own: Use| own.binds(later, object) || clashes && own.role.conflicts(later.role);
        self.contents.any(object, depends) || self.summary.precedes(grain, object, later)
    }
}

/// The summarised grain graph.
#[derive(Default)]
struct Summarised {
    nodes: BTreeMap<Name, Node>,
}

impl Summarised {
    fn begin(&mut self, grain: Name, signature: Footprint) {
        let mut new = Node {
            signature,
            ..Node::default()
        };
        for (&name, node) in &mut self.nodes {
            if node.signature.clashes(&new.signature) {
                node.clashing.insert(grain);
                new.clashing.insert(name);
            }
        }
        self.nodes.insert(grain, new);
    }

    fn step(&mut self, grain: Name, object: Object, usage: Use) {
        for (&name, node) in &mut self.nodes {
            if name == grain {
                node.contents.insert(object, usage);
            } else if node.precedes(grain, object, usage) {
                node.successors.insert(grain);
            }
        }
    }

    fn end(&mut self, grain: Name) {
        let Some(mut ended) = self.nodes.remove(&grain) else {
            return;
        };
        ended.summary.clashing.remove(&grain);
        ended.summary.uses.extend(&ended.contents);
        for &other in &ended.clashing {
            (ended.summary.clashing.entry(other).or_default()).extend(&ended.contents);
        }
        for node in self.nodes.values_mut() {
            node.clashing.remove(&grain);
            node.summary.clashing.remove(&grain);
            if node.successors.remove(&grain) {
                node.successors
                    .extend(ended.successors.iter().filter(|&&next| next != grain));
                node.summary.absorb(&ended.summary);
            }
        }
    }

    fn has_path(&self, from: Name, to: Name) -> bool {
        let (mut seen, mut pending) = (BTreeSet::from([from]), vec![from]);
        while let Some(name) = pending.pop() {
            pending.extend(
                self.nodes[&name]
                    .successors
                    .iter()
                    .filter(|&&next| seen.insert(next)),
            );
        }
        seen.contains(&to)
    }

    /// Takes the run's next event, with the marks of where its grain starts and ends.
    fn feed(&mut self, grains: &Grains, event: EventId, focal: [Name; 2]) {
        let grain = grains.leader(event);
        if event == grain {
            self.begin(grain, grains.footprint(grain));
        }
        (grains.uses(event)).for_each(|(object, usage)| self.step(grain, object, usage));
        if grains.grain_of(event).last() == Some(&event) && !focal.contains(&grain) {
            self.end(grain);
        }
    }
}

impl Grains {
    /// The [grain graph](Self::graph)'s verdict on two events, from one pass that never builds it.
    ///
    /// The pass keeps a node for each active grain and for these two. After
    /// [`split`](Self::split), no more grains are active than there are variables and open
    /// sections.
    pub fn monitor(&self, one: EventId, other: EventId) -> Verdict {
        let focal = [one.min(other), one.max(other)].map(|event| self.leader(event));
        let mut graph = Summarised::default();
        (self.run().iter()).for_each(|(event, _)| graph.feed(self, event, focal));
        match graph.has_path(focal[0], focal[1]) {
            true => Verdict::Ordered,
            false => Verdict::Concurrent,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Run;

    fn size(graph: &Summarised) -> usize {
        let of_node = |node: &Node| {
            let clashing: usize = node
                .summary
                .clashing
                .values()
                .map(|uses| 1 + uses.0.len())
                .sum();
            1 + node.clashing.len() + node.successors.len() + node.summary.uses.0.len() + clashing
        };
        graph.nodes.values().map(of_node).sum()
    }

    /// The most nodes and the largest size, when each grain overlaps the next.
    fn peaks(rounds: usize) -> (usize, usize) {
        let text = format!(
            "T1|w(x)\n{}",
            "T2|w(y)\nT3|r(x)\nT1|w(x)\nT3|r(y)\n".repeat(rounds)
        );
        let run: Run = text.parse().unwrap();
        let blocks =
            (0..rounds).flat_map(|n| [[(4 * n).max(1), 4 * n + 3], [4 * n + 2, 4 * n + 5]]);
        let grains = Grains::new(&run, blocks).unwrap().split();
        assert_eq!(grains.iter().len(), 2 * rounds);
        let (mut graph, mut peaks) = (Summarised::default(), (0, 0));
        for (event, _) in run.iter() {
            graph.feed(&grains, event, [EventId(0), EventId(1)]);
            peaks = (graph.nodes.len().max(peaks.0), size(&graph).max(peaks.1));
        }
        peaks
    }

    #[test]
    fn memory_is_bounded_by_the_active_grains() {
        assert_eq!(peaks(10).0, 4, "two variables and two focal grains");
        assert_eq!(peaks(1000), peaks(10));
    }
}
