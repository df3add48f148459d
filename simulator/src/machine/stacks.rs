//! The stack and the thread-locals of each simulated thread.
//!
//! From its top down, a slot holds a thread control block, the thread-locals, the stack and a
//! guard. The control block and libc's thread-locals are copies of the real thread's, so
//! libc works in a coroutine and gives each its own `errno`.
//!
//! Most accesses of unoptimised code are to its deepest frames, which no other thread ever touches.
//! That part of a stack is *private*. It only shrinks, as executions show more of it to be shared.

use std::ffi::CStr;
use std::ops::Range;
use std::ptr;

use super::arch::{self, Context, IS_SIMULATING, STACK_END, STACK_START, thread_pointer};
use super::image::IMAGE;
use super::layout::{PAGE, SLOT_SIZE, STACKS, Slot};

/// What each stack has beyond the size asked for. The simulator runs on it.
pub const HEADROOM: usize = 256 << 10;
const GUARD: usize = 64 << 10;
/// A private part shrinks in steps of this size, so that it seldom has to.
const SHARED_STEP: usize = 256;
/// Where a control block holds its own address.
const SELF_POINTERS: [usize; 2] = [0, 16];
const VECTOR_POINTER: usize = 8;

pub struct Stacks {
    real_thread: usize,
    control_block_size: usize,
    /// Where a control block holds the thread's id, which libc's locks take for their owner.
    id_offset: Option<usize>,
    /// By slot: the stack that it last had, without its guard.
    stacks: Vec<Range<usize>>,
    /// By slot: where the private part ends, unless the stack ends sooner.
    shared_from: Vec<usize>,
    /// Whether each new thread gets the thread-locals of shared libraries afresh, and not only the first
    /// in its slot.
    pub(super) renews_libraries: bool,
}

impl Stacks {
    /// Call it on the real thread.
    pub fn new() -> Self {
        arch::detect_features();
        // glibc describes its structures for debuggers. A field is (bits, count, offset).
        let described = |name: &CStr, index: usize| {
            // SAFETY: each name that is asked for is an array with that index.
            unsafe {
                let numbers = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()).cast::<u32>();
                (!numbers.is_null()).then(|| *numbers.add(index) as usize)
            }
        };
        Self {
            real_thread: thread_pointer(),
            control_block_size: described(c"_thread_db_sizeof_pthread", 0).unwrap_or(2304),
            id_offset: described(c"_thread_db_pthread_tid", 2),
            stacks: Vec::new(),
            shared_from: Vec::new(),
            renews_libraries: false,
        }
    }

    /// The id that the thread in `slot` has for the program. No real thread has it.
    pub fn thread_id(slot: Slot) -> i32 {
        5_000_000 + slot.0 as i32
    }

    /// The thread pointer of the thread in `slot`, which is also its `pthread_t`.
    pub fn thread_pointer(slot: Slot) -> usize {
        STACKS.start + (slot.0 + 1) * SLOT_SIZE - (2 + slot.0 % 16) * PAGE
    }

    /// The slot whose thread pointer is `pointer`.
    pub fn slot_of(pointer: usize) -> Option<Slot> {
        let slot = Slot(pointer.checked_sub(STACKS.start)? / SLOT_SIZE);
        (STACKS.contains(&pointer) && Self::thread_pointer(slot) == pointer).then_some(slot)
    }

    /// The executable's thread-locals in `slot`.
    pub fn thread_locals(slot: Slot) -> Range<usize> {
        IMAGE.thread_locals.of(Self::thread_pointer(slot))
    }

    /// How much room a stack of `size` bytes takes, if a slot does not have it.
    pub fn room_outside_slot(size: usize) -> Option<usize> {
        let room = size.saturating_add(HEADROOM + GUARD + 2 * PAGE);
        (room.saturating_add(IMAGE.all_tls_offset) > SLOT_SIZE - 64 * PAGE).then_some(room)
    }

    /// The stack of the thread in `slot`.
    pub fn stack(&self, slot: Slot) -> Range<usize> {
        self.stacks[slot.0].clone()
    }

    /// The private part of the stack in `slot`. It is empty for a stack that lies outside.
    #[inline(always)]
    pub fn private(&self, slot: Slot) -> Range<usize> {
        let Range { start, end } = self.stacks[slot.0];
        start..end.min(self.shared_from[slot.0])
    }

    /// The thread in `slot` touches `address`. Returns whether that was private to another.
    #[inline(always)]
    pub fn share(&mut self, slot: Slot, address: usize) -> bool {
        let owner = Slot(address.wrapping_sub(STACKS.start) / SLOT_SIZE);
        let was_private =
            owner != slot && owner.0 < self.stacks.len() && self.private(owner).contains(&address);
        if was_private {
            self.shared_from[owner.0] = address / SHARED_STEP * SHARED_STEP;
        }
        was_private
    }

    /// Whether touching `address` means that the thread in `slot` has run out of stack.
    pub fn is_guard(&self, slot: Slot, address: usize) -> bool {
        let end = self.stacks[slot.0].start;
        (end - GUARD..end).contains(&address)
    }

    /// Makes a new thread in `slot`, with `size` bytes of stack. The stack ends at `outside`, if
    /// that is given.
    ///
    /// # Safety
    ///
    /// A thread that has used the slot must never run again. Slots are first used in order.
    /// `outside` must end a new mapping as large as [`Self::room_outside_slot`] asks for.
    pub unsafe fn start(
        &mut self,
        slot: Slot,
        size: usize,
        outside: Option<usize>,
        entry: extern "C" fn() -> !,
    ) -> Context {
        let pointer = Self::thread_pointer(slot);
        let top = outside.unwrap_or(pointer - IMAGE.all_tls_offset - slot.stagger() % PAGE) & !63;
        let stack = (top - size - HEADROOM) / PAGE * PAGE..top;
        // SAFETY: everything that is written lies in the slot or in the caller's mapping.
        unsafe {
            let is_first_use = slot.0 == self.stacks.len();
            if is_first_use {
                self.copy_real_thread(slot);
                self.stacks.push(0..0);
                self.shared_from.push(pointer);
            }
            // The first thread has what the libraries' constructors have left. What a library allocates
            // for any other would be lost with each renewal, unless its heap is rolled back too.
            if slot != Slot::FIRST && (is_first_use || self.renews_libraries) {
                (IMAGE.libraries_thread_locals()).for_each(|it| it.renew(pointer));
            }
            let before = std::mem::replace(&mut self.stacks[slot.0], stack.clone());
            if before != stack || outside.is_some() {
                if STACKS.contains(&before.start) {
                    protect_guard(&before, libc::PROT_READ | libc::PROT_WRITE);
                }
                protect_guard(&stack, libc::PROT_NONE);
            }
            IMAGE.thread_locals.renew(pointer);
            IS_SIMULATING.of(pointer).write(IS_SIMULATING.get());
            STACK_START.of(pointer).write(stack.start);
            STACK_END.of(pointer).write(stack.end);
            Context::new(top, pointer, entry)
        }
    }

    unsafe fn copy_real_thread(&self, slot: Slot) {
        let (pointer, below) = (Self::thread_pointer(slot), IMAGE.all_tls_offset);
        // SAFETY: the real thread's block has this extent, and the slot has two pages of room
        // above its thread pointer.
        unsafe {
            ptr::copy_nonoverlapping(
                (self.real_thread - below) as *const u8,
                (pointer - below) as *mut u8,
                below + self.control_block_size.min(2 * PAGE),
            );
            for offset in SELF_POINTERS {
                ((pointer + offset) as *mut usize).write(pointer);
            }
            if let Some(offset) = self.id_offset {
                ((pointer + offset) as *mut i32).write(Self::thread_id(slot));
            }
            if IMAGE.libraries_thread_locals().next().is_some() {
                self.copy_vector(pointer);
            }
        }
    }

    /// Most shared libraries find their thread-locals through the control block's *dynamic thread
    /// vector*. With the real thread's, all threads would share them.
    unsafe fn copy_vector(&self, pointer: usize) {
        let field = (pointer + VECTOR_POINTER) as *mut *mut [usize; 2];
        // SAFETY: glibc's vector has the number of modules before its start, a generation at its start,
        // and then each module's address and what to free for it. The loader may reallocate it, so the
        // copy is from `malloc`.
        unsafe {
            let real = (*field).sub(1);
            let length = (*real)[0] + 2;
            let copy = libc::calloc(length, size_of::<[usize; 2]>()).cast::<[usize; 2]>();
            assert!(!copy.is_null(), "there is no memory for a thread");
            real.copy_to_nonoverlapping(copy, length);
            for [address, to_free] in (2..length).map(|index| &mut *copy.add(index)) {
                let below = self.real_thread.wrapping_sub(*address);
                if IMAGE.libraries_thread_locals().any(|it| it.offset == below) {
                    *address = pointer - below;
                }
                *to_free = 0;
            }
            *field = copy.add(1);
        }
    }
}

unsafe fn protect_guard(stack: &Range<usize>, access: i32) {
    // SAFETY: the caller owns the pages below the stack.
    unsafe { libc::mprotect((stack.start - GUARD) as *mut _, GUARD, access) };
}
