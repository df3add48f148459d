//! Mirrors of [`std::sync::atomic`].
//!
//! Each access is recorded with its [`Ordering`], but schedules are sequentially consistent.
//! These types are larger than the originals, and take a lock.

pub(crate) mod methods;

use std::fmt;
use std::panic::Location;
use std::sync::atomic as original;

#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};

use graintrace_analysis::Access;

use crate::rt::{self, Name, Touch, Var};

/// A recorded [`std::sync::atomic::fence`].
#[inline]
#[track_caller]
pub fn fence(order: Ordering) {
    original::fence(order);
    rt::fence(Location::caller(), order.into());
}

macro_rules! mirror {
    ($name:ident $(<$t:ident>)?, $value:ty, $family:ident) => {
        #[doc = concat!("A recorded [`std::sync::atomic::", stringify!($name), "`].")]
        pub struct $name$(<$t>)? {
            steps: Var<()>,
            value: original::$name$(<$t>)?,
        }

        impl$(<$t>)? $name$(<$t>)? {
            /// An atomic that reports name after this source line.
            #[track_caller]
            pub const fn new(v: $value) -> Self {
                Self {
                    steps: Var::new(Name::here(), ()),
                    value: original::$name::new(v),
                }
            }

            /// An atomic that reports call `name`. The original has no such method.
            pub const fn named(name: &'static str, v: $value) -> Self {
                Self {
                    steps: Var::new(Name::given(name), ()),
                    value: original::$name::new(v),
                }
            }

            /// Borrows the value exclusively: a read that cannot race.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                self.steps.get_mut(Location::caller());
                self.value.get_mut()
            }

            /// The value itself: a read that cannot race.
            #[track_caller]
            pub fn into_inner(mut self) -> $value {
                *self.get_mut()
            }

            /// The value's address. What is done through it is not recorded.
            pub const fn as_ptr(&self) -> *mut $value {
                self.value.as_ptr()
            }

            methods::$family!($value);

            #[inline]
            #[track_caller]
            fn perform<R>(&self, intent: Touch, f: impl FnOnce(&original::$name$(<$t>)?) -> (R, Touch)) -> R {
                self.steps.step(Location::caller(), intent, |()| f(&self.value))
            }
        }

        impl$(<$t>)? Default for $name$(<$t>)? {
            #[track_caller]
            fn default() -> Self {
                Self::new(original::$name::default().into_inner())
            }
        }

        impl$(<$t>)? From<$value> for $name$(<$t>)? {
            #[track_caller]
            fn from(v: $value) -> Self {
                Self::new(v)
            }
        }

        impl$(<$t>)? fmt::Debug for $name$(<$t>)? {
            #[track_caller]
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.load(Ordering::Relaxed), f)
            }
        }
    };
}

methods::for_each_atomic!(mirror);

impl<T> fmt::Pointer for AtomicPtr<T> {
    #[track_caller]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.load(Ordering::Relaxed), f)
    }
}
