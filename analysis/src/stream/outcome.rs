//! What a streamed query returns.

use std::{error, fmt};

use crate::{Level, ReadError, SymbolError, Verdict};

/// The verdict of a streamed query.
#[derive(Clone, Debug)]
pub struct Streamed {
    pub(super) verdict: Verdict,
    pub(super) level: Level,
    pub(super) reason: Option<String>,
    pub(super) events: u64,
    pub(super) warnings: Vec<String>,
}

impl Streamed {
    /// Whether the events can change places.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The level that was asked about.
    pub fn level(&self) -> Level {
        self.level
    }

    /// Why the verdict is `unknown`, if it is.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// How many events were read.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// What was odd about the file. Names in them are not escaped.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Why a streamed query has no verdict.
#[derive(Debug)]
#[non_exhaustive]
pub enum StreamError {
    /// No monitor of bounded size decides this level.
    Level(Level),
    /// The run could not be read.
    Read(ReadError),
    /// One end of the query is not in the run.
    Missing(SymbolError),
}

impl From<ReadError> for StreamError {
    fn from(error: ReadError) -> Self {
        Self::Read(error)
    }
}

impl From<SymbolError> for StreamError {
    fn from(error: SymbolError) -> Self {
        Self::Missing(error)
    }
}

impl fmt::Display for StreamError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Level(level) => write!(
                f,
                "`{level}` cannot be streamed: only `trace`, `grain` and `scattered` can be \
                 decided without keeping the run"
            ),
            Self::Read(error) => error.fmt(f),
            Self::Missing(error) => error.fmt(f),
        }
    }
}

impl error::Error for StreamError {}
