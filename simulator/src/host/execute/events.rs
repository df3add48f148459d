//! Noting the events of an execution that is to be saved.

use graintrace_analysis::Access;
use graintrace_engine::ObjectId;
use graintrace_engine::memory::Outcome;

use super::atomic_call::AtomicCall;
use super::notes;
use crate::host::state::journal::{Event, Events, Journal};
use crate::host::state::{MemoryAccess, Simulator};
use crate::machine::atomic;
use crate::machine::shadow::{self, WORD};
use crate::rules::Role;
use crate::source::Caller;

/// Of a longer copy, only so many bytes are noted.
const LONGEST: usize = 4096;

fn events(simulator: &mut Simulator) -> Option<&mut Events> {
    simulator.state.journal.as_mut()?.events.as_mut()
}

/// The running thread does this at `caller`.
#[inline]
pub fn push(simulator: &mut Simulator, event: Event, caller: Caller) {
    if events(simulator).is_some_and(|it| it.list.is_some())
        && let Some((
            Journal {
                events: Some(events),
                ..
            },
            act,
        )) = notes::act(simulator, caller)
    {
        events.push(act, event);
    }
}

#[cold]
pub fn atomic(
    simulator: &mut Simulator,
    call: &AtomicCall,
    object: ObjectId,
    role: Role,
    outcome: Outcome,
) {
    if events(simulator).is_none() {
        return;
    }
    let event = Event::Atomic {
        object,
        access: match (role, call.operation) {
            (Role::Program, atomic::Operation::Exchange { on_failure, .. }) => {
                Access::CompareExchange(
                    if outcome.wrote {
                        call.order
                    } else {
                        on_failure
                    }
                    .into(),
                )
            }
            (Role::Program, _) => Access::Atomic(call.order.into()),
            _ => Access::Hidden,
        },
        source: (!matches!(call.operation, atomic::Operation::Store(_))).then_some(outcome.source),
        stored: outcome.wrote.then(|| simulator.execution.steps()),
    };
    push(simulator, event, call.caller);
}

#[inline]
pub fn plain(simulator: &mut Simulator, access: MemoryAccess, caller: Caller) {
    if events(simulator).is_some() {
        words(simulator, access, caller);
    }
}

#[cold]
fn words(simulator: &mut Simulator, access: MemoryAccess, caller: Caller) -> Option<()> {
    let (task, writes) = (simulator.task(), access.kind.writes());
    let block = simulator
        .state
        .journal
        .as_ref()?
        .block_at(access.address)
        .map_or(0, |(_, it)| it.number);
    let end = access.address + access.size.min(LONGEST);
    for start in (access.address / WORD * WORD..end).step_by(WORD) {
        let address = start.max(access.address);
        let (word, bytes) = ((start, block), shadow::mask(address, end - address));
        let known = events(simulator)?;
        if known.list.is_none() {
            known.learn(task, word, bytes, writes);
        } else if let Some(is_named) = known.words.get(&word).map(|it| it.name.is_some()) {
            push(
                simulator,
                Event::Plain {
                    word,
                    bytes,
                    writes,
                },
                caller,
            );
            if !is_named {
                let place = simulator.process.symbols.place(&caller.stack());
                let name = notes::describe(simulator, address, place.innermost());
                events(simulator)?.words.get_mut(&word)?.name = Some(name);
            }
        }
    }
    Some(())
}
