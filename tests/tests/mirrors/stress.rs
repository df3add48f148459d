//! Under contention the mirrors lose nothing, duplicate nothing and keep order.

use std::time::Duration;

use graintrace::crossbeam::{channel, queue::ArrayQueue};
use graintrace::parking_lot::{RwLock, RwLockUpgradableReadGuard, RwLockWriteGuard};
use graintrace::sync::mpsc;
use graintrace::thread;

const EACH: usize = 300;
const BRIEF: Duration = Duration::from_micros(20);

/// `received` has one list for each consumer, of (producer, number).
fn assert_each_once_and_in_order(received: Vec<Vec<(usize, usize)>>, producers: usize) {
    for (list, producer) in received
        .iter()
        .flat_map(|list| (0..producers).map(move |p| (list, p)))
    {
        assert!(list.iter().filter(|item| item.0 == producer).is_sorted());
    }
    let mut all = received.concat();
    all.sort_unstable();
    assert!(
        all.into_iter()
            .eq((0..producers).flat_map(|p| (0..EACH).map(move |n| (p, n))))
    );
}

fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    loop {
        match attempt() {
            Some(result) => return result,
            None => thread::yield_now(),
        }
    }
}

#[test]
fn every_way_to_send_meets_every_way_to_receive() {
    for (sender, receiver) in [
        channel::bounded(0),
        channel::bounded(1),
        channel::bounded(3),
        channel::unbounded(),
    ] {
        let consumers = [0, 1, 2].map(|way| {
            let receiver = receiver.clone();
            let receive = move || match way {
                0 => Some(receiver.recv().ok()),
                1 => receiver
                    .try_recv()
                    .map_or_else(|e| e.is_disconnected().then_some(None), |m| Some(Some(m))),
                _ => receiver
                    .recv_timeout(BRIEF)
                    .map_or_else(|e| e.is_disconnected().then_some(None), |m| Some(Some(m))),
            };
            thread::spawn(move || std::iter::from_fn(|| retry(&receive)).collect())
        });
        for way in 0..3 {
            let sender = sender.clone();
            let send = move |n| match way {
                0 => sender.send((way, n)).ok(),
                1 => sender.try_send((way, n)).ok(),
                _ => sender.send_timeout((way, n), BRIEF).ok(),
            };
            thread::spawn(move || (0..EACH).for_each(|n| retry(|| send(n))));
        }
        drop(sender);
        assert_each_once_and_in_order(consumers.map(|consumer| consumer.join().unwrap()).into(), 3);
    }
}

#[test]
fn a_displaced_element_is_returned_or_popped_but_not_both() {
    let ring = &ArrayQueue::new(2);
    let mut received: Vec<Vec<_>> = thread::scope(|s| {
        let pushers = [0, 1]
            .map(|p| s.spawn(move || (0..EACH).filter_map(|n| ring.force_push((p, n))).collect()));
        let popped = (0..EACH).filter_map(|_| ring.pop()).collect();
        pushers
            .into_iter()
            .map(|pusher| pusher.join().unwrap())
            .chain([popped])
            .collect()
    });
    received.push(std::iter::from_fn(|| ring.pop()).collect());
    assert_each_once_and_in_order(received, 2);
}

#[test]
fn no_writer_gets_inside_an_upgrade_or_a_downgrade() {
    let lock = RwLock::new(0);
    let convert = || {
        let reader = lock.upgradable_read();
        let before = *reader;
        let mut writer = RwLockUpgradableReadGuard::upgrade(reader);
        *writer = before + 1;
        assert_eq!(*RwLockWriteGuard::downgrade(writer), before + 1);
    };
    thread::scope(|s| {
        for _ in 0..2 {
            s.spawn(|| (0..EACH).for_each(|_| convert()));
            s.spawn(|| (0..EACH).for_each(|_| *lock.write() += 1));
        }
    });
    assert_eq!(lock.into_inner(), 4 * EACH);
}

#[test]
fn a_long_scope_still_joins_the_threads_that_it_has_freed() {
    let (total, run) = graintrace::record(|| {
        let counts: Vec<_> = (0..600).map(|_| graintrace::Shared::new(0)).collect();
        thread::scope(|s| {
            counts
                .iter()
                .for_each(|count| drop(s.spawn(|| count.set(1))))
        });
        counts.iter().map(|count| count.get()).sum::<u32>()
    });
    assert_eq!((total, run.report().findings().len()), (600, 0));
}

#[test]
fn a_long_backlog_is_freed_without_deep_recursion() {
    let (sender, receiver) = mpsc::channel();
    let queue = graintrace::crossbeam::queue::SegQueue::new();
    for n in 0..50_000 {
        sender.send(n).unwrap();
        queue.push(n);
    }
    assert_eq!((receiver.recv(), queue.len()), (Ok(0), 50_000));
}
