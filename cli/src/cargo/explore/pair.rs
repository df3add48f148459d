//! Two tests side by side, and what that adds to the result that each had alone.

use std::time::Duration;

use graintrace_protocol::{Choice, Outcome, Settings, Streams, Tasks};

use super::{Case, CaseKind, Explored, Explorer, Finding, Progress, Verdict, confirm};

impl Explorer {
    /// Whether `--together` or Cargo.toml says that this test is to be paired, or that it is not.
    pub fn is_together(&self, case: &Case<'_>) -> Option<bool> {
        let own = self.metadata.search(&case.executable.manifest, case.name);
        self.options.search.together.or(own.together)
    }

    /// Explores two tests side by side. Each of the results holds the failures of one.
    pub fn explore_pair(&self, cases: [&Case<'_>; 2], progress: Progress<'_>) -> [Explored; 2] {
        let cases = [
            cases[0].beside(cases[1].name),
            cases[1].beside(cases[0].name),
        ];
        // What only warns has been varied for each alone. One test's failure must not hide the other's.
        let settings = Settings {
            tasks: Choice(Tasks::Fifo),
            streams: Choice(Streams::Whole),
            stall: Duration::ZERO,
            keeps_going: true,
            save: None,
            ..self.settings(&cases[0])
        };
        let summary = confirm::search(&self.simulator(&cases[0], 1, progress), &settings);
        cases.map(|case| {
            let mut own = summary.clone();
            (own.failures).retain(|it| it.pair.as_ref().is_some_and(|it| it.test == case.name));
            if own.failures.is_empty() && matches!(own.outcome, Outcome::Failed) {
                own.outcome = Outcome::Passed;
            }
            self.judge(&case, &self.settings(&case), own)
        })
    }

    /// Adds to a test's result what has come of it beside `sibling`.
    pub fn add_pair(&self, case: &Case<'_>, own: &mut Explored, sibling: &str, beside: Explored) {
        (own.executions, own.steps) =
            (own.executions + beside.executions, own.steps + beside.steps);
        own.seconds += beside.seconds;
        own.behaviours += beside.behaviours;
        let was_complete = std::mem::replace(&mut own.complete, beside.complete);
        own.complete &= was_complete;
        for finding in beside.findings {
            let is_same = |it: &Finding| {
                it.is_like(&finding) && (!it.failure.is_warning() || finding.failure.is_warning())
            };
            if own.findings.iter().any(is_same) || own.has_failed() && !self.options.keep_going {
                continue;
            }
            let alone = (!was_complete).then(|| self.seek_alone(case, &finding));
            let finding = alone.flatten().unwrap_or(finding);
            let sibling = finding.failure.pair.as_ref().map(|it| &*it.sibling);
            let case = &Case { sibling, ..*case };
            if finding.fails() && !own.has_failed() {
                own.notes.extend(self.save(case, &finding));
            }
            let note = self
                .remember(case, &finding)
                .filter(|it| !own.notes.contains(it));
            own.notes.extend(note);
            if !finding.failure.is_warning() {
                own.findings.retain(|it| !it.is_like(&finding));
                own.verdict = Verdict::Failed;
            }
            own.findings.push(finding);
        }
        let about = |reason| format!("beside `{sibling}`, {reason}");
        let verdict = match beside.verdict {
            Verdict::Unsupported(reason) => Verdict::Unsupported(about(reason)),
            Verdict::Unfinished { reason, replay } => Verdict::Unfinished {
                reason: about(reason),
                replay,
            },
            Verdict::Error(reason) => Verdict::Error(about(reason)),
            _ => return,
        };
        if !own.has_failed() && !matches!(own.verdict, Verdict::Error(_)) {
            own.verdict = verdict;
        }
    }

    /// The same failure without a sibling, if one more search finds it.
    fn seek_alone(&self, case: &Case<'_>, sought: &Finding) -> Option<Finding> {
        let own = self.settings(case);
        let settings = Settings {
            seed: own.seed.wrapping_add(1),
            keeps_going: true,
            save: None,
            ..own
        };
        let summary = confirm::search(&self.simulator(case, 1, &|_| {}), &settings);
        let mut findings = self.judge(case, &settings, summary).findings.into_iter();
        findings.find(|it| it.is_like(sought) && !it.failure.is_warning())
    }

    /// The test that ran beside this one when the token of `--replay` was made, if any did.
    pub(super) fn sibling_in_token(&self, case: &Case<'_>) -> Option<String> {
        let build = graintrace_protocol::build_of(self.options.replay.as_ref()?)?;
        let fits = |case: &Case<'_>| case.identity(self.tools, &self.workspace) as u32 == build;
        if fits(case) || !matches!(case.kind, CaseKind::Test { .. }) {
            return None;
        }
        let mut names = case.executable.tests().ok()?.into_iter().map(|it| it.name);
        names.find(|name| fits(&case.beside(name)))
    }
}
