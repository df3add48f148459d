//! Accesses through a raw pointer's own methods, and the functions of `std::ptr`.

use std::ptr::NonNull;

use graintrace_analysis::Access;

use super::{Label, record};
use crate::rt::Touch;

/// What is done to a pointer's target.
#[derive(Clone, Copy)]
pub struct Effect(fn(Access) -> Touch);

/// As `read` does.
pub const READS: Effect = Effect(Touch::Read);
/// As `write` does.
pub const ASSIGNS: Effect = Effect(Touch::Write);
/// As `replace` does.
pub const UPDATES: Effect = Effect(Touch::Rmw);

/// A raw pointer. It takes `self`, so that a method call prefers it to [`NotPointer`].
pub trait WatchTarget {
    /// Records an access of the target, which goes on until the result is dropped.
    ///
    /// # Safety
    ///
    /// The pointer must be null, or readable until then.
    unsafe fn watched_target(self, label: Label, effect: Effect) -> impl Sized;
}

macro_rules! pointers {
    ($($pointer:ty: |$it:ident| $address:expr;)+) => {$(
        impl<T> WatchTarget for $pointer {
            #[inline]
            #[track_caller]
            unsafe fn watched_target(self, label: Label, effect: Effect) -> impl Sized {
                let $it = self;
                // SAFETY: the caller vouches for the target.
                unsafe { record(label, $address, size_of::<T>(), effect.0) }
            }
        }
    )+};
}

pointers! {
    *const T: |it| it;
    *mut T: |it| it;
    NonNull<T>: |it| it.as_ptr();
}

/// Anything else that has a method called `read` or `write`.
pub trait NotPointer {
    /// Records nothing.
    fn watched_target(&self, _: Label, _: Effect) -> bool {
        false
    }
}

impl<T: ?Sized> NotPointer for T {}
