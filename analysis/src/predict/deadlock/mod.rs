//! Deadlocks: cycles of waiters, shortest first, each with a prefix after which all are blocked.

mod waits;

use foldhash::{HashMap, HashSet};
use waits::{Waiter, Want};

use super::clocks::{Columns, Moment};
use super::locksets::Locksets;
use super::{Harvest, Prospector, foreign_caveat};
use crate::search::{Goal, OutOfBudget, Search};
use crate::{Analysis, EventId, Finding, Kind, LockId, Mode, SiteId};

/// Locks taken in any order have more cycles than anyone could read.
const MAX_CYCLES: usize = 1000;

/// How many choices of acquires to leave undecided before giving up on a cycle.
const MAX_UNDECIDED: usize = 16;

struct DeadlockFinder<'a> {
    prospector: Prospector<'a>,
    columns: Columns<'a>,
    locksets: Locksets,
    waiters: &'a [Waiter],
    /// The waiters that hold each lock or want it exclusively, in order.
    blockers: HashMap<LockId, Vec<usize>>,
    /// The cycles that have a finding. Other threads that do the same add nothing.
    found: HashSet<Vec<(Want, SiteId)>>,
    harvest: Harvest,
}

pub(super) fn find(analysis: &Analysis) -> Harvest {
    let mut locksets = Locksets::new(analysis.index());
    let waiters = waits::waiters(analysis.index(), &mut locksets);
    if waiters.is_empty() {
        return Harvest::default();
    }
    let mut blockers: HashMap<_, Vec<_>> = HashMap::default();
    for (place, Waiter { want, .. }) in waiters.iter().enumerate() {
        let held = locksets.holds(want.held).map(|(lock, _)| lock);
        for lock in held.chain((want.mode == Mode::Exclusive).then_some(want.lock)) {
            blockers.entry(lock).or_default().push(place);
        }
    }
    let mut finder = DeadlockFinder {
        prospector: Prospector::new(analysis),
        columns: Columns::new(analysis.index()),
        locksets,
        waiters: &waiters,
        blockers,
        found: HashSet::default(),
        harvest: Harvest::default(),
    };
    // The cycles that were never reached count as one undecided candidate.
    finder.harvest.unknown += usize::from(finder.all_cycles().is_err());
    finder.harvest
}

impl<'a> DeadlockFinder<'a> {
    fn all_cycles(&mut self) -> Result<(), OutOfBudget> {
        let mut starts: Vec<_> = (0..self.waiters.len()).collect();
        for length in 2.. {
            let mut reaching = Vec::new();
            for start in starts {
                if self.cycles_from(start, length)? {
                    reaching.push(start);
                }
            }
            starts = reaching;
            if starts.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Tries the cycles of this length whose first waiter is `start`, and says whether any chain
    /// of waiters is that long.
    fn cycles_from(&mut self, start: usize, length: usize) -> Result<bool, OutOfBudget> {
        let mut reached = false;
        let mut chain: Vec<&Waiter> = Vec::new();
        let mut untried = vec![(0, start)];
        while let Some((depth, place)) = untried.pop() {
            chain.truncate(depth);
            chain.push(&self.waiters[place]);
            if chain.len() == length {
                reached = true;
                if self.waits_for(chain[depth].want, chain[0].want) {
                    self.try_cycle(&chain)?;
                }
                continue;
            }
            let blockers = self
                .blockers
                .get(&chain[depth].want.lock)
                .map_or(&[][..], Vec::as_slice);
            let later = blockers[blockers.partition_point(|&other| other <= start)..].to_vec();
            self.prospector
                .budget
                .spend(1 + 4 * later.len() * chain.len())?;
            let extending = later
                .into_iter()
                .rev()
                .filter(|&other| self.extends(&chain, &self.waiters[other]));
            untried.extend(extending.map(|other| (depth + 1, other)));
        }
        Ok(reached)
    }

    fn waits_for(&self, waiter: Want, blocker: Want) -> bool {
        self.locksets.bars(blocker.held, waiter.lock, waiter.mode) || queues_behind(waiter, blocker)
    }

    /// Whether `next` blocks the chain's last waiter, and can wait at the same time as all of them.
    fn extends(&mut self, chain: &[&Waiter], next: &Waiter) -> bool {
        self.waits_for(chain[chain.len() - 1].want, next.want)
            && chain.iter().enumerate().all(|(at, other)| {
                // A lock is wanted twice on a shortest cycle only by a reader and the writer ahead of it.
                let is_queue = (at + 1 == chain.len() && queues_behind(other.want, next.want))
                    || (at == 0 && queues_behind(next.want, other.want));
                other.thread != next.thread
                    && (other.want.lock != next.want.lock || is_queue)
                    && !self.locksets.exclude(other.want.held, next.want.held)
                    && !self.always_before(other, next)
                    && !self.always_before(next, other)
            })
    }

    fn always_before(&self, one: &Waiter, other: &Waiter) -> bool {
        self.columns.covers(
            &other.moments[0].clock,
            one.moments[one.moments.len() - 1].event,
        )
    }

    fn try_cycle(&mut self, cycle: &[&'a Waiter]) -> Result<(), OutOfBudget> {
        let analysis = self.prospector.analysis;
        let is_wanted = |waiter: &&Waiter| {
            analysis
                .options()
                .wants_object(analysis.run().lock_name(waiter.want.lock))
        };
        let mut key: Vec<_> = cycle
            .iter()
            .map(|waiter| (waiter.want, waiter.site))
            .collect();
        key.sort_unstable_by_key(|&(want, site)| (want.lock, want.mode, want.held, site));
        self.prospector.budget.spend(16 * cycle.len())?;
        if self.found.contains(&key) || !cycle.iter().any(is_wanted) {
            return Ok(());
        }
        if self.found.len() == MAX_CYCLES {
            return Err(OutOfBudget);
        }
        match self.try_moments(cycle)? {
            Search::Found(finding) => {
                self.found.insert(key);
                self.harvest.groups.add(finding);
            }
            Search::OutOfBudget => self.harvest.unknown += 1,
            Search::Impossible => {}
        }
        Ok(())
    }

    /// Tries each choice of one moment a waiter in which none must precede another.
    fn try_moments(&mut self, cycle: &[&'a Waiter]) -> Result<Search<Finding>, OutOfBudget> {
        let mut undecided = 0;
        let mut chosen: Vec<&Moment> = Vec::new();
        let mut choices = vec![cycle[0].moments.iter()];
        while let Some(options) = choices.last_mut().filter(|_| undecided < MAX_UNDECIDED) {
            let Some(moment) = options.next() else {
                choices.pop();
                continue;
            };
            chosen.truncate(choices.len() - 1);
            chosen.push(moment);
            self.prospector.budget.spend(8 * chosen.len())?;
            if let Some(next) = cycle.get(chosen.len()) {
                choices.push(self.unordered(&next.moments, &chosen).iter());
                continue;
            }
            match self.try_acquires(chosen.iter().map(|moment| moment.event).collect()) {
                Search::Impossible => {}
                Search::OutOfBudget => undecided += 1,
                found => return Ok(found),
            }
        }
        Ok(if undecided > 0 {
            Search::OutOfBudget
        } else {
            Search::Impossible
        })
    }

    /// The moments of one thread that neither precede nor follow any of those chosen.
    fn unordered(&self, moments: &'a [Moment], chosen: &[&Moment]) -> &'a [Moment] {
        let precedes = |one: &Moment, other: &Moment| self.columns.covers(&other.clock, one.event);
        let moments = &moments
            [moments.partition_point(|moment| chosen.iter().any(|c| precedes(moment, c)))..];
        &moments[..moments.partition_point(|moment| !chosen.iter().any(|c| precedes(c, moment)))]
    }

    fn try_acquires(&mut self, mut acquires: Vec<EventId>) -> Search<Finding> {
        let analysis = self.prospector.analysis;
        let first = (0..acquires.len()).min_by_key(|&at| acquires[at]);
        acquires.rotate_left(first.unwrap_or(0));
        let search = self
            .prospector
            .find(&Goal::all_next(analysis.index(), &acquires));
        let caveat = foreign_caveat(analysis.run(), &acquires);
        let search = search.checked(|witness| analysis.facts().shows_deadlock(witness, &acquires));
        search.map(|witness| Finding::new(Kind::Deadlock, acquires, caveat, witness))
    }
}

/// A waiting writer blocks new readers.
fn queues_behind(reader: Want, writer: Want) -> bool {
    reader.lock == writer.lock && (reader.mode, writer.mode) == (Mode::Shared, Mode::Exclusive)
}
