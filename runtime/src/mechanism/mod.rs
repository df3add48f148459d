//! What the mirrors share: each way of synchronising, written once on the primitives.
//!
//! Each is an ordinary concurrent algorithm whose shared state is hidden variables. A schedule in
//! which every read sees the same write is therefore a real execution of that algorithm, which is
//! why a witness cannot be false. State is spread over many small variables, because an `rmw` of
//! one common variable would order threads that the original leaves unordered, and hide races.

mod buffer;
mod channel;
mod condition;
mod handles;
mod once;
mod once_api;
mod read_write;
mod rendezvous;
mod section;
mod signal;
mod slot;

use std::time::Duration;

use graintrace_analysis::Access::Hidden;

use crate::rt::{self, Patience, Site, Touch, Var};

pub(crate) use buffer::Buffer;
pub(crate) use channel::{Receiving, Refusal, Sending, channel, receiver_iterators};
pub(crate) use condition::Condition;
pub(crate) use handles::Handles;
pub(crate) use once::{Gate, LazyValue, OnceValue};
pub(crate) use once_api::{lazy_value_api, once_value_api};
pub(crate) use read_write::{ReadWriteLock, Upgradable};
pub(crate) use section::{Guard, RawLock, Section, granted, guard_traits, lock_constructors};

pub(crate) const READ: Touch = Touch::Read(Hidden);
pub(crate) const WRITE: Touch = Touch::Write(Hidden);
pub(crate) const RMW: Touch = Touch::Rmw(Hidden);

/// The patience of a wait that starts now.
pub(crate) fn within(timeout: Duration) -> Patience {
    rt::deadline(timeout).map_or(Patience::Forever, Patience::Until)
}

/// Steps on a hidden variable.
pub(crate) trait HiddenSteps<S> {
    fn read<R>(&self, site: Site, f: impl FnOnce(&S) -> R) -> R;

    fn write(&self, site: Site, f: impl FnOnce(&mut S));

    fn modify<R>(&self, site: Site, f: impl FnOnce(&mut S) -> R) -> R;

    /// Takes a step once `ready` holds. Running out of patience is a read, and gives `None`.
    fn when<R>(
        &self,
        site: Site,
        intent: Touch,
        patience: Patience,
        ready: impl Fn(&S) -> bool,
        f: impl FnOnce(&mut S) -> (R, Touch),
    ) -> Option<R>;

    /// Takes a step once `ready` holds, however long that takes.
    fn once<R>(
        &self,
        site: Site,
        intent: Touch,
        ready: impl Fn(&S) -> bool,
        f: impl FnOnce(&mut S) -> (R, Touch),
    ) -> R {
        let result = self.when(site, intent, Patience::Forever, ready, f);
        result.expect("a wait without a deadline does not time out")
    }

    fn wait_until(&self, site: Site, ready: impl Fn(&S) -> bool) {
        self.when(site, READ, Patience::Forever, ready, |_| ((), READ));
    }
}

impl<S> HiddenSteps<S> for Var<S> {
    fn read<R>(&self, site: Site, f: impl FnOnce(&S) -> R) -> R {
        self.step(site, READ, |state| (f(state), READ))
    }

    fn write(&self, site: Site, f: impl FnOnce(&mut S)) {
        self.step(site, WRITE, |state| (f(state), WRITE));
    }

    fn modify<R>(&self, site: Site, f: impl FnOnce(&mut S) -> R) -> R {
        self.step(site, RMW, |state| (f(state), RMW))
    }

    fn when<R>(
        &self,
        site: Site,
        intent: Touch,
        patience: Patience,
        ready: impl Fn(&S) -> bool,
        f: impl FnOnce(&mut S) -> (R, Touch),
    ) -> Option<R> {
        match patience {
            Patience::Forever => self.step_when(site, intent, None, ready, f),
            Patience::Until(deadline) => self.step_when(site, intent, Some(deadline), ready, f),
            Patience::Try => self.step(site, intent, |state| match ready(state) {
                true => {
                    let (result, touch) = f(state);
                    (Some(result), touch)
                }
                false => (None, READ),
            }),
        }
    }
}

/// Implements `Debug` as the type's name and `{ .. }`.
macro_rules! opaque_debug {
    ($($name:ident $(<$parameter:ident>)?),+) => {$(
        impl$(<$parameter>)? std::fmt::Debug for $name$(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
pub(crate) use opaque_debug;
