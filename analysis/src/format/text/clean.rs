//! The fast path, for accesses, acquires and releases as programs write them. Whatever it
//! declines goes to the general parser, which would read the lines that it accepts in the same way.

use std::hint::select_unpredictable;

use super::line::{Fields, Verb};
use crate::run::ShortName;

/// A line is parsed within this many bytes, so that no read needs a check of its own.
const WINDOW: usize = 256 + 32;

/// A line of printable ASCII without spaces, taken apart. Offsets count from its start.
#[derive(Clone, Copy)]
pub(super) struct CleanLine {
    pub(super) thread: ShortName,
    pub(super) object: ShortName,
    /// The location, if it is a number of up to eight digits.
    pub(super) number: Option<u32>,
    pub(super) verb: Verb,
    thread_end: u8,
    object_start: u8,
    object_end: u8,
    end: u8,
    /// With its line break.
    pub(super) length: u16,
}

impl CleanLine {
    /// The line at the start of `bytes`.
    #[inline(always)]
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let window = Window(bytes.first_chunk()?);
        // Found apart from the fields, so that the processor can start on the next line.
        let end = window.first_control()?;
        let thread_end = window.name_end(0)?;
        let (verb, verb_length) = verb(window.word(thread_end))?;
        let object_start = thread_end.checked_add(verb_length)?;
        let object_end = window.name_end(object_start)?;
        let number = match window.word(object_end).to_le_bytes() {
            [b')', b'|', ..] => {
                let start = object_end.checked_add(2)?;
                let number = number(window.word(start), end.checked_sub(start)?);
                if number.is_none() && window.name_end(start)? != end {
                    return None;
                }
                number
            }
            [b')', ..] if end - object_end == 1 => None,
            _ => return None,
        };
        let line_break = match window.word(end).to_le_bytes() {
            [b'\r', b'\n', ..] => 2,
            [b'\n' | b'\r', ..] => 1,
            _ => return None,
        };
        Some(Self {
            thread: window.name(0, thread_end),
            object: window.name(object_start, object_end),
            number,
            verb,
            thread_end,
            object_start,
            object_end,
            end,
            length: u16::from(end) + line_break,
        })
    }

    pub(super) fn has_location(&self) -> bool {
        self.end > self.object_end + 1
    }

    /// Its parts, from the `bytes` that it was parsed from.
    pub(super) fn fields<'a>(&self, bytes: &'a [u8]) -> Fields<'a> {
        let line = str::from_utf8(&bytes[..self.end.into()]).expect("a clean line is ASCII");
        Fields {
            thread: &line[..self.thread_end.into()],
            verb: self.verb,
            object: &line[self.object_start.into()..self.object_end.into()],
            location: line
                .get(usize::from(self.object_end) + 2..)
                .unwrap_or_default(),
        }
    }
}

const fn in_each_byte(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

#[derive(Clone, Copy)]
struct Window<'a>(&'a [u8; WINDOW]);

impl Window<'_> {
    #[inline(always)]
    fn bytes<const N: usize>(self, at: u8) -> [u8; N] {
        *self.0[at.into()..]
            .first_chunk()
            .expect("the window reaches past any offset")
    }

    #[inline(always)]
    fn word(self, at: u8) -> u64 {
        u64::from_le_bytes(self.bytes(at))
    }

    #[inline(always)]
    fn name(self, start: u8, end: u8) -> ShortName {
        ShortName::at_start(&self.bytes(start), (end - start).into())
    }

    /// Where the first control character is, such as a line break.
    #[inline(always)]
    fn first_control(self) -> Option<u8> {
        let within = |at| {
            let word = self.word(at);
            let controls = word.wrapping_sub(in_each_byte(b' ')) & !word & in_each_byte(0x80);
            controls.trailing_zeros() as u8 / 8
        };
        for at in (0..240).step_by(24) {
            let [first, second, third] = [within(at), within(at + 8), within(at + 16)];
            let later = select_unpredictable(second < 8, 8 + second, 16 + third);
            let offset = select_unpredictable(first < 8, first, later);
            if offset < 24 {
                return Some(at + offset);
            }
        }
        None
    }

    /// Where a name that is not empty ends, found eight bytes at a time.
    #[inline(always)]
    fn name_end(self, start: u8) -> Option<u8> {
        let mut at = start;
        loop {
            let word = self.word(at);
            // A borrow spoils only the bytes after the first match.
            let below_star = word.wrapping_sub(in_each_byte(b'*'));
            let bar = (word ^ in_each_byte(b'|')).wrapping_sub(in_each_byte(1));
            let stops = (word | below_star | bar) & in_each_byte(0x80);
            if stops != 0 {
                let end = at.checked_add(stops.trailing_zeros() as u8 / 8)?;
                return (end > start).then_some(end);
            }
            at = at.checked_add(8)?;
        }
    }
}

/// The operation in a word that starts with the likes of `|w(`, and that spelling's length.
///
/// Operations come in no order that a processor could predict, so this does not branch on them.
#[inline(always)]
fn verb(word: u64) -> Option<(Verb, u8)> {
    const fn entry(spelling: [u8; 8], verb: Verb, length: u8) -> (u64, u64, Verb, u8) {
        (
            u64::from_le_bytes(spelling),
            (1 << (8 * length)) - 1,
            verb,
            length,
        )
    }
    const VERBS: [(u64, u64, Verb, u8); 4] = [
        entry(*b"|r(\0\0\0\0\0", Verb::Read, 3),
        entry(*b"|w(\0\0\0\0\0", Verb::Write, 3),
        entry(*b"|rel(\0\0\0", Verb::Release, 5),
        entry(*b"|acq(\0\0\0", Verb::Acquire, 5),
    ];
    // The first letter's lowest bit, and whether a letter follows it, tell the four apart.
    let (spelling, mask, verb, length) = VERBS[(word >> 8 & 1 | word >> 21 & 2) as usize];
    (word & mask == spelling).then_some((verb, length))
}

/// The value of the first `length` bytes of `word`, if they are all digits.
#[inline(always)]
fn number(word: u64, length: u8) -> Option<u32> {
    let digits = (word ^ in_each_byte(b'0')).checked_shl(8 * 8_u32.checked_sub(length.into())?)?;
    if (digits | digits.wrapping_add(in_each_byte(0x80 - 10))) & in_each_byte(0x80) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(fours.wrapping_mul(10_000).wrapping_add(fours >> 32) as u32)
}
