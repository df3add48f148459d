//! `thread_local!`.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;

use super::slots;
use crate::mechanism::opaque_debug;

/// [`std::thread_local!`] for tracked threads, which under loom share one OS thread.
///
/// The values' destructors are recorded, and run before the thread is joined.
#[macro_export]
macro_rules! thread_local {
    () => {};
    ($(#[$attr:meta])* $vis:vis static $name:ident: $t:ty = $init:expr $(; $($rest:tt)*)?) => {
        $(#[$attr])*
        $vis static $name: $crate::thread::LocalKey<$t> = {
            fn __init() -> $t {
                $init
            }
            $crate::thread::LocalKey::new(__init)
        };
        $($crate::thread_local!($($rest)*);)?
    };
}

/// A value that each thread has its own of, made by [`thread_local!`](crate::thread_local).
pub struct LocalKey<T: 'static> {
    init: fn() -> T,
}

/// The thread's value has been destroyed, or is being.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("already destroyed")
    }
}

impl std::error::Error for AccessError {}

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T) -> Self {
        Self { init }
    }

    /// Lends this thread's value to `f`, making it first if need be.
    ///
    /// # Panics
    ///
    /// If the value has been destroyed.
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        let value = alive(self.value(self.init));
        f(&value)
    }

    /// Like [`with`](Self::with), but fails if the value has been destroyed.
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        self.value(self.init).map(|value| f(&value))
    }

    fn value(&'static self, init: impl FnOnce() -> T) -> Result<Rc<T>, AccessError> {
        let key = std::ptr::from_ref(self).addr();
        let value = match slots::find(key) {
            Some(value) => value.ok_or(AccessError)?,
            None => {
                let value: Rc<dyn Any> = Rc::new(init());
                slots::insert(key, Rc::clone(&value), std::mem::needs_drop::<T>());
                value
            }
        };
        value.downcast().map_err(|_| AccessError)
    }

    /// Stores `value` without running the initialiser, or returns it beside the present one.
    #[track_caller]
    fn start_with<V>(&'static self, value: V, wrap: fn(V) -> T) -> Option<(Rc<T>, V)> {
        let mut offered = Some(value);
        let present = alive(self.value(|| offered.take().map_or_else(self.init, wrap)));
        offered.map(|value| (present, value))
    }
}

#[track_caller]
fn alive<T>(value: Result<T, AccessError>) -> T {
    value.expect("cannot access a Thread Local Storage value during or after destruction")
}

impl<T: 'static> LocalKey<Cell<T>> {
    /// Sets the value, without running the initialiser.
    #[track_caller]
    pub fn set(&'static self, value: T) {
        if let Some((cell, value)) = self.start_with(value, Cell::new) {
            cell.set(value);
        }
    }

    /// A copy of the value.
    #[track_caller]
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    /// Takes the value, and leaves the default.
    #[track_caller]
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }

    /// Sets the value, and returns the one before.
    #[track_caller]
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }
}

impl<T: 'static> LocalKey<RefCell<T>> {
    /// Lends the value to `f`.
    #[track_caller]
    pub fn with_borrow<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&cell.borrow()))
    }

    /// Lets `f` change the value.
    #[track_caller]
    pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&mut cell.borrow_mut()))
    }

    /// Sets the value, without running the initialiser.
    #[track_caller]
    pub fn set(&'static self, value: T) {
        if let Some((cell, value)) = self.start_with(value, RefCell::new) {
            cell.replace(value);
        }
    }

    /// Takes the value, and leaves the default.
    #[track_caller]
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(RefCell::take)
    }

    /// Sets the value, and returns the one before.
    #[track_caller]
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }
}

opaque_debug!(LocalKey<T>);
