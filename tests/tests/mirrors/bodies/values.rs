use super::super::panic_of;
use super::crossbeam::atomic::AtomicCell;
use super::once_cell::sync::{Lazy, OnceCell};
use super::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::atomic::*;
use super::sync::{LazyLock, Once, OnceLock};
use super::thread;

pub fn atomics(seen: &mut Vec<String>) {
    macro_rules! integers {
        ($($name:ident)+) => {$(
            let mut a = $name::new(5);
            see!(seen: a, $name::default(), $name::from(2), a.store(6, Release), a.swap(7, SeqCst), a.fetch_sub(9, Relaxed));
            see!(seen: a.fetch_add(14, SeqCst), a.fetch_and(10, SeqCst), a.fetch_or(3, SeqCst), a.fetch_xor(6, SeqCst), a.fetch_nand(5, SeqCst));
            see!(seen: a.fetch_min(9, SeqCst), a.fetch_max(20, SeqCst), a.compare_exchange(1, 2, SeqCst, Acquire), a.compare_exchange(20, 2, SeqCst, Acquire));
            see!(seen: a.fetch_update(SeqCst, SeqCst, |n| n.checked_add(1)), a.try_update(SeqCst, SeqCst, |_| None), a.update(SeqCst, SeqCst, |n| n * 2));
            see!(seen: a.get_mut(), a.into_inner());
        )+};
    }
    integers!(AtomicI8 AtomicU8 AtomicI16 AtomicU16 AtomicI32 AtomicU32 AtomicI64 AtomicU64 AtomicIsize AtomicUsize);
    let flag = AtomicBool::default();
    see!(seen: flag.fetch_not(SeqCst), flag.fetch_nand(true, SeqCst), flag.fetch_or(true, SeqCst), flag.fetch_xor(true, SeqCst), flag);
    let invalid = std::hint::black_box(Release);
    see!(seen: panic_of(|| flag.load(invalid)), flag.load(SeqCst), fence(SeqCst));
    let pointer = AtomicPtr::<u32>::default();
    see!(seen: pointer.fetch_ptr_add(3, SeqCst), pointer.fetch_byte_sub(4, SeqCst), pointer.fetch_or(1, SeqCst), pointer, format!("{pointer:p}"));
}

pub fn atomic_cell(seen: &mut Vec<String>) {
    let cell = AtomicCell::new(250u8);
    see!(seen: cell, cell.fetch_add(10), cell.fetch_sub(5), cell.fetch_nand(3), cell.fetch_min(8), cell.fetch_max(9), cell.fetch_xor(1));
    see!(seen: cell.compare_exchange(0, 1), cell.compare_exchange(8, 1), cell.fetch_update(|n| Some(n + 1)), cell.take(), cell.into_inner());
    let text = AtomicCell::from(String::from("a"));
    see!(seen: text.swap("b".into()), text.store("c".into()), text.take(), AtomicCell::<String>::is_lock_free(), AtomicCell::new(true).fetch_and(false));
}

pub fn once(seen: &mut Vec<String>) {
    let once = Once::new();
    see!(seen: once, panic_of(|| once.call_once(|| panic!("first"))), once.is_completed());
    see!(seen: panic_of(|| once.call_once(|| ())), panic_of(|| once.wait()));
    thread::scope(|s| {
        s.spawn(|| once.wait_force());
        once.call_once_force(|state| see!(seen: state, state.is_poisoned(), once.is_completed()));
    });
    see!(seen: once.call_once(|| unreachable!()), once.wait(), once.is_completed());
}

pub fn once_lock(seen: &mut Vec<String>) {
    let mut cell = OnceLock::default();
    see!(seen: cell, cell.get(), panic_of(|| cell.get_or_init(|| panic!("first"))), cell.get_mut());
    thread::scope(|s| {
        let waiter = s.spawn(|| *cell.wait());
        see!(seen: cell.set(1), cell.set(2), cell.get_or_init(|| 3), waiter.join());
    });
    see!(seen: cell.clone(), cell == OnceLock::from(1), cell.take(), cell.get(), cell.set(4), cell.into_inner());
}

pub fn lazy_lock(seen: &mut Vec<String>) {
    let mut lazy = LazyLock::new(|| vec![1]);
    see!(seen: lazy, LazyLock::get(&lazy), lazy.push(2), lazy, LazyLock::force(&lazy), LazyLock::get_mut(&mut lazy), *LazyLock::<u8>::default());
    let broken: LazyLock<u8> = LazyLock::new(|| panic!("first"));
    see!(seen: panic_of(|| *broken), panic_of(|| *broken), LazyLock::get(&broken));
}

pub fn once_cell_types(seen: &mut Vec<String>) {
    let mut cell = OnceCell::new();
    see!(seen: cell, cell.get_or_try_init(|| Err("no")), cell.try_insert(1), cell.try_insert(2), cell.get_or_try_init(|| Err(())));
    see!(seen: cell.wait(), cell.take(), cell.get_or_init(|| 3), cell == OnceCell::with_value(3), cell.into_inner());
    let mut lazy = Lazy::new(|| 5);
    see!(seen: lazy, Lazy::get(&lazy), Lazy::force_mut(&mut lazy), lazy, Lazy::into_value(lazy).ok());
    let broken: Lazy<u8> = Lazy::new(|| panic!("first"));
    see!(seen: Lazy::into_value(Lazy::<u8>::default()).is_err(), panic_of(|| *broken), panic_of(|| *broken));
}
