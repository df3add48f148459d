//! What becomes of a failed execution: it is sent at once, run again, told from those before it,
//! shrunk, and sent again.

use std::time::Instant;

use graintrace_engine::Rules;
use graintrace_protocol::{Failure, Kind, Outcome, Variation};

use super::exploration::{Exploration, Next, is_known};
use super::program::{End, FIRST_EXECUTION};
use super::replay::Found;
use super::{channel, signals};
use crate::host::state::Conditions;
use crate::source::PlaceHash;

/// The search ends once it has this many.
const MOST_FAILURES: usize = 100;

impl Exploration<'_> {
    pub fn take_failure(&mut self, found: Found) -> Next {
        let second = (found.met.hides_second)
            .then(|| Conditions::changed(found.token(), |it| it.blames_second = true));
        let next = self.take_one_failure(found);
        let second = second.filter(|_| matches!(next, Next::GoOn));
        match second.and_then(|it| Found::of(self.runner.replay(&it, FIRST_EXECUTION).ran)) {
            Some(found) => self.take_one_failure(found),
            None => next,
        }
    }

    fn take_one_failure(&mut self, found: Found) -> Next {
        let is_familiar = self.likenesses.contains(&found.met.likeness)
            || found.met.failure.is_warning() && self.warned.contains(&found.met.likeness);
        if is_familiar && found.met.failure.kind == Kind::Panic {
            return Next::GoOn;
        }
        let began = Instant::now();
        self.tally.note_files(&found.record);
        self.failures.push(found.describe(self.tally.executions));
        if !is_familiar {
            // Whatever happens to this process from here on, the command has the token.
            channel::send(&self.summary());
        }
        let Some(explained) = self.runner.explain(&found) else {
            // Otherwise the command sees whether the token fails in a process of its own.
            if !self.settings.is_isolated && !signals::is_interrupted() {
                self.failures.pop();
                self.outcome = Some(Outcome::Unrepeatable);
            }
            return Next::End;
        };
        self.failures.pop();
        // Only a journal shows that hurried time has held a thread up.
        let is_hurried = !found.met.failure.is_warning()
            && explained.met.failure.needs.contains(&Variation::Stall)
            && !explained.token().rules.is_patient;
        let count = self.failures.len();
        let (kept, mut next) = match is_hurried {
            true => self.without_hurry(explained),
            false => (Some(explained), Next::GoOn),
        };
        // A warning never hides a failure, so its race goes on ending executions.
        let later_side = (kept.as_ref().filter(|it| !it.met.failure.is_warning()))
            .and_then(|it| it.met.later_side);
        if kept.is_some_and(|it| self.keep(it)) {
            next = Next::End;
        } else if let Some(place) = later_side.filter(|_| matches!(next, Next::GoOn)) {
            next = self.note_race(place);
        }
        if self.failures.len() > count || is_hurried {
            self.tally.budget.refund(began);
        }
        next
    }

    /// Adds a warning for each panic that nobody joins, if only some executions have had it.
    pub fn warn_of_unjoined(&mut self) {
        for (token, execution) in std::mem::take(&mut self.tally.unjoined).rare() {
            if let Some(found) = Found::of(self.runner.replay(&token, FIRST_EXECUTION).ran) {
                let count = self.failures.len();
                self.take_failure(found);
                (self.failures.iter_mut().skip(count)).for_each(|it| it.execution = execution);
            }
        }
    }

    /// The search goes on after a race at `place`, and in time executions are to go on past it too.
    fn note_race(&mut self, place: PlaceHash) -> Next {
        let tolerated = &mut self.runner.program.conditions.tolerated;
        if !tolerated.is_empty() {
            tolerated.push(place);
            return Next::BeginAgain;
        } else if !self.tally.races.contains(&place) {
            self.tally.races.push(place);
        }
        Next::GoOn
    }

    /// A failure has followed a guess that busy threads were only waiting for time to pass. This
    /// makes the same choices without that guess, and returns what is then to be reported.
    fn without_hurry(&mut self, found: Found) -> (Option<Found>, Next) {
        let rules = Rules {
            is_patient: true,
            ..found.token().rules
        };
        let ran = self
            .runner
            .replay(&found.token().under(rules), FIRST_EXECUTION)
            .ran;
        match (&ran.end, &ran.record) {
            (End::Passed, Some(record)) if !record.was_hurried => (None, Next::BePatient),
            // A journal of so many steps would take minutes, so the short execution stands for it.
            (End::Failed(met), Some(record))
                if met.likeness == found.met.likeness && !record.was_hurried =>
            {
                let mut proven = found.clone();
                proven.record.token.0 =
                    Conditions::changed(found.token(), |it| it.needs_no_stall = true);
                (self.runner.explain(&proven).or(Some(found)), Next::GoOn)
            }
            (End::Failed(met), _) if met.likeness != found.met.likeness => {
                let other = Found::of(ran).and_then(|it| self.runner.explain(&it));
                (other.or(Some(found)), Next::BePatient)
            }
            (End::Unfinished(place), _) => {
                self.tally.give_up(place.clone(), ran.record);
                (Some(found), Next::End)
            }
            _ => (Some(found), Next::BePatient),
        }
    }

    /// Makes room for a failure among the others. Returns false if one that `is_same` stays instead.
    fn take_place(&mut self, found: &Found, is_same: &dyn Fn(&Failure) -> bool) -> bool {
        let is_warning = found.met.failure.is_warning();
        let likenesses = if is_warning {
            &mut self.warned
        } else {
            &mut self.likenesses
        };
        if !likenesses.contains(&found.met.likeness) {
            likenesses.push(found.met.likeness);
        }
        // A warning gives way to the same failure without its variation.
        self.failures
            .retain(|it| is_warning || !(it.is_warning() && is_same(it)));
        !self.failures.iter().any(is_same)
    }

    /// Adds a failure that has been explained, unless it has been met before. Returns whether the
    /// search is to end.
    fn keep(&mut self, found: Found) -> bool {
        let failure = &found.met.failure;
        let settings = self.settings;
        let is_known = |it: &Failure| is_known(settings, it);
        let (first, was_known) = (failure.clone(), is_known(failure));
        let is_same = |it: &Failure| (it.identity(), is_known(it)) == (first.identity(), was_known);
        if !self.take_place(&found, &is_same) {
            return false;
        }
        let execution = self.tally.executions;
        self.failures.push(found.describe(execution));
        channel::send(&self.summary());

        if settings.learns_uses {
            // The test may never pass, and still change what a sibling relies on.
            self.runner.repeats(&found.record, Some(&mut self.uses));
        }

        // A warning becomes a failure if it can do without its variations, but never the reverse.
        let was_warning = failure.is_warning();
        let found = (self.runner).simplify(found, &|it| {
            is_same(it) && (was_warning || !it.is_warning())
        });
        let is_warning = found.met.failure.is_warning();
        if was_warning && !is_warning {
            self.likenesses.push(found.met.likeness);
        }
        let mut failure = found.describe(execution);
        failure.help.extend(self.runner.tried_advice(&found));
        self.failures.pop();
        self.failures.push(failure);

        let is_first = |it: &&Failure| !it.is_warning() && (was_known || !is_known(it));
        if let Some(path) = self.settings.save.as_ref().filter(|_| !is_warning)
            && self.failures.iter().filter(is_first).count() == 1
        {
            channel::send(&self.summary());
            self.notes
                .extend(self.runner.save(found.token(), path).err());
        }
        channel::send(&self.summary());
        let goes_on = was_known || is_warning || self.settings.keeps_going;
        if goes_on && self.failures.len() >= MOST_FAILURES {
            self.note(&format!(
                "the search ended after {MOST_FAILURES} different failures"
            ));
            return true;
        }
        !goes_on
    }
}
