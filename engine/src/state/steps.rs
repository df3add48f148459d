//! The life of a step: it is requested, granted and completed.

use graintrace_analysis::{Mode, Wait};

use super::{State, Status, Stint};
use crate::behaviour::Taken;
use crate::ids::{ObjectId, TaskId};
use crate::operation::{Effect, Kind, Operation};
use crate::settings::Timers;

/// So many tasks that wait for one lock are enabled and disabled as one.
const LEAST_CROWD: usize = 32;

/// Whether only the host can keep a task from this step, and there is nothing for it to give up.
#[inline(always)]
fn never_blocks(operation: &Operation) -> bool {
    let may_wait = matches!(
        operation.kind,
        Kind::Acquire(..) | Kind::Join | Kind::Wait | Kind::Sleep | Kind::Yield
    );
    !may_wait && operation.deadline.is_none() && operation.joins.is_none()
}

/// What a step that does not give up is taken to have done, unless the host says.
#[inline(always)]
fn usual_effect(kind: Kind) -> Effect {
    match kind {
        Kind::Load | Kind::Wait | Kind::Probe(_) => Effect::Read,
        Kind::Acquire(..) | Kind::Enqueue | Kind::Wake => Effect::Rewrote,
        _ => Effect::Changed,
    }
}

impl State {
    /// Most steps are asked for by the running task, and can never block. For a host that inlines this
    /// with the kind of the operation, nothing else is left of it.
    #[inline(always)]
    pub(crate) fn request(&mut self, task: TaskId, operation: Operation) {
        if task == self.current() {
            self.complete(None);
        }
        let own = &mut self.tasks[task.index()];
        if never_blocks(&operation) && own.status == Status::Running && self.enabled.contains(task)
        {
            (own.operation, own.status) = (operation, Status::Waiting);
            (own.is_ready, own.is_due, own.never_blocks) = (true, false, true);
        } else {
            // A copy, so that the original can stay in registers.
            self.request_any(task, Operation { ..operation });
        }
    }

    #[inline(never)]
    fn request_any(&mut self, task: TaskId, operation: Operation) {
        if self.tasks[task.index()].status == Status::Waiting {
            self.withdraw(task);
        }
        let own = &mut self.tasks[task.index()];
        (own.operation, own.status) = (operation, Status::Waiting);
        own.is_ready = !matches!(operation.kind, Kind::Wait | Kind::Sleep);
        (own.is_due, own.never_blocks) = (false, false);
        if let Some(deadline) = operation.deadline {
            own.is_due = self.rules.timers == Timers::Any || deadline <= self.clock.now;
            if !own.is_due {
                self.clock.set(task, deadline);
                self.has_held_timer = true;
                if !own.is_ready {
                    // Those who spin meanwhile are watched afresh before time jumps to its deadline.
                    self.idleness.last_progress = self.steps;
                }
            }
        }
        match (operation.kind, operation.object) {
            (Kind::Acquire(mode, Wait::Blocking | Wait::Timed), Some(lock)) => {
                self.locks.get_mut(lock).waiters.push(task);
                self.waiting_readers += usize::from(mode == Mode::Shared);
            }
            (Kind::Join, _) => self.joiners.push(task),
            _ if self.enabled.contains(task) && own.is_ready => return,
            _ => return self.refresh(task),
        }
        self.refresh(task);
        if self.waiting_readers > 0 {
            self.look_for_cycle(task);
        }
    }

    /// Takes a waiting task out of every list of those who wait.
    #[inline]
    fn withdraw(&mut self, task: TaskId) {
        let is_stalled = std::mem::take(&mut self.tasks[task.index()].is_stalled);
        let operation = &self.tasks[task.index()].operation;
        if operation.deadline.is_some() || is_stalled {
            self.clock.cancel(task);
        }
        let list = match (operation.kind, operation.object) {
            (Kind::Acquire(mode, Wait::Blocking | Wait::Timed), Some(lock)) => {
                self.waiting_readers -= usize::from(mode == Mode::Shared);
                self.enabled.leave_crowd(task);
                &mut self.locks.get_mut(lock).waiters
            }
            (Kind::Join, _) => &mut self.joiners,
            _ => return,
        };
        if let Some(at) = list.iter().rposition(|&other| other == task) {
            list.swap_remove(at);
        }
    }

    /// Whether the task's step can happen without giving up.
    #[inline]
    pub(crate) fn can_proceed(&self, task: TaskId) -> bool {
        let own = &self.tasks[task.index()];
        own.is_ready
            && match (own.operation.kind, own.operation.object) {
                (Kind::Acquire(mode, _), Some(lock)) => self.locks.get(lock).admits(mode),
                (Kind::Join, _) => own.operation.joins.is_none_or(|it| self.has_ended(it)),
                _ => true,
            }
    }

    /// Brings the task's place in the enabled set up to date.
    #[inline]
    pub(super) fn refresh(&mut self, task: TaskId) {
        let own = &self.tasks[task.index()];
        let never_waits = own.is_due || matches!(own.operation.kind, Kind::Acquire(_, Wait::Try));
        let is_waiting = own.status == Status::Waiting && !own.is_stalled;
        if let (Kind::Acquire(mode, _), Some(lock)) = (own.operation.kind, own.operation.object)
            && self.crowded == Some((lock, mode))
            && (is_waiting && own.is_ready && !never_waits)
        {
            return self.enabled.join_crowd(task, self.steps);
        }
        let is_enabled = is_waiting && (never_waits || self.can_proceed(task));
        self.enabled.set(task, is_enabled, self.steps);
    }

    /// The same for all who wait for the lock, which has changed hands.
    fn refresh_waiters(&mut self, object: ObjectId) {
        let lock = self.locks.get(object);
        if self.enabled.crowd_size() == 0 {
            let last = lock.waiters.get(LEAST_CROWD - 1..).and_then(<[_]>::last);
            self.crowded = match last.map(|it| self.tasks[it.index()].operation.kind) {
                Some(Kind::Acquire(mode, _)) => Some((object, mode)),
                _ => None,
            };
        }
        let mut left = lock.waiters.len();
        if let Some((_, mode)) = self.crowded.filter(|it| it.0 == object) {
            self.enabled.set_crowd(lock.admits(mode), self.steps);
            left -= self.enabled.crowd_size();
        }
        let waiters = std::mem::take(&mut self.locks.get_mut(object).waiters);
        for &task in waiters.iter().take_while(|_| left > 0) {
            if !self.enabled.is_in_crowd(task) {
                self.refresh(task);
            }
        }
        self.locks.get_mut(object).waiters = waiters;
    }

    pub(crate) fn set_ready(&mut self, task: TaskId, is_ready: bool) {
        let own = &mut self.tasks[task.index()];
        if own.status != Status::Waiting || own.is_ready == is_ready {
            return;
        }
        own.is_ready = is_ready;
        if is_ready && own.operation.kind == Kind::Wait {
            // It has been woken in time, however long it now takes to run.
            self.clock.cancel(task);
            self.idleness.progress(task, self.steps);
            if self.log.is_on {
                self.log.tasks[task.index()].woken_by = self.log.steps.len().checked_sub(1);
            }
        }
        self.refresh(task);
    }

    /// Lets an enabled task take its step. Returns whether it gives up.
    #[inline(always)]
    pub(crate) fn grant(&mut self, task: TaskId) -> bool {
        let own = &self.tasks[task.index()];
        if !own.never_blocks || self.log.is_on {
            return self.grant_any(task);
        }
        let effect = usual_effect(own.operation.kind);
        self.begin_step(task);
        self.open = Some(effect);
        false
    }

    #[inline(always)]
    fn begin_step(&mut self, task: TaskId) {
        if self.current != task.0 {
            (self.current, self.stint) = (task.0, Stint::default());
        }
        self.steps += 1;
        self.stint.steps += 1;
        self.starved = None;
        self.tasks[task.index()].status = Status::Running;
        self.enabled.renew(task, self.steps);
        self.spend(task, self.clock.step_cost);
    }

    #[inline(never)]
    fn grant_any(&mut self, task: TaskId) -> bool {
        let gives_up = !self.can_proceed(task);
        if self.log.is_on {
            self.log_step(task, gives_up);
        }
        self.withdraw(task);
        if let Some(joined) = self.tasks[task.index()].operation.joins {
            self.tasks[task.index()].time = self.time_of(task).max(self.time_of(joined));
        }
        self.begin_step(task);
        let own = &self.tasks[task.index()];
        let kind = own.operation.kind;
        self.stint.pauses += u64::from(kind == Kind::Yield);
        if gives_up && let Some(deadline) = own.operation.deadline {
            self.stint.pauses += 1;
            self.clock.has_fired_early |= deadline > self.clock.now;
            self.clock.now = self.clock.now.max(deadline);
            // Its timer was pending, so this is no livelock. It may spin all the same.
            self.idleness.last_progress = self.steps;
        }
        self.open = Some(match kind {
            Kind::Wait if gives_up => Effect::Rewrote,
            _ if gives_up => Effect::Read,
            _ => usual_effect(kind),
        });
        gives_up
    }

    /// Turns the try for a read lock that was just granted into a refusal.
    pub(crate) fn refuse(&mut self) {
        self.open = Some(Effect::Read);
        if let Some(step) = self.log.steps.last_mut().filter(|_| self.log.is_on) {
            step.gave_up = true;
        }
    }

    /// Settles what the last step did, if that is still open.
    #[inline(always)]
    pub(crate) fn complete(&mut self, effect: Option<Effect>) {
        if let Some(assumed) = self.open {
            self.settle(effect.unwrap_or(assumed));
        }
    }

    #[inline(never)]
    fn settle(&mut self, effect: Effect) {
        self.open = None;
        let task = self.current();
        let Operation { kind, object, .. } = self.tasks[task.index()].operation;
        let Some(object) = object else {
            return self.idleness.repeat(task);
        };
        self.complete_on_queue(object, effect);
        let actor = self.actor(task);
        if self.tasks.len() > 1 || actor.0 != task.0 {
            let operation = &self.tasks[task.index()].operation;
            let taken = Taken {
                step: self.steps,
                actor,
                object,
                effect,
                stale_source: self.stale_source,
            };
            self.behaviour.note(operation, taken);
            if let Some(grains) = &mut self.grains {
                grains.note_too(operation, taken);
            }
        }
        let changes = effect == Effect::Changed && !matches!(kind, Kind::Acquire(..));
        match self.idleness.is_news(task, object, changes) {
            true => self.idleness.progress(task, self.steps),
            false => self.idleness.repeat(task),
        }
        let wrote = match kind {
            Kind::Acquire(..) | Kind::Release(_) | Kind::Downgrade => {
                self.complete_on_lock(object, kind, effect)
            }
            // Whether a writer could get in changes with every reader.
            Kind::Probe(mode) => {
                mode == Mode::Exclusive && self.locks.get(object).admits(Mode::Shared)
            }
            _ => effect != Effect::Read,
        };
        if self.log.is_on
            && let Some(step) = self.log.steps.last_mut()
        {
            step.wrote = wrote && step.object.is_some();
            if let Kind::Acquire(..) = kind {
                step.gave_up = effect == Effect::Read;
            }
        }
    }

    /// Returns whether the step conflicts with every other on the lock.
    #[inline(never)]
    fn complete_on_lock(&mut self, object: ObjectId, kind: Kind, effect: Effect) -> bool {
        let task = self.current();
        let lock = self.locks.get_mut(object);
        match kind {
            // Readers do not conflict with each other, but do with a writer that they keep out.
            Kind::Acquire(..) if effect == Effect::Read => {
                return lock.holders.first().is_some_and(|it| it.1 == Mode::Shared);
            }
            Kind::Acquire(mode, _) => lock.holders.push((task, mode)),
            Kind::Release(mode) => lock.release(task, mode),
            _ => (lock.holders.iter_mut()).for_each(|holder| *holder = (task, Mode::Shared)),
        }
        if !lock.waiters.is_empty() || self.crowded.is_some() {
            self.refresh_waiters(object);
        }
        !matches!(
            kind,
            Kind::Acquire(Mode::Shared, _) | Kind::Release(Mode::Shared)
        )
    }

    pub(crate) fn end(&mut self, task: TaskId) {
        if task == self.current() {
            self.complete(None);
        }
        match self.tasks[task.index()].status {
            Status::Ended => return,
            Status::Waiting => self.withdraw(task),
            Status::Running => {}
        }
        self.tasks[task.index()].status = Status::Ended;
        self.live -= 1;
        self.idleness.progress(task, self.steps);
        self.refresh(task);
        for at in 0..self.joiners.len() {
            self.refresh(self.joiners[at]);
        }
    }

    pub(crate) fn progress(&mut self) {
        self.idleness.progress(self.current(), self.steps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::Site;
    use crate::settings::Rules;

    #[test]
    fn of_many_waiters_just_those_are_enabled_whom_their_lock_admits() {
        let (mut random, mut state) = (fastrand::Rng::with_seed(1), State::default());
        state.reset(Rules::default(), false, false);
        (0..5 * LEAST_CROWD).for_each(|_| _ = state.spawn(Some(TaskId::MAIN), Site(0)));
        let mut crowds = foldhash::HashSet::default();
        for step in 0..6_000 {
            let task = state.enabled()[random.usize(..state.enabled().len())];
            state.grant(task);
            let taken = state.tasks[task.index()].operation;
            // The lock that most tasks want changes, and so does how they want it.
            let lock = ObjectId((step / 1_500 + u32::from(random.u8(..8) == 0)) % 2);
            let mode = [Mode::Exclusive, Mode::Shared][usize::from(random.u32(..6_000) < step)];
            let (lock, kind) = match (taken.object, taken.kind) {
                (Some(held), Kind::Acquire(mode, _)) => (held, Kind::Release(mode)),
                _ => (lock, Kind::Acquire(mode, Wait::Blocking)),
            };
            state.request(task, Operation::on(lock, kind, Site(0)));
            crowds.extend(state.crowded.filter(|_| state.enabled.crowd_size() > 0));

            let mut enabled = state.enabled().to_vec();
            enabled.sort_unstable();
            let expected = Vec::from_iter(state.tasks().filter(|&it| state.can_proceed(it)));
            assert_eq!(enabled, expected, "after step {step}");
        }
        assert!(crowds.len() >= 3, "{crowds:?}");
    }
}
