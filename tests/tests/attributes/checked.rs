//! `#[graintrace::test]`.

use std::num::ParseIntError;
use std::sync::atomic::{AtomicUsize as Tally, Ordering::SeqCst};

use graintrace::sync::atomic::AtomicUsize;
use graintrace::{Shared, thread, trace_accesses};
use graintrace_tests::{bugs, seeded};
use proptest::prelude::*;

/// One or two, by the schedule.
fn count_twice() -> usize {
    let count = AtomicUsize::new(0);
    let bump = || count.store(count.load(SeqCst) + 1, SeqCst);
    thread::scope(|s| drop((s.spawn(bump), bump())));
    count.into_inner()
}

#[graintrace::test]
fn a_correct_program_passes() {
    bugs::load_then_store(true);
}

#[graintrace::test(executions = 100, seconds = 600, steps = 10_000)]
#[should_panic(expected = "an event went uncounted")]
fn a_rare_failure_is_found() {
    bugs::load_then_store(false);
}

#[should_panic(expected = "race")]
#[graintrace::test]
fn an_error_finding_fails_though_nothing_panics() {
    let cell = Shared::new(0);
    thread::scope(|s| drop((s.spawn(|| cell.set(1)), cell.set(2))));
}

#[graintrace::test(executions = 1, seconds = 600.5)]
fn the_budget_is_kept() {
    static EXECUTIONS: Tally = Tally::new(0);
    count_twice();
    assert_eq!(EXECUTIONS.fetch_add(1, SeqCst), 0);
}

#[graintrace::test]
fn it_may_return_a_result() -> Result<(), ParseIntError> {
    assert!(count_twice() <= "2".parse()?);
    Ok(())
}

#[test]
#[should_panic(expected = "one was lost")]
#[allow(unnameable_test_items)] // A test that returns a `Result` cannot be `should_panic` itself.
fn an_err_in_one_schedule_fails_the_test() {
    #[graintrace::test]
    fn fails() -> Result<(), String> {
        (count_twice() == 2)
            .then_some(())
            .ok_or("one was lost".into())
    }
    let _ = fails();
}

#[graintrace::test]
#[should_panic(expected = "lost")]
fn watched_atomics_are_explored() {
    #[trace_accesses(watch(count))]
    fn bump(count: &Tally) {
        count.store(count.load(SeqCst) + 1, SeqCst);
    }
    let count = Tally::new(0);
    thread::scope(|s| drop((s.spawn(|| bump(&count)), bump(&count))));
    assert_eq!(count.into_inner(), 2, "lost");
}

proptest! {
    #![proptest_config(seeded(8))]

    #[graintrace::test]
    fn each_execution_gets_its_own_arguments(mut list in prop::collection::vec(0..9usize, 0..3), (a, _) in (0..2usize, 0..2)) {
        prop_assume!(a == 0);
        list.push(count_twice());
        prop_assert!(list.len() <= 3);
        drop(list);
    }

    #[graintrace::test]
    #[test]
    fn arguments_may_be_given_by_type(text: String) {
        prop_assert!(count_twice() + text.len() > 0);
    }

    #[graintrace::test]
    #[should_panic(expected = "minimal failing input: limit = 2")]
    fn a_failing_case_shrinks(limit in 0..50usize) {
        prop_assert!(count_twice() >= limit.min(2));
    }
}
