//! A plain read of an atomic that several threads have stored to, as after `get_mut`.
//!
//! It sees whichever store came last. A search varies only what steps read, so it is made a step.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use graintrace_engine::{Atomic, Kind, Operation};

use super::step;
use crate::host::state::{Simulator, enter, with};
use crate::machine::shadow::{self, WORD};
use crate::rules::Role;
use crate::source::Caller;

/// The running thread has stored `value` to the atomic at `address`.
#[inline(always)]
pub fn note_store(simulator: &mut Simulator, address: usize, value: u64) {
    // Whether the quick check of a plain read gets by depends on earlier executions and on the
    // strategy, and whether the read is a step must depend on neither.
    if (simulator.state.objects).note_store(address, value, simulator.task())
        && shadow::watch(address)
    {
        simulator.space.marked.push(address..address + 1);
    }
}

/// Loads each such atomic in `range`, which is about to be read.
#[inline(always)]
pub fn load_contested(range: Range<usize>, caller: Caller) {
    // Such an atomic is watched, so the marks rule it out for nearly every short read.
    let may_be_contested = range.len() > WORD || shadow::is_any_marked(&range);
    if may_be_contested && with(|simulator| simulator.state.objects.has_contested(&range)) {
        load(&range, caller);
    }
}

#[cold]
fn load(range: &Range<usize>, caller: Caller) {
    while let Some(object) = enter(|simulator| {
        let may_stop = simulator.is_exploring() && simulator.thread().in_allocator.is_none();
        Ok(simulator
            .state
            .objects
            .take_contested(range)
            .filter(|_| may_stop))
    }) {
        let operation = Operation::on(object, Kind::Load, step::site(caller));
        step::step(operation.ordered(Relaxed.into()), Role::Library, caller);
        enter(|simulator| {
            Ok(simulator
                .execution
                .access(object, Atomic::Load(Relaxed), true))
        });
    }
}
