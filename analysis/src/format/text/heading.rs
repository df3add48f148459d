//! Tells a title or a header from a mistyped event, which must never be skipped.

use std::fmt;

use super::line::{Verb, trim};

/// A line above the events, in the order in which they may come.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Heading {
    Title,
    Header,
}

impl Heading {
    /// What a line that is not an event may be, unless it looks like an attempt at one.
    pub(super) fn of(line: &str) -> Option<Self> {
        if line.contains('\0') || calls_an_operation(line) {
            return None;
        }
        let mut fields = line.split('|').map(trim);
        let (Some(first), Some(second)) = (fields.next(), fields.next()) else {
            return (!is_event_without_bars(line)).then_some(Self::Title);
        };
        let word = second.split(['(', ' ']).next().unwrap_or_default();
        let could_be_thread = !first.contains(' ') || first.ends_with(|c: char| c.is_ascii_digit());
        if resembles_operation(word) || could_be_thread && fields.next().is_some_and(is_number) {
            None
        } else if is_among(OPERATION_COLUMNS, word) {
            Some(Self::Header)
        } else if second.contains(['(', ')']) {
            None
        } else if first.contains(' ') {
            Some(Self::Title)
        } else {
            let names_a_column = first.chars().all(|c| c.is_alphabetic() || "_-".contains(c));
            (names_a_column && !first.is_empty()).then_some(Self::Header)
        }
    }
}

/// Whether the line is the likes of `=====` or `---|---`, which underline a heading.
pub(super) fn is_rule(line: &str) -> bool {
    line.chars().all(|c| "-=_*~+:| \t".contains(c))
}

const OPERATION_COLUMNS: &[&str] = &["op", "operation", "event", "action", "type", "kind"];

const MISSPELLED_OPERATIONS: &[&str] = &["read", "write", "acquire", "release", "lock", "unlock"];

fn is_among(words: &[&str], word: &str) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

fn resembles_operation(word: &str) -> bool {
    Verb::named(word).is_some() || is_among(MISSPELLED_OPERATIONS, word)
}

/// Whether the line has the likes of `w(`.
fn calls_an_operation(line: &str) -> bool {
    line.match_indices('(').any(|(at, _)| {
        let mut words = line[..at].rsplit(|c: char| !c.is_alphanumeric());
        words.next().is_some_and(resembles_operation)
    })
}

/// Whether the line is the likes of `main w x`, `T1,write,x,3` or `T1`.
fn is_event_without_bars(line: &str) -> bool {
    let words = trim(line).split([' ', '\t', ',', ';']);
    let words: Vec<_> = words.filter(|word| !word.is_empty()).take(5).collect();
    let is_thread = |word: &str| word.strip_prefix('T').is_some_and(is_number);
    match words[..] {
        [only] => is_thread(only),
        [first, second, ..] if words.len() <= 4 => {
            Verb::named(second).is_some()
                || is_thread(first) && (resembles_operation(second) || second.contains('('))
        }
        _ => false,
    }
}

impl fmt::Display for Heading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Title => "title",
            Self::Header => "header",
        })
    }
}
