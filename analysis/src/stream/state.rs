//! One way to have cut the run so far, reduced to what it forbids from here on.
//!
//! A state has a byte, called a cell, for each thread, variable, lock, open section and
//! message. Every bit but [`INTACT`] forbids something, so one state dominates another when its
//! cells forbid no more. The cell of a variable describes its current block:
//!
//! | value  | bits                                 | the block is                                 |
//! |--------|--------------------------------------|----------------------------------------------|
//! | clear  |                                      | early, as are all before it                  |
//! | split  | `NO_EARLY_WRITE`                     | early and late                               |
//! | late   | `NO_EARLY_READ` and `INTACT`         | late, and later blocks may overtake it       |
//! | passed | `NO_LATE_READ`                       | early, and has overtaken a late one          |
//! | sealed | `NO_EARLY_READ` and `NO_EARLY_WRITE` | late, after a block that cannot be overtaken |
//!
//! A section is a block too, but what it forbids to later acquires is kept in its lock's cell.

use std::mem::replace;

use crate::{Level, Mode};

/// An index into a state's bytes.
pub(super) type Cell = usize;

const NO_EARLY_READ: u8 = 1 << 0;
const NO_LATE_READ: u8 = 1 << 1;
const NO_EARLY_WRITE: u8 = 1 << 2;
/// A further late read leaves the block free to be overtaken.
const INTACT: u8 = 1 << 3;
/// Of a section: a refusal inside it was late.
const NO_EARLY_RELEASE: u8 = NO_EARLY_WRITE;

/// Of a thread, a message or a pinned object: it has had a late event.
const HAS_LATE: u8 = 1 << 4;
/// Of a thread: it has had a late event or a late fork.
const MUST_BE_LATE: u8 = 1 << 5;

/// Of a lock: a section in this mode has a late event.
const fn late_section(mode: Mode) -> u8 {
    1 << (4 + mode as u8)
}

/// Of a lock: such a section cannot be overtaken.
const fn sealed_section(mode: Mode) -> u8 {
    late_section(mode) << 2
}

/// The bit of every mode that excludes `mode`.
fn excluding(mode: Mode, bit: fn(Mode) -> u8) -> u8 {
    match mode {
        Mode::Exclusive => bit(Mode::Exclusive) | bit(Mode::Shared),
        Mode::Shared => bit(Mode::Exclusive),
    }
}

const fn in_every_cell(bits: u8) -> u64 {
    u64::from_le_bytes([bits; 8])
}

/// A bit for each thing that eight cells forbid.
#[inline]
fn forbids(word: &[u8; 8]) -> u64 {
    u64::from_le_bytes(*word) ^ in_every_cell(INTACT)
}

/// Whether a cell with this value can be left out of a state until an event touches it. The end
/// of a stretch changes some values, and [`State::is_settled`] must see every passed block.
pub(super) fn is_at_rest(value: u8, level: Level) -> bool {
    value & NO_LATE_READ == 0 && (level != Level::Grain || value & INTACT == 0)
}

/// Which ends of the query an event belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ends(u8);

impl Ends {
    pub(super) const NEITHER: Self = Self(0);

    pub(super) fn new(first: bool, second: bool) -> Self {
        Self(u8::from(first) | u8::from(second) << 1)
    }

    fn opposite(self) -> u8 {
        (self.0 & 1) << 1 | self.0 >> 1
    }
}

/// An early event of one end has come after a late event of the other. It includes both ends'
/// bits, so that more progress is always a superset.
const REVERSED: u8 = 0b111;

#[derive(Clone, Copy)]
pub(super) struct Section {
    pub(super) lock: Cell,
    pub(super) own: Cell,
    pub(super) mode: Mode,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Local,
    Access {
        cell: Cell,
        reads: bool,
        writes: bool,
    },
    Acquire(Section),
    Refusal(Section),
    Release(Section),
    Fork(Cell),
    /// A join or a `recv`.
    Follow(Cell),
    /// A `send`.
    Precede(Cell),
    /// Any operation on a pinned object.
    Chain(Cell),
}

/// An event, in terms of cells.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) thread: Cell,
    pub(super) action: Action,
    pub(super) ends: Ends,
}

#[derive(Clone, Default)]
pub(super) struct State {
    words: Vec<[u8; 8]>,
    /// The ends that have had a late event, or [`REVERSED`].
    progress: u8,
    /// The side of the latest event.
    is_in_late_stretch: bool,
    /// Whether it has changed since it was last compared with the others.
    pub(super) changed: bool,
}

impl State {
    #[inline]
    pub(super) fn get(&self, cell: Cell) -> u8 {
        self.words.as_flattened()[cell]
    }

    #[inline]
    pub(super) fn set(&mut self, cell: Cell, value: u8) {
        let byte = &mut self.words.as_flattened_mut()[cell];
        self.changed |= *byte != value;
        *byte = value;
    }

    fn has(&self, cell: Cell, bits: u8) -> bool {
        self.get(cell) & bits != 0
    }

    fn add(&mut self, cell: Cell, bits: u8) {
        self.set(cell, self.get(cell) | bits);
    }

    fn any_has(&self, bits: u8) -> bool {
        (self.words.iter()).any(|&word| u64::from_le_bytes(word) & in_every_cell(bits) != 0)
    }

    /// Adds `cell`, which is the next unused one.
    pub(super) fn append(&mut self, cell: Cell, value: u8) {
        self.words.resize(cell / 8 + 1, [0; 8]);
        self.words.as_flattened_mut()[cell] = value;
    }

    /// Keeps only these cells, renumbered from 0.
    pub(super) fn keep_cells(&mut self, cells: &[Cell]) {
        let mut words = vec![[0; 8]; cells.len().div_ceil(8)];
        for (byte, &cell) in words.as_flattened_mut().iter_mut().zip(cells) {
            *byte = self.get(cell);
        }
        self.words = words;
    }

    /// Makes the forks of one thread count for another.
    pub(super) fn inherit_forks(&mut self, from: Cell, to: Cell) {
        self.add(to, self.get(from) & MUST_BE_LATE);
    }

    pub(super) fn has_late_end(&self) -> bool {
        self.progress != 0
    }

    pub(super) fn is_reversed(&self) -> bool {
        self.progress == REVERSED
    }

    /// Whether it is accepted whatever follows, since all that follows can be late.
    pub(super) fn is_settled(&self) -> bool {
        self.is_reversed() && !self.any_has(NO_LATE_READ)
    }

    /// Whether an open section can have its release at the very end.
    pub(super) fn can_end_late(&self, section: Cell) -> bool {
        !self.has(section, NO_LATE_READ)
    }

    /// Whether every continuation that `other` accepts is accepted here too.
    #[inline]
    pub(super) fn dominates(&self, other: &Self) -> bool {
        other.progress & !self.progress == 0
            && (self.words.iter().zip(&other.words)).all(|(a, b)| forbids(a) & !forbids(b) == 0)
    }

    /// Comes to forbid only what both do, if they have made the same progress. It then dominates
    /// both, and may stand for no real cut.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        if self.progress != other.progress {
            return false;
        }
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word = ((forbids(word) & forbids(other)) ^ in_every_cell(INTACT)).to_le_bytes();
        }
        self.changed = true;
        true
    }

    /// Lowest for the states that are likeliest to be accepted: those that forbid least.
    pub(super) fn burden(&self) -> u32 {
        let bits = |&word| (u64::from_le_bytes(word) & !in_every_cell(INTACT)).count_ones();
        self.words.iter().map(bits).sum()
    }

    #[inline]
    pub(super) fn allows_early(&self, step: &Step) -> bool {
        let is_forbidden = match step.action {
            Action::Access {
                cell,
                reads,
                writes,
            } => reads && self.has(cell, NO_EARLY_READ) || writes && self.has(cell, NO_EARLY_WRITE),
            Action::Acquire(section) => {
                self.has(section.lock, excluding(section.mode, sealed_section))
            }
            Action::Refusal(section) => self.has(section.own, NO_EARLY_READ),
            Action::Release(section) => self.has(section.own, NO_EARLY_READ | NO_EARLY_RELEASE),
            Action::Follow(cell) | Action::Chain(cell) => self.has(cell, HAS_LATE),
            Action::Local | Action::Fork(_) | Action::Precede(_) => false,
        };
        !is_forbidden && !self.has(step.thread, MUST_BE_LATE)
    }

    #[inline]
    pub(super) fn allows_late(&self, step: &Step) -> bool {
        match step.action {
            Action::Access { cell, reads, .. } => !(reads && self.has(cell, NO_LATE_READ)),
            Action::Refusal(section) | Action::Release(section) => self.can_end_late(section.own),
            _ => true,
        }
    }

    /// Whether being late could be better than being early, where both are allowed.
    #[inline]
    pub(super) fn gains_by_late(&self, step: &Step, level: Level) -> bool {
        let starts_block = matches!(
            step.action,
            Action::Access { writes: true, .. } | Action::Acquire(_)
        );
        step.ends.0 & !self.progress != 0
            || level != Level::Trace && starts_block
            || level == Level::Grain && self.is_in_late_stretch && self.any_has(INTACT)
    }

    #[inline]
    pub(super) fn take_early(&mut self, step: &Step, level: Level) {
        if level == Level::Grain && replace(&mut self.is_in_late_stretch, false) {
            self.end_stretch(|word| word & !in_every_cell(INTACT));
        }
        if self.progress & step.ends.opposite() != 0 {
            self.advance(REVERSED);
        }
        match step.action {
            Action::Access {
                cell, writes: true, ..
            } => {
                // Only a merged state has `INTACT` alone, and there it stands for clear too.
                let passes = self.has(cell, !INTACT);
                self.set(cell, if passes { NO_LATE_READ } else { 0 });
            }
            Action::Acquire(section)
                if self.has(section.lock, excluding(section.mode, late_section)) =>
            {
                self.set(section.own, NO_LATE_READ);
            }
            Action::Release(section) => self.set(section.own, 0),
            _ => {}
        }
    }

    #[inline]
    pub(super) fn take_late(&mut self, step: &Step, level: Level) {
        if level == Level::Grain && !replace(&mut self.is_in_late_stretch, true) {
            const _: () = assert!(NO_LATE_READ >> 1 == NO_EARLY_READ);
            self.end_stretch(|word| word | (word & in_every_cell(NO_LATE_READ)) >> 1);
        }
        self.advance(step.ends.0);
        self.add(step.thread, HAS_LATE | MUST_BE_LATE);
        match step.action {
            Action::Access {
                cell,
                reads,
                writes,
            } => {
                if reads && !self.has(cell, INTACT) {
                    self.add(cell, NO_EARLY_WRITE);
                }
                if writes {
                    let is_sealed = level == Level::Trace || self.has(cell, NO_EARLY_WRITE);
                    self.set(
                        cell,
                        NO_EARLY_READ | if is_sealed { NO_EARLY_WRITE } else { INTACT },
                    );
                }
            }
            Action::Acquire(section) => {
                let intact = if level == Level::Trace { 0 } else { INTACT };
                self.set(section.own, NO_EARLY_READ | intact);
                self.late_in_section(section);
            }
            Action::Refusal(section) => {
                self.late_in_section(section);
                self.add(section.own, NO_EARLY_RELEASE);
            }
            Action::Release(section) => {
                self.late_in_section(section);
                self.set(section.own, 0);
            }
            Action::Fork(child) => self.add(child, MUST_BE_LATE),
            Action::Precede(cell) | Action::Chain(cell) => self.add(cell, HAS_LATE),
            Action::Local | Action::Follow(_) => {}
        }
    }

    fn late_in_section(&mut self, section: Section) {
        self.add(section.lock, late_section(section.mode));
        if !self.has(section.own, INTACT) {
            self.add(section.lock, sealed_section(section.mode));
        }
    }

    fn advance(&mut self, progress: u8) {
        self.changed |= progress & !self.progress != 0;
        self.progress |= progress;
    }

    /// A contiguous grain cannot reach across an event of the other side. So a late block that is
    /// read again can no longer be overtaken, and an early one that has overtaken cannot be read.
    fn end_stretch(&mut self, weaken: impl Fn(u64) -> u64) {
        for word in &mut self.words {
            let weakened = weaken(u64::from_le_bytes(*word)).to_le_bytes();
            self.changed |= weakened != *word;
            *word = weakened;
        }
    }
}
