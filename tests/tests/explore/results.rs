//! What an `Exploration` tells.

use std::time::Duration;

use graintrace::sync::Mutex;
use graintrace::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use graintrace::{Checker, Kind, Severity, Shared, Stop, mark, record, thread, trace_accesses};

use crate::{BACKENDS, assert_says, loom_builder, message_of};

/// Two threads take a mutex twice each.
fn sections() {
    let count = Mutex::new(0);
    let add_twice = || (0..2).for_each(|_| *count.lock().unwrap() += 1);
    thread::scope(|s| {
        s.spawn(add_twice);
        s.spawn(add_twice);
    });
}

#[test]
fn a_budget_that_runs_out_is_said_to() {
    for (exploration, executions, stop) in [
        (
            Checker::new().executions(3).check(sections),
            3,
            Stop::Executions,
        ),
        (
            loom_builder().executions(3).check(sections),
            3,
            Stop::Executions,
        ),
        (
            Checker::new().time(Duration::ZERO).check(sections),
            1,
            Stop::Time,
        ),
        (
            loom_builder().time(Duration::ZERO).check(sections),
            1,
            Stop::Time,
        ),
    ] {
        assert_eq!(
            (exploration.executions(), exploration.stop()),
            (executions, stop)
        );
        assert!(!exploration.is_complete());
        assert_says(&exploration.to_string(), &["incomplete", "ran out"]);
    }
}

#[test]
fn a_budget_that_just_suffices_does_not_run_out() {
    assert!(Checker::new().executions(6).check(sections).is_complete());
    let needed = loom_builder().check(sections).executions();
    assert!(
        loom_builder()
            .executions(needed)
            .check(sections)
            .is_complete()
    );
}

#[test]
fn each_finding_is_listed_once() {
    for backend in BACKENDS {
        let exploration = backend.explore(|| {
            let count = Shared::named("count", 0);
            let add = || count.update(|n| *n += 1);
            thread::scope(|s| [s.spawn(add), s.spawn(add), s.spawn(add)].map(drop));
        });
        assert_eq!(exploration.reads_from_classes(), 6);
        let report = exploration.report();
        let kinds = Vec::from_iter(report.findings().iter().map(|it| it.kind()));
        assert_eq!(kinds, [Kind::Race], "{report}");
    }
}

#[test]
fn assert_ordered_covers_the_schedules_in_which_a_read_sees_something_else() {
    let program = |publishes_first: bool| {
        let ready = AtomicBool::new(false);
        thread::scope(|s| {
            s.spawn(|| {
                if publishes_first {
                    mark("publish");
                }
                ready.store(true, SeqCst);
                if !publishes_first {
                    mark("publish");
                }
            });
            if ready.load(SeqCst) {
                mark("consume");
            }
        });
    };
    for backend in BACKENDS {
        let good = backend.explore(move || program(true));
        good.assert_ordered("publish", "consume");
        assert_says(
            &message_of(|| good.assert_concurrent("publish", "consume")),
            &["not shown"],
        );
        assert_says(
            &message_of(|| good.assert_ordered("publish", "typo")),
            &["`typo` never occurs"],
        );

        let bad = backend.explore(move || program(false));
        bad.assert_concurrent("publish", "consume");
        assert_says(
            &message_of(|| bad.assert_ordered("publish", "consume")),
            &["before `publish`"],
        );
    }
}

#[test]
fn labels_that_swap_only_between_executions_are_concurrent() {
    for backend in BACKENDS {
        let exploration = backend.explore(|| {
            let count = Mutex::new(0);
            let add = |label| {
                let mut count = count.lock().unwrap();
                *count += 1;
                mark(label);
            };
            thread::scope(|s| {
                s.spawn(|| add("left"));
                add("right");
            });
        });
        exploration.assert_concurrent("left", "right");
        message_of(|| exploration.assert_ordered("right", "left"));
    }
}

#[test]
fn an_atomicity_warning_that_really_happens_becomes_an_error() {
    #[trace_accesses(atomic)]
    fn withdraw(balance: &AtomicU32) {
        let seen = balance.load(SeqCst);
        if seen > 0 {
            balance.store(seen - 1, SeqCst);
        }
    }
    fn program(turn: Option<&std::sync::Mutex<()>>) {
        let balance = AtomicU32::new(10);
        let in_turn = || {
            let _turn = turn.map(|turn| turn.lock());
            withdraw(&balance);
        };
        thread::scope(|s| [s.spawn(in_turn), s.spawn(in_turn)].map(drop));
    }
    let severities = |report: graintrace::Report| {
        let found = report
            .findings()
            .iter()
            .filter(|it| it.kind() == Kind::Atomicity);
        Vec::from_iter(found.map(|it| it.severity()))
    };
    let ((), run) = record(|| program(Some(&std::sync::Mutex::new(()))));
    assert_eq!(severities(run.report()), [Severity::Warning]);
    for backend in BACKENDS {
        let report = backend.explore(|| program(None)).report();
        assert_eq!(severities(report.clone()), [Severity::Error], "{report}");
    }
}
