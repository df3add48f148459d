//! Asking for a step, and waiting for the turn to take it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use graintrace_engine::{Halt, Kind, Operation, Site};

use super::footprint::{self, Outside};
use super::{marks, notes, sequential, spin, stall, work};
use crate::host::state::{self, Ending, Objects, Simulator, Stop, enter, with};
use crate::machine::layout::Slot;
use crate::rules::Role;
use crate::source::Caller;

/// After so many polls without a step, a thread must be waiting for another.
const MOST_POLLS: u32 = 1_000;

/// Ends the execution at its next step. A signal handler sets it.
pub static MUST_STOP: AtomicBool = AtomicBool::new(false);

/// The site of a step that needs to be told only from those of other kinds.
pub fn site(caller: Caller) -> Site {
    Site(caller.return_address as u64)
}

/// Waits until the thread may take the step. Returns whether it times out or is refused.
pub fn step(operation: Operation, role: Role, caller: Caller) -> bool {
    wait_for_turn(enter(|simulator| {
        request(simulator, operation, role, caller)
    }));
    with(|simulator| simulator.state.gives_up)
}

/// Lets the thread in `next` run, if there is one, until this one has the turn again.
#[inline(always)]
pub fn wait_for_turn(next: Option<Slot>) {
    if let Some(slot) = next {
        state::switch_to(slot);
    }
}

/// Asks for a step, and returns what to pass to [`wait_for_turn`].
#[inline(never)]
pub fn request(
    simulator: &mut Simulator,
    operation: Operation,
    role: Role,
    caller: Caller,
) -> Result<Option<Slot>, Stop> {
    request_inline(simulator, operation, role, caller)
}

/// The same for the most frequent steps. Most of it falls away where the kind of operation is known, as long
/// as the rare paths get only copies of the operation.
#[inline(always)]
pub fn request_inline(
    simulator: &mut Simulator,
    operation: Operation,
    role: Role,
    caller: Caller,
) -> Result<Option<Slot>, Stop> {
    announce(simulator, operation, role, caller);
    next_turn(simulator)
}

/// The first half of [`request`], for a step that may have to be held back.
#[inline(always)]
pub fn announce(simulator: &mut Simulator, operation: Operation, role: Role, caller: Caller) {
    let has_written = state::take_has_written();
    let thread = simulator.thread();
    thread.has_written |= has_written;
    (
        thread.polls,
        thread.is_after_barrier,
        thread.has_just_spawned,
    ) = (0, false, false);
    if operation.object == Some(Objects::CLOCK) || operation.deadline.is_some() {
        footprint::change_outside(simulator, Outside::Clock);
    } else if operation.kind == Kind::Opaque {
        footprint::change_outside(simulator, Outside::Kernel);
    }
    if simulator.state.spinning.is_suspected() {
        spin::sample(simulator, has_written);
    }
    if simulator.state.journal.is_some() || simulator.execution.wants_plain_accesses() {
        notes::request(simulator, Operation { ..operation }, role, caller);
    }
    if simulator.state.marks.is_some() {
        marks::request(simulator, operation.kind, caller);
    }
    ask_engine(simulator, operation);
}

#[inline(always)]
fn ask_engine(simulator: &mut Simulator, operation: Operation) {
    let reads_clock = operation.object == Some(Objects::CLOCK);
    match work::is_due(simulator, reads_clock) {
        true => submit_after_work(simulator, Operation { ..operation }),
        false => submit(simulator, operation),
    }
}

#[inline(never)]
fn submit_after_work(simulator: &mut Simulator, operation: Operation) {
    let operation = work::charge(simulator, operation);
    submit(simulator, operation);
}

#[inline(always)]
fn submit(simulator: &mut Simulator, operation: Operation) {
    simulator.execution.request(simulator.task(), operation);
    stall::after_request(simulator, operation);
}

/// Has the engine choose who runs. Returns that thread, unless it is the current one.
#[inline(always)]
pub fn next_turn(simulator: &mut Simulator) -> Result<Option<Slot>, Stop> {
    if MUST_STOP.load(Relaxed) {
        return Err(simulator.out_of_time());
    } else if sequential::is_assumed(simulator) {
        sequential::check_step(simulator)?;
    }
    if let Some((slot, _)) = simulator
        .state
        .exit
        .filter(|&(_, latest)| simulator.execution.steps() >= latest)
    {
        simulator
            .execution
            .mark_incomplete("threads were still at work when the test ended");
        return Ok((slot != simulator.state.current).then_some(slot));
    }
    loop {
        let turn = match simulator.execution.next_turn() {
            Ok(turn) => turn,
            Err(halt) => {
                on_halt(simulator, halt)?;
                continue;
            }
        };
        simulator.state.gives_up = turn.gives_up;
        if simulator.state.journal.is_some() {
            notes::turn(simulator, turn);
            spin::watch_hurrying(simulator);
            stall::watch_timers(simulator, turn);
        }
        let slot = simulator.slot_of(turn.task);
        if !simulator.has_deferred_step(slot) {
            return Ok((slot != simulator.state.current).then_some(slot));
        }
        ask_again(simulator, slot);
    }
}

/// The thread in `slot` has been preempted as it asked for a step, and now asks for that step.
#[cold]
fn ask_again(simulator: &mut Simulator, slot: Slot) {
    let running = std::mem::replace(&mut simulator.state.current, slot);
    if let Some(operation) = simulator.thread().deferred.take() {
        ask_engine(simulator, operation);
    }
    simulator.state.current = running;
}

#[cold]
fn on_halt(simulator: &mut Simulator, halt: Halt) -> Result<(), Stop> {
    Err(Box::new(match halt {
        Halt::Livelock if spin::is_livelock(simulator) => Ending::Livelock,
        Halt::Livelock => return Ok(()),
        Halt::Deadlock => Ending::Deadlock,
        Halt::Ended => Ending::Exited(0),
        Halt::StepLimit => return Err(simulator.out_of_time()),
    }))
}

/// A volatile read or a spin hint. A loop of nothing else would never let another thread run.
#[inline]
pub fn poll(caller: Caller) {
    let must_yield = with(|simulator| {
        let thread = simulator.thread();
        thread.polls += 1;
        thread.polls > MOST_POLLS && simulator.is_exploring() && simulator.is_concurrent()
    });
    if must_yield {
        step(
            Operation::new(Kind::Yield, site(caller)),
            Role::Library,
            caller,
        );
    }
}
