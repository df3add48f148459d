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
        let Some((first, rest)) = line.split_once('|') else {
            let mut words = line.split([' ', '\t', ',', ';']).filter(|w| !w.is_empty());
            let is_unpunctuated_event =
                words.nth(1).is_some_and(is_operation) && words.count() <= 2;
            return (!is_unpunctuated_event).then_some(Self::Title);
        };
        let second = rest.split('|').next().unwrap_or_default();
        let (first, word) = (
            trim(first),
            trim(second.split('(').next().unwrap_or_default()),
        );
        let word = word.to_lowercase();
        if is_operation(&word) || MISSPELLED_OPERATIONS.contains(&word.as_str()) {
            None
        } else if OPERATION_COLUMNS.contains(&word.as_str()) {
            Some(Self::Header)
        } else if second.contains('(') {
            None
        } else if first.contains(' ') {
            Some(Self::Title)
        } else {
            let names_a_column = first.chars().all(|c| c.is_alphabetic() || "_-".contains(c));
            (names_a_column && !first.is_empty()).then_some(Self::Header)
        }
    }
}

const OPERATION_COLUMNS: &[&str] = &["op", "operation", "event", "action", "type", "kind"];

const MISSPELLED_OPERATIONS: &[&str] = &["read", "write", "acquire", "release", "lock", "unlock"];

fn is_operation(word: &str) -> bool {
    Verb::named(word).is_some()
}

/// Whether the line has the likes of `w(`.
fn calls_an_operation(line: &str) -> bool {
    line.match_indices('(').any(|(at, _)| {
        let mut words = line[..at].rsplit(|c: char| !c.is_alphanumeric());
        words.next().is_some_and(is_operation)
    })
}

impl fmt::Display for Heading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Title => "title",
            Self::Header => "header",
        })
    }
}
