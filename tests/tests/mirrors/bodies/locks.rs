use std::time::{Duration, Instant};

use super::super::{fail_holding, panic_of};
use super::sync::{Arc, Barrier, Condvar, Mutex, RwLock, RwLockWriteGuard};
use super::{parking_lot as pl, thread};

const BRIEF: Duration = Duration::from_millis(1);

pub fn mutex(seen: &mut Vec<String>) {
    let mut mutex = const { Mutex::new(1) };
    see!(seen: mutex, Mutex::<u8>::default(), Mutex::from("a"), mutex.try_lock());
    let mut guard = mutex.lock().unwrap();
    *guard += 1;
    see!(seen: mutex, mutex.try_lock(), guard, format!("{guard:>3}"));
    drop(guard);
    see!(seen: panic_of(|| fail_holding(mutex.lock().unwrap(), "held")));
    see!(seen: mutex, mutex.is_poisoned(), mutex.try_lock(), *mutex.lock().unwrap_err().into_inner(), mutex.get_mut());
    mutex.clear_poison();
    see!(seen: mutex.is_poisoned(), mutex.get_mut());

    struct LocksInDrop<'a>(&'a Mutex<i32>);
    impl Drop for LocksInDrop<'_> {
        fn drop(&mut self) {
            *self.0.lock().unwrap() += 1;
        }
    }
    see!(seen: panic_of(|| fail_holding(LocksInDrop(&mutex), "before locking")), mutex.into_inner());

    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::new([1, 2]));
    let function: Box<Mutex<dyn FnMut() -> u8>> = Box::new(Mutex::new(|| 7));
    see!(seen: slice, function.lock().unwrap()());
}

pub fn rwlock(seen: &mut Vec<String>) {
    let mut lock = RwLock::new(vec![1]);
    let readers = (lock.read().unwrap(), lock.try_read().unwrap());
    see!(seen: lock, readers, lock.try_write());
    drop(readers);
    let mut writer = lock.write().unwrap();
    writer.push(2);
    see!(seen: lock, lock.try_read(), lock.try_write());
    let reader = RwLockWriteGuard::downgrade(writer);
    see!(seen: reader, lock.try_read(), lock.try_write());
    drop(reader);
    see!(seen: panic_of(|| fail_holding(lock.read().unwrap(), "reader")), lock.is_poisoned());
    see!(seen: panic_of(|| fail_holding(lock.write().unwrap(), "writer")), lock, lock.read(), lock.try_write(), lock.get_mut());
    lock.clear_poison();
    see!(seen: lock.into_inner());
    let slice: &RwLock<[u8]> = &RwLock::new([3]);
    see!(seen: slice);
}

pub fn condvar(seen: &mut Vec<String>) {
    let (count, changed) = (Mutex::new(0), Condvar::default());
    let lock = || count.lock().unwrap();
    changed.notify_one();
    see!(seen: changed, changed.wait_timeout_while(lock(), BRIEF, |_| true), changed.wait_timeout_while(lock(), BRIEF, |_| false));
    thread::scope(|s| {
        for turn in 0..3 {
            let (changed, lock) = (&changed, &lock);
            s.spawn(move || {
                *changed.wait_while(lock(), |count| *count != turn).unwrap() += 1;
                changed.notify_all();
            });
        }
        see!(seen: changed.wait_timeout_while(lock(), Duration::MAX, |count| *count < 3));
    });
    thread::scope(|s| {
        let guard = lock();
        s.spawn(|| panic_of(|| fail_holding((lock(), changed.notify_all()), "while it waits")));
        see!(seen: changed.wait_while(guard, |_| true));
    });
}

pub fn barrier(seen: &mut Vec<String>) {
    see!(seen: Barrier::new(0), Barrier::new(0).wait(), Barrier::new(1).wait());
    let barrier = Barrier::new(3);
    let leads = || (0..4).filter(|_| barrier.wait().is_leader()).count();
    let leaders: usize = thread::scope(|s| {
        [(); 3]
            .map(|()| s.spawn(leads))
            .map(|t| t.join().unwrap())
            .iter()
            .sum()
    });
    see!(seen: leaders);
}

pub fn parking_lot_mutex(seen: &mut Vec<String>) {
    let mut mutex = pl::Mutex::new((1, 2));
    see!(seen: mutex, mutex.is_locked(), panic_of(|| fail_holding(mutex.lock(), "held")), mutex.try_lock_for(BRIEF));
    let mut guard = mutex.lock();
    see!(seen: mutex, mutex.is_locked(), mutex.try_lock(), mutex.try_lock_until(Instant::now()));
    see!(seen: pl::MutexGuard::unlocked(&mut guard, || mutex.is_locked()), pl::MutexGuard::mutex(&guard).is_locked());
    see!(seen: panic_of(|| pl::MutexGuard::unlocked(&mut guard, || panic!("unlocked"))), mutex.is_locked());
    pl::MutexGuard::bump(&mut guard);
    let guard = pl::MutexGuard::try_map(guard, |_| None::<&mut u8>).unwrap_err();
    let mut part = pl::MutexGuard::map(guard, |pair| &mut pair.1);
    *part += 1;
    see!(seen: part, mutex.is_locked());
    pl::MappedMutexGuard::unlock_fair(part);
    see!(seen: mutex.get_mut(), pl::MutexGuard::leak(mutex.lock()), mutex.is_locked(), mutex.into_inner());
}

pub fn parking_lot_rwlock(seen: &mut Vec<String>) {
    use pl::{
        RwLockReadGuard as Reader, RwLockUpgradableReadGuard as Upgrader,
        RwLockWriteGuard as Writer,
    };
    let lock = pl::RwLock::new([1, 2]);
    let (upgrader, reader) = (lock.upgradable_read(), lock.read());
    see!(seen: lock, lock.is_locked(), lock.is_locked_exclusive(), lock.try_upgradable_read(), lock.try_write_for(BRIEF));
    let upgrader = Upgrader::try_upgrade(upgrader).unwrap_err();
    let mut upgrader = Upgrader::try_upgrade_for(upgrader, BRIEF).unwrap_err();
    see!(seen: upgrader.try_with_upgraded(|_| ()), Reader::map(reader, |pair| &pair[1]));
    see!(seen: upgrader.with_upgraded(|pair| pair[0] += 1), lock.try_read(), Upgrader::unlocked(&mut upgrader, || lock.try_write().is_some()));
    let mut writer = Upgrader::upgrade(upgrader);
    writer[1] += 1;
    see!(seen: lock, lock.is_locked_exclusive(), lock.try_read_for(BRIEF), Writer::unlocked(&mut writer, || lock.is_locked()));
    let reader = Writer::downgrade(writer);
    see!(seen: reader, lock.try_upgradable_read().map(Upgrader::downgrade), lock.try_write());
    drop(reader);
    see!(seen: Writer::map(lock.write(), |pair| &mut pair[0]), lock.into_inner());
}

pub fn parking_lot_condvar(seen: &mut Vec<String>) {
    let (waiting, changed) = (pl::Mutex::new(0), pl::Condvar::new());
    see!(seen: changed, changed.notify_one(), changed.notify_all(), changed.wait_for(&mut waiting.lock(), BRIEF));
    see!(seen: changed.wait_while_until(&mut waiting.lock(), |_| true, Instant::now()).timed_out());
    let arrived = pl::Condvar::new();
    thread::scope(|s| {
        for _ in 0..3 {
            s.spawn(|| {
                let mut waiting = waiting.lock();
                *waiting += 1;
                arrived.notify_one();
                changed.wait(&mut waiting);
            });
        }
        arrived.wait_while(&mut waiting.lock(), |count| *count < 3);
        see!(seen: changed.notify_one(), changed.notify_all());
    });
}
