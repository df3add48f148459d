//! What a scene is about, and which steps matter to it.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::context::Context;
use super::words;
use crate::{Answer, Caveat, EventId, Finding, Kind, Op, Run, Witness};

const MOST_LOCKS: usize = 3;
const MOST_READERS: usize = 2;
/// With more grains than this, only those of the focus have their steps picked out.
const FEW_GRAINS: usize = 4;
/// How many grains are named at the steps that show for other reasons.
const NAMED_GRAINS: usize = 16;
/// A grain or an assumed tail longer than this is shown by its two ends.
const SHORT_PART: usize = 4;

/// A witness, and the events that it is there to show.
pub(super) struct Subject<'a> {
    pub(super) witness: &'a Witness,
    pub(super) focus: Vec<EventId>,
    pub(super) kind: Option<Kind>,
    /// The first few grains, with those of the focus first. Ranges keep a long one small.
    grains: Vec<Vec<RangeInclusive<EventId>>>,
    /// All the grains, in words. Empty if there are none.
    pub(super) grains_text: String,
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
            grains_text: words::grains(&grains),
            grains: grains
                .iter()
                .take(NAMED_GRAINS)
                .map(|grain| words::stretches(grain).collect())
                .collect(),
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
            (tail, _) => outline(tail.iter().copied()),
        };
        Self::new(witness, focus, Vec::new())
    }

    pub(super) fn run(&self) -> &'a Run {
        self.witness.run()
    }

    /// Which grain has the event.
    pub(super) fn grain_of(&self, event: EventId) -> Option<usize> {
        self.grains.iter().position(|grain| {
            let at = grain.partition_point(|stretch| *stretch.end() < event);
            grain
                .get(at)
                .is_some_and(|stretch| stretch.contains(&event))
        })
    }

    /// The events whose context [`Self::steps_that_matter`] needs.
    pub(super) fn anchors(&self) -> impl Iterator<Item = EventId> {
        self.focus.iter().copied().chain(self.changed_read)
    }

    pub(super) fn steps_that_matter(&self, context: &Context<'_>) -> BTreeSet<EventId> {
        let tail = self.witness.assumed_tail();
        let mut steps = BTreeSet::from_iter(outline(tail.iter().copied()));
        for (at, grain) in self.grains.iter().enumerate() {
            let has_focus = self.focus.iter().any(|&e| self.grain_of(e) == Some(at));
            if !has_focus && self.grains.len() > FEW_GRAINS {
                break;
            }
            let indices = grain
                .iter()
                .flat_map(|part| part.start().index()..=part.end().index());
            steps.extend(outline(indices.map(EventId::from_index)));
        }
        let schedule = self.witness.ranges();
        for event in self.anchors() {
            steps.extend(context.source_in(&schedule, event));
            steps.extend(self.sections_around(event, context));
            steps.extend(context.source(event));

            if matches!(self.kind, Some(Kind::Reorder) | None) {
                steps.extend(context.readers(event).iter().take(MOST_READERS));
            }
        }
        steps.retain(|&event| !words::is_bookkeeping(self.run()[event].op));
        steps.extend(
            self.anchors()
                .flat_map(|event| self.what_lets_it_go(event, context)),
        );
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

    /// The synchronisation that its thread did on the way there, which failed to order the two.
    fn what_lets_it_go(&self, event: EventId, context: &Context<'_>) -> Vec<EventId> {
        let standing = context.standing(event);
        let is_between = |step| self.focus.iter().any(|&other| other < step);
        let hand_over = standing
            .last_hand_over
            .filter(|&[_, load]| is_between(load));
        let section = standing
            .last_section
            .filter(|&[start, _]| is_between(start));
        let pairs = match self.kind {
            Some(Kind::Relaxed) => [hand_over, None],
            Some(Kind::Race) => [hand_over, section],
            _ => [None, None],
        };
        pairs.into_iter().flatten().flatten().collect()
    }
}

/// All the events if they are few, and otherwise the first and the last.
fn outline(mut events: impl DoubleEndedIterator<Item = EventId>) -> Vec<EventId> {
    let mut outline: Vec<EventId> = events.by_ref().take(SHORT_PART).collect();
    if let Some(last) = events.next_back() {
        outline.splice(1.., [last]);
    }
    outline
}
