//! The indexed cut search.
//!
//! It starts from the cut that moves as little as the goal demands, asks the rules what that cut
//! breaks, and mends one breach after another. The rules are clauses, so a dead end is handled as
//! in a SAT solver: learn a clause from the conflict, and jump back to the choice that caused it.

mod rules;
mod touched;
mod trail;

use std::collections::BTreeMap;
use std::ops::Range;

use rules::{Clauses, Rules};
use trail::{Conflict, Fact, Reason, Trail, early, kept};

use super::{Budget, Goal, Index, OutOfBudget};
use crate::Level;
use crate::witness::Cut;

pub(super) enum CutOutcome {
    Found(Cut),
    /// No cut reaches the goal, though another kind of witness might.
    NoCut,
    /// Hard edges and reads alone rule out every witness.
    Contradictory,
}

pub(super) struct CutSearch<'a> {
    trail: Trail<'a>,
    rules: Rules<'a>,
    breaches: Clauses,
    learnt: Clauses,
    /// The facts of every clause that is a reason on the trail.
    store: Vec<Fact>,
}

impl<'a> CutSearch<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        Self {
            trail: Trail::new(index),
            rules: Rules::new(index),
            breaches: Clauses::default(),
            learnt: Clauses::default(),
            store: Vec::new(),
        }
    }

    pub(super) fn solve(
        &mut self,
        goal: &Goal,
        budget: &mut Budget,
    ) -> Result<CutOutcome, OutOfBudget> {
        budget.spend(1)?;
        self.learnt.clear();
        self.store.clear();
        self.rules.reset();
        let (level, posed) = self.pose(goal);
        if posed.is_err() {
            // The answer stands even if finding it took more than was left.
            let _ = budget.spend(std::mem::take(&mut self.trail.walked));
            return Ok(CutOutcome::Contradictory);
        }
        let mut breaches = std::mem::take(&mut self.breaches);
        let outcome = self.mend_all(level, &mut breaches, budget);
        self.breaches = breaches;
        outcome
    }

    fn pose(&mut self, goal: &Goal) -> (Level, Result<(), Conflict>) {
        self.trail
            .reset(goal.pivot(), matches!(goal, Goal::Prefix { .. }));
        let assert = |fact| self.trail.assert(fact, Reason::Chosen);
        match goal {
            Goal::Reverse {
                earlier,
                later,
                level,
            } => {
                let facts = [!early(*earlier), early(*later)];
                (
                    Level::Scattered.min(*level),
                    facts.into_iter().try_for_each(assert),
                )
            }
            Goal::Prefix { keep, drop } => {
                let dropped = drop.iter().map(|&event| !kept(event));
                let mut facts = dropped.chain(keep.iter().copied().map(kept));
                (Level::Prefix, facts.try_for_each(assert))
            }
        }
    }

    fn mend_all(
        &mut self,
        level: Level,
        breaches: &mut Clauses,
        budget: &mut Budget,
    ) -> Result<CutOutcome, OutOfBudget> {
        loop {
            breaches.clear();
            let scanned = self.rules.breaches(&mut self.trail, level, breaches);
            for clause in self
                .learnt
                .iter()
                .filter(|clause| !self.is_satisfied(clause))
            {
                breaches.push(clause.iter().copied());
            }
            let steps = scanned + breaches.facts.len() + self.learnt.ranges.len();
            let spent = budget.spend(steps + std::mem::take(&mut self.trail.walked));
            if breaches.ranges.is_empty() {
                return Ok(CutOutcome::Found(self.trail.cut(level)));
            }
            spent?;
            let mut result = self.mend(breaches);
            while let Err(conflict) = result {
                match self.learn(conflict) {
                    Some(retried) => result = retried,
                    None => return Ok(CutOutcome::NoCut),
                }
            }
        }
    }

    /// The facts of a clause that mean something: where nothing is dropped, all is kept.
    fn meaningful<'c>(&self, clause: &'c [Fact]) -> impl Iterator<Item = Fact> + use<'c> {
        let drops = self.trail.drops;
        clause
            .iter()
            .copied()
            .filter(move |fact| drops || !fact.is_about_keeping())
    }

    fn is_satisfied(&self, clause: &[Fact]) -> bool {
        self.meaningful(clause)
            .any(|fact| self.trail.satisfies(fact))
    }

    /// Applies every mend that is forced. If none is, it chooses the mildest for each breach.
    fn mend(&mut self, breaches: &Clauses) -> Result<(), Conflict> {
        let entries_before = self.trail.entries.len();
        for may_choose in [false, true] {
            for clause in breaches.iter().rev() {
                self.mend_one(clause, may_choose)?;
            }
            if self.trail.entries.len() > entries_before {
                break;
            }
        }
        Ok(())
    }

    fn mend_one(&mut self, clause: &[Fact], may_choose: bool) -> Result<(), Conflict> {
        if self.is_satisfied(clause) {
            return Ok(());
        }
        let open = || {
            self.meaningful(clause)
                .filter(|&fact| !self.trail.knows(!fact))
        };
        if open().nth(1).is_none() {
            // With no open fact left, asserting any of them raises the conflict.
            let forced = open().chain(self.meaningful(clause)).next();
            let reason = Reason::Clause(self.keep_clause(clause));
            return self
                .trail
                .assert(forced.expect("a clause is never empty"), reason);
        }
        match open().min_by_key(|&fact| self.trail.disturbance(fact)) {
            Some(mildest) if may_choose => self.trail.choose(mildest),
            _ => Ok(()),
        }
    }

    fn keep_clause(&mut self, clause: &[Fact]) -> Range<usize> {
        let start = self.store.len();
        self.store.extend(self.meaningful(clause));
        start..self.store.len()
    }

    /// Traces a conflict back to its first unique implication point, jumps back, and asserts the
    /// opposite. `None` if the conflict rests on no choice.
    fn learn(&mut self, Conflict(fact, reason): Conflict) -> Option<Result<(), Conflict>> {
        let mut causes = BTreeMap::new();
        self.blame(!fact, &mut causes);
        self.blame_reason(fact, &reason, &mut causes);
        let (culprit, depth) = loop {
            let (at, needed) = causes.pop_last()?;
            let entry = &self.trail.entries[at];
            let next = causes
                .last_key_value()
                .map_or(0, |(&at, _)| self.trail.entries[at].depth);
            if next < entry.depth {
                break (needed, next);
            }
            self.blame_reason(entry.fact, &entry.reason, &mut causes);
        };
        let clause: Vec<_> = causes
            .into_values()
            .chain([culprit])
            .map(|fact| !fact)
            .collect();
        self.learnt.push(clause.iter().copied());
        self.trail.backjump(depth);
        let reason = Reason::Clause(self.keep_clause(&clause));
        Some(self.trail.assert(!culprit, reason))
    }

    fn blame_reason(&self, fact: Fact, reason: &Reason, causes: &mut BTreeMap<usize, Fact>) {
        match reason {
            Reason::Chosen => {}
            Reason::Follows(cause) => self.blame(*cause, causes),
            Reason::Clause(range) => {
                let others = self.store[range.clone()]
                    .iter()
                    .filter(|&&other| other != fact);
                others.for_each(|&other| self.blame(!other, causes));
            }
        }
    }

    /// Notes the entry behind a known fact, with as much of that entry as is needed.
    fn blame(&self, fact: Fact, causes: &mut BTreeMap<usize, Fact>) {
        let at = self.trail.origin(fact);
        if self.trail.entries[at].depth > 0 {
            let needed = causes.entry(at).or_insert(fact);
            if fact.implies(*needed) {
                *needed = fact;
            }
        }
    }
}
