//! glibc's allocator, set up for tables that have an entry for each event of a long run.

use std::alloc::{GlobalAlloc, Layout, System};

/// Blocks from this size on are mapped by themselves. glibc would raise it as they are freed, and
/// tables that grew afterwards would leave their earlier copies behind.
const MAPPED: i32 = 1 << 20;
/// Blocks from this size on get huge pages. A smaller one would waste too much of its last.
const HUGE: usize = 16 << 20;
const PAGE: usize = 4096;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// For the start of the process.
pub fn set_up() {
    // SAFETY: it only sets a parameter, while there is one thread.
    unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, MAPPED) };
}

/// # Safety
///
/// `block` must be null, or a live block of `malloc`'s.
#[inline]
unsafe fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE && !block.is_null() {
        let before = block.addr() % PAGE;
        // SAFETY: this advice changes no contents. It is for the whole mapping, since one that is
        // split could no longer grow without a copy.
        unsafe {
            let length = before + libc::malloc_usable_size(block.cast());
            libc::madvise(
                block.wrapping_sub(before).cast(),
                length,
                libc::MADV_HUGEPAGE,
            );
        }
    }
    block
}

// SAFETY: every block is `System`'s.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        unsafe { advised(System.alloc(layout), layout.size()) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        unsafe { advised(System.alloc_zeroed(layout), layout.size()) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        unsafe { advised(System.realloc(block, layout, size), size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
