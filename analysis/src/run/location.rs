//! Source locations.

use std::fmt;

/// Where an event happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Location<'a> {
    /// The trace does not say.
    Unknown,
    /// A whole number, as in STD and RapidBin files.
    Number(u64),
    /// Any other text from an STD file.
    Text(&'a str),
    /// A place in a source file.
    Source {
        /// The path as the compiler saw it.
        file: &'a str,
        /// Counting from 1.
        line: u32,
        /// In characters, counting from 1.
        column: u32,
    },
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Unknown => Ok(()),
            Location::Number(number) => number.fmt(f),
            Location::Text(text) => f.write_str(text),
            Location::Source { file, line, column } => write!(f, "{file}:{line}:{column}"),
        }
    }
}

/// A [`Location`] whose text is an index into the run's table of texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum StoredLocation {
    Number(u64),
    Text(u32),
    Source { file: u32, line: u32, column: u32 },
}
