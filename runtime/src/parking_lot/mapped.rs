//! Guards for a part of a lock's data. Their accesses are recorded as accesses of the whole.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::mechanism::{Guard, guard_traits};

/// Defines `map` and its relatives, for a type with a field `guard`.
macro_rules! mapping {
    ($mapped:ident, $borrow:ident $($mut:ident)?) => {
        /// Narrows the guard to a part of the data.
        #[track_caller]
        pub fn map<U: ?Sized, F>(s: Self, f: F) -> $mapped<'a, U>
        where
            F: FnOnce(&$($mut)? T) -> &$($mut)? U,
        {
            let Ok(mapped) = Self::try_map_or_err(s, |data| Ok::<_, std::convert::Infallible>(f(data)));
            mapped
        }

        /// Narrows the guard to a part of the data, or gives it back if `f` finds none.
        #[track_caller]
        pub fn try_map<U: ?Sized, F>(s: Self, f: F) -> Result<$mapped<'a, U>, Self>
        where
            F: FnOnce(&$($mut)? T) -> Option<&$($mut)? U>,
        {
            Self::try_map_or_err(s, |data| f(data).ok_or(())).map_err(|(s, ())| s)
        }

        /// Narrows the guard to a part of the data, or gives it back with the error of `f`.
        #[track_caller]
        pub fn try_map_or_err<U: ?Sized, F, E>($($mut)? s: Self, f: F) -> Result<$mapped<'a, U>, (Self, E)>
        where
            F: FnOnce(&$($mut)? T) -> Result<&$($mut)? U, E>,
        {
            let part = match f(s.guard.$borrow(std::panic::Location::caller())) {
                Ok(part) => std::ptr::NonNull::from(part),
                Err(error) => return Err((s, error)),
            };
            Ok($mapped {
                // SAFETY: the part is borrowed from the data, in the way that the section allows.
                guard: unsafe { s.guard.narrow(part) },
                variance: std::marker::PhantomData,
            })
        }
    };
}
pub(super) use mapping;

macro_rules! mapped_guard {
    ($(#[$doc:meta])* $name:ident, $borrow:ident $($mut:ident)?) => {
        $(#[$doc])*
        #[must_use = "if unused the lock will immediately unlock"]
        #[clippy::has_significant_drop]
        pub struct $name<'a, T: ?Sized> {
            pub(super) guard: Guard<'a, T>,
            pub(super) variance: PhantomData<&'a $($mut)? T>,
        }

        impl<'a, T: ?Sized> $name<'a, T> {
            mapping!($name, $borrow $($mut)?);

            /// The same as dropping the guard.
            pub fn unlock_fair(s: Self) {
                drop(s);
            }
        }

        impl<T: ?Sized + RefUnwindSafe> UnwindSafe for $name<'_, T> {}

        guard_traits!($($mut)? $name);
    };
}

mapped_guard! {
    /// Holds a [`Mutex`](super::Mutex), and lends a part of its data.
    MappedMutexGuard, get_mut mut
}
mapped_guard! {
    /// Shares an [`RwLock`](super::RwLock), and lends a part of its data.
    MappedRwLockReadGuard, get
}
mapped_guard! {
    /// Holds an [`RwLock`](super::RwLock), and lends a part of its data.
    MappedRwLockWriteGuard, get_mut mut
}
