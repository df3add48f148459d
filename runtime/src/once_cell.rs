//! Mirrors of [once_cell](https://docs.rs/once_cell)'s thread-safe cells, which are recorded.

#[doc(no_inline)]
pub use ::once_cell::unsync;

/// Mirrors of [`once_cell::sync`].
pub mod sync {
    use std::fmt;
    use std::panic::{Location, RefUnwindSafe, UnwindSafe};

    use crate::mechanism::{LazyValue, OnceValue, lazy_value_api, once_value_api};

    /// A recorded [`once_cell::sync::OnceCell`].
    pub struct OnceCell<T>(OnceValue<T>);

    once_value_api!(OnceCell);

    impl<T> OnceCell<T> {
        /// A cell that is already set.
        #[track_caller]
        pub const fn with_value(value: T) -> Self {
            Self(OnceValue::new(Some(value)))
        }

        /// Sets the value and borrows it, or gives it back beside the one that is there.
        #[track_caller]
        pub fn try_insert(&self, value: T) -> Result<&T, (&T, T)> {
            self.0.try_insert(Location::caller(), value)
        }

        /// The value, which `f` tries to make if there is none.
        #[track_caller]
        pub fn get_or_try_init<F: FnOnce() -> Result<T, E>, E>(&self, f: F) -> Result<&T, E> {
            self.0.get_or_try_init(Location::caller(), f)
        }

        /// The value.
        ///
        /// # Safety
        ///
        /// It must have been set.
        #[track_caller]
        pub unsafe fn get_unchecked(&self) -> &T {
            self.get().expect("the cell has not been set")
        }
    }

    impl<T: fmt::Debug> fmt::Debug for OnceCell<T> {
        #[track_caller]
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            debug_cell(f, self.get())
        }
    }

    fn debug_cell(f: &mut fmt::Formatter<'_>, value: Option<&impl fmt::Debug>) -> fmt::Result {
        match value {
            Some(value) => f.debug_tuple("OnceCell").field(value).finish(),
            None => f.write_str("OnceCell(Uninit)"),
        }
    }

    /// A recorded [`once_cell::sync::Lazy`].
    pub struct Lazy<T, F = fn() -> T>(LazyValue<T, F>);

    lazy_value_api!(Lazy<T, F>);

    impl<T, F> Lazy<T, F> {
        /// The value if it has been made, or else the function that would make it.
        ///
        /// # Panics
        ///
        /// If that function has panicked.
        #[track_caller]
        pub fn into_value(mut this: Self) -> Result<T, F> {
            let value = this.0.value.take(Location::caller());
            let init = this.0.init.into_inner();
            value.ok_or_else(|| init.expect("Lazy instance has previously been poisoned"))
        }
    }

    impl<T: RefUnwindSafe + UnwindSafe, F: RefUnwindSafe> RefUnwindSafe for Lazy<T, F> {}

    impl<T: fmt::Debug, F> fmt::Debug for Lazy<T, F> {
        #[track_caller]
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            let value = Self::get(self);
            let cell = fmt::from_fn(|f| debug_cell(f, value));
            f.debug_struct("Lazy")
                .field("cell", &cell)
                .field("init", &"..")
                .finish()
        }
    }
}
