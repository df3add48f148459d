//! `.trace`: a header, then checksummed chunks of records. `docs/formats.md` has the layout.
//!
//! Every number in this module is in stored files, and never changes.

mod codes;
mod read;
mod write;

pub(super) use read::read;
pub use write::TraceWriter;
pub(super) use write::write;

const MAGIC: [u8; 8] = *b"\x89GRAINS\n";
const VERSION: u32 = 1;
const HEADER: usize = MAGIC.len() + size_of::<u32>();

/// A chunk starts with its payload's length, that length inverted, and a checksum.
const CHUNK_HEADER: usize = 3 * size_of::<u32>();

/// The low bits of a record's first byte are an operation's code, or this for other records.
const CODE_BITS: u8 = 0x1f;
/// The event names its thread, which is otherwise the previous event's.
const HAS_THREAD: u8 = 0x20;
/// The event has a detail byte, which is otherwise zero.
const HAS_DETAIL: u8 = 0x40;
/// The event names its site, which is otherwise the previous event's.
const HAS_SITE: u8 = 0x80;

/// The second byte of a record that is not an event.
mod record {
    pub(super) const END: u8 = 0;
    pub(super) const THREAD: u8 = 1;
    pub(super) const VARIABLE: u8 = 2;
    pub(super) const LOCK: u8 = 3;
    pub(super) const MESSAGE: u8 = 4;
    pub(super) const LABEL: u8 = 5;
    pub(super) const NUMBER_SITE: u8 = 6;
    pub(super) const TEXT_SITE: u8 = 7;
    pub(super) const SOURCE_SITE: u8 = 8;
    pub(super) const FOREIGN: u8 = 9;
    pub(super) const PIN_VARIABLE: u8 = 10;
    pub(super) const PIN_LOCK: u8 = 11;
    pub(super) const WARNING: u8 = 12;
}

/// Whether `head` is the start of a `.trace` file, however short.
pub(super) fn is_trace(head: &[u8]) -> bool {
    !head.is_empty() && head.iter().zip(MAGIC).all(|(&found, magic)| found == magic)
}

/// Each chunk's checksum carries on from the one before, so a lost or repeated chunk shows.
fn checksum(previous: u32, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(previous);
    hasher.update(payload);
    hasher.finalize()
}
