//! What to look for, and how hard.

use std::fmt;
use std::sync::Arc;

use crate::{Finding, Kind, Location};

/// Settings for an [`Analysis`](crate::Analysis). By default it looks for everything.
#[derive(Clone)]
#[must_use]
pub struct Options {
    kinds: Vec<Kind>,
    objects: Vec<String>,
    silenced_objects: Vec<String>,
    silenced_locations: Vec<String>,
    pub(crate) begin_end_atomic: bool,
    pub(crate) budget: u64,
    progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            kinds: Vec::new(),
            objects: Vec::new(),
            silenced_objects: Vec::new(),
            silenced_locations: Vec::new(),
            begin_end_atomic: false,
            budget: Self::DEFAULT_BUDGET,
            progress: None,
        }
    }
}

impl Options {
    /// The default for [`budget`](Self::budget).
    pub const DEFAULT_BUDGET: u64 = 200_000_000;

    /// Looks only for this kind, and any others named in the same way.
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kinds.push(kind);
        self
    }

    /// Looks only at this variable or lock, and any others named in the same way.
    ///
    /// Here and in [`silence_object`](Self::silence_object), `name` also stands for `name#2`,
    /// `name#3` and so on.
    pub fn object(mut self, name: impl Into<String>) -> Self {
        self.objects.push(name.into());
        self
    }

    /// Leaves out the findings that involve this variable or lock. The report counts them.
    pub fn silence_object(mut self, name: impl Into<String>) -> Self {
        self.silenced_objects.push(name.into());
        self
    }

    /// Leaves out the findings with an event at this location. The report counts them.
    ///
    /// It is `FILE`, `FILE:LINE` or `FILE:LINE:COLUMN`, where leading folders can be left off, or
    /// a location as an STD or RapidBin file gives it.
    pub fn silence_location(mut self, location: impl Into<String>) -> Self {
        self.silenced_locations.push(location.into());
        self
    }

    /// Whether STD's `begin` and `end` mark atomic regions. In some files they mark threads.
    pub fn begin_end_atomic(mut self, atomic: bool) -> Self {
        self.begin_end_atomic = atomic;
        self
    }

    /// How many steps a query may take before it answers `unknown`. A step is about one event
    /// looked at. A report gives each candidate a share of this.
    pub fn budget(mut self, steps: u64) -> Self {
        self.budget = steps;
        self
    }

    /// Calls `on_progress(done, total)` now and then during a report, from any thread.
    pub fn progress(mut self, on_progress: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(on_progress));
        self
    }

    pub(crate) fn report_progress(&self, done: usize, total: usize) {
        if let Some(on_progress) = &self.progress {
            on_progress(done, total);
        }
    }

    pub(crate) fn wants_kind(&self, kind: Kind) -> bool {
        self.kinds.is_empty() || self.kinds.contains(&kind)
    }

    pub(crate) fn wants_object<'n>(&self, name: impl FnOnce() -> &'n str) -> bool {
        self.objects.is_empty() || names_object(&self.objects, name())
    }

    pub(crate) fn silences(&self, finding: &Finding) -> bool {
        let by_object = |name: &&str| names_object(&self.silenced_objects, name);
        let by_location =
            |pattern: &String| finding.locations().any(|at| names_location(pattern, at));
        (!self.silenced_objects.is_empty() && finding.objects().iter().any(by_object))
            || self.silenced_locations.iter().any(by_location)
    }
}

fn names_object(patterns: &[String], name: &str) -> bool {
    let numbered = name
        .rsplit_once('#')
        .filter(|(_, suffix)| suffix.parse::<u64>().is_ok());
    let stem = numbered.map_or(name, |(stem, _)| stem);
    patterns
        .iter()
        .any(|pattern| pattern == name || pattern == stem)
}

fn names_location(pattern: &str, location: Location<'_>) -> bool {
    let mut spelled = location.to_string();
    loop {
        if let Some(folders) = spelled
            .strip_suffix(pattern)
            .filter(|_| !pattern.is_empty())
            && (folders.is_empty() || folders.ends_with(['/', '\\']))
        {
            return true;
        }
        // Try again without the column, and then without the line.
        match spelled.rsplit_once(':') {
            Some((rest, number)) if number.parse::<u64>().is_ok() => spelled.truncate(rest.len()),
            _ => return false,
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("kinds", &self.kinds)
            .field("objects", &self.objects)
            .field("silenced_objects", &self.silenced_objects)
            .field("silenced_locations", &self.silenced_locations)
            .field("begin_end_atomic", &self.begin_end_atomic)
            .field("budget", &self.budget)
            .finish_non_exhaustive()
    }
}
