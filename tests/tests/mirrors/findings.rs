//! What the mirrors let a report find, and what they must not make it find.

use graintrace::parking_lot::{self, RwLockUpgradableReadGuard};
use graintrace::sync::atomic::AtomicBool;
use graintrace::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use graintrace::sync::{Mutex, RwLock, RwLockWriteGuard};
use graintrace::{Kind, Location, Op, Run, Severity, Shared, record, thread, trace_accesses};
use graintrace_tests::bugs;

/// Runs the two on threads that the run leaves unordered, though `second` really starts later.
fn in_turn(first: impl FnOnce() + Send, second: impl FnOnce() + Send) -> Run {
    let (finished, has_finished) = std::sync::mpsc::channel::<()>();
    let run_both = || {
        thread::scope(|s| {
            s.spawn(move || (first(), drop(finished)));
            s.spawn(move || (has_finished.recv(), second()));
        });
    };
    record(run_both).1
}

fn faults(run: &Run) -> Vec<(Kind, Severity)> {
    let report = run.report();
    let faults = report
        .findings()
        .iter()
        .filter(|finding| finding.kind() != Kind::Reorder);
    faults
        .map(|finding| (finding.kind(), finding.severity()))
        .collect()
}

const DEADLOCK: [(Kind, Severity); 1] = [(Kind::Deadlock, Severity::Error)];

#[test]
fn a_nested_read_behind_a_waiting_writer_is_a_deadlock() {
    let lock = RwLock::new(());
    let nested = || drop((lock.read(), lock.read()));
    assert_eq!(faults(&in_turn(nested, || drop(lock.write()))), DEADLOCK);
    assert_eq!(faults(&in_turn(|| drop(lock.write()), nested)), DEADLOCK);
    assert_eq!(faults(&in_turn(nested, nested)), []);
    assert_eq!(faults(&in_turn(nested, || drop(lock.try_write()))), []);

    let lock = parking_lot::RwLock::new(());
    assert_eq!(
        faults(&in_turn(
            || drop((lock.read(), lock.read())),
            || drop(lock.write())
        )),
        DEADLOCK
    );
}

#[test]
fn opposite_orders_deadlock_unless_all_only_read() {
    let (a, b) = (RwLock::new(()), RwLock::new(()));
    assert_eq!(
        faults(&in_turn(
            || drop((a.read(), b.write())),
            || drop((b.read(), a.write()))
        )),
        DEADLOCK
    );
    assert_eq!(
        faults(&in_turn(
            || drop((a.read(), b.read())),
            || drop((b.read(), a.read()))
        )),
        []
    );
}

#[test]
fn readers_do_not_keep_each_other_out() {
    let (lock, data) = (RwLock::new(()), Shared::new(0));
    let as_reader = || drop((lock.read(), data.set(1)));
    let as_writer = || drop((lock.write(), data.set(1)));
    assert_eq!(
        faults(&in_turn(as_reader, as_reader)),
        [(Kind::Race, Severity::Error)]
    );
    assert_eq!(faults(&in_turn(as_reader, as_writer)), []);
}

#[test]
fn a_relaxed_hand_over_is_a_warning_of_its_own() {
    let hand_over = |store: Ordering, load: Ordering| {
        let (data, ready) = (Shared::new(0), AtomicBool::new(false));
        let publish = || (data.set(1), ready.store(true, store)).1;
        faults(&in_turn(publish, || {
            assert!(ready.load(load) && data.get() == 1)
        }))
    };
    for (store, load) in [(Relaxed, Relaxed), (Release, Relaxed), (Relaxed, Acquire)] {
        assert_eq!(hand_over(store, load), [(Kind::Relaxed, Severity::Warning)]);
    }
    assert_eq!(hand_over(Release, Acquire), []);
}

#[test]
fn an_upgrade_is_atomic_where_a_read_and_then_a_write_are_not() {
    #[trace_accesses(atomic)]
    fn bump(lock: &parking_lot::RwLock<u8>, upgrades: bool) {
        if upgrades {
            let reader = lock.upgradable_read();
            let next = *reader + 1;
            *RwLockUpgradableReadGuard::upgrade(reader) = next;
        } else {
            let next = *lock.read() + 1;
            *lock.write() = next;
        }
    }
    for upgrades in [true, false] {
        let lock = parking_lot::RwLock::new(0);
        let (bump, write) = (|| bump(&lock, upgrades), || *lock.write() += 1);
        for run in [
            in_turn(bump, write),
            in_turn(write, bump),
            in_turn(bump, bump),
        ] {
            assert_eq!(faults(&run).is_empty(), upgrades, "{}", run.report());
        }
    }
}

#[test]
fn no_witness_puts_a_writer_inside_a_downgrade() {
    #[trace_accesses(atomic)]
    fn write_and_read_back(lock: &RwLock<u8>) {
        let mut writer = lock.write().unwrap();
        *writer = 1;
        assert_eq!(*RwLockWriteGuard::downgrade(writer), 1);
    }
    let lock = RwLock::new(0);
    let (downgrade, write) = (|| write_and_read_back(&lock), || *lock.write().unwrap() = 2);
    for run in [in_turn(downgrade, write), in_turn(write, downgrade)] {
        assert_eq!(faults(&run), [], "{}", run.report());
    }
}

#[test]
fn a_guard_is_recorded_where_it_is_dereferenced() {
    let (first, run) = record(|| {
        let mut mutex = Mutex::named("total", 0);
        let mut guard = mutex.lock().unwrap();
        *guard += 1;
        assert_eq!(*guard, 1);
        drop(guard);
        mutex.get_mut().unwrap();
        line!() - 5
    });
    let steps = run.events().iter().filter_map(|event| {
        let Location::Source { line, .. } = run.location(event.site) else {
            return None;
        };
        let name = format!("{:?}", event.op).split('(').next()?.to_owned();
        (!matches!(event.op, Op::Drop(_))).then(|| (name, run.object_name(event.op), line - first))
    });
    let expected = [
        ("Acquire", 0),
        ("Rmw", 1),
        ("Read", 2),
        ("Release", 0),
        ("Read", 4),
    ];
    assert_eq!(
        steps.collect::<Vec<_>>(),
        expected.map(|(op, line)| (op.to_owned(), Some("total"), line))
    );
}

#[test]
fn the_fixed_twins_of_the_bug_models_give_no_error() {
    for (name, model) in bugs::MODELS {
        for _ in 0..30 {
            let report = record(|| model(true)).1.report();
            let is_sound = report
                .findings()
                .iter()
                .all(|finding| finding.severity() < Severity::Error);
            assert!(is_sound, "{name}: {report}");
        }
    }
}
