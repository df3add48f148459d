//! A run arranged for searching: by thread, by object, and by what each event must follow.

mod edges;
mod flags;
mod objects;
mod threads;

use std::sync::OnceLock;

use edges::HardEdges;
use flags::{CONTENDED, HARD_IN, HARD_OUT, LAST_ACROSS, READ_ACROSS, READS_ACROSS};
use objects::{Objects, object_number};
use threads::{Extent, Threads};

use crate::parallel::both;
use crate::{Event, EventId, LockId, Mode, Op, Run, ThreadId, VariableId};

/// An outermost acquire with its release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Section {
    pub(crate) lock: LockId,
    pub(crate) mode: Mode,
    pub(crate) acquire: EventId,
    pub(crate) release: Option<EventId>,
}

impl Section {
    pub(crate) fn excludes(&self, other: &Section) -> bool {
        self.lock == other.lock && self.mode.excludes(other.mode)
    }
}

pub(crate) struct Index {
    run: Run,
    extents: Vec<Extent>,
    objects: Objects,
    hard: HardEdges,
    /// Each event's place by thread and by object. They take 12 bytes an event, which a report
    /// does without while it needs most memory.
    places: OnceLock<(Threads, Vec<u32>)>,
}

impl Index {
    pub(crate) fn new(run: &Run) -> Self {
        let ((extents, mut edges), (mut objects, more_edges)) =
            both(run.len(), || threads::survey(run), || Objects::new(run));
        edges.extend(more_edges);
        edges.retain(|&(from, to)| run[from].thread != run[to].thread);
        for &(from, to) in &edges {
            objects.flags[from.index()] |= HARD_OUT;
            objects.flags[to.index()] |= HARD_IN;
        }
        Self {
            run: run.clone(),
            extents,
            objects,
            hard: HardEdges::new(edges),
            places: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn run(&self) -> &Run {
        &self.run
    }

    #[inline]
    fn has(&self, event: EventId, flags: u8) -> bool {
        self.objects.flags[event.index()] & flags != 0
    }

    /// Whether the event is in a block that another thread's block can be swapped with.
    #[inline]
    pub(crate) fn is_contended(&self, event: EventId) -> bool {
        self.has(event, CONTENDED)
    }

    /// The contended events, in recorded order.
    #[inline]
    pub(crate) fn contended(&self) -> impl Iterator<Item = (EventId, &Event)> {
        let flagged = self.run.iter().zip(&self.objects.flags);
        flagged.filter_map(|(event, flags)| (flags & CONTENDED != 0).then_some(event))
    }

    #[inline]
    pub(crate) fn has_hard_edge(&self, event: EventId) -> bool {
        self.has(event, HARD_IN | HARD_OUT)
    }

    /// Every hard edge between two threads.
    pub(crate) fn hard_edges(&self) -> &[(EventId, EventId)] {
        &self.hard.by_origin
    }

    /// Whether nothing but its own thread's order constrains the event.
    #[inline]
    pub(crate) fn is_local(&self, event: EventId) -> bool {
        self.objects.flags[event.index()] == 0
    }

    /// Whether another thread reads this write.
    #[inline]
    pub(crate) fn is_read_across(&self, event: EventId) -> bool {
        self.has(event, READ_ACROSS)
    }

    /// Whether this reads another thread's write, and is the last that does.
    #[inline]
    pub(crate) fn is_last_to_read_across(&self, event: EventId) -> bool {
        self.has(event, LAST_ACROSS)
    }

    #[inline]
    fn link(&self, event: EventId) -> Option<EventId> {
        self.objects.links[event.index()]
            .checked_sub(1)
            .map(EventId)
    }

    /// The write that a contended read sees, or `None` for the initial value.
    #[inline]
    pub(crate) fn source(&self, read: EventId) -> Option<EventId> {
        self.link(read)
    }

    /// The write that this event sees, if it is another thread's.
    #[inline]
    pub(crate) fn source_across(&self, event: EventId) -> Option<EventId> {
        self.has(event, READS_ACROSS).then(|| self.link(event))?
    }

    /// The contended section that this event opens, closes or is refused by.
    #[inline(always)]
    pub(crate) fn section(&self, event: EventId) -> Option<Section> {
        let op = self.run[event].op;
        let (lock, mode) = op.lock().filter(|_| self.is_contended(event))?;
        let (acquire, release) = match op {
            Op::Acquire(..) => (event, self.link(event)),
            Op::Release(..) => (self.link(event)?, Some(event)),
            _ => return self.refusing_section(event),
        };
        Some(Section {
            lock,
            mode,
            acquire,
            release,
        })
    }

    #[cold]
    fn refusing_section(&self, refusal: EventId) -> Option<Section> {
        self.section(self.link(refusal)?)
    }

    /// The contended section that this event opens.
    #[inline]
    pub(crate) fn opened_by(&self, event: EventId) -> Option<Section> {
        self.section(event)
            .filter(|section| section.acquire == event)
    }

    pub(crate) fn extent(&self, thread: ThreadId) -> Extent {
        self.extents[thread.index()]
    }

    #[inline]
    fn places(&self) -> &(Threads, Vec<u32>) {
        self.places.get_or_init(|| {
            let threads = || Threads::new(&self.run, &self.extents);
            both(self.run.len(), threads, || self.objects.slots(&self.run))
        })
    }

    #[inline]
    fn threads(&self) -> &Threads {
        &self.places().0
    }

    #[inline]
    fn slots(&self) -> &[u32] {
        &self.places().1
    }

    #[inline]
    pub(crate) fn thread_events(&self, thread: ThreadId) -> &[EventId] {
        self.threads().events.get(thread.index())
    }

    /// How many events of its thread come before this one.
    #[inline]
    pub(crate) fn rank(&self, event: EventId) -> usize {
        self.threads().ranks[event.index()] as usize
    }

    /// The events of its thread before this one, and from this one on.
    #[inline]
    pub(crate) fn split_thread(&self, event: EventId) -> (&[EventId], &[EventId]) {
        self.thread_events(self.run[event].thread)
            .split_at(self.rank(event))
    }

    pub(crate) fn object_count(&self) -> usize {
        self.objects.events.len()
    }

    /// The object of a contended event.
    #[inline]
    pub(crate) fn object(&self, event: EventId) -> usize {
        object_number(&self.run, self.run[event].op).expect("a contended event has an object")
    }

    /// The object of a contended event, and the event's place in that object's list.
    #[inline]
    pub(crate) fn place(&self, event: EventId) -> (usize, usize) {
        (self.object(event), self.slots()[event.index()] as usize)
    }

    #[inline]
    pub(crate) fn object_events(&self, object: usize) -> &[EventId] {
        self.objects.events.get(object)
    }

    #[inline]
    pub(crate) fn accesses(&self, variable: VariableId) -> &[EventId] {
        self.object_events(variable.index())
    }

    /// The outermost acquires and releases of the lock, and its refusals.
    #[inline]
    pub(crate) fn lock_events(&self, lock: LockId) -> &[EventId] {
        self.object_events(self.run.variables().len() + lock.index())
    }

    /// The reads of a contended write, the last of which may be an `rmw`.
    pub(crate) fn readers(&self, write: EventId) -> impl Iterator<Item = EventId> {
        let (object, slot) = self.place(write);
        let later = self.object_events(object)[slot + 1..].iter().copied();
        later.take_while(move |&read| self.source(read) == Some(write))
    }

    /// The events of other threads that a hard edge puts before this one.
    #[inline]
    pub(crate) fn hard_before(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let edges = self.has(event, HARD_IN).then(|| self.hard.before(event));
        edges.into_iter().flatten()
    }

    /// The events of other threads that a hard edge puts after this one.
    #[inline]
    pub(crate) fn hard_after(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let edges = self.has(event, HARD_OUT).then(|| self.hard.after(event));
        edges.into_iter().flatten()
    }

    /// What must have happened for this event to be next, whatever it then reads.
    pub(crate) fn prerequisites(&self, event: EventId) -> impl Iterator<Item = EventId> {
        // A refusal is a read of its section, which is free to change here.
        let refuser = self.section(event).map(|section| section.acquire);
        let hard = self
            .hard_before(event)
            .filter(move |&before| Some(before) != refuser);
        hard.chain(self.split_thread(event).0.last().copied())
    }
}
