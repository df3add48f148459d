//! Schedules that tell whether a loop spins.
//!
//! A plan makes a read see an older write, and then lets the program go on. If the newer write is
//! there by then, a loop that waits for it only takes one more turn, and so again in each
//! execution. It is recognised only when it is left to run before that write.

use foldhash::{HashMap, HashSet};

use super::graph::Graph;
use super::script::Script;
use crate::explore::spin::Spins;
use crate::rt::Site;

/// A loop is tried when a read has seen the same write this often, and at each power of this.
const SUSPICIOUS: u32 = 4;

#[derive(Default)]
pub(super) struct Loops {
    tried: HashSet<(Site, u32)>,
}

impl Loops {
    /// Follows the execution up to a read that keeps seeing one write, and leaves its thread to run.
    pub(super) fn trial(&mut self, graph: &Graph, spins: &Spins) -> Option<Script> {
        let mut counts = HashMap::default();
        let at = graph.steps.iter().enumerate().position(|(at, step)| {
            let is_rival = |write: usize| graph.steps[write].thread != step.thread;
            if step.wrote || spins.contains(step) || !graph.overwriter(at).is_some_and(is_rival) {
                return false;
            }
            let read = (step.thread, step.site, step.object, graph.source(at));
            let count: &mut u32 = counts.entry(read).or_default();
            *count += 1;
            *count >= SUSPICIOUS && self.tried.insert((step.site, count.ilog(SUSPICIOUS)))
        })?;
        Some(Script::following(graph, &Vec::from_iter(0..=at)))
    }
}
