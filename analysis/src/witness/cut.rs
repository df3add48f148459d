//! A cut puts each event on one side. Its witness is the early events, then the late ones.

use std::ops::RangeInclusive;

use super::push_range;
use crate::{EventId, Level, Run, ThreadId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Early,
    Late,
    Dropped,
}

/// Where one thread changes sides, as event indices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    pub(crate) thread: ThreadId,
    pub(crate) late_from: u32,
    pub(crate) dropped_from: u32,
}

/// A cut, told by how it differs from cutting every thread at one point of the run.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    /// The level whose rules it keeps.
    pub(crate) level: Level,
    /// Threads without a crossing are early before this index and on the side `rest` from it.
    pub(crate) pivot: u32,
    pub(crate) rest: Side,
    /// Sorted by thread.
    pub(crate) crossings: Box<[Crossing]>,
}

impl Cut {
    pub(crate) fn side(&self, run: &Run, event: EventId) -> Side {
        let thread = run[event].thread;
        match self.crossings.binary_search_by_key(&thread, |c| c.thread) {
            Ok(at) if event.0 < self.crossings[at].late_from => Side::Early,
            Ok(at) if event.0 < self.crossings[at].dropped_from => Side::Late,
            Ok(_) => Side::Dropped,
            Err(_) if event.0 < self.pivot => Side::Early,
            Err(_) => self.rest,
        }
    }

    /// The indices before which all is early, and from which all is on the side `rest`.
    pub(crate) fn window(&self) -> (u32, u32) {
        let mut window = (self.pivot, self.pivot);
        for crossing in &self.crossings {
            let rest_from = match self.rest {
                Side::Dropped => crossing.dropped_from,
                _ => crossing.late_from,
            };
            window = (window.0.min(crossing.late_from), window.1.max(rest_from));
        }
        window
    }

    pub(super) fn ranges(&self, run: &Run) -> Vec<RangeInclusive<EventId>> {
        let (start, end) = self.window();
        let (mut early, mut late) = (Vec::new(), Vec::new());
        if start > 0 {
            early.push(EventId(0)..=EventId(start - 1));
        }
        for event in (start..end).map(EventId) {
            match self.side(run, event) {
                Side::Early => push_range(&mut early, event..=event),
                Side::Late => push_range(&mut late, event..=event),
                Side::Dropped => {}
            }
        }
        if self.rest == Side::Late && (end as usize) < run.len() {
            push_range(&mut late, EventId(end)..=EventId::from_index(run.len() - 1));
        }
        for range in late {
            push_range(&mut early, range);
        }
        early
    }
}
