//! Foreign threads, attached tasks and declared edges.

use std::sync::mpsc;

use graintrace::{Edge, Handle, Run, Severity, Shared, record, thread};
use graintrace_tests::recording::{accesses, steps};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::races;

fn pool(workers: usize) -> ThreadPool {
    let builder = ThreadPoolBuilder::new().num_threads(workers);
    let named = builder.thread_name(|index| format!("worker{index}"));
    named.build().unwrap()
}

fn foreign(run: &Run) -> Vec<&str> {
    let foreign = run.threads().filter(|&id| run.is_foreign(id));
    foreign.map(|id| run.thread_name(id)).collect()
}

#[test]
fn a_foreign_thread_is_recorded_from_its_first_known_object() {
    let (known, own) = (Shared::named("known", 0), Shared::named("own", 0));
    let ((), run) = record(|| {
        known.set(1);
        pool(1).install(|| {
            own.set(1);
            known.set(2);
            own.set(2);
        });
    });
    let expected = [
        "main write known",
        "worker0 write known",
        "worker0 write own",
    ];
    assert_eq!(steps(&run), expected);
    assert_eq!(foreign(&run), ["worker0"]);
    assert_eq!(races(&run), [Severity::Warning]);
}

#[test]
fn one_worker_serves_overlapping_recordings_and_keeps_them_apart() {
    let (pool, a, b) = (pool(1), Shared::named("a", 0), Shared::named("b", 0));
    let (inner, outer) = record(|| {
        a.set(0);
        let ((), inner) = record(|| {
            b.set(0);
            pool.install(|| [&a, &b, &a, &b].map(|cell| cell.get()));
        });
        inner
    });
    for (run, name) in [(outer, "a"), (inner, "b")] {
        let expected = ["main write", "worker0 read", "worker0 read"];
        assert_eq!(steps(&run), expected.map(|step| format!("{step} {name}")));
    }
}

#[test]
fn attached_tasks_follow_the_handle_and_precede_its_join() {
    let pool = pool(3);
    let (total, run) = record(|| {
        let cells: Vec<_> = (0..200).map(|_| Shared::new(0)).collect();
        cells.iter().for_each(|cell| cell.set(1));
        let handle = Handle::current();
        let double = |cell: &Shared<u32>| handle.attach(|| cell.update(|n| *n *= 2));
        pool.install(|| cells.par_iter().for_each(double));
        handle.join();
        cells.iter().map(Shared::get).sum::<u32>()
    });
    assert_eq!(total, 400);
    assert_eq!(run.events().iter().filter(|it| it.op.writes()).count(), 400);
    assert!(run.threads().len() <= 4 && foreign(&run).is_empty());
    assert_eq!(races(&run), []);
}

#[test]
fn a_race_between_attached_tasks_is_an_error() {
    let (pool, x) = (pool(2), Shared::named("x", 0));
    let ((), run) = record(|| {
        let handle = Handle::current();
        pool.broadcast(|_| handle.attach(|| x.set(1)));
        handle.join();
    });
    assert_eq!(races(&run), [Severity::Error]);
}

#[test]
fn attaching_changes_nothing_at_home_or_outside_a_recording() {
    let x = Shared::named("x", 0);
    assert_eq!(Handle::current().attach(|| 7), 7);
    let (late, run) = record(|| {
        let handle = Handle::current();
        handle.attach(|| x.set(1));
        handle
    });
    late.attach(|| x.set(2));
    assert_eq!(accesses(&run, "x"), ["main write x"]);
    assert_eq!((run.threads().len(), x.get()), (1, 2));
}

#[test]
fn a_declared_edge_removes_the_race_of_an_unseen_hand_over() {
    let hand_over = |is_declared: bool| {
        let (x, edge, (tx, rx)) = (Shared::new(0), Edge::new(), mpsc::channel());
        let ((), run) = record(|| {
            thread::scope(|s| {
                s.spawn(|| {
                    x.set(1);
                    is_declared.then(|| edge.send());
                    tx.send(()).unwrap();
                });
                rx.recv().unwrap();
                is_declared.then(|| edge.recv());
                x.get();
            });
        });
        races(&run)
    };
    assert_eq!(hand_over(false), [Severity::Error]);
    assert_eq!(hand_over(true), []);
}
