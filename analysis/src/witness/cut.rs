//! A cut puts each event on one side. Its witness is the early events, then the late ones.

use std::ops::{Range, RangeInclusive};

use crate::run::LONG_TURN;
use crate::{EventId, Level, Run, ThreadId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Early,
    Late,
    Dropped,
}

impl Side {
    #[inline]
    fn at(index: u32, [late_from, dropped_from]: [u32; 2]) -> Side {
        [Side::Early, Side::Late, Side::Dropped]
            [usize::from(index >= late_from) + usize::from(index >= dropped_from)]
    }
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
    /// The indices from which a thread is late, and dropped.
    fn limits(&self, crossing: Option<&Crossing>) -> [u32; 2] {
        match (crossing, self.rest) {
            (Some(crossing), _) => [crossing.late_from, crossing.dropped_from],
            (None, Side::Dropped) => [self.pivot; 2],
            (None, _) => [self.pivot, u32::MAX],
        }
    }

    fn crossing(&self, thread: ThreadId) -> Option<&Crossing> {
        let place = self.crossings.binary_search_by_key(&thread, |it| it.thread);
        place.ok().map(|at| &self.crossings[at])
    }

    pub(crate) fn side(&self, run: &Run, event: EventId) -> Side {
        Side::at(event.0, self.limits(self.crossing(run[event].thread)))
    }

    /// [`side`](Self::side) by index, made fast for many events.
    pub(crate) fn sides<'r>(&self, run: &'r Run) -> impl Fn(u32) -> Side + use<'r> {
        let (events, usual) = (run.events(), self.limits(None));
        let first = self
            .crossings
            .first()
            .map_or(0, |crossing| crossing.thread.index());
        let mut limits = Vec::new();
        for crossing in &self.crossings {
            limits.resize(crossing.thread.index() - first, usual);
            limits.push(self.limits(Some(crossing)));
        }
        move |at| {
            let own = limits.get(events[at as usize].thread.index().wrapping_sub(first));
            Side::at(at, *own.unwrap_or(&usual))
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

    /// The first of the indices that is on another side than their first, or else their end.
    fn side_change(&self, run: &Run, indices: Range<u32>, sides: impl Fn(u32) -> Side) -> u32 {
        let (side, mut at) = (sides(indices.start), indices.start);
        loop {
            let scanned = at.saturating_add(LONG_TURN).min(indices.end);
            match (at..scanned).find(|&at| sides(at) != side) {
                Some(change) => return change,
                None if scanned == indices.end => return scanned,
                None => {}
            }
            // Until another thread's turn, the side changes only at this one's next limit.
            let last = EventId(scanned - 1);
            let limits = self.limits(self.crossing(run[last].thread));
            let limit = limits.into_iter().find(|&limit| limit > last.0);
            at = (run.end_of_turn(last.0).min(indices.end)).min(limit.unwrap_or(u32::MAX));
        }
    }

    pub(super) fn ranges(&self, run: &Run) -> Vec<RangeInclusive<EventId>> {
        let (start, end) = self.window();
        let (mut early, mut late) = (Vec::new(), Vec::new());
        if start > 0 {
            early.push(EventId(0)..=EventId(start - 1));
        }
        let sides = self.sides(run);
        let mut from = start;
        while from < end {
            let side = sides(from);
            let until = self.side_change(run, from..end, &sides);
            match side {
                Side::Early => push_range(&mut early, EventId(from)..=EventId(until - 1)),
                Side::Late => late.push(EventId(from)..=EventId(until - 1)),
                Side::Dropped => {}
            }
            from = until;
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

/// Appends `next`, joined to the last range if it carries on from there.
pub(super) fn push_range(ranges: &mut Vec<RangeInclusive<EventId>>, next: RangeInclusive<EventId>) {
    match ranges.last_mut() {
        Some(last) if last.end().0 + 1 == next.start().0 => *last = *last.start()..=*next.end(),
        _ => ranges.push(next),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::witness::events_of;

    #[test]
    fn ranges_through_long_turns_list_each_side_in_order() {
        let turns = [
            (0, 700),
            (1, 3),
            (0, 256),
            (1, 255),
            (2, 900),
            (0, 1),
            (1, 600),
        ];
        let lines = turns.map(|(thread, length)| format!("T{thread}|w(x)\n").repeat(length));
        let run: Run = lines.concat().parse().unwrap();
        let places = [0, 1, 256, 257, 699, 700, 959, 1214, 1500, 2115, 2400, 2715];
        for pivot in places {
            for (late_from, further) in places.into_iter().zip([u32::MAX, 0, 300].repeat(4)) {
                let crossing = Crossing {
                    thread: ThreadId(pivot % 3),
                    late_from,
                    dropped_from: late_from.saturating_add(further).min(run.len() as u32),
                };
                let cut = Cut {
                    level: Level::Prefix,
                    pivot,
                    rest: Side::Dropped,
                    crossings: [crossing].into(),
                };
                let on = |side| {
                    (run.iter().map(|(id, _)| id))
                        .filter(|&id| cut.side(&run, id) == side)
                        .collect::<Vec<_>>()
                };
                let listed: Vec<_> = cut.ranges(&run).into_iter().flat_map(events_of).collect();
                assert_eq!(
                    listed,
                    [on(Side::Early), on(Side::Late)].concat(),
                    "{cut:?}"
                );
            }
        }
    }
}
