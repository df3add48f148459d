//! What the program's threads do, as steps of an execution.
//!
//! These functions run on the calling thread's stack. One that takes a step returns when the engine
//! has given the thread its turn, and one that finds a fault never returns.

pub mod advice;
pub mod allocation;
pub mod atomic;
pub mod atomic_call;
pub mod awaits;
pub mod events;
pub mod fence;
pub mod footprint;
pub mod futures;
mod handle;
pub mod join;
mod last_store;
pub mod location;
mod lock;
mod marks;
pub mod notes;
mod pair;
pub mod plain;
pub mod plan;
mod preemption;
mod scope;
pub mod sequential;
mod spin;
pub mod stall;
pub mod step;
pub mod thread;
pub mod uses;
pub mod work;
