//! `thread::scope`, as a join of its threads.
//!
//! std counts a scope's threads, and parks until the count is zero. No program can see the order in
//! which that count changes, yet each order would be a behaviour to explore. So changing it is no
//! step, and the scope joins its threads before it looks.
//!
//! A scope does not wait for its threads' thread-locals to be dropped, and a join does. If a thread
//! has any, the search starts again with scopes left as they are.

use std::ops::ControlFlow::{self, Break, Continue};

use super::request::{Plan, Request};
use super::thread;
use crate::machine::atomic::{Operation, Update};
use crate::machine::layout::Slot;
use crate::source::Primitive;
use crate::state::{Destructor, Ending, Simulator, StandIn, Stop, with};

/// What to do about an operation on the count of a scope or of a thread's handle, or else what to
/// take it for.
pub fn plan(
    simulator: &mut Simulator,
    request: &Request,
    primitive: Primitive,
    found: u64,
) -> ControlFlow<Plan, Primitive> {
    let address = request.word.address;
    if primitive == Primitive::Detach {
        // The new thread has the only other handle, and has not begun.
        let is_alone = simulator.thread().has_just_spawned && found == 2;
        return match is_alone && simulator.objects.at(address).is_none() {
            true => Break(Plan::Perform),
            false => Continue(Primitive::Library),
        };
    }
    // The one byte is the flag that says whether a thread has panicked.
    if request.word.size == 1 || !simulator.models(StandIn::Scope) {
        return Continue(Primitive::Internal);
    }
    match request.operation {
        Operation::Load => return Break(Plan::JoinScope),
        Operation::Update(Update::Add, _) => simulator.thread().next_scope = Some(address),
        _ => {}
    }
    Continue(Primitive::Bookkeeping)
}

/// The running thread has spawned the one in `child`.
pub fn add_thread(simulator: &mut Simulator, child: Slot) {
    simulator.threads[child.0].scope = simulator.thread().next_scope.take();
}

/// The running thread's function has returned.
pub fn end_thread(simulator: &mut Simulator) -> Result<(), Stop> {
    /// Nobody can tell when these thread-locals are dropped.
    const UNSEEN: [&str; 3] = [
        "::SpawnHooks>",
        "mpmc::context::Context>",
        "parking_lot::ThreadData>",
    ];
    let (thread, symbols) = (
        &simulator.threads[simulator.current.0],
        &mut simulator.symbols,
    );
    let is_seen = |&(destructor, _): &Destructor| {
        let frames = symbols.frames(destructor as usize + 1);
        !frames
            .last()
            .is_some_and(|frame| UNSEEN.iter().any(|it| frame.function.contains(it)))
    };
    // std has one key of its own.
    let keys = thread
        .values
        .iter()
        .filter(|value| !value.is_null())
        .count();
    match thread.scope.is_some() && (keys > 1 || thread.destructors.iter().any(is_seen)) {
        true => Err(Ending::UnusualUse(StandIn::Scope).into()),
        false => Ok(()),
    }
}

pub fn join_threads(request: &Request) {
    let mut next = with(|simulator| simulator.current.0);
    while let Some(slot) = with(|simulator| {
        let is_member = |&slot: &usize| simulator.threads[slot].scope == Some(request.word.address);
        (next..simulator.threads.len()).find(is_member)
    }) {
        thread::join(Slot(slot), request.caller);
        with(|simulator| simulator.threads[slot].scope = None);
        next = slot + 1;
    }
}
