//! Makes steps and choices of the engine out of what the simulated kernel asks for.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::SeqCst;

use graintrace_engine::{self as engine, Effect, Kind, ObjectId, Operation, Pick, Site};
use graintrace_kernel::{
    self as kernel, Access, Choice, Futex, Id, Kernel, Scheduler, Split, Step, Thread, Time, Turn,
};
use graintrace_protocol::{Assumption, Variation};

use super::Call;
use super::memory::ProgramMemory;
use crate::host::execute::step::{self, site};
use crate::host::execute::uses;
use crate::host::execute::{location, notes, plain, plan, stall};
use crate::host::state::{self, Objects, Simulator, assume, enter, with};
use crate::machine::atomic::Word;
use crate::machine::layout::Slot;
use crate::machine::trap;
use crate::rules::Role;
use crate::source::Caller;

/// What it takes to read a clock, in nanoseconds.
const READING: u64 = 200;
/// By so much Linux lets a timer be late, and many tests count on a sleep being a little too long.
/// Only a reading of the clock could show it, so that is when it is charged.
const TIMER_SLACK: u64 = 50_000;

/// Has the simulated kernel perform a call of the running thread's.
pub fn perform(call: &Call) -> kernel::Result {
    let (number, arguments) = (call.number, call.arguments);
    in_kernel(call, |host, thread| {
        kernel::perform(
            host,
            &ProgramMemory,
            thread,
            kernel::Call { number, arguments },
        )
    })
}

/// The next handler of a signal that the running thread must run.
pub fn take_signal(call: &Call) -> kernel::Result<Option<kernel::Handler>> {
    in_kernel(call, |host, thread| {
        kernel::take_signal(host, &ProgramMemory, thread)
    })
}

#[inline(always)]
fn in_kernel<T>(call: &Call, act: impl FnOnce(&mut Host, Thread) -> T) -> T {
    let thread = enter(|simulator| Ok(Thread(simulator.state.current.0)));
    let was_in_program = trap::set_in_program(false);
    let result = act(&mut Host { call, futex: None }, thread);
    with(|simulator| uses::after_system_call(simulator, call.caller));
    trap::set_in_program(was_in_program);
    result
}

/// It exists only inside [`in_kernel`], where nothing else borrows the simulator.
struct Host<'a> {
    call: &'a Call,
    /// The futex that the call has compared, and how its steps are classed.
    futex: Option<(ObjectId, Role, Site)>,
}

impl Deref for Host<'_> {
    type Target = Kernel;

    fn deref(&self) -> &Kernel {
        // SAFETY: during a call, the simulator is borrowed and other threads run only inside the
        // methods of `Scheduler`. Those take `&mut self`, so this reference has ended by then.
        unsafe { &*state::kernel() }
    }
}

impl DerefMut for Host<'_> {
    fn deref_mut(&mut self) -> &mut Kernel {
        // SAFETY: as for `deref`.
        unsafe { &mut *state::kernel() }
    }
}

/// std's and parking_lot's primitives order threads through their own atomics, and promise no
/// more. Other code may rely on the kernel's barriers.
fn relies_on_kernel(role: Role) -> bool {
    matches!(role, Role::Program | Role::Bookkeeping)
}

fn fence(simulator: &mut Simulator) {
    let task = simulator.task();
    simulator.execution.memory_mut().fence(task, SeqCst);
}

/// A reading is a step, since threads can tell which of two came first. It orders no memory.
pub fn read_clock(caller: Caller) -> Time {
    if !with(|it| it.is_exploring() && it.thread().in_allocator.is_none()) {
        return Time(with(|simulator| simulator.execution.now()).0);
    }
    assume(Assumption::Timing);
    let operation = Operation::on(Objects::CLOCK, Kind::Opaque, site(caller));
    step::step(operation, Role::Library, caller);
    with(|simulator| {
        simulator.state.has_read_clock = true;
        stall::note_reading(simulator, caller);
        simulator.execution.complete(Effect::Rewrote);
        let slack = TIMER_SLACK * u64::from(std::mem::take(&mut simulator.thread().has_timed_out));
        Time(simulator.execution.read_clock(READING + slack).0)
    })
}

impl Host<'_> {
    fn operation(&self, simulator: &mut Simulator, step: Step) -> (Operation, Role) {
        let Call { caller, number, .. } = *self.call;
        let until = |deadline: Option<Time>| deadline.map(|it| engine::Time(it.0));
        let mut io = || {
            // Calls that are trapped have no return address to tell them apart.
            let site = Site(site(caller).0 ^ (number as u64) << 48);
            Operation::on(simulator.state.objects.beside(0), Kind::Opaque, site)
        };
        let operation = match step {
            Step::Io => io(),
            Step::Wait(deadline) => io().until(until(deadline)),
            Step::Yield => Operation::new(Kind::Yield, site(caller)),
            Step::Sleep(deadline) => {
                Operation::new(Kind::Sleep, site(caller)).until(until(Some(deadline)))
            }
            Step::FutexWait(deadline) => {
                let (object, role, site) = self.futex.expect("the word is compared first");
                return (
                    Operation::on(object, Kind::Wait, site).until(until(deadline)),
                    role,
                );
            }
            Step::FutexWake(address) => {
                let (role, site) = plan::classify(simulator, caller);
                let object = simulator.state.objects.any_at(address, 4);
                return (Operation::on(object, Kind::Wake, site), role);
            }
        };
        (operation, Role::Library)
    }
}

impl Scheduler for Host<'_> {
    fn step(&mut self, step: Step) -> Turn {
        if !with(|simulator| simulator.is_exploring()) {
            return Turn::Alone;
        }
        let (next, role) = enter(|simulator| {
            let (operation, role) = self.operation(simulator, step);
            step::announce(simulator, operation, role, self.call.caller);
            if let Step::Wait(_) = step {
                simulator.execution.set_ready(simulator.task(), false);
            }
            Ok((step::next_turn(simulator)?, role))
        });
        step::wait_for_turn(next);
        if matches!(step, Step::FutexWake(_)) && relies_on_kernel(role) {
            enter(|simulator| {
                fence(simulator);
                Ok(())
            });
        }
        with(|simulator| {
            let gives_up = simulator.state.gives_up;
            simulator.thread().has_timed_out |= gives_up || matches!(step, Step::Sleep(_));
            if gives_up {
                Turn::TimedOut
            } else {
                Turn::Granted
            }
        })
    }

    fn end_step(&mut self, observed: &[Id], changed: &[Id]) {
        enter(|simulator| {
            let task = simulator.task();
            let (objects, memory) = (
                &mut simulator.state.objects,
                simulator.execution.memory_mut(),
            );
            observed
                .iter()
                .for_each(|id| memory.acquire(task, objects.beside(id.0)));
            changed
                .iter()
                .for_each(|id| memory.release(task, objects.beside(id.0)));
            if changed.is_empty() {
                simulator.execution.complete(Effect::Read);
            }
            Ok(())
        });
    }

    fn set_ready(&mut self, Thread(slot): Thread, is_ready: bool) {
        with(|it| it.execution.set_ready(it.task_in(Slot(slot)), is_ready));
    }

    fn compare_futex(&mut self, address: usize, expected: u32) -> Futex {
        let (word, caller) = (Word { address, size: 4 }, self.call.caller);
        let found = word.read();
        if !with(|simulator| simulator.is_exploring()) {
            return match found == u64::from(expected) {
                true => Futex::Equal {
                    synchronises: false,
                },
                false => Futex::Differs,
            };
        }
        let ((role, site), object) = enter(|it| {
            Ok((
                plan::classify(it, caller),
                location::locate(it, word, found),
            ))
        });
        self.futex = Some((object, role, site));
        step::step(Operation::on(object, Kind::Enqueue, site), role, caller);
        let (found, synchronises) = (word.read(), relies_on_kernel(role));
        enter(|simulator| {
            if role == Role::Condvar {
                assume(Assumption::SpuriousFailures);
            }
            if synchronises {
                fence(simulator);
            }
            Ok(if found != u64::from(expected) {
                simulator.execution.complete(Effect::Read);
                Futex::Differs
            } else if role == Role::Condvar && simulator.execution.fails_spuriously(object) {
                simulator.execution.complete(Effect::Read);
                notes::result(simulator, |entry| entry.is_spurious = true);
                Futex::Spurious
            } else {
                Futex::Equal { synchronises }
            })
        })
    }

    fn wake(&mut self, Thread(slot): Thread, synchronises: bool) {
        enter(|simulator| {
            let (woken, waker) = (simulator.task_in(Slot(slot)), simulator.task());
            simulator.execution.set_ready(woken, true);
            if synchronises {
                simulator.execution.memory_mut().join(woken, waker);
            }
            Ok(())
        });
    }

    fn choose(&mut self, choice: Choice, options: usize) -> usize {
        let pick = match choice {
            Choice::Waiter => Pick::Waiter,
            _ => Pick::Other,
        };
        with(|it| {
            it.execution
                .choose(pick, if it.is_exploring() { options } else { 1 })
        })
    }

    fn splits_streams(&mut self) -> bool {
        with(|simulator| simulator.offer(Variation::SplitStream))
    }

    fn note_split(&mut self, split: Split) {
        with(|simulator| {
            simulator.note_use(Variation::SplitStream);
            if let Some((journal, act)) = notes::act(simulator, self.call.caller) {
                journal.splits.push((act, split));
            }
        });
    }

    fn fence_all(&mut self) {
        enter(|simulator| {
            if !simulator.is_exploring() || !simulator.is_concurrent() {
                return Ok(());
            }
            let (own, execution) = (simulator.task(), &mut simulator.execution);
            execution.mark_incomplete(
                "a `membarrier` met the other threads at only some of their steps",
            );
            let others = Vec::from_iter(execution.tasks().filter(|&it| it != own));
            let living = Vec::from_iter(
                others
                    .iter()
                    .copied()
                    .filter(|&it| !execution.has_ended(it)),
            );
            let memory = execution.memory_mut();
            memory.fence(own, SeqCst);
            for other in living {
                memory.join(other, own);
                memory.fence(other, SeqCst);
            }
            others.iter().for_each(|&other| memory.join(own, other));
            memory.fence(own, SeqCst);
            Ok(())
        });
    }

    fn now(&mut self) -> Time {
        Time(with(|simulator| simulator.execution.now()).0)
    }

    fn own_time(&mut self) -> Time {
        with(|simulator| match simulator.is_exploring() {
            true => Time(simulator.execution.time_of(simulator.task()).0),
            false => Time(simulator.execution.now().0),
        })
    }

    fn read_clock(&mut self) -> Time {
        read_clock(self.call.caller)
    }

    fn processor_time(&mut self, thread: Option<Thread>) -> u64 {
        with(|simulator| {
            let execution = &simulator.execution;
            match thread {
                _ if !simulator.is_exploring() => execution.now().0,
                Some(Thread(slot)) => execution.processor_time(simulator.task_in(Slot(slot))),
                None => (execution.tasks().map(|it| execution.processor_time(it)))
                    .fold(0, u64::saturating_add),
            }
        })
    }

    fn access(&mut self, address: usize, size: usize, access: Access) {
        plain::access_range(address, size, access == Access::Write, self.call.caller);
    }

    fn print(&mut self, bytes: &[u8]) {
        with(|simulator| simulator.state.output.print(bytes));
    }

    fn assume(&mut self, assumption: Assumption) {
        assume(assumption);
    }

    fn mark_incomplete(&mut self, reason: &'static str) {
        with(|it| {
            it.is_exploring()
                .then(|| it.execution.mark_incomplete(reason))
        });
    }
}
