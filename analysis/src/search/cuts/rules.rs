//! Finds where the cut in hand breaks its level's rules, and states each breach as a clause.

use std::ops::Range;

use super::touched::Touched;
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

/// The places, in an array by mode, of the modes that exclude this one.
fn rivals(mode: Mode) -> Range<usize> {
    match mode {
        Mode::Exclusive => Mode::Exclusive as usize..Mode::Shared as usize + 1,
        Mode::Shared => Mode::Exclusive as usize..Mode::Exclusive as usize + 1,
    }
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
    touched: Touched<'a>,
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
            touched: Touched::new(index),
            late: Default::default(),
            unfinished: Default::default(),
            side_changes: Vec::new(),
        }
    }

    pub(super) fn reset(&mut self) {
        self.touched.reset();
    }

    /// Adds a clause for each breach to `out`, and returns the number of events looked at.
    pub(super) fn breaches(
        &mut self,
        trail: &mut Trail<'_>,
        level: Level,
        out: &mut Clauses,
    ) -> usize {
        let mut steps = trail.changed.len();
        trail
            .changed
            .drain(..)
            .for_each(|event| self.touched.note(event));
        let mut suspects = self.touched.take_suspects();
        suspects.retain(|&object| {
            let (events, before) = (self.touched.events(object, trail.pivot), out.ranges.len());
            steps += events.len();
            match level {
                Level::Trace => self.swaps(trail, events, out),
                _ if object >= self.index.run().variables().len() => {
                    self.split_sections(trail, events, out)
                }
                _ => self.split_blocks(trail, events, out),
            }
            out.ranges.len() > before
        });
        self.touched.keep_suspects(suspects);
        if level == Level::Grain && out.ranges.is_empty() {
            // Any event can break a stretch, so no object's earlier result still holds.
            steps += self.find_side_changes(trail);
            for place in 0..self.touched.all().len() {
                let events = self.touched.events(self.touched.all()[place], trail.pivot);
                steps += events.len();
                self.broken_stretches(trail, events, out);
            }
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
        let mut is_past_a_writer = false;
        for &event in events {
            // Spares a look-up: nothing that began before the list is still open.
            match self.index.run()[event].op {
                Op::Release(..) if is_past_a_writer => continue,
                Op::Acquire(_, Mode::Exclusive, _) => is_past_a_writer = true,
                _ => {}
            }
            let Some(section) = self.index.section(event) else {
                continue;
            };
            if section.release == Some(event) && section.acquire >= events[0] {
                continue;
            }
            if event != section.acquire && section.release != Some(event) {
                self.refusal_stays_inside(trail, event, out);
                continue;
            }
            // Each section comes up once: at its acquire, or at its release if it began before.
            let start = trail.side(section.acquire);
            if start == Side::Dropped {
                continue;
            }
            let end = section
                .release
                .map_or(Side::Dropped, |release| trail.side(release));
            for earlier in &mut self.unfinished[rivals(section.mode)] {
                if start == Side::Early || !earlier.open.is_empty() {
                    earlier.overlaps(trail, section, (start, end), out);
                }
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
        let cut = trail.cut(Level::Grain);
        let ((start, end), sides) = (cut.window(), cut.sides(self.index.run()));
        let end = (end + 1).min(self.index.run().len() as u32);
        let mut side = Side::Early;
        self.side_changes.clear();
        for at in start..end {
            if std::mem::replace(&mut side, sides(at)) != side {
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
