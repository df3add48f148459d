//! The program's memory and threads of control, with no knowledge of what schedules them.

pub mod allocator;
pub mod arch;
pub mod atomic;
pub mod errno;
pub mod frames;
pub mod heap;
pub mod image;
pub mod layout;
pub mod library_heap;
pub mod local;
pub mod mappings;
pub mod pages;
pub mod process;
pub mod shadow;
mod snapshot;
pub mod space;
pub mod stacks;
pub mod trap;
pub mod vdso;
