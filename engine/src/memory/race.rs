//! Data races, checked against a few cells that the host keeps for each 8-byte word.

use super::Memory;
use crate::ids::TaskId;

/// How many tasks an execution may start.
pub const MAX_TASKS: usize = 1 << 14;

pub(super) const MAX_EPOCH: u64 = (1 << 40) - 1;

const BYTES: u64 = 0xff;
const WRITE: u64 = 1 << 8;
const ATOMIC: u64 = 1 << 9;
const TASK_SHIFT: u32 = 10;
const EPOCH_SHIFT: u32 = 24;

/// An access to some bytes of a word. From the lowest bit: a mask of the bytes (8 bits), whether
/// it writes, whether it is atomic, its task (14 bits) and its epoch (40 bits). Zero is no access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Access(pub u64);

impl Access {
    /// An empty cell.
    pub const NONE: Self = Self(0);

    /// The bits that say who made it.
    pub const TASK_BITS: u32 = (1 << EPOCH_SHIFT) - (1 << TASK_SHIFT);
    /// Those that also say what it did.
    pub const ALL_BUT_EPOCH: u32 = (1 << EPOCH_SHIFT) - 1;

    /// One that no execution makes, and that conflicts with every access of another task's.
    pub const LAST: Self = Self(!ATOMIC);

    /// The same access, also to the bytes in `mask`.
    #[inline]
    pub const fn bytes(self, mask: u8) -> Self {
        Self(self.0 | mask as u64)
    }

    /// The same access, as a write.
    #[inline]
    pub const fn write(self) -> Self {
        Self(self.0 | WRITE)
    }

    /// The same access, as an atomic one.
    #[inline]
    pub const fn atomic(self) -> Self {
        Self(self.0 | ATOMIC)
    }

    /// The task that made it.
    #[inline]
    pub const fn task(self) -> TaskId {
        TaskId((self.0 >> TASK_SHIFT) as u32 % MAX_TASKS as u32)
    }

    /// The bytes of the word that it touched.
    #[inline]
    pub const fn mask(self) -> u8 {
        self.0 as u8
    }

    /// Whether it wrote.
    #[inline]
    pub const fn is_write(self) -> bool {
        self.0 & WRITE != 0
    }

    /// Whether it was atomic.
    #[inline]
    pub const fn is_atomic(self) -> bool {
        self.0 & ATOMIC != 0
    }

    /// Whether it is a plain write of the whole word, after which no earlier access matters.
    #[inline]
    pub const fn replaces_all(self) -> bool {
        self.0 & (BYTES | WRITE | ATOMIC) == BYTES | WRITE
    }

    /// Whether `cells` already hold it, so that [`Memory::check`] has nothing to do.
    #[inline]
    pub fn is_in(self, cells: &[Access]) -> bool {
        // A cell may have more bytes, and may be a write where this is a read.
        let spare = !self.0 & (BYTES | WRITE);
        (cells.iter()).fold(false, |any, cell| any | (cell.0 & !spare == self.0))
    }

    /// Adds it to `cells`, if they have room and nothing of another task's that conflicts. Then
    /// [`Memory::check`] is not needed. `first` is the stamp that the execution began with.
    #[inline(always)]
    pub fn renew_in(self, cells: &mut [Access; 4], first: Access) -> bool {
        let is_stale = |cell: Access| cell.0 < first.0;
        let is_own = |cell: Access| cell.task() == self.task();
        for &cell in &*cells {
            if !is_stale(cell) && !is_own(cell) && cell.conflicts_with(self) {
                return false;
            }
        }
        if self.replaces_all() {
            *cells = [self, Self::NONE, Self::NONE, Self::NONE];
            return true;
        }
        for cell in cells {
            let is_covered = cell.mask() & !self.mask() == 0 && self.is_as_strong_as(*cell);
            if is_stale(*cell) || is_covered && is_own(*cell) {
                *cell = self;
                return true;
            } else if (cell.0 ^ self.0) & !BYTES == 0 {
                cell.0 |= self.0;
                return true;
            }
        }
        false
    }

    #[inline]
    const fn epoch(self) -> u64 {
        self.0 >> EPOCH_SHIFT
    }

    #[inline]
    const fn conflicts_with(self, other: Self) -> bool {
        let (both, either) = (self.0 & other.0, self.0 | other.0);
        both & BYTES != 0 && either & WRITE != 0 && both & ATOMIC == 0
    }

    /// Whether every kind of access that conflicts with `other` also conflicts with this.
    #[inline]
    const fn is_as_strong_as(self, other: Self) -> bool {
        (self.is_write() || !other.is_write()) && (!self.is_atomic() || other.is_atomic())
    }
}

/// What [`Memory::check`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Checked {
    /// No race. The access is now in the cells.
    Ordered,
    /// It races with this earlier access, and was not put in the cells.
    Race(Access),
    /// No race, but the cells were full, and this access had to go. Unless the host keeps it
    /// elsewhere, a later race with it is missed.
    Evicted(Access),
}

impl Memory {
    /// A plain read of no bytes by `task`. It holds until that task's next step.
    #[inline]
    pub fn stamp(&self, task: TaskId) -> Access {
        let epoch = self.epoch_base + u64::from(self.tasks[task.index()].stamp.epoch);
        Access(epoch << EPOCH_SHIFT | u64::from(task.0) << TASK_SHIFT)
    }

    /// Whether `earlier` happens before what `task` does next. An empty cell does.
    #[inline]
    pub fn happens_before(&self, earlier: Access, task: TaskId) -> bool {
        let clock = &self.tasks[task.index()].view.clock;
        earlier.epoch() <= self.epoch_base + u64::from(clock.get(earlier.task()))
    }

    /// Checks `access` against the earlier accesses to its word, and adds it to them. There must be
    /// at least one cell. Check an atomic access after performing it, since it may acquire.
    #[inline]
    pub fn check(&self, cells: &mut [Access], access: Access) -> Checked {
        let task = access.task();
        let (mut free, mut same) = (None, None);
        for (index, cell) in cells.iter_mut().enumerate() {
            if cell.epoch() <= self.epoch_base {
                *cell = Access::NONE;
                free = free.or(Some(index));
            } else if (cell.0 ^ access.0) & !BYTES == 0 {
                same = Some(index);
            } else if !self.happens_before(*cell, task) {
                if cell.conflicts_with(access) {
                    return Checked::Race(*cell);
                }
            } else if access.is_as_strong_as(*cell) {
                // What races with the cell on these bytes will race with the new access too.
                cell.0 &= !(access.0 & BYTES);
                if cell.mask() == 0 {
                    *cell = Access::NONE;
                    free = free.or(Some(index));
                }
            }
        }
        match (same, free) {
            (Some(index), _) => cells[index].0 |= access.0,
            (None, Some(index)) => cells[index] = access,
            (None, None) => return Checked::Evicted(evict(cells, access)),
        }
        Checked::Ordered
    }
}

/// Replaces the access that is least likely to race: a read before a write, an atomic one before
/// a plain one, and then the one with the lowest epoch.
#[cold]
fn evict(cells: &mut [Access], access: Access) -> Access {
    let worth = |cell: &&mut Access| (cell.is_write(), !cell.is_atomic(), cell.epoch());
    let cell = cells.iter_mut().min_by_key(worth);
    std::mem::replace(cell.expect("a word has a cell"), access)
}
