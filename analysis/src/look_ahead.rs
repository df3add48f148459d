//! Keeps a pass over a run from waiting for memory at each event.

use std::hint::black_box;

use crate::{EventId, Run};

const BATCH: usize = 256;

/// Whether a table of so many entries is too large to stay in the processor's cache.
#[inline]
pub(crate) fn outgrows_cache(entries: usize) -> bool {
    entries > 1 << 15
}

/// Makes reads whose values nobody needs yet. They overlap, where their users would make them one
/// after another, each behind a branch on the last.
#[inline(always)]
pub(crate) fn warm(reads: impl Iterator<Item = u32>) {
    black_box(reads.fold(0, |all, value| all ^ value));
}

/// Warms the entries by variable that a pass needs for its next events.
pub(crate) struct LookAhead<'a> {
    run: &'a Run,
    /// The first event that has not been looked at.
    next: usize,
}

impl<'a> LookAhead<'a> {
    pub(crate) fn new(run: &'a Run) -> Self {
        let next = match outgrows_cache(run.variables().len()) {
            true => 0,
            false => usize::MAX,
        };
        Self { run, next }
    }

    /// The pass is at `event`. `read` gives anything from the entries of the variable at an index.
    #[inline(always)]
    pub(crate) fn at(&mut self, event: EventId, read: impl Fn(usize) -> u32) {
        if event.index() >= self.next {
            self.read_batch(event.index(), read);
        }
    }

    #[inline(never)]
    fn read_batch(&mut self, start: usize, read: impl Fn(usize) -> u32) {
        self.next = (start + BATCH).min(self.run.len());
        let mut variables = [0; BATCH];
        let mut count = 0;
        for event in &self.run.events()[start..self.next] {
            let access = event.op.access();
            variables[count % BATCH] = access.map_or(0, |(variable, _)| variable.index());
            count += usize::from(access.is_some());
        }
        warm(variables[..count].iter().copied().map(read));
    }
}
