//! `check` and loom models.

mod bugs;
mod check;
mod failures;
mod generated;
mod loom;
mod manual;
mod panics;
mod primitives;
mod replay;
mod results;
mod spins;
mod strategies;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use graintrace::{Checker, Exploration};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Backend {
    Check,
    Loom,
}

const BACKENDS: [Backend; 2] = [Backend::Check, Backend::Loom];

impl Backend {
    fn explore(self, program: impl Fn() + Send + Sync + 'static) -> Exploration {
        match self {
            // No result may depend on the speed of the machine.
            Backend::Check => Checker::new().time(Duration::MAX).check(program),
            Backend::Loom => loom_builder().check(program),
        }
    }

    /// The message that exploring the program panics with.
    #[track_caller]
    fn failure(self, program: impl Fn() + Send + Sync + 'static) -> String {
        message_of(|| self.explore(program))
    }

    /// The message, under limits that a program which hangs soon meets.
    fn hang(self, patience: Duration, program: impl Fn() + Send + Sync + 'static) -> String {
        let steps = 6_000;
        message_of(|| match self {
            Backend::Check => Checker::new()
                .steps(steps)
                .patience(patience)
                .check(program),
            Backend::Loom => loom_builder()
                .steps(steps)
                .patience(patience)
                .check(program),
        })
    }

    /// Everything that the program returns.
    fn outcomes<T: Ord + Send + 'static>(
        self,
        program: impl Fn() -> T + Send + Sync + 'static,
    ) -> (BTreeSet<T>, Exploration) {
        let outcomes = Arc::new(Mutex::new(BTreeSet::new()));
        let seen = Arc::clone(&outcomes);
        let exploration = self.explore(move || {
            let outcome = program();
            seen.lock().unwrap().insert(outcome);
        });
        let outcomes = std::mem::take(&mut *outcomes.lock().unwrap());
        (outcomes, exploration)
    }
}

/// Asserts that both back ends see exactly these outcomes, and claim to have seen all.
#[track_caller]
fn assert_outcomes<T: Ord + Clone + Send + std::fmt::Debug + 'static>(
    expected: &[T],
    program: fn() -> T,
) {
    for backend in BACKENDS {
        let (outcomes, exploration) = backend.outcomes(program);
        assert_eq!(outcomes, expected.iter().cloned().collect(), "{backend:?}");
        assert!(exploration.is_complete(), "{backend:?}: {exploration}");
        println!("{backend:?}: {exploration}");
    }
}

/// Keeps the traces of failed models under `target`.
fn loom_builder() -> graintrace::loom::Builder {
    graintrace::loom::Builder::new().trace_folder(concat!(env!("CARGO_TARGET_TMPDIR"), "/loom"))
}

#[track_caller]
fn message_of<R: std::fmt::Debug>(f: impl FnOnce() -> R) -> String {
    let payload = catch_unwind(AssertUnwindSafe(f)).expect_err("it should fail");
    *payload.downcast().expect("the payload is a `String`")
}

#[track_caller]
fn assert_says(message: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(message.contains(phrase), "no {phrase:?} in:\n{message}");
    }
}

/// The number after `in execution`.
fn failing_execution(message: &str) -> usize {
    let (_, rest) = message.split_once("in execution ").expect(message);
    rest.split(':').next().unwrap().parse().unwrap()
}

fn token_of(message: &str) -> &str {
    message.rsplit_once("GRAINTRACE_REPLAY=").expect(message).1
}
