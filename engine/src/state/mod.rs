//! The state of one execution: its tasks, which of them are enabled, its locks and its time.
//!
//! It decides nothing. All that it does follows from the host's calls and from the choices.

mod clock;
mod idleness;
mod locks;
mod logging;
mod memory;
mod review;
mod steps;
mod task_set;
mod time;
mod waits;

use graintrace_analysis::Mode;

use crate::behaviour::{Actor, Behaviour, Equivalence};
use crate::gap::Gaps;
use crate::ids::{ObjectId, Site, TaskId, Time};
use crate::log::{Lineage, Log, Step};
use crate::memory::{Memory, Spurious};
use crate::operation::{Effect, Kind, Operation};
use crate::polls::{FutureId, Polls};
use crate::settings::{Rules, Settings};

/// Why an execution cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Every task has ended.
    Ended,
    /// Tasks wait for ever: see [`State::stuck`]. A host that can still make one ready may go on.
    Deadlock,
    /// Every enabled task has long been reading values that nobody changes. A host that knows
    /// better calls [`progress`](crate::Execution::progress), and goes on.
    Livelock,
    /// It has taken as many steps as the settings allow.
    StepLimit,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    /// It has stopped before a step.
    Waiting,
    Running,
    Ended,
}

struct Task {
    /// What it waits to do, or did last.
    operation: Operation,
    /// Whose steps it is taking.
    actor: Actor,
    status: Status,
    /// False while the host holds it back.
    is_ready: bool,
    /// If so, its operation is in no list of those that wait, and cannot give up.
    never_blocks: bool,
    /// Whether it keeps new readers out while it waits to write.
    blocks_readers: bool,
    /// Whether it may give up waiting.
    is_due: bool,
    /// Whether its step must wait for its timer, whatever else happens.
    is_stalled: bool,
    /// How far its own steps and work have brought it.
    time: Time,
    /// How long they took, in nanoseconds.
    spent: u64,
}

/// The steps that the current task has taken in a row.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stint {
    pub(crate) steps: u64,
    /// Yields, sleeps and timeouts.
    pub(crate) pauses: u64,
}

/// The state of one execution.
#[derive(Default)]
pub struct State {
    pub(crate) settings: Settings,
    pub(crate) rules: Rules,
    pub(crate) log: Log,
    pub(crate) polls: Polls,
    pub(crate) behaviour: Behaviour,
    /// The same by grains, if the strategy goes by another equivalence.
    grains: Option<Box<Behaviour>>,
    /// See [`crate::behaviour::Taken::stale_source`], of the step under way.
    pub(crate) stale_source: Option<u64>,
    pub(crate) gaps: Gaps,
    pub(crate) memory: Memory,
    pub(crate) spurious: Spurious,
    have_epochs_wrapped: bool,
    pub(crate) stint: Stint,
    /// An enabled task that has been passed over for too long.
    pub(crate) starved: Option<TaskId>,
    /// Whether a deadline was kept from passing while tasks could run.
    pub(crate) has_held_timer: bool,
    /// How often the host has found the running task slow.
    pub(crate) slow_reports: u32,
    tasks: Vec<Task>,
    /// The running task stays in it until it asks for a step that is blocked.
    enabled: task_set::TaskSet,
    locks: locks::Locks,
    /// The lock that the crowd in `enabled` waits for, and how they all want it.
    crowded: Option<(ObjectId, Mode)>,
    clock: clock::Clock,
    idleness: idleness::Idleness,
    /// The tasks that wait for another to end.
    joiners: Vec<TaskId>,
    /// How many tasks wait to read-lock something.
    waiting_readers: usize,
    /// Tasks that wait for each other in a cycle, through a reader behind a waiting writer.
    cycle: Vec<TaskId>,
    current: u32,
    /// What the last step is taken to have done, until the host says or the step is over.
    open: Option<Effect>,
    live: usize,
    steps: u64,
    next_review: u64,
    /// The step before which the host wants to hear of no livelock.
    pub(crate) no_livelock_before: u64,
    busy: time::Busy,
    /// The step at which the program last read the clock.
    clock_read_at: u64,
}

impl State {
    /// Begins an execution, whose main task is about to start.
    pub(crate) fn reset(&mut self, rules: Rules, logs_steps: bool, logs_plain_accesses: bool) {
        self.rules = rules;
        self.log.reset(logs_steps, logs_plain_accesses);
        self.gaps.0.clear();
        self.behaviour.clear(self.settings.equivalence);
        if self.settings.equivalence != Equivalence::Grains {
            self.grains
                .get_or_insert_default()
                .clear(Equivalence::Grains);
        }
        self.reset_memory();
        self.tasks.clear();
        self.enabled.clear();
        self.locks.clear();
        self.crowded = None;
        (self.clock).reset(rules.step_cost * u64::from(!rules.has_free_steps));
        self.idleness.clear();
        self.joiners.clear();
        self.cycle.clear();
        self.slow_reports = 0;
        self.no_livelock_before = 0;
        (self.stint, self.starved, self.open) = (Stint::default(), None, None);
        (self.current, self.live, self.waiting_readers) = (0, 0, 0);
        (self.steps, self.next_review, self.has_held_timer) = (0, 0, false);
        (self.busy, self.clock_read_at) = (time::Busy::default(), 0);
        self.spawn(None, Site::default());
    }

    pub(crate) fn spawn(&mut self, parent: Option<TaskId>, site: Site) -> TaskId {
        let task = TaskId(self.tasks.len() as u32);
        self.tasks.push(Task {
            operation: Operation::new(Kind::Start, site),
            actor: Actor(task.0),
            spent: 0,
            status: Status::Waiting,
            is_ready: true,
            never_blocks: false,
            blocks_readers: true,
            is_due: false,
            is_stalled: false,
            time: parent.map_or(Time(0), |parent| self.time_of(parent)),
        });
        self.live += 1;
        self.enabled.grow();
        self.enabled.set(task, true, self.steps);
        self.idleness.grow();
        self.idleness.progress(parent.unwrap_or(task), self.steps);
        if self.log.is_on {
            self.log.add_task(parent, self.clock.jumps);
        }
        task
    }

    pub(crate) fn respawn(&mut self, parent: TaskId, task: TaskId, site: Site) {
        assert!(
            self.has_ended(task),
            "only a task that has ended begins again"
        );
        let time = self.time_of(parent);
        let own = &mut self.tasks[task.index()];
        (own.status, own.time, own.spent, own.blocks_readers) = (Status::Running, time, 0, true);
        self.live += 1;
        self.idleness.progress(parent, self.steps);
        self.request(task, Operation::new(Kind::Yield, site));
    }

    pub(crate) fn actor(&self, task: TaskId) -> Actor {
        self.tasks[task.index()].actor
    }

    pub(crate) fn set_future(&mut self, task: TaskId, future: Option<FutureId>) {
        self.tasks[task.index()].actor = Actor(future.map_or(task.0, |it| !it.0));
    }

    /// A hash of which reads have seen which writes, with events named by their place in the code.
    pub fn behaviour(&self) -> u64 {
        self.grains.as_deref().unwrap_or(&self.behaviour).hash()
    }

    /// The rules that this execution runs under.
    #[inline]
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// How many steps have been taken.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The virtual time.
    #[inline]
    pub fn now(&self) -> Time {
        self.clock.now
    }

    /// The task that took the last step.
    #[inline]
    pub fn current(&self) -> TaskId {
        TaskId(self.current)
    }

    /// Every task that has been spawned.
    pub fn tasks(&self) -> impl ExactSizeIterator<Item = TaskId> + Clone + use<> {
        (0..self.tasks.len() as u32).map(TaskId)
    }

    /// The tasks that can take a step, in no particular order.
    #[inline]
    pub fn enabled(&self) -> &[TaskId] {
        self.enabled.members()
    }

    /// Whether the task has stopped before a step that it can take now.
    #[inline]
    pub fn is_enabled(&self, task: TaskId) -> bool {
        self.enabled.contains(task) && self.tasks[task.index()].status == Status::Waiting
    }

    /// The enabled task with the next number after the current one, going round if need be.
    pub(crate) fn next_in_turn(&self) -> Option<TaskId> {
        let enabled = self.enabled().iter().copied();
        // With many enabled, one is usually close by.
        let mut following = (self.current + 1..).take(enabled.len()).map(TaskId);
        let distance = |task: &TaskId| task.0.wrapping_sub(self.current).wrapping_sub(1);
        (following.find(|&task| self.is_enabled(task))).or_else(|| enabled.min_by_key(distance))
    }

    /// Whether the task has ended.
    pub fn has_ended(&self, task: TaskId) -> bool {
        self.tasks[task.index()].status == Status::Ended
    }

    /// How many tasks have not ended.
    pub fn live_tasks(&self) -> usize {
        self.live
    }

    /// Whether every task has ended.
    pub fn is_over(&self) -> bool {
        self.live == 0
    }

    /// The step that the task has stopped before.
    #[inline]
    pub fn pending(&self, task: TaskId) -> Option<&Operation> {
        let task = self.tasks.get(task.index())?;
        (task.status == Status::Waiting).then_some(&task.operation)
    }

    /// How many steps an enabled task has been passed over for.
    pub(crate) fn waited(&self, task: TaskId) -> u64 {
        self.steps - self.enabled.since(task)
    }

    /// How many of the task's latest steps changed nothing and saw nothing new.
    #[inline]
    pub fn repeats(&self, task: TaskId) -> u64 {
        self.idleness.repeats(task)
    }

    /// The steps so far, if they are being logged.
    pub fn log(&self) -> &[Step] {
        &self.log.steps
    }

    /// What the log calls the task.
    pub fn lineage(&self, task: TaskId) -> Option<Lineage> {
        self.log.tasks.get(task.index()).map(|task| task.lineage)
    }
}
