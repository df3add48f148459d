//! `OnceLock` and `LazyLock`.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use crate::mechanism::{LazyValue, OnceValue, lazy_value_api, once_value_api};

/// A recorded [`std::sync::OnceLock`].
pub struct OnceLock<T>(OnceValue<T>);

once_value_api!(OnceLock);

impl<T: fmt::Debug> fmt::Debug for OnceLock<T> {
    #[track_caller]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug(f, "OnceLock", self.get())
    }
}

/// A recorded [`std::sync::LazyLock`].
pub struct LazyLock<T, F = fn() -> T>(LazyValue<T, F>);

lazy_value_api!(LazyLock<T, F: FnOnce() -> T>);

impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}

impl<T: fmt::Debug, F> fmt::Debug for LazyLock<T, F> {
    #[track_caller]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug(f, "LazyLock", Self::get(self))
    }
}

fn debug(f: &mut fmt::Formatter<'_>, name: &str, value: Option<&impl fmt::Debug>) -> fmt::Result {
    match value {
        Some(value) => f.debug_tuple(name).field(value).finish(),
        None => f
            .debug_tuple(name)
            .field(&format_args!("<uninit>"))
            .finish(),
    }
}
