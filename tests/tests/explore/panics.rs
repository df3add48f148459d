//! Panics that the program deals with, and destructors that run while a thread unwinds.

use std::panic::catch_unwind;

use graintrace::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use graintrace::sync::{Arc, Mutex, mpsc};
use graintrace::{Checker, thread};

use crate::{BACKENDS, Backend, assert_outcomes, assert_says, message_of, token_of};

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn a_panic_that_a_join_takes_fails_nothing_and_is_mentioned() {
    let program = || {
        let lock = Mutex::new(());
        thread::scope(|s| {
            let victim = s.spawn(|| {
                let _guard = lock.lock();
                panic!("on purpose");
            });
            let was_poisoned = lock.lock().is_err();
            assert!(victim.join().is_err() && lock.is_poisoned());
            was_poisoned
        })
    };
    assert_outcomes(&[false, true], program);
    for backend in BACKENDS {
        let (_, exploration) = backend.outcomes(program);
        assert_says(&exploration.to_string(), &["a join took", "on purpose"]);
    }
    assert_outcomes(&[true], || {
        catch_unwind(|| thread::scope(|s| drop(s.spawn(|| panic!("passed on"))))).is_err()
    });
}

#[test]
fn a_panic_that_is_passed_on_is_the_one_reported() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            let parent = || {
                let children = [thread::spawn(|| panic!("the cause")), thread::spawn(|| ())];
                children.map(|it| it.join()).map(Result::unwrap)
            };
            thread::spawn(parent).join().expect("the effect");
        });
        assert_says(
            &message,
            &[": thread `main.1.1` panicked", "the cause", "the effect"],
        );
    }
}

#[test]
fn a_failed_assertion_fails_though_its_join_is_ignored() {
    for backend in BACKENDS {
        let message = backend.failure(|| drop(thread::spawn(|| assert_eq!(1, 2)).join()));
        assert_says(&message, &["thread `main.1` panicked"]);
    }
}

#[test]
fn a_failure_after_a_handled_panic_is_its_own() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            assert!(thread::spawn(|| panic!("on purpose")).join().is_err());
            thread::yield_now();
            panic!("the bug");
        });
        assert_says(
            &message,
            &[": thread `main` panicked", "the bug", "an earlier panic"],
        );
    }
}

#[test]
fn a_token_covers_the_steps_that_decide_whether_a_panic_is_taken() {
    let program = || {
        let flag = Arc::new(AtomicBool::new(false));
        let raised = Arc::clone(&flag);
        let (alive, died) = mpsc::channel::<()>();
        let victim = thread::spawn(move || {
            let _alive = alive;
            panic!("on purpose");
        });
        let _ = died.recv();
        thread::spawn(move || raised.store(true, SeqCst));
        if !flag.load(SeqCst) {
            assert!(victim.join().is_err());
        }
    };
    let found = Backend::Check.failure(program);
    assert!(!found.contains("not deterministic"), "{found}");
    let again = message_of(|| Checker::new().replay(token_of(&found)).check(program));
    assert_eq!(token_of(&again), token_of(&found));
}

#[test]
fn a_thread_that_unwinds_is_scheduled_like_any_other_and_panics_alone() {
    assert_outcomes(&[0, 1, 2], || {
        let (count, lock) = (AtomicU32::new(0), Mutex::new(()));
        thread::scope(|s| {
            s.spawn(|| {
                catch_unwind(|| {
                    let _cleanup = OnDrop(|| {
                        count.fetch_add(1, SeqCst);
                        drop(lock.lock().unwrap());
                        count.fetch_add(1, SeqCst);
                    });
                    panic!("caught");
                })
            });
            drop(lock.lock().unwrap());
            assert!(!thread::panicking());
            count.load(SeqCst)
        })
    });
}

type Job = fn();

/// A pool whose destructor unwraps all that it can.
fn with_pool(program: fn(&dyn Fn(Job))) {
    let (jobs, queue) = mpsc::channel::<Option<Job>>();
    let queue = Arc::new(Mutex::new(queue));
    let hire = |queue: Arc<Mutex<mpsc::Receiver<Option<Job>>>>| {
        let next = move || queue.lock().unwrap().recv().unwrap();
        thread::spawn(move || std::iter::from_fn(next).for_each(|job| job()))
    };
    let mut workers = vec![hire(Arc::clone(&queue)), hire(queue)];
    let _shut_down = OnDrop(|| {
        workers.iter().for_each(|_| jobs.send(None).unwrap());
        workers.drain(..).for_each(|it| it.join().unwrap());
    });
    program(&|job| jobs.send(Some(job)).unwrap());
}

#[test]
fn a_destructor_that_unwraps_does_not_abort_a_failed_execution() {
    for backend in BACKENDS {
        let message = backend.failure(|| {
            with_pool(|run| {
                run(|| thread::park());
                thread::park();
            })
        });
        assert_says(&message, &["deadlock"]);

        let message = backend.failure(|| {
            with_pool(|run| {
                (0..2).for_each(|_| run(|| panic!("in a job")));
                thread::park();
            })
        });
        assert_says(&message, &["in a job"]);

        let message = backend.failure(|| {
            with_pool(|_| {
                let _ = thread::spawn(|| ()).join();
                panic!("beside idle workers");
            })
        });
        assert_says(&message, &["beside idle workers"]);

        let message = backend.failure(|| {
            let lock = Mutex::new(());
            thread::scope(|s| {
                s.spawn(|| {
                    let _permit = OnDrop(|| drop(lock.lock().unwrap()));
                    thread::park();
                });
                let _guard = lock.lock();
                panic!("under the lock");
            })
        });
        assert_says(&message, &["under the lock"]);
    }
}
