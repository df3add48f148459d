//! Schedules for the deadlocks that the analysis predicts from one run.
//!
//! The tree would come to a cycle of locks in the end. These get there at once, and also reach
//! the readers that are held up only by a waiting writer.

use foldhash::HashSet;
use graintrace_analysis::{EventId, Finding, Kind, Options, Run};

use super::graph::Graph;
use super::script::Script;
use crate::explore::step::Lineage;

#[derive(Default)]
pub(super) struct Predicted {
    /// The source locations of the cycles that have had a script.
    tried: HashSet<Vec<String>>,
}

impl Predicted {
    /// One for each new cycle. `lineages` has an entry for each thread of the run.
    pub(super) fn scripts(
        &mut self,
        run: &Run,
        lineages: &[Option<Lineage>],
        graph: &Graph,
    ) -> Vec<Script> {
        let report = run.report_with(Options::default().kind(Kind::Deadlock));
        let is_new =
            |it: &&Finding| (self.tried).insert(it.locations().map(|at| at.to_string()).collect());
        let script = |finding| Script::following(graph, &steps_of(finding, lineages, graph));
        report
            .findings()
            .iter()
            .filter(is_new)
            .map(script)
            .collect()
    }
}

/// The steps that make the witness's events, and that bring each thread up to its blocked acquire.
fn steps_of(finding: &Finding, lineages: &[Option<Lineage>], graph: &Graph) -> Vec<usize> {
    let run = finding.run();
    let mut events_done = vec![0; lineages.len()];
    let mut steps_done = vec![0; lineages.len()];
    let mut order = Vec::new();
    let mut reach = |event: EventId, is_blocked: bool| {
        let thread = run[event].thread.index();
        let steps = lineages[thread].map_or(&[][..], |lineage| &graph.threads()[lineage]);
        for &at in &steps[steps_done[thread]..] {
            let step = &graph.steps[at];
            let is_the_event = step.events_before == events_done[thread] && step.object.is_some();
            if step.events_before > events_done[thread] || is_the_event && is_blocked {
                break;
            }
            order.push(at);
            steps_done[thread] += 1;
        }
        events_done[thread] += 1;
    };
    finding
        .witness()
        .events()
        .for_each(|event| reach(event, false));
    finding
        .events()
        .iter()
        .for_each(|&event| reach(event, true));
    order
}
