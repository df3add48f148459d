//! A mirror of `crossbeam::atomic::AtomicCell`.

use std::fmt;
use std::mem::replace;
use std::panic::Location;

use graintrace_analysis::Access::{Atomic, CompareExchange};
use graintrace_analysis::MemoryOrder::{AcqRel, Acquire, Release};

use crate::rt::{Name, Touch, Var};
use crate::sync::atomic::Ordering;
use crate::sync::atomic::methods::{exchanged, update_loop};

/// A recorded `AtomicCell`. As in the original, loads acquire and stores release.
pub struct AtomicCell<T>(Var<T>);

impl<T> AtomicCell<T> {
    /// A cell that reports name after this source line.
    #[track_caller]
    pub const fn new(val: T) -> Self {
        Self(Var::new(Name::here(), val))
    }

    /// The value itself: a read that cannot race.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.0.into_inner(Location::caller())
    }

    /// What the original answers, so that ported code takes the same paths.
    pub const fn is_lock_free() -> bool {
        crossbeam_utils::atomic::AtomicCell::<T>::is_lock_free()
    }

    /// Writes the value.
    #[track_caller]
    pub fn store(&self, val: T) {
        drop(self.perform(Touch::Write(Atomic(Release)), |value| replace(value, val)));
    }

    /// Replaces the value, and returns the one before.
    #[track_caller]
    pub fn swap(&self, val: T) -> T {
        self.perform(Touch::Rmw(Atomic(AcqRel)), |value| replace(value, val))
    }

    /// The value's address. What is done through it is not recorded.
    pub fn as_ptr(&self) -> *mut T {
        self.0.peek(std::ptr::from_mut)
    }

    #[track_caller]
    fn perform<R>(&self, touch: Touch, f: impl FnOnce(&mut T) -> R) -> R {
        self.0
            .step(Location::caller(), touch, |value| (f(value), touch))
    }
}

impl<T: Default> AtomicCell<T> {
    /// Takes the value, and leaves the default.
    #[track_caller]
    pub fn take(&self) -> T {
        self.swap(T::default())
    }
}

impl<T: Copy> AtomicCell<T> {
    /// Reads the value.
    #[track_caller]
    pub fn load(&self) -> T {
        self.perform(Touch::Read(Atomic(Acquire)), |value| *value)
    }
}

impl<T: Copy + Eq> AtomicCell<T> {
    /// Replaces the value if it equals `current`, and returns the one before.
    #[track_caller]
    pub fn compare_exchange(&self, current: T, new: T) -> Result<T, T> {
        self.0.step(
            Location::caller(),
            Touch::Rmw(CompareExchange(AcqRel)),
            |value| {
                let result = if *value == current {
                    Ok(replace(value, new))
                } else {
                    Err(*value)
                };
                exchanged(result, Ordering::AcqRel, Ordering::Acquire)
            },
        )
    }

    /// Replaces the value if it equals `current`, and returns the one before.
    #[deprecated(note = "Use `compare_exchange` instead")]
    #[track_caller]
    pub fn compare_and_swap(&self, current: T, new: T) -> T {
        let (Ok(before) | Err(before)) = self.compare_exchange(current, new);
        before
    }

    /// Applies `f` in a `compare_exchange` loop, until that succeeds or `f` gives `None`.
    #[track_caller]
    pub fn fetch_update<F: FnMut(T) -> Option<T>>(&self, mut f: F) -> Result<T, T> {
        update_loop!(self.load(), f, self.compare_exchange())
    }
}

macro_rules! operations {
    ($t:ty: $($(#[$doc:meta])* $name:ident |$old:ident, $val:ident| $new:expr;)+) => {
        impl AtomicCell<$t> {$(
            $(#[$doc])*
            #[track_caller]
            pub fn $name(&self, $val: $t) -> $t {
                self.perform(Touch::Rmw(Atomic(AcqRel)), |value| {
                    let $old = *value;
                    replace(value, $new)
                })
            }
        )+}
    };
}

macro_rules! bitwise {
    ($($t:ty)+) => {$(operations! { $t:
        /// Bitwise and. Returns the value before.
        fetch_and |old, val| old & val;
        /// Bitwise negated and. Returns the value before.
        fetch_nand |old, val| !(old & val);
        /// Bitwise or. Returns the value before.
        fetch_or |old, val| old | val;
        /// Bitwise exclusive or. Returns the value before.
        fetch_xor |old, val| old ^ val;
    })+};
}

macro_rules! arithmetic {
    ($($t:ty)+) => {$(
        bitwise!($t);
        operations! { $t:
            /// Adds, wrapping round. Returns the value before.
            fetch_add |old, val| old.wrapping_add(val);
            /// Subtracts, wrapping round. Returns the value before.
            fetch_sub |old, val| old.wrapping_sub(val);
            /// Keeps the greater. Returns the value before.
            fetch_max |old, val| old.max(val);
            /// Keeps the lesser. Returns the value before.
            fetch_min |old, val| old.min(val);
        }
    )+};
}

bitwise!(bool);
arithmetic!(u8 i8 u16 i16 u32 i32 u64 i64 u128 i128 usize isize);

impl<T: Default> Default for AtomicCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for AtomicCell<T> {
    #[track_caller]
    fn from(val: T) -> Self {
        Self::new(val)
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for AtomicCell<T> {
    #[track_caller]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AtomicCell")
            .field("value", &self.load())
            .finish()
    }
}
