//! Data that is handed over through a primitive does not race. Data that is not, does.

use std::sync::mpsc::channel as unseen_channel;
use std::time::Duration;

use graintrace::crossbeam::{self, atomic::AtomicCell, queue, sync::WaitGroup};
use graintrace::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use graintrace::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, fence};
use graintrace::sync::{Arc, Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock, mpsc};
use graintrace::{Kind, Shared, once_cell, parking_lot, record, thread};

const LONG: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Debug)]
enum Written {
    Before,
    After,
    WithoutHandOver,
}

/// Whether the giver can finish before the taker starts.
#[derive(Clone, Copy, PartialEq)]
enum Give {
    Returns,
    Waits,
}

/// The kinds of fault found when one thread writes and gives, and another takes and reads.
///
/// The read waits, unseen, for all that the giver does, even the drop of what `give` returns. That
/// is the order in which a needless edge would hide the race.
fn faults<K>(
    written: Written,
    how: Give,
    (give, take): (impl FnOnce() -> K + Send, impl FnOnce() + Send),
) -> Vec<Kind> {
    let ((), run) = record(|| {
        let data = &Shared::named("data", 0);
        let hands_over = written != Written::WithoutHandOver;
        let (finished, has_finished) = unseen_channel::<()>();
        thread::scope(|s| {
            s.spawn(move || {
                let _finished = finished;
                (written != Written::After).then(|| data.set(1));
                let _kept = hands_over.then(give);
                (written == Written::After).then(|| data.set(1));
            });
            s.spawn(move || {
                (how == Give::Returns).then(|| has_finished.recv());
                hands_over.then(take);
                has_finished.recv().unwrap_err();
                assert_eq!(data.get(), 1);
            });
        });
    });
    assert_eq!(run.warnings(), [""; 0]);
    let report = run.report();
    let kinds = report.findings().iter().map(|finding| finding.kind());
    kinds.filter(|&kind| kind != Kind::Reorder).collect()
}

macro_rules! hand_overs {
    ($($name:ident: $how:ident $pair:block)+) => {$(
        #[test]
        fn $name() {
            assert_eq!(faults(Written::Before, Give::$how, $pair), []);
            assert_eq!(faults(Written::After, Give::$how, $pair), [Kind::Race]);
            assert_eq!(faults(Written::WithoutHandOver, Give::$how, $pair), [Kind::Race]);
        }
    )+};
}

/// A giver and a taker that share one object.
fn sharing<P: Send + Sync, R>(
    object: P,
    give: fn(&P) -> R,
    take: fn(&P) -> bool,
) -> (impl FnOnce() -> Arc<P> + Send, impl FnOnce() + Send) {
    let object = Arc::new(object);
    let other = Arc::clone(&object);
    let give = move || {
        give(&object);
        object
    };
    (give, move || assert!(take(&other)))
}

/// A giver and a taker that each own an end. The giver's is dropped after its late write.
fn ends<S: Send, R: Send>(
    (giver, taker): (S, R),
    give: fn(&S) -> bool,
    take: fn(&R) -> bool,
) -> (impl FnOnce() -> S + Send, impl FnOnce() + Send) {
    let give = move || {
        assert!(give(&giver));
        giver
    };
    (give, move || assert!(take(&taker)))
}

fn full<R>((sender, receiver): (mpsc::SyncSender<u8>, R)) -> (R, mpsc::SyncSender<u8>) {
    sender.send(0).unwrap();
    (receiver, sender)
}

hand_overs! {
    mutex: Returns { sharing(Mutex::new(false), |m| *m.lock().unwrap() = true, |m| *m.lock().unwrap()) }
    mutex_with_interior_mutability: Returns {
        let lock = Mutex::new(std::cell::Cell::new(false)).with_interior_mutability();
        sharing(lock, |m| m.lock().unwrap().set(true), |m| m.lock().unwrap().get())
    }
    rwlock: Returns { sharing(RwLock::new(false), |l| *l.write().unwrap() = true, |l| *l.read().unwrap()) }
    rwlock_with_interior_mutability: Returns {
        let lock = RwLock::new(std::sync::atomic::AtomicBool::new(false)).with_interior_mutability();
        sharing(lock, |l| l.read().unwrap().store(true, SeqCst), |l| l.read().unwrap().load(SeqCst))
    }
    poison: Returns {
        let poison = |m: &Mutex<()>| std::panic::catch_unwind(|| {
            let _guard = m.lock();
            std::panic::resume_unwind(Box::new(()))
        }).is_err();
        sharing(Mutex::new(()), poison, |m| m.lock().is_err())
    }
    condvar: Waits {
        let give = |(m, c): &(Mutex<bool>, Condvar)| {
            *m.lock().unwrap() = true;
            c.notify_one();
        };
        sharing(Default::default(), give, |(m, c)| *c.wait_while(m.lock().unwrap(), |ready| !*ready).unwrap())
    }
    barrier: Waits { sharing(Barrier::new(2), Barrier::wait, |b| { b.wait(); true }) }
    once: Returns { sharing(Once::new(), |o| o.call_once(|| ()), Once::is_completed) }
    once_that_another_won: Returns {
        sharing(Once::new(), |o| o.call_once(|| ()), |o| { o.call_once(|| unreachable!()); true })
    }
    once_lock: Waits { sharing(OnceLock::new(), |o| o.set(true), |o| *o.wait()) }
    lazy_lock: Returns { sharing(LazyLock::new(|| true), |l| **l, |l| **l) }
    atomic: Returns { sharing(AtomicBool::new(false), |a| a.store(true, Release), |a| a.load(Acquire)) }
    failed_compare_exchange: Returns {
        sharing(AtomicU8::new(0), |a| a.fetch_add(1, AcqRel), |a| a.compare_exchange(0, 2, SeqCst, SeqCst).is_err())
    }
    atomic_pointer: Returns {
        sharing(AtomicPtr::<u8>::default(), |a| a.fetch_byte_add(8, SeqCst), |a| !a.load(SeqCst).is_null())
    }
    fences: Returns {
        let give = |a: &AtomicBool| { fence(Release); a.store(true, Relaxed) };
        sharing(AtomicBool::new(false), give, |a| (a.load(Relaxed), fence(Acquire)).0)
    }
    unbounded: Returns { ends(mpsc::channel(), |s| s.send(1).is_ok(), |r| r.recv().is_ok()) }
    bounded: Returns { ends(mpsc::sync_channel(2), |s| s.try_send(1).is_ok(), |r| r.try_recv().is_ok()) }
    timed: Returns { ends(mpsc::channel(), |s| s.send(1).is_ok(), |r| r.recv_timeout(LONG).is_ok()) }
    rendezvous: Waits { ends(mpsc::sync_channel(0), |s| s.send(1).is_ok(), |r| r.recv().is_ok()) }
    rendezvous_backwards: Waits {
        let (sender, receiver) = mpsc::sync_channel(0);
        ends((receiver, sender), |r| r.recv().is_ok(), |s| s.send(1).is_ok())
    }
    room_in_a_channel: Returns {
        let (receiver, sender) = full(mpsc::sync_channel(1));
        let receiver = Arc::new(std::sync::Mutex::new(receiver));
        ends((receiver.clone(), (sender, receiver)), |r| r.lock().unwrap().recv().is_ok(), |s| s.0.send(1).is_ok())
    }
    senders_gone: Returns {
        let (sender, receiver) = mpsc::channel::<()>();
        let last = sender.clone();
        (move || drop(sender), move || { drop(last); receiver.recv().unwrap_err(); })
    }
    receiver_gone: Returns {
        let (sender, receiver) = mpsc::channel();
        (move || drop(receiver), move || { sender.send(1).unwrap_err(); })
    }
    parking_lot_mutex: Returns { sharing(parking_lot::Mutex::new(false), |m| *m.lock() = true, |m| *m.lock()) }
    parking_lot_rwlock: Returns {
        sharing(parking_lot::RwLock::new(false), |l| l.upgradable_read().with_upgraded(|b| *b = true), |l| *l.read())
    }
    parking_lot_condvar: Waits {
        let give = |(m, c): &(parking_lot::Mutex<bool>, parking_lot::Condvar)| {
            *m.lock() = true;
            c.notify_all()
        };
        sharing(Default::default(), give, |(m, c)| !c.wait_while_for(&mut m.lock(), |ready| !*ready, LONG).timed_out())
    }
    crossbeam_unbounded: Returns { ends(crossbeam::channel::unbounded(), |s| s.send(1).is_ok(), |r| r.recv().is_ok()) }
    crossbeam_bounded: Returns {
        ends(crossbeam::channel::bounded(1), |s| s.send_timeout(1, LONG).is_ok(), |r| r.try_recv().is_ok())
    }
    crossbeam_rendezvous: Waits {
        ends(crossbeam::channel::bounded(0), |s| s.send_timeout(1, LONG).is_ok(), |r| r.recv_timeout(LONG).is_ok())
    }
    array_queue: Returns { sharing(queue::ArrayQueue::new(1), |q| q.force_push(1), |q| q.pop().is_some()) }
    seg_queue: Returns { sharing(queue::SegQueue::new(), |q| q.push(1), |q| q.pop().is_some()) }
    queue_length: Returns { sharing(queue::SegQueue::new(), |q| q.push(1), |q| q.len() == 1) }
    atomic_cell: Returns { sharing(AtomicCell::new(false), |c| c.store(true), AtomicCell::load) }
    wait_group: Returns {
        let group = WaitGroup::new();
        let member = group.clone();
        (move || drop(member), move || group.wait())
    }
    once_cell_cell: Returns { sharing(once_cell::sync::OnceCell::new(), |c| c.set(1), |c| c.get().is_some()) }
    once_cell_lazy: Returns { sharing(once_cell::sync::Lazy::new(|| true), |l| **l, |l| **l) }
}

fn races(program: impl FnOnce(&Shared<u8>)) -> bool {
    let ((), run) = record(|| program(&Shared::named("data", 0)));
    (run.report().findings().iter()).any(|finding| finding.kind() == Kind::Race)
}

#[test]
fn park_and_unpark() {
    for parks in [true, false] {
        let raced = races(|data| {
            thread::scope(|s| {
                let reader = s.spawn(|| (parks.then(thread::park), data.get()));
                data.set(1);
                reader.thread().unpark();
            });
        });
        assert_eq!(raced, !parks);
    }
}

#[test]
fn is_finished() {
    for asks in [true, false] {
        let raced = races(|data| {
            thread::scope(|s| {
                let writer = s.spawn(|| data.set(1));
                while asks && !writer.is_finished() {
                    thread::yield_now();
                }
                data.get();
            });
        });
        assert_eq!(raced, !asks);
    }
}

#[test]
fn cloning_and_dropping_senders_orders_nobody() {
    assert!(races(|data| {
        let (sender, _receiver) = mpsc::channel::<()>();
        thread::scope(|s| {
            for _ in 0..2 {
                let (sender, (finished, has_finished)) = (sender.clone(), unseen_channel::<()>());
                s.spawn(move || {
                    drop(sender.clone());
                    data.set(1);
                    drop((sender, finished));
                });
                has_finished.recv().unwrap_err();
            }
        });
    }));
}

#[test]
fn threads_between_two_barriers_race() {
    assert!(races(|data| {
        let barrier = Barrier::new(2);
        let phase = || (barrier.wait(), data.set(1), barrier.wait());
        thread::scope(|s| drop((s.spawn(phase), phase())));
    }));
}

#[test]
fn an_unsafe_cell_is_plain_data() {
    struct Slot(graintrace::cell::UnsafeCell<u8>);
    // SAFETY: the test never goes through the pointers.
    unsafe impl Sync for Slot {}

    for joins in [true, false] {
        let raced = races(|_| {
            let slot = &Slot(0.into());
            thread::scope(|s| {
                let writer = s.spawn(move || slot.0.with_mut(|_| ()));
                joins.then(|| writer.join());
                slot.0.with(|_| ());
            });
        });
        assert_eq!(raced, !joins);
    }
}
