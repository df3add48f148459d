//! The simulator's part of what decides an execution.

use super::Variations;
use super::stalls::Stall;
use crate::source::PlaceHash;

/// What decides an execution beside its choices. A token holds these.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// Tells this build of this test from others.
    pub build: u32,
    /// Of random bytes, the process's id and the calendar's seconds.
    pub seed: u64,
    /// No execution's calendar begins before this second.
    pub calendar: u64,
    /// Whether freed blocks are reused on purpose, once there is a second task.
    pub reuses_blocks: bool,
    pub has_leak_check: bool,
    /// Whether it needs a process in which no other execution has run.
    pub is_isolated: bool,
    /// Whether it has failed, so that a replay which passes is not the same execution.
    pub has_failed: bool,
    /// Whether its failure was also met without hurry, in an execution too long to be explained.
    pub needs_no_stall: bool,
    /// If both tests of a pair fail, whether the failure is that of the one which has not ended the execution.
    pub blames_second: bool,
    /// The primitives that run as the atomics and futexes that they are made of, a bit for each.
    pub without_stand_in: u64,
    /// Those that are on, of the variations that only warn.
    pub variations: Variations,
    pub stalls: Vec<Stall>,
    /// Where a panic that nobody joins fails the execution.
    pub unjoined: Option<PlaceHash>,
    /// Where an access that races does not end the execution.
    pub tolerated: Vec<PlaceHash>,
}
