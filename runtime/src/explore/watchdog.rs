//! Notices an execution that has stopped reaching scheduling points, or takes too long.

use std::time::Duration;

use super::failure::Fault;
use super::world::World;

/// How long a thread may run between two tracked operations, by default.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);

/// An execution may last this many times as long.
const STEPS_OF_PATIENCE: u32 = 6;

/// Counts ticks rather than reading a clock, so that a suspended process is not blamed.
pub(super) struct Watchdog {
    patience: Duration,
    /// The execution and the number of steps at the last tick.
    seen: (usize, usize),
    in_step: Duration,
    in_execution: Duration,
}

impl Watchdog {
    pub(super) const TICK: Duration = Duration::from_millis(50);

    /// A thread that is still taking steps after this long may be in a slow spin loop.
    const SLOW: Duration = Duration::from_secs(1);

    pub(super) fn new(patience: Duration) -> Self {
        Self {
            patience,
            seen: (0, 0),
            in_step: Duration::ZERO,
            in_execution: Duration::ZERO,
        }
    }

    /// Looks at the world, one tick after the last time. Returns whether to stop waiting for the
    /// thread that is running.
    pub(super) fn tick(&mut self, execution: usize, world: &mut World) -> bool {
        let seen = std::mem::replace(&mut self.seen, (execution, world.steps.len()));
        let add = |time: Duration, goes_on: bool| (time + Self::TICK) * u32::from(goes_on);
        self.in_step = add(self.in_step, seen == self.seen);
        self.in_execution = add(self.in_execution, seen.0 == execution);
        world.stint.is_slow |= self.in_execution >= Self::SLOW
            && self.in_step * 2 < Self::SLOW
            && world.stint.steps * 2 > world.steps.len()
            && world.stint.steps < 1_000;
        let patience = match world.has_failed() {
            true => self.patience.min(Self::SLOW),
            false => self.patience,
        };
        if self.in_execution > patience.saturating_mul(STEPS_OF_PATIENCE) {
            world.fail(Fault::Endless);
            self.in_execution = Duration::ZERO;
            return world.failure.is_some();
        }
        if self.in_step <= patience {
            return false;
        }
        world.fail(Fault::Stuck(world.stint.thread, patience));
        self.in_step = Duration::ZERO;
        true
    }
}
