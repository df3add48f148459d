//! The fast path, for lines as programs write them. Whatever it declines goes to the general
//! parser, which would read the lines that it accepts in the same way.

use super::line::{Fields, Verb};

const ONES: u64 = u64::from_le_bytes([0x01; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

/// The event on the line that starts at `start`, and where the line ends.
#[inline(always)]
pub(super) fn parse(text: &str, start: usize) -> Option<(Fields<'_>, usize)> {
    let bytes = text.as_bytes();
    let thread_end = name_end(bytes, start)?;
    let (verb, object_start) = match bytes.get(thread_end..)? {
        [b'|', b'r', b'(', ..] => (Verb::Read, thread_end + 3),
        [b'|', b'w', b'(', ..] => (Verb::Write, thread_end + 3),
        [b'|', b'a', b'c', b'q', b'(', ..] => (Verb::Acquire, thread_end + 5),
        [b'|', b'r', b'e', b'l', b'(', ..] => (Verb::Release, thread_end + 5),
        [b'|', ..] => other_verb(text, thread_end + 1)?,
        _ => return None,
    };
    let object_end = name_end(bytes, object_start)?;
    let (location_start, end) = match bytes.get(object_end..)? {
        [b')', b'|', ..] => (object_end + 2, name_end(bytes, object_end + 2)?),
        [b')', ..] => (object_end + 1, object_end + 1),
        _ => return None,
    };
    if !matches!(bytes.get(end)?, b'\n' | b'\r') {
        return None;
    }
    let fields = Fields {
        thread: text.get(start..thread_end)?,
        verb,
        object: text.get(object_start..object_end)?,
        location: text.get(location_start..end)?,
    };
    Some((fields, end))
}

fn other_verb(text: &str, start: usize) -> Option<(Verb, usize)> {
    let end = name_end(text.as_bytes(), start)?;
    let verb = Verb::named(text.get(start..end)?)?;
    (text.as_bytes()[end] == b'(').then_some((verb, end + 1))
}

/// Where a name of plain characters ends, found eight bytes at a time. `None` if it is empty,
/// very long, or too near the end of `bytes`.
#[inline(always)]
fn name_end(bytes: &[u8], start: usize) -> Option<usize> {
    const LONGEST: usize = 4096;
    let mut at = start;
    while at - start < LONGEST {
        let word = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?);
        // A borrow spoils only the bytes after the first match.
        let below_star = word.wrapping_sub(ONES * u64::from(b'*'));
        let bar = (word ^ (ONES * u64::from(b'|'))).wrapping_sub(ONES);
        let stops = (word | below_star | bar) & HIGH_BITS;
        if stops != 0 {
            let end = at + stops.trailing_zeros() as usize / 8;
            return (end > start).then_some(end);
        }
        at += 8;
    }
    None
}
