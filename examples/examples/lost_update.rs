//! A counter made of an atomic can still lose a count.
//!
//! `count_visit` loads and then stores. If another visit is counted in between, the store wipes it
//! out. The recorded threads happen not to overlap, so the total is right.

use graintrace::sync::atomic::{AtomicU64, Ordering::SeqCst};
use graintrace::{Kind, Report, record, trace_accesses};
use graintrace_examples::{problems, take_turns};

#[trace_accesses(atomic)]
fn count_visit(visits: &AtomicU64) {
    let so_far = visits.load(SeqCst);
    visits.store(so_far + 1, SeqCst);
}

#[trace_accesses(atomic)]
fn count_visit_in_one_step(visits: &AtomicU64) {
    visits.fetch_add(1, SeqCst);
}

fn two_visits(count: fn(&AtomicU64)) -> Report {
    let (total, run) = record(|| {
        let visits = AtomicU64::named("visits", 0);
        take_turns(&[
            ("worker-1", &|| count(&visits)),
            ("worker-2", &|| count(&visits)),
        ]);
        visits.load(SeqCst)
    });
    assert_eq!(total, 2);
    run.report()
}

fn main() {
    let buggy = two_visits(count_visit);
    println!("Both visits were counted, but:\n\n{buggy}\n");
    let [lost] = problems(&buggy)[..] else {
        panic!("expected one problem");
    };
    assert_eq!(
        (lost.kind(), lost.objects()),
        (Kind::Atomicity, vec!["visits"])
    );

    let fixed = two_visits(count_visit_in_one_step);
    println!("With `fetch_add`:\n\n{fixed}");
    assert!(fixed.findings().is_empty());
}

#[test]
fn the_story_holds() {
    main();
}
