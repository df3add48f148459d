//! Seeded small concurrent programs, which run on graintrace's types and on an exhaustive
//! sequentially consistent interpreter that shares no code with them.

mod generate;
mod oracle;
mod run;

pub use generate::Mix;
pub use oracle::Behaviours;
pub use run::Execution;

/// How many atomics, and how many mutexes, a program has. It also has one `RwLock`, one
/// `Condvar` (on mutex 0) and one channel, which thread 0 receives from.
pub const OBJECTS: usize = 2;

/// One operation. Those that learn something add it to their thread's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)] // The variants are named after the methods that they call.
pub enum Instruction {
    Load(usize),
    Store(usize, u8),
    FetchAdd(usize),
    Swap(usize, u8),
    CompareExchange(usize, u8, u8),
    /// Spins until the atomic is not 0, with or without yielding.
    Await(usize, bool),
    /// Skips so many instructions if the last thing logged is 0.
    SkipIfZero(usize),
    /// Each acquire logs the guarded value, and an exclusive one replaces it with its own.
    Lock(Guarded),
    /// Skips so many instructions if it is refused.
    TryLock(Guarded, usize),
    Unlock(Guarded),
    Send(u8),
    TrySend(u8),
    Recv,
    TryRecv,
    RecvTimeout,
    NotifyOne,
    NotifyAll,
    Wait,
    WaitTimeout,
    Yield,
    /// Only in a [family](Program::generate_family), as is `Join`.
    Spawn(usize),
    Join(usize),
}

/// A lock, and the way in which it is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Guarded {
    Mutex(usize),
    Read,
    Write,
}

/// What is logged for a refusal, a timeout, or an empty or full channel.
const REFUSED: u8 = 100;
/// What is logged for a channel whose senders are gone.
const CLOSED: u8 = 101;

/// Threads that the main thread starts and joins, or that start each other.
#[derive(Clone, Debug)]
pub struct Program {
    /// What each does.
    pub threads: Vec<Vec<Instruction>>,
    /// The channel's capacity, if it has one.
    pub capacity: Option<usize>,
}

/// Each thread's log, and then the final value of each atomic, unless a family leaves those unread.
pub type Outcome = Vec<Vec<u8>>;
