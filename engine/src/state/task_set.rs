//! A set of tasks that is quick to change and to draw from.
//!
//! Those who wait for one lock all come and go together, each time that it changes hands. Such a *crowd*
//! lies at the front of the list, so that to take it out is only to begin the list further on.

use crate::ids::TaskId;

const ABSENT: u32 = u32::MAX;

/// Its order depends only on the changes that were made to it.
#[derive(Default)]
pub(super) struct TaskSet {
    /// The crowd, and then all other members.
    list: Vec<TaskId>,
    /// Each task's place in the list.
    places: Vec<u32>,
    /// By task: the step at which it last became a member by itself, or was [renewed](Self::renew).
    since: Vec<u64>,
    crowd_size: usize,
    /// The step at which the crowd came in, unless it is out.
    crowd_since: Option<u64>,
    /// Where the members begin in the list.
    start: usize,
}

impl TaskSet {
    pub(super) fn clear(&mut self) {
        self.list.clear();
        self.places.clear();
        self.since.clear();
        (self.crowd_size, self.crowd_since, self.start) = (0, None, 0);
    }

    /// Makes room for the next task.
    pub(super) fn grow(&mut self) {
        self.places.push(ABSENT);
        self.since.push(0);
    }

    #[inline]
    pub(super) fn members(&self) -> &[TaskId] {
        &self.list[self.start..]
    }

    #[inline]
    pub(super) fn contains(&self, task: TaskId) -> bool {
        let is_member = |&place| place != ABSENT && place as usize >= self.start;
        self.places.get(task.index()).is_some_and(is_member)
    }

    pub(super) fn since(&self, task: TaskId) -> u64 {
        let with_crowd = self.crowd_since.filter(|_| self.is_in_crowd(task));
        self.since[task.index()].max(with_crowd.unwrap_or(0))
    }

    #[inline]
    pub(super) fn renew(&mut self, task: TaskId, step: u64) {
        self.since[task.index()] = step;
    }

    /// Puts the task in or takes it out, at this step. It is then in no crowd.
    #[inline(always)]
    pub(super) fn set(&mut self, task: TaskId, is_member: bool, step: u64) {
        self.leave_crowd(task);
        let own = &mut self.places[task.index()];
        if is_member && *own == ABSENT {
            *own = self.list.len() as u32;
            self.list.push(task);
            self.renew(task, step);
        } else if !is_member && *own != ABSENT {
            self.remove(task);
        }
    }

    #[inline(always)]
    fn remove(&mut self, task: TaskId) {
        let place = std::mem::replace(&mut self.places[task.index()], ABSENT);
        self.list.swap_remove(place as usize);
        if let Some(moved) = self.list.get(place as usize) {
            self.places[moved.index()] = place;
        }
    }

    pub(super) fn crowd_size(&self) -> usize {
        self.crowd_size
    }

    #[inline(always)]
    pub(super) fn is_in_crowd(&self, task: TaskId) -> bool {
        (self.places[task.index()] as usize) < self.crowd_size
    }

    /// Puts the whole crowd in or takes it out, at this step.
    pub(super) fn set_crowd(&mut self, is_member: bool, step: u64) {
        self.crowd_since = is_member.then(|| self.crowd_since.unwrap_or(step));
        self.start = if is_member { 0 } else { self.crowd_size };
    }

    /// From this step on the task is a member whenever the crowd is.
    pub(super) fn join_crowd(&mut self, task: TaskId, step: u64) {
        self.set(task, true, step);
        self.renew(task, step);
        self.move_to(task, self.crowd_size);
        self.crowd_size += 1;
        self.start += usize::from(self.crowd_since.is_none());
    }

    /// If the task is in the crowd, it stays a member or not as the crowd now is.
    #[inline(always)]
    pub(super) fn leave_crowd(&mut self, task: TaskId) {
        if self.is_in_crowd(task) {
            self.part_from_crowd(task);
        }
    }

    #[cold]
    fn part_from_crowd(&mut self, task: TaskId) {
        self.renew(task, self.since(task));
        self.crowd_size -= 1;
        self.move_to(task, self.crowd_size);
        if self.crowd_since.is_none() {
            self.start -= 1;
            self.remove(task);
        }
    }

    /// Has the task change places with the one that is there.
    fn move_to(&mut self, task: TaskId, place: usize) {
        let other = self.list[place];
        self.list.swap(place, self.places[task.index()] as usize);
        self.places.swap(task.index(), other.index());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_comes_and_goes_as_its_tasks_would_one_by_one() {
        const TASKS: u32 = 8;
        let (mut random, mut is_crowd_in) = (fastrand::Rng::with_seed(1), false);
        let (mut set, mut one_by_one) = (TaskSet::default(), TaskSet::default());
        for _ in 0..TASKS {
            set.grow();
            one_by_one.grow();
        }
        for step in 1..5_000 {
            let (task, is_member) = (TaskId(random.u32(..TASKS)), random.bool());
            match random.u8(..4) {
                0 => [&mut set, &mut one_by_one].map(|it| it.set(task, is_member, step))[0],
                1 => set.leave_crowd(task),
                2 => {
                    set.join_crowd(task, step);
                    one_by_one.renew(task, step);
                }
                _ => {
                    set.set_crowd(is_member, step);
                    is_crowd_in = is_member;
                }
            }
            for task in (0..TASKS).map(TaskId) {
                if set.is_in_crowd(task) {
                    one_by_one.set(task, is_crowd_in, step);
                }
                let [ours, theirs] =
                    [&set, &one_by_one].map(|it| it.contains(task).then(|| it.since(task)));
                assert_eq!(ours, theirs, "at step {step}");
                assert_eq!(set.members().contains(&task), theirs.is_some());
            }
        }
    }
}
