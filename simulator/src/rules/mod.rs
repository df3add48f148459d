//! All that the simulator and the tracer know of other libraries' private code: which function is
//! a part of what, how a lock's word is laid out, and what is left out of a report.
//!
//! A rule is a pure function of stack frames, names or values, and each library has one file. Such
//! knowledge goes stale without warning, so what is not recognised must be an ordinary step, which
//! only makes the search longer. On the first use of a toolchain the command runs a probe for each
//! rule about std, and `fallback` has what becomes of one that fails it.

#![forbid(unsafe_code)]

pub mod executors;
mod fallback;
mod holders;
pub mod libc;
pub mod libtest;
mod lock;
mod names;
pub mod parking_lot;
pub mod sdd;
mod smol;
pub mod statics;
pub mod stdlib;
#[cfg(test)]
mod tests;
pub mod tokio;

use graintrace_protocol::Frame;

pub use lock::{Holders, LockFamily, LockStep};
pub use names::{crate_of, function_name, is_users, owner_name, short_name, without_generics};
pub use stdlib::is_std;

/// What an atomic operation or a futex call is a part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(4))]
pub enum Role {
    /// Code outside std.
    Program,
    /// An ordinary step of code that retries a weak exchange, as all of std does. Whatever is not
    /// recognised in std has this role.
    Library,
    /// The same, on the count of an `Arc`'s references or of a channel's ends.
    Count(Counted),
    /// The same, as a lock's poison flag is set or cleared.
    Poisoning,
    /// The insides of a lock, a condition variable or a parker, whose orderings are not under test.
    Internal,
    /// The same, for a wait on std's `Condvar`, which may end spuriously.
    Condvar,
    /// The same, for `thread::park`, which may return spuriously.
    Park,
    /// The same, as parking_lot counts a new thread, only to size its table of queues.
    TableSize,
    /// An exchange in a dependency that relies on the hardware to order it even when it fails.
    Fenced,
    /// A counter or cache of std's whose order no program depends on.
    Bookkeeping,
    /// The same, and it need not order anything.
    Unordered,
    /// The count of an `Arc` that std keeps for itself, such as the one in a `Thread`.
    Handle,
    /// A read of a lock's poison flag by the thread that has the lock.
    Poison,
    /// A handle to a thread's result is dropped, and it does not matter who drops that result.
    Detach,
    /// `thread::scope` counts its threads, or is woken by the last.
    Scope(ScopeStep),
    /// Plain computing, in the middle of which the thread is preempted.
    Work,
    /// A method of a lock that the engine can stand in for.
    Lock(LockFamily, LockStep),
}

/// What the references of a [`Role::Count`] are to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    ThreadResult,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScopeStep {
    /// A thread is counted in, before it is spawned.
    Enter,
    /// The last handle to a thread's result is dropped, which counts that thread out.
    Leave,
    /// The owner looks whether any thread is left.
    Wait,
    /// Whoever has counted the last one out unparks the owner.
    Wake,
    /// Anything else, such as printing a `Scope`, which shows its count.
    Other,
}

/// The role of the operation that is made from these frames, the innermost first. `None` if it
/// depends on the callers of the last one.
pub fn role(frames: &[Frame]) -> Option<Role> {
    if frames.iter().any(stdlib::atomics::guards_stack) {
        return Some(Role::Unordered);
    }
    let start = frames
        .iter()
        .position(|it| !stdlib::atomics::passes_on(it))?;
    let (inner, outer) = frames.split_at(start);
    let mut callers = outer.iter().filter(|it| !stdlib::atomics::passes_on(it));
    let frame = callers.next()?;
    if let Some(file) = stdlib::file(frame) {
        stdlib::atomics::role(&frames[0], file, frame, callers)
    } else if parking_lot::contains(frame) {
        parking_lot::role(frame, callers)
    } else if smol::relies_on_hardware(frame) {
        Some(Role::Fenced)
    } else if inner.iter().any(stdlib::atomics::retries)
        || inner.iter().any(stdlib::atomics::is_weak) && tokio::retries(frame)
    {
        Some(Role::Library)
    } else {
        Some(Role::Program)
    }
}

/// Whether a panic from these frames ends an async task, whose executor keeps it for whoever joins.
pub fn ends_task(frames: &[Frame]) -> bool {
    stdlib::panics::catcher(frames)
        .is_some_and(|it| tokio::keeps_panic(it) || smol::keeps_panic(it))
}

/// Whether the user calls `callee` to take or release a lock.
pub fn is_lock_method(callee: &str) -> bool {
    (stdlib::is_lock_method(callee) || parking_lot::is_lock_method(callee))
        && !callee.contains("Condvar")
}

/// Whether a thread that waits in `callee` is an executor's, whose future is not ready.
pub fn blocks_on_future(callee: &str) -> bool {
    callee.contains("block_on")
}

/// Whether the frame is in a dependency with objects of its own, which the user never sees.
/// parking_lot's locks are as much the user's as std's are.
pub fn has_own_objects(frame: &Frame) -> bool {
    frame.line != 0 && !is_std(frame) && !parking_lot::is_public(frame)
}
