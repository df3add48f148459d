//! Finds what can reorder in a run of a concurrent program, and proves it.

#![forbid(unsafe_code)]

mod format;
mod render;
mod report;
mod run;
mod verdict;
mod witness;

pub use format::ReadError;
pub use render::Renderer;
pub use report::{Caveat, Finding, Kind, Report, Severity};
pub use run::{
    Access, Event, EventId, LabelId, Location, LockId, MemoryOrder, MessageId, Mode, Op, Region,
    Run, SiteId, ThreadId, VariableId, Wait,
};
pub use verdict::{Answer, Level, Verdict};
pub use witness::Witness;

/// What the other graintrace crates need and users do not. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::format::{TraceWriter, write_whole};
    pub use crate::render::internal::*;
    pub use crate::run::RunBuilder;
}
