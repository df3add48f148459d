//! Neighbouring writes, or acquires, of one object that can change places.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::clocks::Precedence;
use super::parallel::share_out;
use super::{Groups, Harvest, Prospector, wanted_variables};
use crate::search::{Goal, Index, Search};
use crate::witness::precedes;
use crate::{Access, Analysis, Caveat, EventId, Finding, Kind, Level, Mode, Op, Witness};

type Pair = [EventId; 2];

/// How many pairs make one job. Each job has a budget of its own, so that the results do not
/// depend on which worker takes it.
const JOB: usize = 4096;

/// Pairs further apart than this are worth settling together.
const FAR: u32 = 4096;

pub(super) fn find(analysis: &Analysis, progress: &(dyn Fn(usize, usize) + Sync)) -> Harvest {
    let pairs = candidates(analysis);
    let done = AtomicUsize::new(0);
    let start = || (Prospector::new(analysis), Groups::default(), 0);
    let workers = share_out(
        pairs.chunks(JOB),
        start,
        |(prospector, groups, unknown), job| {
            settle(
                prospector,
                job,
                Level::Scattered,
                |place, search| match search {
                    Search::Found(witness) => count(analysis.index(), groups, job[place], witness),
                    Search::OutOfBudget => *unknown += 1,
                    Search::Impossible => {}
                },
            );
            progress(
                done.fetch_add(job.len(), Ordering::Relaxed) + job.len(),
                pairs.len(),
            );
        },
    );
    let mut harvest = Harvest::default();
    for (_, groups, unknown) in workers {
        harvest.unknown += unknown;
        groups
            .into_findings()
            .into_iter()
            .for_each(|finding| harvest.groups.add(finding));
    }
    try_contiguous_grains(analysis, harvest.groups.findings_mut());
    harvest
}

/// The neighbouring pairs that hard edges and reads leave unordered, by their later event.
fn candidates(analysis: &Analysis) -> Vec<Pair> {
    let (index, run) = (analysis.index(), analysis.run());
    let variables = wanted_variables(analysis);
    let locks: Vec<_> = run
        .locks()
        .map(|id| analysis.options().wants_object(run.lock_name(id)))
        .collect();
    let mut last_write = vec![None; variables.len()];
    // For each lock, the last exclusive acquire and each thread's last shared one since.
    let mut last_acquires = vec![(None, Vec::new()); locks.len()];
    let mut pairs = Vec::new();
    Precedence::walk(index, |order, later| {
        let event = run[later];
        let mut consider = |earlier: EventId| {
            if !order.precedes(earlier, event.thread) {
                pairs.push([earlier, later]);
            }
        };
        match event.op {
            Op::Write(variable, access) if variables[variable.index()] => {
                let earlier = last_write[variable.index()].replace(later);
                earlier
                    .into_iter()
                    .filter(|_| access != Access::Hidden)
                    .for_each(consider);
            }
            // It reads its neighbour, so the two are ordered.
            Op::Rmw(variable, _) => last_write[variable.index()] = Some(later),
            Op::Acquire(lock, mode, _) if locks[lock.index()] && index.is_contended(later) => {
                let (writer, readers): &mut (_, Vec<EventId>) = &mut last_acquires[lock.index()];
                if mode == Mode::Shared || readers.is_empty() {
                    writer.iter().copied().for_each(&mut consider);
                }
                if mode == Mode::Shared {
                    readers.retain(|&reader| run[reader].thread != event.thread);
                    readers.push(later);
                } else {
                    readers.drain(..).for_each(consider);
                    *writer = Some(later);
                }
            }
            _ => {}
        }
    });
    pairs
}

/// Calls `settled` with the place of each pair and its outcome.
fn settle(
    prospector: &mut Prospector<'_>,
    pairs: &[Pair],
    level: Level,
    mut settled: impl FnMut(usize, Search<&Witness>),
) {
    let analysis = prospector.analysis;
    let distance = |place: usize| pairs[place][1].0 - pairs[place][0].0;
    let threads = |place: usize| pairs[place].map(|event| analysis.run()[event].thread);
    let (mut far, near): (Vec<_>, Vec<_>) =
        (0..pairs.len()).partition(|&place| distance(place) > FAR);
    far.sort_by_key(|&place| (threads(place), pairs[place][1]));
    let mut batches: Vec<&[usize]> = far
        .chunk_by(|&one, &other| threads(one) == threads(other))
        .collect();
    batches.extend(near.chunks(1));
    prospector.budget = analysis.total_budget(0);
    // Between two threads, a witness that reverses the outermost events reverses all the rest.
    while let Some(batch) = batches.pop() {
        let earlier = batch
            .iter()
            .map(|&place| pairs[place][0])
            .min()
            .expect("a batch has a pair");
        let later = pairs[batch[batch.len() - 1]][1];
        let goal = Goal::Reverse {
            earlier,
            later,
            level,
        };
        let apart: usize = batch.iter().map(|&place| distance(place) as usize).sum();
        let search = match batch.len() == 1 || goal.span() * 4 <= apart {
            true => prospector.find(&goal),
            false => Search::OutOfBudget,
        };
        match search.checked(|witness| analysis.facts().shows_reversed(witness, earlier, later)) {
            Search::Found(witness) => batch
                .iter()
                .for_each(|&place| settled(place, Search::Found(&witness))),
            _ if batch.len() > 1 => batches.extend(<[_; 2]>::from(batch.split_at(batch.len() / 2))),
            Search::Impossible => settled(batch[0], Search::Impossible),
            Search::OutOfBudget => settled(batch[0], Search::OutOfBudget),
        }
    }
}

fn count(index: &Index, groups: &mut Groups, pair: Pair, witness: &Witness) {
    let mut finding = Finding::new(
        Kind::Reorder,
        pair,
        caveat(index, pair, witness),
        witness.clone(),
    );
    finding.level = Some(Level::Scattered);
    groups.add(finding);
}

fn caveat(index: &Index, [earlier, _]: Pair, witness: &Witness) -> Option<Caveat> {
    let run = index.run();
    let (variable, _) = run[earlier].op.access()?;
    let last = *index.accesses(variable).last()?;
    let last_write = if run[last].op.writes() {
        last
    } else {
        index.source(last)?
    };
    let overtakes = match witness.cut() {
        Some(cut) => cut.side(run, last_write) < cut.side(run, earlier),
        None => precedes(&witness.ranges(), last_write, earlier),
    };
    overtakes.then_some(Caveat::ChangesLastWrite)
}

/// Gives each finding a `grain` witness if it has one. None has a `trace` witness: its events conflict.
fn try_contiguous_grains(analysis: &Analysis, findings: &mut [Finding]) {
    findings.sort_unstable_by_key(|finding| [finding.events[1], finding.events[0]]);
    share_out(
        findings.chunks_mut(JOB),
        || Prospector::new(analysis),
        |prospector, findings| {
            let pairs: Vec<_> = findings
                .iter()
                .map(|finding| [finding.events[0], finding.events[1]])
                .collect();
            settle(prospector, &pairs, Level::Grain, |place, search| {
                let finding = &mut findings[place];
                if let Search::Found(witness) = search {
                    finding.level = Some(Level::Grain);
                    // The witness on show must still be the one that the caveat speaks of.
                    if caveat(analysis.index(), pairs[place], witness) == finding.caveat {
                        finding.witness = witness.clone();
                    }
                }
            });
        },
    );
}
