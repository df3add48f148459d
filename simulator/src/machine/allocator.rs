//! Where the simulator's own memory comes from.
//!
//! A search frees and allocates the same small blocks in every execution. glibc's `malloc` locks, splits and
//! merges as it does so, and takes its pages one fault at a time. One thread of the operating system runs a
//! simulation, so for that one a list of free blocks of each size is enough. Large blocks are glibc's, as are
//! all those of other threads: the helpers of a long analysis, and the threads of a program that is recorded.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::arch::IS_SIMULATING;
use super::layout::{self, OWN_HEAP};

const ALIGN: usize = 16;
const LARGEST: usize = 128 << 10;

/// Where the next new block begins.
static NEXT: AtomicUsize = AtomicUsize::new(OWN_HEAP.start);
/// By [`class`]: a free block, which begins with the address of the next, or 0.
static FREE: [AtomicUsize; class(LARGEST).0 + 1] = [const { AtomicUsize::new(0) }; _];

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// Gives the lists to the running thread.
///
/// # Safety
///
/// No signal handler may allocate, unless it has interrupted the program or ends the process.
pub unsafe fn claim() -> io::Result<()> {
    layout::reserve_range(OWN_HEAP)?;
    // SAFETY: the range is ours, and no other thread has claimed it, since it can be reserved only once.
    unsafe {
        libc::madvise(OWN_HEAP.start as _, OWN_HEAP.len(), libc::MADV_HUGEPAGE);
        IS_SIMULATING.set(1);
    }
    Ok(())
}

/// The list for blocks of this size, and their capacity. There are four for each doubling.
const fn class(size: usize) -> (usize, usize) {
    let last = (size - 1) / ALIGN;
    let shift = (last | 4).ilog2() - 2;
    let steps = last >> shift;
    (4 * shift as usize + steps, ((steps + 1) << shift) * ALIGN)
}

#[inline(always)]
fn take(layout: Layout) -> Option<*mut u8> {
    if IS_SIMULATING.get() == 0 || layout.size() > LARGEST || layout.align() > ALIGN {
        return None;
    }
    let (class, capacity) = class(layout.size());
    let free = FREE[class].load(Relaxed);
    if free != 0 {
        // SAFETY: a free block is the allocator's, and has room for an address.
        FREE[class].store(unsafe { *(free as *const usize) }, Relaxed);
        return Some(free as *mut u8);
    }
    let next = NEXT.load(Relaxed);
    (next + capacity <= OWN_HEAP.end).then(|| {
        NEXT.store(next + capacity, Relaxed);
        next as *mut u8
    })
}

// SAFETY: a block is in a list or handed out, never both, since only one thread uses the lists. Each has
// the capacity of its size's class, and goes back to where its address shows that it came from.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        take(layout).unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the block has this size, or the contract is the same.
        unsafe {
            let block = take(layout).inspect(|it| it.write_bytes(0, layout.size()));
            block.unwrap_or_else(|| System.alloc_zeroed(layout))
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives the block up, and it came from here with this layout.
        unsafe {
            if !OWN_HEAP.contains(&(block as usize)) {
                return System.dealloc(block, layout);
            } else if IS_SIMULATING.get() == 0 {
                // A helper is handed only a few blocks to free, and these are lost.
                return;
            }
            let free = &FREE[class(layout.size()).0];
            block.cast::<usize>().write(free.load(Relaxed));
            free.store(block as usize, Relaxed);
        }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same, and it promises that the new layout is valid.
        unsafe {
            if !OWN_HEAP.contains(&(old as usize)) {
                return System.realloc(old, layout, size);
            } else if class(size) == class(layout.size()) {
                return old;
            }
            let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !new.is_null() {
                new.copy_from_nonoverlapping(old, size.min(layout.size()));
                self.dealloc(old, layout);
            }
            new
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_thread_that_has_claimed_the_lists_uses_them() {
        let address = |block: &[u8]| block.as_ptr() as usize;
        // SAFETY: the tests' handlers allocate nothing.
        unsafe { claim() }.unwrap();
        let mut block = Vec::new();
        (0..3 * LARGEST).for_each(|at| block.push(at as u8));
        assert!(block.iter().zip(0..).all(|(&it, at)| it == at as u8));

        let first = address(&vec![1; 5_000]);
        let block = vec![0; 5_000];
        assert!(OWN_HEAP.contains(&first) && address(&block) == first && !block.contains(&1));
        let helper = std::thread::spawn(move || {
            drop(block);
            address(&vec![0; 5_000])
        });
        assert!(!OWN_HEAP.contains(&helper.join().unwrap()));
        assert_ne!(address(&vec![0; 5_000]), first);
    }

    #[test]
    fn each_class_has_one_capacity_which_fits_its_sizes_closely() {
        let mut capacities = vec![None; FREE.len()];
        for size in 1..=LARGEST {
            let (class, capacity) = class(size);
            assert_eq!(*capacities[class].get_or_insert(capacity), capacity);
            assert!(capacity % ALIGN == 0 && (size..size + ALIGN + size / 4).contains(&capacity));
        }
    }
}
