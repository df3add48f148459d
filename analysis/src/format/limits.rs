//! What a file may hold. Readers refuse as soon as a limit is passed.

use crate::run::RunBuilder;

/// The longest STD line, in bytes.
pub(super) const LINE: usize = 1 << 20;

/// The largest `.trace` chunk, in bytes.
pub(super) const CHUNK: usize = 16 << 20;

pub(super) const THREADS: usize = 1_000_000;

/// The most events in a loaded run. A streamed one may be longer.
pub(super) const EVENTS: usize = RunBuilder::MAX_EVENTS;

/// Refuses the thread at `index` if it is one too many.
#[inline]
pub(super) fn check_thread(index: usize) -> Result<(), String> {
    if index < THREADS {
        return Ok(());
    }
    Err(format!("more threads than the limit of {THREADS}"))
}
