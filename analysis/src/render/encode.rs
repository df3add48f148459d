//! Writes JSON that is also harmless on a terminal, and inside a web page.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use serde::{Serialize, Serializer};
use serde_json::ser::Formatter;

use super::printable::is_active;
use crate::EventId;

/// Writes `value` as one line of JSON, with every character that could act on a terminal escaped.
pub fn write_json_line(mut out: impl Write, value: &impl Serialize) -> io::Result<()> {
    write_escaping(&mut out, value, is_active)?;
    out.write_all(b"\n")
}

pub(super) fn write_escaping(
    out: impl Write,
    value: &impl Serialize,
    needs_escape: fn(char) -> bool,
) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(out, Escaping(needs_escape));
    Ok(value.serialize(&mut serializer)?)
}

struct Escaping(fn(char) -> bool);

impl Formatter for Escaping {
    fn write_string_fragment<W>(&mut self, out: &mut W, mut text: &str) -> io::Result<()>
    where
        W: Write + ?Sized,
    {
        while let Some((at, found)) = text.char_indices().find(|&(_, c)| self.0(c)) {
            write!(out, "{}\\u{:04x}", &text[..at], u32::from(found))?;
            text = &text[at + found.len_utf8()..];
        }
        out.write_all(text.as_bytes())
    }
}

/// An array whose items are made one at a time, as it is written.
pub(super) struct Streamed<F>(pub(super) F);

impl<F: Fn() -> I, I: IntoIterator<Item: Serialize>> Serialize for Streamed<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// Ranges of events as JSON has them: the first number and the last.
pub fn numbered(ranges: impl IntoIterator<Item = RangeInclusive<EventId>>) -> Vec<[usize; 2]> {
    let ends = |range: RangeInclusive<EventId>| [range.start().number(), range.end().number()];
    ranges.into_iter().map(ends).collect()
}
