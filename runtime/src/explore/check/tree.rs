//! Decides which schedule to run next.
//!
//! The executions form a tree of choices. A choice is a prefix and one step that can come next.
//! Its alternatives divide the executions that extend the prefix, so that none is run twice:
//!
//! - **A read of a variable** has an alternative for each write that it can see: the prefix, that
//!   write's history, and then the read. Writes are gathered from every execution below the
//!   choice. This is the scheme of Abdulla, Atig, Jonsson, Lång, Ngo and Sagonas, "Optimal
//!   Stateless Model Checking for Reads-From Equivalence under Sequential Consistency". One kind
//!   of write cannot be gathered so, that of a rival read-modify-write which has only been seen
//!   to follow the read. It is tried by putting the rival first.
//! - **A step on a lock or on a primitive's inner state** can block, so it cannot be put just
//!   anywhere. It either goes now, or sleeps until another thread takes a conflicting step. The
//!   second is tried once some execution shows a step that could come first.
//!
//! Nothing is missed, by induction on the history of the write (or of the first conflicting
//! step) in the execution sought: each proper part of that history can be followed by an
//! alternative that is already known, below which the next step of the history shows up.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::alternatives::{self, Change};
use super::graph::{Graph, Prefix};
use super::plan::{History, Plan, Sleeper};
use crate::explore::step::{Kind, Lineage, Stall, mix};

/// Up to this many waiting alternatives, those with the fewest changes go first, since most bugs
/// need few. Beyond it the search goes deep, which keeps few executions in memory.
const BREADTH: usize = 2_000;

/// More alternatives than any budget would run are not kept.
const MOST_WAITING: usize = 1_000_000;

pub(super) struct Choice {
    pub(super) prefix: Prefix,
    /// Whose step is next.
    pub(super) thread: Lineage,
    pub(super) asleep: Vec<Sleeper>,
    /// The ids of the writes, or of the rivals, that have an alternative.
    tried: RefCell<HashSet<u64>>,
    /// Whether the executions in which the step sleeps are being explored.
    deferred: Cell<bool>,
}

/// The choices that one execution was the first to meet.
struct Branch {
    parent: Option<Place>,
    choices: Vec<Choice>,
}

#[derive(Clone)]
struct Place {
    branch: Rc<Branch>,
    index: usize,
}

impl Place {
    fn choice(&self) -> &Choice {
        &self.branch.choices[self.index]
    }
}

impl Drop for Branch {
    // A chain of branches can be too long to drop by recursion.
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut branch) = next.and_then(|place| Rc::into_inner(place.branch)) {
            next = branch.parent.take();
        }
    }
}

/// An execution as far as it kept its sleepers asleep. The rest was run only to let it end.
pub(super) struct Seen {
    pub(super) graph: Graph,
    pub(super) faithful: usize,
}

struct Alternative {
    place: Place,
    seen: Rc<Seen>,
    change: Change,
    history: History,
}

/// An alternative with a schedule that leads to it.
pub(super) struct Attempt {
    alternative: Alternative,
    pub(super) plan: Plan,
}

impl Attempt {
    /// The execution that suggested it.
    pub(super) fn origin(&self) -> &Graph {
        &self.alternative.seen.graph
    }
}

/// What steps did when they saw a given write, by the ids that they then had.
#[derive(Default)]
pub(super) struct Known {
    pub(super) exchange_wrote: HashMap<u64, bool>,
    pub(super) blocked: HashSet<u64>,
}

#[derive(Default)]
pub(super) struct Tree {
    waiting: VecDeque<Alternative>,
    known: Known,
    /// How many alternatives were given up, neither run nor ruled out.
    pub(super) undecided: usize,
}

impl Tree {
    /// Whether any alternative is left to look at.
    pub(super) fn is_exhausted(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Takes one alternative, and plans it if it can happen and is still needed.
    pub(super) fn take(&mut self) -> Option<Attempt> {
        let alternative = match self.waiting.len() > BREADTH {
            true => self.waiting.pop_back(),
            false => self.waiting.pop_front(),
        }?;
        let choice = alternative.place.choice();
        if choice.deferred.get() {
            return None;
        }
        let Alternative {
            seen,
            change,
            history,
            ..
        } = &alternative;
        let plan = Plan::new(choice, seen, *change, *history, &self.known);
        let plan = plan.inspect_err(|_| self.undecided += 1).ok()??;
        Some(Attempt { alternative, plan })
    }

    /// Gives an attempt that went astray one more chance, with less of its origin left out.
    pub(super) fn retry(&mut self, attempt: Attempt) {
        let mut alternative = attempt.alternative;
        if alternative.history == History::Least && !matches!(alternative.change, Change::Defer(_))
        {
            alternative.history = History::Most;
            self.waiting.push_back(alternative);
        }
    }

    /// Adds an execution that no choice led to. Its first `settled` steps get no alternatives.
    pub(super) fn plant(&mut self, seen: Seen, settled: usize) {
        let mut prefix = Prefix::default();
        for (at, step) in seen.graph.steps.iter().enumerate().take(settled) {
            prefix.raise(step.thread, seen.graph.rank(at) + 1);
        }
        self.grow(None, prefix, Vec::new(), seen);
    }

    /// Adds the execution that an attempt led to, which has kept to the plan.
    pub(super) fn add(&mut self, attempt: Attempt, seen: Seen) {
        let Attempt { alternative, plan } = attempt;
        let choice = alternative.place.choice();
        if let Change::Defer(rival) = alternative.change {
            let step = seen.graph.next(&choice.prefix, choice.thread);
            let woke = step.is_some_and(|at| at < seen.faithful);
            // A writer may be held up by readers in this execution and not in the next.
            let rival = alternative.seen.graph.steps[rival].kind;
            choice
                .deferred
                .set(woke || matches!(rival, Kind::Acquire(..)));
            if !choice.deferred.get() {
                return;
            }
        }
        if plan.lost_bet(&seen.graph).is_none() {
            self.grow(Some(alternative.place), plan.settled, plan.asleep, seen);
        }
    }

    pub(super) fn learn(&mut self, graph: &Graph, stalls: &[Stall]) {
        for (at, step) in graph.steps.iter().enumerate() {
            if step.kind == Kind::Exchange {
                self.known.exchange_wrote.insert(graph.id(at), step.wrote);
            }
        }
        let id = |stall: &Stall| mix(graph.id(stall.after), graph.id(stall.state));
        self.known.blocked.extend(stalls.iter().map(id));
    }

    /// Makes a choice of each step after `settled`, and looks for alternatives to those choices
    /// and to all that led to them.
    fn grow(&mut self, parent: Option<Place>, settled: Prefix, asleep: Vec<Sleeper>, seen: Seen) {
        let choices = choices_after(settled, asleep, &seen);
        let length = choices.len();
        let mut path = vec![(Rc::new(Branch { parent, choices }), length)];
        while let Some(place) = path.last().and_then(|(branch, _)| branch.parent.clone()) {
            path.push((place.branch, place.index + 1));
        }
        let seen = Rc::new(seen);
        for (branch, length) in path.into_iter().rev() {
            for index in 0..length {
                let branch = Rc::clone(&branch);
                self.propose(&Place { branch, index }, &seen);
            }
        }
    }

    fn propose(&mut self, place: &Place, seen: &Rc<Seen>) {
        let choice = place.choice();
        if choice.deferred.get() {
            return;
        }
        if self.waiting.len() >= MOST_WAITING {
            self.undecided += 1;
            return;
        }
        alternatives::find(choice, seen, &mut |id, change| {
            if choice.tried.borrow_mut().insert(id) {
                let (place, seen) = (place.clone(), Rc::clone(seen));
                (self.waiting).push_back(Alternative {
                    place,
                    seen,
                    change,
                    history: History::Least,
                });
            }
        });
    }
}

fn choices_after(mut prefix: Prefix, mut asleep: Vec<Sleeper>, seen: &Seen) -> Vec<Choice> {
    let (graph, mut choices) = (&seen.graph, Vec::new());
    for (at, step) in graph.steps[..seen.faithful].iter().enumerate() {
        if graph.within(&prefix, at) {
            continue;
        }
        if step.kind.has_source() || step.kind.is_ordered() {
            let own = step.kind.has_source().then(|| graph.id(graph.source(at)));
            choices.push(Choice {
                prefix: prefix.clone(),
                thread: step.thread,
                asleep: asleep.clone(),
                tried: RefCell::new(own.into_iter().collect()),
                deferred: Cell::new(false),
            });
        }
        asleep.retain(|sleeper| !sleeper.is_woken_by(graph, at));
        prefix.raise(step.thread, graph.rank(at) + 1);
    }
    choices
}
