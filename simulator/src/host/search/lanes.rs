//! How a test's budget is shared among the variations that only warn.
//!
//! Each *lane* is a search of the engine's with some of them on, and the lanes take turns:
//!
//! | lane | variations | ends |
//! |---|---|---|
//! | plain | none, so that what fails is a failure | when it is exhausted |
//! | one for task order, and one for parallel tasks | that one | when it is exhausted, as `complete` requires |
//! | sampled | stalls and split streams, at times with task order | a little after all the others |
//!
//! A lane opens once an execution has offered its variation. The plain lane keeps two thirds of the
//! budget for as long as it has any choice to make.

use graintrace_engine::{self as engine, Explored, Gap, Progress, StrategyKind};
use graintrace_protocol::Variation::{ParallelTasks, SplitStream, Stall, TaskOrder};
use graintrace_protocol::{Settings, Tasks, Variation};

use super::variety::Variety;
use crate::host::state::Variations;
use crate::host::state::stalls::{Target, Targets};

/// Once all else is exhausted, the sampled lane gets so many executions in all for split streams,
/// and so many for each step that a stall is aimed at, within the same limit.
const MOST_SAMPLES: u64 = 160;
const SAMPLES_A_TARGET: u64 = 8;

/// What executions have shown that there is to vary.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offers {
    pub variations: Variations,
    /// For each kind, of the last execution that had any.
    pub targets: Targets,
    /// Whether an execution without any variation has had a choice.
    pub has_choice: bool,
}

/// What a search has covered.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    pub is_exhausted: bool,
    pub is_complete: bool,
    pub gaps: Vec<Gap>,
}

pub struct Lane {
    pub search: engine::Lane,
    /// `None` for the sampled lane.
    fixed: Option<Variations>,
    /// Since its search last began.
    progress: Progress,
    executions: u64,
    steps: u64,
    coverage: Coverage,
}

pub struct Lanes {
    allowed: Variations,
    /// Whether the budget is one of time, which goes by steps and not by executions.
    is_timed: bool,
    /// The plain one comes first.
    lanes: Vec<Lane>,
}

/// The variations that the user's settings allow.
fn allowed(settings: &Settings) -> Variations {
    let all = Variation::WARNING.into_iter();
    let on = all.filter(|&it| it != ParallelTasks || settings.tasks.0 == Tasks::Parallel);
    on.filter(|&it| !settings.turns_off(it)).collect()
}

impl Lane {
    fn new(settings: engine::Settings, fixed: Option<Variations>) -> Self {
        Self {
            search: engine::Lane::new(settings),
            fixed,
            progress: Progress::default(),
            executions: 0,
            steps: 0,
            coverage: Coverage::default(),
        }
    }

    /// Takes note of how its turn has ended.
    pub fn note<F>(&mut self, explored: &Explored<F>) {
        let before = std::mem::replace(&mut self.progress, explored.progress);
        self.executions += explored.progress.executions - before.executions;
        self.steps += explored.progress.steps - before.steps;
        self.coverage = Coverage {
            is_exhausted: matches!(explored.end, engine::End::Exhausted),
            is_complete: explored.is_complete,
            gaps: explored.gaps.clone(),
        };
    }
}

impl Lanes {
    pub fn new(settings: &Settings, plain: engine::Settings) -> Self {
        Self {
            allowed: allowed(settings),
            is_timed: settings.executions.is_none(),
            lanes: vec![Lane::new(plain, Some(Variations::NONE))],
        }
    }

    pub fn plain(&mut self) -> &mut engine::Lane {
        &mut self.lanes[0].search
    }

    fn usable(&self, offers: &Offers) -> Variations {
        Variations(offers.variations.0 & self.allowed.0)
    }

    /// Opens the lanes that these offers call for.
    pub fn open(&mut self, offers: &Offers) {
        let (usable, plain) = (self.usable(offers), self.lanes[0].search.settings);
        let task_order = Variations::NONE.with(TaskOrder);
        let wanted = [
            (usable.contains(TaskOrder), Some(task_order)),
            (
                usable.contains(ParallelTasks),
                Some(task_order.with(ParallelTasks)),
            ),
            (usable.contains(Stall) || usable.contains(SplitStream), None),
        ];
        for (number, (is_wanted, fixed)) in (2..).zip(wanted) {
            if is_wanted && self.lanes.iter().all(|it| it.fixed != fixed) {
                let settings = engine::Settings {
                    strategy: fixed.map_or(StrategyKind::Random, |_| plain.strategy),
                    seed: engine::mix(plain.seed, number),
                    goes_on_after_failures: true,
                    orders_futures: fixed.is_some(),
                    ..plain
                };
                self.lanes.push(Lane::new(settings, fixed));
            }
        }
    }

    /// The lane whose turn it is, with a budget of at most so many `more` executions, and what those
    /// are to vary. `None` if every lane has ended.
    pub fn next_turn(&mut self, offers: &Offers, more: u64) -> Option<(&mut Lane, Variety)> {
        let (index, turn) = self.choose(offers)?;
        let sampled = Variety::Sampled(self.usable(offers).without(ParallelTasks), offers.targets);
        let lane = &mut self.lanes[index];
        if lane.fixed.is_none() && lane.coverage.is_exhausted {
            // The engine takes an execution without a choice for the only one, but the next may be
            // stalled elsewhere.
            let settings = lane.search.settings;
            let seed = engine::mix(settings.seed, 1);
            lane.search = engine::Lane::new(engine::Settings { seed, ..settings });
            lane.progress = Progress::default();
        }
        lane.search.settings.executions = lane.progress.executions.saturating_add(turn.min(more));
        let variety = lane.fixed.map_or(sampled, Variety::Fixed);
        Some((lane, variety))
    }

    /// Which lane goes next, and for how many executions.
    fn choose(&self, offers: &Offers) -> Option<(usize, u64)> {
        // Turns grow, so that changing lanes costs next to nothing.
        let turn = |lane: &Lane| 1 + lane.executions / 8;
        let (plain, varied) = (&self.lanes[0], &self.lanes[1..]);
        let samples = if self.is_exhausted() {
            self.samples(offers)
        } else {
            u64::MAX
        };
        let left = |lane: &Lane| match lane.fixed {
            Some(_) if lane.coverage.is_exhausted => 0,
            Some(_) => u64::MAX,
            None => samples.saturating_sub(lane.executions),
        };
        let open = (1..).zip(varied).filter(|(_, lane)| left(lane) > 0);
        // Beyond what it would get anyway, sampling gives way to a lane that can be finished.
        let used = |lane: &Lane| match lane.fixed {
            None => lane.executions + 3 * lane.executions.saturating_sub(self.samples(offers)),
            Some(_) => lane.executions,
        };
        let Some((index, lane)) = open.min_by_key(|(_, lane)| used(lane)) else {
            return (!plain.coverage.is_exhausted).then_some((0, u64::MAX));
        };
        let share = |of: u64| if offers.has_choice { of / 2 } else { of * 4 };
        let (executions, steps) = varied.iter().fold((0, 0), |(executions, steps), it| {
            (executions + it.executions, steps + it.steps)
        });
        let due = match plain.coverage.is_exhausted {
            true => u64::MAX,
            false if self.is_timed && steps > share(plain.steps) => 0,
            false => share(plain.executions).saturating_sub(executions),
        };
        Some(match due {
            0 => (0, turn(plain)),
            _ => (index, due.min(turn(lane)).min(left(lane))),
        })
    }

    fn samples(&self, offers: &Offers) -> u64 {
        let [woken, clock] = [Target::Woken, Target::Clock].map(|it| offers.targets.0[it as usize]);
        match self.usable(offers).contains(SplitStream) {
            true => MOST_SAMPLES,
            false => MOST_SAMPLES.min(SAMPLES_A_TARGET * (woken + clock)),
        }
    }

    fn systematic(&self) -> impl Iterator<Item = &Coverage> {
        self.lanes
            .iter()
            .filter(|it| it.fixed.is_some())
            .map(|it| &it.coverage)
    }

    fn is_exhausted(&self) -> bool {
        self.systematic().all(|it| it.is_exhausted)
    }

    pub fn coverage(&self) -> Coverage {
        let mut gaps = Vec::new();
        for gap in self.systematic().flat_map(|it| &it.gaps) {
            if !gaps.contains(gap) {
                gaps.push(gap.clone());
            }
        }
        Coverage {
            is_exhausted: self.is_exhausted(),
            is_complete: self.systematic().all(|it| it.is_complete),
            gaps,
        }
    }
}
