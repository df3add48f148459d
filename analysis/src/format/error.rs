//! Why a file was refused.

use std::{error, fmt, io};

/// Why a run could not be read. It displays as the file, the line or byte, and the cause.
///
/// Text quoted from the file has its control characters escaped.
pub struct ReadError {
    file: String,
    fault: Fault,
}

/// A [`ReadError`] before the file's name is added.
pub(super) struct Fault {
    position: Option<Position>,
    cause: String,
    io: Option<io::ErrorKind>,
}

#[derive(Clone, Copy)]
pub(super) enum Position {
    Line(u64),
    Byte(u64),
}

impl Fault {
    pub(super) fn new(position: Position, cause: impl Into<String>) -> Self {
        Self {
            position: Some(position),
            cause: cause.into(),
            io: None,
        }
    }

    pub(super) fn at(self, position: Position) -> Self {
        let position = Some(position);
        Self { position, ..self }
    }

    pub(super) fn in_file(self, file: &str) -> ReadError {
        let file = file.to_owned();
        ReadError { file, fault: self }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self {
            position: None,
            cause: error.to_string(),
            io: Some(error.kind()),
        }
    }
}

impl ReadError {
    /// The line at fault in a text file, counting from 1.
    pub fn line(&self) -> Option<u64> {
        match self.fault.position? {
            Position::Line(line) => Some(line),
            Position::Byte(_) => None,
        }
    }

    /// The byte at fault in a binary file, counting from 0, after any decompression.
    pub fn offset(&self) -> Option<u64> {
        match self.fault.position? {
            Position::Line(_) => None,
            Position::Byte(offset) => Some(offset),
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.file.is_empty() {
            write!(f, "{}: ", self.file)?;
        }
        match self.fault.position {
            Some(Position::Line(line)) => write!(f, "line {line}: ")?,
            Some(Position::Byte(offset)) => write!(f, "byte {offset}: ")?,
            None => {}
        }
        f.write_str(&self.fault.cause)
    }
}

// What `unwrap` and a `main` that returns this print.
impl fmt::Debug for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ReadError({self})")
    }
}

impl error::Error for ReadError {}

/// Keeps the kind of an operating system's error. A bad file is `InvalidData`.
impl From<ReadError> for io::Error {
    fn from(error: ReadError) -> Self {
        io::Error::new(error.fault.io.unwrap_or(io::ErrorKind::InvalidData), error)
    }
}

/// Text from a file as a message shows it: in backticks, short, and without control characters.
pub(super) fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    let mut quoted = String::from("`");
    for character in text.chars().take(SHOWN) {
        match character {
            '"' | '\'' | '\\' => quoted.push(character),
            _ => quoted.extend(character.escape_debug()),
        }
    }
    if text.chars().nth(SHOWN).is_some() {
        quoted.push_str("...");
    }
    quoted + "`"
}
