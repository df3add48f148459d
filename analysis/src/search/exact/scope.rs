//! Which events a witness contains: a prefix of each thread, closed under what events must follow.

use crate::search::{Index, Section};
use crate::{EventId, LockId, Mode, ThreadId};

/// The constraints contradict each other.
pub(super) struct Refuted;

/// A read that must see another write than it did, and that nothing may depend on.
#[derive(Clone, Copy)]
pub(super) struct Reroute {
    pub(super) read: EventId,
    pub(super) source: Option<EventId>,
}

#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub(super) index: &'a Index,
    /// Events before this one are left out of account, which can only lose constraints.
    pub(super) start: EventId,
    /// Whether those events all run first, as recorded, so that no constraint is lost.
    is_anchored: bool,
    reroute: Option<Reroute>,
    /// How many events of each thread are in.
    lengths: Vec<usize>,
    /// How many events of each thread may be in.
    limits: Vec<usize>,
    /// Orderings that every witness has, beyond hard edges and reads.
    pub(super) orderings: Vec<(EventId, EventId)>,
    /// Events taken in since this was last reset.
    pub(super) walked: usize,
}

impl<'a> Scope<'a> {
    pub(super) fn new(index: &'a Index, start: EventId, reroute: Option<Reroute>) -> Self {
        let threads = index.run().threads();
        Self {
            index,
            start,
            is_anchored: false,
            reroute,
            lengths: vec![0; threads.len()],
            limits: threads
                .map(|thread| index.thread_events(thread).len())
                .collect(),
            orderings: Vec::new(),
            walked: 0,
        }
    }

    pub(super) fn anchored(index: &'a Index, start: EventId) -> Self {
        let before = |thread| {
            index
                .thread_events(thread)
                .partition_point(|&it| it < start)
        };
        Self {
            is_anchored: true,
            lengths: index.run().threads().map(before).collect(),
            ..Self::new(index, start, None)
        }
    }

    /// The lock's sections that an anchored scope finds open, and that end in the run.
    pub(super) fn inherited(&self, lock: LockId) -> impl Iterator<Item = Section> + use<'a> {
        let (index, start) = (self.index, self.start);
        let steps = if self.is_anchored {
            index.lock_events(lock)
        } else {
            &[]
        };
        let later = steps[steps.partition_point(|&step| step < start)..].iter();
        later
            .filter_map(move |&step| index.section(step))
            .take_while(move |section| section.acquire < start || section.mode == Mode::Shared)
            .filter(move |section| section.acquire < start)
    }

    fn thread(&self, event: EventId) -> usize {
        self.index.run()[event].thread.index()
    }

    pub(super) fn contains(&self, event: EventId) -> bool {
        self.index.rank(event) < self.lengths[self.thread(event)]
    }

    /// The thread's events that are in, from `start` on.
    pub(super) fn events(&self, thread: ThreadId) -> &'a [EventId] {
        let events = &self.index.thread_events(thread)[..self.lengths[thread.index()]];
        &events[events.partition_point(|&event| event < self.start)..]
    }

    /// The write that a contended read must see, or `None` for the value at the start.
    pub(super) fn source(&self, read: EventId) -> Option<EventId> {
        match self.reroute {
            Some(reroute) if reroute.read == read => reroute.source,
            _ => {
                (self.index.source(read)).filter(|&write| !self.is_anchored || write >= self.start)
            }
        }
    }

    /// What a hard edge or a read puts before the event.
    pub(super) fn before(&self, event: EventId) -> impl Iterator<Item = EventId> + use<'a> {
        let reads = self.index.is_contended(event) && self.index.run()[event].op.reads();
        let source = reads.then(|| self.source(event)).flatten();
        self.index.hard_before(event).chain(source)
    }

    /// The section's release, if it is in.
    pub(super) fn release(&self, section: Section) -> Option<EventId> {
        section.release.filter(|&release| self.contains(release))
    }

    /// Whether the section's release can never be in.
    pub(super) fn stays_open(&self, section: Section) -> bool {
        let is_barred = |event| self.index.rank(event) >= self.limits[self.thread(event)];
        section.release.is_none_or(is_barred)
    }

    pub(super) fn exclude(&mut self, event: EventId) -> Result<(), Refuted> {
        if self.contains(event) {
            return Err(Refuted);
        }
        let thread = self.thread(event);
        self.limits[thread] = self.limits[thread].min(self.index.rank(event));
        Ok(())
    }

    /// Takes in the event and all that it must follow.
    pub(super) fn include(&mut self, event: EventId) -> Result<(), Refuted> {
        let mut wanted = vec![event];
        while let Some(last) = wanted.pop() {
            let (thread, length) = (self.thread(last), self.index.rank(last) + 1);
            if length > self.limits[thread] {
                return Err(Refuted);
            }
            if length <= self.lengths[thread] {
                continue;
            }
            let events = self.index.thread_events(self.index.run()[last].thread);
            let added = &events[std::mem::replace(&mut self.lengths[thread], length)..length];
            for &event in &added[added.partition_point(|&event| event < self.start)..] {
                self.walked += 1;
                for before in self.before(event) {
                    if self.reroute.is_some_and(|reroute| reroute.read == before) {
                        return Err(Refuted);
                    }
                    wanted.push(before);
                }
            }
        }
        Ok(())
    }

    /// Whether the event could be taken in.
    pub(super) fn admits(&mut self, event: EventId) -> bool {
        let lengths = self.lengths.clone();
        let admitted = self.include(event).is_ok();
        self.lengths = lengths;
        admitted
    }
}
