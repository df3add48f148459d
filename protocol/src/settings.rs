//! What the simulator is asked to do.

use std::path::PathBuf;
use std::time::Duration;

use graintrace_engine::{Equivalence, Model, Named, StrategyKind, Timers, Token};
use serde::{Deserialize, Serialize};

use crate::Variation;
use crate::choice::Choice;
use crate::known::Known;
use crate::rule::Rule;

/// The environment variable that holds the [`Settings`]. The program does not see it.
pub const SETTINGS: &str = "GRAINTRACE_SIMULATE";

/// How to explore one test or program. A missing key has its default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// What the executable is.
    pub subject: Subject,
    /// If the harness is to run two tests side by side: their names, in order. It is then explored too.
    pub pair: Option<[String; 2]>,
    /// The file or pipe that messages are appended to. Without one, a summary is printed to
    /// standard error, as suits a debugger.
    pub messages: Option<PathBuf>,
    /// The root of the user's workspace. Source files below it are the user's own.
    pub workspace: PathBuf,
    /// The most executions. With neither this nor `seconds`, the budget is a second.
    pub executions: Option<u64>,
    /// The most seconds. The first execution gets 30 if that is more.
    pub seconds: Option<f64>,
    /// What other tests have left of the default budget, for one that still shows new behaviours.
    pub spare_time: Duration,
    /// Seeds the strategy and the program's random bytes.
    pub seed: u64,
    /// Makes those bytes differ from every other test's.
    pub salt: u64,
    /// Which of several processes that explore one test this is. Only process 0 searches
    /// systematically; the others sample.
    pub worker: u32,
    /// How many there are, and the folder through which they tell each other what they learn.
    pub peers: Option<Peers>,
    /// What the strategies take for one behaviour. Only the benchmark sets it.
    pub equivalence: Choice<Equivalence>,
    /// Who makes the choices.
    pub strategy: Choice<StrategyKind>,
    /// The memory model.
    pub memory: Choice<Model>,
    /// When a timer may fire.
    pub timers: Choice<Timers>,
    /// In what order async tasks may run.
    pub tasks: Choice<Tasks>,
    /// How the bytes of a stream may arrive.
    pub streams: Choice<Streams>,
    /// For how long the threads of one execution may be held up, in all.
    pub stall: Duration,
    /// Whether memory that is unreachable at the end fails an execution.
    pub leaks: bool,
    /// A token, or the path of a file that holds one, to run in place of a search.
    pub replay: Option<String>,
    /// Tells this build of this test from every other, wherever it is checked out. A token fits
    /// only the build that it was made with.
    pub build: u64,
    /// The rules that do not fit the toolchain, and are not to be applied.
    pub unmatched_rules: Vec<Rule>,
    /// The failures after which the search always goes on.
    pub known: Vec<Known>,
    /// Whether it goes on after any failure.
    pub keeps_going: bool,
    /// Whether the summary must say what the test uses outside itself, however long that takes.
    pub learns_uses: bool,
    /// Whether the state of shared C libraries is put back too. A failure may then be the simulator's fault.
    pub rolls_back_libraries: bool,
    /// Whether each execution gets a fresh process.
    pub is_isolated: bool,
    /// The files of saved failures, whose schedules are followed before the search.
    pub regressions: Vec<PathBuf>,
    /// Whether the summary of a replay is to have its failure as one to save.
    pub remembers: bool,
    /// Where to save the `.trace` of the failing, or else the first, execution.
    pub save: Option<PathBuf>,
}

impl Settings {
    /// Whether a variation that is on by default has been turned off. A saved failure turns on any other.
    pub fn turns_off(&self, variation: Variation) -> bool {
        match variation {
            Variation::WeakMemory => self.memory.0 == Model::Sequential,
            Variation::TaskOrder | Variation::ParallelTasks => self.tasks.0 == Tasks::Fifo,
            Variation::SplitStream => self.streams.0 != Streams::Split,
            // A timer that may fire at any step leaves nothing for a stall to find.
            Variation::Stall => self.stall.is_zero() || self.timers.0 != Timers::Idle,
            _ => false,
        }
    }
}

/// The processes that explore one test together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Peers {
    /// How many they are.
    pub count: u32,
    /// It holds what each has learnt in each round.
    pub folder: PathBuf,
}

impl Peers {
    /// The file of what a worker has learnt in a round.
    pub fn lessons(&self, worker: u32, round: u32) -> PathBuf {
        self.folder.join(format!("{worker}.{round}"))
    }

    /// The file that the command makes once a worker has ended.
    pub fn end(&self, worker: u32) -> PathBuf {
        self.folder.join(format!("{worker}.end"))
    }
}

/// The low half of the [`Settings::build`] that a token, or the file of that name, was made with.
pub fn build_of(token: &str) -> Option<u32> {
    let token = Token::load(token).ok()?;
    (*token.host_numbers.first()?).try_into().ok()
}

/// What the executable is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    /// A libtest binary, run as `EXE --exact NAME --test-threads=1 --nocapture`, perhaps with
    /// `--include-ignored`.
    #[default]
    Test,
    /// A program, explored from `main` to its exit. Any status but 0 fails.
    Program,
}

/// In what order async tasks may run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tasks {
    /// In any that their executor allows.
    Any,
    /// In the executor's own.
    Fifo,
    /// In any, and a `#[tokio::test]` may get two workers.
    Parallel,
}

impl Named for Tasks {
    const NAMES: &[(&str, Self)] = &[
        ("any", Self::Any),
        ("fifo", Self::Fifo),
        ("parallel", Self::Parallel),
    ];
}

/// How the bytes of a stream may arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Streams {
    /// In pieces, and a buffer may fill early.
    Split,
    /// As they were written.
    Whole,
}

impl Named for Streams {
    const NAMES: &[(&str, Self)] = &[("split", Self::Split), ("whole", Self::Whole)];
}
