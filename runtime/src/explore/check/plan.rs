//! Turns an alternative into a schedule, and tells whether an execution kept to it.

use graintrace_analysis::internal::Search;

use super::alternatives::{Change, independent_of};
use super::graph::{Graph, Prefix};
use super::order::Reroute;
use super::script::{Move, Script};
use super::tree::{Choice, Known, Seen};
use crate::explore::step::{Kind, Lineage};

/// A step that waits for a conflicting step of another thread, because the executions in which
/// it does not wait are explored elsewhere.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sleeper {
    pub(super) thread: Lineage,
    rank: usize,
    pub(super) writes: bool,
}

impl Sleeper {
    pub(super) fn step(&self, graph: &Graph) -> Option<usize> {
        graph.threads().get(self.thread)?.get(self.rank).copied()
    }

    pub(super) fn is_woken_by(&self, graph: &Graph, at: usize) -> bool {
        let other = &graph.steps[at];
        (self.step(graph)).is_some_and(|own| graph.steps[own].object == other.object)
            && (self.writes || other.wrote)
    }
}

/// The search for a schedule ran out of budget.
pub(super) struct Undecided;

/// How much of the execution that suggested a change is run again before a read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum History {
    /// Only what the read and its new source are known to depend on.
    Least,
    /// All that does not depend on the read, in case something untracked matters.
    Most,
}

pub(super) struct Plan {
    pub(super) script: Script,
    /// The steps that all executions of the alternative share.
    pub(super) settled: Prefix,
    /// Who sleeps after those.
    pub(super) asleep: Vec<Sleeper>,
    /// The id that each step of the script must have. A last step without one may be blocked.
    ids: Vec<u64>,
    /// A `compare_exchange` whose outcome only running it can tell, and whether it has to write.
    bet: Option<(usize, bool)>,
}

impl Plan {
    /// `None` if the change cannot happen.
    pub(super) fn new(
        choice: &Choice,
        seen: &Seen,
        change: Change,
        history: History,
        known: &Known,
    ) -> Result<Option<Plan>, Undecided> {
        let graph = &seen.graph;
        let Some(at) = graph.next(&choice.prefix, choice.thread) else {
            return Ok(None);
        };
        let (readers, source) = match change {
            Change::See(write) => (vec![at], write),
            Change::Overtake(rival) => (vec![rival, at], graph.source(at)),
            Change::Defer(rival) => return Ok(defer(choice, seen, at, rival, known)),
        };
        let settled = match history {
            History::Least => graph.joined(&choice.prefix, &[source, graph.previous(readers[0])]),
            History::Most => independent_of(seen, at),
        };
        reread(choice, graph, settled, &readers, source, known)
    }

    /// The step that went the other way than the plan needs, so that the change cannot happen.
    pub(super) fn lost_bet(&self, graph: &Graph) -> Option<usize> {
        let (at, writes) = self.bet?;
        (graph.steps.get(at)?.wrote != writes).then_some(at)
    }

    /// Whether an execution that followed so many moves did what the plan foresaw.
    pub(super) fn is_kept(&self, graph: &Graph, followed: usize) -> bool {
        let foreseen = self.lost_bet(graph).map_or(self.ids.len(), |at| at + 1);
        followed >= foreseen && (0..foreseen).all(|at| graph.id(at) == self.ids[at])
    }
}

/// The sleepers that none of these steps wakes. The steps of the prefix came before they slept.
fn still_asleep(
    sleepers: &[Sleeper],
    graph: &Graph,
    before: &Prefix,
    steps: &[usize],
) -> Vec<Sleeper> {
    let sleeps = |sleeper: &&Sleeper| {
        !(steps.iter()).any(|&at| !graph.within(before, at) && sleeper.is_woken_by(graph, at))
    };
    sleepers.iter().filter(sleeps).copied().collect()
}

/// Plans for the first reader to see `source`, and for a second to see the first.
fn reread(
    choice: &Choice,
    graph: &Graph,
    mut settled: Prefix,
    readers: &[usize],
    source: Option<usize>,
    known: &Known,
) -> Result<Option<Plan>, Undecided> {
    let (first, overtakes) = (readers[0], readers.len() > 1);
    let first_id = graph.id_seeing(first, graph.id(source));
    let writes = match graph.steps[first].kind {
        Kind::Exchange => known.exchange_wrote.get(&first_id).copied(),
        kind => Some(kind == Kind::Update),
    };
    let kept = graph.members(&settled);
    // A schedule with room for a write also suits a step that turns out only to read.
    for room in [true, false] {
        if writes == Some(!room) || overtakes && !room {
            continue;
        }
        let request = Reroute {
            graph,
            kept: &kept,
            readers,
            source,
            writes: room,
        };
        let order = match request.search() {
            Search::Found(order) => order,
            Search::Impossible => continue,
            Search::OutOfBudget => return Err(Undecided),
        };
        let place = order.iter().position(|&at| at == first);
        let place = place.expect("the order has the read");
        let mut ids: Vec<_> = order.iter().map(|&at| graph.id(at)).collect();
        let mut seen = graph.id(source);
        for (id, &reader) in ids[place..].iter_mut().zip(readers) {
            seen = graph.id_seeing(reader, seen);
            *id = seen;
            settled.raise(graph.steps[reader].thread, graph.rank(reader) + 1);
        }
        let asleep = still_asleep(&choice.asleep, graph, &choice.prefix, &kept);
        let script = Script::exact(Move::all(graph, &order), asleep.clone(), order.len());
        let bet = (overtakes || !room).then_some((place, room));
        return Ok(Some(Plan {
            script,
            settled,
            asleep,
            ids,
            bet,
        }));
    }
    Ok(None)
}

fn defer(choice: &Choice, seen: &Seen, at: usize, rival: usize, known: &Known) -> Option<Plan> {
    let graph = &seen.graph;
    if (known.blocked).contains(&graph.id_seeing(rival, graph.id(graph.source(at)))) {
        return None;
    }
    let mut asleep = choice.asleep.clone();
    asleep.push(Sleeper {
        thread: choice.thread,
        rank: graph.rank(at),
        writes: graph.steps[at].wrote,
    });
    let mut order = graph.members(&independent_of(seen, at));
    let ids: Vec<_> = order.iter().map(|&at| graph.id(at)).collect();
    let left_asleep = still_asleep(&asleep, graph, &choice.prefix, &order);
    order.push(rival);
    Some(Plan {
        script: Script::exact(Move::all(graph, &order), left_asleep, ids.len()),
        settled: choice.prefix.clone(),
        asleep,
        ids,
        bet: None,
    })
}
