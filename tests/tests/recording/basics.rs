//! Events, their sites and their names.

use std::panic::catch_unwind;
use std::sync::mpsc;

use graintrace::sync::{Arc, Mutex};
use graintrace::{Location, Op, Shared, mark, record, thread};
use graintrace_tests::recording::{accesses, describe, steps};

#[test]
fn each_access_is_one_event_of_its_kind() {
    let (value, run) = record(|| {
        let mut x = Shared::named("x", 1);
        x.set(x.get() + 1);
        mark("half");
        x.update(|x| *x *= 10);
        x.with(|x| assert_eq!(*x, 20));
        *x.get_mut() += 1;
        x.into_inner()
    });
    assert_eq!(value, 21);
    let kinds = [
        "read x",
        "write x",
        "mark half",
        "rmw x",
        "read x",
        "read x",
        "read x",
    ];
    assert_eq!(steps(&run), kinds.map(|kind| format!("main {kind}")));
    assert_eq!(run.len(), 7);
}

#[test]
fn nothing_is_recorded_before_or_after() {
    let x = Shared::named("x", 0);
    x.set(1);
    mark("before");
    let (seen, run) = record(|| x.get());
    x.set(2);
    assert_eq!((seen, steps(&run)), (1, vec!["main read x".into()]));
    assert!(run.warnings().is_empty());
    assert!(record(|| ()).1.is_empty());
}

#[test]
fn an_event_knows_its_file_line_and_column() {
    let x = Shared::new(0);
    let (line, run) = record(|| {
        x.set(1);
        line!() - 1
    });
    let (file, column) = (file!(), 11);
    let location = run.location(run.events()[0].site);
    assert_eq!(location, Location::Source { file, line, column });
}

#[test]
fn every_site_is_in_the_users_file() {
    let ((), run) = record(|| {
        let state = Arc::new((Mutex::new(0), Shared::new(0)));
        let theirs = Arc::clone(&state);
        let child = thread::spawn(move || {
            *theirs.0.lock().unwrap() += 1;
            theirs.1.set(1);
        });
        child.join().unwrap();
        thread::scope(|s| drop(s.spawn(|| mark("scoped"))));
        state.1.get();
    });
    for event in run.events() {
        let location = run.location(event.site).to_string();
        let what = describe(&run, event);
        assert!(location.starts_with(file!()), "{what} at {location}");
    }
}

#[test]
fn unnamed_objects_are_named_after_their_line_and_kept_distinct() {
    static FIRST: (Shared<u8>, u32) = (Shared::new(0), line!());
    let (cells, line) = ([(); 3].map(|()| Shared::new(0)), line!());
    let ((), run) = record(|| {
        FIRST.0.set(1);
        cells.iter().for_each(|cell| cell.set(1));
    });
    let names: Vec<_> = run.variables().map(|id| run.variable_name(id)).collect();
    let expected = [(FIRST.1, ""), (line, ""), (line, "#2"), (line, "#3")];
    let expected = expected.map(|(line, suffix)| format!("{}:{line}{suffix}", file!()));
    assert_eq!(names, expected);
}

#[test]
fn threads_are_named_after_who_spawned_them() {
    let ((), run) = record(|| {
        thread::scope(|s| {
            s.spawn(|| thread::spawn(|| ()).join().unwrap());
            s.spawn(|| thread::spawn(|| ()).join().unwrap());
        });
        for _ in 0..2 {
            let named = thread::Builder::new().name("io".into());
            named.spawn(|| ()).unwrap().join().unwrap();
        }
    });
    let mut names: Vec<_> = run.threads().map(|id| run.thread_name(id)).collect();
    names.sort_unstable();
    let expected = [
        "io", "io#2", "main", "main.1", "main.1.1", "main.2", "main.2.1",
    ];
    assert_eq!(names, expected);
}

#[test]
fn a_threads_events_stay_together_where_they_can() {
    let (mine, yours) = (Shared::named("mine", 0), Shared::named("yours", 0));
    let turn = std::sync::Barrier::new(2);
    let ((), run) = record(|| {
        thread::scope(|s| {
            for cell in [&mine, &yours] {
                s.spawn(|| {
                    for value in 0..3 {
                        cell.set(value);
                        turn.wait();
                    }
                });
            }
        });
    });
    let mut writers = steps(&run);
    writers.retain(|step| step.ends_with("mine") || step.ends_with("yours"));
    writers.dedup();
    assert_eq!(writers, ["main.1 write mine", "main.2 write yours"]);
}

#[test]
fn a_panic_reaches_the_caller_and_later_recordings_work() {
    let x = Shared::named("x", 0);
    let panic = catch_unwind(|| record(|| x.update(|_| panic!("inside")))).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"inside"));
    let ((), run) = record(|| x.set(1));
    assert_eq!(steps(&run), ["main write x"]);
    assert!(run.warnings().is_empty());
}

#[test]
fn closures_may_use_other_objects() {
    let (outer, inner) = (Shared::named("outer", 0), Shared::named("inner", 0));
    let ((), run) = record(|| {
        thread::scope(|s| {
            for _ in 0..3 {
                s.spawn(|| {
                    for _ in 0..500 {
                        outer.update(|outer| *outer += inner.get());
                        inner.set(1);
                        outer.get();
                    }
                });
            }
        });
    });
    assert_eq!(accesses(&run, "outer").len(), 3000);
    assert_eq!(accesses(&run, "inner").len(), 3000);
}

#[test]
fn coming_back_to_the_same_object_panics_instead_of_hanging() {
    let x = Shared::named("x", 0);
    let panic = catch_unwind(|| x.update(|_| x.get())).unwrap_err();
    let message = panic.downcast_ref::<String>().unwrap();
    assert!(message.starts_with("`x` is accessed inside its own closure"));
    assert_eq!(x.get(), 0);
}

#[test]
fn a_thread_that_outlives_the_recording_keeps_its_events_and_goes_on() {
    let x = Arc::new(Shared::named("x", 0));
    let ((started, has_started), (resume, may_resume)) = (mpsc::channel(), mpsc::channel());
    let (child, run) = record(|| {
        let x = Arc::clone(&x);
        let child = thread::spawn(move || {
            x.set(1);
            started.send(()).unwrap();
            may_resume.recv().unwrap();
            (0..10_000).for_each(|_| x.update(|x| *x += 1));
        });
        has_started.recv().unwrap();
        child
    });
    resume.send(()).unwrap();
    child.join().unwrap();
    assert_eq!(x.get(), 10_001);
    assert_eq!(accesses(&run, "x"), ["main.1 write x"]);
}

#[test]
fn a_thread_that_is_still_blocked_ends_on_its_request() {
    let lock = Arc::new(Mutex::new(()));
    // Nothing shows from outside that a thread has begun to wait, so try until it had.
    let ends_on_a_request = |patience| {
        let ((guard, child), run) = record(|| {
            let (guard, lock) = (lock.lock().unwrap(), Arc::clone(&lock));
            let child = thread::spawn(move || drop(lock.lock()));
            std::thread::sleep(std::time::Duration::from_millis(patience));
            (guard, child)
        });
        drop(guard);
        child.join().unwrap();
        matches!(run.events().last().unwrap().op, Op::Request(..))
    };
    assert!(
        (0..15)
            .map(|doublings| 1 << doublings)
            .any(ends_on_a_request)
    );
}
