//! Puts the end of an execution in the words and source lines of the user's program.

mod awaits;
mod faults;
mod ordering;
mod pair;
mod panics;
mod relevance;
mod schedule;
mod trace;
mod variations;
mod waits;
mod writer;

use std::hash::{BuildHasher, Hash};
use std::sync::atomic::Ordering::Relaxed;

use foldhash::quality::FixedState;
use graintrace_analysis::internal::counted;
use graintrace_engine::{ObjectId, TaskId};
use graintrace_protocol::{Failure, Kind, Outcome};

pub use pair::hides_second;
pub use panics::{WANTS_BACKTRACE, unjoined};
pub use trace::run;
pub use writer::Advice;

use crate::host::state::{Ending, Fault, Simulator, with};
use crate::rules::{self, stdlib};
use crate::source::Symbols;
use panics::Blame;
use writer::Writer;

/// What has gone wrong, if anything has.
fn kind(simulator: &mut Simulator, ending: &Ending) -> Option<Kind> {
    Some(match ending {
        Ending::Exited(0) => return None,
        Ending::Exited(_) | Ending::Unjoined(_) => Kind::Panic,
        Ending::Deadlock => Kind::Deadlock,
        Ending::Livelock => Kind::Livelock,
        Ending::Leak(..) => Kind::Leak,
        Ending::Fault(Fault::Race(..), ..) => Kind::Race,
        Ending::Fault(Fault::UseAfterFree(..), ..) => Kind::UseAfterFree,
        Ending::Fault(Fault::DoubleFree(_), ..) => Kind::DoubleFree,
        Ending::Fault(
            Fault::Signal {
                number: libc::SIGABRT,
                ..
            },
            _,
            stack,
        ) if panics::is_panicking(simulator, stack) => Kind::Panic,
        Ending::Fault(..) => Kind::Crash,
        _ => return None,
    })
}

fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// The failure that an ending is, if it is one, with advice that is yet to be tried, and its
/// *likeness*. Without a journal there is only the kind and the likeness.
///
/// The likeness is a hash of the kind and of the place where the failure showed. That is all of a
/// panic's signature, but only one side of a race and nothing of a deadlock.
pub fn diagnose(simulator: &mut Simulator, ending: &Ending) -> Option<(Failure, Vec<Advice>, u64)> {
    let mut kind = kind(simulator, ending)?;
    let failed = pair::failed_test(simulator, ending);
    let (test, mut ending) = (failed.map(|it| it.test), ending);
    let own_ending = Ending::Exited(rules::libtest::FAILED);
    if failed.is_some_and(|it| it.has_own_ending) {
        (kind, ending) = (Kind::Panic, &own_ending);
    }
    let thread = pair::thread_of(simulator, test);
    let blame = match ending {
        Ending::Exited(status) => panics::blame(simulator, *status, thread),
        Ending::Unjoined(index) => Some(Blame::on(simulator, *index)),
        _ => None,
    };
    let stacks = match ending {
        Ending::Fault(_, _, stack) => vec![stack],
        _ => blame.iter().flat_map(Blame::stacks).collect(),
    };
    let places = stacks.iter().map(|it| simulator.process.symbols.place(it));
    let mut places = Vec::from_iter(places.map(|it| hash((it.user, it.dependency))));
    places.sort_unstable();
    let (mut failure, advice) = match simulator.state.journal {
        Some(_) => explain(simulator, kind, ending, blame, test),
        None => {
            let failure = Failure {
                pair: pair::of(simulator, test),
                ..Failure::new(kind, "an execution failed")
            };
            (failure, Vec::new())
        }
    };
    failure.needs = variations::needs(simulator);
    failure.is_unjoined = matches!(ending, Ending::Unjoined(_));
    Some((failure, advice, hash((kind as u8, places, test))))
}

/// The execution must have kept a journal.
fn explain(
    simulator: &mut Simulator,
    kind: Kind,
    ending: &Ending,
    blame: Option<Blame>,
    test: Option<usize>,
) -> (Failure, Vec<Advice>) {
    let mut writer = Writer::new(simulator, kind);
    match ending {
        Ending::Fault(_, task, stack) if kind == Kind::Panic => {
            writer.abort(writer.actor(*task), stack)
        }
        Ending::Fault(fault, task, stack) => writer.fault(*fault, *task, stack),
        Ending::Exited(status) => writer.exit(*status, blame, test),
        Ending::Unjoined(_) => writer.unjoined(blame),
        Ending::Leak(start, others) => writer.leak(*start, *others),
        Ending::Livelock => writer.livelock(),
        _ => writer.deadlock(),
    }
    if kind != Kind::Panic {
        writer.earlier_panics();
    }
    writer.shared(test);
    writer.stalls();
    writer.early_timers();
    writer.splits();
    writer.timeouts();
    writer.thread_names();
    writer.weak_memory();
    writer.schedule();
    let Writer {
        mut failure,
        advice,
        ..
    } = writer;
    failure.sign();
    (failure.notes).extend(simulator.state.has_tolerated.then(|| AFTER_A_RACE.into()));
    (failure, advice)
}

const AFTER_A_RACE: &str =
    "the execution has gone on past a data race that has a report of its own";

/// As " at src/lib.rs:3", if the line is known.
fn at(symbols: &mut Symbols, stack: &[usize]) -> String {
    graintrace_engine::wording::at(&symbols.place(stack))
}

/// As ", through notify", if a dependency is at work. Crates that only wrap system calls are passed over.
fn through(symbols: &mut Symbols, stack: &[usize]) -> String {
    let frames = symbols.frames_of(stack.iter().copied());
    let inner = frames.iter().take_while(|it| !rules::is_users(it));
    let crates = inner.filter(|it| it.line > 0 && !rules::is_std(it) && it.function.contains("::"));
    let crates = crates.map(|it| rules::crate_of(&it.function));
    let innermost = crates.min_by_key(|it| rules::libc::wraps_system_calls(it));
    innermost.map_or_else(String::new, |it| format!(", through {it}"))
}

/// Where an execution was when it was given up.
pub fn whereabouts(simulator: &mut Simulator, task: TaskId, stack: &[usize]) -> String {
    let thread = match task {
        TaskId::MAIN => "`main`",
        _ => "a spawned thread",
    };
    let (steps, at) = (
        simulator.execution.steps(),
        at(&mut simulator.process.symbols, stack),
    );
    format!(
        "after {}, {thread} was still running{at}",
        counted(steps as usize, "step")
    )
}

/// The result for a program that has ended without an answer.
pub fn refusal(simulator: &mut Simulator, ending: &Ending) -> Outcome {
    match ending {
        Ending::Native => Outcome::Native,
        Ending::Unsupported(what, stack) => Outcome::Unsupported(format!(
            "it {what}{}{}; `cargo graintrace record` runs such a test once, on real threads",
            at(&mut simulator.process.symbols, stack),
            through(&mut simulator.process.symbols, stack)
        )),
        Ending::Fault(_, _, stack) => Outcome::Unsupported(format!(
            "it crashes{} before the test begins",
            at(&mut simulator.process.symbols, stack)
        )),
        _ => Outcome::Unfinished {
            reason: "the test did not begin in the time allowed".into(),
            replay: None,
        },
    }
}

/// What the last execution printed, without the harness's own lines.
pub fn output() -> String {
    with(|simulator| {
        let output = String::from_utf8_lossy(simulator.state.output.of_test());
        let is_harness = |line: &&str| {
            (simulator.process.pair.iter().flatten()).any(|it| rules::libtest::tells_of(line, it))
        };
        let output = String::from_iter(output.split_inclusive('\n').filter(|it| !is_harness(it)));
        let hints = WANTS_BACKTRACE.load(Relaxed).into();
        output.replacen(stdlib::panics::BACKTRACE_HINT, "", hints)
    })
}

/// Whether the user's own code used the object first, directly or through one of std's primitives.
pub fn is_users(simulator: &mut Simulator, object: ObjectId) -> bool {
    let Some(Some(stack)) = simulator.state.objects.first_uses.get(object.index()) else {
        return false;
    };
    let process = &mut simulator.process;
    let known = (process.lookups.users_stacks).entry(FixedState::default().hash_one(stack));
    *known.or_insert_with(|| {
        let place = process.symbols.place(stack);
        place.user.is_some() && !place.callee.as_deref().is_some_and(stdlib::keeps_own_books)
    })
}
