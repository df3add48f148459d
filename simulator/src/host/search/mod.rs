//! Runs the program up to its snapshot, explores or replays it from there, and answers the command.

mod budget;
mod channel;
mod conditions;
mod directors;
mod exploration;
mod failures;
mod host;
mod isolation;
mod lanes;
mod leaks;
mod libraries;
mod peers;
mod program;
mod regressions;
mod replay;
mod signals;
mod startup;
mod trials;
mod unjoined;
mod variety;

use std::time::Instant;

use graintrace_engine::{self as engine, Rules, Search, StrategyKind, Token};
use graintrace_protocol::{Outcome, Settings, Summary};

pub use startup::settings;

use crate::host::state::Conditions;
use crate::host::state::{self, Start};
use crate::machine::trap::Handler;
use budget::Budget;
use exploration::Exploration;
use program::{End, FIRST_EXECUTION};
use replay::{Found, Replayed, Runner};

/// What a step takes in virtual time, in nanoseconds.
const STEP_COST: u64 = 25;

/// Explores the program whose first thread runs `start`, and ends the process.
pub fn run(settings: Settings, start: Start, on_system_call: Handler) -> ! {
    let summary = answer(&settings, start, on_system_call);
    channel::finish(Summary {
        was_stopped: signals::is_interrupted(),
        ..summary.unwrap_or_else(Summary::of)
    })
}

fn answer(settings: &Settings, start: Start, on_system_call: Handler) -> Result<Summary, Outcome> {
    if let Some(path) = &settings.messages {
        let cannot = |error| Outcome::Error(format!("cannot open {}: {error}", path.display()));
        channel::open(path).map_err(cannot)?;
    }
    let token = (settings.replay.as_ref()).map(|text| Conditions::load(text, settings));
    let token = token.transpose().map_err(Outcome::BadToken)?;
    let mut conditions = token
        .as_ref()
        .map_or_else(|| Conditions::new(settings), Conditions::of);
    conditions.is_isolated |= settings.is_isolated;
    // An execution that is abandoned would use up the only state in which such a test begins for real.
    if token.is_none() && crate::source::elf::may_keep_state() {
        conditions.without_stand_in |= state::StandIn::Hardware.bit();
    }
    let runner = Runner {
        program: startup::run_to_snapshot(settings, conditions, start, on_system_call)?,
        search: Search::new(engine_settings(settings)),
    };
    state::with(|it| it.process.longest_stall = settings.stall.as_nanos() as u64);
    Ok(match token {
        Some(token) => replay(settings, runner, &token),
        None => Exploration::new(settings, runner).run(),
    })
}

fn engine_settings(settings: &Settings) -> engine::Settings {
    engine::Settings {
        strategy: match settings.strategy.0 {
            // The others learn from steps that a child process keeps to itself.
            _ if settings.is_isolated => StrategyKind::Random,
            StrategyKind::Predict | StrategyKind::Exhaustive if settings.worker > 0 => {
                StrategyKind::Random
            }
            strategy => strategy,
        },
        only_samples: settings.worker > 0,
        equivalence: settings.equivalence.0,
        seed: settings.seed ^ u64::from(settings.worker).wrapping_mul(0x9e37_79b9_7f4a_7c15),
        rules: Rules {
            model: settings.memory.0,
            timers: settings.timers.0,
            step_cost: STEP_COST,
            ..Rules::default()
        },
        goes_on_after_failures: settings.keeps_going || !settings.known.is_empty(),
        // The simulator looks closer before it believes in a livelock.
        livelock_steps: 50_000,
        ..engine::Settings::default()
    }
}

const PASSES_NOW: &str = "the token's execution failed when it was made, and now goes another way. Something \
                          that the test reads has changed, such as a file or an environment variable";

fn replay(settings: &Settings, mut runner: Runner, token: &Token) -> Summary {
    let began = Instant::now();
    runner.program.stops_in_debugger();
    let patience = FIRST_EXECUTION.max(Budget::new(settings).time_left());
    let Replayed { ran, fits } = runner.replay(token, patience);
    let mut summary = Summary {
        executions: 1,
        behaviours: 1,
        steps: ran.steps,
        seconds: began.elapsed().as_secs_f64(),
        assumes: state::assumptions(),
        notes: Vec::from_iter(
            (ran.record.iter()).filter_map(|it| it.left_behind.as_ref()?.note(settings.subject)),
        ),
        ..Summary::of(Outcome::Passed)
    };
    let misfit = || Outcome::BadToken("the token's choices do not fit this test".into());
    summary.outcome = match ran.end {
        End::Refused(outcome) => outcome,
        End::Unfinished(place) => Outcome::Unfinished {
            reason: format!("the execution did not end: {place}"),
            replay: Some(token.to_string()),
        },
        End::Passed if Conditions::of(token).has_failed => Outcome::BadToken(PASSES_NOW.into()),
        End::UnusualUse(_) => misfit(),
        End::Passed if !fits => misfit(),
        End::Passed => {
            summary.output = ran.record.map(|it| it.output).unwrap_or_default();
            Outcome::Passed
        }
        // It has really failed, even if some choice had to be passed over.
        End::Failed(_) => {
            let mut found = Found::of(ran).expect("a failed execution has a record");
            if fits {
                found.record.token.0 = token.clone();
            }
            explain(&mut runner, &found, &mut summary)
        }
    };
    if let Some(failure) = summary.failures.first().filter(|_| settings.remembers) {
        summary.regression = Some(runner.regression(token, failure).into());
    }
    if let (Some(path), Outcome::Passed | Outcome::Failed) = (&settings.save, &summary.outcome) {
        channel::send(&summary);
        summary.notes.extend(runner.save(token, path).err());
    }
    summary
}

/// Puts a replay's failure into the summary, and returns the outcome.
fn explain(runner: &mut Runner, found: &Found, summary: &mut Summary) -> Outcome {
    (summary.outcome, summary.failures) = (Outcome::Failed, vec![found.describe(1)]);
    channel::send(summary);
    let Some(explained) = runner.explain(found) else {
        return match runner.program.conditions.is_isolated || signals::is_interrupted() {
            true => Outcome::Failed,
            false => Outcome::Unrepeatable,
        };
    };
    let mut failure = explained.describe(1);
    let outcome = if failure.is_warning() {
        Outcome::Passed
    } else {
        Outcome::Failed
    };
    (summary.outcome, summary.failures) = (outcome.clone(), vec![failure.clone()]);
    channel::send(summary);
    failure.help.extend(runner.tried_advice(&explained));
    summary.failures = vec![failure];
    outcome
}
