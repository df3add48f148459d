//! All that the simulator knows, and the ways into and out of it.
//!
//! There is one [`Simulator`], on one OS thread. The search runs on that thread's own stack, and
//! the program's threads on theirs. A borrow of the simulator never lasts across a switch between
//! them, or across a call into the program.

mod assumptions;
mod checks;
mod conditions;
mod edits;
mod ending;
pub mod futures;
pub mod journal;
pub mod marks;
mod objects;
mod output;
mod reuse;
mod spinning;
pub mod stalls;
mod thread;
pub mod uses;
mod variations;

use std::ffi::c_void;

use foldhash::HashSet;
use graintrace_engine::{Execution, FutureId, TaskId};
use graintrace_kernel::Kernel;

pub use assumptions::{assume, assumptions, forget_assumptions, is_assumed};
pub use checks::{
    Checks, begin_checks, checks, count_accesses, first_stamp, is_in_own_slot, is_unchecked,
    note_write, stamp, take_accesses, take_has_written,
};
pub use conditions::Conditions;
pub use edits::{Change, Edit};
pub use ending::{AccessKind, Ending, Fault, MemoryAccess, StandIn, Stop};
pub use objects::Objects;
pub use output::Output;
pub use spinning::Spinning;
pub use thread::{Destructor, Start, Thread};
pub use variations::Variations;

use crate::machine::arch::{self, Context};
use crate::machine::layout::Slot;
use crate::machine::space::AddressSpace;
use crate::machine::stacks::HEADROOM;
use crate::machine::trap::{self, Exclusive};
use crate::source::{Caller, Executors, Roles, Stack, Symbols};
use futures::Futures;
use journal::{Actor, Journal};
use marks::SharedMarks;
use reuse::cloned_in_place;
use stalls::Stalls;
use uses::{Lookups, Uses};

pub struct Simulator {
    pub process: Process,
    pub state: State,
    /// The program's memory, which rolls itself back.
    pub space: AddressSpace,
    /// The engine lends it for as long as the execution runs.
    pub execution: Execution,
}

/// What no execution changes, but for caches.
pub struct Process {
    /// Whether the first thread is libtest's harness, which is no task.
    pub has_harness: bool,
    /// The names of two tests that the harness runs side by side. It is then the first task.
    pub pair: Option<[String; 2]>,
    pub lookups: Lookups,
    pub symbols: Symbols,
    pub roles: Roles,
    pub executors: Executors,
    /// For how many nanoseconds the search may hold up the threads of one execution.
    pub longest_stall: u64,
    /// Whether an exchange has expected the address of a freed block, in any execution.
    pub suspects_aba: bool,
    /// Only while advice is being tried.
    pub edits: Vec<Edit>,
    /// Whether a debugger is waiting for the failure.
    pub traps_on_failure: bool,
    /// Where the search waits while the program runs, and what it is told when it goes on.
    search: Context,
    ending: Option<Stop>,
}

cloned_in_place! {
    /// All that an execution changes outside the program's memory and the engine. Each execution
    /// begins with a copy of the one at the snapshot, so a new field needs no code to reset it.
    #[derive(Default)]
    pub struct State {
        pub conditions: Conditions,
        /// The variations that could have applied so far, and those that have.
        pub offered: Variations,
        pub used: Variations,
        pub stalls: Stalls,
        pub phase: Phase,
        pub current: Slot,
        /// Whether the step that the current thread was just granted times out or is refused.
        pub gives_up: bool,
        /// The thread that wants to end the execution, and the step by which it may.
        pub exit: Option<(Slot, u64)>,
        /// By slot.
        pub threads: Vec<Thread>,
        /// The first slot, unless another has been used twice.
        pub last_reused: Slot,
        /// The first task to have spawned another.
        pub spawner: Option<TaskId>,
        /// Of a pair of tests, once `main` has begun: the threads of those that have been started.
        pub tests: Option<Vec<Slot>>,
        /// The one that lets the other have a head start, until it begins.
        pub late_test: Option<usize>,
        /// Only when an execution is run again to learn them, or to be explained as one of a pair.
        pub uses: Option<Box<Uses>>,
        /// Only when a schedule is written down to be saved, or a saved one is followed.
        pub marks: Option<SharedMarks>,
        pub futures: Futures,
        pub objects: Objects,
        /// Whether it has gone on past a race that its conditions tolerate.
        pub has_tolerated: bool,
        /// Whether even the private parts of stacks are checked.
        pub checks_whole_stacks: bool,
        /// Whether a thread has touched what was taken to be private to another. A race with that one's
        /// earlier accesses may then have been missed, which to run the execution again would show.
        pub may_have_missed: bool,
        /// Those that the hardware has performed while the test was taken to be sequential.
        pub unstepped_atomics: u32,
        pub has_read_clock: bool,
        pub spinning: Spinning,
        /// How many plain accesses it has made, up to each thread's last step.
        pub accesses: u64,
        pub kernel: Kernel,
        /// By `pthread_key_t`: the destructor, if the key has one and is not deleted.
        pub keys: Vec<Option<unsafe extern "C-unwind" fn(*mut c_void)>>,
        pub at_exit: Vec<Destructor>,
        /// What is to be called just before the snapshot of a test.
        pub preparations: Vec<Destructor>,
        pub output: Output,
        pub panics: Vec<Panic>,
        /// The blocks that it has allocated, if leaks are looked for.
        pub blocks: Vec<usize>,
        /// What the program's own allocator was given back, and has kept.
        pub freed_elsewhere: HashSet<usize>,
        /// Only when an execution is run again to be explained.
        pub journal: Option<Box<Journal>>,
    }
}

/// How far the program has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// Before the snapshot. It has one thread, and this part of it runs only once.
    #[default]
    Starting,
    Exploring,
    /// The test's thread has ended, and the harness runs alone to give its verdict.
    Finishing,
}

/// A thread has begun to unwind.
#[derive(Clone, Debug)]
pub struct Panic {
    pub task: TaskId,
    pub actor: Actor,
    /// The innermost that its thread was polling.
    pub future: Option<FutureId>,
    pub stack: Stack,
    /// How much output there was once its message had been printed.
    pub printed: usize,
}

static SIMULATOR: Exclusive<Simulator> = Exclusive::new();

impl Simulator {
    /// Makes the simulator. Call it before any other function here, on the OS thread's own stack.
    pub fn install(symbols: Symbols, conditions: Conditions) {
        let simulator = Self {
            process: Process {
                has_harness: false,
                pair: None,
                lookups: Lookups::default(),
                symbols,
                roles: Roles::default(),
                executors: Executors::default(),
                longest_stall: 0,
                suspects_aba: false,
                edits: Vec::new(),
                traps_on_failure: false,
                search: Context::default(),
                ending: None,
            },
            state: State {
                conditions,
                ..State::default()
            },
            space: AddressSpace::new(),
            execution: Execution::default(),
        };
        // SAFETY: start-up has found no other thread, and the program's attempts to start one are trapped.
        unsafe { SIMULATOR.install(simulator) };
    }

    #[inline(always)]
    pub fn is_exploring(&self) -> bool {
        self.state.phase == Phase::Exploring
    }

    /// The task that is running, while exploring.
    #[inline(always)]
    pub fn task(&self) -> TaskId {
        self.task_in(self.state.current)
    }

    #[inline(always)]
    pub fn task_in(&self, slot: Slot) -> TaskId {
        TaskId(slot.0.saturating_sub(self.process.has_harness.into()) as u32)
    }

    #[inline(always)]
    pub fn slot_of(&self, task: TaskId) -> Slot {
        Slot(task.index() + usize::from(self.process.has_harness))
    }

    /// The thread that is running.
    #[inline(always)]
    pub fn thread(&mut self) -> &mut Thread {
        &mut self.state.threads[self.state.current.0]
    }

    /// The test's own thread gets its first turn before it exists.
    #[inline(always)]
    pub fn has_deferred_step(&self, slot: Slot) -> bool {
        (self.state.threads.get(slot.0)).is_some_and(|thread| thread.deferred.is_some())
    }

    /// Whether this execution has started a second task. Until then nothing can race.
    #[inline(always)]
    pub fn is_concurrent(&self) -> bool {
        self.state.threads.len() > 1 + usize::from(self.process.has_harness)
    }

    /// Whether the engine stands in for this primitive.
    #[inline(always)]
    pub fn models(&self, primitive: StandIn) -> bool {
        self.state.conditions.without_stand_in & primitive.bit() == 0
    }

    /// Tells the hooks for plain accesses what to do for the current thread.
    #[inline(always)]
    pub fn publish_checks(&mut self) {
        if !self.is_exploring() || self.thread().in_allocator.is_some() {
            return checks::publish(Checks::None, Default::default());
        }
        let checks = if self.state.journal.is_some()
            || self.state.uses.is_some()
            || self.execution.wants_plain_accesses()
            || !self.state.futures.accesses.is_empty()
        {
            Checks::Every
        } else if self.is_concurrent() {
            Checks::Races
        } else {
            Checks::Freed
        };
        checks::publish(checks, self.execution.memory().stamp(self.task()));
        let mut private = self.space.stacks.private(self.state.current);
        if self.state.checks_whole_stacks {
            private.end = 0;
        } else if let Some(poll) = self.state.futures.accesses.last() {
            // Tasks on one thread share what lies above their executor's frame.
            private.end = private.end.min(poll.stack.end);
        }
        checks::leave_unchecked(private);
    }

    /// Stops in the debugger, if one is waiting, with the failing thread's stack still in place.
    pub fn trap_if_debugged(&self) {
        if self.process.traps_on_failure {
            arch::breakpoint();
        }
    }

    /// Ends the execution where the running thread is, because it has taken too long.
    #[cold]
    pub fn out_of_time(&self) -> Stop {
        Box::new(Ending::OutOfTime(self.task(), Caller::UNKNOWN.stack()))
    }

    /// Ends the execution because the program went wrong at `caller`.
    #[cold]
    pub fn fault(&self, fault: Fault, caller: Caller) -> Stop {
        match fault {
            Fault::Signal { number, .. }
                if number != libc::SIGABRT && self.state.kernel.handles(number) =>
            {
                unsupported("has a fault that its own signal handler would get", caller)
            }
            _ => Box::new(Ending::Fault(fault, self.task(), caller.stack())),
        }
    }
}

/// Ends the execution because it cannot be simulated. `what` follows "it" in a sentence.
#[cold]
pub fn unsupported(what: impl Into<String>, caller: Caller) -> Stop {
    Box::new(Ending::Unsupported(what.into(), caller.stack()))
}

/// Borrows the simulator. It panics if `act` does so again, or lets another thread do so.
#[inline(always)]
pub fn with<R>(act: impl FnOnce(&mut Simulator) -> R) -> R {
    SIMULATOR.with(act)
}

/// Where the kernel's state is. A reference to it must end before the next [`with`].
#[inline(always)]
pub fn kernel() -> *mut Kernel {
    // SAFETY: it only computes the address of a field, within the static.
    unsafe { &raw mut (*SIMULATOR.as_ptr()).state.kernel }
}

/// The same as [`with`], for a thread of the program's. An error ends the execution.
#[inline(always)]
pub fn enter<R>(act: impl FnOnce(&mut Simulator) -> Result<R, Stop>) -> R {
    probe_stack();
    let result = with(|simulator| {
        let result = act(simulator);
        simulator.publish_checks();
        result
    });
    result.unwrap_or_else(|ending| stop(ending))
}

/// The same for what can change nothing about the checks of plain accesses but the thread's epoch.
#[inline(always)]
pub fn enter_briefly<R>(act: impl FnOnce(&mut Simulator) -> Result<R, Stop>) -> R {
    probe_stack();
    let result = SIMULATOR.with(
        #[inline(always)]
        |simulator| {
            let result = act(simulator);
            if checks() != Checks::None {
                checks::publish_stamp(simulator.execution.memory().stamp(simulator.task()));
            }
            result
        },
    );
    result.unwrap_or_else(|ending| stop(ending))
}

/// A stack must overflow in the program, and never half-way through the simulator's work.
#[inline(always)]
fn probe_stack() {
    arch::probe_stack::<{ HEADROOM - (48 << 10) }>();
}

/// Saves the running thread, and lets the one in `slot` run.
#[inline]
pub fn switch_to(slot: Slot) {
    let (from, to) = with(|simulator| {
        let to = simulator.state.threads[slot.0].context;
        let from = &raw mut simulator.thread().context;
        simulator.state.current = slot;
        simulator.publish_checks();
        (from, to)
    });
    switch(from, to);
}

/// From the search: runs the thread in `slot`, and others, until the execution ends.
pub fn resume(slot: Slot) -> Stop {
    let (from, to) = with(|simulator| {
        simulator.state.current = slot;
        simulator.publish_checks();
        (
            &raw mut simulator.process.search,
            simulator.thread().context,
        )
    });
    switch(from, to);
    checks::publish(Checks::None, Default::default());
    with(|simulator| simulator.process.ending.take())
        .expect("a thread says why it returns to the search")
}

/// Saves the running thread and returns to the search, which may resume it.
pub fn suspend(ending: Stop) {
    let (from, to) = with(|simulator| {
        simulator.process.ending = Some(ending);
        (
            &raw mut simulator.thread().context,
            simulator.process.search,
        )
    });
    switch(from, to);
}

/// Ends the execution.
#[cold]
pub fn stop(ending: Stop) -> ! {
    if matches!(
        *ending,
        Ending::Fault(..) | Ending::Deadlock | Ending::Livelock
    ) {
        with(|simulator| simulator.trap_if_debugged());
    }
    suspend(ending);
    unreachable!("an execution that has ended is not resumed");
}

#[inline(always)]
fn switch(from: *mut Context, to: Context) {
    let was_in_program = trap::set_in_program(false);
    // SAFETY: `to` is new or was saved here, and its stack is as it was or restored from the
    // snapshot. `from` is written at once, while nothing borrows the simulator.
    unsafe { arch::switch(from, to) };
    trap::set_in_program(was_in_program);
}
