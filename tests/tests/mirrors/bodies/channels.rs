use std::time::{Duration, Instant};

use super::super::panic_of;
use super::crossbeam::queue::{ArrayQueue, SegQueue};
use super::crossbeam::{channel, sync::WaitGroup};
use super::sync::{Arc, mpsc};
use super::thread;

const BRIEF: Duration = Duration::from_millis(1);

pub fn mpsc_channels(seen: &mut Vec<String>) {
    let (sender, receiver) = mpsc::channel();
    see!(seen: sender, receiver, receiver.try_recv(), receiver.recv_timeout(BRIEF));
    see!(seen: sender.send(1), sender.clone().send(2), sender.send(3), receiver.recv(), receiver.try_iter().next());
    drop(sender);
    see!(seen: receiver.recv_timeout(Duration::MAX), receiver.try_recv(), receiver.recv_timeout(BRIEF), receiver.recv());
    for bound in [0, 1, 2] {
        let (sender, receiver) = mpsc::sync_channel(bound);
        see!(seen: sender, [1, 2, 3].map(|n| sender.try_send(n).map_err(|e| e.to_string())), receiver.try_recv());
        let producer = thread::spawn(move || (10..20).try_for_each(|n| sender.send(n)));
        see!(seen: receiver.into_iter().collect::<Vec<_>>(), producer.join());

        let (sender, receiver) = mpsc::sync_channel(bound);
        let blocked = thread::spawn(move || {
            (
                (0..).any(|n| sender.send(n).is_err()),
                sender.try_send(9).map_err(|e| e.to_string()),
            )
        });
        see!(seen: receiver.iter().take(2).collect::<Vec<_>>(), drop(receiver), blocked.join());
    }
}

pub fn unread_messages(seen: &mut Vec<String>) {
    let message = Arc::new(());
    let (sender, receiver) = mpsc::channel();
    see!(seen: sender.send(Arc::clone(&message)), drop(receiver), Arc::strong_count(&message));
    see!(seen: sender.send(Arc::clone(&message)).map_err(|error| error.0), Arc::strong_count(&message));
    let (sender, receiver) = mpsc::sync_channel(1);
    see!(seen: sender.send(Arc::clone(&message)), drop(receiver), Arc::strong_count(&message));

    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("unread");
        }
    }
    let (sender, receiver) = mpsc::sync_channel(2);
    see!(seen: sender.send(Bomb), sender.send(Bomb), panic_of(|| drop((sender, receiver))));
}

pub fn crossbeam_channels(seen: &mut Vec<String>) {
    for (sender, receiver) in [
        channel::bounded(0),
        channel::bounded(2),
        channel::unbounded(),
    ] {
        let other = receiver.clone();
        see!(seen: sender, receiver, receiver.iter(), receiver.capacity(), sender.is_empty(), sender.is_full());
        see!(seen: receiver.same_channel(&other), sender.same_channel(&channel::unbounded().0), receiver.recv_deadline(Instant::now()));
        see!(seen: sender.try_send(1), sender.send_timeout(2, BRIEF), sender.send_deadline(3, Instant::now()), receiver.len(), receiver.is_full());
        see!(seen: other.try_recv(), receiver.try_iter().collect::<Vec<_>>(), other.recv_timeout(BRIEF));
        let consumers =
            [receiver.clone(), other].map(|r| thread::spawn(move || r.iter().sum::<i32>()));
        see!(seen: (1..=20).try_for_each(|n| sender.send(n)), drop(sender));
        see!(seen: consumers.map(|consumer| consumer.join().unwrap()).iter().sum::<i32>());
        see!(seen: receiver.try_recv(), receiver.recv(), receiver.recv_timeout(BRIEF), receiver.len());
    }
    let (sender, _) = channel::bounded(1);
    see!(seen: sender.send(1), sender.try_send(1), sender.send_timeout(1, BRIEF).unwrap_err().is_disconnected());
}

pub fn queues(seen: &mut Vec<String>) {
    let mut ring = ArrayQueue::new(2);
    see!(seen: ring, ring.pop(), ring.force_push(1), ring.push(2), ring.push_mut(3), ring.is_full(), ring.capacity());
    see!(seen: ring.force_push(4), ring.force_push(5), ring.len(), ring.pop_mut(), ring.push(6), ring.into_iter().collect::<Vec<_>>());
    see!(seen: panic_of(|| ArrayQueue::<u8>::new(0)));
    let mut queue = const { SegQueue::new() };
    see!(seen: queue, queue.is_empty(), queue.push(1), queue.push_mut(2), queue.len(), queue.pop(), queue.into_iter().collect::<Vec<_>>());
    see!(seen: SegQueue::<u8>::default().into_iter().next());
}

pub fn wait_group(seen: &mut Vec<String>) {
    let (group, done) = (WaitGroup::default(), SegQueue::new());
    thread::scope(|s| {
        let members = [group.clone(), group.clone()];
        see!(seen: group);
        for member in members {
            s.spawn(|| (done.push(()), member.wait()));
        }
        see!(seen: group.wait(), done.len());
    });
}
