//! Keeps a pass over a run from waiting for memory at each event.

use std::hint::black_box;

use crate::{EventId, Run};

/// Tables for fewer variables stay in the processor's cache.
pub(crate) const MANY_VARIABLES: usize = 1 << 15;
const BATCH: usize = 256;

/// Reads the entries that the next events need. These reads overlap, where the pass would make
/// them one after another, each behind a branch on the last.
pub(crate) struct LookAhead<'a> {
    run: &'a Run,
    /// The first event that has not been looked at.
    next: usize,
}

impl<'a> LookAhead<'a> {
    pub(crate) fn new(run: &'a Run) -> Self {
        let next = match run.variables().len() < MANY_VARIABLES {
            true => usize::MAX,
            false => 0,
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
        black_box((variables[..count].iter()).fold(0, |all, &variable| all ^ read(variable)));
    }
}
