//! Keeping the journal, in an execution that has one.

mod futures;
mod names;

use graintrace_engine::{Kind, Operation, TaskId, Turn};

pub use futures::{plain_access, spawn_future, yield_at};
pub use names::describe;

use crate::host::state::journal::{
    Act, Action, Actor, Block, Entry, Event, Events, Journal, PendingStep, StepNotes, Watched,
};
use crate::host::state::{MemoryAccess, Panic, Simulator};
use crate::rules::Role;
use crate::source::Caller;

/// The innermost future that the thread is polling and the journal has a name for, or else the thread.
pub fn actor(simulator: &Simulator, task: TaskId) -> Actor {
    let polls = &simulator.state.threads[simulator.slot_of(task).0].futures;
    let journal = simulator.state.journal.as_ref();
    let mut futures = polls.iter().map(|it| it.future);
    let named = futures.rfind(|future| journal.is_some_and(|it| it.futures.contains_key(future)));
    named.map_or(Actor::Thread(task), Actor::Future)
}

/// What the running thread does at `caller`, and the journal to put it in.
#[inline]
pub fn act(simulator: &mut Simulator, caller: Caller) -> Option<(&mut Journal, Act)> {
    if simulator.state.journal.is_none() || !simulator.is_exploring() {
        return None;
    }
    let task = simulator.task();
    let actor = actor(simulator, task);
    let journal = simulator.state.journal.as_mut()?;
    let place = journal.locate(&mut simulator.process.symbols, caller.stack());
    journal.tasks[task.index()].caller = Some(caller);
    Some((journal, Act { task, actor, place }))
}

#[cold]
pub fn request(simulator: &mut Simulator, operation: Operation, role: Role, caller: Caller) {
    if let Some(object) = operation.object {
        let first_uses = &mut simulator.state.objects.first_uses;
        first_uses.resize(first_uses.len().max(object.index() + 1), None);
        first_uses[object.index()].get_or_insert_with(|| caller.stack());
    }
    let Some((journal, act)) = act(simulator, caller) else {
        return;
    };
    journal.tasks[act.task.index()].request = Some(PendingStep {
        operation,
        role,
        act,
        is_granted: false,
    });
    if let Some(object) = operation
        .object
        .filter(|&it| journal.names.seen.insert((it, act.place)))
    {
        let place = journal.place(act.place).clone();
        names::name(simulator, object, role, &place);
    }
}

#[cold]
pub fn turn(simulator: &mut Simulator, turn: Turn) {
    let is_preempted = simulator.has_deferred_step(simulator.slot_of(turn.task));
    let Some(journal) = &mut simulator.state.journal else {
        return;
    };
    let notes = &mut journal.tasks[turn.task.index()];
    if is_preempted {
        return journal.steps.push(StepNotes::default());
    }
    notes
        .request
        .iter_mut()
        .for_each(|request| request.is_granted = true);
    let Some(request) = notes.request.clone() else {
        return journal.steps.push(StepNotes::default());
    };
    let (operation, act) = (request.operation, request.act);
    journal.steps.push(StepNotes {
        actor: Some(act.actor),
        place: act.place,
        own_atomic: (operation.object).filter(|_| request.role == Role::Program),
    });
    if let (Kind::Acquire(..), Some(lock), false) =
        (operation.kind, operation.object, turn.gives_up)
    {
        journal.sections.insert((turn.task, lock), act);
    }
    if let Some(noted) = &mut journal.events {
        note_event(noted, act, operation, turn);
    }
    journal.push(Entry {
        role: request.role,
        order: operation.order,
        object: operation.object,
        other: operation.joins,
        gives_up: turn.gives_up,
        ..Entry::new(act, Action::Step(operation.kind))
    });
}

/// A step is granted. One on an atomic is noted when it has been performed.
fn note_event(events: &mut Events, act: Act, operation: Operation, turn: Turn) {
    let event = match (operation.kind, operation.object, operation.joins) {
        (Kind::Join, _, Some(task)) => Event::Join(task),
        (Kind::Fence, ..) => Event::Fence(operation.order),
        (kind @ (Kind::Acquire(..) | Kind::Release(_)), Some(lock), _) => Event::Lock {
            lock,
            kind,
            is_refused: turn.gives_up,
        },
        (Kind::Enqueue | Kind::Wait | Kind::Wake | Kind::Opaque, Some(object), _) => {
            Event::Opaque(object)
        }
        _ => return,
    };
    events.push(act, event);
}

/// Adds what came of the last step.
#[inline(always)]
pub fn result(simulator: &mut Simulator, add: impl FnOnce(&mut Entry)) {
    if let Some(entry) = simulator
        .state
        .journal
        .as_mut()
        .and_then(|it| it.schedule.last())
    {
        add(entry);
    }
}

pub fn spawn(simulator: &mut Simulator, child: TaskId, caller: Caller) {
    let tests = simulator.state.tests.iter().flatten();
    let test = tests
        .zip(simulator.process.pair.iter().flatten())
        .find(|it| *it.0 == simulator.slot_of(child));
    let name = test
        .filter(|_| simulator.state.journal.is_some())
        .map(|it| it.1.clone());
    if let Some((journal, act)) = act(simulator, caller) {
        journal.spawn(act, child, name);
        journal
            .events
            .iter_mut()
            .for_each(|events| events.push(act, Event::Fork(child)));
        journal.push(Entry::new(act, Action::Spawn(Actor::Thread(child))));
    }
}

#[inline]
pub fn allocate(simulator: &mut Simulator, start: usize, size: usize, caller: Caller) {
    if let Some((journal, allocated)) = act(simulator, caller) {
        journal.allocations += 1;
        let (number, freed) = (journal.allocations, None);
        journal.blocks.insert(
            start,
            Block {
                number,
                size,
                allocated,
                freed,
            },
        );
    }
}

#[inline]
pub fn free(simulator: &mut Simulator, start: usize, caller: Caller) {
    if let Some((journal, freed)) = act(simulator, caller)
        && let Some(block) = journal.blocks.get_mut(&start)
    {
        block.freed = Some(freed);
    }
}

#[cold]
pub fn access(simulator: &mut Simulator, access: MemoryAccess, caller: Caller) {
    if (simulator.state.journal.as_ref()).is_some_and(|journal| journal.watches(access)) {
        let position = simulator.execution.memory().log_position();
        if let Some((journal, act)) = act(simulator, caller) {
            journal.watch(Watched {
                act,
                access,
                position,
            });
        }
    }
}

/// The running thread begins to unwind.
pub fn panic(simulator: &mut Simulator, caller: Caller) {
    simulator.trap_if_debugged();
    if simulator.is_exploring() {
        let future = simulator.thread().futures.last().map(|it| it.future);
        simulator.state.panics.push(Panic {
            future,
            task: simulator.task(),
            actor: actor(simulator, simulator.task()),
            stack: caller.stack(),
            printed: simulator.state.output.all().len(),
        });
    }
    if let Some((journal, act)) = act(simulator, caller) {
        journal.push(Entry::new(act, Action::Panic));
        let suspended = journal.awaits.suspended();
        journal.awaits.at_panics.push(suspended);
    }
}
