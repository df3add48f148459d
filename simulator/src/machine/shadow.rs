//! What is known about each part of the program's memory: whether it is freed, and the last
//! accesses to it.
//!
//! Both tables are found by arithmetic on the address. The accesses are never cleared between
//! executions, since those of an earlier execution happen before all of a later one.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use graintrace_engine::TaskId;
use graintrace_engine::memory::{Access, Checked, Memory};

use super::arch::matching_halves;
use super::image::IMAGE;
use super::layout::{self, BASE, FREED, SHADOW, SPAN, STACKS, STATICS};

pub const WORD: usize = 8;
/// Memory is marked as freed in steps of this size.
const GRANULE: usize = 16;
/// What a granule is marked with, unless that is 0.
const FREED_MARK: u8 = 1;
const WATCHED_MARK: u8 = 2;
/// In a word's first cell: its accesses are too many for the cells, and are in a list.
const IN_LIST: Access = Access::LAST;
const LONGEST_LIST: usize = 32;

/// Copies of `IMAGE.statics`, which each access would otherwise have to initialise.
static STATICS_START: AtomicUsize = AtomicUsize::new(0);
static STATICS_SIZE: AtomicUsize = AtomicUsize::new(0);

/// An address that has shadow memory, as its distance from the start of the tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Offset(usize);

impl Offset {
    /// `None` for constants, and for memory that belongs to libc or the kernel.
    #[inline(always)]
    pub fn of(address: usize) -> Option<Self> {
        let offset = address.wrapping_sub(BASE);
        if offset < SPAN {
            return Some(Self(offset));
        }
        std::hint::cold_path();
        let offset = address.wrapping_sub(STATICS_START.load(Relaxed));
        (offset < STATICS_SIZE.load(Relaxed)).then(|| Self(SPAN + offset))
    }

    #[inline(always)]
    pub fn is_freed(self) -> bool {
        // SAFETY: the table has a byte for each offset.
        unsafe { *self.mark() == FREED_MARK }
    }

    /// Whether it is freed or [watched](watch).
    #[inline(always)]
    pub fn is_marked(self) -> bool {
        // SAFETY: the table has a byte for each offset.
        unsafe { *self.mark() != 0 }
    }

    #[inline(always)]
    fn mark(self) -> *mut u8 {
        (FREED.start + self.0 / GRANULE) as *mut u8
    }

    /// Notes `access` in the word here, if it is plain to see that there is no race. `first` is the
    /// stamp that the execution began with.
    #[inline(always)]
    pub fn renew(self, access: Access, first: Access) -> bool {
        // SAFETY: the table has cells for each offset, and nothing else borrows them.
        let cells = unsafe { &mut *self.cells() };
        renew_own(cells, access) || renew_shared(cells, access, first)
    }

    /// The same for so many bytes from here on, none of which may be marked. If it fails, it may have
    /// noted the access in some words.
    #[inline(never)]
    pub fn renew_all(self, size: usize, access: Access, first: Access) -> bool {
        let (mut at, end) = (self.0, self.0 + size);
        while at < end {
            let is_renewed = match mask(at, end - at) {
                _ if Self(at).is_marked() => false,
                // With a constant mask, most of the check falls away.
                u8::MAX => Self(at).renew(access.bytes(u8::MAX), first),
                mask => Self(at).renew(access.bytes(mask), first),
            };
            if !is_renewed {
                return false;
            }
            at = (at | (WORD - 1)) + 1;
        }
        true
    }

    #[inline(always)]
    pub fn is_on_stack(self) -> bool {
        self.0 < STACKS.end - BASE
    }

    /// Whether the word here still has an access of the task's, from any execution.
    #[inline(always)]
    pub fn was_used_by(self, task: TaskId) -> bool {
        (self.accesses()).any(|it| it != Access::NONE && it.task() == task)
    }

    /// Some of the last accesses to the word here.
    pub fn accesses(self) -> impl Iterator<Item = Access> {
        // SAFETY: as above.
        unsafe { *self.cells() }
            .into_iter()
            .filter(|&it| it != IN_LIST)
    }

    #[inline(always)]
    fn cells(self) -> *mut [Access; 4] {
        (SHADOW.start + self.0 / WORD * size_of::<[Access; 4]>()) as *mut _
    }
}

/// A bit for each cell that has the same `bits` as `access`. Which cell holds what depends on the
/// program's data, so a branch for each would often be mispredicted.
#[inline(always)]
fn like(cells: &[Access; 4], access: Access, bits: u32) -> u32 {
    matching_halves(cells.map(|it| it.0), access.0 as u32, bits)
}

/// Whether no other task has used the word than the one that makes `access`, as with most words.
#[inline(always)]
fn is_own(cells: &[Access; 4], access: Access) -> bool {
    like(cells, Access::NONE, u32::MAX) | like(cells, access, Access::TASK_BITS) == 0b1111
}

/// Notes `access` in such a word, if it has room.
#[inline(always)]
fn renew_own(cells: &mut [Access; 4], access: Access) -> bool {
    if !is_own(cells, access) {
        return false;
    } else if access.replaces_all() {
        *cells = [access, Access::NONE, Access::NONE, Access::NONE];
        return true;
    }
    // Single bytes are better merged than given a cell each.
    let room = like(cells, Access::NONE, u32::MAX) * u32::from(access.mask() == u8::MAX);
    let places = like(cells, access, Access::ALL_BUT_EPOCH) | room << cells.len();
    if places != 0 {
        cells[places.trailing_zeros() as usize % cells.len()] = access;
    }
    places != 0
}

#[inline(never)]
fn renew_shared(cells: &mut [Access; 4], access: Access, first: Access) -> bool {
    access.renew_in(cells, first) || access.is_in(cells)
}

/// The bytes of its word that an access of `size` bytes to `address` touches.
#[inline(always)]
pub fn mask(address: usize, size: usize) -> u8 {
    (((1_u32 << size.min(WORD)) - 1) << (address % WORD)) as u8
}

/// An access that is not ordered after an earlier one.
#[derive(Clone, Copy, Debug)]
pub struct Conflict {
    /// The first byte that both touch.
    pub address: usize,
    pub earlier: Access,
}

#[derive(Debug, Default)]
pub struct Shadow {
    lists: HashMap<*mut [Access; 4], Vec<Access>>,
    /// Whether an access was dropped, so that a race with it could be missed.
    has_lost_access: bool,
}

impl Shadow {
    pub fn new() -> Self {
        let start = IMAGE.statics.start / GRANULE * GRANULE;
        STATICS_START.store(start, Relaxed);
        STATICS_SIZE.store((IMAGE.statics.end - start).min(STATICS), Relaxed);
        Self::default()
    }

    /// Checks an access to `range` against the earlier ones, and adds it to them. `first` is the
    /// stamp that the execution began with.
    #[inline(always)]
    pub fn check(
        &mut self,
        memory: &Memory,
        range: Range<usize>,
        access: Access,
        first: Access,
    ) -> Result<(), Conflict> {
        if range.start % WORD + range.len() > WORD {
            return self.check_words(memory, range, access, first);
        }
        let access = access.bytes(mask(range.start, range.len()));
        match Offset::of(range.start) {
            Some(offset) if !range.is_empty() => {
                self.check_word(memory, (offset, range.start), access, first)
            }
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn check_words(
        &mut self,
        memory: &Memory,
        range: Range<usize>,
        access: Access,
        first: Access,
    ) -> Result<(), Conflict> {
        let Some(Range { start, end }) = offsets(range.clone()) else {
            return Ok(());
        };
        let mut at = start;
        while at < end {
            let (bytes, cells) = (mask(at, end - at), Offset(at).cells());
            let word = (Offset(at), range.start + (at - start));
            at = (at | (WORD - 1)) + 1;
            // SAFETY: the table has cells for each offset, and nothing borrows them.
            unsafe {
                let before = *cells;
                self.check_word(memory, word, access.bytes(bytes), first)?;
                let after = *cells;
                if bytes != u8::MAX || after[0] == IN_LIST {
                    continue;
                }
                // The words of one block mostly have the same past, and so the same future.
                let differences = |cells: [Access; 4]| {
                    (0..4).fold(0, |all, at| all | (cells[at].0 ^ before[at].0))
                };
                while at + WORD <= end && differences(*Offset(at).cells()) == 0 {
                    *Offset(at).cells() = after;
                    at += WORD;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn check_word(
        &mut self,
        memory: &Memory,
        (offset, address): (Offset, usize),
        access: Access,
        first: Access,
    ) -> Result<(), Conflict> {
        // SAFETY: the table has cells for each offset, and nothing else borrows them.
        let cells = unsafe { &mut *offset.cells() };
        match renew_own(cells, access) {
            true => Ok(()),
            false => self.check_shared(memory, cells, address, [access, first]),
        }
    }

    #[inline(never)]
    fn check_shared(
        &mut self,
        memory: &Memory,
        cells: &mut [Access; 4],
        address: usize,
        [access, first]: [Access; 2],
    ) -> Result<(), Conflict> {
        let checked = if access.renew_in(cells, first) {
            Checked::Ordered
        } else if cells[0] == IN_LIST {
            self.check_list(memory, cells, access)
        } else {
            memory.check(cells, access)
        };
        match checked {
            Checked::Ordered => {}
            Checked::Evicted(lost) => self.move_to_list(cells, lost),
            Checked::Race(earlier) => {
                let byte = (earlier.mask() & access.mask()).trailing_zeros() as usize;
                let address = address / WORD * WORD + byte;
                return Err(Conflict { address, earlier });
            }
        }
        Ok(())
    }

    #[cold]
    fn move_to_list(&mut self, cells: &mut [Access; 4], lost: Access) {
        self.lists.insert(cells, [&cells[..], &[lost]].concat());
        cells[0] = IN_LIST;
    }

    fn check_list(&mut self, memory: &Memory, cells: &mut [Access; 4], access: Access) -> Checked {
        let list = self.lists.entry(cells).or_default();
        match memory.check(list, access) {
            Checked::Ordered => {}
            Checked::Evicted(lost) if list.len() < LONGEST_LIST => list.push(lost),
            Checked::Evicted(_) => self.has_lost_access = true,
            race @ Checked::Race(_) => return race,
        }
        // The other cells remember the latest accesses for `Offset::renew`.
        cells[1 + access.task().index() % 3] = access;
        Checked::Ordered
    }

    /// Forgets the accesses to the words of `range`.
    pub fn forget(&mut self, range: Range<usize>) {
        if let Some(Range { start, end }) = offsets(range) {
            let [start, end] = [start, end.next_multiple_of(WORD)].map(|it| Offset(it).cells());
            // SAFETY: both ends lie in the table, and no borrow of a cell outlives its check.
            unsafe { layout::zero(start as usize..end as usize) };
        }
    }

    /// Whether an access was dropped in this execution, so that a race with it could be missed.
    pub fn has_lost_access(&self) -> bool {
        self.has_lost_access
    }

    /// Begins another execution. With `all`, even the accesses of earlier ones are forgotten.
    pub fn reset(&mut self, all: bool) {
        for (cells, _) in self.lists.drain() {
            // SAFETY: the key points into the table.
            unsafe { cells.write([Access::NONE; 4]) };
        }
        if all {
            // SAFETY: nothing borrows the table.
            unsafe { layout::renew(SHADOW) };
        }
        self.has_lost_access = false;
    }
}

/// The offsets of `range`, as far as the tables go. The program may have made its length up.
#[inline]
fn offsets(range: Range<usize>) -> Option<Range<usize>> {
    let Offset(start) = Offset::of(range.start)?;
    Some(start..start + range.len().min(SPAN + STATICS - start))
}

/// What is left of `range` without the words at its two ends that only the task of `access` has used.
///
/// Once a block is freed for good, its mark catches every later access. So there is no need to note the
/// free in such words, and most of a large buffer's shadow memory is then never written.
pub fn used_by_others(range: Range<usize>, access: Access) -> Range<usize> {
    let Some(offsets) = offsets(range.clone()) else {
        return range;
    };
    // SAFETY: the table has cells for each offset, and nothing borrows them.
    let is_shared = |&at: &usize| !is_own(unsafe { &*Offset(at * WORD).cells() }, access);
    let mut words = offsets.start / WORD..offsets.end.div_ceil(WORD);
    let Some(first) = words.find(is_shared) else {
        return range.start..range.start;
    };
    let last = words.rfind(is_shared).unwrap_or(first);
    let address =
        |word: usize| (word * WORD).clamp(offsets.start, offsets.end) - offsets.start + range.start;
    address(first)..address(last + 1)
}

/// Marks as freed the granules that lie wholly in `range`.
pub fn mark_freed(range: Range<usize>) {
    if let Some(Range { start, end }) = offsets(range) {
        let (first, end) = (start.div_ceil(GRANULE), end / GRANULE);
        // SAFETY: the table has a byte for each offset.
        unsafe { layout::fill_with_ones(FREED.start + first..FREED.start + end.max(first)) };
    }
}

/// Has every access near `address` be checked in full, until it is marked as freed or live. Returns
/// whether that is new.
pub fn watch(address: usize) -> bool {
    let offset = Offset::of(address).filter(|it| !it.is_marked());
    // SAFETY: the table has a byte for each offset.
    offset
        .map(|it| unsafe { *it.mark() = WATCHED_MARK })
        .is_some()
}

/// Whether the first or the last byte of `range` is freed or watched.
#[inline(always)]
pub fn is_any_marked(range: &Range<usize>) -> bool {
    let is_marked = |address| matches!(Offset::of(address), Some(it) if it.is_marked());
    is_marked(range.start) || is_marked(range.end.wrapping_sub(1))
}

/// Marks as live all granules that `range` touches.
pub fn mark_live(range: Range<usize>) {
    if let Some(Range { start, end }) = offsets(range) {
        let (first, end) = (start / GRANULE, end.div_ceil(GRANULE));
        // SAFETY: the table has a byte for each offset.
        unsafe { layout::zero(FREED.start + first..FREED.start + end) };
    }
}

/// Whether the first or the last byte of `range` is freed, and then that byte. Blocks are freed
/// whole, and an access stays within one.
#[inline(always)]
pub fn freed_byte(range: &Range<usize>) -> Option<usize> {
    let is_freed = |address| matches!(Offset::of(address), Some(it) if it.is_freed());
    let (first, last) = (range.start, range.end - 1);
    if is_freed(first) {
        return Some(first);
    }
    (first ^ last >= GRANULE && is_freed(last)).then_some(last)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An execution whose main task has spawned so many others.
    fn with_tasks(count: u32) -> Memory {
        let mut memory = Memory::default();
        (1..=count).for_each(|task| memory.spawn(TaskId::MAIN, TaskId(task)));
        memory
    }

    #[test]
    fn a_race_is_on_the_first_byte_that_both_touch() {
        let (_ranges, memory) = (layout::reserve_for_test(), with_tasks(2));
        let write = |shadow: &mut Shadow, task, range: Range<usize>| {
            let (access, range) = (
                memory.stamp(TaskId(task)).write(),
                BASE + range.start..BASE + range.end,
            );
            let checked = shadow.check(&memory, range, access, Access::NONE);
            checked.map_err(|it| (it.address - BASE, it.earlier.task()))
        };
        let mut shadow = Shadow::default();
        assert_eq!(write(&mut shadow, 1, 13..30), Ok(()));
        assert_eq!(write(&mut shadow, 2, 2..13), Ok(()));
        assert_eq!(write(&mut shadow, 2, 10..20), Err((13, TaskId(1))));
        shadow.forget(BASE + 8..BASE + 24);
        assert_eq!(write(&mut shadow, 2, 10..40), Err((24, TaskId(1))));
    }

    #[test]
    fn a_block_is_trimmed_to_the_words_that_others_have_used() {
        let (_ranges, memory) = (layout::reserve_for_test(), with_tasks(2));
        let left = |task| {
            let left = used_by_others(BASE..BASE + 45, memory.stamp(TaskId(task)));
            left.start - BASE..left.end - BASE
        };
        assert!(left(1).is_empty());
        for (task, at) in [(1, 9), (2, 17), (1, 26), (2, 44)] {
            let (read, byte) = (memory.stamp(TaskId(task)), BASE + at..BASE + at + 1);
            (Shadow::default().check(&memory, byte, read, Access::NONE)).unwrap();
        }
        assert_eq!([0, 1, 2].map(left), [8..45, 16..45, 8..32]);
    }

    #[test]
    fn more_readers_than_cells_are_all_kept() {
        let _ranges = layout::reserve_for_test();
        for unjoined in 1..=9 {
            let (mut memory, mut shadow) = (with_tasks(9), Shadow::default());
            let word = BASE + unjoined as usize * WORD..BASE + (unjoined as usize + 1) * WORD;
            for task in (1..=9).map(TaskId) {
                let read = memory.stamp(task);
                shadow
                    .check(&memory, word.clone(), read, Access::NONE)
                    .unwrap();
                if task != TaskId(unjoined) {
                    memory.join(TaskId::MAIN, task);
                }
            }
            let write = memory.stamp(TaskId::MAIN).write();
            let race = shadow
                .check(&memory, word, write, Access::NONE)
                .unwrap_err();
            assert_eq!(race.earlier.task(), TaskId(unjoined));
        }
    }

    #[test]
    fn only_granules_that_are_wholly_freed_are_marked() {
        let _ranges = layout::reserve_for_test();
        // The second is long enough for its marks to be mapped instead of written.
        for size in [64, 64 << 20] {
            let is_freed = |at| freed_byte(&(BASE + at..BASE + at + 1)).is_some();
            mark_freed(BASE + 8..BASE + size + 8);
            assert_eq!(
                [15, 16, size - 1, size].map(is_freed),
                [false, true, true, false]
            );
            mark_live(BASE + 17..BASE + size - 1);
            assert_eq!([16, size / 2, size - 1].map(is_freed), [false; 3]);
        }
        assert_eq!(offsets(BASE + 1..usize::MAX), Some(1..SPAN + STATICS));
    }
}
