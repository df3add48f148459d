//! A heap for shared C libraries that a rollback reaches, in place of libc's.
//!
//! A library's locks and accesses are not instrumented, so these blocks are checked only as libc checks
//! its own: to free one twice, or one that is none, aborts. They lie apart from the program's heap,
//! which therefore has the same addresses with this one as without. All that the allocator knows is in
//! the heap's own first bytes, and so is put back with it.
//!
//! Each function has the contract of libc's of that name, and there must be one thread of the
//! operating system.

use std::ops::Range;
use std::{io, ptr};

use super::layout::{self, LIBRARY_HEAP};

/// Each block follows a header with its capacity, which is a power of two, and a checksum while it is live.
const HEADER: usize = 16;

struct Books {
    /// How many bytes after these books have been handed out.
    used: usize,
    /// By the logarithm of the capacity: a free block, which begins with the address of the next, or 0.
    free: [usize; usize::BITS as usize],
}

const BOOKS: *mut Books = LIBRARY_HEAP.start as *mut Books;
const FIRST: usize = LIBRARY_HEAP.start + size_of::<Books>();

/// The functions of libc that it stands in for, with their addresses.
pub fn functions() -> [(&'static str, *const ()); 8] {
    [
        ("aligned_alloc", memalign as *const ()),
        ("calloc", calloc as *const ()),
        ("free", free as *const ()),
        ("malloc", malloc as *const ()),
        ("malloc_usable_size", malloc_usable_size as *const ()),
        ("memalign", memalign as *const ()),
        ("posix_memalign", posix_memalign as *const ()),
        ("realloc", realloc as *const ()),
    ]
}

/// Call it before anything is allocated.
pub fn reserve() -> io::Result<()> {
    layout::reserve_range(LIBRARY_HEAP)
}

fn contains(block: usize) -> bool {
    LIBRARY_HEAP.contains(&block)
}

/// All of it that is to be saved.
pub unsafe fn in_use() -> Range<usize> {
    // SAFETY: the heap is mapped.
    LIBRARY_HEAP.start..FIRST + unsafe { (*BOOKS).used }
}

unsafe extern "C" fn memalign(align: usize, size: usize) -> usize {
    if size.max(align) > LIBRARY_HEAP.len() {
        return 0;
    }
    let [capacity, align] = [size, align].map(|it| it.max(HEADER).next_power_of_two());
    // SAFETY: the heap is mapped, nothing else borrows its books, and a free block is the allocator's.
    unsafe {
        let books = &mut *BOOKS;
        let free = &mut books.free[capacity.ilog2() as usize];
        if *free != 0 && free.is_multiple_of(align) {
            let block = std::mem::replace(free, *(*free as *const usize));
            return hand_out(block, capacity);
        }
        let block = (FIRST + books.used + HEADER).next_multiple_of(align);
        if block + capacity > LIBRARY_HEAP.end {
            return 0;
        }
        books.used = block + capacity - FIRST;
        hand_out(block, capacity)
    }
}

fn header(block: usize) -> *mut [usize; 2] {
    (block - HEADER) as *mut _
}

unsafe fn hand_out(block: usize, capacity: usize) -> usize {
    // SAFETY: the caller has taken room for the header too.
    unsafe { header(block).write([capacity, !(block ^ capacity)]) };
    block
}

/// The capacity of a block of this heap. It aborts the program unless one is live there.
unsafe fn capacity(block: usize) -> usize {
    // SAFETY: the header is aligned, and lies in the heap, which is mapped.
    let header =
        (block >= FIRST && block.is_multiple_of(HEADER)).then(|| unsafe { *header(block) });
    match header {
        Some([capacity, checksum]) if checksum == !(block ^ capacity) => capacity,
        _ => std::process::abort(),
    }
}

unsafe extern "C" fn malloc(size: usize) -> usize {
    // SAFETY: the contract is the same.
    unsafe { memalign(HEADER, size) }
}

unsafe extern "C" fn posix_memalign(block: *mut usize, align: usize, size: usize) -> i32 {
    // SAFETY: the caller passes a place for the address.
    unsafe {
        match memalign(align, size) {
            0 => return libc::ENOMEM,
            start => block.write(start),
        }
    }
    0
}

unsafe extern "C" fn calloc(count: usize, size: usize) -> usize {
    let size = count.saturating_mul(size);
    // SAFETY: the block has this size, and nobody else has it yet.
    unsafe {
        let block = malloc(size);
        if block != 0 {
            (block as *mut u8).write_bytes(0, size);
        }
        block
    }
}

// These three pass on any block that is not of this heap, such as one from `strdup`.

pub unsafe extern "C" fn malloc_usable_size(block: usize) -> usize {
    // SAFETY: the block is in the heap, or it is the caller's own call.
    unsafe {
        match contains(block) {
            true => capacity(block),
            false => libc::malloc_usable_size(block as _),
        }
    }
}

pub unsafe extern "C" fn realloc(old: usize, size: usize) -> usize {
    // SAFETY: it is the caller's own call, or the old block is live and shorter than the new one.
    unsafe {
        if old == 0 {
            return malloc(size);
        } else if !contains(old) {
            return libc::realloc(old as _, size) as usize;
        } else if size == 0 {
            free(old);
            return 0;
        } else if size <= capacity(old) {
            return old;
        }
        let new = malloc(size);
        if new != 0 {
            ptr::copy_nonoverlapping(old as *const u8, new as *mut u8, capacity(old));
            free(old);
        }
        new
    }
}

pub unsafe extern "C" fn free(block: usize) {
    // SAFETY: it is the caller's own call, or the block is live, and nothing else borrows the books.
    unsafe {
        if !contains(block) {
            return libc::free(block as _);
        }
        let free = &mut (*BOOKS).free[capacity(block).ilog2() as usize];
        header(block).write([0; 2]);
        // libc too leaves nothing of the first two words for a use after free to find.
        *(block as *mut [usize; 2]) = [std::mem::replace(free, block), !block];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_keep_their_bytes_until_they_are_freed_and_are_then_used_again() {
        reserve().unwrap();
        let (mut random, mut blocks) = (fastrand::Rng::with_seed(1), Vec::new());
        // SAFETY: no other test uses this heap, and each block is used within its size while it is live.
        unsafe {
            let bytes = |block: usize, size| std::slice::from_raw_parts_mut(block as *mut u8, size);
            for mark in (1..=u8::MAX).cycle().take(2_000) {
                let (size, align) = (random.usize(1..5_000), 1 << random.u32(..8));
                let block = match (blocks.len() >= 20).then(|| blocks.remove(0)) {
                    Some((old, old_size, old_mark)) => {
                        assert!(bytes(old, old_size).iter().all(|&it| it == old_mark));
                        let new = realloc(old, size);
                        assert!((bytes(new, size.min(old_size)).iter()).all(|&it| it == old_mark));
                        free(new);
                        let zeroed = calloc(size, 1);
                        assert!(bytes(zeroed, size).iter().all(|&it| it == 0));
                        zeroed
                    }
                    None => Some(memalign(align, size))
                        .filter(|it| it % align == 0)
                        .unwrap(),
                };
                bytes(block, size).fill(mark);
                blocks.push((block, size, mark));
            }
            assert!(in_use().len() < 1 << 20);
            assert_eq!([malloc(usize::MAX), calloc(1 << 40, 1 << 40)], [0, 0]);
        }
    }
}
