//! Which of the program's pages can be touched, which have been, and a way into those that cannot.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use super::arch::{can_read, can_write};
use super::heap::Heap;
use super::layout::{MIB, PAGE};

/// Changes the process's own code, or other memory that may be read-only. This way in, which debuggers
/// use, writes to a private copy of the page.
///
/// # Safety
///
/// Whatever uses the bytes at `address` must be sound with the new ones, and there must be one thread.
pub unsafe fn patch(address: usize, bytes: &[u8]) -> io::Result<()> {
    let memory = File::options().write(true).open("/proc/self/mem")?;
    memory.write_all_at(bytes, address as u64)
}

/// What is to be done with some memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Read,
    Write,
}

/// How many of the `size` bytes from `start` on can be used before the first that cannot.
pub fn usable(start: usize, size: usize, purpose: Use) -> usize {
    let end = start.saturating_add(size);
    if Heap::contains(start) && Heap::contains(end) {
        return size;
    }
    let probe = match purpose {
        Use::Read => can_read,
        Use::Write => can_write,
    };
    let mut at = start;
    while at < end && probe(at) {
        at = (at | (PAGE - 1)) + 1;
    }
    at.min(end) - start
}

/// Shows `look` the bytes of `range`, up to the first that cannot be read. They are the program's,
/// which cannot run meanwhile, since the simulator has the only thread.
pub fn inspect<R>(range: Range<usize>, look: impl FnOnce(&[u8]) -> R) -> R {
    look(match usable(range.start, range.len(), Use::Read) {
        0 => &[],
        // SAFETY: so many bytes have just been found to be readable, and nothing changes them
        // before `look` returns.
        length => unsafe { std::slice::from_raw_parts(range.start as *const u8, length) },
    })
}

/// The readable parts of `range` that may hold something, page by page. Programs reserve far more
/// than they touch, and to read the rest would take minutes.
pub fn touched(range: Range<usize>) -> Vec<Range<usize>> {
    /// In an entry of `pagemap`: the page is in memory, or swapped out.
    const IN_USE: u64 = 3 << 62;
    const PAGES_A_READ: usize = 1 << 14;
    let map = (range.len() > 4 * MIB).then(|| File::open("/proc/self/pagemap").ok());
    let (pages, mut parts) = (range.start / PAGE..range.end.div_ceil(PAGE), Vec::new());
    for first in pages.clone().step_by(PAGES_A_READ) {
        let mut entries = vec![[0xff; 8]; PAGES_A_READ.min(pages.end - first)];
        if let Some(Some(map)) = &map {
            // If it cannot be read, every page counts.
            _ = map.read_exact_at(entries.as_flattened_mut(), first as u64 * 8);
        }
        let in_use = (first..).zip(entries);
        let in_use = in_use.filter(|&(_, entry)| u64::from_ne_bytes(entry) & IN_USE != 0);
        let clipped = |(page, _): (usize, _)| {
            (page * PAGE).max(range.start)..((page + 1) * PAGE).min(range.end)
        };
        parts.extend(in_use.map(clipped).filter(|part| can_read(part.start)));
    }
    parts
}
