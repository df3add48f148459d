//! Recordings that overlap in time.

use std::sync::Barrier;

use graintrace::sync::Mutex;
use graintrace::{Run, Shared, record, thread};
use graintrace_tests::recording::{accesses, steps};

use crate::races;

fn pinned(run: &Run) -> Vec<&str> {
    let pinned = run.variables().filter(|&id| run.is_variable_pinned(id));
    pinned.map(|id| run.variable_name(id)).collect()
}

/// Records `test` on several threads at once, as the test harness would.
fn in_parallel<const N: usize>(test: impl Fn(&Barrier) + Sync) -> [Run; N] {
    let together = Barrier::new(N);
    std::thread::scope(|s| {
        let tests = [(); N].map(|()| s.spawn(|| record(|| test(&together)).1));
        tests.map(|test| test.join().unwrap())
    })
}

#[test]
fn parallel_tests_see_only_their_own_events() {
    let runs: [Run; 4] = in_parallel(|together| {
        let x = Shared::named("x", 0);
        together.wait();
        thread::scope(|s| drop(s.spawn(|| x.set(1))));
        x.get();
        together.wait();
    });
    for run in runs {
        assert_eq!(accesses(&run, "x"), ["main.1 write x", "main read x"]);
        assert_eq!((run.threads().len(), run.warnings().len()), (2, 0));
    }
}

#[test]
fn a_static_that_parallel_tests_write_is_pinned_with_one_warning() {
    static HITS: Shared<u32> = Shared::named("hits", 0);
    let runs: [Run; 3] = in_parallel(|together| {
        thread::scope(|s| {
            s.spawn(|| (0..1000).for_each(|_| HITS.update(|hits| *hits += 1)));
            for _ in 0..4 {
                HITS.update(|hits| *hits += 1);
                together.wait();
            }
        });
    });
    assert_eq!(HITS.get(), 3 * 1004);
    for run in runs {
        assert_eq!(accesses(&run, "hits").len(), 1004);
        assert_eq!((pinned(&run), run.warnings().len()), (vec!["hits"], 1));
        assert!(run.warnings()[0].starts_with("`hits` was changed outside this recording"));
        assert_eq!(races(&run), []);
    }
}

#[test]
fn a_static_that_parallel_tests_only_read_is_not_pinned() {
    static CONFIG: Shared<u32> = Shared::named("config", 7);
    let runs: [Run; 2] = in_parallel(|together| {
        for _ in 0..3 {
            CONFIG.get();
            together.wait();
        }
    });
    for run in runs {
        assert_eq!((run.len(), run.warnings().len()), (3, 0));
    }
}

#[test]
fn a_static_mutex_that_parallel_tests_share_gives_one_warning() {
    static TOTAL: Mutex<u32> = Mutex::new(0);
    let runs: [Run; 2] = in_parallel(|together| {
        for _ in 0..4 {
            *TOTAL.lock().unwrap() += 1;
            together.wait();
        }
    });
    for run in runs {
        assert_eq!(run.warnings().len(), 1, "{:?}", run.warnings());
        assert!(run.locks().all(|lock| run.is_lock_pinned(lock)));
    }
}

#[test]
fn a_nested_recording_takes_the_thread_and_gives_it_back() {
    let (read, written) = (Shared::named("read", 0), Shared::named("written", 0));
    let (inner, outer) = record(|| {
        written.set(read.get());
        let ((), inner) = record(|| written.set(read.get() + 1));
        assert_eq!(written.get() + read.get(), 1);
        inner
    });
    assert_eq!(steps(&inner), ["main read read", "main write written"]);
    assert!(inner.warnings().is_empty());
    assert_eq!((outer.len(), pinned(&outer)), (4, vec!["written"]));
}

#[test]
fn a_panic_in_a_nested_recording_leaves_the_outer_one_running() {
    let x = Shared::named("x", 0);
    let ((), outer) = record(|| {
        assert!(std::panic::catch_unwind(|| record(|| panic!("inner"))).is_err());
        x.set(1);
    });
    assert_eq!(steps(&outer), ["main write x"]);
}
