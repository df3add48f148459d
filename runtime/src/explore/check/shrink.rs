//! Makes a failing schedule short, with few thread switches, without running the program.
//!
//! Steps that the failure does not depend on are dropped. The rest are put in an order that
//! keeps each conflicting pair as it was, so every step does what it did.

use foldhash::{HashMap, HashSet};

use super::graph::{Graph, Prefix};

/// How many of the partial schedules with the same number of switches are carried on.
const BEAM: usize = 64;

/// A schedule that still leads to the `culprit` step, or to the same end if there is none.
pub(super) fn shrink(graph: &Graph, culprit: Option<usize>) -> Vec<usize> {
    let kept = match culprit {
        Some(_) => graph.members(&graph.joined(&Prefix::default(), &[culprit])),
        None => (0..graph.steps.len()).collect(),
    };
    fewest_switches(graph, &kept)
}

/// For each kept step, the steps that must come before it.
fn constraints(graph: &Graph, kept: &[usize]) -> HashMap<usize, Vec<usize>> {
    let mut objects: HashMap<usize, (Option<usize>, Vec<usize>)> = HashMap::default();
    let mut constraints = HashMap::default();
    for &at in kept {
        let step = &graph.steps[at];
        let mut earlier = Vec::from_iter(step.after);
        if let Some(object) = step.object {
            let (write, reads) = objects.entry(object).or_default();
            earlier.extend(*write);
            if step.wrote {
                earlier.append(reads);
                *write = Some(at);
            } else {
                reads.push(at);
            }
        }
        constraints.insert(at, earlier);
    }
    constraints
}

/// A breadth-first search in which each move runs one thread as far as it can go.
fn fewest_switches(graph: &Graph, kept: &[usize]) -> Vec<usize> {
    let constraints = constraints(graph, kept);
    let can_run = |done: &Prefix, at: usize| {
        (constraints.get(&at)).is_some_and(|all| all.iter().all(|&one| graph.within(done, one)))
    };
    // Each move copies a schedule, so a long execution gets a narrow beam.
    let width = (BEAM * 100 / kept.len().max(1)).clamp(1, BEAM);
    let mut beam = vec![(Prefix::default(), Vec::new())];
    while beam[0].1.len() < kept.len() {
        let (mut longer, mut reached) = (Vec::new(), HashSet::default());
        for (from, (done, order)) in beam.iter().enumerate() {
            for thread in 0..graph.threads().len() {
                if !graph.next(done, thread).is_some_and(|at| can_run(done, at)) {
                    continue;
                }
                let (mut done, mut run) = (done.clone(), Vec::new());
                while let Some(at) = graph.next(&done, thread).filter(|&at| can_run(&done, at)) {
                    done.raise(thread, graph.rank(at) + 1);
                    run.push(at);
                }
                if reached.insert(done.clone()) {
                    longer.push((order.len() + run.len(), from, done, run));
                }
            }
        }
        longer.sort_by_key(|&(length, ..)| std::cmp::Reverse(length));
        longer.truncate(width);
        let extend = |(_, from, done, run): (_, usize, _, Vec<_>)| {
            (done, [&beam[from].1[..], &run].concat())
        };
        beam = longer.into_iter().map(extend).collect();
    }
    beam.swap_remove(0).1
}
