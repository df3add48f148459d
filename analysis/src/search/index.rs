//! A run arranged for searching: by thread, by object, and by what each event must follow.

use super::edges::{EdgeFinder, HardEdges};
use super::lists::Lists;
use crate::run::{Holders, LockStep};
use crate::{EventId, LockId, Mode, Op, Run, ThreadId, VariableId};

/// In a block of an object on which two threads can conflict.
const CONTENDED: u8 = 1;
/// A read of another thread's write.
const READS_ACROSS: u8 = 1 << 1;
/// A write that another thread reads.
const READ_ACROSS: u8 = 1 << 2;
const HARD_IN: u8 = 1 << 3;
const HARD_OUT: u8 = 1 << 4;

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

/// Objects are numbered variables first, then locks. Those that are pinned, or on which no two
/// threads can conflict, have no events here.
pub(crate) struct Index {
    run: Run,
    flags: Vec<u8>,
    /// A read's write, an acquire's release, or the acquire of a release or a refusal; as an
    /// event number, with 0 for none.
    links: Vec<u32>,
    /// Each event's place in its thread's list.
    ranks: Vec<u32>,
    /// Each contended event's place in its object's list.
    slots: Vec<u32>,
    by_thread: Lists<EventId>,
    by_object: Lists<EventId>,
    hard: HardEdges,
}

/// What a first pass learns about one object.
#[derive(Clone, Copy, Default)]
struct Usage {
    events: u32,
    user: Option<ThreadId>,
    several_users: bool,
    written: bool,
    pinned: bool,
}

impl Usage {
    fn is_contended(&self) -> bool {
        self.several_users && self.written && !self.pinned
    }
}

#[inline]
fn object_number(run: &Run, op: Op) -> Option<usize> {
    match (op.access(), op.lock()) {
        (Some((variable, _)), _) => Some(variable.index()),
        (_, Some((lock, _))) => Some(run.variables().len() + lock.index()),
        _ => None,
    }
}

/// The number of events of each thread, and the use of each object.
fn survey(run: &Run) -> (Vec<u32>, Vec<Usage>) {
    let variables = run.variables().map(|id| run.is_variable_pinned(id));
    let pins = variables.chain(run.locks().map(|id| run.is_lock_pinned(id)));
    let mut usages: Vec<_> = pins
        .map(|pinned| Usage {
            pinned,
            ..Usage::default()
        })
        .collect();
    let mut lengths = vec![0; run.threads().len()];
    let mut holders = vec![Holders::default(); run.locks().len()];
    for event in run.events() {
        lengths[event.thread.index()] += 1;
        let Some(object) = object_number(run, event.op) else {
            continue;
        };
        let usage = &mut usages[object];
        usage.several_users |= *usage.user.get_or_insert(event.thread) != event.thread;
        usage.written |= !matches!(event.op, Op::Read(..));
        usage.events += match event.op.lock() {
            Some((lock, _)) => {
                u32::from(holders[lock.index()].step(event.thread, event.op) == LockStep::Counts)
            }
            None => 1,
        };
    }
    (lengths, usages)
}

impl Index {
    pub(crate) fn new(run: &Run) -> Self {
        let (thread_lengths, usages) = survey(run);
        let object_lengths =
            (usages.iter()).map(|usage| usage.events * u32::from(usage.is_contended()));
        let mut index = Self {
            run: run.clone(),
            flags: vec![0; run.len()],
            links: vec![0; run.len()],
            ranks: vec![0; run.len()],
            slots: vec![0; run.len()],
            by_thread: Lists::with_lengths(thread_lengths, EventId(0)),
            by_object: Lists::with_lengths(object_lengths, EventId(0)),
            hard: HardEdges::new(Vec::new()),
        };
        index.hard = HardEdges::new(index.fill(run, &usages));
        for &(from, to) in index.hard.all() {
            index.flags[from.index()] |= HARD_OUT;
            index.flags[to.index()] |= HARD_IN;
        }
        index
    }

    /// Fills the lists and links, and returns the hard edges.
    fn fill(&mut self, run: &Run, usages: &[Usage]) -> Vec<(EventId, EventId)> {
        let mut finder = EdgeFinder::new(run);
        let mut next_rank = vec![0; run.threads().len()];
        let mut next_slot = vec![0; usages.len()];
        let mut last_write = vec![None; run.variables().len()];
        let mut locks = vec![(Holders::default(), Vec::new()); run.locks().len()];
        for (id, event) in run.iter() {
            finder.step(id, event);
            let rank = &mut next_rank[event.thread.index()];
            self.ranks[id.index()] = *rank;
            self.by_thread.set(event.thread.index(), *rank, id);
            *rank += 1;

            let Some(object) = object_number(run, event.op) else {
                continue;
            };
            if !usages[object].is_contended() {
                if usages[object].pinned && !matches!(event.op, Op::Request(..)) {
                    finder.pin(object, id);
                }
                continue;
            }
            if let Some((lock, _)) = event.op.lock() {
                let (holders, open) = &mut locks[lock.index()];
                if holders.step(event.thread, event.op) != LockStep::Counts {
                    continue;
                }
                self.link_lock_step(id, open, &mut finder);
            } else {
                self.link_access(id, &mut last_write[object]);
            }
            self.flags[id.index()] |= CONTENDED;
            self.slots[id.index()] = next_slot[object];
            self.by_object.set(object, next_slot[object], id);
            next_slot[object] += 1;
        }
        finder.edges
    }

    #[inline]
    fn link_access(&mut self, id: EventId, last_write: &mut Option<(EventId, ThreadId)>) {
        let event = self.run[id];
        if let Some((write, writer)) = last_write.filter(|_| event.op.reads()) {
            self.links[id.index()] = write.0 + 1;
            if writer != event.thread {
                self.flags[id.index()] |= READS_ACROSS;
                self.flags[write.index()] |= READ_ACROSS;
            }
        }
        if event.op.writes() {
            *last_write = Some((id, event.thread));
        }
    }

    #[inline]
    fn link_lock_step(
        &mut self,
        id: EventId,
        open: &mut Vec<EventId>,
        finder: &mut EdgeFinder<'_>,
    ) {
        let event = self.run[id];
        match event.op {
            Op::Acquire(..) => open.push(id),
            Op::Release(..) => {
                let own = open
                    .iter()
                    .position(|&a| self.run[a].thread == event.thread);
                let acquire = open.remove(own.expect("a lock released by a stranger is pinned"));
                self.links[id.index()] = acquire.0 + 1;
                self.links[acquire.index()] = id.0 + 1;
            }
            _ => {
                self.links[id.index()] = open[0].0 + 1;
                finder.add(open[0], id);
            }
        }
    }

    #[inline]
    pub(crate) fn run(&self) -> &Run {
        &self.run
    }

    #[inline]
    fn has(&self, event: EventId, flags: u8) -> bool {
        self.flags[event.index()] & flags != 0
    }

    /// Whether the event is in a block that another thread's block can be swapped with.
    #[inline]
    pub(crate) fn is_contended(&self, event: EventId) -> bool {
        self.has(event, CONTENDED)
    }

    /// Whether nothing but its own thread's order constrains the event.
    #[inline]
    pub(crate) fn is_local(&self, event: EventId) -> bool {
        self.flags[event.index()] == 0
    }

    /// Whether another thread reads this write.
    #[inline]
    pub(crate) fn is_read_across(&self, event: EventId) -> bool {
        self.has(event, READ_ACROSS)
    }

    #[inline]
    fn link(&self, event: EventId) -> Option<EventId> {
        self.links[event.index()].checked_sub(1).map(EventId)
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
    #[inline]
    pub(crate) fn section(&self, event: EventId) -> Option<Section> {
        if !self.is_contended(event) {
            return None;
        }
        let acquire = match self.run[event].op {
            Op::Acquire(..) => event,
            Op::Release(..) | Op::Refused(..) => self.link(event)?,
            _ => return None,
        };
        let (lock, mode) = self.run[acquire].op.lock()?;
        let release = self.link(acquire);
        Some(Section {
            lock,
            mode,
            acquire,
            release,
        })
    }

    /// The contended section that this event opens.
    #[inline]
    pub(crate) fn opened_by(&self, event: EventId) -> Option<Section> {
        self.section(event)
            .filter(|section| section.acquire == event)
    }

    #[inline]
    pub(crate) fn thread_events(&self, thread: ThreadId) -> &[EventId] {
        self.by_thread.get(thread.index())
    }

    /// How many events of its thread come before this one.
    #[inline]
    pub(crate) fn rank(&self, event: EventId) -> usize {
        self.ranks[event.index()] as usize
    }

    /// The events of its thread before this one, and from this one on.
    #[inline]
    pub(crate) fn split_thread(&self, event: EventId) -> (&[EventId], &[EventId]) {
        self.thread_events(self.run[event].thread)
            .split_at(self.rank(event))
    }

    pub(crate) fn object_count(&self) -> usize {
        self.by_object.len()
    }

    /// The object of a contended event, and the event's place in that object's list.
    #[inline]
    pub(crate) fn place(&self, event: EventId) -> (usize, usize) {
        let object = object_number(&self.run, self.run[event].op);
        (
            object.expect("a contended event has an object"),
            self.slots[event.index()] as usize,
        )
    }

    #[inline]
    pub(crate) fn object_events(&self, object: usize) -> &[EventId] {
        self.by_object.get(object)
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
