//! What became of one test or program.

use std::path::PathBuf;

use graintrace_protocol::{Assumption, Failure, Uses};
use serde::{Deserialize, Serialize};

use super::Case;
use super::metadata::KnownEntry;
use crate::args::Denial;

#[derive(Serialize, Deserialize)]
pub struct Explored {
    pub name: String,
    pub target: String,
    /// The file at the root of its target, which no other target has.
    pub root: PathBuf,
    pub verdict: Verdict,
    pub executions: u64,
    pub steps: u64,
    pub seconds: f64,
    pub behaviours: u64,
    /// Whether new ones were still coming when its budget ended.
    pub is_thin: bool,
    pub complete: bool,
    pub assumes: Vec<Assumption>,
    pub notes: Vec<String>,
    /// What the first execution printed, unless it failed.
    pub output: String,
    /// Its failures and warnings, in the order in which they were met.
    pub findings: Vec<Finding>,
    /// What it uses outside itself, as far as that was learnt.
    #[serde(skip)]
    pub uses: Uses,
    /// What else is to make the command fail.
    pub deny: Vec<Denial>,
}

#[derive(Serialize, Deserialize)]
pub enum Verdict {
    Passed,
    /// Some finding is no warning. It may be silenced.
    Failed,
    /// It was not run, for the reason that its `#[ignore]` or Cargo.toml gives.
    Ignored(Option<String>),
    Unsupported(String),
    Unfinished {
        reason: String,
        replay: Option<Replay>,
    },
    /// graintrace itself went wrong.
    Error(String),
    /// The token of `--replay` is malformed, or does not fit.
    BadToken(String),
}

/// A failure or a warning.
#[derive(Serialize, Deserialize)]
pub struct Finding {
    pub failure: Failure,
    /// The entries of `known` that match it.
    pub silenced_by: Vec<KnownEntry>,
    /// `None` for a test that was run natively.
    pub replay: Option<Replay>,
}

/// How to repeat an execution.
#[derive(Serialize, Deserialize)]
pub struct Replay {
    pub token: String,
    pub(super) command: String,
    pub(super) short_command: String,
}

/// What a result does to the command's exit status. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Success,
    Error,
    Failure,
}

impl Replay {
    /// The command with the whole token, for reports that leave this machine.
    pub fn command(&self) -> &str {
        &self.command
    }

    /// The command with a file in place of a long token.
    pub fn short_command(&self) -> &str {
        &self.short_command
    }
}

impl Finding {
    pub fn is_silenced(&self) -> bool {
        !self.silenced_by.is_empty()
    }

    /// Whether both are one bug. `known` looks at more lines than a signature holds, so one that is
    /// silenced is never like one that is not.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.failure.signature == other.failure.signature
            && self.is_silenced() == other.is_silenced()
    }

    /// Whether it is a warning that is not silenced.
    pub fn warns(&self) -> bool {
        self.failure.is_warning() && !self.is_silenced()
    }

    /// Whether it makes the command fail, whatever is denied.
    pub fn fails(&self) -> bool {
        !self.failure.is_warning() && !self.is_silenced()
    }
}

impl Explored {
    /// The result of no executions.
    pub fn of(case: &Case<'_>, verdict: Verdict) -> Self {
        Self {
            name: case.name.to_owned(),
            target: case.executable.target.name.clone(),
            root: case.executable.target.src_path.clone(),
            verdict,
            executions: 0,
            steps: 0,
            seconds: 0.0,
            behaviours: 0,
            is_thin: false,
            complete: false,
            assumes: Vec::new(),
            notes: Vec::new(),
            output: String::new(),
            findings: Vec::new(),
            uses: Uses::new(),
            deny: Vec::new(),
        }
    }

    /// The findings that are no warnings.
    pub fn failures(&self) -> impl Iterator<Item = &Finding> {
        (self.findings.iter()).filter(|finding| !finding.failure.is_warning())
    }

    /// The first failure that is not silenced, or else the first.
    pub fn failure(&self) -> Option<&Finding> {
        self.failures().min_by_key(|finding| finding.is_silenced())
    }

    pub fn has_failed(&self) -> bool {
        self.findings.iter().any(Finding::fails)
    }

    /// Whether it makes the command fail only because of `deny`.
    pub fn is_denied(&self) -> bool {
        let applies = |denial: &Denial| match denial {
            Denial::Warnings => self.findings.iter().any(Finding::warns),
            Denial::Unsupported => matches!(self.verdict, Verdict::Unsupported(_)),
            Denial::Unfinished => matches!(self.verdict, Verdict::Unfinished { .. }),
        };
        !self.has_failed() && self.deny.iter().any(applies)
    }

    pub fn status(&self) -> Status {
        match self.verdict {
            _ if self.has_failed() || self.is_denied() => Status::Failure,
            Verdict::Error(_) | Verdict::BadToken(_) => Status::Error,
            _ => Status::Success,
        }
    }
}

impl Status {
    pub fn of<'a>(results: impl IntoIterator<Item = &'a Explored>) -> Self {
        let each = results.into_iter().map(Explored::status);
        each.max().unwrap_or(Self::Success)
    }

    pub fn code(self) -> u8 {
        match self {
            Self::Success => 0,
            Self::Failure => 1,
            Self::Error => 2,
        }
    }
}
