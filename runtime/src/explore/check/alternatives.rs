//! Finds, in one execution, other ways that a choice could go.

use graintrace_analysis::{Mode, Wait};

use super::graph::{Graph, Prefix};
use super::tree::{Choice, Seen};
use crate::explore::step::{Kind, Step};

/// Another way for a choice to go. Steps are those of the execution that suggested it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Change {
    /// The read sees this write, or the initial value.
    See(Option<usize>),
    /// This rival read-modify-write takes the write that the read saw, and the read sees it.
    Overtake(usize),
    /// The step sleeps, and this rival goes first.
    Defer(usize),
}

/// Offers each change with an id that is the same in every execution that suggests it.
pub(super) fn find(choice: &Choice, seen: &Seen, offer: &mut dyn FnMut(u64, Change)) {
    let Some(at) = seen.graph.next(&choice.prefix, choice.thread) else {
        return;
    };
    if seen.graph.steps[at].kind.has_source() {
        other_writes(choice, seen, at, offer);
        overtaker(seen, at, offer);
    } else {
        rivals(choice, seen, at, offer);
    }
}

/// Whether moving the step to where its object has had this much news only adds a turn to a
/// spin loop.
fn only_spins(step: &Step, news: u32) -> bool {
    step.waited_at.is_some_and(|waited_at| news <= waited_at)
}

fn news_of(graph: &Graph, write: Option<usize>) -> u32 {
    write.map_or(0, |write| graph.steps[write].news)
}

fn other_writes(choice: &Choice, seen: &Seen, read: usize, offer: &mut dyn FnMut(u64, Change)) {
    let graph = &seen.graph;
    let step = &graph.steps[read];
    let is_past = |&write: &usize| {
        (graph.previous(read)).is_some_and(|previous| graph.precedes(write, previous))
    };
    let mut consider = |write: Option<usize>| {
        let taken = (graph.taker(read, write)).is_some_and(|by| graph.within(&choice.prefix, by));
        if !(taken && step.kind == Kind::Update || only_spins(step, news_of(graph, write))) {
            offer(graph.id(write), Change::See(write));
        }
    };
    let mut latest = Vec::new();
    for writes in graph.writes_beside(read) {
        let (past, rest) = writes.split_at(writes.partition_point(is_past));
        latest.extend(past.last());
        let unrelated = |&&write: &&usize| write < seen.faithful && !graph.precedes(read, write);
        (rest.iter().take_while(unrelated)).for_each(|&write| consider(Some(write)));
    }
    for &write in &latest {
        if !(latest.iter()).any(|&other| other != write && graph.precedes(write, other)) {
            consider(Some(write));
        }
    }
    if latest.is_empty() {
        consider(None);
    }
}

fn overtaker(seen: &Seen, read: usize, offer: &mut dyn FnMut(u64, Change)) {
    let graph = &seen.graph;
    if !graph.steps[read].wrote {
        return;
    }
    let source = graph.source(read);
    for rival in first_dependents(seen, read) {
        let step = &graph.steps[rival];
        if matches!(step.kind, Kind::Update | Kind::Exchange)
            && graph.source(rival) == Some(read)
            && !only_spins(step, news_of(graph, source))
        {
            let id = graph.id_seeing(rival, graph.id(source));
            offer(id, Change::Overtake(rival));
        }
    }
}

fn rivals(choice: &Choice, seen: &Seen, at: usize, offer: &mut dyn FnMut(u64, Change)) {
    let graph = &seen.graph;
    let step = &graph.steps[at];
    for rival in first_dependents(seen, at) {
        let other = &graph.steps[rival];
        if other.object == step.object
            && (step.wrote || other.wrote || rival >= seen.faithful)
            && !shuts_out(step, other.kind)
            && !only_spins(other, news_of(graph, graph.source(at)))
            && !sleeps_on(choice, seen, at, rival)
        {
            offer(graph.id(graph.previous(rival)), Change::Defer(rival));
        }
    }
}

/// Whether the lock, as it is just before `step`, blocks an operation of this kind.
fn shuts_out(step: &Step, kind: Kind) -> bool {
    match kind {
        Kind::Acquire(mode, Wait::Blocking) => {
            step.locked || mode == Mode::Exclusive && matches!(step.kind, Kind::Release(_))
        }
        _ => false,
    }
}

/// Whether the rival is asleep itself, and nothing wakes it without the step.
fn sleeps_on(choice: &Choice, seen: &Seen, at: usize, rival: usize) -> bool {
    let graph = &seen.graph;
    let Some(sleeper) = (choice.asleep.iter()).find(|sleeper| sleeper.step(graph) == Some(rival))
    else {
        return false;
    };
    !(0..seen.faithful).any(|other| {
        sleeper.is_woken_by(graph, other)
            && !graph.within(&choice.prefix, other)
            && !graph.precedes(at, other)
    })
}

/// All that can run without the step.
pub(super) fn independent_of(seen: &Seen, at: usize) -> Prefix {
    let mut prefix = Prefix::default();
    for (thread, steps) in seen.graph.threads().iter().enumerate() {
        prefix.raise(thread, count_independent(seen, at, steps));
    }
    prefix
}

fn count_independent(seen: &Seen, at: usize, steps: &[usize]) -> usize {
    steps.partition_point(|&other| other < seen.faithful && !seen.graph.precedes(at, other))
}

/// Each other thread's next step, once all that can run without the step has run.
fn first_dependents(seen: &Seen, at: usize) -> impl Iterator<Item = usize> {
    let threads = seen.graph.threads().iter();
    let firsts = threads.filter_map(move |steps| steps.get(count_independent(seen, at, steps)));
    firsts.copied().filter(move |&first| first != at)
}
