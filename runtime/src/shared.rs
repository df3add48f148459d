//! Plain data that threads share.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use graintrace_analysis::Access::Plain;

use crate::rt::{Name, Touch, Var};

/// A value that stands for plain shared data, with every access recorded.
///
/// Each access is memory-safe, but it does not count as synchronised: two that conflict and are
/// not otherwise ordered are a race, even two calls of [`update`](Self::update). A counter belongs
/// in an atomic or a [`Mutex`](crate::sync::Mutex).
///
/// ```
/// use graintrace::Shared;
///
/// static LIMIT: Shared<u64> = Shared::named("limit", 0);
///
/// LIMIT.set(1);
/// LIMIT.update(|limit| *limit += 1);
/// assert_eq!(LIMIT.get(), 2);
/// ```
pub struct Shared<T: ?Sized>(Var<T>);

impl<T> Shared<T> {
    /// A value that reports name after this source line.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self(Var::new(Name::here(), value))
    }

    /// A value that reports call `name`, with `#2`, `#3` added if others have that name too.
    pub const fn named(name: &'static str, value: T) -> Self {
        Self(Var::new(Name::given(name), value))
    }

    /// A clone of the value: a read.
    #[inline]
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Clone,
    {
        self.with(T::clone)
    }

    /// Replaces the value: a write.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        let replace = |slot: &mut T| std::mem::replace(slot, value);
        // The old value is dropped outside the access, since its destructor may come back here.
        drop((self.0).access(Location::caller(), Touch::Write(Plain), replace));
    }

    /// The value itself: a read that cannot race.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.0.into_inner(Location::caller())
    }
}

impl<T: ?Sized> Shared<T> {
    /// Lends the value to `f`: a read. Other threads' accesses wait until `f` returns.
    ///
    /// # Panics
    ///
    /// If called from inside a closure on this same value.
    #[inline]
    #[track_caller]
    pub fn with<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        (self.0).access(Location::caller(), Touch::Read(Plain), |value| f(value))
    }

    /// Lets `f` change the value: a read and a write as one event. Other threads' accesses wait
    /// until `f` returns.
    ///
    /// # Panics
    ///
    /// If called from inside a closure on this same value.
    #[inline]
    #[track_caller]
    pub fn update<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        self.0.access(Location::caller(), Touch::Rmw(Plain), f)
    }

    /// Borrows the value exclusively: a read that cannot race.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut(Location::caller())
    }
}

impl<T: Default> Default for Shared<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Shared<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Formatting is a read.
impl<T: ?Sized + fmt::Debug> fmt::Debug for Shared<T> {
    #[track_caller]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with(|value| f.debug_tuple("Shared").field(&value).finish())
    }
}

// As for std's atomics and locks: a value made to be shared is expected to be seen after a panic.
impl<T: ?Sized> UnwindSafe for Shared<T> {}
impl<T: ?Sized> RefUnwindSafe for Shared<T> {}
