//! Lends a recording to a thread that it did not start.

use std::sync::Arc;

use super::recording::Origin;
use super::{Context, Recording, Role, local};

/// The right to attach to a recording.
pub(crate) struct Invitation(Arc<Recording>);

impl Invitation {
    /// To this thread's recording. A controller cannot run guests, so under one they stay foreign.
    pub(crate) fn current() -> Option<Self> {
        local::with_context(|context| {
            let is_free = context.controller.is_none();
            is_free.then(|| Self(Arc::clone(&context.recording)))
        })?
    }

    /// Makes this thread a member until the result is dropped, unless it already is one.
    ///
    /// An OS thread is the same thread of the run at every visit. Its tasks really are ordered,
    /// and may rely on that, as through a thread-local.
    pub(crate) fn accept(&self) -> Option<Guest> {
        let id = self.0.id;
        if !self.0.is_open() || local::membership() == Some(id) {
            return None;
        }
        let context = local::take_idle(id, Role::Member).unwrap_or_else(|| {
            let name = local::os_thread_name("attached");
            Context::new(Arc::clone(&self.0), name, Origin::Root)
        });
        Some(Guest {
            own: local::swap(Some(context)),
        })
    }
}

/// A visit to another recording. Dropping it gives the thread its own context back.
pub(crate) struct Guest {
    own: Option<Context>,
}

impl Drop for Guest {
    fn drop(&mut self) {
        if let Some(context) = local::swap(self.own.take()) {
            local::keep_idle(context);
        }
    }
}
