//! Accesses to memory, checked for a use after free and for a race. A plain one is no step.

use std::ops::Range;

use graintrace_engine::Site;
use graintrace_engine::memory::Access;

use super::{events, footprint, last_store, notes, preemption, step, uses};
use crate::host::state::{
    self, AccessKind, Checks, Fault, MemoryAccess, Simulator, Stop, enter, enter_briefly,
};
use crate::machine::layout::{MIB, SLOT_SIZE};
use crate::machine::shadow::{self, Conflict, Offset, WORD};
use crate::source::{Caller, PlaceHash};

/// Races are looked for in this much of one copy, or of one block that is freed.
const LONGEST_CHECKED: usize = MIB;
/// A longer copy is checked in full, which is quicker for each word.
const LONGEST_QUICK: usize = 128;
/// A copy moves this many bytes in the time of one access.
const BYTES_AN_ACCESS: usize = 32;
/// The words of a copy that a strategy is told of.
const MOST_LOGGED: usize = 8;

/// A read or write of `SIZE` bytes. Each call that it makes is its last act, and cannot unwind, so the
/// compiler turns them into jumps and saves no registers.
pub extern "C" fn access<const SIZE: usize, const WRITES: bool>(address: usize, caller: Caller) {
    count_and_check(address, SIZE, WRITES, caller, |offset| {
        renew_fixed::<SIZE, WRITES>(address, caller, offset)
    });
}

/// A read or write of any length.
#[inline(always)]
pub fn access_range(address: usize, size: usize, writes: bool, caller: Caller) {
    if size > 0 {
        count_and_check(address, size, writes, caller, |offset| {
            renew(offset, address, size, writes, caller)
        });
    }
}

#[inline(always)]
fn count_and_check(
    address: usize,
    size: usize,
    writes: bool,
    caller: Caller,
    renew: impl FnOnce(Offset),
) {
    let checks = state::checks();
    if checks == Checks::None {
        return;
    } else if state::count_accesses(1 + size / BYTES_AN_ACCESS) {
        return preempt_and_check(address, caller, size, writes);
    } else if state::is_unchecked(address, size) {
        return;
    }
    let Some(offset) = Offset::of(address) else {
        return;
    };
    note_if_write(address, writes, caller);
    if offset.is_marked() || checks == Checks::Every {
        check_in_full(address, caller, size, writes);
    } else if checks == Checks::Races {
        renew(offset);
    }
}

#[inline(always)]
fn note_if_write(address: usize, writes: bool, caller: Caller) {
    if writes && address ^ caller.frame_pointer() >= SLOT_SIZE {
        state::note_write();
    }
}

#[cold]
#[inline(never)]
extern "C" fn preempt_and_check(address: usize, caller: Caller, size: usize, writes: bool) {
    preemption::preempt(caller);
    if Offset::of(address).is_some() {
        note_if_write(address, writes, caller);
        check_in_full(address, caller, size, writes);
    }
}

#[inline(never)]
extern "C" fn renew_fixed<const SIZE: usize, const WRITES: bool>(
    address: usize,
    caller: Caller,
    offset: Offset,
) {
    renew(offset, address, SIZE, WRITES, caller);
}

/// Notes the access in shadow memory, without the clocks if it is plain to see that there is no race.
#[inline(always)]
fn renew(offset: Offset, address: usize, size: usize, writes: bool, caller: Caller) {
    let (read, first) = (state::stamp(), state::first_stamp());
    let access = if writes { read.write() } else { read };
    // The first access to another thread's stack may show that more of it is shared.
    let may_share = offset.is_on_stack() && !state::is_in_own_slot(address);
    let is_renewed = if may_share && !offset.was_used_by(access.task()) {
        false
    } else if size == WORD && address.is_multiple_of(WORD) {
        offset.renew(access.bytes(u8::MAX), first)
    } else if size < WORD && address % WORD + size <= WORD {
        offset.renew(access.bytes(shadow::mask(address, size)), first)
    } else {
        size <= LONGEST_QUICK && offset.renew_all(size, access, first)
    };
    if !is_renewed {
        check_in_full(address, caller, size, writes);
    }
}

/// A volatile read, which may race on purpose. It is no step, so no search varies what it sees.
pub fn read_volatile(address: usize, size: usize, caller: Caller) {
    step::poll(caller);
    enter(|simulator| {
        if !simulator.is_exploring() {
            return Ok(());
        } else if simulator.is_concurrent() {
            let reason = "volatile reads were not interleaved with writes";
            simulator.execution.mark_incomplete(reason);
        }
        footprint::access(simulator, address..address.saturating_add(size));
        let kind = AccessKind::Read;
        check_live(
            simulator,
            MemoryAccess {
                kind,
                address,
                size,
            },
            caller,
        )
    });
}

#[inline(never)]
extern "C" fn check_in_full(address: usize, caller: Caller, size: usize, writes: bool) {
    if !writes {
        last_store::load_contested(address..address.saturating_add(size), caller);
    }
    let kind = if writes {
        AccessKind::Write
    } else {
        AccessKind::Read
    };
    enter_briefly(|simulator| {
        let access = MemoryAccess {
            kind,
            address,
            size,
        };
        check_live(simulator, access, caller)?;
        footprint::access(simulator, address..address.saturating_add(size));
        uses::access(simulator, address, writes, caller);
        events::plain(simulator, access, caller);
        if simulator.state.journal.is_some() {
            notes::plain_access(simulator, access, caller);
        }
        if simulator.execution.wants_plain_accesses() && simulator.is_concurrent() {
            let site = Site(caller.return_address as u64);
            for address in (address..address + size).step_by(WORD).take(MOST_LOGGED) {
                simulator
                    .execution
                    .plain_access(address as u64, writes, site);
            }
        }
        check_race(simulator, access, state::stamp(), caller)
    });
}

#[inline(always)]
pub fn check_live(
    simulator: &mut Simulator,
    access: MemoryAccess,
    caller: Caller,
) -> Result<(), Stop> {
    match shadow::freed_byte(&(access.address..access.address.saturating_add(access.size))) {
        Some(address) if simulator.thread().in_allocator.is_none() => {
            Err(simulator.fault(Fault::UseAfterFree(access, address), caller))
        }
        _ => Ok(()),
    }
}

/// `stamp` says who makes the access, and when.
#[inline(always)]
pub fn check_race(
    simulator: &mut Simulator,
    access: MemoryAccess,
    stamp: Access,
    caller: Caller,
) -> Result<(), Stop> {
    if !simulator.is_concurrent() {
        return Ok(());
    }
    if (simulator.space.stacks).share(simulator.state.current, access.address) {
        simulator.state.may_have_missed |= !simulator.state.checks_whole_stacks;
    }
    if access.size > LONGEST_CHECKED {
        let reason = "races were looked for only in the first MiB of a larger copy or block";
        simulator.execution.mark_incomplete(reason);
    }
    if simulator.state.journal.is_some() {
        notes::access(simulator, access, caller);
    }
    let stamp = if access.kind.writes() {
        stamp.write()
    } else {
        stamp
    };
    let stamp = if access.kind.is_atomic() {
        stamp.atomic()
    } else {
        stamp
    };
    let mut range = access.address..access.address + access.size.min(LONGEST_CHECKED);
    if matches!(access.kind, AccessKind::Free)
        && simulator.space.heap.holds_back(access.address, access.size)
    {
        range = shadow::used_by_others(range, stamp);
    }
    let (shadow, memory) = (&mut simulator.space.shadow, simulator.execution.memory());
    match shadow.check(memory, range.clone(), stamp, state::first_stamp()) {
        Ok(()) => Ok(()),
        Err(conflict) => on_conflict(simulator, (access, range, stamp), conflict, caller),
    }
}

#[cold]
fn on_conflict(
    simulator: &mut Simulator,
    (access, range, stamp): (MemoryAccess, Range<usize>, Access),
    conflict: Conflict,
    caller: Caller,
) -> Result<(), Stop> {
    // std may be destroying one of its own `Arc`s, whose count really orders this after the others.
    let is_ordered = simulator.thread().last_handle.is_some();
    if !is_ordered && !is_tolerated(simulator, caller) {
        return Err(simulator.fault(Fault::Race(access, conflict), caller));
    }
    simulator.space.shadow.forget(range.clone());
    if !is_ordered {
        // This only notes the access, with which later ones may race.
        let memory = simulator.execution.memory();
        _ = (simulator.space.shadow).check(memory, range, stamp, state::first_stamp());
    }
    Ok(())
}

fn is_tolerated(simulator: &mut Simulator, caller: Caller) -> bool {
    let is_tolerated = !simulator.state.conditions.tolerated.is_empty() && {
        let place = simulator.process.symbols.place(&caller.stack());
        simulator
            .state
            .conditions
            .tolerated
            .contains(&PlaceHash::of(&place))
    };
    simulator.state.has_tolerated |= is_tolerated;
    is_tolerated
}
