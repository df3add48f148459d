//! The grain graph in Graphviz's DOT language.

use std::fmt::{self, Display};

use super::GrainGraph;
use crate::{EventId, Symbol};

/// Up to this many grains, every edge is drawn.
const ALL_EDGES: usize = 40;
const EVENTS_SHOWN: usize = 12;

impl GrainGraph {
    /// The graph as input for Graphviz's `dot`. A grain's node is `g` and its first event's number.
    ///
    /// Above 40 grains, edges that add no path are left out, and a point stands for edges from
    /// each grain before it to each grain after it.
    pub fn graphviz(&self) -> impl Display {
        fmt::from_fn(move |f| {
            writeln!(f, "digraph grains {{")?;
            writeln!(f, "  node [shape=box, fontname=\"monospace\"];")?;
            let leaders: Vec<_> = self.grains.leaders().collect();
            (leaders.iter()).try_for_each(|&leader| self.write_grain(f, leader))?;
            if leaders.len() <= ALL_EDGES {
                let pairs =
                    (leaders.iter()).flat_map(|&from| leaders.iter().map(move |&to| (from, to)));
                for (from, to) in pairs.filter(|&(from, to)| self.has_edge(from, to)) {
                    writeln!(f, "  g{from} -> g{to};")?;
                }
            } else {
                self.write_sparse_edges(f)?;
            }
            writeln!(f, "}}")
        })
    }

    fn write_grain(&self, f: &mut fmt::Formatter<'_>, leader: EventId) -> fmt::Result {
        let grain = self.grains.grain_of(leader);
        write!(f, "  g{leader} [label=\"")?;
        for &event in grain.iter().take(EVENTS_SHOWN) {
            let symbol = Symbol::of(self.grains.run(), event).to_string();
            // In a label, a backslash starts an escape and an ampersand an HTML entity.
            let text = symbol
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('&', "&amp;");
            write!(f, "{event}: {text}\\l")?;
        }
        if grain.len() > EVENTS_SHOWN {
            write!(f, "and {} more\\l", grain.len() - EVENTS_SHOWN)?;
        }
        let style = if grain.len() > 1 {
            ", style=\"rounded,bold\""
        } else {
            ""
        };
        writeln!(f, "\"{style}];")
    }

    fn write_sparse_edges(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for from_one in self.edges.chunk_by(|a, b| a.0 == b.0) {
            let from = EventId(from_one[0].0);
            if from.index() >= self.grains.run().len() {
                writeln!(f, "  g{from} [shape=point];")?;
            }
            (from_one.iter())
                .try_for_each(|&(_, to)| writeln!(f, "  g{from} -> g{};", EventId(to)))?;
        }
        Ok(())
    }
}
