//! Lets loom decide the order of one execution's steps.
//!
//! Loom's own atomics and `try_lock` miss outcomes, so the data stays in ordinary memory. Each
//! object has a *gate*, a loom mutex, and a step is one pass through it. A thread that cannot go
//! on parks, and passes the gate again when it can.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;
use std::sync::Arc;

use graintrace_analysis::Wait;

use super::coroutines::{Coroutines, Halt, Stage};
use crate::explore::failure::{Fault, NONDETERMINISTIC};
use crate::explore::seat::Seat;
use crate::explore::step::Kind;
use crate::explore::turns::Fate;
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
    /// Whether a release passes the gate too. Only a try can tell a held lock from a free one, so
    /// until one is met this saves many executions.
    pub(super) gates_releases: bool,
    /// Whether the model must start over, as what loom has learnt no longer holds.
    pub(super) is_stale: bool,
    /// Each thing that a thread has asked of loom: in this execution, and after that in the last.
    requests: Vec<(usize, u64)>,
    asked: usize,
}

#[derive(Default)]
struct StandIn {
    /// Set while it is parked.
    parked: Option<loom::thread::Thread>,
    /// It is idle, but no other thread can go.
    must_go: bool,
}

/// What a stand-in does next.
enum Cue {
    Pass(Rc<loom::sync::Mutex<()>>),
    Park,
    Spawn(usize),
    End,
    Leave,
}

/// Where a stand-in has got to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    BeforeGate,
    AfterGate,
    Spawning,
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
                Phase::Spawning
            }
            Cue::End => return,
            Cue::Leave => std::panic::resume_unwind(Box::new(Leave)),
        };
    }
}

impl Driver {
    pub(super) fn new(stage: Arc<Stage>) -> Self {
        Driver {
            stage,
            coroutines: Coroutines::default(),
            gates: Vec::new(),
            stand_ins: Vec::new(),
            gates_releases: false,
            is_stale: false,
            requests: Vec::new(),
            asked: 0,
        }
    }

    /// Forgets the last execution, before loom starts from the beginning.
    pub(super) fn start_over(&mut self) {
        self.requests.clear();
        self.is_stale = false;
    }

    /// Gets ready for the execution that has just been put on the stage.
    pub(super) fn begin(&mut self, main: Child) {
        self.gates.clear();
        self.stand_ins.clear();
        self.asked = 0;
        let backend = Arc::clone(&self.stage);
        self.add(Seat { backend, thread: 0 }, main);
    }

    fn add(&mut self, seat: Seat<Stage>, child: Child) {
        self.stand_ins.push(StandIn::default());
        if let Err(error) = self.coroutines.add(seat, child) {
            let reason = format!("cannot make a stack for a thread: {error}");
            self.stage.world.lock().fail(Fault::Refused(reason));
        }
    }

    /// Runs the thread until loom has something to do.
    fn advance(&mut self, thread: usize, mut phase: Phase) -> Cue {
        let stage = Arc::clone(&self.stage);
        loop {
            let turn = match phase {
                Phase::Spawning => Turn::Go,
                _ => match self.seek_turn(&mut stage.world.lock(), thread, phase) {
                    Ok(turn) => turn,
                    Err(cue) => return cue,
                },
            };
            match self.coroutines.resume(thread, Fate::Take(turn)) {
                Halt::Arrived => phase = Phase::BeforeGate,
                Halt::Spawns(seat, child) => return self.spawn(thread, seat, *child),
                Halt::Ended => return self.end(&mut stage.world.lock(), thread),
            }
            self.review(&mut stage.world.lock());
        }
    }

    fn seek_turn(&mut self, world: &mut World, thread: usize, phase: Phase) -> Result<Turn, Cue> {
        if world.has_failed() || self.is_stale {
            return Err(Cue::Leave);
        }
        let gives_way = world.gives_way(thread) && !self.stand_ins[thread].must_go;
        if phase == Phase::BeforeGate
            && !gives_way
            && let Some(object) = self.gated_object(world, thread)
        {
            return Err(self.ask(world, thread, |driver| Cue::Pass(driver.gate(object))));
        }
        if world.can_go(thread) && !gives_way {
            self.stand_ins[thread].must_go = false;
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
            Kind::Release(_) => !self.gates_releases,
            // It will meet the holder's acquire at the gate when it is woken.
            Kind::Acquire(..) => !self.gates_releases && world.objects[object].is_locked(),
            // It has been blocked from the start.
            Kind::Hidden => world.objects[object].last_write.is_none() && !world.can_go(thread),
            _ => false,
        };
        // Coroutines share one flag for it, so any other would seem to be panicking too.
        (!is_needless && !std::thread::panicking()).then_some(object)
    }

    fn gate(&mut self, object: usize) -> Rc<loom::sync::Mutex<()>> {
        if self.gates.len() <= object {
            self.gates.resize(object + 1, None);
        }
        Rc::clone(self.gates[object].get_or_insert_default())
    }

    fn spawn(&mut self, parent: usize, seat: Seat<Stage>, child: Child) -> Cue {
        let (stage, thread) = (Arc::clone(&self.stage), seat.thread);
        self.add(seat, child);
        let mut world = stage.world.lock();
        if thread >= loom::MAX_THREADS {
            world.fail(Fault::Refused(format!(
                "too many threads: loom runs at most {}, the main thread included\n\
                 help: spawn fewer, or use `graintrace::check`, which has no such limit",
                loom::MAX_THREADS
            )));
        }
        let cue = self.ask(&mut world, parent, |_| Cue::Spawn(thread));
        if matches!(cue, Cue::Leave) {
            // Only a thread with a request can be wound down, so it runs on to its next one.
            if world.has_failed() {
                world.freeze();
            }
            drop(world);
            self.run_to_request(parent, Fate::Take(Turn::Go));
        }
        cue
    }

    fn end(&mut self, world: &mut World, thread: usize) -> Cue {
        world.threads[thread].has_ended = true;
        self.review(world);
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
            let can_go = |_: &mut _| world.can_go(thread) && !world.gives_way(thread);
            if let Some(parked) = stand_in.parked.take_if(can_go) {
                parked.unpark();
            }
        }
    }

    /// If every thread is parked, wakes and returns an idle one. With none, it is a deadlock.
    fn keep_going(&mut self, world: &mut World) -> Option<usize> {
        let mut threads = self.stand_ins.iter().zip(&world.threads);
        if threads.any(|(stand_in, thread)| stand_in.parked.is_none() && !thread.has_ended) {
            return None;
        }
        let Some(thread) = world.choose(|_| false) else {
            world.fail(Fault::Deadlock(world.waiting()));
            return None;
        };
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
    ///
    /// Loom replays the last execution up to some switch, and must not be left to find out by
    /// itself that the program has changed.
    fn ask(&mut self, world: &mut World, thread: usize, cue: impl FnOnce(&mut Self) -> Cue) -> Cue {
        let cue = cue(self);
        let mut hasher =
            foldhash::fast::FoldHasher::with_seed(0, foldhash::SharedSeed::global_fixed());
        let request = world
            .request(thread)
            .map(|it| (it.site.line(), it.site.column(), it.object));
        (std::mem::discriminant(&cue), request).hash(&mut hasher);
        let request = (thread, hasher.finish());
        match self.requests.get(self.asked) {
            Some(&last) if last == request => {}
            Some(&(last, _)) if last == thread && !self.is_stale => {
                world.fail(Fault::Refused(NONDETERMINISTIC.to_owned()));
            }
            _ => {
                self.requests.truncate(self.asked);
                self.requests.push(request);
            }
        }
        self.asked += 1;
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

    fn run_to_request(&mut self, thread: usize, fate: Fate) {
        loop {
            match self.coroutines.resume(thread, fate) {
                Halt::Arrived => return,
                Halt::Spawns(seat, child) => self.add(seat, *child),
                Halt::Ended => return self.stage.world.lock().threads[thread].has_ended = true,
            }
        }
    }
}
