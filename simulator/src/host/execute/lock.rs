//! std's and parking_lot's locks, as locks of the engine's.
//!
//! A thread waits in the engine until it may have the lock, and only then runs the lock's own code.
//! That code therefore never meets contention, and never spins or queues. If a lock is used in any
//! other way, the search starts again with all locks of that family left as atomics and futexes.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering;

use foldhash::fast::FixedState;
use graintrace_engine::{Effect, Kind, Mode, ObjectId, Operation, Site, Wait};
use graintrace_protocol::Assumption;

use super::atomic_call::{AtomicCall, Plan};
use super::{plain, step};
use crate::host::state::{Ending, Simulator, StandIn, Stop, assume};
use crate::machine::{atomic, pages};
use crate::rules::{LockFamily, LockStep, Role};

/// How far from a lock on the stack its data is taken to reach.
const REACH: usize = 64;

fn mode(shared: bool) -> Mode {
    if shared {
        Mode::Shared
    } else {
        Mode::Exclusive
    }
}

/// What an operation that was not recognised does, if it is on a lock that is held. The optimiser
/// loses the names of some calls to `unlock`. Only the word tells that it is held, since the engine lists a
/// holder from that thread's next step on.
pub fn recognise(simulator: &mut Simulator, call: &AtomicCall, found: u64) -> Option<Role> {
    let location = *simulator.state.objects.at(call.word.address)?;
    let (family, _) = location
        .lock_word
        .filter(|&(_, word)| word == found && found != LockFamily::FREE)?;
    let new = call.word.written(call.operation, found);
    let step = match new.and_then(|new| family.step_between(found, new)) {
        Some(step @ LockStep::Release { .. }) if call.order == Ordering::Release => step,
        _ => LockStep::Other,
    };
    Some(Role::Lock(family, step))
}

#[inline]
pub fn plan(
    simulator: &mut Simulator,
    call: &AtomicCall,
    found: u64,
    family: LockFamily,
    lock_step: LockStep,
    site: Site,
) -> Result<Plan, Stop> {
    let unusual = || Err(Ending::UnusualUse(StandIn::Lock(family)).into());
    let kind = match lock_step {
        LockStep::Acquire { shared } => Kind::Acquire(mode(shared), Wait::Blocking),
        LockStep::TryAcquire { shared } => Kind::Acquire(mode(shared), Wait::Try),
        LockStep::Release { shared } => Kind::Release(mode(shared)),
        // Told that the mutex is free, it wakes the waiter, who then locks it as anyone does.
        LockStep::Requeue => return Ok(Plan::Done(LockFamily::FREE)),
        LockStep::Other => return unusual(),
    };
    if std::mem::take(&mut simulator.thread().is_admitted) {
        return change_word(simulator, call, family).map(Plan::Done);
    }
    let object = match simulator.state.objects.at(call.word.address) {
        Some(known) if known.lock_word == Some((family, found)) => known.object,
        // It was moved while it was held, or was held before the snapshot.
        _ if found != LockFamily::FREE => return unusual(),
        // It may have been unlocked unseen. As a new lock it would be ordered with nothing.
        Some(known) if !simulator.execution.holders(known.object).is_empty() => return unusual(),
        _ => {
            let location = simulator
                .state
                .objects
                .add(call.word.address, call.word.size);
            location.lock_word = Some((family, LockFamily::FREE));
            location.object
        }
    };
    if simulator.is_concurrent() {
        assume(match family {
            LockFamily::StdMutex | LockFamily::StdRwLock => Assumption::StdLocks,
            _ => Assumption::ParkingLotLocks,
        });
    }
    let role = Role::Lock(family, lock_step);
    let next = step::request(
        simulator,
        Operation::on(object, kind, site),
        role,
        call.caller,
    )?;
    Ok(Plan::Step(next, object, role))
}

#[inline(never)]
pub fn take_step(
    simulator: &mut Simulator,
    call: &AtomicCall,
    object: ObjectId,
    family: LockFamily,
    lock_step: LockStep,
) -> Result<u64, Stop> {
    let (task, access) = (simulator.task(), call.access(true));
    plain::check_live(simulator, access, call.caller)?;
    if simulator.state.gives_up {
        return Ok(LockFamily::HELD & call.word.mask());
    }
    let is_release = matches!(lock_step, LockStep::Release { .. });
    // A search does not vary the order of two shared sections, so neither may come to see what the
    // other has done. Readers release to an object of their own, which only writers acquire.
    let address = call.word.address;
    if !is_release {
        let memory = simulator.execution.memory_mut();
        memory.acquire(task, object);
        if let LockStep::Acquire { shared: false } | LockStep::TryAcquire { shared: false } =
            lock_step
            && family.has_readers()
            && let Some(readers) = simulator
                .state
                .objects
                .at(address)
                .and_then(|it| it.readers)
        {
            memory.acquire(task, readers);
        }
        simulator.thread().has_written = false;
    }
    let stamp = simulator.execution.memory().stamp(task);
    plain::check_race(simulator, access, stamp, call.caller)?;
    if is_release {
        let readers = match lock_step {
            LockStep::Release { shared: true } => simulator.state.objects.readers_of(address),
            _ => None,
        };
        (simulator.execution.memory_mut()).release(task, readers.unwrap_or(object));
        if !has_changed_nearby(simulator, call) && !simulator.thread().has_written {
            simulator.execution.complete(Effect::Rewrote);
        }
    } else if call.operation == atomic::Operation::Load {
        // The exchange that takes the lock comes next.
        simulator.thread().is_admitted = true;
        return Ok(call.word.read());
    }
    change_word(simulator, call, family)
}

fn change_word(
    simulator: &mut Simulator,
    call: &AtomicCall,
    family: LockFamily,
) -> Result<u64, Stop> {
    let found = call.word.read();
    let location = simulator.state.objects.at(call.word.address);
    match (location, call.word.written(call.operation, found)) {
        (Some(location), Some(new)) if location.lock_word == Some((family, found)) => {
            location.lock_word = Some((family, new));
            call.word.write(new);
            Ok(found)
        }
        _ => Err(Ending::UnusualUse(StandIn::Lock(family)).into()),
    }
}

/// Writes to a thread's own stack are too many to count as changes. So for a lock there, this looks
/// at whether its data differs from the last release.
fn has_changed_nearby(simulator: &mut Simulator, call: &AtomicCall) -> bool {
    let (address, stack) = (
        call.word.address,
        simulator.space.stacks.stack(simulator.state.current),
    );
    let Some(location) = simulator
        .state
        .objects
        .at(address)
        .filter(|_| stack.contains(&address))
    else {
        return false;
    };
    let start = (address - REACH).max(call.caller.frame_pointer().min(address));
    let nearby = start..(address + REACH).min(stack.end);
    let hash = pages::inspect(nearby, |bytes| FixedState::default().hash_one(bytes));
    std::mem::replace(&mut location.surroundings, hash) != hash
}
