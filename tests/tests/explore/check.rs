//! What only `check` does.

use std::cell::Cell;
use std::collections::BTreeSet;

use graintrace::sync::atomic::{AtomicU32, Ordering::SeqCst};
use graintrace::sync::{Arc, Mutex, RwLock};
use graintrace::{Shared, Stop, check, thread};

use crate::{Backend, assert_says};

fn on_threads(count: u32, work: impl Fn(u32) + Sync) {
    let work = &work;
    thread::scope(|s| (1..=count).for_each(|me| drop(s.spawn(move || work(me)))));
}

#[test]
fn three_threads_that_update_three_times_need_one_execution_an_order() {
    let (orders, exploration) = Backend::Check.outcomes(|| {
        let order = Shared::new(0);
        on_threads(3, |me| {
            (0..3).for_each(|_| order.update(|it| *it = *it * 10 + me))
        });
        order.get()
    });
    assert_eq!((orders.len(), exploration.executions()), (1_680, 1_680));
}

#[test]
fn three_threads_that_set_three_times_need_one_execution_an_outcome() {
    let (outcomes, exploration) = Backend::Check.outcomes(|| {
        let last = Shared::new(0);
        on_threads(3, |me| (1..=3).for_each(|turn| last.set(me * 10 + turn)));
        last.get()
    });
    assert_eq!(outcomes, BTreeSet::from([13, 23, 33]));
    assert_eq!(exploration.executions(), 3);
}

#[test]
fn sections_need_one_execution_an_order_and_readers_have_no_order() {
    let mutex = check(|| {
        let count = Mutex::new(0);
        on_threads(3, |_| (0..2).for_each(|_| *count.lock().unwrap() += 1));
    });
    assert_eq!((mutex.executions(), mutex.reads_from_classes()), (90, 90));
    let readers = check(|| {
        let table = RwLock::new(0);
        on_threads(40, |_| assert_eq!(*table.read().unwrap(), 0));
    });
    assert_eq!((readers.executions(), readers.stop()), (1, Stop::Exhausted));
}

#[test]
fn independent_choices_are_combined() {
    let (outcomes, exploration) = Backend::Check.outcomes(|| {
        let flags = [0, 1, 2, 3].map(|_| AtomicU32::new(0));
        let seen = flags.each_ref().map(|_| AtomicU32::new(0));
        on_threads(8, |me| match me as usize - 1 {
            at @ 0..4 => flags[at].store(1, SeqCst),
            at => seen[at - 4].store(flags[at - 4].load(SeqCst), SeqCst),
        });
        seen.map(AtomicU32::into_inner)
    });
    assert_eq!((outcomes.len(), exploration.executions()), (16, 16));
}

#[test]
fn std_thread_locals_start_afresh_and_their_destructors_are_scheduled() {
    struct Farewell(Arc<AtomicU32>, u32);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.store(self.1, SeqCst);
        }
    }
    thread_local!(static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) });
    let (outcomes, _) = Backend::Check.outcomes(|| {
        let last = Arc::new(AtomicU32::new(0));
        let enter = |me| {
            assert!(
                FAREWELL
                    .replace(Some(Farewell(Arc::clone(&last), me)))
                    .is_none()
            )
        };
        enter(0);
        on_threads(2, enter);
        last.load(SeqCst)
    });
    assert_eq!(outcomes, BTreeSet::from([1, 2]));
}

#[test]
fn a_failing_schedule_is_shrunk_to_what_matters() {
    let message = Backend::Check.failure(|| {
        let (noise, state) = (AtomicU32::named("noise", 0), AtomicU32::named("state", 0));
        on_threads(4, |me| match me {
            1 | 2 => (0..5).for_each(|_| noise.store(me, SeqCst)),
            3 => (1..=2).for_each(|step| state.store(step, SeqCst)),
            _ => assert_ne!(state.load(SeqCst), 1),
        });
    });
    assert_says(
        &message,
        &["with 2 thread switches", "stores `state`", "loads `state`"],
    );
    assert!(!message.contains("`noise`"), "{message}");
}

#[test]
fn who_drops_an_arc_last_is_no_nondeterminism_but_limits_the_claim() {
    struct Noisy(Arc<AtomicU32>);
    impl Drop for Noisy {
        fn drop(&mut self) {
            self.0.store(1, SeqCst);
        }
    }
    let (outcomes, exploration) = Backend::Check.outcomes(|| {
        let gone = Arc::new(AtomicU32::new(0));
        let shared = Arc::new(Noisy(Arc::clone(&gone)));
        for shared in [Arc::clone(&shared), shared] {
            thread::spawn(move || drop(shared));
        }
        gone.load(SeqCst)
    });
    assert_eq!(outcomes, BTreeSet::from([0, 1]));
    assert_eq!(exploration.stop(), Stop::Undecided);
    assert_says(&exploration.to_string(), &["incomplete", "`Arc`"]);
}

#[test]
fn a_foreign_thread_limits_the_claim() {
    let exploration = check(|| {
        let count = AtomicU32::new(0);
        std::thread::scope(|s| drop(s.spawn(|| count.store(1, SeqCst))));
        count.load(SeqCst);
    });
    assert_says(
        &exploration.to_string(),
        &["incomplete", "`graintrace::thread`"],
    );
}

fn lost_update() -> u32 {
    let count = AtomicU32::new(0);
    on_threads(2, |_| count.store(count.load(SeqCst) + 1, SeqCst));
    count.into_inner()
}

#[graintrace::test]
#[should_panic(expected = "an update was lost")]
fn the_attribute_passes_on_the_panic() {
    assert_eq!(lost_update(), 2, "an update was lost");
}

#[graintrace::test(executions = 1)]
fn the_attribute_takes_a_budget() -> Result<(), String> {
    assert_eq!(lost_update(), 2);
    Ok(())
}

#[graintrace::test]
#[should_panic(expected = "two threads can write `count` at the same time")]
fn the_attribute_fails_on_an_error_finding() {
    let count = Shared::named("count", 0);
    on_threads(2, |me| count.set(me));
}

#[test]
fn an_err_fails_its_schedule() {
    let body = || (lost_update() == 2).then_some(()).ok_or("lost");
    let message = crate::message_of(|| graintrace::__private::test(Default::default(), body));
    assert_says(
        &message,
        &["returned an error: \"lost\"", "GRAINTRACE_REPLAY="],
    );
}

proptest::proptest! {
    #![proptest_config(graintrace_tests::seeded(8))]

    #[graintrace::test(seconds = 30)]
    fn the_attribute_works_inside_proptest(amounts in proptest::collection::vec(0..9_u32, 3)) {
        let total = AtomicU32::new(0);
        on_threads(3, |me| _ = total.fetch_add(amounts[me as usize - 1], SeqCst));
        proptest::prop_assert_eq!(total.into_inner(), amounts.iter().sum::<u32>());
    }
}
