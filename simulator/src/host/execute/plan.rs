//! What an atomic operation is to the engine: a step of its own, a part of a lock or a scope, or no step.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;

use graintrace_engine::memory::At;
use graintrace_engine::{self as engine, Kind, ObjectId, Site};

use super::atomic_call::{AtomicCall, Plan};
use super::location::{add_object, known_object, locate};
use super::{footprint, handle, lock, plain, scope, sequential, step, uses};
use crate::host::state::{Phase, Simulator, StandIn, Stop};
use crate::machine::atomic::Operation;
use crate::machine::layout::ADDRESS_BITS;
use crate::machine::shadow::Offset;
use crate::rules::{LockFamily, LockStep, Role};
use crate::source::Caller;

#[inline(always)]
pub fn takes_steps(simulator: &mut Simulator) -> bool {
    simulator.is_exploring()
        && !sequential::is_assumed(simulator)
        && simulator.thread().in_allocator.is_none()
}

/// Whether the test is yet to begin, or has ended and left no thread behind.
#[inline(always)]
pub fn is_harness_alone(simulator: &Simulator) -> bool {
    match simulator.state.phase {
        Phase::Starting => true,
        Phase::Exploring => false,
        Phase::Finishing => simulator.execution.live_tasks() <= 1,
    }
}

#[inline(always)]
pub fn operation(call: AtomicCall, object: ObjectId, role: Role, site: Site) -> engine::Operation {
    let kind = match call.operation {
        Operation::Load => Kind::Load,
        Operation::Store(_) => Kind::Store,
        Operation::Update(..) => Kind::Update,
        Operation::Exchange { .. } => Kind::Exchange,
    };
    let is_on_count = matches!(role, Role::Count(_) | Role::Detach | Role::Scope(_));
    engine::Operation {
        counts_reference: is_on_count && matches!(kind, Kind::Update),
        ..engine::Operation::on(object, kind, site).ordered(call.order.into())
    }
}

/// Outside the test, in a sequential one, or in the program's allocator.
fn plan_without_step(
    simulator: &mut Simulator,
    call: &AtomicCall,
    found: u64,
) -> Result<Plan, Stop> {
    if !simulator.is_exploring() {
        // A thread that is left behind may hold a lock that the harness needs, and never runs again.
        if !is_harness_alone(simulator)
            && found != LockFamily::FREE
            && let (Role::Lock(_, LockStep::Acquire { .. }), _) = simulator
                .process
                .roles
                .classify(&mut simulator.process.symbols, call.caller)
        {
            call.word.write(LockFamily::FREE);
        }
        return Ok(Plan::Perform);
    } else if sequential::is_assumed(simulator) {
        return plan_sequentially(simulator, call);
    }
    note_allocator(simulator);
    Ok(Plan::Done(in_allocator(simulator, call, found)))
}

pub fn plan(
    simulator: &mut Simulator,
    call: &AtomicCall,
    found: u64,
    known: Option<(Role, Site)>,
) -> Result<Plan, Stop> {
    if !takes_steps(simulator) {
        return plan_without_step(simulator, call, found);
    }
    let (first_role, site) = known.unwrap_or_else(|| classify(simulator, call.caller));
    let (mut role, writes) = (first_role, call.operation != Operation::Load);
    footprint::atomic(simulator, call.word, role);
    uses::atomic(simulator, call.word.address, writes, role, call.caller);
    let object = loop {
        match role {
            Role::Bookkeeping | Role::Unordered => return Ok(Plan::Perform),
            Role::Handle => return Ok(handle::count(simulator, call, found)),
            Role::Scope(_) | Role::Detach => match scope::plan(simulator, call, role, found)? {
                ControlFlow::Break(plan) => return Ok(plan),
                ControlFlow::Continue(ordinary) => role = ordinary,
            },
            Role::Poison if is_unpoisoned(simulator, *call, found) => return Ok(Plan::Done(0)),
            Role::Lock(family, step) if simulator.models(StandIn::Lock(family)) => {
                return lock::plan(simulator, call, found, family, step, site);
            }
            Role::Lock(..) | Role::TableSize => role = Role::Internal,
            Role::Count(_) | Role::Poison | Role::Poisoning => role = Role::Library,
            _ => match known_object(simulator, call.word, found) {
                Some(object) => break object,
                None if handle::is_count(simulator, call, found) => role = Role::Handle,
                None => match lock::recognise(simulator, call, found) {
                    Some(lock) => role = lock,
                    None => break add_object(simulator, call.word, found),
                },
            },
        }
    };
    if matches!(role, Role::Park) {
        scope::note_park(simulator)?;
    }
    let operation = operation(*call, object, first_role, site);
    let next = step::request(simulator, operation, role, call.caller)?;
    Ok(Plan::Step(next, object, role))
}

/// Only a thread that has the lock can poison it, so the order of sections tells whether one has, and
/// to read its flag need be no step. From then on `clear_poison`, which takes no lock, can race with the read.
#[inline(always)]
pub fn is_unpoisoned(simulator: &mut Simulator, call: AtomicCall, found: u64) -> bool {
    found == 0 && (simulator.state.objects.at(call.word.address)).is_none_or(|it| !it.has_been_set)
}

/// No thread may stop inside the program's allocator, which the harness needs afterwards.
#[cold]
fn note_allocator(simulator: &mut Simulator) {
    if simulator.is_concurrent() {
        let reason = "the atomics in the global allocator were not interleaved";
        simulator.execution.mark_incomplete(reason);
    }
}

/// What the program is in the middle of at `caller`.
#[inline(always)]
pub fn classify(simulator: &mut Simulator, caller: Caller) -> (Role, Site) {
    if simulator.thread().in_allocator.is_some() {
        note_allocator(simulator);
        return (Role::Bookkeeping, Site::default());
    } else if simulator.thread().last_handle.is_some() {
        return (Role::Unordered, Site::default());
    }
    simulator
        .process
        .roles
        .classify(&mut simulator.process.symbols, caller)
}

/// The systematic strategies never reuse a block, which is all that an ABA bug would still need.
#[inline(always)]
pub fn points_to_freed(value: u64) -> bool {
    Offset::of(value as usize & ADDRESS_BITS).is_some_and(Offset::is_freed)
}

/// Performs an operation of the program's allocator at once, with no step, and returns the value
/// that it found. It orders threads all the same, since the blocks that it hands on need that.
fn in_allocator(simulator: &mut Simulator, call: &AtomicCall, found: u64) -> u64 {
    let &AtomicCall {
        word,
        operation,
        order,
        ..
    } = call;
    if operation == Operation::Load && order == Relaxed {
        return found;
    }
    let object = locate(simulator, word, found);
    let at = At {
        task: simulator.task(),
        site: Site::default(),
        step: simulator.execution.steps(),
        now: simulator.execution.now(),
        newest: true,
    };
    let (memory, update) = (simulator.execution.memory_mut(), |old| {
        word.written(operation, old)
    });
    let on_failure = match operation {
        Operation::Exchange { on_failure, .. } => on_failure,
        _ => order,
    };
    let outcome = match operation {
        Operation::Store(value) => memory.store(at, object, value, order, |_| 0),
        _ => memory.update(at, object, [order, on_failure], update, |_| 0),
    };
    word.write(outcome.latest);
    outcome.value
}

/// While the test is taken to be sequential, an operation is no step.
#[cold]
fn plan_sequentially(simulator: &mut Simulator, call: &AtomicCall) -> Result<Plan, Stop> {
    // What such an exchange does may vary: it fails spuriously, or meets a block that is reused.
    let may_vary = matches!(call.operation, Operation::Exchange { is_weak, expected, .. } if is_weak || points_to_freed(expected));
    sequential::count_atomic(simulator, may_vary)?;
    let (address, writes) = (call.word.address, call.operation != Operation::Load);
    if uses::is_noted(simulator, address) {
        let (role, _) = classify(simulator, call.caller);
        uses::atomic(simulator, address, writes, role, call.caller);
    }
    plain::check_live(simulator, call.access(writes), call.caller)?;
    Ok(Plan::Perform)
}
