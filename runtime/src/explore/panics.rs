//! The panics of an execution.

use std::any::Any;

use super::world::World;

/// A panic, as it began.
#[derive(Clone)]
pub(super) struct Panic {
    pub(super) thread: usize,
    pub(super) message: String,
    /// A scope has caught it, and passes it on after the joins.
    pub(super) is_held: bool,
    pub(super) location: Option<String>,
    /// How many steps, and how many events, came before.
    pub(super) steps: usize,
    pub(super) events: usize,
}

impl Panic {
    pub(super) fn new(
        world: &World,
        thread: usize,
        payload: &dyn Any,
        location: Option<String>,
    ) -> Self {
        let text = (payload.downcast_ref::<&str>().copied())
            .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        Panic {
            thread,
            message: text.unwrap_or("(the payload is not a string)").to_owned(),
            is_held: false,
            location,
            steps: world.steps.len(),
            events: world.events.len(),
        }
    }
}
