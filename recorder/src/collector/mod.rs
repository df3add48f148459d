//! Turns the threads' buffers into one run.

mod in_memory;
mod merge;
mod objects;
mod sink;
mod sites;
mod stream;
mod streaming;
mod table;

pub use in_memory::InMemory;
pub use streaming::Streaming;
