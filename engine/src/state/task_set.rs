//! A set of tasks that is quick to change and to draw from.

use crate::ids::TaskId;

const ABSENT: u32 = u32::MAX;

/// Its order depends only on the changes that were made to it.
#[derive(Default)]
pub(super) struct TaskSet {
    members: Vec<TaskId>,
    /// Each task's place among the members.
    places: Vec<u32>,
    /// By task: the step at which it last became a member, or was [renewed](Self::renew).
    since: Vec<u64>,
}

impl TaskSet {
    pub(super) fn clear(&mut self) {
        self.members.clear();
        self.places.clear();
        self.since.clear();
    }

    /// Makes room for the next task.
    pub(super) fn grow(&mut self) {
        self.places.push(ABSENT);
        self.since.push(0);
    }

    #[inline]
    pub(super) fn members(&self) -> &[TaskId] {
        &self.members
    }

    #[inline]
    pub(super) fn contains(&self, task: TaskId) -> bool {
        (self.places.get(task.index())).is_some_and(|&place| place != ABSENT)
    }

    pub(super) fn since(&self, task: TaskId) -> u64 {
        self.since[task.index()]
    }

    #[inline]
    pub(super) fn renew(&mut self, task: TaskId, step: u64) {
        self.since[task.index()] = step;
    }

    /// Puts the task in or takes it out, at this step.
    #[inline(always)]
    pub(super) fn set(&mut self, task: TaskId, is_member: bool, step: u64) {
        let own = &mut self.places[task.index()];
        if is_member && *own == ABSENT {
            *own = self.members.len() as u32;
            self.members.push(task);
            self.renew(task, step);
        } else if !is_member && *own != ABSENT {
            let place = std::mem::replace(own, ABSENT);
            self.members.swap_remove(place as usize);
            if let Some(moved) = self.members.get(place as usize) {
                self.places[moved.index()] = place;
            }
        }
    }
}
