//! A witness as a run of its own.

use crate::run::RunBuilder;
use crate::{Event, EventId, Run, Witness};

impl Witness {
    /// The run in which the steps happen in this order, to save or to analyse in its turn.
    ///
    /// Its events are numbered afresh. Threads and objects keep their names and ids.
    pub fn to_run(&self) -> Run {
        rearranged(self.run(), self.events())
    }
}

/// The run of these events in this order.
pub fn rearranged(run: &Run, events: impl IntoIterator<Item = EventId>) -> Run {
    let mut builder = with_tables_of(run);
    for id in events {
        let site = builder.site(run.location(run[id].site));
        builder.push(Event { site, ..run[id] });
    }
    match run.origin() {
        Some(origin) => builder.finish().with_origin(origin),
        None => builder.finish(),
    }
}

/// Warnings are left behind: they speak of the old event numbers.
fn with_tables_of(run: &Run) -> RunBuilder {
    let mut builder = RunBuilder::default();
    for thread in run.threads() {
        builder.thread(run.thread_name(thread));
        if run.is_foreign(thread) {
            builder.mark_foreign(thread);
        }
    }
    for variable in run.variables() {
        builder.variable(run.variable_name(variable));
        if run.is_variable_pinned(variable) {
            builder.pin_variable(variable);
        }
    }
    for lock in run.locks() {
        builder.lock(run.lock_name(lock));
        if run.is_lock_pinned(lock) {
            builder.pin_lock(lock);
        }
    }
    for message in run.messages() {
        builder.message(run.message_name(message));
    }
    for label in run.labels() {
        builder.label(run.label_name(label));
    }
    builder
}
