//! What a scene is about, and which steps matter to it.

use std::collections::BTreeSet;

use super::context::Context;
use super::words;
use crate::{Answer, Caveat, EventId, Finding, Kind, Op, Run, Witness};

const MOST_LOCKS: usize = 3;
const MOST_READERS: usize = 2;
const MOST_GRAINS: usize = 6;
/// A grain or an assumed tail is shown by this many events from each of its ends.
const ENDS: usize = 2;

/// A witness, and the events that it is there to show.
pub(super) struct Subject<'a> {
    pub(super) witness: &'a Witness,
    pub(super) focus: Vec<EventId>,
    pub(super) kind: Option<Kind>,
    /// Each in recorded order. Those of the focus come first.
    pub(super) grains: Vec<Vec<EventId>>,
    changed_read: Option<EventId>,
}

impl<'a> Subject<'a> {
    fn new(witness: &'a Witness, focus: Vec<EventId>, mut grains: Vec<Vec<EventId>>) -> Self {
        grains.retain(|grain| grain.len() > 1);
        grains.iter_mut().for_each(|grain| grain.sort_unstable());
        grains.sort_by_key(|grain| {
            let has_focus = focus.iter().any(|event| grain.binary_search(event).is_ok());
            (!has_focus, grain[0])
        });
        Self {
            witness,
            focus,
            kind: None,
            grains,
            changed_read: None,
        }
    }

    pub(super) fn of_finding(finding: &'a Finding) -> Self {
        let grains = finding.grains();
        Self {
            kind: Some(finding.kind()),
            changed_read: match finding.caveat() {
                Some(Caveat::ChangedRead(read)) => Some(read),
                _ => None,
            },
            ..Self::new(finding.witness(), finding.events().to_vec(), grains)
        }
    }

    pub(super) fn of_answer(answer: &'a Answer, grains: Vec<Vec<EventId>>) -> Option<Self> {
        Some(Self::new(
            answer.witness()?,
            answer.events()?.to_vec(),
            grains,
        ))
    }

    /// A bare witness is about its assumed tail, or else where it first leaves recorded order.
    pub(super) fn of_witness(witness: &'a Witness) -> Self {
        let ranges = witness.ranges();
        let turn = ranges.windows(2).find(|two| two[1].start() < two[0].end());
        let focus = match (witness.assumed_tail(), turn) {
            ([], Some(two)) => vec![*two[0].end(), *two[1].start()],
            ([], None) => ranges.last().map(|last| *last.end()).into_iter().collect(),
            (tail, _) => ends(tail).collect(),
        };
        Self::new(witness, focus, Vec::new())
    }

    pub(super) fn run(&self) -> &'a Run {
        self.witness.run()
    }

    /// The events whose context [`Self::steps_that_matter`] needs.
    pub(super) fn anchors(&self) -> impl Iterator<Item = EventId> {
        self.focus.iter().copied().chain(self.changed_read)
    }

    pub(super) fn steps_that_matter(&self, context: &Context<'_>) -> BTreeSet<EventId> {
        let grains = self.grains.iter().take(MOST_GRAINS);
        let parts = grains
            .map(Vec::as_slice)
            .chain([self.witness.assumed_tail()]);
        let mut steps: BTreeSet<EventId> = parts.flat_map(ends).collect();
        let schedule = self.witness.ranges();
        for event in self.anchors() {
            steps.extend(context.source_in(&schedule, event));
            steps.extend(self.sections_around(event, context));
            steps.extend(context.source(event));
            steps.extend(self.what_lets_it_go(event, context));
            if matches!(self.kind, Some(Kind::Reorder) | None) {
                steps.extend(context.readers(event).iter().take(MOST_READERS));
            }
        }
        steps.retain(|&event| !words::is_bookkeeping(self.run()[event].op));
        steps.extend(self.anchors());
        steps
    }

    /// The two ends of each section that the event opens or lies in.
    fn sections_around(&self, event: EventId, context: &Context<'_>) -> Vec<EventId> {
        let run = self.run();
        let is_contested = |lock| {
            (self.focus.iter()).any(|&e| run[e].op.lock().is_some_and(|(asked, _)| asked == lock))
        };
        let held = context.standing(event).held.iter().rev().enumerate();
        let shown = held.filter(|(nth, held)| *nth < MOST_LOCKS || is_contested(held.lock));
        let opened = matches!(run[event].op, Op::Acquire(..)).then_some(event);
        let acquires = shown.map(|(_, held)| held.acquire).chain(opened);
        let both_ends = |acquire| [Some(acquire), context.release(acquire)];
        acquires.flat_map(both_ends).flatten().collect()
    }

    /// The synchronisation that came between the focus events in the run and does not here.
    fn what_lets_it_go(&self, event: EventId, context: &Context<'_>) -> Vec<EventId> {
        let standing = context.standing(event);
        let is_between = |step| self.focus.iter().any(|&other| other < step);
        match self.kind {
            Some(Kind::Relaxed) => {
                let load = standing.last_atomic_read.filter(|&load| is_between(load));
                let store = load.and_then(|load| last_write_before(self.run(), load));
                load.into_iter().chain(store).collect()
            }
            Some(Kind::Race) => {
                let section = standing
                    .last_section
                    .filter(|&[start, _]| is_between(start));
                section.into_iter().flatten().collect()
            }
            _ => Vec::new(),
        }
    }
}

fn ends(events: &[EventId]) -> impl Iterator<Item = EventId> {
    let (start, rest) = events.split_at(ENDS.min(events.len()));
    let end = &rest[rest.len().saturating_sub(ENDS)..];
    start.iter().chain(end).copied()
}

/// For a variable that the context does not follow. The store is near the load that it feeds.
fn last_write_before(run: &Run, read: EventId) -> Option<EventId> {
    let variable = |op: Op| op.access().map(|(variable, _)| variable);
    let is_source = |op: Op| op.writes() && variable(op) == variable(run[read].op);
    let earlier = &run.events()[..read.index()];
    (earlier.iter().rposition(|event| is_source(event.op))).map(EventId::from_index)
}
