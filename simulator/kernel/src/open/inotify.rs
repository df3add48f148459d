//! <https://man7.org/linux/man-pages/man7/inotify.7.html>. It hears only of what the test itself does.

use std::collections::{BTreeMap, VecDeque};

use libc::*;

use crate::error::{Error::Errno, Result, only_flags, require};
use crate::fs::paths::{At, Last};
use crate::kernel::{FileEvent, IN, Kernel, OpenFile, Syscall, when};
use crate::memory::{Plain, Transfer};
use crate::scheduler::Id;

/// Linux's default.
const MOST_EVENTS: usize = 16_384;
const HEADER: usize = size_of::<inotify_event>();

#[derive(Clone, Default)]
struct Inotify {
    /// By inode: the watch's number and mask.
    watches: BTreeMap<Id, (i32, u32)>,
    last_watch: i32,
    /// As the program reads them.
    events: VecDeque<Vec<u8>>,
}

impl Inotify {
    fn queue(&mut self, watch: i32, mask: u32, cookie: u32, name: &[u8]) {
        if self.events.len() >= MOST_EVENTS && watch != -1 {
            return self.queue(-1, IN_Q_OVERFLOW, 0, b"");
        }
        let length = (name.len() + usize::from(!name.is_empty())).next_multiple_of(HEADER);
        let mut event = (watch, [mask, cookie, length as u32]).to_bytes();
        event.extend(name);
        event.resize(HEADER + length, 0);
        if self.events.back() != Some(&event) {
            self.events.push_back(event);
        }
    }
}

pub fn create(sys: &mut Syscall, flags: i32) -> Result {
    only_flags(flags, IN_CLOEXEC | IN_NONBLOCK)?;
    let id = sys.add(Inotify::default(), flags | O_RDONLY, None);
    sys.inotifies.push(id);
    Ok(sys.table.install(id, 0, flags))
}

pub fn add_watch(sys: &mut Syscall, descriptor: i32, at: At, mask: u32) -> Result {
    let has = |flags: u32| mask & flags == flags;
    require(mask != 0 && !has(IN_MASK_ADD | IN_MASK_CREATE), EINVAL)?;
    let id = sys.description_of::<Inotify>(descriptor, EINVAL)?;
    let last = if has(IN_DONT_FOLLOW) {
        Last::NoFollow
    } else {
        Last::Follow
    };
    let inode = sys.resolve(at, last)?.existing()?;
    require(
        !has(IN_ONLYDIR) || sys.files.get(inode).folder().is_some(),
        ENOTDIR,
    )?;
    sys.check_access(inode, R_OK)?;
    let own = sys.get_mut::<Inotify>(id);
    let old = own.watches.get(&inode).copied();
    require(old.is_none() || !has(IN_MASK_CREATE), EEXIST)?;
    own.last_watch += i32::from(old.is_none());
    let (watch, before) = old.unwrap_or((own.last_watch, 0));
    own.watches.insert(
        inode,
        (watch, mask | if has(IN_MASK_ADD) { before } else { 0 }),
    );
    Ok(watch as usize)
}

pub fn remove_watch(sys: &mut Syscall, descriptor: i32, watch: i32) -> Result {
    let id = sys.description_of::<Inotify>(descriptor, EINVAL)?;
    let own = sys.get_mut::<Inotify>(id);
    own.watches
        .extract_if(.., |_, it| it.0 == watch)
        .next()
        .ok_or(Errno(EINVAL))?;
    own.queue(watch, IN_IGNORED, 0, b"");
    sys.notify(id, IN);
    Ok(0)
}

impl OpenFile for Inotify {
    fn name(&self) -> &'static str {
        "an inotify"
    }

    fn ignores_seeking(&self) -> bool {
        true
    }

    fn readiness(&self, _: &Kernel) -> Option<u32> {
        Some(when(!self.events.is_empty(), IN))
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        while sys.get::<Self>(id).events.is_empty() {
            sys.block_for(id, IN)?;
        }
        let events = &mut sys.get_mut::<Self>(id).events;
        while let Some(event) = events.pop_front_if(|it| it.len() <= transfer.left()) {
            transfer.give(&event)?;
        }
        require(transfer.done > 0, EINVAL).map(|()| transfer.done)
    }

    fn unread(&self, _: &Kernel) -> Option<usize> {
        Some(self.events.iter().map(Vec::len).sum())
    }

    fn watch(&mut self, event: &FileEvent) -> bool {
        let Some(&(watch, mask)) = self.watches.get(&event.inode) else {
            return false;
        };
        let is_wanted = mask & event.mask & IN_ALL_EVENTS != 0;
        if is_wanted {
            self.queue(watch, event.mask, event.cookie, event.name);
        }
        let ends = event.mask == IN_DELETE_SELF || is_wanted && mask & IN_ONESHOT != 0;
        if ends {
            self.watches.remove(&event.inode);
            self.queue(watch, IN_IGNORED, 0, b"");
        }
        is_wanted || ends
    }

    fn close(&self, kernel: &mut Kernel, id: Id) {
        kernel.inotifies.retain(|&it| it != id);
    }
}
