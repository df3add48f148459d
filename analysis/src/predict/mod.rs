//! From one run to its findings. Each kind filters its candidates cheaply, searches for a witness
//! for the rest, and has it checked.

mod atomicity;
mod clocks;
mod deadlock;
mod foreign;
mod groups;
mod locksets;
mod precedence;
mod race;
mod relaxed;
mod reorder;

pub(crate) use foreign::ForeignPast;
use groups::Groups;

use crate::search::{Budget, Goal, Search, Searcher};
use crate::{Analysis, Caveat, EventId, Finding, Kind, Report, Witness};

/// What the search for one kind of finding came to.
#[derive(Default)]
struct Harvest {
    groups: Groups,
    racy_events: Vec<EventId>,
    unknown: usize,
}

/// The progress of one kind, out of this many parts.
const PARTS: usize = 100;

pub(crate) fn report(analysis: &Analysis) -> Report {
    let options = analysis.options();
    let kinds: Vec<_> = Kind::ALL
        .iter()
        .copied()
        .filter(|&kind| options.wants_kind(kind))
        .collect();
    let mut report = Report {
        runs: 1,
        warnings: analysis.run().warnings().to_vec(),
        ..Report::default()
    };
    for (place, &kind) in kinds.iter().enumerate() {
        let progress = |done: usize, total: usize| {
            options.report_progress(
                place * PARTS + done * PARTS / total.max(1),
                kinds.len() * PARTS,
            );
        };
        let harvest = match kind {
            Kind::Deadlock => deadlock::find(analysis),
            Kind::Race => race::find(analysis, &progress),
            Kind::Atomicity => atomicity::find(analysis, &progress),
            Kind::Relaxed => relaxed::find(analysis),
            Kind::Reorder => reorder::find(analysis, &progress),
        };
        progress(1, 1);
        report.unknown += harvest.unknown;
        report.racy_events.extend(harvest.racy_events);
        for finding in harvest.groups.into_findings() {
            match options.silences(&finding) {
                true => report.silenced += 1,
                false => report.findings.push(finding),
            }
        }
    }
    report.sort();
    report
}

/// Searches for the candidates of one kind, each within its share of one budget.
struct Prospector<'a> {
    analysis: &'a Analysis,
    searcher: Searcher<'a>,
    budget: Budget,
    /// A further limit on the steps for one candidate.
    patience: u64,
}

impl<'a> Prospector<'a> {
    fn new(analysis: &'a Analysis) -> Self {
        Self {
            analysis,
            searcher: Searcher::new(analysis.index()),
            budget: analysis.total_budget(analysis.run().len()),
            patience: u64::MAX,
        }
    }

    fn find(&mut self, goal: &Goal) -> Search<Witness> {
        self.within_share(goal, Searcher::find)
    }

    fn find_cut(&mut self, goal: &Goal) -> Search<Witness> {
        self.within_share(goal, Searcher::find_cut)
    }

    fn within_share(
        &mut self,
        goal: &Goal,
        search: fn(&mut Searcher<'a>, &Goal, &mut Budget) -> Search<Witness>,
    ) -> Search<Witness> {
        let share = self.analysis.candidate_steps(goal).min(self.patience);
        let outcome = self
            .budget
            .lend(share, |budget| search(&mut self.searcher, goal, budget));
        if let Search::Found(witness) = &outcome {
            // For checking it. A witness in hand is used even if that overdraws the budget.
            let (start, end) = witness.cut().map_or((0, 0), |cut| cut.window());
            let _ = self.budget.spend((end - start) as usize / 2);
        }
        outcome
    }
}

impl Finding {
    /// One occurrence, whose witness has been checked.
    fn new(
        kind: Kind,
        events: impl Into<Box<[EventId]>>,
        caveat: Option<Caveat>,
        witness: Witness,
    ) -> Self {
        let events = events.into();
        Self {
            kind,
            caveat,
            events,
            count: 1,
            level: None,
            seen_reversed: None,
            witness,
        }
    }
}

fn foreign_caveat(analysis: &Analysis, events: &[EventId]) -> Option<Caveat> {
    analysis.foreign_past().caveat(analysis.index(), events)
}

/// For each variable, whether it can have findings and the options ask for them.
fn wanted_variables(analysis: &Analysis) -> Vec<bool> {
    let (run, options) = (analysis.run(), analysis.options());
    let is_wanted = |id| {
        !analysis.index().accesses(id).is_empty() && options.wants_object(|| run.variable_name(id))
    };
    run.variables().map(is_wanted).collect()
}
