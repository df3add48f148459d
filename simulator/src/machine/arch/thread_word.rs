//! The thread pointer, and the few thread-locals that hooks read on every call.
//!
//! A `thread_local!` in a shared library costs a call into the loader for each use, and coroutines
//! would share it. These words lie at a fixed distance from the thread pointer.

use std::arch::{asm, global_asm};

/// One of them. Each thread of the operating system begins with zero in it.
#[derive(Clone, Copy)]
pub struct ThreadWord<const OFFSET: usize>;

/// The bounds of the thread's stack, if they are known.
pub const STACK_START: ThreadWord<0> = ThreadWord;
pub const STACK_END: ThreadWord<8> = ThreadWord;
/// Belongs to [`Local`](crate::machine::local::Local).
pub const LOCAL: ThreadWord<16> = ThreadWord;
/// Not zero in the one thread of the operating system that runs a simulation, and in its coroutines.
pub const IS_SIMULATING: ThreadWord<24> = ThreadWord;

global_asm!(
    ".pushsection .tbss, \"awT\", @nobits",
    ".globl graintrace_thread_words",
    ".hidden graintrace_thread_words",
    ".type graintrace_thread_words, @tls_object",
    ".balign 8",
    "graintrace_thread_words: .zero 32",
    ".popsection",
);

/// The distance of the words from the thread pointer.
#[inline(always)]
fn distance() -> usize {
    let distance;
    // SAFETY: it reads a constant that the loader has filled in.
    unsafe {
        asm!("mov {}, [rip + graintrace_thread_words@GOTTPOFF]", out(reg) distance, options(pure, nomem, nostack, preserves_flags));
    }
    distance
}

impl<const OFFSET: usize> ThreadWord<OFFSET> {
    #[inline(always)]
    pub fn get(self) -> usize {
        let value;
        // SAFETY: it reads the running thread's copy of one of the words.
        unsafe {
            asm!("mov {}, fs:[{} + {}]", lateout(reg) value, in(reg) distance(), const OFFSET, options(nostack, readonly, preserves_flags));
        }
        value
    }

    /// The compiler moves no access across this, so a signal handler sees them in their order.
    ///
    /// # Safety
    ///
    /// The value must be what the word's readers take it for.
    #[inline(always)]
    pub unsafe fn set(self, value: usize) {
        // SAFETY: it writes the running thread's copy of one of the words.
        unsafe {
            asm!("mov fs:[{} + {}], {}", in(reg) distance(), const OFFSET, in(reg) value, options(nostack, preserves_flags));
        }
    }

    /// Where it lies for the thread with this thread pointer.
    pub fn of(self, thread_pointer: usize) -> *mut usize {
        thread_pointer.wrapping_add(distance() + OFFSET) as *mut usize
    }
}

/// The address of the running thread's control block.
pub fn thread_pointer() -> usize {
    let pointer;
    // SAFETY: by the ABI, the control block begins with its own address.
    unsafe { asm!("mov {}, fs:0", out(reg) pointer, options(nostack, readonly, preserves_flags)) };
    pointer
}
