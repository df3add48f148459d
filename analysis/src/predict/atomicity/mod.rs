//! Atomicity violations: another thread between two accesses of a region, in a way that no serial
//! order explains.

mod candidates;
mod regions;
mod schedule;

use std::collections::BTreeMap;

use candidates::Accesses;
use foldhash::HashMap;
use regions::{OpenSections, Regions, Span, exposed_variable};
use schedule::{Cycle, Scheduler};

use super::locksets::Locksets;
use super::{Harvest, Prospector, foreign_caveat};
use crate::search::{Index, Search};
use crate::{Analysis, EventId, Finding, Kind, Severity, SiteId, VariableId};

/// This many times for each set of locations, a warning is searched on in the hope of an error.
const THOROUGH_TRIES: usize = 64;

struct AtomicityFinder<'a> {
    prospector: Prospector<'a>,
    index: &'a Index,
    regions: Regions,
    open: OpenSections<'a>,
    locksets: Locksets,
    accesses: HashMap<VariableId, Accesses>,
    tries: HashMap<[SiteId; 4], usize>,
    harvest: Harvest,
}

/// One region under examination.
struct Subject {
    span: Span,
    variables: Vec<VariableId>,
    /// The accesses that can open or close a cycle, by variable.
    accesses: BTreeMap<VariableId, Vec<EventId>>,
    /// The best finding so far for each set of variables and locations of the other thread.
    findings: BTreeMap<([VariableId; 2], [SiteId; 2]), Finding>,
    is_undecided: bool,
}

pub(super) fn find(analysis: &Analysis, progress: &dyn Fn(usize, usize)) -> Harvest {
    let index = analysis.index();
    let regions = Regions::new(index, analysis.options().begin_end_atomic);
    let spans = regions.all();
    if spans.is_empty() {
        return Harvest::default();
    }
    let mut finder = AtomicityFinder {
        prospector: Prospector::new(analysis),
        index,
        regions,
        open: OpenSections::new(index),
        locksets: Locksets::new(index),
        accesses: HashMap::default(),
        tries: HashMap::default(),
        harvest: Harvest::default(),
    };
    finder.list_accesses(&spans);
    for (done, &span) in spans.iter().enumerate() {
        finder.examine(span);
        if done.is_multiple_of(spans.len().div_ceil(super::PARTS)) {
            progress(done, spans.len());
        }
    }
    finder.harvest
}

impl AtomicityFinder<'_> {
    fn examine(&mut self, span: Span) {
        let mut subject = Subject::new(self.index, span);
        for [first, second] in self.pairs(&mut subject) {
            let cycles = self.cycles(&subject, first, second);
            if self.prospector.budget.spend(1 + cycles.len()).is_err() {
                subject.is_undecided = true;
                break;
            }
            cycles
                .into_iter()
                .for_each(|cycle| self.try_cycle(&mut subject, cycle));
        }
        self.harvest.unknown += usize::from(subject.is_undecided);
        subject
            .findings
            .into_values()
            .for_each(|finding| self.harvest.groups.add(finding));
    }

    fn try_cycle(&mut self, subject: &mut Subject, cycle: Cycle) {
        let (run, index) = (self.index.run(), self.index);
        let variable = |event| exposed_variable(index, event).expect("a cycle is made of accesses");
        let key_of = |one: EventId, other: EventId| {
            let mut key = (
                [variable(one), variable(other)],
                [run[one].site, run[other].site],
            );
            key.0.sort_unstable();
            key.1.sort_unstable();
            key
        };
        let key = key_of(cycle.inward, cycle.outward);
        let known = subject.findings.get(&key).map(Finding::severity);
        // A cycle over two variables adds nothing if one of its accesses breaks the region alone.
        let breaks_alone = |event| subject.findings.contains_key(&key_of(event, event));
        if known == Some(Severity::Error)
            || (cycle.inward != cycle.outward
                && [cycle.inward, cycle.outward].into_iter().any(breaks_alone))
        {
            return;
        }
        let sites =
            [cycle.first, cycle.inward, cycle.outward, cycle.second].map(|event| run[event].site);
        let tries = self.tries.entry(sites).or_default();
        *tries += 1;
        let is_thorough = *tries <= THOROUGH_TRIES;
        if known.is_some() && !is_thorough && !cycle.has_happened() {
            return;
        }
        let earlier = cycle.inward.min(cycle.outward);
        let mut scheduler = Scheduler {
            prospector: &mut self.prospector,
            index,
            open: &self.open,
            region: subject.span,
            variables: &subject.variables,
            other_region: self.regions.around(run[earlier].thread, earlier),
            cycle,
        };
        match scheduler.prove(is_thorough) {
            Search::Found((witness, caveat)) => {
                let events = cycle.events();
                let caveat = caveat.or(foreign_caveat(self.prospector.analysis, &events));
                let finding = Finding::new(Kind::Atomicity, events, caveat, witness);
                if Some(finding.severity()) > known {
                    subject.findings.insert(key, finding);
                }
            }
            Search::OutOfBudget => subject.is_undecided |= known.is_none(),
            Search::Impossible => {}
        }
    }
}
