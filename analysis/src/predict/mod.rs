//! From one run to its findings. Each kind filters its candidates cheaply, searches for a witness
//! for the rest, and has it checked.

mod atomicity;
mod clocks;
mod deadlock;
mod groups;
mod harvest;
mod locksets;
mod precedence;
mod prospector;
mod race;
mod relaxed;
mod reorder;

use std::sync::Mutex;

use harvest::PARTS;

use crate::parallel::both;
use crate::report::join_arrays;
use crate::run::rearranged;
use crate::{Analysis, EventId, Kind, Options, Report, Run};

impl Run {
    /// Every finding in this run.
    pub fn report(&self) -> Report {
        Analysis::new(self).report()
    }

    /// The findings that the options ask for.
    pub fn report_with(&self, options: Options) -> Report {
        Analysis::with_options(self, options).report()
    }
}

impl Analysis {
    /// Everything that the options ask for.
    ///
    /// Under weak memory, it covers only the events before the
    /// [first stale read](Run::first_stale_read), and has a warning that says so.
    pub fn report(&self) -> Report {
        let run = self.run();
        if let Some(read) = run.first_stale_read() {
            let before = rearranged(run, (0..read.index()).map(EventId::from_index));
            return Report {
                warnings: run.warnings().to_vec(),
                ..before.report_with(self.options().clone())
            };
        }
        let mut report = by_object(self);
        report.findings = join_arrays(report.findings);
        reorder::refine(self, &mut report.findings);
        report.sort();
        report
    }
}

/// The findings, with each object apart, and before reorderings get their strictest level.
pub(crate) fn by_object(analysis: &Analysis) -> Report {
    let (options, run) = (analysis.options(), analysis.run());
    let kinds = Kind::ALL
        .iter()
        .copied()
        .filter(|&kind| options.wants_kind(kind));
    let parts = Mutex::new(vec![0; kinds.clone().count()]);
    let find = |(place, kind): (usize, Kind)| {
        let progress = |done: usize, total: usize| {
            if let Ok(mut parts) = parts.lock() {
                parts[place] = parts[place].max(done * PARTS / total.max(1));
                options.report_progress(parts.iter().sum(), parts.len() * PARTS);
            }
        };
        let harvest = match kind {
            Kind::Deadlock => deadlock::find(analysis),
            Kind::Race => race::find(analysis, &progress),
            Kind::Atomicity => atomicity::find(analysis, &progress),
            Kind::Relaxed => relaxed::find(analysis),
            Kind::Reorder => reorder::find(analysis, &progress),
        };
        progress(1, 1);
        harvest
    };
    if options.wants_kind(Kind::Reorder) {
        both(run.len(), || analysis.facts(), || analysis.index());
    }
    // Races and reorderings take longest, so they go side by side.
    let find_all = |with_races: bool| -> Vec<_> {
        let kinds = kinds.clone().enumerate();
        let chosen =
            kinds.filter(|&(_, kind)| with_races == matches!(kind, Kind::Race | Kind::Relaxed));
        chosen.map(find).collect()
    };
    let (some, others) = both(run.len(), || find_all(true), || find_all(false));
    let mut report = Report {
        runs: 1,
        warnings: run.warnings().to_vec(),
        ..Report::default()
    };
    for harvest in some.into_iter().chain(others) {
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
