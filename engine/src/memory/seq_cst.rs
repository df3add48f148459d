//! RC11's order of `SeqCst` events (`psc`), which must have no cycle.
//!
//! It need not be the order of execution, so it is kept as a transitively closed graph of the last
//! 64 events. An access to the newest store has no edge out, and so cannot close a cycle. Only one
//! that passes over a store is checked. An event that leaves the window is *retired*: from then on
//! it counts as preceding the source of every new edge, and no new edge may lead to it.

use std::ops::{BitAnd, BitOr, BitOrAssign};

use super::clock::{Clock, Stamp};

const WINDOW: u64 = 64;

/// How many edges to fences yet to come are told apart.
const MAX_AWAITED: usize = 64;

/// A set of recent `SeqCst` events. Bit `i` is the event numbered `count - 1 - i`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Events {
    count: u64,
    bits: u64,
}

impl Events {
    pub const NONE: Self = Self { count: 0, bits: 0 };

    /// The event that was performed after `number` others.
    pub fn one(number: u64) -> Self {
        Self {
            count: number + 1,
            bits: 1,
        }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.bits == 0
    }

    /// Its bits once `count` events have been performed.
    #[inline]
    fn at(self, count: u64) -> u64 {
        match count - self.count {
            age @ ..WINDOW => self.bits << age,
            _ => 0,
        }
    }

    /// The same set, counted from `count`. Where two sets are visibly counted alike, to combine them
    /// compiles to one instruction.
    #[inline(always)]
    pub fn as_of(self, count: u64) -> Self {
        let bits = self.at(count);
        Self { count, bits }
    }

    /// Adds a set that is counted from no earlier than this one.
    #[inline(always)]
    pub fn add(&mut self, newer: Self) {
        *self = self.as_of(newer.count) | newer;
    }

    fn contains(self, other: Self) -> bool {
        let count = self.count.max(other.count);
        other.at(count) & !self.at(count) == 0
    }
}

impl BitOr for Events {
    type Output = Self;

    #[inline]
    fn bitor(mut self, other: Self) -> Self {
        self |= other;
        self
    }
}

impl BitOrAssign for Events {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        let count = self.count.max(other.count);
        self.bits = self.at(count) | other.at(count);
        self.count = count;
    }
}

impl BitAnd for Events {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        let count = self.count.max(other.count);
        let bits = self.at(count) & other.at(count);
        Self { count, bits }
    }
}

#[derive(Debug)]
pub(super) struct SeqCstOrder {
    count: u64,
    /// By number, modulo the window: all that precedes the event.
    ancestors: Vec<Events>,
    /// Likewise: what happens before the event, if it is a fence.
    clocks: Vec<Clock>,
    fences: Events,
    /// What precedes a retired event, and is therefore treated like one.
    settled: Events,
    /// Events that precede every future fence that the stamp happens before.
    awaited: Vec<(Stamp, Events)>,
}

impl SeqCstOrder {
    pub fn new() -> Self {
        Self {
            count: 0,
            ancestors: vec![Events::NONE; WINDOW as usize],
            clocks: vec![Clock::default(); WINDOW as usize],
            fences: Events::NONE,
            settled: Events::NONE,
            awaited: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.count = 0;
        self.fences = Events::NONE;
        self.settled = Events::NONE;
        self.awaited.clear();
    }

    #[inline]
    pub fn count(&self) -> u64 {
        self.count
    }

    /// How many events are retired. The oldest in the window is, since the next one replaces it.
    #[inline]
    pub fn retired(&self) -> u64 {
        self.count.saturating_sub(WINDOW - 1)
    }

    #[inline]
    pub fn fences(&self) -> Events {
        self.fences.as_of(self.count)
    }

    /// Whether any of `events` precedes a retired event.
    pub fn is_settled(&self, events: Events) -> bool {
        !(self.settled & events).is_empty()
    }

    fn slot(&self, bit: u32) -> usize {
        ((self.count - 1 - u64::from(bit)) % WINDOW) as usize
    }

    /// `events` and all that precedes them.
    pub fn closure(&self, events: Events) -> Events {
        let count = self.count;
        let mut bits = self.settled.at(count);
        let mut left = events.at(count) & !bits;
        while left != 0 {
            let bit = left.trailing_zeros();
            bits |= 1 << bit | self.ancestors[self.slot(bit)].at(count);
            left &= !bits;
        }
        Events { count, bits }
    }

    /// The fences, from the event numbered `first` on, that one of `stamps` happens before.
    pub fn fences_after(&self, stamps: &[Stamp], first: u64) -> Events {
        let count = self.count;
        let (mut left, mut bits) = (self.fences.at(count), 0);
        while left != 0 && u64::from(left.trailing_zeros()) < count - first {
            let bit = left.trailing_zeros();
            let clock = &self.clocks[self.slot(bit)];
            bits |= u64::from(stamps.iter().any(|&stamp| clock.covers(stamp))) << bit;
            left &= left - 1;
        }
        Events { count, bits }
    }

    /// Orders `sources`, which must be a closure, before `targets` and all that follows them.
    pub fn order(&mut self, sources: Events, targets: Events) {
        let targets = targets.at(self.count);
        if targets == 0 {
            return;
        }
        for bit in 0..self.count.min(WINDOW) as u32 {
            let slot = self.slot(bit);
            if (1 << bit | self.ancestors[slot].at(self.count)) & targets != 0 {
                self.ancestors[slot] |= sources;
            }
        }
    }

    /// Orders `sources` before every future fence that `stamp` happens before.
    pub fn order_before_fences(&mut self, sources: Events, stamp: Stamp) {
        let implies = |&(known, events): &(Stamp, Events)| {
            known.task == stamp.task && known.epoch <= stamp.epoch && events.contains(sources)
        };
        if sources.is_empty() || self.awaited.iter().any(implies) {
            return;
        }
        if self.awaited.len() == MAX_AWAITED {
            let (_, oldest) = self.awaited.remove(0);
            self.settled = self.closure(oldest);
        }
        self.awaited.push((stamp, sources));
    }

    /// Adds an access that follows `before` and precedes `after`.
    pub fn add_access(&mut self, before: Events, after: Events) -> Events {
        let event = Events::one(self.count);
        let ancestors = self.closure(before);
        self.count += 1;
        let slot = self.slot(0);
        self.ancestors[slot] = ancestors;
        self.order(ancestors | event, after);
        if self.count >= WINDOW {
            self.settled |= self.ancestors[self.slot(WINDOW as u32 - 1)];
        }
        event
    }

    /// Adds a fence that follows `before`, and that `clock` happens before.
    pub fn add_fence(&mut self, mut before: Events, clock: &Clock) -> Events {
        let count = self.count;
        self.awaited.retain(|&(stamp, events)| {
            if clock.covers(stamp) {
                before |= events;
            }
            events.at(count) != 0
        });
        let event = self.add_access(before, Events::NONE);
        let slot = self.slot(0);
        self.clocks[slot].clone_from(clock);
        self.fences |= event;
        event
    }
}
