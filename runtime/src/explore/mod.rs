//! Runs a program under many schedules, chosen by [`check`] or by loom.
//!
//! Both back ends drive a [`World`](world::World): one execution, in which one thread runs at a
//! time and each stops before every tracked operation. They differ in what a thread is (an OS
//! thread or a coroutine) and in who picks the next.

mod check;
mod classes;
mod exploration;
mod failure;
#[cfg(feature = "loom")]
pub mod loom;
mod object;
mod panics;
mod request;
mod seat;
mod spin;
mod statics;
mod step;
mod turns;
mod watchdog;
mod wording;
mod world;

pub use check::{Checker, TestResult, check, test};
pub use exploration::{Exploration, Stop};
