//! Both back ends against exhaustive interleaving, on seeded programs.

use graintrace::Kind;
use graintrace_tests::programs::{Mix, Program};

use crate::Backend;

/// Compares so many programs that cannot hang, and every one on the way that can.
fn agree(backend: Backend, mix: Mix, size: usize, programs: u32) {
    let mut left = graintrace_tests::seeded(programs).cases;
    let (mut executions, mut classes, mut reorderings) = (0, 0, 0);
    for seed in 0.. {
        let program = Program::generate(seed, mix, size);
        let (expected, context) = (program.behaviours(), format!("seed {seed}: {program:?}"));
        if expected.can_hang {
            // A spin loop takes long to be called endless, and has tests of its own.
            if !context.contains("Await") {
                let message = backend.failure(move || drop(program.run()));
                assert!(message.contains("deadlock"), "{context}\n{message}");
            }
            continue;
        }
        let again = program.clone();
        let (outcomes, exploration) = backend.outcomes(move || program.run());
        assert_eq!(outcomes, expected.outcomes, "{context}");
        assert!(exploration.is_complete(), "{context}\n{exploration}");
        executions += exploration.executions();
        classes += exploration.reads_from_classes();
        if backend == Backend::Loom {
            if !context.contains("Await") {
                let checked = graintrace::check(move || drop(again.run()));
                let counts = [&exploration, &checked].map(|it| it.reads_from_classes());
                assert_eq!(
                    counts[0], counts[1],
                    "classes of loom and of check, {context}"
                );
            }
            for finding in exploration.report().findings() {
                assert_eq!(finding.kind(), Kind::Reorder, "{context}\n{finding}");
                assert_eq!(finding.seen_reversed(), Some(true), "{context}\n{finding}");
                reorderings += 1;
            }
        }
        left -= 1;
        if left == 0 {
            break;
        }
    }
    println!(
        "{backend:?} {mix:?}: {executions} executions, {classes} classes, {reorderings} reorderings"
    );
    match backend {
        Backend::Check => assert!(executions <= 2 * classes, "{executions} for {classes}"),
        Backend::Loom => assert!(reorderings > 0 || mix != Mix::Atomics),
    }
}

macro_rules! mixes {
    ($($name:ident: $mix:ident, $check_size:literal, $loom_size:literal;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn check_sees_exactly_the_possible_outcomes() {
                agree(Backend::Check, Mix::$mix, $check_size, 50);
            }

            #[test]
            fn loom_sees_them_too_and_runs_each_reordering() {
                agree(Backend::Loom, Mix::$mix, $loom_size, 50);
            }
        }
    )*};
}

mixes! {
    atomics: Atomics, 7, 6;
    mutexes: Mutexes, 5, 4;
    rwlocks: RwLocks, 4, 4;
    channels: Channels, 4, 4;
    condvars: Condvars, 4, 4;
    spins: Spins, 5, 5;
    everything: Everything, 5, 4;
}
