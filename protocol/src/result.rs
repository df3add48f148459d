//! What the simulator answers.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Failure;
use crate::assumption::Assumption;
use crate::regression::Regression;

/// One line of the simulator's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(
    clippy::large_enum_variant,
    reason = "each is sent as soon as it is made"
)]
pub enum Message {
    /// Sent about once a second.
    Progress {
        /// How many executions have ended.
        executions: u64,
    },
    /// What is known so far. The last one stands: a failure is sent as soon as it is met, and
    /// again once it has been shrunk and explained. SIGINT and SIGTERM end the search, and are
    /// answered with one.
    Summary(Summary),
    /// The last word of a simulator that has got to its end. Without it, the process has died
    /// half-way, whatever its exit status.
    Done,
    /// The simulator itself has gone wrong in this way, and ends. Failures that it has sent stand.
    Fault(String),
}

/// The result of exploring one test or program.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    /// How it ended.
    pub outcome: Outcome,
    /// How many executions the search ran.
    pub executions: u64,
    /// How many steps they took in all.
    pub steps: u64,
    /// How long the search took, without shrinking.
    pub seconds: f64,
    /// Whether every behaviour was covered.
    pub complete: bool,
    /// Whether a signal has cut the search short.
    pub was_stopped: bool,
    /// Whether the search has begun again, so that the program had run before what it counts as its first execution.
    pub has_restarted: bool,
    /// What limits the result, each as one sentence.
    pub notes: Vec<String>,
    /// What the test touched and the search did not cover in full, in order.
    pub assumes: Vec<Assumption>,
    /// Each different failure, in the order in which they were met. Warnings and known failures
    /// are among them.
    pub failures: Vec<Failure>,
    /// What the first execution printed, unless it failed.
    pub output: String,
    /// How many different behaviours its executions had.
    pub behaviours: u64,
    /// Whether new ones were still coming when its budget ended.
    pub is_thin: bool,
    /// What is left of [`crate::Settings::spare_time`], with what this search has saved.
    pub spare_time: Duration,
    /// What some of its executions have used outside the test, if that was learnt.
    pub uses: Uses,
    /// See [`crate::Settings::remembers`].
    pub regression: Option<Box<Regression>>,
}

/// What another test of the binary could use too, as in "the static `CACHE`", and whether it is changed.
pub type Uses = BTreeMap<String, bool>;

impl Summary {
    /// The summary of no executions.
    pub fn of(outcome: Outcome) -> Self {
        Self {
            outcome,
            executions: 0,
            steps: 0,
            seconds: 0.0,
            complete: false,
            was_stopped: false,
            has_restarted: false,
            notes: Vec::new(),
            assumes: Vec::new(),
            failures: Vec::new(),
            output: String::new(),
            behaviours: 0,
            is_thin: false,
            spare_time: Duration::ZERO,
            uses: Uses::new(),
            regression: None,
        }
    }
}

/// How the exploration of one test or program ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// No execution failed.
    Passed,
    /// One did, which may be known: [`Summary::failures`] has one that is no warning.
    Failed,
    /// The harness did not run the test.
    Ignored,
    /// It does something that cannot be simulated, which the text names with its line.
    Unsupported(String),
    /// Some execution did not end, and none failed. The text says where it was.
    Unfinished {
        /// Where it was.
        reason: String,
        /// The token that leads there, if the simulator could tell.
        replay: Option<String>,
    },
    /// graintrace itself went wrong, as the text says.
    Error(String),
    /// Executions differ though their choices are the same, so state outside the snapshot matters.
    /// Nothing else in the summary holds: explore it again with [`crate::Settings::rolls_back_libraries`],
    /// and if it is still so, with [`crate::Settings::is_isolated`].
    Unrepeatable,
    /// It schedules its own threads, through `check` or loom. Run it once without the simulator.
    Native,
    /// The replay token is malformed, or does not fit this test.
    BadToken(String),
}
