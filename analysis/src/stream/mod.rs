//! Queries that read a run once, in memory that does not grow with its length.

mod cuts;
mod objects;
mod outcome;
mod source;
mod state;

use std::fmt;

use cuts::{Cuts, Subject};
use objects::Objects;
pub use outcome::{StreamError, Streamed};
pub use source::query_stream;
use state::{Ends, State, Step};

use crate::{Event, Level, LockId, Op, SymbolError, Target, ThreadId, VariableId, Verdict};

/// Decides one query at `trace`, `grain` or `scattered` from events fed one at a time.
///
/// It follows every way of cutting the run that could still reverse the two events. How many
/// there are depends on the threads and objects, and not on the run's length. Past
/// [a cap](Self::max_states) the verdict is `unknown`. There is no witness.
///
/// ```
/// use graintrace_analysis::{Level, Monitor, Run, Verdict};
///
/// let run: Run = "T1|w(x)\nT1|r(x)\nT2|w(x)\nT2|r(x)".parse()?;
/// let mut monitor = Monitor::between_events(1, 3, Level::Grain)?;
/// run.events().iter().for_each(|event| monitor.push(event));
/// assert_eq!(monitor.finish()?.verdict(), Verdict::Concurrent);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Monitor {
    level: Level,
    ends: [End; 2],
    occurred: [bool; 2],
    events: u64,
    max_states: usize,
    objects: Objects,
    status: Status,
}

#[derive(Clone, Copy)]
enum End {
    Number(u64),
    Symbol(ThreadId, Op),
    /// Whoever pushes an event says whether it belongs.
    Told,
}

enum Status {
    Open(Cuts),
    /// The verdict stands, unless the rest of the run breaks the rules.
    Decided(Verdict),
    /// Since this event.
    Unknown(Doubt, u64),
}

/// Why one pass cannot give a verdict.
#[derive(Clone, Copy)]
enum Doubt {
    TooManyStates(usize),
    TooLarge,
    Misuse(LockId, &'static str),
    PinnedLate,
    UsedAfterDrop,
    WrongThread,
}

/// The most that all states together may take.
const MAX_BYTES: usize = 16 << 20;

impl Monitor {
    /// The default for [`max_states`](Self::max_states).
    pub const DEFAULT_MAX_STATES: usize = 4096;

    /// Asks about the events with these numbers, counting from 1, in either order.
    pub fn between_events(one: u64, other: u64, level: Level) -> Result<Self, StreamError> {
        Self::new([End::Number(one), End::Number(other)], level)
    }

    /// Asks whether any event of one symbol can change places with any of the other. A symbol
    /// is a thread and an operation on an object; orderings and modes are not compared.
    pub fn between_symbols(
        one: (ThreadId, Op),
        other: (ThreadId, Op),
        level: Level,
    ) -> Result<Self, StreamError> {
        Self::new(
            [one, other].map(|(thread, op)| End::Symbol(thread, op)),
            level,
        )
    }

    fn new(ends: [End; 2], level: Level) -> Result<Self, StreamError> {
        if level > Level::Scattered {
            return Err(StreamError::Level(level));
        }
        Ok(Self {
            level,
            ends,
            occurred: [false; 2],
            events: 0,
            max_states: Self::DEFAULT_MAX_STATES,
            objects: Objects::default(),
            status: Status::Open(Cuts::new(level)),
        })
    }

    /// Gives up once there are more states than this, or once they take 16 MiB. An event can cost
    /// up to the square of their number.
    #[must_use]
    pub fn max_states(self, max_states: usize) -> Self {
        Self { max_states, ..self }
    }

    /// How many states it holds now: none once the verdict is plain.
    pub fn states(&self) -> usize {
        match &self.status {
            Status::Open(cuts) => cuts.states().len(),
            _ => 0,
        }
    }

    /// Keeps the variable's accesses in recorded order. Call it before the first of them.
    pub fn pin_variable(&mut self, variable: VariableId) {
        if let Err(doubt) = self.objects.pin_variable(variable) {
            self.give_up(doubt);
        }
    }

    /// Keeps the lock's operations in recorded order. Call it before the first of them.
    pub fn pin_lock(&mut self, lock: LockId) {
        if let Err(doubt) = self.objects.pin_lock(lock) {
            self.give_up(doubt);
        }
    }

    /// Takes the run's next event.
    pub fn push(&mut self, event: &Event) {
        self.push_told(event, [false; 2]);
    }

    fn push_told(&mut self, event: &Event, told: [bool; 2]) {
        self.events += 1;
        let belongs = [0, 1].map(|end| match self.ends[end] {
            End::Number(number) => number == self.events,
            End::Symbol(thread, op) => thread == event.thread && op.is_spelled_as(event.op),
            End::Told => told[end],
        });
        self.occurred = [0, 1].map(|end| self.occurred[end] || belongs[end]);
        if let Err(doubt) = self.advance(event, Ends::new(belongs[0], belongs[1])) {
            self.give_up(doubt);
        }
    }

    fn advance(&mut self, event: &Event, ends: Ends) -> Result<(), Doubt> {
        let effect = self.objects.step(event)?;
        let Status::Open(cuts) = &mut self.status else {
            return Ok(());
        };
        let step = Step {
            thread: cuts.cell(Subject::Thread(event.thread)),
            action: effect.action(event, cuts),
            ends,
        };
        if cuts.advance(&step, self.max_states) {
            self.status = Status::Decided(Verdict::Concurrent);
            return Ok(());
        }
        // A numbered event comes only once, so a state that has missed it is of no use.
        if ends != Ends::NEITHER
            && let [End::Number(_), End::Number(_)] = self.ends
        {
            let is_last = self.occurred == [true; 2];
            cuts.retain(if is_last {
                State::is_reversed
            } else {
                State::has_late_end
            });
        }
        match cuts.states().len() {
            0 => self.status = Status::Decided(Verdict::Ordered),
            count if count > self.max_states => return Err(Doubt::TooManyStates(self.max_states)),
            _ if cuts.bytes() > MAX_BYTES => return Err(Doubt::TooLarge),
            _ => {}
        }
        Ok(())
    }

    fn give_up(&mut self, doubt: Doubt) {
        if !matches!(self.status, Status::Unknown(..)) {
            self.status = Status::Unknown(doubt, self.events);
        }
    }

    /// Makes the forks of `stand_in` so far count for `thread`.
    fn inherit_forks(&mut self, stand_in: ThreadId, thread: ThreadId) {
        if let Status::Open(cuts) = &mut self.status {
            let [from, to] = [stand_in, thread].map(|id| cuts.cell(Subject::Thread(id)));
            cuts.change_each(|state| state.inherit_forks(from, to));
        }
    }

    /// The verdict, now that the run has ended. It is an error if either end never occurred.
    pub fn finish(self) -> Result<Streamed, StreamError> {
        if let Some(end) = self.missing_end() {
            return Err(match self.ends[end] {
                End::Number(number) => Target::Event(number).missing(self.events),
                _ => SymbolError::unseen(["first", "second"][end]),
            }
            .into());
        }
        Ok(self.conclude(|_| "a lock".to_owned()))
    }

    fn missing_end(&self) -> Option<usize> {
        self.occurred.iter().position(|occurred| !occurred)
    }

    fn conclude(self, name_lock: impl Fn(LockId) -> String) -> Streamed {
        let (verdict, reason) = match self.status {
            Status::Decided(verdict) => (verdict, None),
            Status::Unknown(doubt, event) => {
                (Verdict::Unknown, Some(doubt.explain(event, name_lock)))
            }
            Status::Open(mut cuts) => {
                for section in self.objects.open_sections() {
                    let cell = cuts.cell(section);
                    cuts.retain(|state| state.can_end_late(cell));
                }
                match cuts.states().iter().any(State::is_reversed) {
                    true => (Verdict::Concurrent, None),
                    false => (Verdict::Ordered, None),
                }
            }
        };
        Streamed {
            verdict,
            level: self.level,
            reason,
            events: self.events,
            warnings: Vec::new(),
        }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor")
            .field("level", &self.level)
            .field("events", &self.events)
            .field("states", &self.states())
            .finish_non_exhaustive()
    }
}

impl Doubt {
    fn explain(self, event: u64, name_lock: impl Fn(LockId) -> String) -> String {
        let cause = match self {
            Self::TooManyStates(cap) => format!("the monitor passed its cap of {cap} states"),
            Self::TooLarge => format!(
                "the monitor's states passed their cap of {} MiB",
                MAX_BYTES >> 20
            ),
            Self::Misuse(lock, how) => format!("{} is {how}", name_lock(lock)),
            Self::PinnedLate => {
                "an object already in use turned out to be changed from outside the run".to_owned()
            }
            Self::UsedAfterDrop => "a variable is used after it was dropped".to_owned(),
            Self::WrongThread => {
                "a new thread has the name that an earlier fork or join used for another".to_owned()
            }
        };
        format!(
            "{cause} at event {event}; the indexed search, which loads the run, has no such limit"
        )
    }
}
