//! Which objects the rules must look at again, and which part of each.

use std::ops::Range;

use crate::EventId;
use crate::search::Index;

#[derive(Clone, Default)]
struct Span {
    /// Covers the slot of every event that has moved.
    slots: Range<u32>,
    is_suspect: bool,
}

/// The objects that have had a moved event in this search.
pub(super) struct Touched<'a> {
    index: &'a Index,
    spans: Vec<Span>,
    all: Vec<usize>,
    /// Those that have changed since they last kept the rules.
    suspects: Vec<usize>,
}

impl<'a> Touched<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let spans = vec![Span::default(); index.object_count()];
        Self {
            index,
            spans,
            all: Vec::new(),
            suspects: Vec::new(),
        }
    }

    pub(super) fn reset(&mut self) {
        self.all
            .drain(..)
            .for_each(|object| self.spans[object] = Span::default());
        self.suspects.clear();
    }

    /// Notes that a contended event has changed sides.
    #[inline]
    pub(super) fn note(&mut self, event: EventId) {
        let (object, slot) = self.index.place(event);
        let (span, slot) = (&mut self.spans[object], slot as u32);
        if span.slots.is_empty() {
            self.all.push(object);
            span.slots.start = slot;
        }
        span.slots = span.slots.start.min(slot)..span.slots.end.max(slot + 1);
        if !std::mem::replace(&mut span.is_suspect, true) {
            self.suspects.push(object);
        }
    }

    pub(super) fn all(&self) -> &[usize] {
        &self.all
    }

    pub(super) fn take_suspects(&mut self) -> Vec<usize> {
        self.suspects
            .iter()
            .for_each(|&object| self.spans[object].is_suspect = false);
        std::mem::take(&mut self.suspects)
    }

    pub(super) fn keep_suspects(&mut self, suspects: Vec<usize>) {
        suspects
            .iter()
            .for_each(|&object| self.spans[object].is_suspect = true);
        self.suspects = suspects;
    }

    /// The part of the object's list before which all is early, and after which nothing is.
    pub(super) fn events(&mut self, object: usize, pivot: u32) -> &'a [EventId] {
        let (events, slots) = (
            self.index.object_events(object),
            &mut self.spans[object].slots,
        );
        slots.start -= events[..slots.start as usize]
            .iter()
            .rev()
            .take_while(|e| e.0 >= pivot)
            .count() as u32;
        slots.end += events[slots.end as usize..]
            .iter()
            .take_while(|e| e.0 < pivot)
            .count() as u32;
        // One more, which may be a late read of the last block.
        &events[slots.start as usize..events.len().min(slots.end as usize + 1)]
    }
}
