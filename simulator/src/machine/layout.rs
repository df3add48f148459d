//! Where the program's memory lies.
//!
//! Every address is fixed, because programs hash addresses and a replay must see the same ones.
//! Each thread has a slot, which holds its stack and its own part of the heap, so its addresses do
//! not depend on how it interleaves with others. The ranges are only reserved: a page costs
//! nothing until it is touched.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::sync::LazyLock;

pub const PAGE: usize = 4096;
pub const MIB: usize = 1 << 20;
const GIB: usize = 1 << 30;

/// To fill this much takes longer than to map it anew.
const WORTH_MAPPING: usize = MIB / 4;

/// Programs keep tags in the other bits of a pointer.
pub const ADDRESS_BITS: usize = (1 << 48) - 1;

/// The most threads that there can be at one time.
pub const SLOTS: usize = 1 << 14;
/// The room for one stack, and for one thread's part of the heap.
pub const SLOT_SIZE: usize = 32 * MIB;

pub const BASE: usize = 0x1000_0000_0000;
pub const STACKS: Range<usize> = BASE..BASE + SLOTS * SLOT_SIZE;
pub const ARENAS: Range<usize> = STACKS.end..STACKS.end + SLOTS * SLOT_SIZE;
/// Blocks that are too large for a thread's own arena.
pub const LARGE_BLOCKS: Range<usize> = ARENAS.end..ARENAS.end + 256 * GIB;
/// What the program maps for itself.
pub const MAPPINGS: Range<usize> = LARGE_BLOCKS.end..LARGE_BLOCKS.end + 512 * GIB;
/// How many bytes from `BASE` on are the program's.
pub const SPAN: usize = MAPPINGS.end - BASE;
/// The most bytes of statics that get shadow memory.
pub const STATICS: usize = 256 * GIB;

/// Four bytes for each byte of the program's.
pub const SHADOW: Range<usize> = 0x2000_0000_0000..0x2000_0000_0000 + (SPAN + STATICS) * 4;
/// One byte for each 16 of the program's.
pub const FREED: Range<usize> = 0x3000_0000_0000..0x3000_0000_0000 + (SPAN + STATICS) / 16;

/// See [`library_heap`](super::library_heap). It has no shadow memory, and is reserved only if it is used.
pub const LIBRARY_HEAP: Range<usize> = 0x3800_0000_0000..0x3800_0000_0000 + 64 * GIB;

/// See [`allocator`](super::allocator).
pub const OWN_HEAP: Range<usize> = 0x3c00_0000_0000..0x3c00_0000_0000 + 64 * GIB;

/// A thread's place among the stacks and arenas. The process's first thread has slot 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Slot(pub usize);

impl Slot {
    pub const FIRST: Self = Self(0);

    /// Slots lie a power of two apart, and would otherwise all fall into the same cache sets.
    pub const fn stagger(self) -> usize {
        self.0 % 16 * (PAGE + 256)
    }
}

/// Reserves the ranges that every program needs.
pub fn reserve() -> io::Result<()> {
    ([BASE..BASE + SPAN, SHADOW, FREED].into_iter()).try_for_each(reserve_range)
}

pub fn reserve_range(range: Range<usize>) -> io::Result<()> {
    // SAFETY: `MAP_FIXED_NOREPLACE` fails rather than touch memory that is in use.
    unsafe { map(range, libc::MAP_FIXED_NOREPLACE) }
}

/// Makes whole pages of a reserved range zero, writable and free of cost again.
///
/// # Safety
///
/// Nothing of the simulator's may point into them.
pub unsafe fn renew(range: Range<usize>) {
    if !range.is_empty() {
        // SAFETY: the caller gives the pages up.
        unsafe { map(range, libc::MAP_FIXED) }.expect("a reserved range can be mapped again");
    }
}

/// Fills part of a reserved range with zeros, and gives whole pages of a long one back.
///
/// # Safety
///
/// The range must be writable, and no reference may point into it.
pub unsafe fn zero(range: Range<usize>) {
    // SAFETY: both parts lie within the range.
    unsafe {
        if range.len() < WORTH_MAPPING {
            (range.start as *mut u8).write_bytes(0, range.len());
        } else {
            let pages = range.start.next_multiple_of(PAGE)..range.end / PAGE * PAGE;
            zero(range.start..pages.start);
            zero(pages.end..range.end);
            renew(pages);
        }
    }
}

/// Fills part of a reserved range with ones. Whole pages of a long one cost nothing until they are
/// touched, since they are mapped from a file of ones.
///
/// # Safety
///
/// As for [`zero`].
pub unsafe fn fill_with_ones(range: Range<usize>) {
    const SIZE: usize = 4 * MIB;
    static ONES: LazyLock<Option<File>> = LazyLock::new(|| {
        let mut file = memory_file(c"ones").ok()?;
        file.write_all(&vec![1; SIZE]).ok().map(|()| file)
    });
    // SAFETY: each part that it is given lies within the range.
    let write = |part: Range<usize>| unsafe { (part.start as *mut u8).write_bytes(1, part.len()) };
    let Some(ones) = (range.len() >= WORTH_MAPPING)
        .then(|| ONES.as_ref())
        .flatten()
    else {
        return write(range);
    };
    let pages = range.start.next_multiple_of(PAGE)..range.end / PAGE * PAGE;
    write(range.start..pages.start);
    write(pages.end..range.end);
    for start in pages.clone().step_by(SIZE) {
        let part = start..pages.end.min(start + SIZE);
        // SAFETY: the caller gives up what was there.
        unsafe { map_file(part, ones) }.expect("a reserved range can be mapped again");
    }
}

/// A new, empty file that is kept in memory.
pub fn memory_file(name: &CStr) -> io::Result<File> {
    // SAFETY: the name ends in a zero, and the new descriptor has no other owner.
    unsafe {
        match libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}

/// Makes whole pages a private, writable copy of the beginning of `file`.
///
/// # Safety
///
/// No reference may point into them.
pub unsafe fn map_file(pages: Range<usize>, file: &File) -> io::Result<()> {
    let (start, access) = (pages.start as *mut _, libc::PROT_READ | libc::PROT_WRITE);
    let flags = libc::MAP_PRIVATE | libc::MAP_FIXED | libc::MAP_NORESERVE;
    // SAFETY: the caller vouches for what the mapping replaces.
    match unsafe { libc::mmap(start, pages.len(), access, flags, file.as_raw_fd(), 0) } == start {
        true => Ok(()),
        false => Err(io::Error::last_os_error()),
    }
}

unsafe fn map(range: Range<usize>, placement: i32) -> io::Result<()> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | placement;
    let (start, access) = (range.start as *mut _, libc::PROT_READ | libc::PROT_WRITE);
    // SAFETY: the caller vouches for what the mapping replaces.
    unsafe {
        if libc::mmap(start, range.len(), access, flags, -1, 0) != start {
            return Err(io::Error::last_os_error());
        }
        // The ranges are sparse: huge pages would multiply their cost, and a core dump never end.
        libc::madvise(start, range.len(), libc::MADV_NOHUGEPAGE);
        libc::madvise(start, range.len(), libc::MADV_DONTDUMP);
    }
    Ok(())
}

/// Gives one test at a time the ranges, all zero.
#[cfg(test)]
pub fn reserve_for_test() -> std::sync::MutexGuard<'static, bool> {
    static IS_RESERVED: std::sync::Mutex<bool> = std::sync::Mutex::new(false);
    let mut is_reserved = IS_RESERVED.lock().unwrap_or_else(|it| it.into_inner());
    if !std::mem::replace(&mut *is_reserved, true) {
        reserve().unwrap();
    }
    // SAFETY: the test that had them before has ended.
    _ = [BASE..BASE + SPAN, SHADOW, FREED].map(|range| unsafe { renew(range) });
    is_reserved
}
