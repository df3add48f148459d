//! Recognises spin loops, which have an execution for every number of turns.
//!
//! A thread that can go on is left to run, even past a yield, so a bounded loop ends by itself
//! and is explored in full. One that is still going after very many steps is taken for a spin
//! loop. From then on a thread that has been twice round it with no *news* (a write, from outside
//! such loops, of an object that the loop touches) is idle: other threads go first, and no
//! schedule is tried just to add a turn.

use foldhash::HashMap;

use super::object::Object;
use super::step::{Kind, Step};
use crate::rt::Site;

/// A thread that takes this many steps in a row, or pauses this often, has had its share.
const MOST_STEPS: usize = 5_000;
const MOST_PAUSES: usize = 100;

/// One turn may still be useful, as when a loop has just emptied a queue.
const IDLE_TURNS: u32 = 2;

/// A few loads in a row that find nothing new are only a wait, called again after it has ended.
const REPEATED_LOADS: u32 = 16;

/// Beyond this many, the objects that a loop has touched only once are forgotten.
const MOST_VISITS: usize = 256;

/// The spin loops found so far.
#[derive(Default)]
pub(super) struct Spins {
    /// Each is a site, and whether it writes.
    operations: Vec<(Site, bool)>,
    /// One that has ended with no news. Its turns were not idle, so cutting it lost schedules.
    pub(super) bounded: Option<Site>,
}

impl Spins {
    pub(super) fn contains(&self, step: &Step) -> bool {
        self.operations.contains(&(step.site, step.wrote))
    }

    /// Adds what keeps recurring at the end of one thread's stint. Returns whether any is new.
    pub(super) fn learn(&mut self, stint: &[Step]) -> bool {
        let known = self.operations.len();
        let mut counts = HashMap::default();
        for step in &stint[stint.len() / 2..] {
            // A timed wait makes itself a new object in each turn.
            let object = step.object.filter(|_| step.kind != Kind::Hidden);
            let count = counts.entry((step.site, object, step.wrote)).or_insert(0);
            *count += 1;
            if *count > IDLE_TURNS && !self.contains(step) {
                self.operations.push((step.site, step.wrote));
            }
        }
        self.operations.len() > known
    }

    pub(super) fn sites(&self) -> Vec<Site> {
        let mut sites: Vec<_> = self.operations.iter().map(|&(site, _)| site).collect();
        sites.sort_unstable();
        sites.dedup_by_key(|site| (site.file(), site.line()));
        sites
    }
}

/// The steps that one thread has taken in a row.
#[derive(Default)]
pub(super) struct Stint {
    pub(super) thread: usize,
    pub(super) steps: usize,
    /// Yields, sleeps and timeouts.
    pub(super) pauses: usize,
    /// It has lasted long by the clock, as a loop around a real sleep does.
    pub(super) is_slow: bool,
    /// It has been searched for a spin loop.
    pub(super) is_examined: bool,
}

impl Stint {
    pub(super) fn is_long(&self) -> bool {
        self.steps >= MOST_STEPS || self.pauses >= MOST_PAUSES
    }
}

/// Where a step is taken, of what kind, and on which object.
pub(super) type Spot = (Site, Kind, Option<usize>);

/// What a thread has done since its last step outside a spin loop.
#[derive(Default)]
pub(super) struct Streak(Vec<Visit>);

struct Visit {
    spot: Spot,
    /// How much news the object had had at the thread's last step.
    news: u32,
    /// How often since there last was news of any object.
    turns: u32,
    /// How much news the object had had at the last visit, and how many visits found it so.
    found: (u32, u32),
}

impl Streak {
    /// Returns a site of the loop if it was left while idle.
    pub(super) fn end(&mut self, objects: &[Object]) -> Option<Site> {
        let is_worn = |visit: &&Visit| match visit.spot {
            (_, _, None) => false,
            (_, Kind::Load, _) => visit.turns > REPEATED_LOADS,
            _ => visit.turns > IDLE_TURNS,
        };
        let worn = self.0.iter().find(is_worn).map(|visit| visit.spot.0);
        let idle = worn.filter(|_| !self.has_news(objects));
        self.0.clear();
        idle
    }

    fn has_news(&self, objects: &[Object]) -> bool {
        (self.0.iter()).any(|visit| visit.news != news(objects, visit.spot))
    }

    /// Whether a step here would only go round again.
    pub(super) fn is_idle(&self, spot: Spot, objects: &[Object]) -> bool {
        let is_worn = |visit: &Visit| visit.turns >= IDLE_TURNS && visit.spot == spot;
        self.0.iter().any(is_worn) && !self.has_news(objects)
    }

    /// The [`waited_at`](Step::waited_at) of a step that gets what the loop has waited for, as a
    /// `compare_exchange` does that succeeds at last.
    pub(super) fn waited_for(&self, step: &Step) -> Option<u32> {
        let spot = (step.site, step.kind, step.object);
        let (level, visits) = self.0.iter().find(|visit| visit.spot == spot)?.found;
        (visits >= IDLE_TURNS).then_some(level)
    }

    /// Adds a step of a spin loop, and returns its [`waited_at`](Step::waited_at).
    pub(super) fn extend(&mut self, step: &Step, objects: &[Object]) -> Option<u32> {
        if self.has_news(objects) {
            for visit in &mut self.0 {
                (visit.news, visit.turns) = (news(objects, visit.spot), 0);
            }
        }
        let visit = self.visit((step.site, step.kind, step.object), step.news);
        let (level, visits) = visit.found;
        visit.found = (step.news, if level == step.news { visits + 1 } else { 1 });
        visit.turns += 1;
        (visits >= IDLE_TURNS).then_some(level)
    }

    fn visit(&mut self, spot: Spot, news: u32) -> &mut Visit {
        if let Some(at) = self.0.iter().position(|visit| visit.spot == spot) {
            return &mut self.0[at];
        }
        if self.0.len() >= MOST_VISITS {
            self.0.retain(|visit| visit.turns > 1);
        }
        self.0.push_mut(Visit {
            spot,
            news,
            turns: 0,
            found: (news, 0),
        })
    }
}

fn news(objects: &[Object], (_, _, object): Spot) -> u32 {
    object.map_or(0, |object| objects[object].news)
}
