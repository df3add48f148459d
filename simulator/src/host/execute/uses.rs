//! Noting what a test uses outside itself: statics and what they own, the environment, and what the
//! kernel knows by a fixed name. Only an execution that is asked to does so.
//!
//! What is written while a static is initialised is no change, since whichever test comes first does
//! that for all. The blocks that are allocated meanwhile belong to the static. Any block that it gains
//! later takes a write to one of those, or to the static itself.

use super::notes;
use crate::host::state::Simulator;
use crate::host::state::uses::Name;
use crate::machine::frames::Walk;
use crate::machine::image::IMAGE;
use crate::rules::{self, LockStep, Role, statics};
use crate::source::Caller;

/// The running thread uses what has this name.
pub fn note(simulator: &mut Simulator, name: Name, changes: bool, caller: Caller) -> Option<()> {
    let test = match simulator.process.pair {
        Some(_) => simulator.thread().test?,
        None => 0,
    };
    let act = notes::act(simulator, caller).map(|it| it.1);
    let is_exploring = simulator.is_exploring();
    let uses = simulator.state.uses.as_mut().filter(|_| is_exploring)?;
    uses.count += 1;
    let own = uses.of_test[test].entry(name).or_default();
    own.first_change = own.first_change.or(act.filter(|_| changes));
    (own.changes, own.last, own.last_act) = (own.changes || changes, uses.count, act);
    Some(())
}

/// Takes over what the kernel has noted in a call.
#[inline]
pub fn after_system_call(simulator: &mut Simulator, caller: Caller) {
    let noted = simulator.state.kernel.uses.as_mut().map(std::mem::take);
    for used in noted.unwrap_or_default() {
        let changes = used.changes && !is_initialising(simulator, caller);
        note(simulator, used.name.into(), changes, caller);
    }
}

#[inline(always)]
pub fn access(simulator: &mut Simulator, address: usize, writes: bool, caller: Caller) {
    if simulator.state.uses.is_some() {
        note_access(simulator, address, writes, caller);
    }
}

/// To count a reference, or to share a lock, changes nothing that another test could see.
#[inline(always)]
pub fn atomic(simulator: &mut Simulator, address: usize, writes: bool, role: Role, caller: Caller) {
    if simulator.state.uses.is_some() {
        let changes = match role {
            Role::Lock(_, step) => step == LockStep::Acquire { shared: false },
            Role::Count(_) | Role::Handle => false,
            _ => writes,
        };
        note_access(simulator, address, changes, caller);
    }
}

/// Whether an access to `address` would be noted.
pub fn is_noted(simulator: &mut Simulator, address: usize) -> bool {
    simulator.state.uses.is_some() && name_of(simulator, address).is_some()
}

fn name_of(simulator: &mut Simulator, address: usize) -> Option<Name> {
    match IMAGE.statics.contains(&address) {
        true => static_at(simulator, address),
        false => simulator.state.uses.as_ref()?.owner(address).cloned(),
    }
}

#[cold]
fn note_access(
    simulator: &mut Simulator,
    address: usize,
    writes: bool,
    caller: Caller,
) -> Option<()> {
    let name = name_of(simulator, address)?;
    let is_static = IMAGE.statics.contains(&address);
    let initialiser = writes.then(|| initialiser(simulator, caller)).flatten();
    if let Some(frame) = initialiser.filter(|_| is_static) {
        simulator.thread().may_initialise = true;
        (simulator.state.uses.as_mut()?.initialised).insert(frame, name.clone());
    }
    let changes = writes && (initialiser.is_none() || is_static && sets_cell(simulator, caller));
    note(simulator, name, changes, caller)
}

#[inline(always)]
pub fn allocate(simulator: &mut Simulator, start: usize, size: usize, caller: Caller) {
    if simulator.state.uses.is_some() {
        note_block(simulator, start, size, caller);
    }
}

#[cold]
fn note_block(simulator: &mut Simulator, start: usize, size: usize, caller: Caller) -> Option<()> {
    simulator.state.uses.as_mut()?.owned.remove(&start);
    let frame = (simulator.thread().may_initialise).then(|| initialiser(simulator, caller))?;
    simulator.thread().may_initialise = frame.is_some();
    let uses = simulator.state.uses.as_mut()?;
    let name = uses.initialised.get(&frame?)?.clone();
    uses.owned.insert(start, (start + size, name));
    Some(())
}

fn static_at(simulator: &mut Simulator, address: usize) -> Option<Name> {
    let process = &mut simulator.process;
    let known =
        process.lookups.statics.entry(address).or_insert_with(|| {
            statics::name(&process.symbols.static_at(address)?.0).map(Name::from)
        });
    known.clone()
}

/// For a call that may have come through libc, whose frames only the unwinder gets past.
fn is_initialising(simulator: &mut Simulator, caller: Caller) -> bool {
    simulator.thread().may_initialise
        && caller
            .stack()
            .iter()
            .any(|&it| is_initialiser(simulator, it))
}

fn is_initialiser(simulator: &mut Simulator, return_address: usize) -> bool {
    let process = &mut simulator.process;
    let known = process.lookups.initialisers.entry(return_address);
    *known.or_insert_with(|| statics::initialises(&process.symbols.function(return_address)))
}

/// Whether the initialiser that the running thread is in has been called to `set` a cell.
fn sets_cell(simulator: &mut Simulator, caller: Caller) -> bool {
    let frames = simulator
        .process
        .symbols
        .frames_of(caller.return_addresses());
    frames
        .iter()
        .take_while(|it| !rules::is_users(it))
        .any(|it| statics::sets_cell(&it.function))
}

/// The frame pointer of the innermost initialiser that the running thread is in.
fn initialiser(simulator: &mut Simulator, caller: Caller) -> Option<usize> {
    let mut frames = caller.frames(Walk::from_here());
    (frames.find(|it| is_initialiser(simulator, it.return_address))).map(Caller::frame_pointer)
}
