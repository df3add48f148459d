//! What each kind of failure says, and what it leaves behind.

use std::sync::atomic::AtomicUsize as Untracked;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use graintrace::sync::atomic::AtomicU32;
use graintrace::sync::{Arc, Condvar, Mutex, RwLock, mpsc};
use graintrace::thread;
use graintrace_tests::bugs;

use crate::{BACKENDS, assert_says};

/// Two threads add to a counter, so that there is more than one execution.
fn add_twice(counter: &AtomicU32) {
    thread::scope(|s| {
        s.spawn(|| counter.fetch_add(1, SeqCst));
        counter.fetch_add(1, SeqCst);
    });
}

#[test]
fn a_panic_in_a_thread_that_nobody_joins_fails() {
    for backend in BACKENDS {
        let message = backend.failure(|| drop(thread::spawn(|| panic!("unseen"))));
        assert_says(&message, &["thread `main.1` panicked at", "unseen"]);
    }
}

#[test]
fn a_thread_with_a_tiny_stack_can_fail() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            let builder = thread::Builder::new().stack_size(16 << 10);
            builder.spawn(|| assert_eq!(1, 2)).unwrap();
        });
        assert_says(&message, &["thread `main.1` panicked"]);
    }
}

#[test]
fn the_first_panic_is_reported_and_not_what_follows_from_it() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            let (sender, receiver) = mpsc::channel::<()>();
            thread::scope(move |s| {
                s.spawn(move || receiver.recv().unwrap());
                let _sender = sender;
                panic!("the cause");
            })
        });
        assert_says(&message, &["thread `main` panicked at", "the cause"]);

        let message = backend.failure(|| {
            thread::scope(|s| {
                s.spawn(thread::park);
                panic!("before the unpark");
            })
        });
        assert_says(&message, &["before the unpark"]);
    }
}

#[test]
fn blocked_threads_are_unwound_and_a_static_lock_still_works() {
    static LOCK: Mutex<()> = Mutex::new(());
    for backend in BACKENDS {
        let witness = Arc::new(());
        let held = Arc::clone(&witness);
        let message = backend.failure(move || {
            let held = Arc::clone(&held);
            let sleeper = thread::spawn(move || {
                let (_held, _guard) = (held, LOCK.lock().unwrap());
                let (idle, never) = (Mutex::new(()), Condvar::new());
                drop(never.wait(idle.lock().unwrap()));
            });
            sleeper.join().unwrap();
        });
        println!("{message}");
        assert_says(
            &message,
            &["lost wake-up", "`main` waits for `main.1` to end"],
        );
        assert_eq!(Arc::strong_count(&witness), 1, "{backend:?}");
        assert!(backend.explore(|| drop(LOCK.lock().unwrap())).is_complete());
    }
}

#[test]
fn a_thread_that_blocks_while_it_unwinds_is_left_behind() {
    struct Parks;
    impl Drop for Parks {
        fn drop(&mut self) {
            thread::park();
        }
    }
    for backend in BACKENDS {
        let message = backend.failure(|| {
            let _parks = Parks;
            panic!("on the way out");
        });
        assert_says(&message, &["on the way out"]);
        assert!(!std::thread::panicking());
        assert!(
            backend
                .explore(|| bugs::load_then_store(true))
                .is_complete()
        );
    }
}

#[test]
fn a_second_read_behind_a_waiting_writer_is_a_deadlock() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            let lock = RwLock::named("table", ());
            thread::scope(|s| {
                s.spawn(|| drop(lock.write()));
                let _outer = lock.read();
                let _inner = lock.read();
            });
        });
        println!("{message}");
        assert_says(
            &message,
            &[
                "deadlock",
                "to read `table`, behind the waiting writer `main.1`",
            ],
        );
    }
}

#[test]
fn a_program_that_does_not_repeat_itself_is_told_so() {
    for backend in BACKENDS {
        for differs in [|run| run == 0, |run| run % 2 == 0] as [fn(usize) -> bool; 2] {
            let runs = Untracked::new(0);
            let message = backend.failure(move || {
                let counter = AtomicU32::new(0);
                if differs(runs.fetch_add(1, SeqCst)) {
                    add_twice(&counter);
                }
                counter.load(SeqCst);
                add_twice(&counter);
            });
            println!("{message}");
            assert_says(&message, &["not deterministic", "`static`"]);
        }
    }
}

#[test]
fn a_failure_that_comes_from_a_static_names_it() {
    static TOTALS: [AtomicU32; 2] = [const { AtomicU32::named("total", 0) }; 2];
    for backend in BACKENDS {
        let total = &TOTALS[backend as usize];
        let message = backend.failure(move || {
            add_twice(total);
            assert_eq!(total.load(SeqCst), 2);
        });
        assert_says(&message, &["`static`", "`total`", "reset it"]);
        let exploration = backend.explore(move || {
            total.store(0, SeqCst);
            add_twice(total);
            assert_eq!(total.load(SeqCst), 2);
        });
        assert!(exploration.is_complete(), "{exploration}");
    }
}

#[test]
fn blocking_on_something_untracked_is_reported() {
    for backend in BACKENDS {
        let message = backend.hang(Duration::from_millis(200), || {
            let (sender, receiver) = std::sync::mpsc::channel();
            thread::spawn(move || sender.send(()));
            receiver.recv().unwrap();
        });
        assert_says(&message, &["`main` blocks on something untracked"]);
        assert!(
            backend
                .explore(|| bugs::load_then_store(true))
                .is_complete()
        );
    }
}

#[test]
fn explorations_in_parallel_stay_apart_though_they_share_a_static_lock() {
    static LOCK: Mutex<()> = Mutex::new(());
    let program = || {
        let section = || drop(LOCK.lock().unwrap());
        thread::scope(|s| {
            s.spawn(|| (section(), section()));
            (section(), section())
        });
    };
    std::thread::scope(|s| {
        for backend in [BACKENDS, BACKENDS].concat() {
            s.spawn(move || {
                let exploration = backend.explore(program);
                assert!(exploration.is_complete(), "{exploration}");
                assert_eq!(exploration.trace_classes(), 6);
                assert_says(
                    &backend.failure(|| bugs::torn_tally(false)),
                    &["do not add up"],
                );
            });
        }
    });
}
