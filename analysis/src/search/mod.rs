//! The searches for a witness: cuts first, since they are fast, and then an exact search.

mod chain;
mod cuts;
mod exact;
mod index;
mod lists;

pub(crate) use chain::is_chained;
pub use exact::reroute;
pub(crate) use index::{Index, Section};

use crate::{EventId, Level, Witness};
use cuts::{CutOutcome, CutSearch};

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Search<T> {
    /// With what was looked for.
    Found(T),
    /// With a proof that there is none.
    Impossible,
    /// Without an answer.
    OutOfBudget,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfBudget;

impl<T> From<Result<Option<T>, OutOfBudget>> for Search<T> {
    fn from(result: Result<Option<T>, OutOfBudget>) -> Self {
        match result {
            Ok(Some(found)) => Search::Found(found),
            Ok(None) => Search::Impossible,
            Err(OutOfBudget) => Search::OutOfBudget,
        }
    }
}

/// Steps left to take. A step is about one event looked at, so results never depend on a clock.
#[derive(Debug)]
pub(crate) struct Budget {
    left: u64,
}

impl Budget {
    pub(crate) fn new(steps: u64) -> Self {
        Self { left: steps }
    }

    #[inline]
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), OutOfBudget> {
        let left = self.left.checked_sub(steps as u64);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(OutOfBudget)
    }

    pub(crate) fn left(&self) -> u64 {
        self.left
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.left == 0
    }

    /// The budget for `some` out of `all` equal claims on this one.
    pub(crate) fn part(&self, some: usize, all: usize) -> Self {
        Self::new((self.left / all.max(1) as u64).saturating_mul(some as u64))
    }

    /// Runs `work` on at most `steps` of what is left.
    pub(crate) fn lend<T>(&mut self, steps: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut part = Budget::new(steps.min(self.left));
        self.left -= part.left;
        let result = work(&mut part);
        self.left += part.left;
        result
    }
}

/// What a witness must achieve.
#[derive(Clone, Debug)]
pub(crate) enum Goal {
    /// It has every event, and `later` comes before `earlier`.
    Reverse {
        earlier: EventId,
        later: EventId,
        level: Level,
    },
    /// It has each event of `keep` and none of `drop`.
    Prefix {
        keep: Vec<EventId>,
        drop: Vec<EventId>,
    },
}

impl Goal {
    /// A prefix after which each of these events is its thread's next step.
    pub(crate) fn all_next(index: &Index, events: &[EventId]) -> Self {
        let needed = events.iter().flat_map(|&event| index.prerequisites(event));
        Goal::Prefix {
            keep: needed.collect(),
            drop: events.to_vec(),
        }
    }

    /// Where the cut search starts to cut. What an event reaches grows fast with distance, so less
    /// must move if two far events each go halfway.
    fn pivot(&self) -> EventId {
        const FAR: usize = 512;
        match self {
            Goal::Reverse { earlier, .. } if self.span() > FAR => {
                EventId::from_index(earlier.index() + self.span() / 2)
            }
            _ => self.first(),
        }
    }

    /// The first event that cannot stay where it is.
    fn first(&self) -> EventId {
        match self {
            Goal::Reverse { earlier, .. } => *earlier,
            Goal::Prefix { drop, .. } => drop.iter().copied().min().unwrap_or(EventId(0)),
        }
    }

    /// The last event that it names.
    fn last(&self) -> EventId {
        match self {
            Goal::Reverse { later, .. } => *later,
            Goal::Prefix { keep, drop } => {
                keep.iter().chain(drop).copied().max().unwrap_or(EventId(0))
            }
        }
    }

    /// How many events lie between the ones that it names.
    pub(crate) fn span(&self) -> usize {
        self.last().index().saturating_sub(self.first().index())
    }

    /// Whether some cut reaches it whenever any witness does.
    fn is_decided_by_cuts(&self) -> bool {
        matches!(self, Goal::Reverse { level, .. } if *level <= Level::Scattered)
    }
}

/// Looks for witnesses in one run, reusing its working memory. They are not yet checked.
pub(crate) struct Searcher<'a> {
    index: &'a Index,
    cuts: CutSearch<'a>,
}

impl<'a> Searcher<'a> {
    pub(crate) fn new(index: &'a Index) -> Self {
        let cuts = CutSearch::new(index);
        Self { index, cuts }
    }

    /// Tries cuts alone. `OutOfBudget` also stands for a goal that only the exact search can settle.
    pub(crate) fn find_cut(&mut self, goal: &Goal, budget: &mut Budget) -> Search<Witness> {
        match self.cuts.solve(goal, budget) {
            Ok(CutOutcome::Found(cut)) => Search::Found(Witness::from_cut(self.index.run(), cut)),
            Ok(CutOutcome::Contradictory) => Search::Impossible,
            Ok(CutOutcome::NoCut) if goal.is_decided_by_cuts() => Search::Impossible,
            Ok(CutOutcome::NoCut) | Err(OutOfBudget) => Search::OutOfBudget,
        }
    }

    pub(crate) fn find(&mut self, goal: &Goal, budget: &mut Budget) -> Search<Witness> {
        if goal.is_decided_by_cuts() {
            return self.find_cut(goal, budget);
        }
        match budget.lend(budget.left / 2, |half| self.find_cut(goal, half)) {
            Search::OutOfBudget => exact::solve(self.index, goal, budget).into(),
            settled => settled,
        }
    }
}

impl<T> Search<T> {
    pub(crate) fn map<U>(self, change: impl FnOnce(T) -> U) -> Search<U> {
        match self {
            Search::Found(found) => Search::Found(change(found)),
            Search::Impossible => Search::Impossible,
            Search::OutOfBudget => Search::OutOfBudget,
        }
    }

    /// Keeps a find only if the checker accepts it. A rejected one is a fault in a search, so it
    /// proves nothing either way.
    pub(crate) fn checked(self, accepts: impl FnOnce(&T) -> bool) -> Self {
        match self {
            Search::Found(found) if !accepts(&found) => {
                debug_assert!(false, "the checker rejected a witness");
                Search::OutOfBudget
            }
            other => other,
        }
    }
}
