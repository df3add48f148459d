//! Partial order sampling (Yuan, Yang and Gu, CAV 2018): each pending step has a random priority, the
//! highest runs, and the steps that conflict with it get new ones.

use fastrand::Rng;

use crate::ids::{ObjectId, TaskId};
use crate::operation::Kind;
use crate::state::State;

/// Of each task's pending step.
#[derive(Default)]
pub(super) struct Priorities(Vec<u32>);

impl Priorities {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn draw_again(&mut self, task: TaskId, rng: &mut Rng) {
        (self.0.get_mut(task.index()).into_iter()).for_each(|it| *it = rng.u32(..));
    }

    /// Chooses among those of `tasks` that have the highest `rank`.
    #[inline]
    pub(super) fn choose(
        &mut self,
        state: &State,
        tasks: &[TaskId],
        rng: &mut Rng,
        rank: impl Fn(TaskId) -> i32,
    ) -> TaskId {
        while self.0.len() < state.tasks().len() {
            self.0.push(rng.u32(..));
        }
        let (mut first, mut highest) = (tasks[0], i64::MIN);
        for &task in tasks {
            let height = i64::from(rank(task)) << u32::BITS | i64::from(self.0[task.index()]);
            if height >= highest {
                (first, highest) = (task, height);
            }
        }
        let access = |task| (state.pending(task)).and_then(|it| Some((it.object?, it.kind)));
        let taken = access(first);
        for &task in tasks {
            let conflicts = |(one, other): ((ObjectId, Kind), (ObjectId, Kind))| {
                one.0 == other.0 && (one.1, other.1) != (Kind::Load, Kind::Load)
            };
            if task == first || taken.zip(access(task)).is_some_and(conflicts) {
                self.0[task.index()] = rng.u32(..);
            }
        }
        first
    }
}
