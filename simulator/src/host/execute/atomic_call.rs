//! An atomic operation on its way from the program to the engine.

use std::sync::atomic::Ordering;

use graintrace_engine::ObjectId;

use crate::host::state::{AccessKind, MemoryAccess};
use crate::machine::atomic::{Operation, Word};
use crate::machine::layout::Slot;
use crate::rules::Role;
use crate::source::Caller;

/// An operation that the program asks for.
#[derive(Clone, Copy, Debug)]
pub struct AtomicCall {
    pub word: Word,
    pub operation: Operation,
    pub order: Ordering,
    pub caller: Caller,
}

impl AtomicCall {
    #[inline(always)]
    pub fn access(&self, writes: bool) -> MemoryAccess {
        MemoryAccess {
            kind: if writes {
                AccessKind::AtomicWrite
            } else {
                AccessKind::AtomicRead
            },
            address: self.word.address,
            size: self.word.size,
        }
    }
}

/// What is left to do once an operation has been looked at.
#[derive(Clone, Copy)]
pub enum Plan {
    Done(u64),
    /// To let the hardware perform it.
    Perform,
    /// To join the threads of a scope, whose count it reads.
    JoinScope,
    /// To wait for the turn, and then take the step.
    Step(Option<Slot>, ObjectId, Role),
}
