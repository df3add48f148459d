//! What the checker needs to know about a run, read off it independently of the search's index.

use std::sync::{Mutex, OnceLock};

use foldhash::HashMap;

use super::occupancy::Occupancy;
use super::tables::Changes;
use crate::look_ahead::LookAhead;
use crate::{Event, EventId, LockId, Mode, Op, Run};

const FOLLOWS_OTHERS: u8 = 1;
const OUTERMOST: u8 = 2;

/// The tables by event hold event numbers, with 0 for none.
pub(crate) struct Facts {
    pub(super) run: Run,
    flags: Vec<u8>,
    /// The event before it in its thread. Like `lock_steps`, only a full replay needs it.
    previous: OnceLock<Vec<u32>>,
    /// The write that a read sees, or the acquire that refuses a try. For an outermost acquire or
    /// release, the one before it on its lock.
    seen: Vec<u32>,
    /// The last read of a write, or the release of an acquire.
    last_reader: Vec<u32>,
    /// Hard edges as `(to, from)`, in order.
    pub(super) edges: Vec<(EventId, EventId)>,
    /// The outermost acquires and releases of each lock.
    lock_steps: OnceLock<Vec<Vec<EventId>>>,
    is_ever_shared: Vec<bool>,
    /// The number of readers after each such step that leaves any.
    readers_after: HashMap<EventId, u32>,
    pub(super) spare_changes: Mutex<Vec<Changes>>,
}

#[derive(Clone, Default)]
struct LockSoFar {
    /// The acquire and the depth of each open section, oldest first.
    open: Vec<(EventId, u32)>,
    /// The number of the last outermost acquire or release.
    last_step: u32,
}

fn event_numbered(number: u32) -> Option<EventId> {
    number.checked_sub(1).map(EventId)
}

impl Facts {
    pub(crate) fn new(run: &Run) -> Self {
        let mut facts = Self {
            run: run.clone(),
            flags: vec![0; run.len()],
            previous: OnceLock::new(),
            seen: vec![0; run.len()],
            last_reader: vec![0; run.len()],
            edges: Vec::new(),
            lock_steps: OnceLock::new(),
            is_ever_shared: vec![false; run.locks().len()],
            readers_after: HashMap::default(),
            spare_changes: Mutex::default(),
        };
        facts.read_hard_edges(run);
        facts.read_accesses_and_sections(run);
        facts
    }

    fn read_hard_edges(&mut self, run: &Run) {
        let mut latest = vec![0; run.threads().len()];
        let mut forks = vec![Vec::new(); run.threads().len()];
        let mut sends = vec![Vec::new(); run.messages().len()];
        let mut pinned_variables = vec![None; run.variables().len()];
        let mut pinned_locks = vec![None; run.locks().len()];
        for (id, event) in run.iter() {
            let mut before = std::mem::take(&mut forks[event.thread.index()]);
            match (event.op, event.op.access(), event.op.lock()) {
                (Op::Fork(child), ..) => forks[child.index()].push(id),
                (Op::Join(child), ..) => before.extend(event_numbered(latest[child.index()])),
                (Op::Send(message), ..) => {
                    let sends: &mut Vec<EventId> = &mut sends[message.index()];
                    sends.retain(|&send| run[send].thread != event.thread);
                    sends.push(id);
                }
                (Op::Recv(message), ..) => before.extend(&sends[message.index()]),
                (Op::Request(..), ..) => {}
                (_, Some((variable, _)), _) if run.is_variable_pinned(variable) => {
                    before.extend(pinned_variables[variable.index()].replace(id));
                }
                (_, _, Some((lock, _))) if run.is_lock_pinned(lock) => {
                    before.extend(pinned_locks[lock.index()].replace(id));
                }
                _ => {}
            }
            if !before.is_empty() {
                self.flags[id.index()] |= FOLLOWS_OTHERS;
                self.edges.extend(before.into_iter().map(|from| (id, from)));
            }
            latest[event.thread.index()] = id.0 + 1;
        }
    }

    fn read_accesses_and_sections(&mut self, run: &Run) {
        let mut last_write = vec![0; run.variables().len()];
        let mut locks = vec![LockSoFar::default(); run.locks().len()];
        let mut ahead = LookAhead::new(run);
        for (id, event) in run.iter() {
            ahead.at(id, |variable| {
                self.last_reader[(last_write[variable] as usize).saturating_sub(1)]
            });
            if let Some((variable, _)) = event.op.access() {
                let write = &mut last_write[variable.index()];
                if event.op.reads() && *write != 0 {
                    self.seen[id.index()] = *write;
                    self.last_reader[*write as usize - 1] = id.0 + 1;
                }
                if event.op.writes() {
                    *write = id.0 + 1;
                }
            } else if let Some((lock, _)) = event.op.lock().filter(|&(l, _)| !run.is_lock_pinned(l))
            {
                self.read_lock_step(id, lock, &mut locks[lock.index()]);
            }
        }
    }

    fn read_lock_step(&mut self, id: EventId, lock: LockId, state: &mut LockSoFar) {
        let (event, open) = (self.run[id], &mut state.open);
        let own = open
            .iter()
            .position(|&(acquire, _)| self.run[acquire].thread == event.thread);
        match (event.op, own) {
            (Op::Acquire(..), Some(at)) => return open[at].1 += 1,
            (Op::Acquire(..), None) => open.push((id, 1)),
            (Op::Release(..), Some(at)) if open[at].1 > 1 => return open[at].1 -= 1,
            (Op::Release(..), Some(at)) => self.last_reader[open.remove(at).0.index()] = id.0 + 1,
            (Op::Refused(..), _) => return self.seen[id.index()] = open[0].0.0 + 1,
            _ => return,
        }
        self.flags[id.index()] |= OUTERMOST;
        self.seen[id.index()] = std::mem::replace(&mut state.last_step, id.0 + 1);
        let is_shared = event.op.lock() == Some((lock, Mode::Shared));
        self.is_ever_shared[lock.index()] |= is_shared;
        if is_shared && !open.is_empty() {
            self.readers_after.insert(id, open.len() as u32);
        }
    }

    #[inline]
    pub(super) fn previous(&self, event: EventId) -> Option<EventId> {
        let previous = self.previous.get_or_init(|| {
            let mut latest = vec![0; self.run.threads().len()];
            let advance = |(id, event): (EventId, &Event)| {
                std::mem::replace(&mut latest[event.thread.index()], id.0 + 1)
            };
            self.run.iter().map(advance).collect()
        });
        event_numbered(previous[event.index()])
    }

    pub(super) fn seen(&self, event: EventId) -> Option<EventId> {
        event_numbered(self.seen[event.index()])
    }

    pub(super) fn last_reader(&self, event: EventId) -> Option<EventId> {
        event_numbered(self.last_reader[event.index()])
    }

    pub(super) fn is_ever_shared(&self, lock: LockId) -> bool {
        self.is_ever_shared[lock.index()]
    }

    pub(super) fn is_outermost(&self, event: EventId) -> bool {
        self.flags[event.index()] & OUTERMOST != 0
    }

    #[inline]
    pub(super) fn must_follow(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let first = match self.flags[event.index()] & FOLLOWS_OTHERS {
            0 => self.edges.len(),
            _ => self.edges.partition_point(|&(to, _)| to < event),
        };
        self.edges[first..]
            .iter()
            .map_while(move |&(to, from)| (to == event).then_some(from))
    }

    pub(super) fn lock_steps(&self, lock: LockId) -> impl DoubleEndedIterator<Item = EventId> {
        let steps = self.lock_steps.get_or_init(|| {
            let mut steps = vec![Vec::new(); self.run.locks().len()];
            for (id, event) in self.run.iter().filter(|&(id, _)| self.is_outermost(id)) {
                (event.op.lock()).inspect(|(lock, _)| steps[lock.index()].push(id));
            }
            steps
        });
        steps[lock.index()].iter().copied()
    }

    /// The state of the lock before the index `end`, given a later step on it.
    pub(super) fn occupancy_before(&self, end: u32, later: EventId) -> Occupancy {
        let mut earlier = std::iter::successors(Some(later), |&step| self.seen(step));
        match earlier.find(|step| step.0 < end).as_ref() {
            Some(&last) if matches!(self.run[last].op, Op::Acquire(_, Mode::Exclusive, _)) => {
                Occupancy::Writer
            }
            Some(last) => self
                .readers_after
                .get(last)
                .map_or(Occupancy::Free, |&n| Occupancy::Readers(n)),
            None => Occupancy::Free,
        }
    }
}
