//! Who can go next, who should, and what to do when nobody can.

use graintrace_analysis::{Mode, Wait};

use super::failure::Fault;
use super::request::Request;
use super::step::{Kind, mix};
use super::world::World;
use crate::rt::Turn;

/// After a failure, threads get this many steps to end by themselves, and as many to unwind.
const GRACE: usize = 2_000;

/// When only idle threads are left, each goes on for up to this many steps, since a switch is slow.
/// The number varies, or threads that back off could always be stopped in each other's way.
const IDLE_STINT: u64 = 256;

/// How a suspended thread goes on.
#[derive(Clone, Copy)]
pub(super) enum Fate {
    Take(Turn),
    Unwind,
}

/// How much a thread that can go deserves to, the most first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Fresh,
    HasHadItsShare,
    Asleep,
    Idle,
}

impl World {
    pub(super) fn request(&self, thread: usize) -> Option<&Request> {
        self.threads.get(thread)?.request.as_ref()
    }

    /// Whether the thread is suspended before a step that it can take now.
    pub(super) fn can_go(&self, thread: usize) -> bool {
        let Some(request) = self.request(thread) else {
            return false;
        };
        match request.kind {
            Some(Kind::Join) => request.joins.is_none_or(|other| {
                // A destructor would unwrap the result, and so abort the process.
                let (own, other) = (&self.threads[thread], &self.threads[other]);
                other.has_ended && !(own.is_unwinding && other.has_panicked)
            }),
            // Asking the lock itself would let a parallel test change the schedule.
            Some(Kind::Acquire(_, Wait::Blocking)) => self.lock_holders(thread).next().is_none(),
            Some(Kind::Acquire(..) | Kind::Release(_) | Kind::Pause) => true,
            _ => request.deadline.is_some() || request.is_ready(),
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.threads.iter().all(|thread| thread.has_ended)
    }

    /// Whether the thread should let others go first.
    #[cfg(feature = "loom")]
    pub(super) fn gives_way(&self, thread: usize) -> bool {
        self.claim(thread, false) != Claim::Fresh
    }

    fn claim(&self, thread: usize, is_asleep: bool) -> Claim {
        if is_asleep {
            Claim::Asleep
        } else if self.is_idle(thread) {
            Claim::Idle
        } else if self.stint.thread == thread && self.stint.is_long() {
            Claim::HasHadItsShare
        } else {
            Claim::Fresh
        }
    }

    /// The thread that goes when no schedule says otherwise: the same one for as long as it
    /// can, and then the next in turn.
    pub(super) fn choose(&self, is_asleep: impl Fn(usize) -> bool) -> Option<usize> {
        let (current, count) = (self.stint.thread, self.threads.len());
        let claim = |thread| self.claim(thread, is_asleep(thread));
        let in_turn = (0..count).map(|ahead| (current + ahead) % count);
        let able = in_turn.filter(|&thread| self.can_go(thread));
        let began = self.steps.len() - self.stint.steps;
        let is_due = |thread| {
            thread == current && self.stint.steps as u64 > mix(began as u64, 0) % IDLE_STINT
        };
        (able.clone().find(|&thread| claim(thread) == Claim::Fresh))
            .or_else(|| able.min_by_key(|&thread| (claim(thread), is_due(thread))))
    }

    /// Looks for trouble, each time that a thread has stopped or ended.
    pub(super) fn review(&mut self) {
        if self.fault.is_some() || self.failure.is_some() {
            return;
        }
        if let Some(thread) = self.untaken_panic().filter(|_| self.is_over()) {
            self.fault = Some(Fault::Panic(thread));
        } else if self.steps.len() >= self.step_limit && !self.is_over() {
            self.fault = Some(Fault::Endless);
        } else if self.signs.shared_locks
            && let Some(stuck) = self.stuck_behind_writer()
        {
            self.fault = Some(Fault::Deadlock(stuck));
        }
        let stint = &self.stint;
        if (stint.is_long() || stint.is_slow)
            && !stint.is_examined
            && (0..self.threads.len()).any(|other| other != stint.thread && self.can_go(other))
        {
            let steps = &self.steps[self.steps.len() - stint.steps..];
            self.signs.new_spin |= self.lore.spins.learn(steps);
            self.stint.is_examined = self.stint.is_long();
            self.stint.is_slow = false;
        }
    }

    /// The threads that are suspended.
    pub(super) fn waiting(&self) -> Vec<usize> {
        let threads = 0..self.threads.len();
        threads.filter(|&it| self.request(it).is_some()).collect()
    }

    fn wanted_lock(&self, thread: usize) -> Option<(usize, Mode)> {
        let request = self.request(thread)?;
        match request.kind? {
            Kind::Acquire(mode, Wait::Blocking) => Some((request.object?, mode)),
            _ => None,
        }
    }

    /// The threads whose sections keep this one from the lock that it waits for.
    pub(super) fn lock_holders(&self, thread: usize) -> impl Iterator<Item = usize> {
        self.wanted_lock(thread)
            .into_iter()
            .flat_map(|(lock, mode)| {
                let holders = self.objects[lock].holders.iter();
                holders.filter_map(move |&(holder, held)| held.excludes(mode).then_some(holder))
            })
    }

    /// The blocked writers that this reader may have to queue behind.
    pub(super) fn writers_ahead(&self, thread: usize) -> impl Iterator<Item = usize> {
        let read = self.wanted_lock(thread).filter(|it| it.1 == Mode::Shared);
        read.into_iter().flat_map(move |(lock, _)| {
            (0..self.threads.len()).filter(move |&other| {
                self.wanted_lock(other) == Some((lock, Mode::Exclusive)) && !self.can_go(other)
            })
        })
    }

    /// The threads that wait for ever if the blocked writers have already joined their queues.
    ///
    /// They may just as well not have, so until that means a deadlock, readers are let in.
    fn stuck_behind_writer(&self) -> Option<Vec<usize>> {
        let is_held_back = |thread| self.writers_ahead(thread).next().is_some();
        let threads = 0..self.threads.len();
        threads.clone().find(|&thread| is_held_back(thread))?;
        let alive = threads.filter(|&thread| !self.threads[thread].has_ended);
        let waits = |&thread: &usize| !self.can_go(thread) || is_held_back(thread);
        let mut stuck: Vec<_> = alive.clone().filter(waits).collect();
        let mut before = alive.count();
        while stuck.len() < before {
            before = stuck.len();
            let all = stuck.clone();
            stuck.retain(|&thread| {
                let joined = self.request(thread).and_then(|request| request.joins);
                let awaited = self.lock_holders(thread).chain(self.writers_ahead(thread));
                awaited.chain(joined).any(|other| all.contains(&other))
            });
        }
        stuck
            .iter()
            .any(|&thread| is_held_back(thread))
            .then_some(stuck)
    }

    /// After a fault: who goes next, and how. Threads that can neither go nor be unwound, such
    /// as one that blocks in a destructor, stay suspended for good.
    pub(super) fn wind_down(&mut self) -> Option<(usize, Fate)> {
        let spent = self.steps.len() - self.freeze().steps.len();
        let able = self.choose(|_| false);
        let can_unwind = |&thread: &usize| self.request(thread).is_some_and(|it| it.can_unwind);
        let victim = (0..self.threads.len()).find(can_unwind);
        if let Some(thread) = victim.filter(|_| able.is_none() || spent >= GRACE) {
            // It counts as a step, in case the thread catches the unwinding for ever.
            self.grant(thread);
            self.threads[thread].is_unwinding = true;
            return (spent < 2 * GRACE).then_some((thread, Fate::Unwind));
        }
        let thread = able.filter(|_| spent < 2 * GRACE)?;
        Some((thread, Fate::Take(self.grant(thread))))
    }

    pub(super) fn has_failed(&self) -> bool {
        self.fault.is_some() || self.failure.is_some()
    }

    /// Notes what went wrong, unless something already has.
    pub(super) fn fail(&mut self, fault: Fault) {
        if !self.has_failed() {
            self.fault = Some(fault);
        }
    }
}
