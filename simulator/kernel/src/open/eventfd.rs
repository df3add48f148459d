//! <https://man7.org/linux/man-pages/man2/eventfd.2.html>

use libc::*;

use crate::error::{Result, only_flags, require};
use crate::kernel::{IN, Kernel, OUT, OpenFile, Syscall, when};
use crate::memory::{Plain, Transfer};
use crate::scheduler::Id;

const MOST: u64 = u64::MAX - 1;

#[derive(Clone, Copy)]
struct EventFd {
    count: u64,
    is_semaphore: bool,
}

pub fn eventfd(sys: &mut Syscall, count: u32, flags: i32) -> Result {
    only_flags(flags, EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE)?;
    let (count, is_semaphore) = (count.into(), flags & EFD_SEMAPHORE != 0);
    sys.open(
        EventFd {
            count,
            is_semaphore,
        },
        flags & !EFD_SEMAPHORE | O_RDWR,
        None,
    )
}

impl OpenFile for EventFd {
    fn name(&self) -> &'static str {
        "an eventfd"
    }

    fn ignores_seeking(&self) -> bool {
        true
    }

    fn readiness(&self, _: &Kernel) -> Option<u32> {
        Some(when(self.count > 0, EPOLLIN as u32) | when(self.count < MOST, EPOLLOUT as u32))
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        require(transfer.size >= 8, EINVAL)?;
        while sys.get::<Self>(id).count == 0 {
            sys.block_for(id, IN)?;
        }
        let own = sys.get_mut::<Self>(id);
        let taken = if own.is_semaphore { 1 } else { own.count };
        own.count -= taken;
        sys.notify(id, OUT);
        transfer.give(&taken.to_ne_bytes())
    }

    fn write(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        require(transfer.size == 8, EINVAL)?;
        let added = u64::decode(&transfer.take(8)?);
        require(added <= MOST, EINVAL)?;
        let fits = move |kernel: &Kernel| added <= MOST - kernel.get::<Self>(id).count;
        while !fits(sys) {
            sys.block(id, None, fits)?;
        }
        sys.get_mut::<Self>(id).count += added;
        sys.notify(id, IN);
        Ok(8)
    }
}
