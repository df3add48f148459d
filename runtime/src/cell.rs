//! A cell for data that the program synchronises by itself, with the interface of loom's.

use std::panic::Location;

use graintrace_analysis::Access::Plain;

use crate::mechanism::opaque_debug;
use crate::rt::{Name, Touch, Var};

/// An [`UnsafeCell`](std::cell::UnsafeCell) that is reached through closures, each of which is
/// recorded as a plain access. It takes no lock for them.
///
/// ```
/// use graintrace::cell::UnsafeCell;
///
/// let cell = UnsafeCell::new(1);
/// // SAFETY: nothing else has the cell.
/// cell.with_mut(|value| unsafe { *value += 1 });
/// assert_eq!(cell.into_inner(), 2);
/// ```
pub struct UnsafeCell<T: ?Sized> {
    steps: Var<()>,
    data: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    /// A cell that reports name after this source line.
    #[track_caller]
    pub const fn new(data: T) -> Self {
        Self {
            steps: Var::new(Name::here(), ()),
            data: std::cell::UnsafeCell::new(data),
        }
    }

    /// The data itself: a read that cannot race.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.steps.into_inner(Location::caller());
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Gives `f` a pointer to read through: a read.
    #[track_caller]
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        self.steps
            .access(Location::caller(), Touch::Read(Plain), |()| ());
        f(self.data.get())
    }

    /// Gives `f` a pointer to read and write through: an `rmw`.
    #[track_caller]
    pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        self.steps
            .access(Location::caller(), Touch::Rmw(Plain), |()| ());
        f(self.data.get())
    }
}

impl<T: Default> Default for UnsafeCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for UnsafeCell<T> {
    #[track_caller]
    fn from(data: T) -> Self {
        Self::new(data)
    }
}

opaque_debug!(UnsafeCell<T>);
