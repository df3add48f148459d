//! Finds where the cut in hand breaks its level's rules, and states each breach as a clause.

use std::ops::Range;

use super::trail::{Fact, Trail, early, kept};
use crate::search::{Index, Section};
use crate::witness::Side;
use crate::{EventId, Level, Mode, Op};

/// Clauses in one allocation. Each holds if any of its facts does.
#[derive(Default)]
pub(super) struct Clauses {
    pub(super) facts: Vec<Fact>,
    pub(super) ranges: Vec<Range<usize>>,
}

impl Clauses {
    pub(super) fn clear(&mut self) {
        self.facts.clear();
        self.ranges.clear();
    }

    pub(super) fn push(&mut self, facts: impl IntoIterator<Item = Fact>) {
        let start = self.facts.len();
        self.facts.extend(facts);
        self.ranges.push(start..self.facts.len());
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &[Fact]> {
        self.ranges.iter().map(|range| &self.facts[range.clone()])
    }
}

const MODES: [Mode; 2] = [Mode::Exclusive, Mode::Shared];

/// The places in an array by mode whose sections exclude one in `mode`.
fn rivals(mode: Mode) -> impl Iterator<Item = usize> {
    MODES
        .into_iter()
        .filter(move |other| other.excludes(mode))
        .map(|other| other as usize)
}

/// Earlier sections of one lock and mode that a later one can fall foul of.
#[derive(Default)]
struct Unfinished {
    /// Early acquire, late release.
    split: Vec<Section>,
    /// Kept acquire, dropped release.
    open: Vec<Section>,
    last_late: Option<EventId>,
}

pub(super) struct Rules<'a> {
    index: &'a Index,
    /// The slots of each object's moved events, while a scan is under way.
    spans: Vec<Range<u32>>,
    touched: Vec<usize>,
    /// Late events that no early block may follow, by mode.
    late: [Vec<EventId>; 2],
    unfinished: [Unfinished; 2],
    /// The indices at which the side differs from that of the event before.
    side_changes: Vec<u32>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        Self {
            index,
            spans: vec![0..0; index.object_count()],
            touched: Vec::new(),
            late: Default::default(),
            unfinished: Default::default(),
            side_changes: Vec::new(),
        }
    }

    /// Adds a clause for each breach to `out`, and returns the number of events looked at.
    pub(super) fn breaches(&mut self, trail: &Trail<'_>, level: Level, out: &mut Clauses) -> usize {
        let before = out.ranges.len();
        let mut steps = self.each_touched(trail, |rules, events| match level {
            Level::Trace => rules.swaps(trail, events, out),
            _ if rules.index.section(events[0]).is_some() => {
                rules.split_sections(trail, events, out)
            }
            _ => rules.split_blocks(trail, events, out),
        });
        if level == Level::Grain && out.ranges.len() == before {
            steps += self.find_side_changes(trail);
            steps += self.each_touched(trail, |rules, events| {
                rules.broken_stretches(trail, events, out)
            });
        }
        steps
    }

    /// Calls `scan` for each object with a moved event, on the part of its list outside which
    /// all is early before and nothing is early after.
    fn each_touched(
        &mut self,
        trail: &Trail<'_>,
        mut scan: impl FnMut(&mut Self, &'a [EventId]),
    ) -> usize {
        for &event in &trail.moved {
            let (object, slot) = self.index.place(event);
            let (span, slot) = (&mut self.spans[object], slot as u32);
            if span.end == 0 {
                self.touched.push(object);
                span.start = slot;
            }
            *span = span.start.min(slot)..span.end.max(slot + 1);
        }
        let mut steps = trail.moved.len();
        while let Some(object) = self.touched.pop() {
            let span = std::mem::take(&mut self.spans[object]);
            let (mut start, mut end) = (span.start as usize, span.end as usize);
            let events = self.index.object_events(object);
            start -= events[..start]
                .iter()
                .rev()
                .take_while(|e| e.0 >= trail.pivot)
                .count();
            end += events[end..]
                .iter()
                .take_while(|e| e.0 < trail.pivot)
                .count();
            // One more, which may be a late read of the last block.
            end = events.len().min(end + 1);
            steps += end - start;
            scan(self, &events[start..end]);
        }
        steps
    }

    /// The mode of the event's block, and whether the event starts it.
    fn role(&self, event: EventId) -> (Mode, bool) {
        match self.index.section(event) {
            Some(section) => (section.mode, section.acquire == event),
            None => (Mode::Exclusive, self.index.run()[event].op.writes()),
        }
    }

    /// `trace`: no early block follows a late event.
    fn swaps(&mut self, trail: &Trail<'_>, events: &[EventId], out: &mut Clauses) {
        self.late.iter_mut().for_each(Vec::clear);
        for &event in events {
            let (mode, starts_block) = self.role(event);
            if trail.side(event) == Side::Late {
                self.late[mode as usize].push(event);
                self.refusal_stays_inside(trail, event, out);
            } else if starts_block {
                for rival in rivals(mode) {
                    for late in self.late[rival].drain(..) {
                        out.push([early(late), !early(event)]);
                    }
                }
            }
        }
    }

    /// A late read of an early write needs that write to be the last early one, and no late write
    /// to come before it.
    fn split_blocks(&mut self, trail: &Trail<'_>, events: &[EventId], out: &mut Clauses) {
        let stranded = &mut self.late[0];
        stranded.clear();
        let mut late_write = None;
        let mut block_is_early = true;
        for &event in events {
            let (op, side) = (self.index.run()[event].op, trail.side(event));
            if op.reads() && side == Side::Late && block_is_early {
                stranded.push(event);
                if let (Some(late), Some(write)) = (late_write, self.index.source(event)) {
                    out.push([
                        early(late),
                        !kept(late),
                        !early(write),
                        early(event),
                        !kept(event),
                    ]);
                }
            }
            if !op.writes() {
                continue;
            }
            block_is_early = side == Side::Early;
            match side {
                Side::Early => {
                    for read in stranded.drain(..) {
                        let source = self.index.source(read).map(|write| !early(write));
                        out.push(
                            [early(read), !kept(read), !early(event)]
                                .into_iter()
                                .chain(source),
                        );
                    }
                }
                Side::Late => late_write = Some(event),
                Side::Dropped => {}
            }
        }
    }

    fn refusal_stays_inside(&self, trail: &Trail<'_>, event: EventId, out: &mut Clauses) {
        if matches!(self.index.run()[event].op, Op::Refused(..))
            && let Some(release) = self
                .index
                .section(event)
                .and_then(|section| section.release)
            && (trail.side(event), trail.side(release)) == (Side::Late, Side::Early)
        {
            out.push([early(event), !kept(event), !early(release)]);
        }
    }

    /// Sections that exclude each other must not overlap in the witness.
    fn split_sections(&mut self, trail: &Trail<'_>, events: &[EventId], out: &mut Clauses) {
        for earlier in &mut self.unfinished {
            earlier.split.clear();
            earlier.open.clear();
            earlier.last_late = None;
        }
        for &event in events {
            let Some(section) = self.index.section(event) else {
                continue;
            };
            self.refusal_stays_inside(trail, event, out);
            let began_before = section.release == Some(event) && section.acquire < events[0];
            let start = trail.side(section.acquire);
            if (event != section.acquire && !began_before) || start == Side::Dropped {
                continue;
            }
            let end = section
                .release
                .map_or(Side::Dropped, |release| trail.side(release));
            for rival in rivals(section.mode) {
                self.unfinished[rival].overlaps(trail, section, (start, end), out);
            }
            let own = &mut self.unfinished[section.mode as usize];
            match (start, end) {
                (_, Side::Dropped) => own.open.push(section),
                (Side::Early, Side::Late) => own.split.push(section),
                _ => {}
            }
            if start == Side::Late {
                own.last_late = Some(section.acquire);
            }
        }
    }

    fn find_side_changes(&mut self, trail: &Trail<'_>) -> usize {
        let (start, end) = trail.cut(Level::Grain).window();
        let end = (end + 1).min(self.index.run().len() as u32);
        let mut side = Side::Early;
        self.side_changes.clear();
        for at in start..end {
            if std::mem::replace(&mut side, trail.side(EventId(at))) != side {
                self.side_changes.push(at);
            }
        }
        (end - start) as usize
    }

    /// An event on the other side that lies inside the one-sided block starting at `first`.
    fn intruder(&self, first: EventId) -> Option<EventId> {
        let last = match self.index.section(first) {
            Some(section) => section.release.unwrap_or(EventId(u32::MAX)),
            None => self.index.readers(first).last()?,
        };
        let next = self.side_changes.partition_point(|&at| at <= first.0);
        self.side_changes
            .get(next)
            .map(|&at| EventId(at))
            .filter(|&event| event < last)
    }

    /// `grain`: a swapped block lies within one stretch. No swapped block is split by now.
    fn broken_stretches(&mut self, trail: &Trail<'_>, events: &[EventId], out: &mut Clauses) {
        self.late.iter_mut().for_each(Vec::clear);
        let mut last_late = [None; 2];
        for &event in events {
            let (mode, true) = self.role(event) else {
                continue;
            };
            if trail.side(event) == Side::Late {
                self.late[mode as usize].push(event);
                last_late[mode as usize] = Some(event);
                continue;
            }
            for rival in rivals(mode) {
                while let Some(late) = self.late[rival].pop() {
                    if let Some(intruder) = self.intruder(late) {
                        out.push([early(late), !early(event), !early(intruder)]);
                    }
                }
                if let Some(late) = last_late[rival]
                    && let Some(intruder) = self.intruder(event)
                {
                    out.push([early(late), !early(event), early(intruder)]);
                }
            }
        }
    }
}

impl Unfinished {
    /// Holds these sections against a later, kept one that starts and ends on the given sides.
    fn overlaps(
        &mut self,
        trail: &Trail<'_>,
        later: Section,
        sides: (Side, Side),
        out: &mut Clauses,
    ) {
        let (start, end) = sides;
        if start == Side::Early {
            for earlier in self.split.drain(..) {
                let finishes = earlier.release.map(early);
                out.push(
                    [!early(earlier.acquire), !early(later.acquire)]
                        .into_iter()
                        .chain(finishes),
                );
            }
            if let Some(late) = self.last_late.filter(|_| end != Side::Early) {
                let finishes = later.release.map(early);
                out.push(
                    [early(late), !kept(late), !early(later.acquire)]
                        .into_iter()
                        .chain(finishes),
                );
            }
        }
        self.open.retain(|earlier| {
            let unless = [!kept(later.acquire)]
                .into_iter()
                .chain(earlier.release.map(kept));
            match (trail.side(earlier.acquire), start) {
                (Side::Early, _) => out.push(unless.chain([!early(earlier.acquire)])),
                (_, Side::Late) => {
                    out.push(unless.chain([!kept(earlier.acquire), early(later.acquire)]))
                }
                _ => return true,
            }
            false
        });
    }
}
