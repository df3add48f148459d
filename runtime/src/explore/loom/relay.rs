//! The program's threads, as OS threads that are resumed like coroutines.
//!
//! Coroutines share std's count of panics, so while one is suspended in the middle of unwinding,
//! all seem to be panicking and poison their locks. A model that survives such a panic runs on
//! these instead, which is slower.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use super::stage::{Halt, Stage};
use crate::explore::seat::Seat;
use crate::explore::turns::Fate;
use crate::rt::Child;

#[derive(Default)]
pub(super) struct Relay {
    is_on: AtomicBool,
    baton: Mutex<Baton>,
    resumed: Condvar,
    halted: Condvar,
}

#[derive(Default)]
struct Baton {
    /// The thread that runs, or ran last.
    thread: usize,
    fate: Option<Fate>,
    halt: Option<Halt>,
}

impl Relay {
    pub(super) fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// Only between executions.
    pub(super) fn turn_on(&self) {
        self.is_on.store(true, Relaxed);
    }

    /// Adds a thread that starts when it is first resumed.
    pub(super) fn add(seat: Seat<Stage>, child: Child) -> io::Result<()> {
        let builder = child.builder();
        let run = move || {
            seat.backend.relay.await_fate(seat.thread);
            seat.run(child);
        };
        builder.spawn(run).map(drop)
    }

    pub(super) fn resume(&self, thread: usize, fate: Fate) -> Halt {
        let mut baton = self.baton.lock();
        (baton.thread, baton.fate) = (thread, Some(fate));
        self.resumed.notify_all();
        loop {
            match baton.halt.take() {
                Some(halt) => return halt,
                None => self.halted.wait(&mut baton),
            }
        }
    }

    pub(super) fn suspend(&self, halt: Halt) -> Fate {
        self.await_fate(self.halt(halt))
    }

    /// Stops the running thread, and returns which that is.
    pub(super) fn halt(&self, halt: Halt) -> usize {
        let mut baton = self.baton.lock();
        baton.halt = Some(halt);
        self.halted.notify_one();
        baton.thread
    }

    fn await_fate(&self, thread: usize) -> Fate {
        let mut baton = self.baton.lock();
        loop {
            let is_mine = baton.thread == thread;
            match baton.fate.take_if(|_| is_mine) {
                Some(fate) => return fate,
                None => self.resumed.wait(&mut baton),
            }
        }
    }
}
