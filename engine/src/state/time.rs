//! How steps and work make time pass, and when it is hurried.
//!
//! Each task has a time of its own, as if it had a processor to itself. The execution's clock
//! follows the enabled task that is furthest behind. So a task that a strategy holds back loses no
//! time by it, and misses no deadline that it would have met.
//!
//! Nobody wants to wait while a task spins through a sleep of an hour, so time is *hurried* in three
//! cases: it jumps to the next deadline when every task spins, it speeds up for tasks that only
//! poll the clock, and it speeds up when tasks have long been busy while someone waits for it. Each
//! is a guess that the tasks would have gone on as they were. [`State::hurries`] tells a host that
//! one was made, and under patient rules hardly any is.

use super::State;
use crate::gap::Gap;
use crate::ids::{TaskId, Time};
use crate::settings::Timers;

/// Once the program has used time, no task works further ahead of the clock than this.
const MOST_LEAD: u64 = 1_000_000;
/// Work moves the clock by this part of its length even if another task is held back. Otherwise a
/// task that times its own work could find that it took no time.
const SHARE_OF_WORK: u64 = 8;
/// Deadlines that lie further apart than this never pass together.
const MOST_DRIFT: u64 = 100_000;

/// Free steps begin to take time once someone has waited for this many.
const MOST_FREE_STEPS: u64 = 100_000;
/// Time speeds up after steps and work of this length, and then doubles its pace ever so often.
const UNHURRIED: u64 = 100_000_000;
const DOUBLES_EVERY: u64 = 5_000_000;
const MOST_DOUBLINGS: u64 = 30;

/// Polling the clock speeds time up after this many idle steps, by up to 10 ms a reading.
const UNHURRIED_POLLS: u64 = 10_000;
const MOST_HASTE: u64 = 10_000_000;

/// What tasks have done while someone has been waiting for time to pass.
#[derive(Clone, Copy, Default)]
pub(super) struct Busy {
    /// The step at which that began.
    since: u64,
    /// In nanoseconds, at the ordinary pace.
    work: u64,
}

impl State {
    /// The task's own time, which may be ahead of [`now`](Self::now).
    #[inline]
    pub fn time_of(&self, task: TaskId) -> Time {
        self.tasks[task.index()].time.max(self.clock.now)
    }

    /// How often time has been hurried in this execution.
    pub fn hurries(&self) -> u64 {
        self.clock.hurries
    }

    /// Whether a task waits for a deadline that is yet to come.
    pub fn has_timer(&self) -> bool {
        self.clock.earliest().is_some()
    }

    /// The earliest such deadline.
    pub fn next_deadline(&self) -> Option<Time> {
        self.clock.earliest()
    }

    pub(crate) fn stall(&mut self, task: TaskId, nanoseconds: u64) {
        debug_assert!(self.pending(task).is_some_and(|it| it.deadline.is_none()));
        let until = Time(self.time_of(task).0.saturating_add(nanoseconds));
        self.tasks[task.index()].is_stalled = true;
        self.clock.set(task, until);
        self.idleness.last_progress = self.steps;
        self.refresh(task);
    }

    /// Whether the task is [stalled](crate::Execution::stall).
    pub fn is_stalled(&self, task: TaskId) -> bool {
        self.tasks[task.index()].is_stalled
    }

    /// Whether a timer has fired before its time, as [`Timers::Any`] allows.
    pub fn has_fired_early(&self) -> bool {
        self.clock.has_fired_early
    }

    /// Whether only the cost of steps may have decided which of two deadlines passed first.
    pub(crate) fn has_split_tie(&self) -> bool {
        self.clock.has_split_tie
    }

    /// Until when a task that has been preempted must wait for the others, if it must.
    pub fn waits_for_others_until(&self, task: TaskId) -> Option<Time> {
        let uses_time = self.has_held_timer || self.clock_read_at > 0;
        let until = Time(self.time_of(task).0.saturating_sub(MOST_LEAD));
        (uses_time && self.rules.timers == Timers::Idle && until > self.now()).then_some(until)
    }

    #[inline(always)]
    pub(super) fn spend(&mut self, task: TaskId, nanoseconds: u64) {
        let spent = nanoseconds.saturating_mul(1 << self.clock.doublings);
        let own = &mut self.tasks[task.index()];
        own.time = Time(own.time.max(self.clock.now).0.saturating_add(spent));
        own.spent = own.spent.saturating_add(spent);
    }

    /// How long the task has been on a processor, in nanoseconds.
    pub fn processor_time(&self, task: TaskId) -> u64 {
        self.tasks[task.index()].spent
    }

    /// Moves the clock on to the enabled task that is furthest behind.
    pub(super) fn catch_up(&mut self) {
        let times = self.enabled().iter().map(|it| self.tasks[it.index()].time);
        self.clock.now = self.clock.now.max(times.min().unwrap_or_default());
    }

    /// Lets time pass whose place among other tasks' steps depends on the schedule.
    fn drift(&mut self, nanoseconds: u64) {
        self.clock.drift = MOST_DRIFT.min(self.clock.drift.saturating_add(nanoseconds));
    }

    /// The task has computed for this long.
    pub(crate) fn work(&mut self, task: TaskId, nanoseconds: u64) {
        self.spend(task, nanoseconds);
        self.busy.work += nanoseconds;
        self.clock.pass(nanoseconds / SHARE_OF_WORK);
        self.drift(nanoseconds);
        self.catch_up();
    }

    /// The running task reads the clock, which takes this long. Each reading is later than the last.
    pub(crate) fn read_clock(&mut self, nanoseconds: u64) -> Time {
        let task = self.current();
        self.clock_read_at = self.steps;
        self.clock.pass(1);
        self.spend(task, nanoseconds);
        self.drift(nanoseconds + 1);
        self.catch_up();
        let polls = self.idle_steps().saturating_sub(UNHURRIED_POLLS);
        let is_polling = polls > 0 && self.all_spin();
        if is_polling && !self.rules.is_patient {
            let until_timer = (self.clock.earliest()).map(|it| it.0.saturating_sub(self.now().0));
            let haste = polls.saturating_mul(10).min(MOST_HASTE);
            self.clock.pass(haste.min(until_timer.unwrap_or(haste)));
            self.clock.hurries += 1;
        }
        if self.rules.has_free_steps && (is_polling || self.clock.has_fired_early) {
            self.gaps.add(Gap::Timing);
        }
        // What it does next is timed from this reading, so a lead beyond the reading is dropped.
        let latest = Time(self.now().0.saturating_add(nanoseconds));
        self.tasks[task.index()].time = self.time_of(task).min(latest);
        self.clock.now
    }

    /// Nobody is busy while time is awaited, so it goes at its ordinary pace.
    pub(super) fn calm_down(&mut self) {
        let since = self.steps;
        (self.busy, self.clock.doublings) = (Busy { since, work: 0 }, 0);
    }

    /// Sets the pace of time, by how long someone `is_awaited` has been kept waiting for it.
    pub(super) fn set_pace(&mut self, is_awaited: bool) {
        if !is_awaited {
            return self.calm_down();
        }
        let steps = self.steps - self.busy.since;
        if steps >= MOST_FREE_STEPS {
            self.clock.step_cost = self.rules.step_cost;
        }
        let busy = steps.saturating_mul(self.rules.step_cost) + self.busy.work;
        if busy > UNHURRIED && !self.rules.is_patient {
            self.clock.doublings = ((busy - UNHURRIED) / DOUBLES_EVERY).min(MOST_DOUBLINGS) as u32;
            self.clock.hurries += 1;
        }
    }

    /// Moves time on to the next deadline, if there is one.
    pub(super) fn jump(&mut self) -> bool {
        let Some(deadline) = self.clock.earliest() else {
            return false;
        };
        self.clock.now = self.clock.now.max(deadline);
        // Deadlines that differ only by who read the clock first must pass together. That reading
        // may lie several jumps back, since each wait begins where the last one ended.
        let drift = self.clock.drift * u64::from(self.rules.has_free_steps);
        let last = Time(self.clock.now.0.saturating_add(drift));
        self.clock.jumps += 1;
        self.calm_down();
        self.log.length_at_jump = self.log.steps.len();
        while let Some(deadline) = self.clock.earliest().filter(|&it| it <= last) {
            self.clock.now = self.clock.now.max(deadline);
            self.fire_timers();
        }
        let soon = Time(last.0.saturating_add(MOST_DRIFT));
        self.clock.has_split_tie |= self.clock.step_cost > 0 && self.clock.has_timer_by(soon);
        true
    }

    pub(super) fn fire_timers(&mut self) {
        while let Some(task) = self.clock.pop_due() {
            let own = &mut self.tasks[task.index()];
            own.is_due = !std::mem::take(&mut own.is_stalled);
            self.idleness.last_progress = self.steps;
            self.refresh(task);
        }
    }
}
