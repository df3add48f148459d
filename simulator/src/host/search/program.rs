//! One execution of the program, from a rollback to the snapshot to what came of it.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, mem};

use foldhash::fast::FixedState;
use graintrace_engine::memory::VISIBLE_AFTER;
use graintrace_engine::{Execution, Model, TaskId};
use graintrace_protocol::{Assumption, Failure, Kind, Outcome, Subject, Uses};
use serde::{Deserialize, Serialize};

use super::conditions::Spelled;
use super::variety::Variety;
use super::{isolation, leaks, signals};
use crate::host::execute::step;
use crate::host::report::{self, Advice};
use crate::host::state::Conditions;
use crate::host::state::Variations;
use crate::host::state::journal::Journal;
use crate::host::state::marks::SharedMarks;
use crate::host::state::stalls::{Aim, Targets};
use crate::host::state::{self, Ending, Fault, Output, Phase, Simulator, State, with};
use crate::machine::layout::Slot;
use crate::source::PlaceHash;

/// What an execution gets while nobody knows how long one takes.
pub const FIRST_EXECUTION: Duration = Duration::from_secs(30);
/// Once that is known, it gets so many times as long as the longest, and more with a journal.
const SLOWER: u32 = 10;
const SLOWER_WITH_A_JOURNAL: u32 = 300;
/// What a failure gets to be explained in after Ctrl-C.
const GRACE: Duration = Duration::from_secs(2);
/// One in so many sampled executions reuses freed blocks, since ABA bugs need that. Far more do
/// once an exchange has expected the address of one.
const REUSE_EVERY: [u64; 2] = [8, 2];
/// Executions begin at this many different seconds of the calendar.
const CALENDAR_SECONDS: u64 = 60;
/// The token of an execution that never ends has so many runs of each kind of choice.
const MOST_RUNS_UNFINISHED: usize = 100_000;

/// What came of one execution.
#[derive(Debug, Serialize, Deserialize)]
pub struct Ran {
    pub end: End,
    pub steps: u64,
    pub has_chosen: bool,
    pub behaviour: u64,
    pub offered: Variations,
    pub targets: Targets,
    /// If it has passed: where it has had panics that nobody has joined.
    pub unjoined: Vec<PlaceHash>,
    /// Whether it has left a thread behind that could have gone on, or a task that had not begun.
    pub is_cut_short: bool,
    /// How many plain accesses it has made.
    pub accesses: u64,
    /// If they were asked for.
    pub uses: Uses,
    /// By the real clock, roughly.
    took: Duration,
    /// Unless it has passed, none was asked for, and there is no reason to run it again.
    pub record: Option<Record>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum End {
    Passed,
    Failed(Box<Met>),
    /// It was given up at this point.
    Unfinished(String),
    /// It used the stand-in with this bit in a way that the engine cannot follow.
    UnusualUse(u64),
    /// The test cannot be explored at all.
    Refused(Outcome),
}

/// A failure, as far as its execution has shown it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Met {
    /// It has a signature, evidence and all else only if the execution had a journal.
    pub failure: Failure,
    pub advice: Vec<Advice>,
    /// See [`report::diagnose`].
    pub likeness: u64,
    /// The byte that a race is on. A journal must watch it to know the earlier side.
    pub watched: Option<usize>,
    /// Where a race's later side is.
    pub later_side: Option<PlaceHash>,
    /// See [`report::hides_second`].
    pub hides_second: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub token: Spelled,
    /// A hash of what it did, which is the same whenever its token is replayed.
    pub fingerprint: u64,
    pub output: String,
    pub was_hurried: bool,
    /// See [`State::may_have_missed`].
    pub may_have_missed: bool,
    pub left_behind: Option<LeftBehind>,
}

impl Record {
    /// Of the execution that has just ended.
    fn of(execution: &Execution, end: &End, fingerprint: u64) -> Self {
        let mut token = execution.token();
        // They now hold the stalls that it has met.
        let mut conditions = with(|simulator| simulator.state.conditions.clone());
        conditions.has_failed = matches!(end, End::Failed(_));
        token.host_numbers = conditions.numbers();
        if let End::Unfinished(_) = end {
            token.keep_beginning(MOST_RUNS_UNFINISHED);
        }
        let paths = with(|simulator| simulator.state.kernel.made_paths());
        Self {
            token: Spelled(token),
            fingerprint,
            output: report::output(),
            was_hurried: execution.hurries() > 0,
            may_have_missed: with(|it| it.state.may_have_missed),
            left_behind: paths.first().map(|first| LeftBehind {
                first: first.clone(),
                count: paths.len(),
            }),
        }
    }
}

/// The files, folders and links that an execution has made and not removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LeftBehind {
    first: String,
    count: usize,
}

impl LeftBehind {
    /// A test's files are its own business, but those of a program may be what it is run for.
    pub fn note(&self, subject: Subject) -> Option<String> {
        let more = (self.count > 1).then(|| format!(" and {} more", self.count - 1));
        let (first, more) = (&self.first, more.unwrap_or_default());
        (subject == Subject::Program).then(|| {
            format!("the files that it wrote were kept in memory, and then dropped: {first}{more}")
        })
    }
}

/// How to run the next execution.
#[derive(Default)]
pub struct Order {
    /// It gets at least this long.
    pub patience: Duration,
    pub wants_record: bool,
    pub wants_uses: bool,
    pub journal: Option<Journal>,
    pub marks: Option<SharedMarks>,
    /// Otherwise they are drawn, unless the execution has a token.
    pub conditions: Option<Conditions>,
    /// What drawn conditions vary.
    pub variety: Variety,
}

pub struct Program {
    /// The state at the snapshot, which each execution begins with.
    start: State,
    /// What those of each execution are drawn from.
    pub conditions: Conditions,
    /// Of the executions without a journal that have ended.
    longest: Option<Duration>,
    /// See [`Variety::draw`].
    swept: u64,
}

impl Program {
    /// Takes the snapshot.
    pub fn new() -> io::Result<Self> {
        with(|simulator| {
            let stack_pointer = simulator.thread().context.stack_pointer;
            // SAFETY: the program's only thread has suspended itself to have the snapshot taken.
            unsafe { simulator.space.save(stack_pointer) }?;
            Ok(Self {
                start: State {
                    phase: Phase::Exploring,
                    output: Output::default(),
                    ..simulator.state.clone()
                },
                conditions: simulator.state.conditions.clone(),
                longest: None,
                swept: 0,
            })
        })
    }

    /// If a debugger is attached, the next failure stops in it, and no execution runs out of time.
    pub fn stops_in_debugger(&mut self) {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let tracer = status
            .lines()
            .find_map(|line| line.strip_prefix("TracerPid:"));
        let is_debugged = tracer.is_some_and(|it| it.trim() != "0");
        signals::IS_DEBUGGED.store(is_debugged, Relaxed);
        with(|simulator| simulator.process.traps_on_failure = is_debugged);
        // The debugger would not follow a fork.
        self.conditions.is_isolated &= !is_debugged;
    }

    fn roll_back(&self, simulator: &mut Simulator, conditions: &Conditions, order: Order) {
        let is_pair = simulator.process.pair.is_some();
        let (state, execution) = (&mut simulator.state, &mut simulator.execution);
        // SAFETY: the search runs, so the program does not, and nothing borrows its memory.
        unsafe { simulator.space.roll_back(execution.have_epochs_wrapped()) };
        state.clone_from(&self.start);
        state.conditions.clone_from(conditions);
        let later = conditions.seed % CALENDAR_SECONDS;
        state
            .kernel
            .begin(conditions.seed, conditions.calendar, later);
        // A first execution may be the only one, and a process of its own has learnt nothing.
        state.checks_whole_stacks =
            order.journal.is_some() || self.longest.is_none() || self.conditions.is_isolated;
        if order.wants_uses || is_pair && order.journal.is_some() {
            (state.uses, state.kernel.uses) = (Some(Box::default()), Some(Vec::new()));
        }
        state.marks = order.marks;
        if let Some(mut journal) = order.journal {
            journal.has_harness = is_pair;
            state.journal = Some(Box::new(journal));
            execution.memory_mut().keep_log();
        }
        state::begin_checks(execution.memory().stamp(TaskId::MAIN));
    }

    fn time_allowed(&self, order: &Order) -> Duration {
        let longest = self.longest.unwrap_or(FIRST_EXECUTION / SLOWER);
        match order.journal {
            Some(_) if signals::is_interrupted() => GRACE,
            Some(_) => (longest * SLOWER_WITH_A_JOURNAL).max(2 * FIRST_EXECUTION),
            None => (longest * SLOWER).max(order.patience),
        }
    }

    /// Runs the execution, in a process of its own if it needs one. `execution` is then left as it was.
    pub fn run(&mut self, execution: &mut Execution, order: Order) -> Ran {
        let is_slowed = order.journal.is_some() || order.marks.is_some();
        let ran = self.apart(|program| program.run_here(execution, order));
        if !is_slowed {
            self.note_time(&ran);
        }
        ran
    }

    /// Notes how long an execution without a journal has taken.
    pub fn note_time(&mut self, ran: &Ran) {
        if matches!(ran.end, End::Passed | End::Failed(_)) {
            self.longest = self.longest.max(Some(ran.took));
        }
    }

    /// Does what runs executions, in another process if they must leave no trace in this one.
    pub fn apart<T>(&mut self, act: impl FnOnce(&mut Self) -> T) -> T
    where
        T: Serialize + for<'a> Deserialize<'a>,
    {
        match self.conditions.is_isolated && !isolation::is_apart() {
            true => isolation::apart(|| act(self)),
            false => act(self),
        }
    }

    /// Those of the execution's token, or else new ones. These come with the steps to stall before.
    fn conditions_of(
        &mut self,
        execution: &mut Execution,
        order: &Order,
    ) -> (Conditions, Vec<Aim>) {
        // Reuse hides a use after free, so an execution that may be the only one does without.
        let may_reuse = !execution.rules().has_free_steps && self.longest.is_some();
        let reuse_every = REUSE_EVERY[usize::from(with(|it| it.process.suspects_aba))];
        let mut aims = Vec::new();
        let numbers = execution.host_numbers(|seed| {
            let variations;
            (variations, aims) = order.variety.draw(seed, &mut self.swept);
            let drawn = Conditions {
                variations,
                // Short, since a token spells it out.
                seed: seed >> 44,
                reuses_blocks: may_reuse && seed % reuse_every == 1,
                ..self.conditions.clone()
            };
            order.conditions.as_ref().unwrap_or(&drawn).numbers()
        });
        let conditions = Conditions::from_numbers(numbers);
        (
            conditions.expect("a token is checked as it is loaded"),
            aims,
        )
    }

    fn run_here(&mut self, execution: &mut Execution, order: Order) -> Ran {
        let (conditions, aims) = self.conditions_of(execution, &order);
        signals::allow(self.time_allowed(&order));
        let (began, wants_record) = (signals::elapsed(), order.wants_record);
        let started = with(|simulator| {
            mem::swap(&mut simulator.execution, execution);
            self.roll_back(simulator, &conditions, order);
            simulator.state.stalls.aims = aims;
            step::next_turn(simulator)
        });
        let ending = started.map_or_else(|ending| ending, |_| state::resume(Slot::FIRST));
        signals::allow(Duration::MAX);
        let (end, fingerprint, unjoined) = with(|simulator| {
            let has_passed = matches!(*ending, Ending::Exited(0));
            let may_have_unjoined =
                !simulator.state.panics.is_empty() && simulator.process.pair.is_none();
            let unjoined = match has_passed && may_have_unjoined {
                true => report::unjoined(simulator),
                false => Vec::new(),
            };
            // Before a report adds a backtrace to the output.
            let is_recorded = wants_record
                || !has_passed
                || !unjoined.is_empty()
                || simulator.state.may_have_missed;
            let fingerprint = is_recorded.then(|| fingerprint(simulator));
            let sought = unjoined.iter().find(|it| Some(it.1) == conditions.unjoined);
            let end = judge(
                simulator,
                sought.map_or(*ending, |it| Ending::Unjoined(it.0)),
            );
            mem::swap(&mut simulator.execution, execution);
            (
                end,
                fingerprint,
                Vec::from_iter(unjoined.iter().map(|it| it.1)),
            )
        });
        let record = (fingerprint.is_some() || !matches!(end, End::Passed))
            .then(|| Record::of(execution, &end, fingerprint.unwrap_or_default()));
        let (offered, targets) = with(|it| (it.state.offered, it.state.stalls.met));
        let uses = with(|it| it.state.uses.as_ref().map(|it| it.summary()));
        Ran {
            end,
            unjoined,
            is_cut_short: execution.tasks().skip(1).any(|it| execution.is_enabled(it))
                || with(|it| it.state.futures.has_dropped_unstarted),
            accesses: with(|it| it.state.accesses),
            uses: uses.unwrap_or_default(),
            has_chosen: execution.has_chosen(),
            behaviour: execution.behaviour(),
            offered,
            targets,
            steps: execution.steps(),
            took: signals::elapsed() - began,
            record,
        }
    }
}

/// Nearly any difference in what the program does changes how many accesses it makes.
fn fingerprint(simulator: &Simulator) -> u64 {
    let execution = &simulator.execution;
    let counts = (execution.steps(), execution.now(), simulator.state.accesses);
    FixedState::default().hash_one((counts, simulator.state.output.all()))
}

fn judge(simulator: &mut Simulator, mut ending: Ending) -> End {
    if let Ending::Exited(0) = ending {
        ending = leaks::find(simulator).unwrap_or(ending);
    }
    if simulator.space.shadow.has_lost_access() {
        let reason = "too many threads used one word to keep each access";
        simulator.execution.mark_incomplete(reason);
    }
    let execution = &simulator.execution;
    if execution.now() >= VISIBLE_AFTER
        && execution.rules().model == Model::Weak
        && simulator.is_concurrent()
    {
        state::assume(Assumption::StoreDelay);
    }
    simulator.process.traps_on_failure = false;
    if let Some(journal) = &mut simulator.state.journal {
        journal.has_stale_reads = simulator.execution.memory().stale_count() > 0;
    }
    let hides_second = report::hides_second(simulator, &ending);
    let Some((failure, advice, likeness)) = report::diagnose(simulator, &ending) else {
        return match ending {
            Ending::Exited(_) => End::Passed,
            Ending::OutOfTime(task, stack) => {
                End::Unfinished(report::whereabouts(simulator, task, &stack))
            }
            Ending::UnusualUse(stand_in) => End::UnusualUse(stand_in.bit()),
            ending => End::Refused(report::refusal(simulator, &ending)),
        };
    };
    let (watched, later_side) = match &ending {
        Ending::Fault(Fault::Race(_, conflict), _, stack) if failure.kind == Kind::Race => {
            let place = PlaceHash::of(&simulator.process.symbols.place(stack));
            (Some(conflict.address), Some(place))
        }
        _ => (None, None),
    };
    End::Failed(Box::new(Met {
        failure,
        advice,
        likeness,
        watched,
        later_side,
        hides_second,
    }))
}
