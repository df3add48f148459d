//! Every witness of a small run, straight from the definition of one.

use std::collections::{BTreeMap, BTreeSet};

use graintrace_analysis::{Access, EventId, LockId, Mode, Op, Run, ThreadId, Wait};

use crate::runs::pairs;

/// Where some witness leads.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    done: u64,
    last_writes: Vec<Option<EventId>>,
}

impl State {
    fn has_run(&self, event: EventId) -> bool {
        self.done >> event.index() & 1 == 1
    }
}

/// All the states that the witnesses of a run of at most 64 events reach.
pub struct Witnesses {
    run: Run,
    /// For each event, the set that it must follow.
    before: Vec<u64>,
    /// For each event, what it saw in the run.
    recorded: Vec<Option<EventId>>,
    /// Each state, and whether the rest of the run can follow it.
    states: BTreeMap<State, bool>,
}

impl Witnesses {
    /// Explores the run.
    pub fn of(run: &Run) -> Self {
        let must_precede = |[earlier, later]: [EventId; 2]| {
            let (one, other) = (run[earlier], run[later]);
            one.thread == other.thread
                || one.op == Op::Fork(other.thread)
                || other.op == Op::Join(one.thread)
                || matches!((one.op, other.op), (Op::Send(sent), Op::Recv(received)) if sent == received)
        };
        let mut before = vec![0; run.len()];
        for [earlier, later] in pairs(run).filter(|&pair| must_precede(pair)) {
            before[later.index()] |= 1 << earlier.index();
        }
        let mut all = Self {
            run: run.clone(),
            before,
            recorded: Vec::new(),
            states: BTreeMap::new(),
        };
        let mut state = all.start();
        for (event, _) in run.iter() {
            all.recorded.push(all.sees(&state, event));
            state = all.after(&state, event);
        }
        all.explore(all.start());
        all
    }

    fn start(&self) -> State {
        State {
            done: 0,
            last_writes: vec![None; self.run.variables().len()],
        }
    }

    fn explore(&mut self, state: State) -> bool {
        if let Some(&completes) = self.states.get(&state) {
            return completes;
        }
        let mut completes = state.done.count_ones() as usize == self.run.len();
        for event in (0..self.run.len()).map(EventId::from_index) {
            if self.can_run(&state, event) && self.sees_the_same(&state, event) {
                completes |= self.explore(self.after(&state, event));
            }
        }
        self.states.insert(state, completes);
        completes
    }

    /// The holder, mode and outermost acquire of each open section of the lock, oldest first.
    fn sections(&self, state: &State, lock: LockId) -> Vec<(ThreadId, Mode, EventId)> {
        let mut open = Vec::new();
        for (id, event) in self.run.iter().filter(|&(id, _)| state.has_run(id)) {
            match event.op {
                Op::Acquire(other, mode, _) if other == lock => open.push((event.thread, mode, id)),
                Op::Release(other, _) if other == lock => {
                    open.remove(
                        open.iter()
                            .rposition(|section| section.0 == event.thread)
                            .unwrap(),
                    );
                }
                _ => {}
            }
        }
        open
    }

    fn sees(&self, state: &State, event: EventId) -> Option<EventId> {
        match self.run[event].op {
            Op::Read(variable, _) | Op::Rmw(variable, _) => state.last_writes[variable.index()],
            Op::Refused(lock, _) => self.sections(state, lock).first().map(|section| section.2),
            _ => None,
        }
    }

    fn sees_the_same(&self, state: &State, event: EventId) -> bool {
        let recorded = self.recorded[event.index()];
        match self.run[event].op {
            Op::Refused(lock, _) => self
                .sections(state, lock)
                .iter()
                .any(|section| Some(section.2) == recorded),
            _ => self.sees(state, event) == recorded,
        }
    }

    fn is_next(&self, state: &State, event: EventId) -> bool {
        !state.has_run(event) && self.before[event.index()] & !state.done == 0
    }

    fn is_held_up_by(&self, state: &State, event: EventId, thread: ThreadId) -> bool {
        let Op::Acquire(lock, mode, _) = self.run[event].op else {
            return false;
        };
        let excludes = |&(holder, held, _): &(ThreadId, Mode, EventId)| {
            holder == thread && held.excludes(mode)
        };
        thread != self.run[event].thread && self.sections(state, lock).iter().any(excludes)
    }

    fn can_run(&self, state: &State, event: EventId) -> bool {
        self.is_next(state, event)
            && !self
                .run
                .threads()
                .any(|thread| self.is_held_up_by(state, event, thread))
    }

    fn after(&self, state: &State, event: EventId) -> State {
        let mut next = state.clone();
        next.done |= 1 << event.index();
        if let Op::Write(variable, _) | Op::Rmw(variable, _) = self.run[event].op {
            next.last_writes[variable.index()] = Some(event);
        }
        next
    }

    /// Whether these steps are a witness, if the last `assumed` of them may read anything.
    pub fn accepts(&self, steps: &[EventId], assumed: usize) -> bool {
        let step = |state: State, (at, &event): (usize, &EventId)| {
            let may_see = at + assumed >= steps.len() || self.sees_the_same(&state, event);
            (self.can_run(&state, event) && may_see).then(|| self.after(&state, event))
        };
        steps
            .iter()
            .enumerate()
            .try_fold(self.start(), step)
            .is_some()
    }

    /// Whether some witness with all events reverses the pair.
    pub fn reverses(&self, [earlier, later]: [EventId; 2]) -> bool {
        (self.states.iter())
            .any(|(state, &completes)| completes && state.has_run(later) && !state.has_run(earlier))
    }

    /// Whether some witness without the first event can be followed by the second.
    pub fn overtakes(&self, [earlier, later]: [EventId; 2]) -> bool {
        self.states
            .keys()
            .any(|state| !state.has_run(earlier) && self.can_run(state, later))
    }

    /// Whether the pair conflicts on a plain variable and both can be next.
    pub fn races(&self, pair: [EventId; 2]) -> bool {
        let [one, other] = pair.map(|event| self.run[event].op);
        matches!(one.access(), Some((_, Access::Plain)))
            && one.access() == other.access()
            && (one.writes() || other.writes())
            && self
                .states
                .keys()
                .any(|state| pair.iter().all(|&event| self.is_next(state, event)))
    }

    /// The locks of each cycle of blocked acquires. No lock is wanted twice in one, except by a
    /// reader and the writer that it queues behind.
    pub fn deadlocks(&self) -> BTreeSet<BTreeSet<LockId>> {
        let mut found = BTreeSet::new();
        for state in self.states.keys() {
            let can_block = |&event: &EventId| match self.run[event].op {
                Op::Acquire(lock, mode, Wait::Blocking) if self.is_next(state, event) => {
                    mode == Mode::Shared
                        || !self
                            .sections(state, lock)
                            .iter()
                            .any(|s| s.0 == self.run[event].thread)
                }
                _ => false,
            };
            let waiting: Vec<_> = self
                .run
                .iter()
                .map(|(id, _)| id)
                .filter(can_block)
                .collect();
            waiting
                .iter()
                .for_each(|&first| self.cycles(state, &waiting, vec![first], &mut found));
        }
        found
    }

    fn cycles(
        &self,
        state: &State,
        waiting: &[EventId],
        chain: Vec<EventId>,
        found: &mut BTreeSet<BTreeSet<LockId>>,
    ) {
        let want = |event: EventId| self.run[event].op.lock().unwrap();
        let queues = |one, other| {
            want(one).1 == Mode::Shared && want(other) == (want(one).0, Mode::Exclusive)
        };
        let last = chain[chain.len() - 1];
        let blocks = |&&next: &&EventId| {
            queues(last, next) || self.is_held_up_by(state, last, self.run[next].thread)
        };
        for &next in waiting.iter().filter(blocks) {
            if !chain.contains(&next) {
                self.cycles(state, waiting, [chain.as_slice(), &[next]].concat(), found);
            } else if next == chain[0] {
                let locks: BTreeSet<_> = chain.iter().map(|&event| want(event).0).collect();
                let queued = chain
                    .iter()
                    .zip(chain.iter().cycle().skip(1))
                    .filter(|&(&one, &other)| queues(one, other));
                if locks.len() + queued.count() == chain.len() {
                    found.insert(locks);
                }
            }
        }
    }
}
