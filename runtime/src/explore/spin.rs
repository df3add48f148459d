//! Recognises spin loops, which have an execution for every number of turns.
//!
//! A thread that can go on is left to run, even past a yield, so a bounded loop ends by itself
//! and is explored in full. One that is still going after very many steps is taken for a spin
//! loop. From then on a thread that has been twice round it with no *news* (a write, from outside
//! such loops, of an object that the loop touches) is idle: other threads go first, and no
//! schedule is tried just to add a turn.

use foldhash::HashMap;

use super::step::Step;
use crate::rt::Site;

/// A thread that takes this many steps in a row, or pauses this often, has had its share.
const MOST_STEPS: usize = 5_000;
const MOST_PAUSES: usize = 100;

/// One turn may still be useful, as when a loop has just emptied a queue.
const IDLE_TURNS: u32 = 2;

/// The operations of the spin loops found so far: a site, and whether it writes.
#[derive(Default)]
pub(super) struct Spins(Vec<(Site, bool)>);

impl Spins {
    pub(super) fn contains(&self, step: &Step) -> bool {
        self.0.contains(&(step.site, step.wrote))
    }

    /// Adds what keeps recurring at the end of one thread's stint. Returns whether any is new.
    pub(super) fn learn(&mut self, stint: &[Step]) -> bool {
        let known = self.0.len();
        let mut counts = HashMap::default();
        for step in &stint[stint.len() / 2..] {
            let count = counts
                .entry((step.site, step.object, step.wrote))
                .or_insert(0);
            *count += 1;
            if *count > IDLE_TURNS && !self.contains(step) {
                self.0.push((step.site, step.wrote));
            }
        }
        self.0.len() > known
    }

    pub(super) fn sites(&self) -> Vec<Site> {
        let mut sites: Vec<_> = self.0.iter().map(|&(site, _)| site).collect();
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

/// What a thread has done since its last step outside a spin loop.
#[derive(Default)]
pub(super) struct Streak(Vec<Visit>);

struct Visit {
    site: Site,
    object: Option<usize>,
    /// How much news the object had had at the thread's last step.
    news: u32,
    /// How often since there last was news.
    turns: u32,
}

impl Streak {
    pub(super) fn end(&mut self) {
        self.0.clear();
    }

    fn has_news(&self, news: impl Fn(Option<usize>) -> u32) -> bool {
        self.0.iter().any(|visit| visit.news != news(visit.object))
    }

    fn find(&self, site: Site, object: Option<usize>) -> Option<usize> {
        (self.0.iter()).position(|visit| visit.object == object && visit.site == site)
    }

    /// Whether a step here would only go round again.
    pub(super) fn is_idle(
        &self,
        site: Site,
        object: Option<usize>,
        news: impl Fn(Option<usize>) -> u32,
    ) -> bool {
        self.find(site, object)
            .is_some_and(|at| self.0[at].turns >= IDLE_TURNS)
            && !self.has_news(news)
    }

    /// Adds a step of a spin loop, and returns its [`waited_at`](Step::waited_at).
    pub(super) fn extend(
        &mut self,
        step: &Step,
        news: impl Fn(Option<usize>) -> u32,
    ) -> Option<u32> {
        let at = self.find(step.site, step.object).unwrap_or_else(|| {
            self.0.push(Visit {
                site: step.site,
                object: step.object,
                news: news(step.object),
                turns: 0,
            });
            self.0.len() - 1
        });
        let waited_at = (self.0[at].turns >= IDLE_TURNS).then_some(self.0[at].news);
        if self.has_news(&news) {
            for visit in &mut self.0 {
                (visit.news, visit.turns) = (news(visit.object), 0);
            }
        }
        self.0[at].turns += 1;
        waited_at
    }
}
