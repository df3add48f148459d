//! <https://man7.org/linux/man-pages/man7/epoll.7.html>

use std::collections::{BTreeMap, VecDeque};

use libc::*;

use crate::error::{Result, fail, only_flags, require};
use crate::kernel::{ANY, ERR, HUP, IN, Kernel, OpenFile, Syscall, when};
use crate::scheduler::Id;

const EDGE: u32 = EPOLLET as u32;
const ONE_SHOT: u32 = EPOLLONESHOT as u32;
const EVENT_SIZE: usize = 12;

/// A description, and the descriptor that it was added by.
type Key = (Id, i32);

#[derive(Clone, Default)]
struct Epoll {
    /// The events with their flags, and the program's data. Once a one-shot interest has been
    /// reported, it has no events.
    interests: BTreeMap<Key, (u32, u64)>,
    /// Those that may have an event to report, the oldest first.
    queue: VecDeque<Key>,
}

impl Epoll {
    /// What an interest would report now.
    fn events(&self, kernel: &Kernel, key: Key) -> u32 {
        kernel.readiness(key.0) & self.interests[&key].0 & ANY
    }

    fn interests_in(&self, id: Id) -> impl Iterator<Item = (&Key, &(u32, u64))> {
        self.interests.range((id, 0)..=(id, i32::MAX))
    }

    fn enqueue(&mut self, key: Key) {
        if !self.queue.contains(&key) {
            self.queue.push_back(key);
        }
    }
}

impl OpenFile for Epoll {
    fn name(&self) -> &'static str {
        "an epoll"
    }

    fn ignores_seeking(&self) -> bool {
        true
    }

    fn readiness(&self, kernel: &Kernel) -> Option<u32> {
        Some(when(
            self.queue.iter().any(|&key| self.events(kernel, key) != 0),
            IN,
        ))
    }

    fn hear(&mut self, id: Id, events: Option<u32>) -> bool {
        let Some(events) = events else {
            self.interests.retain(|key, _| key.0 != id);
            self.queue.retain(|key| key.0 != id);
            return false;
        };
        let interested = self.interests_in(id).filter(|it| it.1.0 & events != 0);
        let keys = Vec::from_iter(interested.map(|it| *it.0));
        keys.iter().for_each(|&key| self.enqueue(key));
        !keys.is_empty()
    }
}

pub fn create(sys: &mut Syscall, flags: i32) -> Result {
    only_flags(flags, EPOLL_CLOEXEC)?;
    sys.open(Epoll::default(), flags | O_RDWR, None)
}

pub fn control(
    sys: &mut Syscall,
    epoll: i32,
    operation: i32,
    descriptor: i32,
    event: usize,
) -> Result {
    let removes = operation == EPOLL_CTL_DEL;
    let (events, data): (u32, u64) = if removes {
        (0, 0)
    } else {
        sys.memory.load(event)?
    };
    let (id, watched) = (sys.description(epoll)?, sys.description(descriptor)?);
    require(sys.table.get(watched).file.readiness(sys).is_some(), EPERM)?;
    require(id != watched && sys.find::<Epoll>(id).is_some(), EINVAL)?;
    let key = (watched, descriptor);
    let is_known = sys.get::<Epoll>(id).interests.contains_key(&key);
    match operation {
        EPOLL_CTL_ADD if sys.reaches(id, watched) => return fail(ELOOP),
        EPOLL_CTL_ADD => require(!is_known, EEXIST)?,
        EPOLL_CTL_MOD | EPOLL_CTL_DEL => require(is_known, ENOENT)?,
        _ => return fail(EINVAL),
    }
    let own = sys.get_mut::<Epoll>(id);
    if removes {
        own.interests.remove(&key);
        own.queue.retain(|&queued| queued != key);
    } else {
        own.interests.insert(key, (events | ERR | HUP, data));
    }
    let still_watches = own.interests_in(watched).next().is_some();
    let watchers = &mut sys.table.get_mut(watched).watchers;
    watchers.retain(|&it| it != id);
    watchers.extend(still_watches.then_some(id));
    if !removes && sys.get::<Epoll>(id).events(sys, key) != 0 {
        sys.get_mut::<Epoll>(id).enqueue(key);
        sys.notify(id, IN);
    }
    Ok(0)
}

/// The timeout is in nanoseconds.
pub fn wait(
    sys: &mut Syscall,
    epoll: i32,
    places: usize,
    most: i32,
    timeout: Option<u64>,
) -> Result {
    require(most > 0, EINVAL)?;
    let id = sys.description_of::<Epoll>(epoll, EINVAL)?;
    let deadline = timeout.map(|it| sys.clock.now.after(it));
    loop {
        let count = report(sys, id, places, most as usize)?;
        if count > 0 || !sys.wait(vec![id], deadline, move |it| it.readiness(id) != 0)? {
            return Ok(count);
        }
    }
}

/// Gives the program the events that are there now, and returns how many.
fn report(sys: &mut Syscall, id: Id, places: usize, most: usize) -> Result {
    let mut count = 0;
    for _ in 0..sys.get::<Epoll>(id).queue.len() {
        if count == most {
            // The next call begins with other interests.
            sys.change(id);
            break;
        }
        let own = sys.get::<Epoll>(id);
        let key = own.queue[0];
        let (events, (interest, data)) = (own.events(sys, key), own.interests[&key]);
        if events != 0 {
            sys.memory
                .store(places.wrapping_add(count * EVENT_SIZE), (events, data))?;
            sys.observe(key.0);
            count += 1;
        }
        let own = sys.get_unnoticed::<Epoll>(id);
        own.queue.pop_front();
        match interest & (EDGE | ONE_SHOT) {
            _ if events == 0 => {}
            0 => own.queue.push_back(key),
            EDGE => sys.change(id),
            _ => _ = sys.get_mut::<Epoll>(id).interests.insert(key, (0, data)),
        }
    }
    Ok(count)
}
