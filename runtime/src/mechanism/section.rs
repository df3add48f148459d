//! Critical sections, and the one guard behind every lock's guard types.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use graintrace_analysis::Access::{Owned, Plain};
use graintrace_analysis::Mode;

use super::RMW;
use crate::rt::{self, Lock, Name, Patience, Site, Touch};

/// A lock without its data.
pub(crate) struct RawLock {
    lock: Lock,
    /// Whether the data can change through a shared borrow.
    pub(crate) interior_mutability: bool,
}

// A panic leaves no step half done. Whether the data is safe to see is up to each public type.
impl UnwindSafe for RawLock {}
impl RefUnwindSafe for RawLock {}

impl RawLock {
    pub(crate) const fn new(name: Name) -> Self {
        Self {
            lock: Lock::new(name),
            interior_mutability: false,
        }
    }

    pub(crate) fn enter(&self, site: Site, mode: Mode, patience: Patience) -> Option<Section<'_>> {
        let mut section = Section {
            lock: self,
            site,
            mode,
            open: false,
        };
        section.reopen(site, mode, patience).then_some(section)
    }

    pub(crate) fn lock(&self, site: Site) -> Section<'_> {
        granted(self.enter(site, Mode::Exclusive, Patience::Forever))
    }

    /// Records that the data is reached through `&mut` or by value.
    pub(crate) fn owned(&self, site: Site) {
        self.lock.touch(site, Touch::Read(Owned));
    }
}

/// Unwraps the result of an acquire that had no deadline.
pub(crate) fn granted<S>(section: Option<S>) -> S {
    section.expect("an acquire without a deadline is not refused")
}

/// A thread's hold on a lock, which ends when this is dropped.
pub(crate) struct Section<'a> {
    lock: &'a RawLock,
    /// Where it was opened. A destructor has no location of its own.
    site: Site,
    mode: Mode,
    /// False while it is given up, as in a condition variable's wait.
    open: bool,
}

impl Section<'_> {
    pub(crate) fn site(&self) -> Site {
        self.site
    }

    pub(super) fn close(&mut self, site: Site) {
        if self.open {
            self.lock.lock.release(site, self.mode);
            self.open = false;
        }
    }

    pub(super) fn reopen(&mut self, site: Site, mode: Mode, patience: Patience) -> bool {
        self.mode = mode;
        self.open = self.lock.lock.acquire(site, mode, patience);
        if self.open && self.lock.interior_mutability {
            self.read(site);
        }
        self.open
    }

    /// Reopens it as a reader that never waits behind a writer who is only waiting too.
    pub(super) fn rejoin(&mut self, site: Site) {
        self.mode = Mode::Shared;
        while !self.lock.lock.rejoin(site) {
            rt::yield_now(site);
        }
        self.open = true;
    }

    /// Gives up a mutex while `f` runs, and has it again afterwards even if `f` panics.
    pub(crate) fn unlocked<R>(&mut self, site: Site, f: impl FnOnce() -> R) -> R {
        self.unlocked_until(site, f, |section| {
            section.reopen(site, section.mode, Patience::Forever);
        })
    }

    pub(super) fn unlocked_until<R>(
        &mut self,
        site: Site,
        f: impl FnOnce() -> R,
        relock: impl FnMut(&mut Self),
    ) -> R {
        self.close(site);
        let _relock = Finally(self, relock);
        f()
    }

    pub(super) fn mode(&self) -> Mode {
        self.mode
    }

    fn read(&self, site: Site) {
        let touch = match (self.lock.interior_mutability, self.mode) {
            (false, _) => Touch::Read(Plain),
            (true, Mode::Exclusive) => Touch::Rmw(Plain),
            // Readers overlap, so whatever they change synchronises itself and cannot race.
            (true, Mode::Shared) => RMW,
        };
        self.lock.lock.touch(site, touch);
    }

    pub(crate) fn modify(&self, site: Site) {
        self.lock.lock.touch(site, Touch::Rmw(Plain));
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        self.close(self.site);
    }
}

/// Runs a closure on a value at the end of a scope, also when unwinding.
pub(super) struct Finally<'a, V, F: FnMut(&mut V)>(pub(super) &'a mut V, pub(super) F);

impl<V, F: FnMut(&mut V)> Drop for Finally<'_, V, F> {
    fn drop(&mut self) {
        (self.1)(self.0);
    }
}

/// A section and the data that it guards.
///
/// It is covariant in `T`: a public guard that hands out `&mut T` must make itself invariant.
pub(crate) struct Guard<'a, T: ?Sized> {
    pub(crate) section: Section<'a>,
    data: NonNull<T>,
    borrow: PhantomData<&'a T>,
}

// SAFETY: a shared guard gives out only `&T`, and recording a read takes the lock's own mutex.
unsafe impl<T: ?Sized + Sync> Sync for Guard<'_, T> {}

impl<'a, T: ?Sized> Guard<'a, T> {
    /// # Safety
    ///
    /// While `data` is shared, it must be reached only inside sections of this section's lock.
    pub(crate) unsafe fn new(section: Section<'a>, data: &'a UnsafeCell<T>) -> Self {
        Self {
            section,
            // SAFETY: the pointer comes from a reference.
            data: unsafe { NonNull::new_unchecked(data.get()) },
            borrow: PhantomData,
        }
    }

    pub(crate) fn get(&self, site: Site) -> &T {
        self.section.read(site);
        // SAFETY: the section keeps other writers out, and `&self` keeps out this guard's own.
        unsafe { self.data.as_ref() }
    }

    pub(crate) fn get_mut(&mut self, site: Site) -> &mut T {
        assert_eq!(self.section.mode, Mode::Exclusive);
        self.section.modify(site);
        // SAFETY: the section is exclusive, and so is `&mut self`.
        unsafe { self.data.as_mut() }
    }

    /// Narrows the guard to the part of its data that `part` finds.
    ///
    /// # Safety
    ///
    /// The part must stay valid while the section is open, and be writable if that is exclusive.
    pub(crate) unsafe fn narrow<U: ?Sized>(self, part: NonNull<U>) -> Guard<'a, U> {
        Guard {
            section: self.section,
            data: part,
            borrow: PhantomData,
        }
    }
}

/// Implements what every guard has, for a type with a field `guard: Guard<'_, T>`.
macro_rules! guard_traits {
    (mut $name:ident) => {
        guard_traits!($name);

        impl<T: ?Sized> std::ops::DerefMut for $name<'_, T> {
            #[track_caller]
            fn deref_mut(&mut self) -> &mut T {
                self.guard.get_mut(std::panic::Location::caller())
            }
        }
    };
    ($name:ident) => {
        impl<T: ?Sized> std::ops::Deref for $name<'_, T> {
            type Target = T;

            #[track_caller]
            fn deref(&self) -> &T {
                self.guard.get(std::panic::Location::caller())
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.guard.get(self.guard.section.site()).fmt(f)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.guard.get(self.guard.section.site()).fmt(f)
            }
        }
    };
}
pub(crate) use guard_traits;

/// Implements the ways to make a lock that has `with_name`. `$raw` leads to its [`RawLock`].
macro_rules! lock_constructors {
    ($name:ident, $($raw:ident).+) => {
        impl<T> $name<T> {
            /// An unlocked lock that reports name after this source line.
            #[track_caller]
            pub const fn new(value: T) -> Self {
                Self::with_name(Name::here(), value)
            }

            /// An unlocked lock that reports call `name`. The original has no such method.
            #[track_caller]
            pub const fn named(name: &'static str, value: T) -> Self {
                Self::with_name(Name::given(name), value)
            }

            /// Records every section as changing the data. The original has no such method.
            ///
            /// Use it where the data changes through a shared borrow, as a `RefCell` does. Such a
            /// change is otherwise recorded as a read.
            #[must_use]
            pub const fn with_interior_mutability(mut self) -> Self {
                self.$($raw).+.interior_mutability = true;
                self
            }
        }

        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }
    };
}
pub(crate) use lock_constructors;
