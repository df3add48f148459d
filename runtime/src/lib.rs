//! Records a concurrent program and shows which operations can reorder.

pub mod cell;
mod collect;
pub mod crossbeam;
mod edge;
mod explore;
mod handle;
mod mechanism;
pub mod once_cell;
pub mod parking_lot;
mod record;
#[allow(dead_code, unused_imports)]
mod rt;
mod shared;
pub mod sync;
pub mod thread;
mod traced;
mod watch;

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;

pub use edge::Edge;
#[cfg(feature = "loom")]
pub use explore::loom;
pub use explore::{Checker, Exploration, Stop, check};
pub use graintrace_analysis::{
    Access, Analysis, Answer, Caveat, Event, EventId, Finding, Format, Kind, LabelId, Level,
    Location, LockId, MemoryOrder, MessageId, Mode, Op, Options, ReadError, Region, Renderer,
    Report, Run, Severity, SiteId, ThreadId, UnknownLabel, VariableId, Verdict, Wait, Witness,
    WitnessError,
};
pub use handle::Handle;
pub use record::{mark, record};
pub use shared::Shared;

#[doc = include_str!("test.md")]
pub use graintrace_macros::test;
#[doc = include_str!("trace_accesses.md")]
pub use graintrace_macros::trace_accesses;
