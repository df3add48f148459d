//! Every cut of the run so far that is still worth following.

use foldhash::HashMap;

use super::state::{self, Cell, State, Step};
use crate::{Level, LockId, MessageId, ThreadId, VariableId, Verdict};

/// What a cell is about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Thread(ThreadId),
    Variable(VariableId),
    Lock(LockId),
    Section(LockId, ThreadId),
    Message(MessageId),
}

#[derive(Clone, Copy)]
enum Slot {
    InEachState(Cell),
    /// All states have this value. A subject without a slot has 0.
    Agreed(u8),
}

/// The fewest cells at which it pays to look for ones that can go.
const FEW_CELLS: usize = 64;

/// How the states stand to the cuts of the run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Coverage {
    Exact,
    /// Some were dropped. One that survives still proves `concurrent`.
    Thinned,
    /// Some were merged into laxer ones. If none survives, that still proves `ordered`.
    Merged,
}

#[derive(Clone)]
pub(super) struct Cuts {
    level: Level,
    coverage: Coverage,
    /// About how many words have been compared or copied.
    work: u64,
    states: Vec<State>,
    /// How many were left when dominated ones were last dropped, and the events since.
    pruned_to: usize,
    unpruned: usize,
    slots: HashMap<Subject, Slot>,
    /// By cell.
    subjects: Vec<Subject>,
    compact_at: usize,
}

impl Cuts {
    pub(super) fn new(level: Level) -> Self {
        Self {
            level,
            coverage: Coverage::Exact,
            work: 0,
            states: vec![State::default()],
            pruned_to: 1,
            unpruned: 0,
            slots: HashMap::default(),
            subjects: Vec::new(),
            compact_at: FEW_CELLS,
        }
    }

    pub(super) fn states(&self) -> &[State] {
        &self.states
    }

    pub(super) fn bytes(&self) -> usize {
        self.states.len() * self.subjects.len()
    }

    pub(super) fn work(&self) -> u64 {
        self.work
    }

    /// Whether the run has the verdict if these states come to it.
    pub(super) fn proves(&self, verdict: Verdict) -> bool {
        match self.coverage {
            Coverage::Exact => true,
            Coverage::Thinned => verdict == Verdict::Concurrent,
            Coverage::Merged => verdict == Verdict::Ordered,
        }
    }

    /// A lower and an upper bound on these cuts, each of about `width` states.
    pub(super) fn into_bounds(mut self, width: usize) -> [Self; 2] {
        let states = std::mem::take(&mut self.states);
        self.work = 0;
        let merged = Self {
            // Merging loses track of stretches, and the loosest level bounds the others.
            level: Level::Scattered,
            coverage: Coverage::Merged,
            states: merge(&states),
            ..self.clone()
        };
        let thinned = Self {
            coverage: Coverage::Thinned,
            states,
            ..self
        };
        [thinned, merged].map(|mut bound| {
            bound.narrow(width);
            bound.compact();
            bound
        })
    }

    /// Brings a bound back to about `width` states.
    pub(super) fn narrow(&mut self, width: usize) {
        if self.states.len() <= width {
            return;
        }
        match self.coverage {
            Coverage::Exact => return,
            Coverage::Merged => self.states = merge(&self.states),
            Coverage::Thinned => {
                (self.states).sort_by_cached_key(|state| (!state.has_late_end(), state.burden()));
                // The state with nothing late can start afresh at any later event.
                let fresh = self.states.iter().position(|state| state.burden() == 0);
                self.states.swap(0, fresh.unwrap_or(0));
                self.states.truncate(width - width / 4);
            }
        }
        self.pruned_to = self.states.len();
    }

    /// The subject's cell, good until the end of the next [`advance`](Self::advance).
    #[inline]
    pub(super) fn cell(&mut self, subject: Subject) -> Cell {
        let value = match self.slots.get(&subject) {
            Some(&Slot::InEachState(cell)) => return cell,
            Some(&Slot::Agreed(value)) => value,
            None => 0,
        };
        let cell = self.subjects.len();
        self.subjects.push(subject);
        self.slots.insert(subject, Slot::InEachState(cell));
        (self.states.iter_mut()).for_each(|state| state.append(cell, value));
        cell
    }

    pub(super) fn change_each(&mut self, change: impl FnMut(&mut State)) {
        self.states.iter_mut().for_each(change);
    }

    pub(super) fn retain(&mut self, keep: impl FnMut(&State) -> bool) {
        self.states.retain(keep);
    }

    /// Puts the event on each side that each state allows. Says whether a state is now settled.
    ///
    /// If more than `max_states` are left, none of them dominates another.
    pub(super) fn advance(&mut self, step: &Step, max_states: usize) -> bool {
        let level = self.level;
        let mut branches = Vec::new();
        self.states.retain_mut(|state| {
            let (early, late) = (state.allows_early(step), state.allows_late(step));
            if early && late && state.gains_by_late(step, level) {
                let mut branch = state.clone();
                branch.take_late(step, level);
                branch.changed = true;
                branches.push(branch);
            }
            if early {
                state.take_early(step, level);
            } else if late {
                state.take_late(step, level);
            }
            early || late
        });
        self.work += (self.states.len() + branches.len() * self.subjects.len() / 8) as u64;
        self.states.append(&mut branches);
        if (self.states.iter()).any(|state| state.changed && state.is_settled()) {
            return true;
        }
        // Comparing costs the square of their number, so it waits until that has grown by a part.
        self.unpruned += 1;
        let count = self.states.len();
        if count > max_states.min(self.pruned_to + self.pruned_to / 4) || self.unpruned >= 4 * count
        {
            self.drop_dominated();
            (self.pruned_to, self.unpruned) = (self.states.len(), 0);
        }
        if self.subjects.len() >= self.compact_at {
            self.compact();
        }
        false
    }

    /// Two states that have not changed need no comparing.
    fn drop_dominated(&mut self) {
        let changed: Vec<_> = match &mut self.states[..] {
            [only] => return only.changed = false,
            _ => self.states.extract_if(.., |state| state.changed).collect(),
        };
        let words = 1 + self.subjects.len() / 64;
        for mut state in changed {
            self.work += (self.states.len() * words) as u64;
            if !self.states.iter().rev().any(|kept| kept.dominates(&state)) {
                self.states.retain(|kept| !state.dominates(kept));
                state.changed = false;
                self.states.push(state);
            }
        }
    }

    /// Takes out the cells on which all states agree, and forgets those that forbid nothing.
    fn compact(&mut self) {
        let mut kept = Vec::new();
        for (cell, &subject) in self.subjects.iter().enumerate() {
            let value = self.states.first().map_or(0, |state| state.get(cell));
            let is_agreed = self.states.iter().all(|state| state.get(cell) == value);
            if !is_agreed || !state::is_at_rest(value, self.level) {
                self.slots.insert(subject, Slot::InEachState(kept.len()));
                kept.push(cell);
            } else if value == 0 {
                self.slots.remove(&subject);
            } else {
                self.slots.insert(subject, Slot::Agreed(value));
            }
        }
        self.subjects = kept.iter().map(|&cell| self.subjects[cell]).collect();
        self.change_each(|state| state.keep_cells(&kept));
        self.compact_at = FEW_CELLS.max(2 * kept.len());
    }
}

/// One state for each degree of progress, which dominates all that have it.
fn merge(states: &[State]) -> Vec<State> {
    let mut merged: Vec<State> = Vec::new();
    for state in states {
        if !merged.iter_mut().any(|kept| kept.absorb(state)) {
            merged.push(state.clone());
        }
    }
    merged
}
