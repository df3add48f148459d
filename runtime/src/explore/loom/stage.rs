//! The loom back end, as the program's threads see it.

use std::io;
use std::thread::JoinHandle;

use parking_lot::{Mutex, MutexGuard};

use super::coroutines;
use super::relay::Relay;
use crate::explore::seat::{Backend, Seat};
use crate::explore::turns::Fate;
use crate::explore::world::World;
use crate::rt::Child;

/// Why a thread has stopped running.
pub(super) enum Halt {
    /// Its request is in the world.
    Arrived,
    Spawns(Seat<Stage>, Box<Child>),
    Ended,
}

/// One serves every execution of a model.
pub(super) struct Stage {
    pub(super) world: Mutex<World>,
    pub(super) relay: Relay,
}

impl Stage {
    fn suspend(&self, halt: Halt) -> Fate {
        match self.relay.is_on() {
            true => self.relay.suspend(halt),
            false => coroutines::suspend(halt),
        }
    }
}

impl Backend for Stage {
    fn world(&self) -> &Mutex<World> {
        &self.world
    }

    fn await_turn(&self, _: usize, world: MutexGuard<'_, World>) -> Fate {
        drop(world);
        self.suspend(Halt::Arrived)
    }

    fn launch(&self, seat: Seat<Self>, child: Child) -> io::Result<Option<JoinHandle<()>>> {
        self.suspend(Halt::Spawns(seat, Box::new(child)));
        Ok(None)
    }

    fn exit(&self, _: usize) {
        if self.relay.is_on() {
            self.relay.halt(Halt::Ended);
        }
    }

    fn has_coroutines(&self) -> bool {
        !self.relay.is_on()
    }

    fn shows_panics(&self) -> bool {
        false
    }
}
