//! An atomic operation of the program's, of any size.

use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

/// An atomic in the program's memory. Its values are zero-extended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word {
    pub address: usize,
    /// 1, 2, 4 or 8.
    pub size: usize,
}

/// With a narrower tag, to copy its padding would stall the processor at each step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Operation {
    Load,
    Store(u64),
    Update(Update, u64),
    Exchange {
        expected: u64,
        new: u64,
        on_failure: Ordering,
        is_weak: bool,
    },
}

/// A read-modify-write that cannot fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Swap,
    Add,
    Sub,
    And,
    Or,
    Xor,
    Nand,
    Max,
    Min,
    SignedMax,
    SignedMin,
}

impl Update {
    /// In the order of their discriminants.
    pub const ALL: [Self; 11] = {
        use Update::*;
        [
            Swap, Add, Sub, And, Or, Xor, Nand, Max, Min, SignedMax, SignedMin,
        ]
    };
}

macro_rules! by_size {
    ($word:expr, |$atomic:ident| $body:expr) => {
        match $word.size {
            1 => by_size!(AtomicU8, $word, $atomic, $body),
            2 => by_size!(AtomicU16, $word, $atomic, $body),
            4 => by_size!(AtomicU32, $word, $atomic, $body),
            _ => by_size!(AtomicU64, $word, $atomic, $body),
        }
    };
    ($type:ty, $word:expr, $atomic:ident, $body:expr) => {{
        // SAFETY: the program makes the same access. If the address is bad, the fault is its own.
        let $atomic = unsafe { <$type>::from_ptr($word.address as *mut _) };
        $body
    }};
}

#[allow(
    clippy::useless_conversion,
    reason = "it is needed for three of the four sizes"
)]
impl Word {
    #[inline(always)]
    pub fn new(address: usize, size: usize) -> Self {
        Self { address, size }
    }

    /// The value with all bits set.
    #[inline]
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - 8 * self.size)
    }

    #[inline]
    pub fn read(self) -> u64 {
        by_size!(self, |atomic| atomic.load(SeqCst).into())
    }

    /// For when no other thread runs.
    #[inline]
    pub fn write(self, value: u64) {
        by_size!(self, |atomic| atomic.store(value as _, Relaxed));
    }

    /// What `operation` writes if it finds `old`.
    #[inline(always)]
    pub fn written(self, operation: Operation, old: u64) -> Option<u64> {
        let signed = |value: &u64| (value << (64 - 8 * self.size)) as i64;
        let new = match operation {
            Operation::Load => return None,
            Operation::Store(new) => new,
            Operation::Exchange { expected, new, .. } => (old == expected).then_some(new)?,
            Operation::Update(update, value) => match update {
                Update::Swap => value,
                Update::Add => old.wrapping_add(value),
                Update::Sub => old.wrapping_sub(value),
                Update::And => old & value,
                Update::Or => old | value,
                Update::Xor => old ^ value,
                Update::Nand => !(old & value),
                Update::Max => old.max(value),
                Update::Min => old.min(value),
                Update::SignedMax => std::cmp::max_by_key(old, value, signed),
                Update::SignedMin => std::cmp::min_by_key(old, value, signed),
            },
        };
        Some(new & self.mask())
    }

    /// Performs `operation` while no other thread runs, and returns the value that it found.
    #[inline(always)]
    pub fn perform_alone(self, operation: Operation) -> u64 {
        let old = self.read();
        if let Some(new) = self.written(operation, old) {
            self.write(new);
        }
        old
    }

    /// Lets the hardware perform `operation`, and returns the value that it found.
    #[inline(always)]
    pub fn perform(self, operation: Operation) -> u64 {
        by_size!(self, |atomic| {
            let change = |old: _| self.written(operation, u64::from(old)).map(|new| new as _);
            let (Ok(old) | Err(old)) = match operation {
                Operation::Store(new) | Operation::Update(Update::Swap, new) => {
                    Ok(atomic.swap(new as _, SeqCst))
                }
                Operation::Update(Update::Add, value) => Ok(atomic.fetch_add(value as _, SeqCst)),
                Operation::Update(Update::Sub, value) => Ok(atomic.fetch_sub(value as _, SeqCst)),
                Operation::Load => Ok(atomic.load(SeqCst)),
                Operation::Exchange { expected, new, .. } => {
                    atomic.compare_exchange(expected as _, new as _, SeqCst, SeqCst)
                }
                _ => atomic.try_update(SeqCst, SeqCst, change),
            };
            old.into()
        })
    }
}
