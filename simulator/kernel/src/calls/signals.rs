//! Signals that the process sends itself: <https://man7.org/linux/man-pages/man7/signal.7.html>.
//!
//! The host runs a handler when its thread next returns from a call or is about to take a step. One that
//! is sent to the whole process goes to the sender, unless that blocks it.

use std::rc::Rc;

use libc::*;

use super::polling;
use crate::error::{Error, Result, fail, only_flags, refuse, require};
use crate::kernel::{IN, Kernel, OpenFile, Syscall, when};
use crate::memory::{Plain, Transfer};
use crate::scheduler::{Assumption, Id, Step, Thread};
use crate::state::process::{Action, Signals};

/// Stands for the signals that are pending, so that a handler is ordered after its sender.
const PENDING: Id = Id((usize::MAX >> 2) - 1);
const FIRST_REAL_TIME: i32 = 32;
const UNBLOCKABLE: Signals = bit(SIGKILL) | bit(SIGSTOP);
const DEFAULT: u64 = SIG_DFL as u64;
const IGNORE: u64 = SIG_IGN as u64;

const fn bit(signal: i32) -> Signals {
    1 << (signal - 1)
}

/// A function of the program's that is to be called for a signal.
#[derive(Clone, Copy, Debug)]
pub struct Handler {
    /// Its address.
    pub function: usize,
    /// The signal's number.
    pub signal: i32,
    /// A `siginfo_t`.
    pub info: [i32; 32],
    /// Whether a call that it has interrupted is to be made again.
    pub restarts: bool,
    blocked_before: Signals,
}

impl Kernel {
    /// To std, `SIGSEGV` seems to be handled already, so it spends nothing on a stack for a handler of its own.
    fn action(&self, signal: i32) -> Action {
        let initial = if matches!(signal, SIGSEGV | SIGBUS) {
            IGNORE
        } else {
            DEFAULT
        };
        self.process
            .actions
            .get(&signal)
            .copied()
            .unwrap_or([initial, 0, 0, 0])
    }

    /// Whether the program has a handler for this signal.
    pub fn handles(&self, signal: i32) -> bool {
        self.action(signal)[0] > IGNORE
    }

    pub(super) fn has_handlers(&self) -> bool {
        self.process.actions.values().any(|it| it[0] > IGNORE)
    }

    fn ignores(&self, signal: i32) -> bool {
        match self.action(signal)[0] {
            DEFAULT => matches!(signal, SIGCHLD | SIGCONT | SIGURG | SIGWINCH),
            _ => !self.handles(signal) && !matches!(signal, SIGSEGV | SIGBUS),
        }
    }

    /// Takes the lowest of these signals that is pending for the thread.
    fn dequeue(&mut self, thread: Thread, wanted: Signals) -> Option<i32> {
        let own = self.process.thread(thread).pending;
        let all = Some((own | self.process.pending) & wanted).filter(|&it| it != 0)?;
        let signal = all.trailing_zeros() as i32 + 1;
        match own & bit(signal) {
            0 => self.process.pending &= !bit(signal),
            _ => self.process.thread_mut(thread).pending &= !bit(signal),
        }
        self.observe(PENDING);
        self.change(PENDING);
        Some(signal)
    }

    /// The handler has returned.
    pub fn end_handler(&mut self, thread: Thread, handler: &Handler) {
        self.process.thread_mut(thread).blocked = handler.blocked_before;
    }
}

fn info(sys: &mut Syscall, signal: i32) -> [i32; 32] {
    let mut info = [0; 32];
    (info[0], info[2]) = (signal, SI_USER);
    (info[4], info[5]) = (sys.process_id() as i32, sys.process.machine.user as i32);
    info
}

/// The next handler that the thread must run, if any.
pub(super) fn take(sys: &mut Syscall) -> Result<Option<Handler>> {
    sys.step(Step::Io);
    let thread = sys.thread;
    loop {
        let blocked = sys.process.thread(thread).blocked;
        let Some(signal) = sys.dequeue(thread, !blocked) else {
            return Ok(None);
        };
        let [function, flags, _, mask] = sys.action(signal);
        match signal {
            _ if sys.ignores(signal) => continue,
            _ if sys.handles(signal) => {}
            SIGSTOP | SIGTSTP | SIGTTIN | SIGTTOU => return refuse("stops itself with a signal"),
            _ => return Err(Error::Killed(signal)),
        }
        let has = |flag: i32| flags as i32 & flag != 0;
        if has(SA_RESETHAND) {
            Rc::make_mut(&mut sys.process.actions).remove(&signal);
        }
        let own = sys.process.thread_mut(thread);
        own.blocked |= (mask | if has(SA_NODEFER) { 0 } else { bit(signal) }) & !UNBLOCKABLE;
        return Ok(Some(Handler {
            function: function as usize,
            signal,
            restarts: has(SA_RESTART),
            blocked_before: own.suspended.take().unwrap_or(blocked),
            info: info(sys, signal),
        }));
    }
}

pub fn sigaction(sys: &mut Syscall, signal: i32, new: usize, old: usize) -> Result {
    require((1..=64).contains(&signal), EINVAL)?;
    let new = sys.memory.load_unless_null::<Action>(new)?;
    sys.step(Step::Io);
    sys.use_signal(signal, new.is_some());
    let before = sys.action(signal);
    if let Some(new) = new {
        require(bit(signal) & UNBLOCKABLE == 0, EINVAL)?;
        sys.change(PENDING);
        Rc::make_mut(&mut sys.process.actions).insert(signal, new);
        if sys.ignores(signal) {
            sys.process.pending &= !bit(signal);
            (sys.process.threads.iter_mut()).for_each(|it| it.pending &= !bit(signal));
        }
    }
    sys.memory.store_unless_null(old, before)
}

pub fn sigprocmask(sys: &mut Syscall, how: i32, new: usize, old: usize) -> Result {
    let (thread, new) = (sys.thread, sys.memory.load_unless_null::<Signals>(new)?);
    let before = sys.process.thread(thread).blocked;
    sys.process.thread_mut(thread).blocked = match (new, how) {
        (None, _) => before,
        (Some(new), SIG_BLOCK) => before | new,
        (Some(new), SIG_UNBLOCK) => before & !new,
        (Some(new), SIG_SETMASK) => new,
        _ => return fail(EINVAL),
    } & !UNBLOCKABLE;
    sys.memory.store_unless_null(old, before)
}

pub fn sigpending(sys: &mut Syscall, place: usize) -> Result {
    sys.step(Step::Io);
    let own = sys.process.thread(sys.thread);
    (sys.memory).store(place, (own.pending | sys.process.pending) & own.blocked)
}

/// Sends a signal to one thread, or else to the process.
pub fn send(sys: &mut Syscall, thread: Option<Thread>, signal: i32) -> Result {
    sys.use_signal(signal, true);
    let accepts = |it: &Thread| sys.process.thread(*it).blocked & bit(signal) == 0;
    let any = || {
        [sys.thread]
            .into_iter()
            .chain(sys.process.living_threads())
            .find(accepts)
    };
    let target = thread.or_else(any);
    if sys.ignores(signal) && target.as_ref().is_some_and(accepts) {
        return Ok(0);
    }
    sys.host.assume(Assumption::Signals);
    let pending = match target {
        Some(target) => &mut sys.process.thread_mut(target).pending,
        None => &mut sys.process.pending,
    };
    if signal >= FIRST_REAL_TIME && *pending & bit(signal) != 0 {
        return refuse("queues a real-time signal twice");
    }
    *pending |= bit(signal);
    sys.change(PENDING);
    for id in Vec::from_iter(sys.all::<SignalFd>().map(|it| it.0)) {
        sys.notify(id, IN);
    }
    if let Some(target) = target.filter(|&it| it != sys.thread && sys.has_signal(it)) {
        (sys.host).mark_incomplete("a signal reached another thread at only some of its steps");
        if let Some(at) = sys.futex_waiters.iter().position(|it| it.thread == target) {
            sys.futex_waiters.remove(at);
            sys.process.thread_mut(target).was_interrupted = true;
            sys.host.wake(target, false);
        }
    }
    Ok(0)
}

/// `kill` and `tgkill`.
pub fn kill(sys: &mut Syscall, process: Option<i32>, thread: Option<i32>, signal: i32) -> Result {
    require((0..=64).contains(&signal), EINVAL)?;
    if process.is_some_and(|it| it as usize != sys.process_id()) {
        return refuse("sends a signal to another process, or to its whole group");
    }
    sys.step(Step::Io);
    let target = thread.map(|id| {
        sys.process
            .thread_with(id, sys.thread)
            .ok_or(Error::Errno(ESRCH))
    });
    match (target.transpose()?, signal) {
        (_, 0) => Ok(0),
        (target, _) => send(sys, target, signal),
    }
}

/// Also `pause`, with no mask.
pub fn sigsuspend(sys: &mut Syscall, mask: usize) -> Result {
    let (thread, mask) = (sys.thread, sys.memory.load_unless_null::<Signals>(mask)?);
    sys.step(Step::Io);
    if let Some(mask) = mask {
        let own = sys.process.thread_mut(thread);
        own.suspended = Some(std::mem::replace(&mut own.blocked, mask & !UNBLOCKABLE));
    }
    while sys.wait(Vec::new(), None, |_| false)? {}
    fail(EINTR)
}

/// A call that waits with another mask is simulated only where that makes no difference.
pub fn check_mask(sys: &Syscall, mask: usize) -> Result<()> {
    let blocked = sys.process.thread(sys.thread).blocked;
    match sys.memory.load_unless_null::<Signals>(mask)? {
        Some(mask) if mask & !UNBLOCKABLE != blocked && sys.has_handlers() => {
            refuse("changes which signals it blocks for the length of a wait")
        }
        _ => Ok(()),
    }
}

pub fn sigtimedwait(sys: &mut Syscall, set: usize, place: usize, timeout: usize) -> Result {
    let (thread, wanted) = (sys.thread, sys.memory.load::<Signals>(set)? & !UNBLOCKABLE);
    let timeout = polling::timeout(sys.memory, timeout, 1)?;
    sys.step(Step::Io);
    let deadline = timeout.map(|it| sys.clock.now.after(it));
    loop {
        if let Some(signal) = sys.dequeue(thread, wanted) {
            let info = info(sys, signal);
            return sys
                .memory
                .store_unless_null(place, info)
                .map(|_| signal as usize);
        }
        let has_one = move |it: &Kernel| {
            (it.process.thread(thread).pending | it.process.pending) & wanted != 0
        };
        require(sys.wait(Vec::new(), deadline, has_one)?, EAGAIN)?;
    }
}

/// The signals that it is read for, and the thread that made it.
#[derive(Clone)]
struct SignalFd(Signals, Thread);

pub fn signalfd(sys: &mut Syscall, descriptor: i32, set: usize, flags: i32) -> Result {
    only_flags(flags, SFD_CLOEXEC | SFD_NONBLOCK)?;
    let file = SignalFd(sys.memory.load::<Signals>(set)? & !UNBLOCKABLE, sys.thread);
    if descriptor == -1 {
        return sys.open(file, flags | O_RDWR, None);
    }
    let id = sys.description_of::<SignalFd>(descriptor, EINVAL)?;
    *sys.get_mut(id) = file;
    Ok(descriptor as usize)
}

impl OpenFile for SignalFd {
    fn name(&self) -> &'static str {
        "a signalfd"
    }

    fn ignores_seeking(&self) -> bool {
        true
    }

    fn readiness(&self, kernel: &Kernel) -> Option<u32> {
        let pending = kernel.process.thread(self.1).pending | kernel.process.pending;
        Some(when(pending & self.0 != 0, EPOLLIN as u32))
    }

    fn read(sys: &mut Syscall, id: Id, transfer: &mut Transfer) -> Result {
        const SIZE: usize = size_of::<signalfd_siginfo>();
        require(transfer.size >= SIZE, EINVAL)?;
        let thread = sys.thread;
        sys.get_unnoticed::<Self>(id).1 = thread;
        while transfer.left() >= SIZE {
            let wanted = sys.get::<Self>(id).0;
            match sys.dequeue(thread, wanted) {
                Some(signal) => {
                    let mut info = info(sys, signal);
                    // It lacks the padding that `siginfo_t` has before the sender.
                    info[3..].rotate_left(1);
                    transfer.give(&info.to_bytes())?;
                }
                None if transfer.done > 0 => break,
                None => sys.block_for(id, IN)?,
            }
        }
        Ok(transfer.done)
    }
}
