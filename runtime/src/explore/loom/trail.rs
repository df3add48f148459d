//! Follows loom's depth-first search from outside.
//!
//! Loom repeats the last execution up to some point, and there runs another thread. Knowing that
//! point serves two ends:
//!
//! - A program that does not repeat itself is caught before loom is confused by it.
//! - One call of a channel or a condition variable is several steps, and loom would try each
//!   order of them many times over. So such a step, once it has been explored from some point,
//!   *sleeps* in the other branches from that point until another thread touches its object. What
//!   this leaves out differs from an execution that was run only in the order of steps on
//!   different objects.

/// A thread whose step on an object need not be tried yet.
#[derive(Clone, Copy)]
struct Sleeper {
    thread: usize,
    object: usize,
}

/// What one thread does between two calls into loom.
struct Leg {
    thread: usize,
    /// A hash of the call that it ends in.
    call: Option<u64>,
    /// Its first step, if that can sleep.
    first: Option<Sleeper>,
    /// The first steps of the branches that loom has already explored from here.
    explored: Vec<Sleeper>,
}

#[derive(Default)]
pub(super) struct Trail {
    /// This execution's legs, and after them the rest of the last one's.
    legs: Vec<Leg>,
    walked: usize,
    has_stepped: bool,
    asleep: Vec<Sleeper>,
    /// Sleepers had to be woken, so this execution repeats another and is only run to its end.
    pub(super) is_redundant: bool,
}

impl Trail {
    pub(super) fn begin_execution(&mut self) {
        self.asleep.clear();
        (self.walked, self.is_redundant) = (0, false);
    }

    /// Loom has given the thread a turn.
    pub(super) fn begin_leg(&mut self, thread: usize) {
        if (self.legs.get(self.walked)).is_none_or(|leg| leg.thread != thread) {
            let sibling = self.legs.drain(self.walked..).next();
            let explored = sibling.map(|leg| leg.explored.into_iter().chain(leg.first).collect());
            self.legs.push(Leg {
                thread,
                call: None,
                first: None,
                explored: explored.unwrap_or_default(),
            });
        }
        if !self.is_redundant {
            self.asleep.extend(&self.legs[self.walked].explored);
        }
        self.has_stepped = false;
    }

    /// The leg's thread takes a step.
    pub(super) fn step(&mut self, object: Option<usize>, can_sleep: bool) {
        self.asleep.retain(|sleeper| Some(sleeper.object) != object);
        if !std::mem::replace(&mut self.has_stepped, true) && can_sleep {
            let leg = &mut self.legs[self.walked];
            leg.first = object.map(|object| Sleeper {
                thread: leg.thread,
                object,
            });
        }
    }

    /// Returns whether the leg ends as it did before, if it has been run before.
    pub(super) fn end_leg(&mut self, call: u64) -> bool {
        self.walked += 1;
        *self.legs[self.walked - 1].call.get_or_insert(call) == call
    }

    pub(super) fn is_asleep(&self, thread: usize) -> bool {
        self.asleep.iter().any(|sleeper| sleeper.thread == thread)
    }

    pub(super) fn wake_all(&mut self) {
        self.asleep.clear();
        self.is_redundant = true;
    }
}
