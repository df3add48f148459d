//! Runs the program as if advice on its orderings had been followed, to see whether that helps.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::atomic::{self, Found};
use super::atomic_call::AtomicCall;
use crate::host::state::{Change, Edit, with};
use crate::machine::atomic::{Operation, Update};

/// Whether the simulator has any edits, for the hook of each atomic to see at once.
static IS_FOLLOWED: AtomicBool = AtomicBool::new(false);

/// Executions make these edits from now on.
pub fn follow(edits: &[Edit]) {
    IS_FOLLOWED.store(!edits.is_empty(), Relaxed);
    with(|simulator| simulator.process.edits = edits.to_vec());
}

#[inline(always)]
pub fn is_followed() -> bool {
    IS_FOLLOWED.load(Relaxed)
}

/// `order`, and also `Acquire` or `Release`.
fn strengthened(order: Ordering, more: Ordering) -> Ordering {
    match order {
        Relaxed => more,
        SeqCst => SeqCst,
        _ if order == more => order,
        _ => AcqRel,
    }
}

/// Performs the operation, with the edits to its place in the source.
#[cold]
pub fn perform(mut call: AtomicCall) -> Found {
    let changes: Vec<_> = with(|simulator| {
        let place = simulator.process.symbols.place(&call.caller.stack());
        let is_here = |edit: &&Edit| place.innermost() == Some(&edit.at);
        let edits = simulator.process.edits.iter().filter(is_here);
        edits.map(|edit| edit.change).collect()
    });
    // It is no step, so that the failure's own schedule can still be followed.
    let fence_if = |wanted| {
        with(|simulator| {
            if changes.contains(&wanted) && simulator.is_exploring() {
                let task = simulator.task();
                simulator.execution.memory_mut().fence(task, SeqCst);
                simulator.publish_checks();
            }
        });
    };
    if changes.contains(&Change::Release) {
        call.order = strengthened(call.order, Release);
    }
    if changes.contains(&Change::Acquire) {
        call.order = strengthened(call.order, Acquire);
        match &mut call.operation {
            &mut Operation::Store(value) => {
                call.operation = Operation::Update(Update::Swap, value);
            }
            Operation::Exchange { on_failure, .. } => {
                *on_failure = strengthened(*on_failure, Acquire);
            }
            _ => {}
        }
    }
    fence_if(Change::FenceBefore);
    let found = atomic::perform_any(&call, call.word.read(), None);
    fence_if(Change::FenceAfter);
    found
}
