//! The indexed searches against brute force over the paper's definitions.

use graintrace_analysis::{Analysis, Level, Run};
use graintrace_tests::oracles::{Pairs, Word};
use graintrace_tests::runs::{Sample, Shape, Step, event, run_of, runs};
use graintrace_tests::{conformance, seeded};
use proptest::prelude::*;

use crate::{RUNNING_EXAMPLE, concurrent_pairs};

/// Runs of all that the oracles can express, with at most `letters` letters.
pub fn expressible(letters: usize) -> impl Strategy<Value = Sample> {
    use Step::{Edge, Lock, Read, Rmw, Unlock, Write};
    let steps = &[
        Read, Read, Read, Write, Write, Write, Rmw, Lock, Unlock, Unlock, Unlock, Edge,
    ];
    let with_locks = Shape {
        steps,
        locks: 1,
        ..Shape::accesses(letters - 1)
    };
    let with_locks = runs(with_locks).prop_filter("reentrant", |Sample(run)| !is_reentrant(run));
    prop_oneof![runs(Shape::accesses(letters)), with_locks]
}

fn is_reentrant(run: &Run) -> bool {
    let steps = run
        .events()
        .iter()
        .filter(|event| event.op.lock().is_some());
    steps
        .collect::<Vec<_>>()
        .windows(2)
        .any(|pair| pair[0].op == pair[1].op)
}

fn indexed(run: &Run, level: Level) -> Pairs {
    let analysis = Analysis::new(run);
    concurrent_pairs(run, |a, b| analysis.query(a, b, level))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn cuts_equal_every_choice_of_contiguous_grains(Sample(run) in expressible(8)) {
        let word = Word::new(&run);
        prop_assert_eq!(indexed(&run, Level::Trace), word.trace_concurrent());
        prop_assert_eq!(indexed(&run, Level::Grain), word.grain_concurrent());
    }

    #[test]
    fn cuts_equal_every_choice_of_scattered_grains(Sample(run) in expressible(8)) {
        prop_assert_eq!(indexed(&run, Level::Scattered), Word::new(&run).scattered_concurrent());
    }

    #[test]
    fn reads_from_equals_the_enumeration_of_permutations(Sample(run) in expressible(10)) {
        prop_assert_eq!(indexed(&run, Level::ReadsFrom), Word::new(&run).reads_from_concurrent());
    }

    #[test]
    fn each_level_includes_the_one_before(Sample(run) in runs(Shape::everything(16))) {
        let analysis = Analysis::new(&run);
        for [a, b] in graintrace_tests::runs::pairs(&run) {
            let has_witness = |&level: &Level| analysis.query(a, b, level).witness().is_some();
            let verdicts: Vec<_> = Level::ALL.iter().map(has_witness).collect();
            prop_assert!(verdicts.is_sorted(), "{} and {}: {:?}", a, b, verdicts);
        }
    }
}

/// Random runs seldom tell the levels apart, and the conformance runs were chosen to.
#[test]
fn the_oracles_tell_the_levels_apart_as_the_conformance_runs_do() {
    let is_short = |case: &conformance::Case| case.run.len() <= 8 && case.run.locks().len() == 0;
    let separates = |case: &conformance::Case| {
        (case.concurrent_from.values())
            .any(|level| matches!(level, Level::Scattered | Level::ReadsFrom))
    };
    let cases: Vec<_> = conformance::cases()
        .into_iter()
        .filter(is_short)
        .filter(separates)
        .take(12)
        .collect();
    assert_eq!(cases.len(), 12);
    for case in cases {
        let word = Word::new(&case.run);
        let oracles = [
            word.trace_concurrent(),
            word.grain_concurrent(),
            word.scattered_concurrent(),
            word.reads_from_concurrent(),
        ];
        for (found, level) in oracles.iter().zip(Level::ALL) {
            let listed = case
                .concurrent_from
                .iter()
                .filter(|(_, first)| *first <= level);
            assert_eq!(
                *found,
                listed.map(|(pair, _)| *pair).collect(),
                "{level}: {}",
                case.text
            );
        }
    }
}

#[test]
fn the_running_example_needs_each_kind_of_grain() {
    let word = Word::new(&run_of(RUNNING_EXAMPLE));
    let (inner, outer) = ([2, 4].map(event), [1, 7].map(event));
    assert!(!word.trace_concurrent().contains(&inner) && word.grain_concurrent().contains(&inner));
    assert!(
        !word.grain_concurrent().contains(&outer) && word.scattered_concurrent().contains(&outer)
    );
}
