//! The search of one test: the engine's, again whenever its rules must change, and then samples of
//! what it had to assume.

use std::mem;

use graintrace_engine::{self as engine, End, Model, StrategyKind};
use graintrace_protocol::{Assumption, Failure, Kind, Outcome, Settings, Summary, Uses, Variation};

use super::budget::Budget;
use super::host::{Explorer, Stop, Tally};
use super::lanes::{Coverage, Lanes};
use super::peers::Rounds;
use super::program::{self, FIRST_EXECUTION};
use super::replay::{Found, Runner};
use super::signals;
use crate::host::state::{self, StandIn, with};
use crate::machine::process::position_of_rand;
use crate::rules::LockFamily;
use crate::source::elf;

/// How many more executions a search that has run out gets for other dates and process ids.
const SAMPLES: u64 = 16;

const UNKNOWN_EXECUTOR: &str = "task order was not explored: an executor is of a version that graintrace \
                                does not know, and runs its tasks in a fixed order";
const ROLLED_BACK: &str = "a shared C library keeps state, so its statics and its heap were put back before each \
                           execution, and its `malloc` was graintrace's";
const ISOLATED: &str = "it keeps state that cannot be rolled back, as libc's `rand` does, so each execution \
                        had a process of its own. Those are slower, only sampled and not shrunk";
const UNREPEATABLE: &str = "executions with the same choices differ even in fresh processes, so it depends on \
                            something outside the simulator, and a failure may not replay";
const CUT_BY_KNOWN: &str = "an execution ends at any failure but a race, so what would follow a silenced \
                            one was not seen";
const TOLERATED: &str = "later executions went on past the races that had been met, and did not look for \
                         others on the same lines";

pub struct Exploration<'a> {
    pub settings: &'a Settings,
    pub runner: Runner,
    pub tally: Tally,
    rounds: Rounds<'a>,
    pub failures: Vec<Failure>,
    /// Of the failures so far, warnings aside.
    pub likenesses: Vec<u64>,
    /// The same of the warnings.
    pub warned: Vec<u64>,
    pub notes: Vec<String>,
    pub uses: Uses,
    /// Whether those include the uses of an execution that has passed.
    has_learnt_uses: bool,
    /// Whether an execution has been abandoned, since a stand-in did not fit it.
    has_restarted: bool,
    /// What has ended it early, unless that was a failure.
    pub outcome: Option<Outcome>,
}

/// What is to become of a search after a failure.
pub enum Next {
    GoOn,
    /// What executions do has changed, so what it has learnt is void.
    BeginAgain,
    /// It begins again, and time is no longer hurried.
    BePatient,
    End,
}

impl<'a> Exploration<'a> {
    pub fn new(settings: &'a Settings, runner: Runner) -> Self {
        Self {
            settings,
            tally: Tally::new(Budget::new(settings)),
            rounds: Rounds::new(settings),
            failures: Vec::new(),
            likenesses: Vec::new(),
            warned: Vec::new(),
            notes: (settings.is_isolated.then_some(ISOLATED).into_iter())
                .chain(settings.rolls_back_libraries.then_some(ROLLED_BACK))
                .map(String::from)
                .collect(),
            uses: Uses::default(),
            has_learnt_uses: false,
            has_restarted: false,
            outcome: None,
            runner,
        }
    }

    pub fn run(mut self) -> Summary {
        let rand = position_of_rand();
        let coverage = (self.follow_regressions())
            .then(|| self.search(self.runner.search.settings(), u64::MAX))
            .flatten();
        let has_sampled = (coverage.as_ref())
            .is_some_and(|it| self.search_past_races() && self.sample_assumptions(it))
            && self.search_past_races();
        if self.settings.learns_uses && !self.has_learnt_uses && self.outcome.is_none() {
            self.tally.to_repeat.clone_from(&self.tally.first);
            self.check_repetition();
        }
        if coverage.is_some() && !signals::is_interrupted() {
            self.warn_of_unjoined();
        }
        // Only the first execution has then drawn the numbers of a real run, though all may look alike.
        if self.tally.executions > 1 && self.failures.is_empty() && position_of_rand() != rand {
            self.outcome.get_or_insert(Outcome::Unrepeatable);
        }
        let mut summary = self.summary();
        if let (Some(coverage), Outcome::Passed) = (coverage, &summary.outcome) {
            summary.complete = coverage.is_complete && has_sampled;
            summary.is_thin = !coverage.is_exhausted && self.tally.census.is_rising();
            if coverage.is_exhausted || self.settings.strategy.0 == StrategyKind::Exhaustive {
                let gaps = coverage.gaps.iter();
                (summary.notes).extend(gaps.map(|gap| format!("not complete: {gap}")));
            }
            if let Some((path, first)) = self.settings.save.as_ref().zip(self.tally.first.as_ref())
            {
                super::channel::send(&summary);
                (summary.notes).extend(self.runner.save(&first.token.0, path).err());
            }
        }
        summary
    }

    /// Has the engine search for at most so many more executions. `None` if nothing may follow it.
    fn search(&mut self, mut settings: engine::Settings, most: u64) -> Option<Coverage> {
        let before = (self.tally.executions, self.tally.steps);
        let limit = (self.tally.budget.executions).min(before.0.saturating_add(most));
        loop {
            self.runner.search.restart(settings);
            let mut lanes = Lanes::new(self.settings, settings);
            loop {
                let (program, tally) = (&mut self.runner.program, &mut self.tally);
                self.rounds.go_on(tally.executions, lanes.plain());
                let more = (limit.min(self.rounds.end)).saturating_sub(tally.executions);
                let Some((lane, variety)) = lanes.next_turn(&tally.offers, more) else {
                    return Some(lanes.coverage());
                };
                let host = &mut Explorer::new(program, tally, variety);
                let explored = self.runner.search.go_on_in(&mut lane.search, host);
                lane.note(&explored);
                lanes.open(&self.tally.offers);
                if explored.has_held_timers {
                    state::assume(Assumption::Timers);
                }
                let found = match explored.end {
                    End::Failed(failed) => Some(failed.failure),
                    _ => None,
                };
                match (self.with_missed_race(found), self.tally.stop.take()) {
                    (Some(found), _) => match self.take_failure(found) {
                        Next::GoOn => {}
                        Next::BeginAgain => break settings.seed = engine::mix(settings.seed, 1),
                        Next::BePatient => break settings.rules.is_patient = true,
                        Next::End => return None,
                    },
                    (_, Some(Stop::UnusualUse(bit))) => {
                        self.runner.program.conditions.without_stand_in |= bit;
                        self.has_restarted = true;
                        if self.failures.is_empty() {
                            (self.tally.executions, self.tally.steps) = before;
                            self.tally.census = Default::default();
                        }
                        break state::forget_assumptions();
                    }
                    (_, Some(Stop::Refused(outcome))) => {
                        self.outcome = Some(outcome);
                        return None;
                    }
                    (_, Some(Stop::GivenUp)) => return None,
                    _ => {}
                }
                if self.tally.is_over() || self.tally.executions >= limit {
                    return Some(lanes.coverage());
                }
                self.check_repetition()?;
            }
        }
    }

    /// The last execution's failure, which is `found` unless a race was missed before that. If one may
    /// have been, the execution is run again, now that more of the stacks is known to be shared.
    fn with_missed_race(&mut self, found: Option<Found>) -> Option<Found> {
        let last = (found.as_ref().map(|it| &it.record)).or(self.tally.to_repeat.as_ref());
        let Some(token) = last
            .filter(|it| it.may_have_missed)
            .map(|it| it.token.0.clone())
        else {
            return found;
        };
        let ran = self.runner.replay(&token, FIRST_EXECUTION).ran;
        if let program::End::Unfinished(place) = &ran.end {
            self.tally.give_up(place.clone(), ran.record.clone());
        }
        // Only an execution that has passed again can be compared with its first run.
        let has_passed = matches!(ran.end, program::End::Passed);
        self.tally.to_repeat.take_if(|_| !has_passed);
        Found::of(ran).or(found)
    }

    /// Runs an execution again. `None` if the search cannot go on in this process.
    fn check_repetition(&mut self) -> Option<()> {
        let Some(record) = self.tally.to_repeat.take() else {
            return Some(());
        };
        let is_cheap = self.tally.is_quick && !self.has_learnt_uses && self.settings.pair.is_none();
        let uses = (self.settings.learns_uses || is_cheap).then_some(&mut self.uses);
        self.has_learnt_uses |= uses.is_some();
        if self.runner.repeats(&record, uses) {
            return Some(());
        } else if !self.settings.is_isolated {
            self.outcome = Some(Outcome::Unrepeatable);
            return None;
        }
        self.note(UNREPEATABLE);
        Some(())
    }

    /// Looks behind the races that the search has gone on after. One that every execution has would
    /// otherwise hide all that follows it. Returns whether more may follow.
    ///
    /// Only its later side is known as a race happens, so another with that side is passed over too.
    /// That is why executions first end at races, for a quarter of the budget.
    fn search_past_races(&mut self) -> bool {
        if self.tally.races.is_empty() {
            return true;
        }
        self.runner.program.conditions.tolerated = mem::take(&mut self.tally.races);
        let before = self.tally.executions;
        let has_ended = self.follow_regressions()
            && self.search_further(self.runner.search.settings().strategy, u64::MAX);
        self.note(match self.tally.executions > before {
            true => TOLERATED,
            false => "the budget left no execution to go on past a race",
        });
        has_ended
    }

    /// Samples what the search has left out, as far as that can be run. Returns whether nothing
    /// came of that which ends the test.
    ///
    /// The engine's locks stand in for parking_lot's, so that a search can be complete, but that
    /// says nothing of the locks' own code. Dates and process ids come from an execution's seed,
    /// and an exhaustive search has only one.
    fn sample_assumptions(&mut self, coverage: &Coverage) -> bool {
        let assumed = state::assumptions();
        let mut has_ended = true;
        self.tally.keeps_reserve = false;
        if assumed.contains(&Assumption::ParkingLotLocks) {
            for family in [LockFamily::ParkingLotMutex, LockFamily::ParkingLotRwLock] {
                self.runner.program.conditions.without_stand_in |= StandIn::Lock(family).bit();
            }
            let strategy = match self.runner.search.settings().strategy {
                StrategyKind::Exhaustive => StrategyKind::Auto,
                sampler => sampler,
            };
            has_ended = self.search_further(strategy, u64::MAX);
        }
        let seeded = [Assumption::Calendar, Assumption::ProcessId];
        if coverage.is_exhausted && seeded.iter().any(|it| assumed.contains(it)) {
            has_ended =
                has_ended && (0..SAMPLES).all(|_| self.search_further(StrategyKind::Random, 1));
        }
        // What only the locks' own code touches is no limit of the search that stood in for it.
        state::forget_assumptions();
        assumed.into_iter().for_each(state::assume);
        has_ended
    }

    /// Searches with another seed, as far as the budget allows. Returns whether more may follow.
    fn search_further(&mut self, strategy: StrategyKind, most: u64) -> bool {
        let own = self.runner.search.settings();
        let settings = engine::Settings {
            strategy,
            seed: engine::mix(own.seed, 1),
            ..own
        };
        self.tally.budget.turned_at = self.tally.census.executions();
        let is_spent =
            self.tally.is_over() || self.tally.executions >= self.tally.budget.executions;
        is_spent || self.search(settings, most).is_some()
    }

    pub fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.into());
        }
    }

    /// What is known so far.
    pub fn summary(&self) -> Summary {
        let tally = &self.tally;
        let mut notes = self.notes.clone();
        let left_behind = tally.left_behind.as_ref();
        notes.extend(left_behind.and_then(|it| it.note(self.settings.subject)));
        let failures = || self.failures.iter().filter(|it| !it.is_warning());
        let unfinished = tally
            .unfinished
            .as_ref()
            .map(|(place, record)| Outcome::Unfinished {
                reason: format!("an execution did not end: {place}"),
                replay: Some(record.token.0.to_string()),
            });
        let interrupted = Outcome::Unfinished {
            reason: "interrupted".into(),
            replay: None,
        };
        let is_unseen = tally.executions == 0 && signals::is_interrupted();
        let short_of = (self.outcome.clone().or(unfinished)).or(is_unseen.then_some(interrupted));
        let is_silenced = failures().all(|it| is_known(self.settings, it));
        let outcome = match short_of {
            // A silenced failure does not speak for a search that fell short, which may be denied.
            Some(outcome) if is_silenced => outcome,
            None if failures().next().is_none() => Outcome::Passed,
            other => {
                let is_cut = is_silenced && failures().any(|it| it.kind != Kind::Race);
                notes.extend(is_cut.then(|| CUT_BY_KNOWN.into()));
                notes.extend(match other {
                    Some(Outcome::Unsupported(reason)) => {
                        Some(format!("the search then ended, since {reason}"))
                    }
                    Some(Outcome::Unfinished { reason, .. }) => Some(reason),
                    _ => None,
                });
                Outcome::Failed
            }
        };
        let mut assumes = state::assumptions();
        if assumes.contains(&Assumption::StdCode) {
            let has_c_code = matches!(outcome, Outcome::Passed) && elf::has_c_code();
            assumes.extend(has_c_code.then_some(Assumption::CCode));
            let is_sequential = self.settings.memory.0 == Model::Sequential;
            assumes.extend(is_sequential.then_some(Assumption::SequentialMemory));
        }
        let may_stall = !self.settings.turns_off(Variation::Stall);
        let has_stalls = may_stall && tally.offers.variations.contains(Variation::Stall);
        assumes.extend(has_stalls.then_some(Assumption::Stalls));
        let (has_executor, has_unknown) = with(|simulator| {
            let (seen, known) = (
                &simulator.process.roles.executors,
                &simulator.process.executors,
            );
            (
                !seen.is_empty(),
                seen.iter().any(|it| !known.is_changed(it)),
            )
        });
        let is_ordered = !self.settings.turns_off(Variation::TaskOrder);
        notes.extend((is_ordered && has_unknown).then(|| UNKNOWN_EXECUTOR.into()));
        assumes
            .extend((has_unknown || has_executor && !is_ordered).then_some(Assumption::TaskOrder));
        assumes.sort_unstable();
        Summary {
            executions: tally.executions,
            steps: tally.steps,
            has_restarted: self.has_restarted,
            behaviours: tally.census.behaviours(),
            spare_time: tally.budget.spare_time(&tally.census),
            seconds: tally.budget.spent().as_secs_f64(),
            notes,
            assumes,
            failures: self.failures.clone(),
            uses: self.uses.clone(),
            output: (tally.first.as_ref()).map_or_else(String::new, |it| it.output.clone()),
            ..Summary::of(outcome)
        }
    }
}

/// Whether the user has silenced the failure. One that is not yet explained has no places to go by.
pub fn is_known(settings: &Settings, failure: &Failure) -> bool {
    failure.signature.is_some() && settings.known.iter().any(|it| it.matches(failure))
}
