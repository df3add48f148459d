//! Atomic operations.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use graintrace_engine::memory::Outcome;
use graintrace_engine::{Atomic, ObjectId, Site};
use graintrace_protocol::Assumption;

use super::atomic_call::{AtomicCall, Plan};
use super::location::known_object;
use super::plan::{
    classify, is_harness_alone, is_unpoisoned, operation, plan, points_to_freed, takes_steps,
};
use super::step::{self, wait_for_turn};
use super::{events, last_store, lock, notes, plain, scope};
use crate::host::state::{Simulator, Stop, assume, enter_briefly};
use crate::machine::atomic::Operation;
use crate::machine::layout::Slot;
use crate::rules::Role;
use crate::rules::stdlib::words::{self, NOTIFIED};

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

/// What is left to do where the usual way through [`perform`] ends early.
enum Rest {
    /// The step has been asked for, and the thread in this slot runs first.
    Requested(Slot, ObjectId, Role),
    /// It is only std's bookkeeping.
    Skipped,
    /// With what has been found out about it so far.
    NotBegun(Option<(Role, Site)>),
}

/// An ordinary step on a known atomic is the most frequent thing that the simulator does, so this is
/// inlined for each kind of operation. All else goes on in functions that never come back into it, and
/// that get copies of their arguments, so that the originals can stay in registers. For the same reason
/// the closures here return only a [`Found`], and leave anything larger in a variable.
#[inline(always)]
pub fn perform(call: AtomicCall) -> Found {
    // A bad address must fault here, while the program is to blame.
    let found = call.word.read();
    let mut rest = Rest::NotBegun(None);
    let taken = enter_briefly(
        #[inline(always)]
        |simulator| {
            let mut leave = |what| {
                rest = what;
                Ok(None)
            };
            if !takes_steps(simulator) || is_observed(simulator) {
                return match is_harness_alone(simulator) {
                    true => leave(Rest::Skipped),
                    false => Ok(None),
                };
            }
            let (role, site) = classify(simulator, call.caller);
            let ordinary = match role {
                Role::Bookkeeping | Role::Unordered => return leave(Rest::Skipped),
                Role::Poison if is_unpoisoned(simulator, call, found) => return Ok(Some(0.into())),
                Role::Program => Role::Program,
                Role::Library | Role::Count(_) => Role::Library,
                Role::Internal => Role::Internal,
                _ => return leave(Rest::NotBegun(Some((role, site)))),
            };
            let Some(object) = known_object(simulator, call.word, found) else {
                return leave(Rest::NotBegun(Some((role, site))));
            };
            let operation = operation(call, object, role, site);
            match step::request_inline(simulator, operation, ordinary, call.caller)? {
                None => take_step(simulator, call, object, ordinary, found).map(Some),
                Some(slot) => leave(Rest::Requested(slot, object, ordinary)),
            }
        },
    );
    match (taken, rest) {
        (Some(found), _) => found,
        (_, Rest::Requested(slot, object, role)) => take_later(&{ call }, Some(slot), object, role),
        (_, Rest::Skipped) => call.word.perform_alone(call.operation).into(),
        (_, Rest::NotBegun(known)) => perform_any(&{ call }, found, known),
    }
}

/// The same for any operation, which has found this in memory, and may have been classified.
#[inline(never)]
pub fn perform_any(call: &AtomicCall, found: u64, known: Option<(Role, Site)>) -> Found {
    // Unless another thread is to run first, the step is taken without leaving the simulator.
    let mut rest = Plan::Perform;
    let taken = enter_briefly(|simulator| {
        rest = plan(simulator, call, found, known)?;
        match rest {
            Plan::Step(None, object, role) => {
                take_any(simulator, call, object, role, found).map(Some)
            }
            _ => Ok(None),
        }
    });
    taken.unwrap_or_else(|| match rest {
        Plan::Done(value) => value.into(),
        Plan::Perform => call.word.perform_alone(call.operation).into(),
        Plan::JoinScope => {
            scope::join_threads(call);
            0.into()
        }
        Plan::Step(next, object, role) => take_later(call, next, object, role),
    })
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

/// Whether footprints or uses are being gathered.
#[inline(always)]
fn is_observed(simulator: &Simulator) -> bool {
    simulator.state.uses.is_some() || !simulator.state.futures.accesses.is_empty()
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
