//! <https://man7.org/linux/man-pages/man2/timerfd_create.2.html>

use libc::*;

use crate::error::{Result, only_flags, require};
use crate::kernel::{IN, Kernel, OpenFile, Syscall, when};
use crate::memory::Transfer;
use crate::scheduler::{Id, Time};
use crate::state::clock::{self, Timespec};

#[derive(Clone, Copy, Default)]
struct TimerFd {
    clock: clockid_t,
    next: Option<Time>,
    /// In nanoseconds, or 0 if it expires once.
    interval: u64,
    /// How often it has expired since it was last read.
    ticks: u64,
}

pub fn create(sys: &mut Syscall, clock: clockid_t, flags: i32) -> Result {
    only_flags(flags, TFD_CLOEXEC | TFD_NONBLOCK)?;
    require(
        matches!(
            clock,
            CLOCK_REALTIME | CLOCK_MONOTONIC | CLOCK_BOOTTIME..=CLOCK_BOOTTIME_ALARM
        ),
        EINVAL,
    )?;
    let id = sys.add(
        TimerFd {
            clock,
            ..TimerFd::default()
        },
        flags | O_RDWR,
        None,
    );
    sys.timed.push(id);
    Ok(sys.table.install(id, 0, flags))
}

pub fn settime(sys: &mut Syscall, descriptor: i32, flags: i32, new: usize, old: usize) -> Result {
    let [interval, first] = sys.memory.load::<[Timespec; 2]>(new)?;
    only_flags(flags, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET)?;
    let (interval, length) = (clock::length(interval)?, clock::length(first)?);
    let id = sys.description_of::<TimerFd>(descriptor, EINVAL)?;
    let before = *sys.get::<TimerFd>(id);
    let next = match length {
        0 => None,
        _ if flags & TFD_TIMER_ABSTIME != 0 => Some(sys.clock.when(before.clock, first)?),
        _ => Some(sys.clock.now.after(length)),
    };
    if (next, interval, 0) != (before.next, before.interval, before.ticks) {
        *sys.get_mut(id) = TimerFd {
            next,
            interval,
            ticks: 0,
            ..before
        };
        sys.advance();
    }
    sys.memory
        .store_unless_null(old, before.setting(sys.clock.now))
}

pub fn gettime(sys: &mut Syscall, descriptor: i32, place: usize) -> Result {
    let id = sys.description_of::<TimerFd>(descriptor, EINVAL)?;
    sys.memory
        .store(place, sys.get::<TimerFd>(id).setting(sys.clock.now))
}

impl TimerFd {
    fn setting(&self, now: Time) -> [Timespec; 2] {
        [self.interval, self.next.map_or(0, |next| next.0 - now.0)].map(clock::timespec)
    }
}

impl OpenFile for TimerFd {
    fn name(&self) -> &'static str {
        "a timerfd"
    }

    fn ignores_seeking(&self) -> bool {
        true
    }

    fn readiness(&self, _: &Kernel) -> Option<u32> {
        Some(when(self.ticks > 0, EPOLLIN as u32))
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        require(transfer.size >= 8, EINVAL)?;
        while sys.get::<Self>(id).ticks == 0 {
            sys.block_for(id, IN)?;
        }
        transfer.give(&std::mem::take(&mut sys.get_mut::<Self>(id).ticks).to_ne_bytes())
    }

    fn expiry(&self) -> Option<Time> {
        self.next.filter(|_| self.ticks == 0)
    }

    fn advance(&mut self, now: Time) -> u32 {
        let Some(next) = self.next.filter(|&next| next <= now) else {
            return 0;
        };
        let (missed, was_quiet) = ((now.0 - next.0).checked_div(self.interval), self.ticks == 0);
        self.next = missed.map(|missed| next.after((missed + 1).saturating_mul(self.interval)));
        self.ticks += 1 + missed.unwrap_or(0);
        when(was_quiet, IN)
    }
}
