//! Where the simulator's own memory comes from.
//!
//! A search frees and allocates the same small blocks in every execution. glibc's `malloc` locks, splits and
//! merges as it does so, and takes its pages one fault at a time. A simulated process has one thread, so
//! a list of free blocks for each size is enough. Large blocks, and all of any other process, are glibc's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::layout::{self, OWN_HEAP};

const ALIGN: usize = 16;
const LARGEST: usize = 128 << 10;

/// Where the next new block begins, or 0 while glibc has all.
static NEXT: AtomicUsize = AtomicUsize::new(0);
/// By [`class`]: a free block, which begins with the address of the next, or 0.
static FREE: [AtomicUsize; class(LARGEST).0 + 1] = [const { AtomicUsize::new(0) }; _];

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// # Safety
///
/// From now on no other thread of the operating system may run the simulator's code, and no signal
/// handler may allocate unless it has interrupted the program.
pub unsafe fn assume_one_thread() -> io::Result<()> {
    layout::reserve_range(OWN_HEAP)?;
    // SAFETY: it is only advice, about a range that is ours.
    unsafe { libc::madvise(OWN_HEAP.start as _, OWN_HEAP.len(), libc::MADV_HUGEPAGE) };
    NEXT.store(OWN_HEAP.start, Relaxed);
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
    let next = NEXT.load(Relaxed);
    if next == 0 || layout.size() > LARGEST || layout.align() > ALIGN {
        return None;
    }
    let (class, capacity) = class(layout.size());
    let free = FREE[class].load(Relaxed);
    if free != 0 {
        // SAFETY: a free block is the allocator's, and has room for an address.
        FREE[class].store(unsafe { *(free as *const usize) }, Relaxed);
        return Some(free as *mut u8);
    }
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
    fn each_class_has_one_capacity_which_fits_its_sizes_closely() {
        let mut capacities = vec![None; FREE.len()];
        for size in 1..=LARGEST {
            let (class, capacity) = class(size);
            assert_eq!(*capacities[class].get_or_insert(capacity), capacity);
            assert!(capacity % ALIGN == 0 && (size..size + ALIGN + size / 4).contains(&capacity));
        }
    }
}
