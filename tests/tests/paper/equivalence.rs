//! Whether two runs are reads-from equivalent.

use graintrace_analysis::{Analysis, Level, Run};
use graintrace_tests::runs::{Sample, Shape, Step, pairs, run_of, runs};
use graintrace_tests::seeded;
use proptest::prelude::*;

fn difference(one: &str, other: &str) -> Option<String> {
    let (one, other): (Run, Run) = (run_of(one), run_of(other));
    let found = one.reads_from_equivalent(&other).err();
    assert_eq!(other.reads_from_equivalent(&one).is_err(), found.is_some());
    found.map(|difference| difference.to_string())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_witness_is_a_run_equivalent_to_its_own(
        Sample(run) in runs(Shape {
            steps: &[Step::Read, Step::Write, Step::Rmw, Step::Lock, Step::ReadLock, Step::TryLock, Step::Unlock, Step::Unlock],
            ..Shape::everything(12)
        }),
    ) {
        let analysis = Analysis::new(&run);
        for [a, b] in pairs(&run) {
            if let Some(witness) = analysis.query(a, b, Level::ReadsFrom).witness() {
                let reordered = witness.to_run();
                prop_assert_ne!(reordered.events(), run.events());
                prop_assert_eq!(run.reads_from_equivalent(&reordered), Ok(()));
            }
        }
    }
}

#[test]
fn blocks_may_swap_and_the_last_write_may_change() {
    assert_eq!(
        difference(
            "T1|w(x) T1|r(x) T2|w(x) T2|r(x)",
            "T2|w(x) T2|r(x) T1|w(x) T1|r(x)"
        ),
        None
    );
    assert_eq!(difference("T1|w(x)|1 T2|w(y)|2", "T2|w(y)|3 T1|w(x)"), None);
}

#[test]
fn the_first_difference_is_named() {
    for (one, other, expected) in [
        (
            "T1|w(x) T2|r(x)",
            "T2|r(x) T1|w(x)",
            "`T2|r(x)` is event 2 of the first run, where it sees `T1|w(x)` (event 1), and event 1 of the second, where it sees the initial value",
        ),
        (
            "T1|w(x) T1|w(x) T2|r(x)",
            "T1|w(x) T2|r(x) T1|w(x)",
            "where it sees `T1|w(x)` (event 2)",
        ),
        (
            "T1|w(x)",
            "T1|w(y)",
            "event 1 of the first run is `T1|w(x)`, but that thread's step in the second is `T1|w(y)`, event 1",
        ),
        (
            "T1|w(x)",
            "T1|w(x) T2|w(x)",
            "thread `T2` has 0 events in the first run and 1 in the second",
        ),
        (
            "T1|fork(T2) T2|w(x)",
            "T2|w(x) T1|fork(T2)",
            "follows `T1|fork(T2)` (event 1)",
        ),
        (
            "T1|send(m) T2|recv(m)",
            "T2|recv(m) T1|send(m)",
            "follows only its own thread",
        ),
    ] {
        let found = difference(one, other).unwrap();
        assert!(found.contains(expected), "{found}");
    }
}
