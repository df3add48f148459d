//! One line of STD, as people type it.

use crate::Location;
use crate::format::error::quote;
use crate::format::limits;

/// The parts of an event's line. Those left out are empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::format) struct Fields<'a> {
    pub(in crate::format) thread: &'a str,
    pub(in crate::format) verb: Verb,
    pub(in crate::format) object: &'a str,
    pub(in crate::format) location: &'a str,
}

/// An operation that STD can spell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::format) enum Verb {
    Read,
    Write,
    Acquire,
    Release,
    Rmw,
    Request,
    Fork,
    Join,
    Send,
    Recv,
    Begin,
    End,
    Branch,
}

/// In the order of [`Verb`].
const VERBS: [(Verb, &str); 13] = [
    (Verb::Read, "r"),
    (Verb::Write, "w"),
    (Verb::Acquire, "acq"),
    (Verb::Release, "rel"),
    (Verb::Rmw, "rmw"),
    (Verb::Request, "req"),
    (Verb::Fork, "fork"),
    (Verb::Join, "join"),
    (Verb::Send, "send"),
    (Verb::Recv, "recv"),
    (Verb::Begin, "begin"),
    (Verb::End, "end"),
    (Verb::Branch, "branch"),
];

impl Verb {
    /// The one spelled `word`, in any case.
    pub(super) fn named(word: &str) -> Option<Self> {
        let found = VERBS.iter().find(|(_, n)| n.eq_ignore_ascii_case(word));
        found.map(|&(verb, _)| verb)
    }

    pub(in crate::format) fn name(self) -> &'static str {
        VERBS[self as usize].1
    }

    fn needs_object(self) -> bool {
        !matches!(self, Self::Begin | Self::End | Self::Branch)
    }
}

/// Spaces, and what editors leave unseen: byte-order marks, zero-width spaces, and the
/// end-of-file mark of DOS.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\x1a')
}

pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(is_blank)
}

/// The event on a line, or `None` if it is blank or a comment.
pub(in crate::format) fn parse(line: &str) -> Result<Option<Fields<'_>>, String> {
    if line.contains('\0') {
        return Err("a NUL byte, which STD text never has".to_owned());
    }
    let line = trim(without_comment(trim(line)));
    // A spreadsheet saves a blank row as its separators.
    if line.chars().all(|c| c == '|' || is_blank(c)) {
        return Ok(None);
    }
    let malformed = || {
        format!(
            "expected `thread|op(object)|location`, found {}",
            quote(line)
        )
    };
    let mut parts = line.split('|').map(trim);
    let (Some(thread), Some(operation)) = (parts.next(), parts.next()) else {
        return Err(malformed());
    };
    let location = parts.next().unwrap_or_default();
    if parts.any(|extra| !extra.is_empty()) {
        return Err(malformed() + ", which has more than three fields");
    }
    if thread.is_empty() {
        return Err(malformed() + ", which names no thread");
    }
    if operation.is_empty() {
        return Err(malformed() + ", which names no operation");
    }
    if thread.starts_with('"') && !thread.ends_with('"') {
        return Err(malformed() + ": remove the quotes around the line");
    }
    let (verb, object) = parse_operation(operation)?;
    Ok(Some(Fields {
        thread,
        verb,
        object,
        location,
    }))
}

/// Cuts at a `#` that starts the line, or that follows a space in its last field and outside
/// brackets. Any other is part of a name, as in `counter#2`.
fn without_comment(line: &str) -> &str {
    let (mut depth, mut has_operation, mut previous) = (0usize, false, b' ');
    for (at, byte) in line.bytes().enumerate() {
        match byte {
            b'#' if at == 0 => return "",
            b'#' if has_operation && depth == 0 && b" \t)".contains(&previous) => {
                return &line[..at];
            }
            b'|' => (depth, has_operation) = (0, true),
            b'(' => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous = byte;
    }
    line
}

fn parse_operation(text: &str) -> Result<(Verb, &str), String> {
    let (word, bracketed) = text.split_at(text.find('(').unwrap_or(text.len()));
    let Some(verb) = Verb::named(trim(word)) else {
        let known = VERBS.map(|(_, name)| name).join(", ");
        return Err(format!(
            "unknown operation {}: expected one of {known}",
            quote(trim(word))
        ));
    };
    let inner = bracketed
        .strip_prefix('(')
        .and_then(|b| b.strip_suffix(')'));
    let object = match inner {
        Some(inner) if is_balanced(inner) => trim(inner),
        None if bracketed.is_empty() => "",
        _ => {
            let name = verb.name();
            return Err(format!(
                "expected `{name}(object)`, found {}: check its brackets",
                quote(text)
            ));
        }
    };
    if object.is_empty() && verb.needs_object() {
        let name = verb.name();
        return Err(format!("`{name}` needs an object, as in `{name}(x)`"));
    }
    Ok((verb, object))
}

fn is_balanced(text: &str) -> bool {
    let depth = text.bytes().try_fold(0usize, |depth, byte| match byte {
        b'(' => Some(depth + 1),
        b')' => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth == Some(0)
}

/// A whole number, `file:line:column`, or any other text.
#[inline]
pub(super) fn location(text: &str) -> Location<'_> {
    if text.is_empty() {
        return Location::Unknown;
    }
    let number = text.bytes().try_fold(0u64, |number, byte| {
        let digit = byte.is_ascii_digit().then(|| u64::from(byte - b'0'))?;
        number.checked_mul(10)?.checked_add(digit)
    });
    match number {
        Some(number) => Location::Number(number),
        None => source_location(text).unwrap_or(Location::Text(text)),
    }
}

fn source_location(text: &str) -> Option<Location<'_>> {
    // Only a spelling that displays as it was written.
    let number = |digits: &str| {
        digits
            .parse()
            .ok()
            .filter(|_| !digits.starts_with(['0', '+']))
    };
    let (rest, column) = text.rsplit_once(':')?;
    let (file, line) = rest.rsplit_once(':')?;
    let (line, column) = (number(line)?, number(column)?);
    (file.contains('.')).then_some(Location::Source { file, line, column })
}

/// The nearest to `name` that both we and RAPID read back unchanged.
pub(in crate::format) fn spell(name: &str) -> String {
    /// In characters. Two names this long fit in a line.
    const LONGEST: usize = limits::LINE / 16;
    let name = &name[..name
        .char_indices()
        .nth(LONGEST)
        .map_or(name.len(), |(at, _)| at)];
    let keeps_brackets = is_balanced(name);
    let spell = |(at, character)| match character {
        '|' => '_',
        '#' | '"' if at == 0 => '_',
        '(' | ')' if !keeps_brackets => '_',
        _ if is_blank(character) || character.is_control() => '_',
        _ => character,
    };
    match name {
        "" => "_".to_owned(),
        _ => name.char_indices().map(spell).collect(),
    }
}
