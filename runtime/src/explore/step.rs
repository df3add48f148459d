//! The steps of a controlled execution.
//!
//! A step is one tracked operation with the untracked code that follows it, up to the thread's
//! next tracked operation.

use graintrace_analysis::{Mode, Wait};

use crate::rt::Site;

/// A thread, known by who spawned it and as which child. It means the same in every execution.
pub(super) type Lineage = usize;

/// What a step sets out to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Start,
    Join,
    /// A yield or a sleep.
    Pause,
    Load,
    Store,
    Update,
    /// A `compare_exchange`: whether it writes depends on what it reads.
    Exchange,
    /// An operation on a primitive's inner state. It may wait, and it may or may not write.
    Hidden,
    Acquire(Mode, Wait),
    Release(Mode),
}

impl Kind {
    /// Whether this reads a variable that can be overwritten unseen, and so has a choice of
    /// writes to see.
    pub(super) fn has_source(self) -> bool {
        matches!(self, Kind::Load | Kind::Update | Kind::Exchange)
    }

    /// Whether every step on the object sees all of its history, so that the order of any two
    /// conflicting steps matters.
    pub(super) fn is_ordered(self) -> bool {
        matches!(self, Kind::Hidden | Kind::Acquire(..) | Kind::Release(_))
    }
}

/// A step that was taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) thread: Lineage,
    pub(super) kind: Kind,
    pub(super) site: Site,
    /// Objects are numbered anew in each execution.
    pub(super) object: Option<usize>,
    /// Whether it conflicts with every other step on the object.
    pub(super) wrote: bool,
    /// Whether a writer held the lock just before.
    pub(super) locked: bool,
    /// The step that spawned this thread, or the last step of the thread that this joins.
    pub(super) after: Option<usize>,
    /// How many events the thread had logged before.
    pub(super) events_before: usize,
    /// How much news the object has had, this step's included: writes from outside spin loops.
    pub(super) news: u32,
    /// In a spin loop that was only waiting: how much news the object had had by then.
    pub(super) waited_at: Option<u32>,
}

/// A thread's next step was seen to be blocked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stall {
    /// The thread's last step.
    pub(super) after: usize,
    /// The last write of the object that it waited on.
    pub(super) state: Option<usize>,
}

/// Combines two hashes. The order matters.
pub(super) fn mix(one: u64, other: u64) -> u64 {
    let scramble = |mut x: u64| {
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    scramble(scramble(one.wrapping_add(0x9e37_79b9_7f4a_7c15)).wrapping_add(other))
}
