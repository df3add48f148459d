//! The five levels, and what a query at one of them can answer.

use std::fmt;

use crate::{EventId, Witness};

/// How freely a run may be reordered. Each level allows all that the ones before it allow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Level {
    /// Swaps of neighbouring independent events: happens-before.
    Trace,
    /// Swaps of contiguous grains.
    Grain,
    /// Reorderings of scattered grains.
    #[default]
    Scattered,
    /// Any order of all events in which each read sees the same write.
    ReadsFrom,
    /// Any such order of some of the events, and then one step that may read another value.
    Prefix,
}

impl Level {
    /// Every level, strictest first.
    pub const ALL: &[Level] = &[
        Level::Trace,
        Level::Grain,
        Level::Scattered,
        Level::ReadsFrom,
        Level::Prefix,
    ];

    /// The name that `--equiv` takes.
    pub const fn name(self) -> &'static str {
        match self {
            Level::Trace => "trace",
            Level::Grain => "grain",
            Level::Scattered => "scattered",
            Level::ReadsFrom => "reads-from",
            Level::Prefix => "prefix",
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Whether two events can change places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// They can.
    Concurrent,
    /// They cannot, in any schedule of this level. Schedules in which an earlier read sees
    /// another write are not covered.
    Ordered,
    /// A budget ran out.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Verdict::Concurrent => "concurrent",
            Verdict::Ordered => "ordered",
            Verdict::Unknown => "unknown",
        })
    }
}

/// A verdict with its evidence.
#[derive(Clone, Debug)]
pub struct Answer {
    pub(crate) verdict: Verdict,
    pub(crate) level: Level,
    pub(crate) events: Option<[EventId; 2]>,
    pub(crate) witness: Option<Witness>,
}

impl Answer {
    /// Whether the events can change places.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The level that was asked about.
    pub fn level(&self) -> Level {
        self.level
    }

    /// The two events in recorded order. A query between sets of events names a pair only when
    /// it is concurrent.
    pub fn events(&self) -> Option<[EventId; 2]> {
        self.events
    }

    /// The checked schedule behind a `concurrent` verdict.
    pub fn witness(&self) -> Option<&Witness> {
        self.witness.as_ref()
    }

    /// The grains of more than one event that justify a `concurrent` verdict: stretches of the run
    /// at `grain`, and the swapped blocks at `scattered`. Empty if it needs no grains, or if no
    /// choice of them would do.
    pub fn grains(&self) -> Vec<Vec<EventId>> {
        self.witness().map_or_else(Vec::new, Witness::grains)
    }
}
