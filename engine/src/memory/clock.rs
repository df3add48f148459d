//! Vector clocks that are flat for a few tasks, and share their parts when there are thousands.

use std::sync::Arc;

use crate::ids::TaskId;

/// Epochs go no higher, so that they compare alike with a sign and without.
pub(super) const LAST_EPOCH: u32 = i32::MAX as u32;

const INLINE: usize = 16;
const CHUNK: usize = 128;

type Chunk = Arc<[u32; CHUNK]>;

/// A stretch of one task between two of its releases. Epochs count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    pub task: TaskId,
    pub epoch: u32,
}

impl Stamp {
    /// Happens before everything.
    pub const START: Self = Self {
        task: TaskId::MAIN,
        epoch: 0,
    };
}

/// For each task, its last epoch that happens before some point.
#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    first: [u32; INLINE],
    /// The later tasks. A chunk is copied when written, and `None` is all zeros.
    rest: Option<Arc<Vec<Option<Chunk>>>>,
}

impl Clock {
    #[inline(always)]
    pub fn get(&self, task: TaskId) -> u32 {
        match task.index().checked_sub(INLINE) {
            None => self.first[task.index()],
            Some(index) => self.get_rest(index),
        }
    }

    #[inline(never)]
    fn get_rest(&self, index: usize) -> u32 {
        match self.rest.as_ref().and_then(|rest| rest.get(index / CHUNK)) {
            Some(Some(chunk)) => chunk[index % CHUNK],
            _ => 0,
        }
    }

    #[inline]
    pub fn covers(&self, stamp: Stamp) -> bool {
        stamp.epoch <= self.get(stamp.task)
    }

    #[inline]
    pub fn set(&mut self, stamp: Stamp) {
        match stamp.task.index().checked_sub(INLINE) {
            None => self.first[stamp.task.index()] = stamp.epoch,
            Some(index) => self.set_rest(index, stamp.epoch),
        }
    }

    #[inline(never)]
    fn set_rest(&mut self, index: usize, epoch: u32) {
        let chunk = self
            .chunk_mut(index / CHUNK)
            .get_or_insert_with(|| Arc::new([0; CHUNK]));
        Arc::make_mut(chunk)[index % CHUNK] = epoch;
    }

    fn chunk_mut(&mut self, index: usize) -> &mut Option<Chunk> {
        let rest = Arc::make_mut(self.rest.get_or_insert_default());
        if rest.len() <= index {
            rest.resize(index + 1, None);
        }
        &mut rest[index]
    }

    #[inline]
    pub fn join(&mut self, other: &Self) {
        raise(&mut self.first, &other.first);
        if let Some(theirs) = &other.rest {
            self.join_rest(theirs);
        }
    }

    #[inline(never)]
    fn join_rest(&mut self, other: &Arc<Vec<Option<Chunk>>>) {
        if Arc::ptr_eq(self.rest.get_or_insert_with(|| other.clone()), other) {
            return;
        }
        for (index, theirs) in other.iter().enumerate() {
            let Some(theirs) = theirs else { continue };
            let ours = self.rest.as_ref().and_then(|rest| rest.get(index));
            let joined = match ours.and_then(Option::as_ref) {
                Some(ours) if Arc::ptr_eq(ours, theirs) => continue,
                // Taking theirs even when the two are equal lets the next join skip the chunk.
                Some(ours) if !at_most(ours, theirs) => {
                    if at_most(theirs, ours) {
                        continue;
                    }
                    let mut joined = **ours;
                    raise(&mut joined, theirs);
                    Arc::new(joined)
                }
                _ => theirs.clone(),
            };
            *self.chunk_mut(index) = Some(joined);
        }
    }
}

#[inline]
fn raise<const N: usize>(ours: &mut [u32; N], theirs: &[u32; N]) {
    for (ours, theirs) in ours.iter_mut().zip(theirs) {
        // Every x86-64 can compare vectors of signed numbers.
        *ours = (ours.cast_signed().max(theirs.cast_signed())).cast_unsigned();
    }
}

/// Has no early exit, so that it compiles to vector instructions.
fn at_most(low: &[u32; CHUNK], high: &[u32; CHUNK]) -> bool {
    low.iter()
        .zip(high)
        .fold(true, |all, (a, b)| all & (a <= b))
}
