//! Which thread has which slot of the vector clocks.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use graintrace_recorder::ThreadNo;

use super::access::{Access, EPOCHS, Epoch, SLOTS, Slot};
use super::clock::Clock;
use super::state::locked;

/// With more ended threads than this, a new one is ordered after the oldest to get its slot. That
/// can hide a finding between the two, and keeps the clocks short.
const MOST_ENDED: usize = 64;

static FREE: Mutex<Free> = Mutex::new(Free {
    used: 0,
    ended: VecDeque::new(),
});
/// For each slot, the threads that have had it, by their first epoch.
static OWNERS: [Mutex<Vec<(Epoch, ThreadNo)>>; SLOTS] = [const { Mutex::new(Vec::new()) }; SLOTS];

/// The last of each, with its first epoch in the upper half, for a look without the lock.
static LAST_OWNERS: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];

struct Free {
    used: u16,
    /// The oldest first.
    ended: VecDeque<Vacancy>,
}

#[derive(Clone, Copy)]
pub struct Vacancy {
    pub slot: Slot,
    /// The next thread's first epoch.
    pub epoch: Epoch,
    /// The thread that the next must join first, since a slot's epochs are all in order.
    pub to_join: Option<ThreadNo>,
}

/// A slot for a thread that starts with `clock`.
pub fn take(clock: &Clock) -> Option<Vacancy> {
    let mut free = locked(&FREE);
    let is_past = |vacancy: &Vacancy| clock.get(vacancy.slot) >= vacancy.epoch;
    if let Some(index) = free.ended.iter().position(is_past) {
        let to_join = None;
        return (free.ended.remove(index)).map(|it| Vacancy { to_join, ..it });
    }
    if free.ended.len() > MOST_ENDED || usize::from(free.used) + 1 == SLOTS {
        return free.ended.pop_front();
    }
    free.used += 1;
    Some(Vacancy {
        slot: Slot(free.used),
        epoch: 0,
        to_join: None,
    })
}

pub fn assign(vacancy: Vacancy, thread: ThreadNo) {
    let slot = usize::from(vacancy.slot.0);
    locked(&OWNERS[slot]).push((vacancy.epoch, thread));
    LAST_OWNERS[slot].store(
        u64::from(vacancy.epoch) << 32 | u64::from(thread.0),
        Release,
    );
}

pub fn give_back(vacancy: Vacancy) {
    if vacancy.epoch < EPOCHS / 2 {
        locked(&FREE).ended.push_back(vacancy);
    }
}

/// The thread that made the access, and how many events it had had by then.
pub fn owner(access: Access) -> (ThreadNo, u32) {
    let last = LAST_OWNERS[usize::from(access.slot().0)].load(Acquire);
    if let Some(position) = access.epoch().checked_sub((last >> 32) as Epoch) {
        return (ThreadNo(last as u32), position);
    }
    let owners = locked(&OWNERS[usize::from(access.slot().0)]);
    let (first, thread) = owners[owners.partition_point(|it| it.0 <= access.epoch()) - 1];
    (thread, access.epoch() - first)
}
