//! The methods and traits that std's one-time cells share with once_cell's.

/// For a tuple struct around a `OnceValue`.
macro_rules! once_value_api {
    ($name:ident) => {
        impl<T> $name<T> {
            /// An empty cell.
            #[must_use]
            #[track_caller]
            pub const fn new() -> Self {
                Self(OnceValue::new(None))
            }

            /// The value, if it has been set. It never waits.
            #[track_caller]
            pub fn get(&self) -> Option<&T> {
                self.0.get(Location::caller())
            }

            /// The value, if it has been set.
            #[track_caller]
            pub fn get_mut(&mut self) -> Option<&mut T> {
                self.0.get_mut(Location::caller())
            }

            /// Waits until the value has been set.
            #[track_caller]
            pub fn wait(&self) -> &T {
                self.0.wait(Location::caller())
            }

            /// Sets the value, or gives it back if there is one already.
            #[track_caller]
            pub fn set(&self, value: T) -> Result<(), T> {
                let inserted = self.0.try_insert(Location::caller(), value);
                inserted.map(drop).map_err(|(_, value)| value)
            }

            /// The value, which `f` makes if there is none.
            #[track_caller]
            pub fn get_or_init<F: FnOnce() -> T>(&self, f: F) -> &T {
                self.0.get_or_init(Location::caller(), f)
            }

            /// Empties the cell.
            #[track_caller]
            pub fn take(&mut self) -> Option<T> {
                self.0.take(Location::caller())
            }

            /// The value itself, if it has been set.
            #[track_caller]
            pub fn into_inner(mut self) -> Option<T> {
                self.take()
            }
        }

        impl<T> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self(OnceValue::new(Some(value)))
            }
        }

        impl<T: Clone> Clone for $name<T> {
            #[track_caller]
            fn clone(&self) -> Self {
                Self(OnceValue::new(self.get().cloned()))
            }
        }

        impl<T: PartialEq> PartialEq for $name<T> {
            #[track_caller]
            fn eq(&self, other: &Self) -> bool {
                self.get() == other.get()
            }
        }

        impl<T: Eq> Eq for $name<T> {}
    };
}
pub(crate) use once_value_api;

/// For a tuple struct around a `LazyValue`. The originals differ in the bound that `new` puts on `F`.
macro_rules! lazy_value_api {
    ($name:ident<T, F $(: $bound:path)?>) => {
        impl<T, F $(: $bound)?> $name<T, F> {
            /// A value that `f` makes on first use.
            #[track_caller]
            pub const fn new(f: F) -> Self {
                Self(LazyValue::new(f))
            }
        }

        impl<T, F: FnOnce() -> T> $name<T, F> {
            /// The value, made now if need be.
            ///
            /// # Panics
            ///
            /// If the function that makes it has panicked.
            #[track_caller]
            pub fn force(this: &Self) -> &T {
                this.0.force(Location::caller(), stringify!($name))
            }

            /// Like [`force`](Self::force), for a mutable borrow.
            #[track_caller]
            pub fn force_mut(this: &mut Self) -> &mut T {
                this.0.force_mut(Location::caller(), stringify!($name))
            }
        }

        impl<T, F> $name<T, F> {
            /// The value, if it has been made.
            #[track_caller]
            pub fn get(this: &Self) -> Option<&T> {
                this.0.value.get(Location::caller())
            }

            /// The value, if it has been made.
            #[track_caller]
            pub fn get_mut(this: &mut Self) -> Option<&mut T> {
                this.0.value.get_mut(Location::caller())
            }
        }

        impl<T, F: FnOnce() -> T> std::ops::Deref for $name<T, F> {
            type Target = T;

            #[track_caller]
            fn deref(&self) -> &T {
                Self::force(self)
            }
        }

        impl<T, F: FnOnce() -> T> std::ops::DerefMut for $name<T, F> {
            #[track_caller]
            fn deref_mut(&mut self) -> &mut T {
                Self::force_mut(self)
            }
        }

        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default)
            }
        }
    };
}
pub(crate) use lazy_value_api;
