//! The loop of `check`: run, look for alternatives, run those, and explain the first failure.

use std::time::Instant;

use graintrace_analysis::internal::counted;

use super::graph::Graph;
use super::loops::Loops;
use super::predicted::Predicted;
use super::scheduler::{Manner, Scheduler};
use super::script::Script;
use super::shrink::shrink;
use super::token::Token;
use super::tree::{Attempt, Seen, Tree};
use super::{Checker, REPLAY};
use crate::explore::classes::Classes;
use crate::explore::failure::{Failure, Symptom};
use crate::explore::seat::Program;
use crate::explore::step::Stall;
use crate::explore::wording::{FOREIGN_HELP, NONDETERMINISTIC, leftovers_help};
use crate::explore::world::{Lore, Signs, World};
use crate::explore::{Exploration, Stop};

/// A program that leaves a plan is tested for determinism, the first so many times.
const DETERMINISM_TESTS: usize = 8;

/// How many times a replay may run the program only to initialise statics.
const WARM_UPS: usize = 3;

/// An execution that did not fail.
struct Passed {
    seen: Seen,
    script: Script,
    stalls: Vec<Stall>,
    signs: Signs,
}

pub(super) struct Search<'a> {
    checker: &'a Checker,
    program: Program,
    manner: Manner,
    lore: Lore,
    classes: Classes,
    tree: Tree,
    predicted: Predicted,
    loops: Loops,
    /// What to run beside the tree's schedules, and before them.
    errands: Vec<Script>,
    executions: usize,
    /// How many plans a deterministic program did not keep to.
    strayed: usize,
    has_foreign: bool,
}

impl<'a> Search<'a> {
    pub(super) fn new(checker: &'a Checker, program: Program) -> Self {
        Search {
            checker,
            program,
            manner: Manner {
                step_limit: checker.steps,
                patience: checker.patience,
                benefit_of_doubt: 2,
                shows_panics: false,
            },
            lore: Lore::default(),
            classes: Classes::default(),
            tree: Tree::default(),
            predicted: Predicted::default(),
            loops: Loops::default(),
            errands: Vec::new(),
            executions: 0,
            strayed: 0,
            has_foreign: false,
        }
    }

    pub(super) fn explore(mut self) -> Result<Exploration, String> {
        let began = Instant::now();
        let is_late = || began.elapsed() >= self.checker.time;
        // `None` stands for the first execution, which has no plan.
        let mut next: Option<Option<Attempt>> = Some(None);
        let stop = loop {
            if next.is_none() && self.errands.is_empty() {
                if self.tree.is_exhausted() {
                    break Stop::Exhausted;
                }
                next = self.tree.take().map(Some);
            }
            let has_work = next.is_some() || !self.errands.is_empty();
            if self.executions > 0 && has_work && self.executions >= self.checker.executions {
                break Stop::Executions;
            } else if self.executions > 0 && is_late() {
                break Stop::Time;
            } else if let Some(attempt) = next {
                next = self.attempt(attempt)?;
            } else if let Some(script) = self.errands.pop() {
                let passed = self.execute(script).map_err(|it| self.explain(*it))?;
                next = self.start_over(&passed).then_some(None);
            }
        };
        Ok(self.conclude(stop))
    }

    /// Runs an attempt, and returns what must be run next because of it, if anything.
    fn attempt(&mut self, attempt: Option<Attempt>) -> Result<Option<Option<Attempt>>, String> {
        let script = attempt.as_ref().map(|attempt| attempt.plan.script.clone());
        let passed = self
            .execute(script.unwrap_or_default())
            .map_err(|it| self.explain(*it))?;
        if self.start_over(&passed) {
            return Ok(Some(None));
        }
        if passed.signs.new_spin {
            // Its many idle turns would each become a choice.
            return Ok(Some(attempt));
        }
        (self.errands).extend(self.loops.trial(&passed.seen.graph, &self.lore.spins));
        self.tree.learn(&passed.seen.graph, &passed.stalls);
        let Some(attempt) = attempt else {
            self.tree.plant(passed.seen, 0);
            return Ok(None);
        };
        if attempt
            .plan
            .is_kept(&passed.seen.graph, passed.script.followed())
        {
            self.tree.add(attempt, passed.seen);
            return Ok(None);
        }
        if self.strayed < DETERMINISM_TESTS && !self.repeats(attempt.origin())? {
            return Ok(Some(None));
        }
        // Threads talk through something untracked. Go on from wherever that has led.
        self.strayed += 1;
        self.tree.plant(passed.seen, passed.script.len());
        self.tree.retry(attempt);
        Ok(None)
    }

    /// Forgets all that was explored, if it turns out to have been a warm-up.
    fn start_over(&mut self, passed: &Passed) -> bool {
        if passed.signs.warm_up {
            self.lore.statics.start_over();
            (self.tree, self.predicted, self.loops, self.errands) = Default::default();
            self.strayed = 0;
        }
        passed.signs.warm_up
    }

    /// Makes sure that an earlier execution can be run again, and again. False after a warm-up.
    fn repeats(&mut self, earlier: &Graph) -> Result<bool, String> {
        let order = Vec::from_iter(0..earlier.steps.len());
        for _ in 0..2 {
            let script = Script::following(earlier, &order);
            let passed = self.execute(script).map_err(|it| self.explain(*it))?;
            if self.start_over(&passed) {
                return Ok(false);
            }
            if let Some(difference) = difference(earlier, &passed.seen.graph) {
                let notes = self.notes().map(|note| format!("\nnote: {note}"));
                return Err(format!(
                    "{NONDETERMINISTIC}\nnote: {difference}{}",
                    String::from_iter(notes)
                ));
            }
        }
        Ok(true)
    }

    fn execute(&mut self, script: Script) -> Result<Passed, Box<Failure>> {
        self.executions += 1;
        let (program, lore) = (self.program.clone(), std::mem::take(&mut self.lore));
        Scheduler::execute(&program, lore, script, self.manner, |world, script| {
            self.lore = world.take_lore();
            if let Some(failure) = world.take_failure() {
                return Err(Box::new(failure));
            }
            let steps = std::mem::take(&mut world.steps);
            let seen = Seen {
                faithful: script.faithful(steps.len()),
                graph: Graph::new(steps),
            };
            self.file(world, &seen.graph);
            let (stalls, signs) = (std::mem::take(&mut world.stalls), world.signs);
            Ok(Passed {
                seen,
                script,
                stalls,
                signs,
            })
        })
    }

    fn file(&mut self, world: &mut World, graph: &Graph) {
        self.has_foreign |= world.has_foreign_thread();
        let nested_locks = world.signs.nested_locks;
        if let Some((run, lineages)) = self.classes.add(world)
            && nested_locks
        {
            self.errands
                .extend(self.predicted.scripts(run, lineages, graph));
        }
    }

    fn notes(&self) -> impl Iterator<Item = String> + use<> {
        let foreign = self.has_foreign.then(|| FOREIGN_HELP.to_owned());
        foreign
            .into_iter()
            .chain(leftovers_help(&self.lore.statics.leftovers))
    }

    fn conclude(self, stop: Stop) -> Exploration {
        let strayed = (self.strayed > 0).then(|| {
            format!(
                "{} could not be followed: threads affect each other through something \
                 untracked, such as who drops an `Arc` last, or nest `Shared` closures",
                counted(self.strayed, "schedule")
            )
        });
        let undecided = (self.tree.undecided > 0).then(|| {
            let count = counted(self.tree.undecided, "alternative");
            format!("the program is too large to follow up everything: {count} given up")
        });
        let foreign = self.has_foreign.then(|| FOREIGN_HELP.to_owned());
        let gaps = Vec::from_iter([strayed, undecided, foreign].into_iter().flatten());
        let stop = match stop {
            Stop::Exhausted if !gaps.is_empty() => Stop::Undecided,
            stop => stop,
        };
        Exploration::new(self.executions, stop, self.classes, &self.lore).with_notes(gaps)
    }

    /// The message for a failure that the search has met.
    fn explain(&mut self, failure: Failure) -> String {
        let headline = format!("check failed in execution {}", self.executions);
        let notes = Vec::from_iter(self.notes().map(|note| format!("note: {note}")));
        let can_shrink = matches!(failure.symptom, Symptom::Panic(_) | Symptom::Deadlock);
        let shrunk = can_shrink.then(|| self.shrunk(&failure)).flatten();
        let is_repeatable = shrunk.is_some() || !can_shrink;
        let (token, failure) = shrunk.unwrap_or_else(|| (token(&failure, failure.length), failure));
        let doubt = (!is_repeatable)
            .then(|| format!("note: it did not fail in this way again, so {NONDETERMINISTIC}"));
        describe(&headline, &failure, &token, notes.into_iter().chain(doubt))
    }

    /// The same failure from a shorter schedule, or failing that from the same one.
    fn shrunk(&mut self, failure: &Failure) -> Option<(Token, Failure)> {
        self.manner.benefit_of_doubt = 0;
        let graph = Graph::new(failure.steps[..failure.length].to_vec());
        let last = failure.length.checked_sub(1);
        let culprit = last.filter(|_| failure.symptom != Symptom::Deadlock);
        let mut repeat = |graph: &Graph, order: &[usize]| {
            let again = self.execute(Script::following(graph, order)).err()?;
            (again.symptom == failure.symptom).then_some(*again)
        };
        let orders = [shrink(&graph, culprit), (0..failure.length).collect()];
        if let Some(again) = orders.iter().find_map(|order| repeat(&graph, order)) {
            return Some((token(&again, again.length), again));
        }
        // Whether a join takes a panic can depend on the steps after it.
        let whole = Graph::new(failure.steps.clone());
        let again = repeat(&whole, &Vec::from_iter(0..whole.steps.len()))?;
        Some((token(&again, again.steps.len()), again))
    }

    /// Runs only the token's schedule.
    pub(super) fn replay(mut self, token: &Token) -> Result<Exploration, String> {
        match self.try_token(token)? {
            true => Ok(self.conclude(Stop::Replayed)),
            false => Err(format!(
                "the replay token {token} does not fit this program\n\
                 help: it is from another test, or the program has changed or is not deterministic"
            )),
        }
    }

    /// Fails if the token's schedule does. Otherwise tells whether it fits the program.
    pub(super) fn try_token(&mut self, token: &Token) -> Result<bool, String> {
        self.manner.shows_panics = true;
        self.manner.benefit_of_doubt = 0;
        let mut fits = false;
        // The token may come from a process whose statics were initialised already.
        for round in 0..=WARM_UPS {
            match self.execute(Script::replaying(token, self.checker.steps)) {
                Err(failure) => {
                    return Err(describe("check failed on replay", &failure, token, []));
                }
                Ok(passed) => {
                    fits = passed.script.was_followed();
                    if !(passed.signs.warm_up || round == 0 && passed.signs.hidden_writes) {
                        break;
                    }
                }
            }
        }
        Ok(fits)
    }
}

/// The token of a failure's first so many steps.
fn token(failure: &Failure, steps: usize) -> Token {
    Token::from_iter(failure.schedule[..steps].iter().copied())
}

fn describe(
    headline: &str,
    failure: &Failure,
    token: &Token,
    notes: impl IntoIterator<Item = String>,
) -> String {
    let replay = format!("replay it with: {REPLAY}={token}");
    let replay = (failure.symptom != Symptom::Endless).then_some(replay);
    format!(
        "{headline}: {}",
        failure.message(notes.into_iter().chain(replay))
    )
}

/// Where two executions under one schedule part ways.
fn difference(before: &Graph, now: &Graph) -> Option<String> {
    let outline = |graph: &Graph, at: usize| {
        let step = graph.steps.get(at)?;
        Some((step.thread, step.site, step.kind, step.wrote, graph.id(at)))
    };
    let length = before.steps.len().max(now.steps.len());
    let at = (0..length).find(|&at| outline(before, at) != outline(now, at))?;
    let last = at.checked_sub(1).map(|at| &now.steps[at]);
    let steps = [now.steps.get(at), before.steps.get(at), last]
        .into_iter()
        .flatten();
    let near = steps
        .into_iter()
        .find(|step| step.kind != crate::explore::step::Kind::Start);
    let place = near.map_or_else(String::new, |step| format!(", near {}", step.site));
    Some(format!(
        "the two executions part ways after {}{place}",
        counted(at, "step")
    ))
}
