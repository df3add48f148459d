//! What surrounds some events of a run, gathered for all of them in one pass.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use crate::parallel::both;
use crate::{Access, EventId, LabelId, LockId, Mode, Op, Region, Run, VariableId};

/// A lock that a thread holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Held {
    pub(super) lock: LockId,
    pub(super) mode: Mode,
    pub(super) acquire: EventId,
    depth: u32,
    /// Whether someone wants to know where this section ends.
    is_watched: bool,
}

/// Where one thread stands between two of its events.
#[derive(Clone, Debug, Default)]
pub(super) struct Standing {
    /// Outermost first.
    pub(super) held: Vec<Held>,
    calls: Vec<(LabelId, Region)>,
    /// The acquire and the release of the last section that it closed.
    pub(super) last_section: Option<[EventId; 2]>,
    /// The last write of another thread that it saw through an atomic or a primitive, and the read
    /// that did. Only a [`Context`] fills it in.
    pub(super) last_hand_over: Option<[EventId; 2]>,
}

impl Standing {
    /// The innermost traced function that it is in.
    pub(super) fn function(&self) -> Option<LabelId> {
        self.calls.last().map(|&(function, _)| function)
    }

    /// The outermost of those functions that is meant to be atomic.
    pub(super) fn atomic_function(&self) -> Option<LabelId> {
        let atomic = self.calls.iter().find(|call| call.1 == Region::Atomic);
        atomic.map(|&(function, _)| function)
    }

    /// Takes the thread past its next event. Returns the section that this closes, if any.
    #[inline]
    pub(super) fn advance(&mut self, event: EventId, op: Op) -> Option<Held> {
        let place = |held: &[Held], lock, mode| {
            (held.iter()).rposition(|held| (held.lock, held.mode) == (lock, mode))
        };
        match op {
            Op::Acquire(lock, mode, _) => match place(&self.held, lock, mode) {
                Some(at) => self.held[at].depth += 1,
                None => self.held.push(Held {
                    lock,
                    mode,
                    acquire: event,
                    depth: 1,
                    is_watched: false,
                }),
            },
            Op::Release(lock, mode) => {
                let at = place(&self.held, lock, mode)?;
                self.held[at].depth -= 1;
                if self.held[at].depth == 0 {
                    self.last_section = Some([self.held[at].acquire, event]);
                    return Some(self.held.remove(at));
                }
            }
            Op::Enter(label, region) => self.calls.push((label, region)),
            Op::Exit(label) => {
                let at = self.calls.iter().rposition(|call| call.0 == label)?;
                self.calls.remove(at);
            }
            _ => {}
        }
        None
    }
}

/// The accesses of one variable, in recorded order. An `rmw` is in both lists.
#[derive(Default)]
struct Accesses {
    reads: Vec<EventId>,
    writes: Vec<EventId>,
}

/// The surroundings of chosen events. Its methods know nothing of other events.
pub(super) struct Context<'a> {
    run: &'a Run,
    standings: HashMap<EventId, Standing>,
    releases: HashMap<EventId, EventId>,
    accesses: HashMap<VariableId, Accesses>,
}

/// The accesses of each variable that one of these events uses.
fn accesses_around(run: &Run, chosen: &[EventId]) -> HashMap<VariableId, Accesses> {
    let mut is_wanted = vec![false; run.variables().len()];
    let variables = chosen.iter().filter_map(|&id| run[id].op.access());
    variables.for_each(|(variable, _)| is_wanted[variable.index()] = true);
    let mut all: HashMap<_, Accesses> = HashMap::default();
    for (id, event) in run.iter() {
        if let Some((variable, _)) = event.op.access()
            && is_wanted[variable.index()]
        {
            let accesses = all.entry(variable).or_default();
            accesses.reads.extend(event.op.reads().then_some(id));
            accesses.writes.extend(event.op.writes().then_some(id));
        }
    }
    all
}

impl<'a> Context<'a> {
    pub(super) fn gather(run: &'a Run, events: impl IntoIterator<Item = EventId>) -> Self {
        let mut chosen: Vec<EventId> = events.into_iter().collect();
        chosen.sort_unstable_by(|one, other| other.cmp(one));
        chosen.dedup();
        let mut context = Self {
            run,
            standings: HashMap::default(),
            releases: HashMap::default(),
            accesses: HashMap::default(),
        };
        let accesses = || accesses_around(run, &chosen);
        context.accesses = both(run.len(), accesses, || {
            context.follow_threads(chosen.clone())
        })
        .0;
        context
    }

    /// Notes where the thread of each event stands. They are given last first.
    fn follow_threads(&mut self, mut chosen: Vec<EventId>) {
        let run = self.run;
        let mut threads: Vec<Option<Standing>> = vec![None; run.threads().len()];
        (chosen.iter()).for_each(|&id| threads[run[id].thread.index()] = Some(Standing::default()));
        // The last write of each variable that synchronises, as far as the last that has one.
        let mut last_stores: Vec<Option<EventId>> = Vec::new();
        let mut followed = threads.iter().flatten().count();
        for (id, event) in run.iter() {
            let is_plain = matches!(event.op.access(), Some((_, Access::Plain)));
            if is_plain & last_stores.is_empty() && chosen.last() != Some(&id) {
                continue;
            }
            if followed == 0 {
                break;
            }
            if let Some(standing) = &mut threads[event.thread.index()] {
                let is_chosen = chosen.pop_if(|next| *next == id).is_some();
                self.follow(standing, id, is_chosen, &last_stores);
                if chosen.is_empty() && !standing.held.iter().any(|held| held.is_watched) {
                    threads[event.thread.index()] = None;
                    followed -= 1;
                }
            }
            if let Some((variable, access)) = event.op.access()
                && synchronises(access)
                && event.op.writes()
            {
                last_stores.resize(last_stores.len().max(variable.index() + 1), None);
                last_stores[variable.index()] = Some(id);
            }
        }
    }

    #[inline]
    fn follow(
        &mut self,
        standing: &mut Standing,
        id: EventId,
        is_chosen: bool,
        last_stores: &[Option<EventId>],
    ) {
        let op = self.run[id].op;
        if is_chosen {
            self.standings.insert(id, standing.clone());
        }
        if !last_stores.is_empty()
            && let Some((variable, _)) = op.access().filter(|_| op.reads())
            && let Some(&Some(store)) = last_stores.get(variable.index())
            && self.run[store].thread != self.run[id].thread
        {
            standing.last_hand_over = Some([store, id]);
        }
        if let Some(closed) = standing.advance(id, op)
            && (closed.is_watched || is_chosen)
        {
            self.releases.insert(closed.acquire, id);
        }
        if is_chosen {
            (standing.held.iter_mut()).for_each(|held| held.is_watched = true);
        }
    }

    /// Where the event's thread stands just before it.
    pub(super) fn standing(&self, event: EventId) -> &Standing {
        &self.standings[&event]
    }

    /// The end of a section that a chosen event opens or lies in.
    pub(super) fn release(&self, acquire: EventId) -> Option<EventId> {
        self.releases.get(&acquire).copied()
    }

    fn accesses(&self, event: EventId) -> Option<&Accesses> {
        let (variable, _) = self.run[event].op.access()?;
        self.accesses.get(&variable)
    }

    fn writes_seen_by(&self, read: EventId) -> &[EventId] {
        let accesses = self.accesses(read).filter(|_| self.run[read].op.reads());
        accesses.map_or(&[], |accesses| &accesses.writes)
    }

    /// The write that a read saw in the run. `None` is the initial value, or no read.
    pub(super) fn source(&self, read: EventId) -> Option<EventId> {
        self.source_in(&[EventId::from_index(0)..=read], read)
    }

    /// The write that a read sees in a schedule.
    pub(super) fn source_in(
        &self,
        schedule: &[RangeInclusive<EventId>],
        read: EventId,
    ) -> Option<EventId> {
        let writes = self.writes_seen_by(read);
        let place = schedule.iter().rposition(|range| range.contains(&read))?;
        schedule[..=place].iter().rev().find_map(|range| {
            let end = if range.contains(&read) {
                writes.partition_point(|&write| write < read)
            } else {
                writes.partition_point(|write| write <= range.end())
            };
            writes[..end].last().copied().filter(|w| range.contains(w))
        })
    }

    /// The reads that saw a write in the run.
    pub(super) fn readers(&self, write: EventId) -> &[EventId] {
        let Some(Accesses { reads, writes }) = self.accesses(write) else {
            return &[];
        };
        let Ok(at) = writes.binary_search(&write) else {
            return &[];
        };
        let up_to = |event: EventId| reads.partition_point(|&read| read <= event);
        &reads[up_to(write)..writes.get(at + 1).map_or(reads.len(), |&next| up_to(next))]
    }
}

fn synchronises(access: Access) -> bool {
    !matches!(access, Access::Plain | Access::Owned)
}
