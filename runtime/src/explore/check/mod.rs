//! Runs a program about once for each distinct behaviour.
//!
//! [`search`] is the loop. [`tree`] decides what to run, [`plan`] finds a schedule for it, and
//! [`scheduler`] follows that. A failure goes through [`shrink`] and ends as a [`token`].

mod alternatives;
mod graph;
mod loops;
mod order;
mod plan;
mod predicted;
mod scheduler;
mod script;
mod search;
mod shrink;
mod token;
mod tree;

use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use super::{Exploration, seat, watchdog};
use search::Search;
use token::Token;

/// The environment variable that holds a replay token.
const REPLAY: &str = "GRAINTRACE_REPLAY";

/// Runs `program` under every schedule that can make a difference, within the default budgets of
/// [`Checker`].
///
/// Threads run one at a time. After each execution, `check` works out which other writes each
/// read could have seen and which deadlocks were near, and runs those schedules next.
///
/// # Panics
/// If a schedule fails: a panic is not dealt with, or threads wait for ever. The message shows the
/// schedule and a line that replays it. Also if the program does not repeat itself under the
/// same schedule, blocks on something untracked, or never ends. Findings, such as races, do not
/// fail it: see [`Exploration::report`].
///
/// ```
/// use graintrace::{Shared, check, thread};
///
/// let exploration = check(|| {
///     let total = Shared::new(0);
///     thread::scope(|s| {
///         s.spawn(|| total.update(|n| *n += 1));
///         s.spawn(|| total.update(|n| *n += 2));
///     });
///     assert_eq!(total.get(), 3);
/// });
/// assert!(exploration.is_complete());
/// assert_eq!(exploration.executions(), 2);
/// ```
#[track_caller]
pub fn check(program: impl Fn() + Send + Sync + 'static) -> Exploration {
    Checker::new().check(program)
}

/// [`check`] with other budgets, or for one schedule.
#[derive(Clone, Debug)]
#[must_use]
pub struct Checker {
    executions: usize,
    time: Duration,
    steps: usize,
    patience: Duration,
    replay: Option<String>,
}

impl Default for Checker {
    fn default() -> Self {
        Checker {
            executions: 100_000,
            time: Duration::from_secs(60),
            steps: 200_000,
            patience: watchdog::PATIENCE,
            replay: None,
        }
    }
}

impl Checker {
    /// The default budgets.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops after this many executions: 100,000 by default. The program runs at least once.
    pub fn executions(self, executions: usize) -> Self {
        Checker { executions, ..self }
    }

    /// Starts no execution after this long: a minute by default. The program runs at least once.
    pub fn time(self, time: Duration) -> Self {
        Checker { time, ..self }
    }

    /// Fails an execution as endless after this many tracked operations: 200,000 by default.
    pub fn steps(self, steps: usize) -> Self {
        Checker { steps, ..self }
    }

    /// Fails an execution in which a thread runs for this long without a tracked operation, or
    /// which lasts six times as long: 10 seconds by default.
    pub fn patience(self, patience: Duration) -> Self {
        Checker { patience, ..self }
    }

    /// Runs only the schedule of a token that a failure printed.
    pub fn replay(self, token: &str) -> Self {
        Checker {
            replay: Some(token.to_owned()),
            ..self
        }
    }

    /// Runs [`check`] with these settings.
    ///
    /// # Panics
    /// As `check` does. Also if a replay token is malformed, or if the one given to
    /// [`replay`](Self::replay) does not fit the program.
    #[track_caller]
    pub fn check(&self, program: impl Fn() + Send + Sync + 'static) -> Exploration {
        seat::listen_for_panics();
        match self.run(Arc::new(program)) {
            Ok(exploration) => exploration.announced(),
            Err(message) => panic!("{message}"),
        }
    }

    fn run(&self, program: seat::Program) -> Result<Exploration, String> {
        if let Some(token) = &self.replay {
            return Search::new(self, program).replay(&token.parse()?);
        }
        // Every check of the process sees the variable, and the token is meant for one of them.
        if let Some(text) = std::env::var_os(REPLAY).filter(|text| !text.is_empty()) {
            let token = text.to_string_lossy().parse::<Token>();
            let token = token.map_err(|error| format!("{REPLAY}: {error}"))?;
            Search::new(self, Arc::clone(&program)).try_token(&token)?;
            eprintln!(
                "graintrace: {REPLAY}={token} does not fail this check, so it explores as usual"
            );
        }
        Search::new(self, program).explore()
    }
}

/// What the body of a `#[graintrace::test]` may return.
#[diagnostic::on_unimplemented(
    message = "a `#[graintrace::test]` returns `()` or `Result<(), E>` where `E: Debug`, not `{Self}`"
)]
pub trait TestResult {
    /// What the test returns when every schedule has passed.
    const PASSED: Self;

    /// The error as text, if this is one.
    fn error(self) -> Option<String>;
}

impl TestResult for () {
    const PASSED: Self = ();

    fn error(self) -> Option<String> {
        None
    }
}

impl<E: Debug> TestResult for Result<(), E> {
    const PASSED: Self = Ok(());

    fn error(self) -> Option<String> {
        self.err()
            .map(|error| format!("the test returned an error: {error:?}"))
    }
}

/// Runs the body of a `#[graintrace::test]`.
#[track_caller]
pub fn test<R: TestResult>(checker: Checker, body: impl Fn() -> R + Send + Sync + 'static) -> R {
    let exploration = checker.check(move || {
        if let Some(error) = body().error() {
            // It has no place in the source, so it goes round the panic hook.
            std::panic::resume_unwind(Box::new(error));
        }
    });
    let report = exploration.report();
    assert!(
        !report.has_errors(),
        "{report}\n\nno schedule panicked or deadlocked, but the findings above include errors"
    );
    R::PASSED
}
