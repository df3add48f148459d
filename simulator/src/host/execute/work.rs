//! Plain computing, which takes virtual time by the number of its accesses to memory.

use graintrace_engine::{Kind, Operation};

use crate::host::state::{self, Simulator};

/// About as fast as optimised code runs. To err on that side fires no timeout too soon.
const ACCESSES_A_MICROSECOND: u64 = 4_096;
/// Fewer are charged only where the program could tell, since each charge lengthens a token.
const MOST_UNCHARGED: u64 = 16 * ACCESSES_A_MICROSECOND;

/// Adds the running thread's latest accesses to its account. Returns how many are not yet charged.
#[inline(always)]
fn count(simulator: &mut Simulator) -> u64 {
    let accesses = state::take_accesses();
    simulator.state.accesses += accesses;
    let thread = simulator.thread();
    thread.accesses += accesses;
    thread.accesses
}

/// Takes the whole microseconds out of the running thread's account.
pub fn take_microseconds(simulator: &mut Simulator) -> u32 {
    let accesses = count(simulator);
    simulator.thread().accesses = accesses % ACCESSES_A_MICROSECOND;
    // An entry of a token has 31 bits.
    (accesses / ACCESSES_A_MICROSECOND).min(i32::MAX as u64) as u32
}

/// The step that a preempted thread takes, which does nothing.
pub fn pause(simulator: &mut Simulator, operation: Operation) -> Operation {
    // It has computed, which is no spinning.
    simulator.execution.progress();
    match simulator.execution.waits_for_others_until(simulator.task()) {
        Some(time) => Operation::new(Kind::Sleep, operation.site).until(Some(time)),
        None => Operation::new(Kind::Yield, operation.site),
    }
}

/// Whether the running thread's work is to be [charged](charge) before its next step.
#[inline(always)]
pub fn is_due(simulator: &mut Simulator, is_exact: bool) -> bool {
    count(simulator) >= MOST_UNCHARGED || is_exact || simulator.execution.owes_work()
}

/// The running thread asks for `operation`. Returns the step to ask the engine for, which is
/// another if a replay must preempt the thread first.
pub fn charge(simulator: &mut Simulator, operation: Operation) -> Operation {
    let task = simulator.task();
    if simulator.execution.preempts(task, 0) {
        simulator.thread().deferred = Some(operation);
        return pause(simulator, operation);
    }
    let microseconds = take_microseconds(simulator);
    simulator.execution.charge(task, microseconds);
    operation
}

/// The running thread ends. Whoever joins it may look how long it took.
pub fn end(simulator: &mut Simulator) {
    let microseconds = take_microseconds(simulator) * u32::from(simulator.state.has_read_clock);
    simulator.execution.charge(simulator.task(), microseconds);
}
