//! Failures that `--remember` saves: writing one down, and following those that have been.

use std::time::Instant;
use std::{fs, mem};

use graintrace_engine::{Model, Rules, Timers, Token};
use graintrace_protocol::regression::{self, Condition, Cue, Head, Likeness, Regression};
use graintrace_protocol::{Failure, Settings, Variation};

use super::directors::{Follower, Scribe};
use super::exploration::{Exploration, Next};
use super::program::End;
use super::replay::{Found, Runner};
use crate::host::state::marks::SharedMarks;
use crate::host::state::{Conditions, StandIn};
use crate::rules::LockFamily;

/// Of a longer schedule, only the beginning is saved.
const MOST_CUES: usize = 10_000;
const FOLLOWED: &str = "it has failed again on the schedule of a saved failure";

const VARIATIONS: [(Condition, Variation); 4] = [
    (Condition::TaskOrder, Variation::TaskOrder),
    (Condition::ParallelTasks, Variation::ParallelTasks),
    (Condition::SplitStreams, Variation::SplitStream),
    (Condition::Stalls, Variation::Stall),
];
const OWN_CODE: [(Condition, StandIn); 5] = [
    (Condition::OwnScope, StandIn::Scope),
    (Condition::OwnStdMutex, StandIn::Lock(LockFamily::StdMutex)),
    (
        Condition::OwnStdRwLock,
        StandIn::Lock(LockFamily::StdRwLock),
    ),
    (
        Condition::OwnParkingLotMutex,
        StandIn::Lock(LockFamily::ParkingLotMutex),
    ),
    (
        Condition::OwnParkingLotRwLock,
        StandIn::Lock(LockFamily::ParkingLotRwLock),
    ),
];

fn conditions_of(token: &Token) -> Vec<Condition> {
    let (rules, conditions) = (token.rules, Conditions::of(token));
    let switches = [
        (Condition::WeakMemory, rules.model == Model::Weak),
        (Condition::AnyTimers, rules.timers == Timers::Any),
        (Condition::FreeSteps, rules.has_free_steps),
        (Condition::PatientTime, rules.is_patient),
        (Condition::ReusedBlocks, conditions.reuses_blocks),
        (Condition::LeakCheck, conditions.has_leak_check),
    ];
    let variations = VARIATIONS.map(|(name, it)| (name, conditions.variations.contains(it)));
    let own_code = OWN_CODE.map(|(name, it)| (name, conditions.without_stand_in & it.bit() != 0));
    let all = switches.into_iter().chain(variations).chain(own_code);
    all.filter_map(|(name, is_on)| is_on.then_some(name))
        .collect()
}

impl Runner {
    /// The token's execution, which has this failure, as one to save.
    pub fn regression(&mut self, token: &Token, failure: &Failure) -> Regression {
        let marks = SharedMarks::default();
        let mut cues = self.direct(token, &marks, Scribe::new(marks.clone()), |_| {
            let marks = &mut *marks.get();
            let spawns =
                (marks.threads.drain(..)).map(|(task, at)| Cue::Spawn { thread: task.0, at });
            Vec::from_iter(spawns.chain(mem::take(&mut marks.cues)))
        });
        cues.truncate(MOST_CUES);
        let head = Head {
            kind: failure.kind,
            title: failure.title.clone(),
            functions: Head::functions_of(failure),
            code: Vec::new(),
            needs: failure.needs.clone(),
            sibling: failure.pair.as_ref().map(|it| it.sibling.clone()),
            seed: Conditions::of(token).seed,
            under: conditions_of(token),
        };
        Regression { head, cues }
    }

    /// What the saved failure ran under, less what is on by default and has since been turned off.
    fn token_for(&self, head: &Head, settings: &Settings) -> Token {
        let has = |condition| head.under.contains(&condition);
        let usual = self.search.settings().rules;
        let rules = Rules {
            model: if has(Condition::WeakMemory) {
                usual.model
            } else {
                Model::Sequential
            },
            timers: if has(Condition::AnyTimers) {
                Timers::Any
            } else {
                Timers::Idle
            },
            has_free_steps: has(Condition::FreeSteps),
            is_patient: has(Condition::PatientTime),
            ..usual
        };
        let variations = VARIATIONS
            .into_iter()
            .filter(|it| has(it.0) && !settings.turns_off(it.1));
        let own_code = OWN_CODE.into_iter().filter(|it| has(it.0));
        let conditions = Conditions {
            seed: head.seed,
            reuses_blocks: has(Condition::ReusedBlocks),
            has_leak_check: has(Condition::LeakCheck),
            variations: variations.map(|it| it.1).collect(),
            without_stand_in: own_code.fold(StandIn::Hardware.bit(), |all, it| all | it.1.bit()),
            ..self.program.conditions.clone()
        };
        Token::ordinary(rules, conditions.numbers())
    }

    /// One execution that keeps to the cues. `None` unless it fails.
    fn follow(&mut self, token: &Token, cues: &[Cue], likeness: Likeness) -> Option<Found> {
        let marks = SharedMarks::default();
        marks.get().cues = cues.into();
        marks.get().likeness = Some(likeness);
        let ran = self.direct(token, &marks, Follower::new(marks.clone()), |ran| ran);
        match ran.end {
            End::UnusualUse(bit) => {
                let token = Conditions::changed(token, |it| it.without_stand_in |= bit);
                self.follow(&token, cues, likeness)
            }
            _ => Found::of(ran),
        }
    }
}

impl Exploration<'_> {
    /// Follows the schedule of each saved failure. Returns whether the search is to go on.
    ///
    /// Like shrinking, that takes nothing from the budget.
    pub fn follow_regressions(&mut self) -> bool {
        let settings = self.settings;
        // The command has read them too, and says what is wrong with any.
        let texts = settings.regressions.iter().flat_map(fs::read_to_string);
        let saved = texts.flat_map(|it| regression::read(&it)).flatten();
        let is_for_this = |it: &Regression| match (&it.head.sibling, &settings.pair) {
            (Some(sibling), Some(pair)) => pair.contains(sibling),
            (sibling, pair) => sibling.is_none() && pair.is_none(),
        };
        for Regression { head, cues } in saved.filter(is_for_this) {
            let (token, began) = (self.runner.token_for(&head, settings), Instant::now());
            let found = Likeness::ALL
                .into_iter()
                .find_map(|it| self.runner.follow(&token, &cues, it));
            self.tally.budget.refund(began);
            let Some(found) = found else {
                continue;
            };
            self.tally.executions += 1;
            self.note(FOLLOWED);
            if let Next::End = self.take_failure(found) {
                return false;
            }
        }
        true
    }
}
