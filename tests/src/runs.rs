//! Random well-formed runs, and shorthand for writing one down.

use std::fmt;

use graintrace_analysis::internal::RunBuilder;
use graintrace_analysis::{Access, Event, EventId, LockId, Mode, Op, Run, SiteId, ThreadId, Wait};
use proptest::prelude::*;

/// A run from STD with spaces between its events.
pub fn run_of(events: &str) -> Run {
    events
        .split_whitespace()
        .collect::<Vec<_>>()
        .join("\n")
        .parse()
        .unwrap()
}

/// The event with this number.
pub fn event(number: usize) -> EventId {
    EventId::from_index(number - 1)
}

/// Every pair of events, each in recorded order.
pub fn pairs(run: &Run) -> impl Iterator<Item = [EventId; 2]> + use<> {
    (0..run.len())
        .flat_map(|later| (0..later).map(move |earlier| [earlier, later].map(EventId::from_index)))
}

/// A kind of step that a random run may take.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// A plain read.
    Read,
    /// A plain write.
    Write,
    /// A plain `rmw`.
    Rmw,
    /// An exclusive acquire, perhaps of a lock that the thread holds. Skipped if the lock is busy.
    Lock,
    /// The same in shared mode.
    ReadLock,
    /// A try acquire, which is refused if the lock is busy.
    TryLock,
    /// A release of some lock that the thread holds.
    Unlock,
    /// A fork or a join of any thread, or a send or a receive.
    Edge,
}

/// What random runs look like.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The most events.
    pub events: usize,
    /// The most threads.
    pub threads: usize,
    /// The most variables.
    pub variables: usize,
    /// The most locks.
    pub locks: usize,
    /// The steps to choose from. List one twice to see it twice as often.
    pub steps: &'static [Step],
}

impl Shape {
    /// Reads and writes alone, as in the paper.
    pub const fn accesses(events: usize) -> Self {
        Self {
            events,
            threads: 3,
            variables: 2,
            locks: 2,
            steps: &[Step::Read, Step::Write],
        }
    }

    /// Every operation that orders events.
    pub const fn everything(events: usize) -> Self {
        use Step::*;
        let steps = &[
            Read, Read, Read, Write, Write, Write, Rmw, Lock, Lock, ReadLock, TryLock, Unlock,
            Unlock, Unlock, Unlock, Edge,
        ];
        Self {
            threads: 4,
            steps,
            ..Self::accesses(events)
        }
    }
}

/// A run that shows its events when a property fails.
#[derive(Clone)]
pub struct Sample(pub Run);

impl fmt::Debug for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |(id, event): (EventId, &Event)| {
            writeln!(
                f,
                "{id}: {} {:?}",
                self.0.thread_name(event.thread),
                event.op
            )
        };
        self.0.iter().try_for_each(line)
    }
}

/// Runs of this shape, in which no lock is used against its rules.
pub fn runs(shape: Shape) -> impl Strategy<Value = Sample> {
    // Half of the steps stay with the thread before, so that sections and blocks take shape.
    let choice = (0..2 * shape.threads, 0..shape.steps.len(), 0..60_usize);
    prop::collection::vec(choice, 0..=2 * shape.events).prop_map(move |choices| {
        let mut maker = Maker {
            shape,
            builder: RunBuilder::default(),
            held: Vec::new(),
        };
        let mut current = 0;
        for (switch, step, object) in choices {
            current = if switch < shape.threads {
                switch
            } else {
                current
            };
            let thread = maker.thread(current);
            if let Some(op) = maker.op(thread, shape.steps[step], object) {
                maker.builder.push(Event::new(thread, op, SiteId::UNKNOWN));
            }
        }
        maker.builder.events_mut().truncate(shape.events);
        Sample(maker.builder.finish())
    })
}

struct Maker {
    shape: Shape,
    builder: RunBuilder,
    held: Vec<(ThreadId, LockId, Mode)>,
}

impl Maker {
    fn thread(&mut self, number: usize) -> ThreadId {
        self.builder
            .thread(&format!("T{}", number % self.shape.threads + 1))
    }

    fn op(&mut self, thread: ThreadId, step: Step, object: usize) -> Option<Op> {
        let mut variable = || {
            self.builder
                .variable(&format!("x{}", object % self.shape.variables))
        };
        match step {
            Step::Read => Some(Op::Read(variable(), Access::Plain)),
            Step::Write => Some(Op::Write(variable(), Access::Plain)),
            Step::Rmw => Some(Op::Rmw(variable(), Access::Plain)),
            Step::Lock => self.acquire(thread, object, Mode::Exclusive, Wait::Blocking),
            Step::ReadLock => self.acquire(thread, object, Mode::Shared, Wait::Blocking),
            Step::TryLock => self.acquire(thread, object, Mode::Exclusive, Wait::Try),
            Step::Unlock => {
                let own: Vec<_> = (0..self.held.len())
                    .filter(|&at| self.held[at].0 == thread)
                    .collect();
                let (_, lock, mode) = self.held.remove(own[object.checked_rem(own.len())?]);
                Some(Op::Release(lock, mode))
            }
            Step::Edge => Some(match object % 4 {
                0 => Op::Fork(self.thread(object / 4)),
                1 => Op::Join(self.thread(object / 4)),
                2 => Op::Send(self.builder.message("m")),
                _ => Op::Recv(self.builder.message("m")),
            }),
        }
    }

    fn acquire(&mut self, thread: ThreadId, object: usize, mode: Mode, wait: Wait) -> Option<Op> {
        let lock = self
            .builder
            .lock(&format!("l{}", object % self.shape.locks));
        let is_busy = self
            .held
            .iter()
            .any(|&(_, other, how)| other == lock && how.excludes(mode));
        if is_busy && !self.held.contains(&(thread, lock, mode)) {
            return (wait == Wait::Try).then_some(Op::Refused(lock, mode));
        }
        self.held.push((thread, lock, mode));
        Some(Op::Acquire(lock, mode, wait))
    }
}
