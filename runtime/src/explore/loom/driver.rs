//! Lets loom decide the order of one execution's steps.
//!
//! Loom's own atomics and `try_lock` miss outcomes, so the data stays in ordinary memory. Each
//! object has a *gate*, a loom mutex, and a step is one pass through it. A thread that cannot go
//! on parks, and passes the gate again when it can.
//!
//! Most of an execution's time goes on making loom's threads. So a parent whose next step is to
//! join a new child *hosts* it: one loom thread stands in for both.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;
use std::sync::Arc;

use graintrace_analysis::Wait;

use super::coroutines::Coroutines;
use super::relay::Relay;
use super::stage::{Halt, Stage};
use super::trail::Trail;
use crate::explore::failure::Fault;
use crate::explore::seat::Seat;
use crate::explore::step::Kind;
use crate::explore::turns::Fate;
use crate::explore::wording::NONDETERMINISTIC;
use crate::explore::world::World;
use crate::rt::{Child, Turn};

/// What loom is left with, when it is to explore no further.
pub(super) struct Leave;

/// The loom side of a model. No borrow of it is held while loom may switch threads.
pub(super) struct Driver {
    pub(super) stage: Arc<Stage>,
    coroutines: Coroutines,
    gates: Vec<Option<Rc<loom::sync::Mutex<()>>>>,
    stand_ins: Vec<StandIn>,
    /// The running thread's new children, which loom has yet to hear of.
    newborn: Vec<usize>,
    /// Whether a release passes the gate too. Only a try can tell a held lock from a free one, so
    /// until one is met this saves many executions.
    pub(super) gates_releases: bool,
    /// Whether the model must start over, as what loom has learnt no longer holds.
    pub(super) is_stale: bool,
    trail: Trail,
    /// Under a preemption bound a branch is not explored in full, so nothing may sleep. Nor is a
    /// child hosted, since leaving it would count as a preemption.
    is_bounded: bool,
}

#[derive(Default)]
struct StandIn {
    /// Set while it is parked.
    parked: Option<loom::thread::Thread>,
    /// It is idle, but no other thread can go.
    must_go: bool,
    /// The child that has its loom thread for now.
    guest: Option<usize>,
}

impl StandIn {
    fn is_waiting(&self, world: &World) -> bool {
        self.parked.is_some() || self.guest.is_some_and(|it| !world.threads[it].has_ended)
    }
}

/// What a stand-in does next.
enum Cue {
    Pass(Rc<loom::sync::Mutex<()>>),
    Park,
    Spawn(usize),
    Host(usize),
    End,
    /// A coroutine is unwinding, and loom must not run until that is over.
    Finish,
    Leave,
}

/// Where a stand-in has got to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    BeforeGate,
    AfterGate,
}

/// The body of the loom thread that stands in for one of the program's.
pub(super) fn stand_in(driver: &Rc<RefCell<Driver>>, thread: usize) {
    let mut phase = Phase::BeforeGate;
    loop {
        let cue = driver.borrow_mut().advance(thread, phase);
        phase = match cue {
            Cue::Pass(gate) => {
                drop(gate.lock());
                Phase::AfterGate
            }
            Cue::Park => {
                loom::thread::park();
                Phase::BeforeGate
            }
            Cue::Spawn(child) => {
                let driver = Rc::clone(driver);
                loom::thread::spawn(move || stand_in(&driver, child));
                Phase::BeforeGate
            }
            Cue::Host(child) => {
                stand_in(driver, child);
                Phase::BeforeGate
            }
            Cue::End => return,
            Cue::Finish => {
                super::model::finish_unwinding();
                std::panic::resume_unwind(Box::new(Leave))
            }
            Cue::Leave => std::panic::resume_unwind(Box::new(Leave)),
        };
    }
}

impl Driver {
    pub(super) fn new(stage: Arc<Stage>, is_bounded: bool) -> Self {
        Driver {
            stage,
            coroutines: Coroutines::default(),
            gates: Vec::new(),
            stand_ins: Vec::new(),
            newborn: Vec::new(),
            gates_releases: false,
            is_stale: false,
            trail: Trail::default(),
            is_bounded,
        }
    }

    /// Forgets the last execution, before loom starts from the beginning.
    pub(super) fn start_over(&mut self) {
        self.trail = Trail::default();
        self.is_stale = false;
    }

    /// Gets ready for the execution that has just been put on the stage.
    pub(super) fn begin(&mut self, main: Child) {
        self.gates.clear();
        self.stand_ins.clear();
        self.newborn.clear();
        self.trail.begin_execution();
        let backend = Arc::clone(&self.stage);
        self.add(Seat { backend, thread: 0 }, main);
    }

    fn add(&mut self, seat: Seat<Stage>, child: Child) {
        self.stand_ins.push(StandIn::default());
        let thread = seat.thread;
        let added = match self.stage.relay.is_on() {
            true => Relay::add(seat, child),
            false => self.coroutines.add(seat, child),
        };
        if let Err(error) = added {
            let mut world = self.stage.world.lock();
            world.fail(Fault::Refused(format!("cannot start a thread: {error}")));
            world.never_starts(thread);
        }
    }

    /// Runs the thread until loom has something to do.
    fn advance(&mut self, thread: usize, mut phase: Phase) -> Cue {
        self.trail.begin_leg(thread);
        let stage = Arc::clone(&self.stage);
        loop {
            let mut world = stage.world.lock();
            if let Some(cue) = self.place_newborn(&world, thread) {
                return self.ask(&mut world, thread, |_| cue);
            }
            if world.threads[thread].has_ended {
                return self.end(&mut world, thread);
            }
            let turn = match self.seek_turn(&mut world, thread, phase) {
                Ok(turn) => turn,
                Err(cue) => return cue,
            };
            drop(world);
            self.run_to_request(thread, Fate::Take(turn));
            let mut world = stage.world.lock();
            if world.signs.unwound_at.is_some() && !stage.relay.is_on() {
                return Cue::Finish;
            }
            self.review(&mut world);
            phase = Phase::BeforeGate;
        }
    }

    /// What to do about the next of the thread's new children. One that it hosts comes last.
    fn place_newborn(&mut self, world: &World, parent: usize) -> Option<Cue> {
        self.newborn.first()?;
        let joined = world.request(parent).and_then(|request| request.joins);
        let guest = joined.filter(|_| !self.is_bounded);
        if let Some(at) = self.newborn.iter().position(|&child| Some(child) != guest) {
            return Some(Cue::Spawn(self.newborn.remove(at)));
        }
        self.stand_ins[parent].guest = guest;
        self.newborn.pop().map(Cue::Host)
    }

    fn seek_turn(&mut self, world: &mut World, thread: usize, phase: Phase) -> Result<Turn, Cue> {
        if world.has_failed() || self.is_stale {
            return Err(Cue::Leave);
        }
        let is_idle = world.gives_way(thread) && !self.stand_ins[thread].must_go;
        let gives_way = is_idle || self.trail.is_asleep(thread);
        if phase == Phase::BeforeGate
            && !gives_way
            && let Some(object) = self.gated_object(world, thread)
        {
            return Err(self.ask(world, thread, |driver| Cue::Pass(driver.gate(object))));
        }
        if world.can_go(thread) && !gives_way {
            self.stand_ins[thread].must_go = false;
            if let Some(request) = world.request(thread) {
                let can_sleep = request.kind == Some(Kind::Hidden) && !self.is_bounded;
                self.trail.step(request.object, can_sleep);
            }
            return Ok(world.grant(thread));
        }
        self.stand_ins[thread].parked = Some(loom::thread::current());
        if self.keep_going(world) == Some(thread) {
            return self.seek_turn(world, thread, phase);
        }
        Err(self.ask(world, thread, |_| Cue::Park))
    }

    /// The object whose gate the thread must pass, if its step could be put before another's.
    fn gated_object(&mut self, world: &World, thread: usize) -> Option<usize> {
        let request = world.request(thread)?;
        let object = request.object?;
        let is_needless = match request.kind? {
            // Loom knows nothing of our joins, and would try to undo them.
            _ if world.joined + 1 == world.threads.len() => true,
            Kind::Acquire(_, Wait::Try) if !self.gates_releases => {
                (self.gates_releases, self.is_stale) = (true, true);
                false
            }
            _ if self.trail.is_redundant => true,
            Kind::Release(_) => !self.gates_releases,
            // It will meet the holder's acquire at the gate when it is woken.
            Kind::Acquire(..) => !self.gates_releases && world.objects[object].is_locked(),
            // It has been blocked from the start.
            Kind::Hidden => world.objects[object].last_write.is_none() && !world.can_go(thread),
            _ => false,
        };
        (!is_needless).then_some(object)
    }

    fn gate(&mut self, object: usize) -> Rc<loom::sync::Mutex<()>> {
        if self.gates.len() <= object {
            self.gates.resize(object + 1, None);
        }
        Rc::clone(self.gates[object].get_or_insert_default())
    }

    fn spawn(&mut self, seat: Seat<Stage>, child: Child) {
        self.newborn.push(seat.thread);
        if seat.thread >= loom::MAX_THREADS {
            let mut world = self.stage.world.lock();
            world.fail(Fault::Refused(format!(
                "too many threads: loom runs at most {}, the main thread included\n\
                 help: spawn fewer, or use `graintrace::check`, which has no such limit",
                loom::MAX_THREADS
            )));
            world.freeze();
        }
        self.add(seat, child);
    }

    fn end(&mut self, world: &mut World, thread: usize) -> Cue {
        if !world.is_over() {
            self.keep_going(world);
        }
        self.ask(world, thread, |_| Cue::End)
    }

    /// Wakes the threads that the last step has let go on.
    fn review(&mut self, world: &mut World) {
        world.review();
        self.is_stale |= world.signs.new_spin || world.signs.warm_up;
        for (thread, stand_in) in self.stand_ins.iter_mut().enumerate() {
            let can_go = |_: &mut _| {
                world.can_go(thread) && !world.gives_way(thread) && !self.trail.is_asleep(thread)
            };
            if let Some(parked) = stand_in.parked.take_if(can_go) {
                parked.unpark();
            }
        }
    }

    /// If every thread waits, wakes and returns a sleeping or idle one. With none, it is a deadlock.
    fn keep_going(&mut self, world: &mut World) -> Option<usize> {
        let mut threads = self.stand_ins.iter().zip(&world.threads);
        if threads.any(|(stand_in, thread)| !stand_in.is_waiting(world) && !thread.has_ended) {
            return None;
        }
        let Some(thread) = world.choose(|it| self.trail.is_asleep(it)) else {
            world.fail(Fault::Deadlock(world.waiting()));
            return None;
        };
        if self.trail.is_asleep(thread) {
            self.trail.wake_all();
        }
        let stand_in = &mut self.stand_ins[thread];
        stand_in.must_go = true;
        let is_another =
            |parked: &loom::thread::Thread| parked.id() != loom::thread::current().id();
        if let Some(parked) = stand_in.parked.take().filter(is_another) {
            parked.unpark();
        }
        Some(thread)
    }

    /// Hands over to loom, unless the execution has failed or does not repeat the last.
    fn ask(&mut self, world: &mut World, thread: usize, cue: impl FnOnce(&mut Self) -> Cue) -> Cue {
        let cue = cue(self);
        let mut hasher =
            foldhash::fast::FoldHasher::with_seed(0, foldhash::SharedSeed::global_fixed());
        let request = world
            .request(thread)
            .map(|it| (it.site.line(), it.site.column(), it.object));
        (std::mem::discriminant(&cue), request).hash(&mut hasher);
        if !self.trail.end_leg(hasher.finish()) && !self.is_stale {
            world.fail(Fault::Refused(NONDETERMINISTIC.to_owned()));
        }
        match world.has_failed() || self.is_stale {
            true => Cue::Leave,
            false => cue,
        }
    }

    /// Brings an execution to its end without loom: it has failed, or is of no more use.
    pub(super) fn finish_alone(&mut self) {
        let stage = Arc::clone(&self.stage);
        loop {
            let mut world = stage.world.lock();
            world.review();
            let next = match world.has_failed() {
                true => world.wind_down(),
                false => (world.choose(|_| false)).map(|it| (it, Fate::Take(world.grant(it)))),
            };
            match next {
                Some((thread, fate)) => {
                    drop(world);
                    self.run_to_request(thread, fate);
                }
                None if world.has_failed() || world.is_over() => return self.coroutines.abandon(),
                None => world.fault = Some(Fault::Deadlock(world.waiting())),
            }
        }
    }

    /// Runs the thread up to its next step, or to its end.
    fn run_to_request(&mut self, thread: usize, fate: Fate) {
        loop {
            let halt = match self.stage.relay.is_on() {
                true => self.stage.relay.resume(thread, fate),
                false => self.coroutines.resume(thread, fate),
            };
            match halt {
                Halt::Arrived => return,
                Halt::Spawns(seat, child) => self.spawn(seat, *child),
                Halt::Ended => return self.stage.world.lock().threads[thread].has_ended = true,
            }
        }
    }
}
