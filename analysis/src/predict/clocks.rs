//! Vector clocks.

use std::cmp::Reverse;
use std::rc::Rc;

use foldhash::HashMap;

use crate::search::Index;
use crate::{EventId, Op, ThreadId};

/// Clocks only spare searches, so they can leave out the quietest columns of a run with more.
const MAX_COLUMNS: usize = 2048;

/// A place in a clock: one thread, or several of which each is joined before the next is forked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Column(usize);

/// The column of each thread.
pub(super) struct Columns<'a> {
    index: &'a Index,
    by_thread: Vec<Column>,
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
    /// Whether the clock covers this event of that column.
    #[inline]
    pub(super) fn covers(&self, Column(column): Column, event: EventId) -> bool {
        self.0.get(column).is_some_and(|&end| event.0 < end)
    }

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
        let (run, firsts) = (index.run(), first_of_each_succession(index));
        let mut sizes = vec![0; firsts.len()];
        for thread in run.threads() {
            sizes[firsts[thread.index()].index()] += index.extent(thread).events;
        }
        let mut busiest: Vec<_> = (0..sizes.len()).collect();
        busiest.sort_by_key(|&first| Reverse(sizes[first]));
        let mut columns = vec![Column(0); sizes.len()];
        for (column, first) in busiest.into_iter().enumerate() {
            columns[first] = Column(column);
        }
        let by_thread = firsts.iter().map(|first| columns[first.index()]).collect();
        Self { index, by_thread }
    }

    #[inline]
    pub(super) fn of(&self, thread: ThreadId) -> Column {
        self.by_thread[thread.index()]
    }

    #[inline]
    pub(super) fn covers(&self, clock: &Clock, event: EventId) -> bool {
        clock.covers(self.of(self.index.run()[event].thread), event)
    }

    /// Makes the clock cover the event and those before it in its thread.
    pub(super) fn advance(&self, clock: &mut Clock, event: EventId) {
        let Column(column) = self.of(self.index.run()[event].thread);
        if column < MAX_COLUMNS && !self.covers(clock, event) {
            clock.widened(column + 1)[column] = event.0 + 1;
        }
    }

    pub(super) fn join(&self, clock: &mut Clock, moment: &Moment) {
        clock.join(&moment.clock);
        self.advance(clock, moment.event);
    }
}

/// Puts threads in successions, so that a program that spawns one for each task keeps narrow clocks.
fn first_of_each_succession(index: &Index) -> Vec<ThreadId> {
    let run = index.run();
    let mut firsts: Vec<_> = run.threads().collect();
    // The successions that each thread knows to have ended, and may hand to a child.
    let mut vacant: Vec<Vec<ThreadId>> = vec![Vec::new(); firsts.len()];
    let mut is_joined = vec![false; firsts.len()];
    for (id, event) in run.iter().filter(|&(id, _)| !index.is_local(id)) {
        match event.op {
            Op::Fork(child) if index.extent(child).first > Some(id) => {
                if let Some(first) = vacant[event.thread.index()].pop() {
                    firsts[child.index()] = first;
                }
            }
            Op::Join(child)
                if index.extent(child).last.is_some_and(|last| last < id)
                    && !is_joined[child.index()] =>
            {
                is_joined[child.index()] = true;
                let inherited = std::mem::take(&mut vacant[child.index()]);
                vacant[event.thread.index()]
                    .extend(inherited.into_iter().chain([firsts[child.index()]]));
            }
            _ => {}
        }
    }
    firsts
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
