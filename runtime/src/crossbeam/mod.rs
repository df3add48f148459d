//! Mirrors of crossbeam's channels, queues, `AtomicCell` and `WaitGroup`, which are recorded.

pub mod atomic;
pub mod channel;
pub mod queue;
pub mod sync;

/// The originals, which have nothing to record.
pub mod utils {
    #[doc(no_inline)]
    pub use crossbeam_utils::{Backoff, CachePadded};
}
