//! Atomic operations.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use graintrace_engine::memory::{At, Outcome};
use graintrace_engine::{self as engine, Atomic, Kind, ObjectId, Site};
use graintrace_protocol::Assumption;

use super::atomic_call::{AtomicCall, Plan};
use super::location::{add_object, known_object, locate};
use super::step::{self, wait_for_turn};
use super::{events, footprint, handle, last_store, lock, notes, plain, scope, sequential, uses};
use crate::host::state::{Phase, Simulator, StandIn, Stop, assume, enter_briefly};
use crate::machine::atomic::Operation;
use crate::machine::layout::{ADDRESS_BITS, Slot};
use crate::machine::shadow::Offset;
use crate::rules::stdlib::words::{self, NOTIFIED};
use crate::rules::{LockFamily, LockStep, Role};
use crate::source::Caller;

/// The value that an operation has found.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub value: u64,
    /// Whether a weak exchange has failed all the same.
    pub is_spurious: bool,
}

impl From<u64> for Found {
    fn from(value: u64) -> Self {
        Self {
            value,
            is_spurious: false,
        }
    }
}

/// How far the usual way through [`perform`] has got.
enum Progress {
    Taken(Found),
    /// The step has been asked for, and the thread in this slot runs first.
    Requested(Slot, ObjectId, Role),
    /// It is only std's bookkeeping.
    Skipped,
    /// With what has been found out about it so far.
    NotBegun(Option<(Role, Site)>),
}

/// An ordinary step on a known atomic is the most frequent thing that the simulator does, so this is
/// inlined for each kind of operation. All else goes on in functions that never come back into it, and
/// that get copies of their arguments, so that the originals can stay in registers.
#[inline(always)]
pub fn perform(call: AtomicCall) -> Found {
    // A bad address must fault here, while the program is to blame.
    let found = call.word.read();
    let progress = enter_briefly(
        #[inline(always)]
        |simulator| {
            if !takes_steps(simulator) || is_observed(simulator) {
                return Ok(Progress::NotBegun(None));
            }
            let (role, site) = classify(simulator, call.caller);
            let ordinary = match role {
                Role::Bookkeeping | Role::Unordered => return Ok(Progress::Skipped),
                Role::Poison if is_unpoisoned(simulator, call, found) => {
                    return Ok(Progress::Taken(0.into()));
                }
                Role::Program => Role::Program,
                Role::Library | Role::Count(_) => Role::Library,
                Role::Internal => Role::Internal,
                _ => return Ok(Progress::NotBegun(Some((role, site)))),
            };
            let Some(object) = known_object(simulator, call.word, found) else {
                return Ok(Progress::NotBegun(Some((role, site))));
            };
            let operation = operation(call, object, role, site);
            match step::request_inline(simulator, operation, ordinary, call.caller)? {
                None => take_step(simulator, call, object, ordinary, found).map(Progress::Taken),
                Some(slot) => Ok(Progress::Requested(slot, object, ordinary)),
            }
        },
    );
    match progress {
        Progress::Taken(found) => found,
        Progress::Requested(slot, object, role) => take_later(&{ call }, Some(slot), object, role),
        Progress::Skipped => call.word.perform(call.operation).into(),
        Progress::NotBegun(known) => perform_any(&{ call }, found, known),
    }
}

/// The same for any operation, which has found this in memory, and may have been classified.
#[inline(never)]
pub fn perform_any(call: &AtomicCall, found: u64, known: Option<(Role, Site)>) -> Found {
    // Unless another thread is to run first, the step is taken without leaving the simulator.
    let next = enter_briefly(|simulator| match plan(simulator, call, found, known)? {
        Plan::Step(None, object, role) => {
            take_any(simulator, call, object, role, found).map(ControlFlow::Break)
        }
        other => Ok(ControlFlow::Continue(other)),
    });
    match next {
        ControlFlow::Break(found) => found,
        ControlFlow::Continue(Plan::Done(value)) => value.into(),
        ControlFlow::Continue(Plan::Perform) => call.word.perform(call.operation).into(),
        ControlFlow::Continue(Plan::JoinScope) => {
            scope::join_threads(call);
            0.into()
        }
        ControlFlow::Continue(Plan::Step(next, object, role)) => {
            take_later(call, next, object, role)
        }
    }
}

#[inline(never)]
fn take_later(call: &AtomicCall, next: Option<Slot>, object: ObjectId, role: Role) -> Found {
    wait_for_turn(next);
    let found = call.word.read();
    enter_briefly(|simulator| {
        // Meanwhile something other than an atomic access may have written to it.
        let memory = simulator.execution.memory_mut();
        if !matches!(role, Role::Lock(..)) && memory.latest(object) != Some(found) {
            memory.initialise(object, found);
        }
        take_any(simulator, call, object, role, found)
    })
}

#[inline(always)]
fn take_any(
    simulator: &mut Simulator,
    call: &AtomicCall,
    object: ObjectId,
    role: Role,
    found: u64,
) -> Result<Found, Stop> {
    match role {
        Role::Lock(family, step) => {
            lock::take_step(simulator, call, object, family, step).map(Found::from)
        }
        _ => take_any_step(simulator, call, object, role, found),
    }
}

#[inline(never)]
fn take_any_step(
    simulator: &mut Simulator,
    call: &AtomicCall,
    object: ObjectId,
    role: Role,
    found: u64,
) -> Result<Found, Stop> {
    take_step(simulator, *call, object, role, found)
}

#[inline(always)]
fn takes_steps(simulator: &mut Simulator) -> bool {
    simulator.is_exploring()
        && !sequential::is_assumed(simulator)
        && simulator.thread().in_allocator.is_none()
}

/// Whether footprints or uses are being gathered.
#[inline(always)]
fn is_observed(simulator: &Simulator) -> bool {
    simulator.state.uses.is_some() || !simulator.state.futures.accesses.is_empty()
}

#[inline(always)]
fn operation(call: AtomicCall, object: ObjectId, role: Role, site: Site) -> engine::Operation {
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
        if simulator.state.phase == Phase::Finishing
            && found != LockFamily::FREE
            && simulator.execution.live_tasks() > 1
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

fn plan(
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
fn is_unpoisoned(simulator: &mut Simulator, call: AtomicCall, found: u64) -> bool {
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

#[inline(always)]
fn take_step(
    simulator: &mut Simulator,
    call: AtomicCall,
    object: ObjectId,
    role: Role,
    found: u64,
) -> Result<Found, Stop> {
    let AtomicCall {
        word,
        operation,
        order,
        caller,
    } = call;
    plain::check_live(
        simulator,
        call.access(!matches!(operation, Operation::Load)),
        caller,
    )?;
    let execution = &mut simulator.execution;
    if matches!(operation, Operation::Exchange { expected, .. } if points_to_freed(expected)) {
        simulator.process.suspects_aba = true;
        execution.mark_incomplete(
            "an exchange expects the address of a freed block, which may be reused",
        );
    }
    // A `park` that returns spuriously writes back what it has found. A search relies on every
    // update writing: it never tries two of them on the same store.
    let leaves_park = matches!(role, Role::Park)
        && words::begins_park(operation)
        && found != NOTIFIED
        && execution.fails_spuriously(object);
    let update = move |old| word.written(operation, old);
    let atomic = match operation {
        Operation::Load => Atomic::Load(order),
        Operation::Store(value) => Atomic::Store(value, order),
        Operation::Update(..) if leaves_park => Atomic::Update([Relaxed; 2], &Some),
        Operation::Update(..) => Atomic::Update([order; 2], &update),
        Operation::Exchange {
            expected,
            new,
            on_failure,
            is_weak,
        } => Atomic::Exchange {
            expected,
            new,
            orderings: [order, on_failure],
            is_weak: is_weak && matches!(role, Role::Program),
        },
    };
    let is_weak = matches!(operation, Operation::Exchange { is_weak: true, .. });
    let is_under_test = matches!(role, Role::Program | Role::Library);
    if matches!(role, Role::Park) || is_weak && is_under_test {
        assume(Assumption::SpuriousFailures);
    }
    if matches!(role, Role::Fenced) {
        assume(Assumption::SmolFence);
        let task = execution.current();
        execution.memory_mut().fence(task, SeqCst);
    }
    let outcome = execution.access(object, atomic, !is_under_test);
    if matches!(role, Role::Program) && order == Relaxed && simulator.is_concurrent() {
        assume(Assumption::LoadBuffering);
    }
    if let Operation::Store(value) = operation {
        last_store::note_store(simulator, word.address, value);
    }
    let is_spurious = !outcome.wrote && word.written(operation, outcome.value).is_some();
    if simulator.state.journal.is_some() {
        std::hint::cold_path();
        notes::result(simulator, |entry| {
            entry.read = Some(outcome.value).filter(|_| !leaves_park);
            entry.written = word
                .written(operation, outcome.value)
                .filter(|_| outcome.wrote && !leaves_park);
            (entry.is_stale, entry.is_spurious) = (outcome.stale, is_spurious || leaves_park);
        });
        events::atomic(simulator, &{ call }, object, role, Outcome { ..outcome });
    }
    let thread = simulator.thread();
    thread.has_written |= outcome.latest != found;
    thread.is_after_barrier = outcome.wrote && order == SeqCst;
    let access = call.access(outcome.wrote);
    plain::check_race(simulator, access, outcome.access, caller)?;
    if outcome.wrote {
        word.write(outcome.latest);
    }
    let value = if leaves_park { NOTIFIED } else { outcome.value };
    Ok(Found { value, is_spurious })
}

/// The systematic strategies never reuse a block, which is all that an ABA bug would still need.
#[inline(always)]
fn points_to_freed(value: u64) -> bool {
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
