//! Vector clocks, and a pass that tells with them what precedes an event in every witness.

use std::cmp::Reverse;
use std::rc::Rc;

use foldhash::HashMap;

use crate::search::{Index, Section};
use crate::{EventId, Op, ThreadId};

/// Clocks only spare searches, so they can leave out the quietest threads of a run with more.
const MAX_COLUMNS: usize = 2048;

/// Which threads have a place in a clock.
pub(super) struct Columns<'a> {
    index: &'a Index,
    by_thread: Vec<usize>,
}

/// For each column, the index after the last event known to come before. Copies share memory.
#[derive(Clone, Default)]
pub(super) struct Clock(Rc<Vec<u32>>);

/// An event with all that comes before it.
#[derive(Clone)]
pub(super) struct Moment {
    pub(super) event: EventId,
    pub(super) clock: Clock,
}

impl Clock {
    fn widened(&mut self, width: usize) -> &mut [u32] {
        let entries = Rc::make_mut(&mut self.0);
        if entries.len() < width {
            entries.resize(width, 0);
        }
        entries
    }

    pub(super) fn join(&mut self, other: &Clock) {
        if !other.0.is_empty() && !Rc::ptr_eq(&self.0, &other.0) {
            let entries = self.widened(other.0.len()).iter_mut();
            entries
                .zip(other.0.iter())
                .for_each(|(own, &other)| *own = other.max(*own));
        }
    }
}

impl<'a> Columns<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let mut threads: Vec<_> = index.run().threads().collect();
        let mut by_thread = vec![usize::MAX; threads.len()];
        if threads.len() > MAX_COLUMNS {
            threads.sort_by_key(|&thread| Reverse(index.thread_events(thread).len()));
            threads.truncate(MAX_COLUMNS);
            threads.sort_unstable();
        }
        for (column, thread) in threads.into_iter().enumerate() {
            by_thread[thread.index()] = column;
        }
        Self { index, by_thread }
    }

    /// The index before which the clock covers the thread's events.
    #[inline]
    pub(super) fn horizon(&self, clock: &Clock, thread: ThreadId) -> u32 {
        clock
            .0
            .get(self.by_thread[thread.index()])
            .copied()
            .unwrap_or(0)
    }

    #[inline]
    pub(super) fn covers(&self, clock: &Clock, event: EventId) -> bool {
        event.0 < self.horizon(clock, self.index.run()[event].thread)
    }

    /// Makes the clock cover the event and those before it in its thread.
    pub(super) fn advance(&self, clock: &mut Clock, event: EventId) {
        let column = self.by_thread[self.index.run()[event].thread.index()];
        if column != usize::MAX && !self.covers(clock, event) {
            clock.widened(column + 1)[column] = event.0 + 1;
        }
    }

    pub(super) fn join(&self, clock: &mut Clock, moment: &Moment) {
        clock.join(&moment.clock);
        self.advance(clock, moment.event);
    }
}

/// A clock for each thread that follows the hard edges.
pub(super) struct ThreadClocks<'a> {
    pub(super) columns: Columns<'a>,
    pub(super) clocks: Vec<Clock>,
    /// The clock at the start of each edge that is still to be followed, and how many are.
    origins: HashMap<EventId, (Moment, usize)>,
}

impl<'a> ThreadClocks<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let clocks = vec![Clock::default(); index.run().threads().len()];
        Self {
            columns: Columns::new(index),
            clocks,
            origins: HashMap::default(),
        }
    }

    /// Follows the edges into the event.
    #[inline]
    pub(super) fn arrive(&mut self, event: EventId, thread: ThreadId) {
        for before in self.columns.index.hard_before(event) {
            let (moment, uses) = self.origins.get_mut(&before).expect("edges run forwards");
            self.columns.join(&mut self.clocks[thread.index()], moment);
            *uses -= 1;
            if *uses == 0 {
                self.origins.remove(&before);
            }
        }
    }

    /// Keeps the clock for the edges out of the event.
    #[inline]
    pub(super) fn depart(&mut self, event: EventId, thread: ThreadId) {
        let uses = self.columns.index.hard_after(event).count();
        if uses > 0 {
            self.origins
                .insert(event, (self.moment(event, thread), uses));
        }
    }

    pub(super) fn moment(&self, event: EventId, thread: ThreadId) -> Moment {
        Moment {
            event,
            clock: self.clocks[thread.index()].clone(),
        }
    }
}

/// Follows hard edges and reads through a run. A clock may miss an ordering, but never invents one.
pub(super) struct Precedence<'a> {
    index: &'a Index,
    threads: ThreadClocks<'a>,
    /// The last write of each variable, while another thread is still to read it.
    writes: Vec<Option<Moment>>,
    held: Vec<Vec<Section>>,
}

impl<'a> Precedence<'a> {
    /// Calls `visit` for each event that is not local, with the clocks as they are when the event
    /// is next, before it reads.
    pub(super) fn walk(index: &'a Index, mut visit: impl FnMut(&Self, EventId)) {
        let run = index.run();
        let mut pass = Self {
            index,
            threads: ThreadClocks::new(index),
            writes: vec![None; run.variables().len()],
            held: vec![Vec::new(); run.threads().len()],
        };
        for (id, event) in run.iter() {
            // A deadlock can block a request or a nested read, which order nothing.
            if index.is_local(id) && event.op.lock().is_none() {
                continue;
            }
            pass.threads.arrive(id, event.thread);
            visit(&pass, id);
            pass.execute(id, event.thread, event.op);
            pass.threads.depart(id, event.thread);
        }
    }

    pub(super) fn columns(&self) -> &Columns<'a> {
        &self.threads.columns
    }

    #[inline]
    pub(super) fn clock(&self, thread: ThreadId) -> &Clock {
        &self.threads.clocks[thread.index()]
    }

    /// Whether `earlier` precedes the thread's next event in every witness.
    #[inline]
    pub(super) fn precedes(&self, earlier: EventId, thread: ThreadId) -> bool {
        self.index.run()[earlier].thread == thread
            || self.columns().covers(self.clock(thread), earlier)
    }

    fn execute(&mut self, id: EventId, thread: ThreadId, op: Op) {
        if let Some(section) = self.index.section(id) {
            let held = &mut self.held[thread.index()];
            if section.acquire == id {
                held.push(section);
            } else if section.release == Some(id) {
                let at = held
                    .iter()
                    .rposition(|open| open.acquire == section.acquire);
                held.remove(at.expect("a section opens before it closes"));
            }
        }
        let Some((variable, _)) = op.access().filter(|_| self.index.is_contended(id)) else {
            return;
        };
        if let Some(write) = self
            .index
            .source_across(id)
            .filter(|&write| !self.precedes(write, thread))
        {
            let moment = self.writes[variable.index()]
                .as_ref()
                .expect("it is read across threads");
            self.threads
                .columns
                .join(&mut self.threads.clocks[thread.index()], moment);
            self.follow_sections_around(write, thread);
        }
        let (object, slot) = self.index.place(id);
        let next = self.index.object_events(object).get(slot + 1);
        if op.writes() && self.index.is_read_across(id) {
            self.writes[variable.index()] = Some(self.threads.moment(id, thread));
        } else if next.is_none_or(|&next| self.index.source(next).is_none()) {
            self.writes[variable.index()] = None;
        }
    }

    /// A section that reads from a rival section starts after the whole of it.
    fn follow_sections_around(&mut self, write: EventId, reader: ThreadId) {
        // Each costs a binary search, and the searches find whatever is missed.
        const MAX_SECTIONS: usize = 8;
        let run = self.index.run();
        for own in self.held[reader.index()].iter().take(MAX_SECTIONS) {
            let steps = self.index.lock_events(own.lock);
            let last = steps[..steps.partition_point(|&step| step < write)].last();
            if let Some(rival) = last.and_then(|&step| self.index.opened_by(step))
                && let Some(release) = rival.release
                && run[release].thread == run[write].thread
                && rival.excludes(own)
            {
                self.threads
                    .columns
                    .advance(&mut self.threads.clocks[reader.index()], release);
            }
        }
    }
}
