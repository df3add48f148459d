//! Loops that wait, and waits that time out.

use std::time::Duration;

use graintrace::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use graintrace::sync::{Condvar, Mutex, mpsc};
use graintrace::thread;

use crate::{BACKENDS, assert_outcomes, assert_says};

const A_YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

/// What the main thread sees of data that is written on both sides of the flag that it awaits.
fn await_flag(pause: fn()) -> u32 {
    let (data, flag) = (AtomicU32::new(0), AtomicBool::new(false));
    thread::scope(|s| {
        s.spawn(|| {
            data.store(1, SeqCst);
            flag.store(true, SeqCst);
            data.store(2, SeqCst);
        });
        while !flag.load(SeqCst) {
            pause();
        }
        data.load(SeqCst)
    })
}

#[test]
fn a_spin_loop_ends_however_it_pauses() {
    assert_outcomes(&[1, 2], || await_flag(|| thread::yield_now()));
    assert_outcomes(&[1, 2], || await_flag(|| thread::sleep(A_YEAR)));
    assert_outcomes(&[1, 2], || await_flag(std::hint::spin_loop));
}

#[test]
fn the_result_names_the_loop_that_was_cut() {
    for backend in BACKENDS {
        let (_, exploration) = backend.outcomes(|| await_flag(|| thread::yield_now()));
        assert_says(&exploration.to_string(), &["spin loops", "spins.rs:"]);
    }
}

#[test]
fn a_spin_lock_lets_either_thread_in_first() {
    assert_outcomes(&[12, 21], || {
        let (locked, digits) = (AtomicBool::new(false), AtomicU32::new(0));
        let append = |digit| {
            while locked.swap(true, SeqCst) {
                thread::yield_now();
            }
            digits.store(digits.load(SeqCst) * 10 + digit, SeqCst);
            locked.store(false, SeqCst);
        };
        thread::scope(|s| {
            s.spawn(|| append(1));
            append(2);
        });
        digits.into_inner()
    });
}

#[test]
fn polling_under_a_mutex_finds_the_item_lost_between_two_checks() {
    assert_outcomes(&[0, 1, 2], || {
        let (queue, closed) = (Mutex::new(0), AtomicBool::new(false));
        thread::scope(|s| {
            s.spawn(|| {
                *queue.lock().unwrap() += 1;
                *queue.lock().unwrap() += 1;
                closed.store(true, SeqCst);
            });
            let mut taken = 0;
            loop {
                let items = std::mem::take(&mut *queue.lock().unwrap());
                taken += items;
                if items == 0 && closed.load(SeqCst) {
                    return taken;
                }
                thread::yield_now();
            }
        })
    });
}

#[test]
fn a_bounded_retry_can_still_give_up() {
    assert_outcomes(
        &[None, Some(0), Some(1), Some(2), Some(3), Some(4), Some(5)],
        || {
            let flag = AtomicBool::new(false);
            thread::scope(|s| {
                s.spawn(|| flag.store(true, SeqCst));
                (0..6).find(|_| {
                    thread::yield_now();
                    flag.load(SeqCst)
                })
            })
        },
    );
}

#[test]
fn a_timeout_may_fire_or_not_and_takes_no_time() {
    assert_outcomes(&[None, Some(7)], || {
        let (sender, receiver) = mpsc::channel();
        thread::scope(|s| {
            s.spawn(|| sender.send(7).unwrap());
            receiver.recv_timeout(A_YEAR).ok()
        })
    });
}

#[test]
fn a_loop_of_timed_waits_ends() {
    assert_outcomes(&[true], || {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        thread::scope(|s| {
            s.spawn(|| {
                *ready.lock().unwrap() = true;
                changed.notify_one();
            });
            let mut ready = ready.lock().unwrap();
            while !*ready {
                ready = changed.wait_timeout(ready, A_YEAR).unwrap().0;
            }
            *ready
        })
    });
}

#[test]
fn a_loop_that_waits_in_vain_is_called_endless() {
    for backend in BACKENDS {
        let message = backend.hang(|| {
            let flag = AtomicBool::new(false);
            let wait = || {
                while !flag.load(SeqCst) {
                    thread::yield_now();
                }
            };
            thread::scope(|s| {
                s.spawn(wait);
                wait();
            });
        });
        println!("{message}");
        assert_says(&message, &["never ends", "while !flag.load(SeqCst)"]);
    }
}
