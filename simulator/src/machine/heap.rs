//! The program's heap: a bump allocator for each thread, which a rollback empties.
//!
//! A freed block is held back, so that a later use of it can be caught. When blocks are reused on
//! purpose, a thread gets only those that it freed itself, which needs no ordering between threads.
//! Once too much is held back, freed blocks go to any thread.

use std::ops::Range;

use foldhash::HashMap;

use super::layout::{self, ARENAS, LARGE_BLOCKS, MIB, SLOT_SIZE, Slot};

/// Each block follows a header of its size and a checksum.
const HEADER: usize = 16;
const LARGE: usize = MIB;
/// A real allocator would refuse more, for want of memory.
const LARGEST: usize = 64 << 30;
const MOST_HELD_BACK: usize = 64 * MIB;

#[derive(Clone, Debug)]
struct Arena {
    range: Range<usize>,
    top: usize,
    /// No execution has used the memory from here on, so it is zero.
    clean_from: usize,
}

impl Arena {
    fn new(range: Range<usize>) -> Self {
        Self {
            top: range.start,
            clean_from: range.start,
            range,
        }
    }

    fn take(&mut self, capacity: usize, align: usize) -> Option<Block> {
        let start = (self.top + HEADER).checked_next_multiple_of(align)?;
        self.top = start
            .checked_add(capacity)
            .filter(|&end| end <= self.range.end)?;
        let origin = if start >= self.clean_from {
            Origin::Zero
        } else {
            Origin::New
        };
        self.clean_from = self.clean_from.max(self.top);
        Some(Block { start, origin })
    }
}

/// A block that was just allocated.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: usize,
    pub origin: Origin,
}

/// What a block was before it was allocated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Never used, and so all zero.
    Zero,
    /// Not used in this execution.
    New,
    /// Freed by the same thread.
    Own,
    /// Freed by any thread.
    Shared,
}

#[derive(Debug)]
pub struct Heap {
    /// By slot.
    arenas: Vec<Arena>,
    /// How many arenas this execution has used.
    used: usize,
    large: Arena,
    /// The tops of the first arena and of the large blocks at the snapshot.
    kept: [usize; 2],
    /// By the thread that may have them, or `None` for any, and by capacity.
    free: HashMap<(Option<Slot>, usize), Vec<usize>>,
    held_back: usize,
    reuses: bool,
}

impl Heap {
    /// It reuses blocks until the first rollback, which keeps the snapshot small.
    pub fn new() -> Self {
        let mut heap = Self {
            arenas: Vec::new(),
            used: 0,
            large: Arena::new(LARGE_BLOCKS),
            kept: [0; 2],
            free: HashMap::default(),
            held_back: 0,
            reuses: true,
        };
        heap.open_arenas(Slot::FIRST);
        heap
    }

    pub fn contains(address: usize) -> bool {
        (ARENAS.start..LARGE_BLOCKS.end).contains(&address)
    }

    pub fn allocate(&mut self, slot: Slot, size: usize, align: usize) -> Option<Block> {
        if size > LARGEST {
            return None;
        }
        let (capacity, align) = (capacity(size), align.max(HEADER));
        if slot.0 >= self.used {
            self.open_arenas(slot);
        }
        let block = self
            .reuse(slot, capacity, align)
            .or_else(|| (capacity < LARGE).then(|| self.arenas[slot.0].take(capacity, align))?)
            .or_else(|| self.large.take(capacity, align))?;
        // SAFETY: the header's room was taken with the block.
        unsafe { header(block.start).write([size, checksum(block.start, size)]) };
        Some(block)
    }

    /// The size of the block at `start`, live or freed, if a block begins there.
    pub fn size(start: usize) -> Option<usize> {
        if !Self::contains(start.wrapping_sub(HEADER)) || !start.is_multiple_of(HEADER) {
            return None;
        }
        // SAFETY: the whole heap is mapped.
        let [size, sum] = unsafe { header(start).read() };
        (sum == checksum(start, size)).then_some(size)
    }

    /// Fills part of the heap with zeros.
    pub fn zero(range: Range<usize>) {
        assert!(Self::holds(range.start, range.len()));
        // SAFETY: the whole heap is mapped, and the simulator keeps no reference into it.
        unsafe { layout::zero(range) };
    }

    /// Copies bytes within the heap.
    pub fn copy(from: usize, to: usize, size: usize) {
        assert!(Self::holds(from, size) && Self::holds(to, size));
        // SAFETY: as in `zero`.
        unsafe { std::ptr::copy(from as *const u8, to as *mut u8, size) };
    }

    fn holds(start: usize, size: usize) -> bool {
        (ARENAS.start..=LARGE_BLOCKS.end).contains(&start) && size <= LARGE_BLOCKS.end - start
    }

    /// Whether these bytes are a block that, if it is freed now, nobody gets again in this execution.
    pub fn holds_back(&self, start: usize, size: usize) -> bool {
        !self.reuses && self.held_back <= MOST_HELD_BACK && Self::size(start) == Some(size)
    }

    /// Takes a live block back. Returns whether another thread may get it.
    pub fn free(&mut self, slot: Slot, start: usize, size: usize) -> bool {
        let is_shared = self.held_back > MOST_HELD_BACK;
        if self.reuses || is_shared {
            let owner = (!is_shared).then_some(slot);
            self.free
                .entry((owner, capacity(size)))
                .or_default()
                .push(start);
        }
        self.held_back += capacity(size) + HEADER;
        is_shared
    }

    /// Keeps all that has been allocated across rollbacks, and returns where it lies.
    pub fn keep(&mut self) -> [Range<usize>; 2] {
        self.kept = [self.arenas[0].top, self.large.top];
        self.kept()
    }

    pub fn kept(&self) -> [Range<usize>; 2] {
        [
            self.arenas[0].range.start..self.kept[0],
            self.large.range.start..self.kept[1],
        ]
    }

    /// The ranges that blocks of this execution lie in.
    pub fn in_use(&self) -> impl Iterator<Item = Range<usize>> {
        let arenas = self.arenas[..self.used].iter().chain([&self.large]);
        arenas.map(|arena| arena.range.start..arena.top)
    }

    /// Forgets every block but those that are kept.
    pub fn roll_back(&mut self) {
        for arena in &mut self.arenas[1..self.used] {
            arena.top = arena.range.start;
        }
        [self.arenas[0].top, self.large.top] = self.kept;
        if self.large.clean_from - self.large.top > MOST_HELD_BACK {
            // SAFETY: the blocks there are gone.
            unsafe { layout::zero(self.large.top..self.large.clean_from) };
            self.large.clean_from = self.large.top;
        }
        self.free.values_mut().for_each(Vec::clear);
        (self.used, self.held_back, self.reuses) = (1, 0, false);
    }

    /// From now until the rollback, a thread gets back the blocks that it frees.
    pub fn begin_reuse(&mut self) {
        self.reuses = true;
    }

    fn reuse(&mut self, slot: Slot, capacity: usize, align: usize) -> Option<Block> {
        let mut take = |allowed: bool, owner, origin| {
            let list = allowed.then(|| self.free.get_mut(&(owner, capacity)))??;
            let start = list.pop_if(|start| start.is_multiple_of(align))?;
            Some(Block { start, origin })
        };
        if let Some(block) = take(self.reuses, Some(slot), Origin::Own) {
            if self.held_back <= MOST_HELD_BACK {
                self.held_back -= capacity + HEADER;
            }
            return Some(block);
        }
        take(self.held_back > MOST_HELD_BACK, None, Origin::Shared)
    }

    #[cold]
    fn open_arenas(&mut self, last: Slot) {
        for slot in (self.arenas.len()..=last.0).map(Slot) {
            let start = ARENAS.start + slot.0 * SLOT_SIZE;
            self.arenas
                .push(Arena::new(start + slot.stagger()..start + SLOT_SIZE));
        }
        self.used = last.0 + 1;
    }
}

/// Rounds up to one of few sizes, so that a freed block soon fits again.
pub fn capacity(size: usize) -> usize {
    let step = (size.next_power_of_two() / 8).max(HEADER);
    (size.max(1) + step - 1) & !(step - 1)
}

fn header(start: usize) -> *mut [usize; 2] {
    (start - HEADER) as *mut _
}

fn checksum(start: usize, size: usize) -> usize {
    !(start ^ size.rotate_left(32))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A heap as the first execution finds it.
    fn rolled_back() -> Heap {
        let mut heap = Heap::new();
        heap.keep();
        heap.roll_back();
        heap
    }

    #[test]
    fn blocks_are_aligned_apart_and_known_by_their_start() {
        let (_ranges, mut heap) = (layout::reserve_for_test(), rolled_back());
        let (mut random, mut blocks) = (fastrand::Rng::with_seed(1), Vec::new());
        for _ in 0..300 {
            let most = 1 << random.u32(..23);
            let (size, align) = (random.usize(..most), 1 << random.u32(..14));
            let start = heap
                .allocate(Slot(random.usize(..3)), size, align)
                .unwrap()
                .start;
            assert!(start.is_multiple_of(align) && Heap::size(start + HEADER).is_none());
            blocks.push((start, size));
        }
        blocks.sort_unstable();
        assert!(blocks.is_sorted_by(|a, b| a.0 + capacity(a.1) + HEADER <= b.0));
        assert!(
            blocks
                .iter()
                .all(|&(start, size)| Heap::size(start) == Some(size))
        );
        assert!(heap.allocate(Slot(0), usize::MAX, 1).is_none());
        assert!(heap.allocate(Slot(0), 1, 1 << 63).is_none());
    }

    #[test]
    fn a_freed_block_is_held_back_or_goes_to_the_thread_that_freed_it() {
        let (_ranges, mut heap) = (layout::reserve_for_test(), rolled_back());
        let held_back = heap.allocate(Slot(1), 24, 1).unwrap().start;
        heap.free(Slot(1), held_back, 24);
        heap.begin_reuse();
        let reused = heap.allocate(Slot(1), 24, 1).unwrap().start;
        assert_ne!(reused, held_back);
        heap.free(Slot(2), reused, 24);
        assert_ne!(heap.allocate(Slot(1), 24, 1).unwrap().start, reused);
        let block = heap.allocate(Slot(2), 20, 1).unwrap();
        assert_eq!((block.start, block.origin), (reused, Origin::Own));
    }

    #[test]
    fn each_execution_gets_the_same_addresses_after_those_that_are_kept() {
        let (_ranges, mut heap) = (layout::reserve_for_test(), Heap::new());
        let kept = heap.allocate(Slot(0), 8, 1).unwrap().start;
        heap.keep();
        let [first, second] = [(); 2].map(|()| {
            heap.roll_back();
            heap.allocate(Slot(0), 8, 1).unwrap()
        });
        assert!(kept < first.start && first.start == second.start);
        assert_eq!([first.origin, second.origin], [Origin::Zero, Origin::New]);
    }
}
