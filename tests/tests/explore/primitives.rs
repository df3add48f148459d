//! The tracked types that the generated programs leave out.

use std::cell::Cell;

use graintrace::crossbeam::queue::ArrayQueue;
use graintrace::sync::atomic::{AtomicU32, Ordering::SeqCst};
use graintrace::sync::{Barrier, LazyLock, Mutex, Once, OnceLock, mpsc};
use graintrace::{Shared, crossbeam, parking_lot, thread};

use crate::{BACKENDS, assert_outcomes};

/// Runs `one` on a new thread, beside `other`.
fn both<A: Send, B>(one: impl FnOnce() -> A + Send, other: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|s| {
        let one = s.spawn(one);
        let other = other();
        (one.join().unwrap(), other)
    })
}

#[test]
fn a_barrier_holds_both_threads_and_either_may_lead() {
    assert_outcomes(&[((false, 2), (true, 2)), ((true, 2), (false, 2))], || {
        let (barrier, arrived) = (Barrier::new(2), AtomicU32::new(0));
        let meet = || {
            arrived.fetch_add(1, SeqCst);
            (barrier.wait().is_leader(), arrived.load(SeqCst))
        };
        both(meet, meet)
    });
}

#[test]
fn either_thread_may_win_a_once() {
    assert_outcomes(&[(1, 1), (2, 2)], || {
        let cell = OnceLock::new();
        both(|| *cell.get_or_init(|| 1), || *cell.get_or_init(|| 2))
    });
}

#[test]
fn a_rendezvous_succeeds_only_if_the_receiver_waits() {
    assert_outcomes(&[(false, None), (true, Some(1))], || {
        let (sender, receiver) = mpsc::sync_channel(0);
        both(move || sender.try_send(1).is_ok(), || receiver.recv().ok())
    });
}

#[test]
fn an_unpark_is_not_lost() {
    assert_outcomes(&[1], || {
        let (main, data) = (thread::current(), AtomicU32::new(0));
        let wake = || {
            data.store(1, SeqCst);
            main.unpark();
        };
        let sleep = || {
            thread::park();
            data.load(SeqCst)
        };
        both(wake, sleep).1
    });
}

#[test]
fn a_thread_may_or_may_not_have_finished() {
    assert_outcomes(&[false, true], || thread::spawn(|| ()).is_finished());
}

#[test]
fn the_last_write_is_seen_through_into_inner() {
    assert_outcomes(&[1, 2], || {
        let last = AtomicU32::new(0);
        both(|| last.store(1, SeqCst), || last.store(2, SeqCst));
        last.into_inner()
    });
}

#[test]
fn other_crates_types_are_scheduled_too() {
    assert_outcomes(&[false, true], || {
        let lock = parking_lot::Mutex::new(());
        let timed = || {
            lock.try_lock_for(std::time::Duration::from_secs(3600))
                .is_some()
        };
        both(|| drop(lock.lock()), timed).1
    });
    assert_outcomes(&[(false, true), (true, false)], || {
        let queue = ArrayQueue::new(1);
        both(|| queue.push(1).is_ok(), || queue.push(2).is_ok())
    });
    assert_outcomes(&[(1, 2), (2, 1)], || {
        let (sender, receiver) = crossbeam::channel::unbounded();
        [1, 2].into_iter().for_each(|job| sender.send(job).unwrap());
        both(|| receiver.recv().unwrap(), || receiver.recv().unwrap())
    });
}

#[test]
fn a_closure_of_shared_may_take_steps_of_its_own() {
    for backend in BACKENDS {
        let (outcomes, _) = backend.outcomes(|| {
            let (outer, inner) = (Shared::new(0), Shared::new(0));
            let write = || {
                inner.set(1);
                outer.get()
            };
            both(write, || outer.update(|value| *value = 10 + inner.get())).0
        });
        assert_eq!(Vec::from_iter(outcomes), [0, 10, 11], "{backend:?}");
    }
}

#[test]
fn each_thread_of_each_execution_has_its_own_thread_locals() {
    graintrace::thread_local!(static CALLS: Cell<u32> = Cell::new(0));
    assert_outcomes(&[(2, 2)], || {
        let lock = Mutex::new(());
        let count = || {
            CALLS.set(CALLS.get() + 1);
            drop(lock.lock());
            CALLS.get() + 1
        };
        both(count, count)
    });
}

#[test]
fn a_panic_that_is_caught_only_poisons() {
    assert_outcomes(&[false, true], || {
        let lock = Mutex::new(());
        let poison = || {
            let caught = std::panic::catch_unwind(|| {
                let _guard = lock.lock();
                panic!("caught");
            });
            assert!(caught.is_err());
        };
        both(poison, || lock.lock().is_err()).1
    });
}

#[test]
fn stacks_are_deep() {
    fn descend(levels: u32, at_bottom: &AtomicU32) -> u32 {
        let frame = std::hint::black_box([1u8; 1024]);
        match levels {
            0 => at_bottom.fetch_add(1, SeqCst),
            _ => descend(levels - 1, at_bottom) * u32::from(frame[7]),
        }
    }
    assert_outcomes(&[0, 1], || {
        let turns = AtomicU32::new(0);
        both(|| descend(400, &turns), || descend(3_000, &turns)).1
    });
}

#[test]
fn the_execution_that_initialises_a_static_is_only_a_warm_up() {
    static TABLES: [LazyLock<AtomicU32>; 2] = [const {
        LazyLock::new(|| {
            let table = AtomicU32::new(0);
            table.store(10, SeqCst);
            table
        })
    }; 2];
    static LATE: [Once; 2] = [const { Once::new() }; 2];
    for backend in BACKENDS {
        let (table, late) = (&TABLES[backend as usize], &LATE[backend as usize]);
        let (outcomes, exploration) = backend.outcomes(move || {
            let count = AtomicU32::new(0);
            let add = || count.store(count.load(SeqCst) + table.load(SeqCst), SeqCst);
            both(add, add);
            let count = count.into_inner();
            if count == 10 {
                late.call_once(|| drop(Mutex::new(()).lock()));
            }
            count
        });
        assert_eq!(Vec::from_iter(outcomes), [10, 20], "{backend:?}");
        assert!(exploration.is_complete(), "{exploration}");
        assert!(!exploration.to_string().contains("note"), "{exploration}");
    }
}

#[test]
fn a_static_that_a_parallel_test_is_initialising_is_waited_for() {
    static CELLS: [OnceLock<u32>; 4] = [const { OnceLock::new() }; 4];
    let pairs = BACKENDS
        .map(|backend| [(backend, false), (backend, true)])
        .concat();
    for (cell, (backend, rival_is_checked)) in CELLS.iter().zip(pairs) {
        let (begins, has_begun) = std::sync::mpsc::channel();
        let (asks, has_asked) = ::crossbeam::channel::unbounded();
        let initialise = move || {
            cell.get_or_init(|| {
                begins.send(()).unwrap();
                has_asked.recv().unwrap();
                // Longer than `check` waits before it calls a wake-up lost.
                std::thread::sleep(std::time::Duration::from_millis(200));
                7
            });
        };
        let rival = std::thread::spawn(move || match rival_is_checked {
            true => drop(graintrace::check(initialise)),
            false => initialise(),
        });
        has_begun.recv().unwrap();
        let (outcomes, exploration) = backend.outcomes(move || {
            let _ = asks.send(());
            let read = || *cell.get_or_init(|| 0);
            both(read, read)
        });
        assert_eq!(Vec::from_iter(outcomes), [(7, 7)], "{backend:?}");
        assert!(exploration.is_complete(), "{exploration}");
        rival.join().unwrap();
    }
}

#[test]
fn a_parallel_test_that_initialises_a_static_just_in_time_is_no_foreign_thread() {
    static CELLS: [OnceLock<u32>; 2] = [const { OnceLock::new() }; 2];
    for (cell, backend) in CELLS.iter().zip(BACKENDS) {
        let rival = std::sync::Once::new();
        let exploration = backend.explore(move || {
            rival.call_once(|| std::thread::spawn(|| cell.set(7)).join().unwrap().unwrap());
            assert_eq!(cell.get(), Some(&7));
        });
        assert!(exploration.is_complete(), "{exploration}");
    }
}
