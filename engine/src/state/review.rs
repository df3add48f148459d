//! What happens between steps: time passes, timers fire, and the execution may halt.

use super::{Halt, State, Status};
use crate::gap::Gap;

/// Spinning and starvation are looked for once in so many steps.
const REVIEW_EVERY: u64 = 1_024;

/// Time jumps once this many steps have made no progress, and each enabled task took a fair few.
const IDLE_STEPS: u64 = 4_096;
const IDLE_STEPS_EACH: u64 = 128;
/// Under patient rules it takes this many, and the deadline must be too far off to wait for.
const PATIENT_IDLE_STEPS: u64 = 4_000_000;
const LONGEST_WAIT: u64 = 2_000_000_000;

/// An enabled task starves after this many steps, or sooner if a timer is running meanwhile.
const STARVES_AFTER: u64 = 200_000;
const STARVES_BY_A_TIMER_AFTER: u64 = 20_000;

impl State {
    /// Gets ready for a choice of task, unless there can be none.
    #[inline(always)]
    pub(crate) fn review(&mut self) -> Option<Halt> {
        self.complete(None);
        if self.tasks[self.current as usize].status == Status::Running {
            // The host has given up on it.
            std::hint::cold_path();
            self.refresh(self.current());
        }
        let may_be_due = self.clock.has_timer_by(self.time_of(self.current()));
        let is_routine = self.steps < self.next_review && !may_be_due;
        match is_routine && !self.enabled().is_empty() {
            true => None,
            false => self.review_in_full(),
        }
    }

    #[inline(never)]
    fn review_in_full(&mut self) -> Option<Halt> {
        self.catch_up();
        if self.clock.has_timer_by(self.now()) && self.rules.has_free_steps {
            self.gaps.add(Gap::Timing);
        }
        self.fire_timers();
        if self.is_over() {
            return Some(Halt::Ended);
        } else if self.steps >= self.settings.steps {
            self.gaps.add(Gap::Unfinished);
            return Some(Halt::StepLimit);
        } else if !self.cycle.is_empty() {
            return Some(Halt::Deadlock);
        }
        while self.enabled().is_empty() {
            if !self.jump() {
                return Some(Halt::Deadlock);
            }
        }
        if self.steps < self.next_review {
            return None;
        }
        // A task that reads the clock may be waiting for a deadline of its own.
        let idle_steps = self.idle_steps().min(self.steps - self.clock_read_at);
        let is_livelock =
            idle_steps >= self.settings.livelock_steps && self.steps >= self.no_livelock_before;
        if self.all_spin() {
            if !self.has_timer() && is_livelock {
                return Some(Halt::Livelock);
            }
            let is_far = (self.clock.earliest())
                .is_some_and(|it| it.0.saturating_sub(self.now().0) > LONGEST_WAIT);
            let may_jump =
                !self.rules.is_patient || is_far && self.idle_steps() >= PATIENT_IDLE_STEPS;
            self.clock.hurries += u64::from(may_jump && self.jump());
        }
        self.next_review = (self.steps + REVIEW_EVERY).min(self.settings.steps);
        let is_polled = self.clock_read_at > 0 && self.steps - self.clock_read_at < STARVES_AFTER;
        self.set_pace(self.has_timer() || is_polled);
        self.find_starved();
        None
    }

    /// How many steps have been taken since one made progress.
    pub fn idle_steps(&self) -> u64 {
        self.steps - self.idleness.last_progress
    }

    /// Whether so many of the allowed steps are gone that an unfair schedule could use up the rest.
    #[inline]
    pub(crate) fn is_short_of_steps(&self) -> bool {
        self.steps >= self.settings.steps / 8
    }

    pub(crate) fn all_spin(&self) -> bool {
        let spins = |&task| self.idleness.idle_steps(task) >= IDLE_STEPS_EACH;
        self.idle_steps() >= IDLE_STEPS && self.enabled().iter().all(spins)
    }

    fn find_starved(&mut self) {
        let limit = match self.has_timer() {
            true => STARVES_BY_A_TIMER_AFTER,
            false => STARVES_AFTER.min(self.settings.steps / 2),
        };
        let oldest = self.enabled().iter().max_by_key(|&&task| self.waited(task));
        self.starved = oldest.copied().filter(|&task| self.waited(task) >= limit);
    }
}
