//! Allocating and freeing, in the simulator's heap or through the program's own allocator.

use super::{footprint, handle, last_store, notes, plain, uses};
use crate::host::state::{
    self, AccessKind, Fault, MemoryAccess, Objects, Phase, Simulator, Stop, enter, enter_briefly,
};
use crate::machine::heap::{self, Heap, Origin};
use crate::machine::shadow::{self, Offset};
use crate::source::Caller;

/// Returns 0 if there is no room.
#[inline]
pub fn allocate(size: usize, align: usize, is_zeroed: bool, caller: Caller) -> usize {
    enter_briefly(|simulator| Ok(take_block(simulator, size, align, is_zeroed, caller)))
}

#[inline(always)]
fn take_block(
    simulator: &mut Simulator,
    size: usize,
    align: usize,
    is_zeroed: bool,
    caller: Caller,
) -> usize {
    let Some(block) = simulator
        .space
        .heap
        .allocate(simulator.state.current, size, align)
    else {
        return 0;
    };
    if matches!(block.origin, Origin::Own | Origin::Shared)
        && simulator.state.phase != Phase::Starting
    {
        let range = block.start..block.start + heap::capacity(size);
        simulator.state.objects.forget_stores(range.clone());
        shadow::mark_live(range);
    }
    if block.origin == Origin::Shared && simulator.is_exploring() {
        let reason = "the test frees too much memory for all of it to be held back";
        simulator.execution.mark_incomplete(reason);
        let task = simulator.task();
        simulator
            .execution
            .memory_mut()
            .acquire(task, Objects::HEAP);
    }
    // An old pointer in a new block would hide a leak.
    let has_leak_check = simulator.state.conditions.has_leak_check;
    if (is_zeroed || has_leak_check) && block.origin != Origin::Zero {
        Heap::zero(block.start..block.start + size);
    }
    if has_leak_check && simulator.is_exploring() {
        simulator.state.blocks.push(block.start);
    }
    let caller = simulator.thread().in_allocator.unwrap_or(caller);
    footprint::allocate(simulator, block.start..block.start + size);
    uses::allocate(simulator, block.start, size, caller);
    notes::allocate(simulator, block.start, size, caller);
    block.start
}

#[inline]
pub fn free(start: usize, caller: Caller) {
    enter_briefly(|simulator| give_back(simulator, start, caller).map(drop));
}

/// A block always moves, so that a pointer to its old place is caught.
pub fn reallocate(old: usize, size: usize, caller: Caller) -> usize {
    if let Some(old_size) = Some(old).filter(|&it| it != 0).and_then(Heap::size) {
        last_store::load_contested(old..old + old_size, caller);
    }
    enter(|simulator| {
        let new = take_block(simulator, size, 1, false, caller);
        if new != 0 && old != 0 {
            let old_size = give_back(simulator, old, caller)?;
            // Freeing leaves the bytes alone.
            Heap::copy(old, new, old_size.min(size));
        }
        Ok(new)
    })
}

/// Returns the block's size.
#[inline(always)]
fn give_back(simulator: &mut Simulator, start: usize, caller: Caller) -> Result<usize, Stop> {
    let caller = simulator.thread().in_allocator.unwrap_or(caller);
    let Some(size) = Heap::size(start) else {
        return Err(simulator.fault(Fault::InvalidFree(start), caller));
    };
    if simulator.state.phase == Phase::Finishing && !simulator.state.conditions.has_leak_check {
        return Ok(size);
    } else if simulator.is_exploring() {
        let is_freed = Offset::of(start).is_some_and(Offset::is_freed);
        // The program's allocator frees what it was given back, and that has been checked.
        if is_freed && !simulator.state.freed_elsewhere.remove(&start) {
            return Err(simulator.fault(Fault::DoubleFree(start), caller));
        }
        check_free(simulator, start, size, caller)?;
    }
    if simulator.state.phase != Phase::Starting {
        shadow::mark_freed(start..start + heap::capacity(size));
    }
    if simulator
        .space
        .heap
        .free(simulator.state.current, start, size)
        && simulator.is_exploring()
    {
        let task = simulator.task();
        simulator
            .execution
            .memory_mut()
            .release(task, Objects::HEAP);
    }
    Ok(size)
}

#[inline(always)]
fn check_free(
    simulator: &mut Simulator,
    address: usize,
    size: usize,
    caller: Caller,
) -> Result<(), Stop> {
    footprint::change(simulator, address..address + size);
    let kind = AccessKind::Free;
    let stamp = simulator.execution.memory().stamp(simulator.task());
    plain::check_race(
        simulator,
        MemoryAccess {
            kind,
            address,
            size,
        },
        stamp,
        caller,
    )?;
    notes::free(simulator, address, caller);
    handle::note_free(simulator, address);
    Ok(())
}

/// Calls the program's own allocator, which gives back the block `old` of so many bytes, hands out
/// one of `size` bytes, or does both.
///
/// An allocator that passes the heap's blocks on needs no more. Any other carves blocks from memory
/// of its own, and those are marked here.
pub fn through_allocator(
    old: Option<(usize, usize)>,
    size: Option<usize>,
    caller: Caller,
    call: impl FnOnce() -> usize,
) -> usize {
    if let Some(((start, old_size), _)) = old.zip(size) {
        last_store::load_contested(start..start + old_size, caller);
    }
    let is_carved = |start: usize, size| start != 0 && Heap::size(start) != Some(size);
    let old = old.filter(|&(start, size)| is_carved(start, size));
    let outer = enter(|simulator| {
        if let Some((start, size)) = old.filter(|_| simulator.is_exploring()) {
            if !simulator.state.freed_elsewhere.insert(start) {
                return Err(simulator.fault(Fault::DoubleFree(start), caller));
            }
            check_free(simulator, start, size, caller)?;
            shadow::mark_freed(start..start + size);
            simulator.space.marked.push(start..start + size);
        }
        let outer = simulator.thread().in_allocator;
        simulator.thread().in_allocator = outer.or(Some(caller));
        Ok(outer)
    });
    let new = call();
    state::note_write();
    enter(|simulator| {
        simulator.thread().in_allocator = outer;
        // If it has failed to grow a block, the old one lives on.
        let live = size.and_then(|size| if new == 0 { old } else { Some((new, size)) });
        if let Some((start, size)) = live.filter(|&(start, size)| is_carved(start, size)) {
            simulator.state.freed_elsewhere.remove(&start);
            shadow::mark_live(start..start + size);
            simulator.space.shadow.forget(start..start + size);
            simulator.state.objects.forget(start..start + size);
            notes::allocate(simulator, start, size, caller);
        }
        Ok(())
    });
    new
}
