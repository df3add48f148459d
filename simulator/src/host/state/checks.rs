//! The little that a plain access needs to know, kept where it is quickest to read.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU8, AtomicU64, AtomicUsize};

use graintrace_engine::memory::Access;

use crate::machine::layout::SLOT_SIZE;

/// What is done about a plain access. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Checks {
    None,
    Freed,
    Races,
    /// Even an access that the race check has seen before is wanted.
    Every,
}

static CHECKS: AtomicU8 = AtomicU8::new(Checks::None as u8);
static STAMP: AtomicU64 = AtomicU64::new(0);
static UNCHECKED_START: AtomicUsize = AtomicUsize::new(0);
static UNCHECKED_SIZE: AtomicUsize = AtomicUsize::new(0);
static FIRST_STAMP: AtomicU64 = AtomicU64::new(0);
static HAS_WRITTEN: AtomicBool = AtomicBool::new(false);
static ACCESSES_LEFT: AtomicI64 = AtomicI64::new(QUANTUM);

/// A thread is preempted once it has made this many accesses without a step.
const QUANTUM: i64 = 1 << 16;

#[inline(always)]
pub(super) fn publish(checks: Checks, stamp: Access) {
    CHECKS.store(checks as u8, Relaxed);
    publish_stamp(stamp);
}

#[inline(always)]
pub(super) fn publish_stamp(stamp: Access) {
    STAMP.store(stamp.0, Relaxed);
}

/// The running thread's accesses to this part of its stack are only to be counted.
#[inline(always)]
pub(super) fn leave_unchecked(range: Range<usize>) {
    UNCHECKED_START.store(range.start, Relaxed);
    UNCHECKED_SIZE.store(range.len(), Relaxed);
}

#[inline(always)]
pub fn is_unchecked(address: usize, size: usize) -> bool {
    // A short one that begins below that part, in the guard, faults anyway.
    let last = address.wrapping_add(size - 1);
    last.wrapping_sub(UNCHECKED_START.load(Relaxed)) < UNCHECKED_SIZE.load(Relaxed)
        && (size <= 16 || address >= UNCHECKED_START.load(Relaxed) && address <= last)
}

/// Whether `address` lies in the slot of the running thread's stack.
#[inline(always)]
pub fn is_in_own_slot(address: usize) -> bool {
    address ^ UNCHECKED_START.load(Relaxed) < SLOT_SIZE
}

#[inline(always)]
pub fn checks() -> Checks {
    // SAFETY: only `publish` stores to it.
    unsafe { std::mem::transmute(CHECKS.load(Relaxed)) }
}

/// A read of no bytes by the running thread.
#[inline(always)]
pub fn stamp() -> Access {
    Access(STAMP.load(Relaxed))
}

/// The stamp that the execution began with.
#[inline(always)]
pub fn first_stamp() -> Access {
    Access(FIRST_STAMP.load(Relaxed))
}

/// An execution begins, with this stamp.
pub fn begin_checks(stamp: Access) {
    FIRST_STAMP.store(stamp.0, Relaxed);
    HAS_WRITTEN.store(false, Relaxed);
    ACCESSES_LEFT.store(QUANTUM, Relaxed);
}

/// The running thread makes so many accesses. Returns whether it is time to preempt it.
#[inline(always)]
pub fn count_accesses(count: usize) -> bool {
    let left = ACCESSES_LEFT.load(Relaxed).wrapping_sub(count as i64);
    ACCESSES_LEFT.store(left, Relaxed);
    left <= 0
}

/// How many it has made since the last call.
#[inline(always)]
pub fn take_accesses() -> u64 {
    let left = ACCESSES_LEFT.load(Relaxed);
    ACCESSES_LEFT.store(QUANTUM, Relaxed);
    QUANTUM.wrapping_sub(left) as u64
}

/// The running thread writes to memory other than its own stack.
#[inline(always)]
pub fn note_write() {
    HAS_WRITTEN.store(true, Relaxed);
}

/// Whether there was such a write since the last call.
#[inline(always)]
pub fn take_has_written() -> bool {
    let has_written = HAS_WRITTEN.load(Relaxed);
    HAS_WRITTEN.store(false, Relaxed);
    has_written
}
