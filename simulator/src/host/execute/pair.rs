//! Two tests that the harness runs side by side, and when each of them begins.
//!
//! The harness starts both at once, but in a whole suite either may begin at any point of the other's
//! run, or after it. The search orders steps and never moves them in time, so that is a choice here.

use graintrace_engine::{Kind, Operation, Pick, Site, Time};

use super::join;
use super::step::step;
use crate::host::state::{Simulator, enter, with};
use crate::machine::layout::Slot;
use crate::rules::Role;
use crate::source::Caller;

/// By then the other test has ended or is waiting, unless it computes for long. In nanoseconds.
const HEAD_START: u64 = 1_000_000;
/// The late test may begin at each of so many of the other's timers.
const MOST_TIMERS: usize = 16;
/// The harness has a timer of its own, which is further off than this.
const LATEST: Time = Time(50_000_000_000);

/// The running thread has spawned the one in `slot`.
pub fn add_thread(simulator: &mut Simulator, slot: Slot) {
    let mut test = simulator.thread().test;
    let is_harness = simulator.state.current == Slot::FIRST;
    if let Some(tests) = simulator
        .state
        .tests
        .as_mut()
        .filter(|it| is_harness && it.len() < 2)
    {
        test = Some(tests.len());
        tests.push(slot);
        if test == Some(0) {
            simulator.state.late_test = simulator.execution.choose(Pick::Other, 3).checked_sub(1);
        }
    }
    simulator.state.threads[slot.0].test = test;
}

/// Which of the two tests the running thread is the first thread of.
fn own_test(simulator: &Simulator) -> Option<usize> {
    let tests = simulator.state.tests.as_ref()?;
    tests.iter().position(|&it| it == simulator.state.current)
}

/// Holds a thread back as it begins, if it is that of the late test.
pub fn begin_thread() {
    if let Some(own) = with(|it| own_test(it).filter(|&own| it.state.late_test == Some(own))) {
        hold_back(own);
        with(|it| it.state.late_test = None);
    }
}

fn hold_back(own: usize) -> Option<()> {
    let mut until = with(|it| Time(it.execution.now().0 + HEAD_START));
    for _ in 0..MOST_TIMERS {
        let sleep = Operation::new(Kind::Sleep, Site::default()).until(Some(until));
        step(sleep, Role::Library, Caller::UNKNOWN);
        let other = with(|it| it.state.tests.as_ref()?.get(1 - own).copied())?;
        let (choice, next) = enter(|simulator| {
            let has_ended = simulator.execution.has_ended(simulator.task_in(other));
            let next = simulator
                .execution
                .next_deadline()
                .filter(|&it| it < LATEST);
            let options = if has_ended {
                1
            } else {
                2 + usize::from(next.is_some())
            };
            Ok((simulator.execution.choose(Pick::Other, options), next))
        });
        match choice {
            0 => break,
            1 => return Some(_ = join::join(other, Caller::UNKNOWN)),
            _ => until = next?,
        }
    }
    Some(())
}

/// The running thread ends. What is printed once both tests have is the harness's verdict.
pub fn end_thread(simulator: &mut Simulator) -> Option<()> {
    let other = *simulator
        .state
        .tests
        .as_ref()?
        .get(1 - own_test(simulator)?)?;
    let is_last = simulator.execution.has_ended(simulator.task_in(other));
    is_last.then(|| simulator.state.output.end_test())
}
