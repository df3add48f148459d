//! Holding a thread up while the others and the clock go on, as a slow machine does.
//!
//! Every execution counts the steps at which a stall could matter. A sampled one is given aims among
//! as many steps as the last had. An aim that is met becomes a stall in the execution's conditions,
//! and so in its token: a replay has no aims, and only looks there.

use graintrace_engine::{Kind, Operation, TaskId, Turn};
use graintrace_protocol::Variation;

use super::marks;
use crate::host::state::journal::Actor;
use crate::host::state::stalls::{Stall, Target, Told};
use crate::host::state::{Objects, Simulator};
use crate::rules::tokio;
use crate::source::Caller;

/// By how much a stall outlasts the deadline that it is aimed at, at least.
const MARGIN: u64 = 1_000;
/// The least stall that fails may end a few steps before the deadline that its thread then misses.
const LATENESS: u64 = 100_000;

/// The running thread has just requested `operation`, and may be held up before it.
#[inline(always)]
pub fn after_request(simulator: &mut Simulator, operation: Operation) {
    let reads_clock = operation.object == Some(Objects::CLOCK);
    // A thread that has computed for long pauses with one of these, at places that differ between
    // checkouts. Counting them would move the stalls of a token.
    let is_pause = matches!(operation.kind, Kind::Yield | Kind::Sleep);
    if operation.deadline.is_some() {
        simulator.offer(Variation::Stall);
    }
    let steps = simulator.execution.steps();
    let thread = simulator.thread();
    let is_woken = thread.last_request.is_none_or(|(kind, at)| match kind {
        Kind::Wait | Kind::Sleep | Kind::Join => true,
        // Input or output can have waited only if others have run.
        Kind::Opaque => steps > at + 1,
        _ => false,
    });
    let kind = match operation.deadline {
        Some(_) => Kind::Sleep,
        None if reads_clock => Kind::Load,
        None => operation.kind,
    };
    thread.last_request = Some((kind, steps));
    if is_pause || operation.deadline.is_some() || matches!(operation.kind, Kind::Wait | Kind::Exit)
    {
        return;
    }
    thread.steps += 1;
    let has_new_job = std::mem::take(&mut thread.has_new_job);
    let execution = &simulator.execution;
    let reach = execution
        .now()
        .0
        .saturating_add(simulator.process.longest_stall);
    let is_before_deadline = execution.next_deadline().is_some_and(|it| it.0 < reach);
    let kinds = [is_woken, has_new_job, is_before_deadline, reads_clock, true];
    for (count, is_one) in simulator.state.stalls.met.0.iter_mut().zip(kinds) {
        *count += u64::from(is_one);
    }
    if simulator.varies(Variation::Stall) {
        vary(simulator);
    }
}

#[inline(never)]
fn vary(simulator: &mut Simulator) {
    if !simulator.state.stalls.aims.is_empty() {
        take_aim(simulator);
    }
    if simulator.state.marks.is_some() {
        marks::stall(simulator);
    }
    hold_up(simulator);
}

/// The running thread reads a clock. A stall can matter to the program, unless only its runtime does.
pub fn note_reading(simulator: &mut Simulator, caller: Caller) {
    if simulator.state.offered.contains(Variation::Stall) {
        return;
    }
    let process = &mut simulator.process;
    let by_runtime = |address| {
        process
            .executors
            .reads_own_clock(&mut process.symbols, address)
    };
    if caller.return_addresses().find_map(by_runtime) != Some(true) {
        simulator.offer(Variation::Stall);
    }
}

/// Turns an aim that this step meets into a stall.
#[cold]
fn take_aim(simulator: &mut Simulator) -> Option<()> {
    let (task, step) = (simulator.task(), simulator.thread().steps);
    let (state, execution) = (&mut simulator.state, &simulator.execution);
    let (aims, met) = (&mut state.stalls.aims, state.stalls.met.0);
    let aim = aims.swap_remove(
        aims.iter()
            .position(|it| it.index < met[it.target as usize])?,
    );
    let spent: u64 = state
        .conditions
        .stalls
        .iter()
        .map(|it| it.nanoseconds)
        .sum();
    let most = simulator.process.longest_stall.saturating_sub(spent);
    let until_deadline = (execution
        .next_deadline()
        .filter(|_| aim.target == Target::BeforeDeadline))
    .map(|it| it.0.saturating_sub(execution.now().0) + MARGIN);
    let least = until_deadline.unwrap_or(0).min(most);
    let nanoseconds = least + ((most - least) as f64 * aim.share) as u64;
    let stall = Stall {
        task,
        step,
        nanoseconds: nanoseconds.min(most),
    };
    (nanoseconds > 0).then(|| state.conditions.stalls.push(stall))
}

#[inline]
fn hold_up(simulator: &mut Simulator) -> Option<()> {
    let (task, step) = (simulator.task(), simulator.thread().steps);
    let mut stalls = simulator.state.conditions.stalls.iter();
    let nanoseconds = stalls
        .find(|it| (it.task, it.step) == (task, step))?
        .nanoseconds;
    simulator.execution.stall(task, nanoseconds);
    simulator.note_use(Variation::Stall);
    let act = simulator.state.journal.as_ref()?.tasks[task.index()]
        .request
        .as_ref()?
        .act;
    simulator.state.stalls.told.push(Told {
        act,
        nanoseconds,
        began: simulator.execution.now(),
        timer: None,
    });
    Some(())
}

/// After each choice of an execution with a journal: notes a timer that fires during a stall, or early.
#[cold]
pub fn watch_timers(simulator: &mut Simulator, turn: Turn) -> Option<()> {
    let (state, execution, task) = (&mut simulator.state, &simulator.execution, turn.task);
    let before = std::mem::replace(&mut state.stalls.chosen_at, execution.now());
    let journal = state.journal.as_ref()?;
    let request = journal.tasks[task.index()].request.as_ref()?;
    if matches!(request.act.actor, Actor::Future(_)) {
        // A runtime's thread that is held up holds up what it runs next.
        let acts = state.stalls.told.iter_mut().map(|it| &mut it.act);
        let idle =
            acts.filter(|it| it.actor == Actor::Thread(task) && journal.is_background(it.place));
        idle.for_each(|it| *it = request.act);
    }
    let callee = journal.place(request.act.place).callee.as_deref();
    if callee.is_some_and(tokio::polls_timer) {
        // It is a runtime's driver that times out. Whose timer it was shows when that is next polled.
        let timers = state
            .stalls
            .told
            .iter_mut()
            .filter_map(|it| it.timer.as_mut());
        let timers = timers.chain(state.stalls.early_timers.last_mut().map(|it| &mut it.0));
        let drivers = timers.filter(|it| journal.is_background(it.place));
        drivers.for_each(|it| *it = request.act);
    }
    let deadline = request.operation.deadline.filter(|_| turn.gives_up)?;
    let comes_first =
        |&other: &TaskId| (execution.pending(other)).is_some_and(|it| it.deadline < Some(deadline));
    if execution.has_fired_early()
        && deadline > before
        && execution.enabled().iter().any(comes_first)
    {
        (state.stalls.early_timers).push((request.act, deadline.0 - before.0));
    }
    let is_during = |it: &&mut Told| {
        let end = it.began.0 + it.nanoseconds + LATENESS;
        it.act.task != task && (it.began.0..end).contains(&deadline.0)
    };
    state.stalls.told.iter_mut().rfind(is_during)?.timer = Some(request.act);
    Some(())
}
