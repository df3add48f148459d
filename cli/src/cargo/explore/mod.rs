//! Has the simulator explore one test or program.

mod case;
mod confirm;
mod explored;
mod failures;
pub mod interrupt;
mod metadata;
mod pair;
mod process;
mod regressions;
mod replays;
mod siblings;
mod simulate;
mod unmatched;
mod workers;

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

pub use case::{Case, CaseKind};
pub use explored::{Explored, Finding, Replay, Status, Verdict};
use graintrace_protocol::{
    Assumption, Failure, Outcome, Rule, SETTINGS, Settings, Subject, Summary,
};
use metadata::{KnownEntry, Metadata};
use replays::Replays;
use serde::{Deserialize, Serialize};
pub use siblings::{Conflicts, conflicts};
pub use unmatched::Listing;
pub use workers::Progress;

use crate::args::Options;
use crate::build::Build;
use crate::build::workspace::Workspace;
use crate::error::{Context, Result};

/// What holds for every test of one command.
#[derive(Serialize, Deserialize)]
pub struct Explorer {
    options: Options,
    metadata: Metadata,
    pub workspace: PathBuf,
    replays: Replays,
    /// As in [`Build`].
    tools: u64,
    unmatched_rules: Vec<Rule>,
    /// What tests have left of the default budget, and no other has taken.
    #[serde(skip)]
    spare_time: Mutex<Duration>,
}

/// So much of it goes to one test at most.
const MOST_SPARE_TIME: Duration = Duration::from_secs(2);
const THIN: &str = "new behaviours were still coming when the budget ended. `--seconds` or `--executions` \
                    gives a larger one";

impl Explorer {
    /// `replay_prefix` is the words of a replay command that come before the target and the test.
    pub fn new(build: &Build, mut options: Options, replay_prefix: Vec<String>) -> Result<Self> {
        options.resolve_paths()?;
        Ok(Self {
            options,
            metadata: Metadata::read(&build.workspace)?,
            workspace: build.workspace.root.clone(),
            replays: Replays::new(build, replay_prefix)?,
            tools: build.tools,
            unmatched_rules: build.unmatched_rules.clone(),
            spare_time: Mutex::default(),
        })
    }

    pub fn is_replay(&self) -> bool {
        self.options.replay.is_some()
    }

    /// Whether any test may be explored beside another.
    pub fn may_pair(&self) -> bool {
        self.options.search.together.is_some() || self.metadata.has_together()
    }

    /// Explores `case` in `workers` processes.
    pub fn explore(&self, case: &Case<'_>, workers: u32, progress: Progress<'_>) -> Explored {
        let skipped = self
            .metadata
            .why_skipped(&case.executable.manifest, case.name);
        if skipped.is_some() && !self.is_replay() {
            return Explored::of(case, Verdict::Ignored(skipped));
        }
        let sibling = self.sibling_in_token(case);
        let case = &Case {
            sibling: sibling.as_deref(),
            ..*case
        };
        let (mut settings, simulate) =
            (self.settings(case), self.simulator(case, workers, progress));
        self.lend_time(&mut settings);
        let mut summary = match &self.options.replay {
            Some(token) => confirm::replay(&simulate, &settings, token),
            None => confirm::search(&simulate, &settings),
        };
        *self.spare_time.lock().expect("no panic") += summary.spare_time;
        if matches!(summary.outcome, Outcome::Native) {
            summary = simulate::natively(case.command());
        }
        let mut explored = self.judge(case, &settings, summary);
        // Workers save nothing, since none knows whose failure will be reported.
        if let Some(finding) = explored.failure().filter(|_| workers > 1) {
            let mut notes = self.save(case, finding);
            notes.retain(|note| !explored.notes.contains(note));
            explored.notes.extend(notes);
        }
        let mut notes = Vec::from_iter(
            explored
                .findings
                .iter()
                .filter_map(|it| self.remember(case, it)),
        );
        notes.dedup();
        explored.notes.extend(notes);
        if !self.is_replay() {
            self.review_regressions(case, &mut explored);
        }
        explored
    }

    fn lend_time(&self, settings: &mut Settings) {
        if settings.executions.is_none() && settings.seconds.is_none() {
            let mut all = self.spare_time.lock().expect("no panic");
            settings.spare_time = MOST_SPARE_TIME.min(*all);
            *all -= settings.spare_time;
        }
    }

    /// What runs `case` under the simulator, with the settings that it is given.
    fn simulator(
        &self,
        case: &Case<'_>,
        workers: u32,
        progress: Progress<'_>,
    ) -> impl Fn(&Settings) -> Summary {
        move |settings| {
            let shorten = |token: &String| self.replays.shorten(case, token);
            let settings = Settings {
                replay: settings.replay.as_ref().map(shorten),
                ..settings.clone()
            };
            workers::explore(&|| case.command(), &settings, workers, progress)
        }
    }

    /// Saves the trace of a failure, if that is wanted. Returns the notes of its replay.
    fn save(&self, case: &Case<'_>, finding: &Finding) -> Vec<String> {
        let (settings, simulate) = (self.settings(case), self.simulator(case, 1, &|_| {}));
        let replay = finding.replay.as_ref().filter(|_| settings.save.is_some());
        replay.map_or_else(Vec::new, |it| {
            confirm::replay(&simulate, &settings, &it.token).notes
        })
    }

    /// A warning for each part of Cargo.toml's tables that is known to match nothing.
    pub fn unmatched(
        &self,
        workspace: &Workspace,
        listings: &[Listing],
        results: &[Explored],
    ) -> Vec<String> {
        match self.is_replay() || interrupt::is_requested() {
            true => Vec::new(),
            false => unmatched::warnings(&self.metadata, workspace, listings, results),
        }
    }

    /// Becomes gdb, replaying `case`.
    pub fn debug(&self, case: &Case<'_>) -> Result<Infallible> {
        let (launch, sibling) = (&case.executable.launch, self.sibling_in_token(case));
        let case = &Case {
            sibling: sibling.as_deref(),
            ..*case
        };
        let settings = serde_json::to_string(&Settings {
            replay: (self.options.replay.as_ref()).map(|token| self.replays.shorten(case, token)),
            ..self.settings(case)
        })?;
        let exec = |name| {
            let mut gdb = launch.command_for(Path::new(name));
            // The simulator uses both signals itself.
            gdb.args(["-quiet", "-ex", "handle SIGSYS SIGALRM nostop noprint pass"]);
            gdb.args(["-ex", "run", "--args"]).arg(&launch.program);
            gdb.args(case.arguments()).env(SETTINGS, &settings).exec()
        };
        // Rustup's script adds printers for std's types.
        let _ = exec("rust-gdb");
        Err(exec("gdb")).cannot("run", Path::new("gdb"))
    }

    /// A replay is asked for in order to see the failure, so nothing silences it.
    fn known(&self, case: &Case<'_>) -> Vec<&KnownEntry> {
        match self.is_replay() {
            true => Vec::new(),
            false => self.metadata.known(&case.executable.manifest, case.name),
        }
    }

    fn settings(&self, case: &Case<'_>) -> Settings {
        let defaults = self.metadata.search(&case.executable.manifest, case.name);
        let search = self.options.search.or(&defaults);
        let resolve = |entry: &KnownEntry| entry.resolve(case.executable, &self.workspace);
        let trace = || format!("{}.trace", case.file_stem(&self.workspace));
        Settings {
            subject: match case.kind {
                CaseKind::Test { .. } => Subject::Test,
                CaseKind::Program { .. } => Subject::Program,
            },
            pair: case.pair().map(|it| it.map(String::from)),
            learns_uses: case.sibling.is_none() && self.may_pair(),
            workspace: self.workspace.clone(),
            executions: search.executions.map(u64::from),
            seconds: search.seconds,
            seed: search.seed.unwrap_or_default(),
            // A pair is explored under either name, and a saved failure must keep its bytes in any release.
            salt: (case.pair().map_or(case.name, |it| it[0]).bytes())
                .fold(0, |hash, byte| graintrace_protocol::mix(hash, byte.into())),
            strategy: search.strategy.unwrap_or_default(),
            memory: search.memory.unwrap_or_default(),
            timers: search.timers.unwrap_or_default(),
            tasks: search.tasks.unwrap_or_default(),
            streams: search.streams.unwrap_or_default(),
            stall: search.stall.unwrap_or_default().0,
            // Nothing tells whose leak it would be.
            leaks: search.leaks.unwrap_or_default() && case.sibling.is_none(),
            build: case.identity(self.tools, &self.workspace),
            unmatched_rules: self.unmatched_rules.clone(),
            known: self.known(case).into_iter().map(resolve).collect(),
            keeps_going: self.options.keep_going,
            regressions: self.regression_files(case),
            save: (self.options.save.as_ref()).map(|folder| folder.join(trace())),
            ..Settings::default()
        }
    }

    fn judge(&self, case: &Case<'_>, settings: &Settings, summary: Summary) -> Explored {
        let (entries, mut notes) = (self.known(case), Vec::new());
        // Several gaps or workers may have the same words.
        for note in summary.notes {
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes.extend(summary.is_thin.then(|| THIN.into()));
        let finding = |mut failure: Failure| {
            failures::add_caveats(&mut failure, case);
            let pairs = entries.iter().zip(&settings.known);
            let matching = pairs.filter(|(_, known)| known.matches(&failure));
            Finding {
                silenced_by: matching.map(|(&entry, _)| entry.clone()).collect(),
                replay: (!failure.replay.is_empty())
                    .then(|| self.replays.of(case, &failure.replay)),
                failure,
            }
        };
        let findings: Vec<_> = summary.failures.into_iter().map(finding).collect();
        let has_failure = findings.iter().any(|it| !it.failure.is_warning());
        let verdict = match summary.outcome {
            // A test that has failed has failed, whatever became of the search afterwards.
            outcome if findings.iter().any(Finding::fails) => {
                if let Outcome::Error(reason) = outcome {
                    notes.push(format!("{reason}; this is what was known by then"));
                }
                Verdict::Failed
            }
            Outcome::Passed | Outcome::Failed if has_failure => Verdict::Failed,
            Outcome::Passed => Verdict::Passed,
            Outcome::Failed => {
                Verdict::Error("the simulator named no failure for a failed test".into())
            }
            Outcome::Ignored => Verdict::Ignored(None),
            Outcome::Unsupported(reason) => Verdict::Unsupported(reason),
            Outcome::Unfinished { reason, replay } => Verdict::Unfinished {
                reason,
                replay: replay.map(|token| self.replays.of(case, &token)),
            },
            Outcome::Error(reason) => Verdict::Error(reason),
            Outcome::Unrepeatable | Outcome::Native => {
                Verdict::Error("executions with the same choices differ, even in isolation".into())
            }
            Outcome::BadToken(reason) => Verdict::BadToken(reason),
        };
        // Nothing tells whether the test has used what was not recognised.
        let mut assumes = summary.assumes;
        assumes.extend(
            self.unmatched_rules
                .iter()
                .find_map(|rule| rule.assumption()),
        );
        assumes.extend((self.is_together(case) == Some(true)).then_some(Assumption::Siblings));
        assumes.sort();
        let denied = self.metadata.deny(&case.executable.manifest, case.name);
        Explored {
            executions: summary.executions,
            steps: summary.steps,
            seconds: summary.seconds,
            behaviours: summary.behaviours,
            is_thin: summary.is_thin,
            complete: summary.complete && matches!(verdict, Verdict::Passed),
            assumes,
            notes,
            output: summary.output,
            uses: summary.uses,
            findings,
            deny: [&self.options.deny, denied].concat(),
            ..Explored::of(case, verdict)
        }
    }
}
