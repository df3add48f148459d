//! The primitives that every tracked type is built on.
//!
//! | primitive | stands for |
//! |---|---|
//! | [`Var`] | state that is read and written in atomic steps, which may wait for a condition |
//! | [`Lock`] | exclusive and shared sections, and the data that they guard |
//! | [`Edge`] | one message |
//! | [`spawn`], [`yield_now`], [`sleep`], [`deadline`] | threads and time |
//! | [`mark`], [`fence`] | notes that only keep their place in their thread |
//!
//! Code written on these runs unchanged in three ways, chosen by the calling thread's
//! [`Context`]: with none it is unrecorded; with one it is recorded on real threads; and if the
//! context has a [`Controller`], that decides which thread takes each step.
//!
//! # How a step is recorded
//!
//! Each object keeps a `Track` under the mutex that guards its state. A step takes the object's
//! next version and appends one entry to its own thread's buffer, both while it holds that mutex.
//! The version is written down only when the step before was another thread's. So every entry is
//! published before any entry that must follow it, and the collector can always merge all that
//! was published up to some moment.

mod buffer;
mod context;
mod control;
mod edge;
mod entry;
mod guest;
mod local;
mod lock;
mod name;
mod notes;
mod object;
mod primitive;
mod recording;
mod session;
mod tape;
mod thread;
mod track;
mod var;

pub(crate) use buffer::Reader;
pub(crate) use context::{Context, Role};
pub(crate) use control::{
    Controller, Pending, Serial, Step, Turn, is_spared_errors, is_torn_down, is_unwinding,
    panic_is_held, panic_is_taken, panicked,
};
pub(crate) use edge::Edge;
pub(crate) use entry::{Action, Entry, ObjectId, Site, ThreadNo, Touch};
pub(crate) use guest::Invitation;
#[cfg(feature = "loom")]
pub(crate) use local::swap;
pub(crate) use local::{controller, is_controlled, membership, os_thread, recording_id};
pub(crate) use lock::{Lock, Patience};
pub(crate) use name::Name;
pub use notes::Call;
pub(crate) use notes::{fence, mark};
pub(crate) use recording::{Message, Origin, Recording, RecordingId};
pub(crate) use session::{Session, TaskSession};
pub(crate) use tape::Tape;
pub(crate) use thread::{Child, Spawned, deadline, sleep, spawn, yield_now};
pub(crate) use var::Var;
