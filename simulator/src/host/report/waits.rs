//! Deadlocks and livelocks: what each thread waits for.

use graintrace_engine::wording::{self, Names};
use graintrace_engine::{Kind, TaskId};

use super::writer::{Writer, journal};
use crate::host::state::journal::{Actor, PlaceId};
use crate::rules::{self, short_name, stdlib};

/// Of more places than this, the rest are only counted.
const MOST_SHOWN: usize = 12;

impl Writer<'_> {
    /// A harness only waits for its tests, and a test that is held back has not begun.
    fn stuck(&self) -> Vec<TaskId> {
        let (mut stuck, late) = (
            self.simulator.execution.stuck(),
            self.simulator.state.late_test,
        );
        let late = late.map(|it| super::pair::thread_of(self.simulator, Some(it)));
        stuck.retain(|&it| !(self.journal().has_harness && it == TaskId::MAIN) && Some(it) != late);
        stuck
    }

    pub fn deadlock(&mut self) {
        let stuck = self.stuck();
        let has_tasks = self.awaits();
        let (idle, busy): (Vec<_>, Vec<_>) = stuck.iter().partition(|&&it| self.is_idle(it));
        if !has_tasks {
            let is_asleep = |&task: &TaskId| {
                let step = self.simulator.execution.pending(task);
                step.is_some_and(|it| it.kind == Kind::Wait)
                    && self.wait(task).is_some_and(|it| it.0)
            };
            let (has_sleeper, simulator) = (busy.iter().any(is_asleep), &*self.simulator);
            let (names, state) = (journal(simulator), &simulator.execution);
            wording::deadlock(&mut self.failure, names, state, &stuck, has_sleeper);
            if busy.is_empty() {
                return self.waits(&stuck);
            }
        }
        self.waits(&busy);
        if has_tasks {
            self.failure.title = "async tasks wait for ever".into();
            // Where the executor parks is of no interest.
            let background = self.failure.evidence.iter_mut().filter(|it| !it.is_primary);
            (background.filter(|it| it.place.user.is_some()))
                .for_each(|it| it.place.dependency = None);
        }
        if !idle.is_empty() {
            let verb = if idle.len() == 1 { "has" } else { "have" };
            let note = format!("{} {verb} nothing to run", self.threads(idle));
            self.failure.notes.push(note);
        }
    }

    pub fn livelock(&mut self) {
        let execution = &self.simulator.execution;
        let spinning: Vec<_> = execution
            .tasks()
            .filter(|&it| execution.is_enabled(it))
            .collect();
        let verb = if spinning.len() == 1 { "spins" } else { "spin" };
        self.failure.title = format!(
            "{} {verb} for ever, on values that nobody changes",
            self.threads(spinning)
        );
        self.waits(&self.stuck());
        self.awaits();
    }

    /// Threads that do the same at one place are shown together.
    fn waits(&mut self, tasks: &[TaskId]) {
        let mut groups: Vec<(bool, PlaceId, String, Vec<TaskId>)> = Vec::new();
        for &task in tasks {
            let Some((is_primary, place, what)) = self.wait(task) else {
                continue;
            };
            match groups.iter_mut().find(|it| (it.1, &it.2) == (place, &what)) {
                Some(group) => group.3.push(task),
                None => groups.push((is_primary, place, what, vec![task])),
            }
        }
        // Idle threads of a pool, and those that only wait for the others, come last.
        groups.sort_by_key(|&(is_primary, place, ..)| {
            (self.place(place).user.is_none(), !is_primary)
        });
        if groups.len() > MOST_SHOWN {
            let others: usize = groups.drain(MOST_SHOWN..).map(|it| it.3.len()).sum();
            self.failure
                .notes
                .push(format!("{others} more threads wait, and are not shown"));
        }
        for (is_primary, place, what, group) in groups {
            let (actor, thread) = (self.actor(group[0]), self.threads(group.clone()));
            let label = match (group.len(), actor) {
                (1, Actor::Future(_)) => format!("`{}`, on {thread}, {what}", self.name(actor)),
                (1, _) => format!("{thread} {what}"),
                _ => format!("each of {thread} {what}"),
            };
            let is_primary = is_primary || self.failure.evidence.is_empty();
            if is_primary {
                self.add_line(actor, &what, &self.place(place));
            }
            self.add_for(actor, is_primary, label, self.place(place));
            self.sections_in_the_way(group[0]);
        }
    }

    /// Whether the wait is a cause and not just an effect, where it is, and what it is for.
    fn wait(&self, task: TaskId) -> Option<(bool, PlaceId, String)> {
        let request = self.journal().tasks[task.index()].request.as_ref()?;
        let (execution, operation) = (&self.simulator.execution, request.operation);
        let object = operation.object.map(|it| self.journal().object(it));
        let callee = self.journal().place(request.act.place).callee.as_deref();
        let within = callee
            .map(|it| format!(" in `{}`", short_name(it)))
            .unwrap_or_default();
        let is_spinning =
            execution.is_enabled(task) && execution.writers_ahead(task).next().is_none();
        let what = match (operation.kind, &object) {
            (_, Some(object)) if is_spinning => format!("spins on `{object}`"),
            (_, None) if is_spinning => "spins".into(),
            (Kind::Opaque, _) => format!("waits for input or output{within}"),
            _ => {
                let lock = object.unwrap_or_default();
                wording::wait(self.journal(), execution, task, &lock, &within)
            }
        };
        if callee
            .map(short_name)
            .is_some_and(|it| rules::blocks_on_future(&it))
            && !execution.is_enabled(task)
        {
            return Some((
                false,
                request.act.place,
                format!("waits for its future{within}"),
            ));
        }
        let is_effect = operation.kind == Kind::Join || callee.is_some_and(stdlib::ends_scope);
        let what = if is_effect && operation.kind != Kind::Join {
            "waits for its scoped threads to end".into()
        } else {
            what
        };
        Some((!is_effect, request.act.place, what))
    }

    /// Adds where the lock that `task` waits for was taken.
    fn sections_in_the_way(&mut self, task: TaskId) {
        let execution = &self.simulator.execution;
        let lock = execution.pending(task).and_then(|it| it.object);
        for holder in execution.blockers(task).take(2).collect::<Vec<_>>() {
            let taken = lock.and_then(|lock| self.journal().sections.get(&(holder, lock)).copied());
            if let Some(act) = taken {
                let label = format!("`{}` takes {}", self.name(act.actor), self.object(lock));
                self.failure.add(false, label, self.place(act.place));
            }
        }
    }
}
