//! Runs one execution on OS threads, one at a time.
//!
//! There is no scheduler thread: whichever thread stops picks the next and wakes it. The caller
//! only watches the clock.

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::script::Script;
use crate::explore::failure::Fault;
use crate::explore::seat::{self, Backend, Program, Seat};
use crate::explore::step::Kind;
use crate::explore::turns::Fate;
use crate::explore::watchdog::Watchdog;
use crate::explore::world::{Lore, World};
use crate::rt::Child;

/// How an execution is run.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    pub(super) step_limit: usize,
    pub(super) patience: Duration,
    /// How many ticks to wait, before calling it a lost wake-up, for one from a foreign thread.
    pub(super) benefit_of_doubt: u32,
    pub(super) shows_panics: bool,
}

pub(super) struct Scheduler {
    world: Mutex<World>,
    /// Locked only while the world is.
    baton: Mutex<Baton>,
    /// Rung when no thread is running.
    at_rest: Condvar,
    shows_panics: bool,
}

struct Baton {
    script: Script,
    running: Option<usize>,
    /// Each thread's bell, and how it is to go on once that has rung.
    seats: Vec<(Arc<Condvar>, Option<Fate>)>,
}

impl Scheduler {
    /// Runs the program to its end or its failure, and hands over the world and the used script.
    pub(super) fn execute<R>(
        program: &Program,
        lore: Lore,
        script: Script,
        manner: Manner,
        conclude: impl FnOnce(&mut World, Script) -> R,
    ) -> R {
        let (world, main) = seat::set_up(program, lore, manner.step_limit);
        let scheduler = Arc::new(Scheduler {
            world: Mutex::new(world),
            baton: Mutex::new(Baton {
                script,
                running: None,
                seats: Vec::new(),
            }),
            at_rest: Condvar::new(),
            shows_panics: manner.shows_panics,
        });
        let seat = Seat {
            backend: Arc::clone(&scheduler),
            thread: 0,
        };
        if let Err(error) = scheduler.launch(seat, main) {
            panic!("cannot start a thread for the program: {error}");
        }
        let mut world = scheduler.world.lock();
        scheduler.supervise(&mut world, manner);
        let script = std::mem::take(&mut scheduler.baton.lock().script);
        conclude(&mut world, script)
    }

    fn supervise(&self, world: &mut MutexGuard<'_, World>, manner: Manner) {
        let (mut watchdog, mut doubt) = (Watchdog::new(manner.patience), manner.benefit_of_doubt);
        loop {
            self.pass_on(world);
            while self.baton.lock().running.is_some() {
                if self.at_rest.wait_for(world, Watchdog::TICK).timed_out()
                    && watchdog.tick(0, world)
                {
                    self.pass_on(world);
                }
            }
            if world.has_failed() || world.is_over() {
                return;
            }
            let waits_for_news = |thread| {
                world
                    .request(thread)
                    .is_some_and(|it| it.kind == Some(Kind::Hidden))
            };
            if doubt > 0 && (0..world.threads.len()).any(waits_for_news) {
                doubt -= 1;
                self.at_rest.wait_for(world, Watchdog::TICK);
            } else {
                world.fault = Some(Fault::Deadlock(world.waiting()));
            }
        }
    }

    /// Wakes the thread that goes next, or else the supervisor.
    fn pass_on(&self, world: &mut World) {
        let mut baton = self.baton.lock();
        world.review();
        let next = match world.has_failed() {
            true => world.wind_down(),
            false => (baton.script.pick(world)).map(|it| (it, Fate::Take(world.grant(it)))),
        };
        baton.running = next.map(|(thread, _)| thread);
        match next {
            Some((thread, fate)) => {
                let seat = baton.seat(thread);
                seat.1 = Some(fate);
                seat.0.notify_one();
            }
            None => {
                self.at_rest.notify_one();
            }
        }
    }

    /// A thread that was given up on may turn up again while another is running.
    fn give_up_baton(&self, thread: usize, world: &mut World) {
        let running = self.baton.lock().running;
        if running.is_none_or(|running| running == thread) {
            self.pass_on(world);
        }
    }

    fn await_fate(&self, thread: usize, mut world: MutexGuard<'_, World>) -> Fate {
        loop {
            let mut baton = self.baton.lock();
            let (bell, fate) = baton.seat(thread);
            if let Some(fate) = fate.take() {
                return fate;
            }
            let bell = Arc::clone(bell);
            drop(baton);
            bell.wait(&mut world);
        }
    }
}

impl Baton {
    fn seat(&mut self, thread: usize) -> &mut (Arc<Condvar>, Option<Fate>) {
        if self.seats.len() <= thread {
            self.seats.resize_with(thread + 1, Default::default);
        }
        &mut self.seats[thread]
    }
}

impl Backend for Scheduler {
    fn world(&self) -> &Mutex<World> {
        &self.world
    }

    fn await_turn(&self, thread: usize, mut world: MutexGuard<'_, World>) -> Fate {
        self.give_up_baton(thread, &mut world);
        self.await_fate(thread, world)
    }

    // Every execution gets new threads, so that thread-locals start afresh.
    fn launch(&self, seat: Seat<Self>, child: Child) -> io::Result<Option<JoinHandle<()>>> {
        let builder = child.builder();
        let run = move || {
            seat.backend
                .await_fate(seat.thread, seat.backend.world.lock());
            seat.run(child);
        };
        builder.spawn(run).map(Some)
    }

    fn exit(&self, thread: usize) {
        let mut world = self.world.lock();
        world.threads[thread].has_ended = true;
        self.give_up_baton(thread, &mut world);
    }

    fn shows_panics(&self) -> bool {
        self.shows_panics
    }
}
