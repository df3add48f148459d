//! libc's allocator, and the program's own `#[global_allocator]`.

use super::{hook, is_recorded, is_simulated, recorded, wrap};
use crate::host::execute::allocation::{self, allocate, through_allocator};
use crate::machine::heap::Heap;
use crate::machine::library_heap;
use crate::source::Caller;
use crate::tracer;

extern "C" fn malloc(size: usize, caller: Caller) -> usize {
    allocate(size, 1, false, caller)
}
wrap!(malloc, 1, malloc; recorded: 1, recorded::malloc);

extern "C" fn calloc(count: usize, size: usize, caller: Caller) -> usize {
    allocate(count.saturating_mul(size), 1, true, caller)
}
wrap!(calloc, 2, calloc; recorded: 2, recorded::calloc);

extern "C" fn aligned_alloc(align: usize, size: usize, caller: Caller) -> usize {
    allocate(size, align, false, caller)
}
wrap!(aligned_alloc, 2, aligned_alloc; recorded: 2, recorded::memalign);
wrap!(memalign, 2, aligned_alloc; recorded: 2, recorded::memalign);

unsafe extern "C" fn posix_memalign(
    block: *mut usize,
    align: usize,
    size: usize,
    caller: Caller,
) -> i32 {
    match allocate(size, align, false, caller) {
        0 => return libc::ENOMEM,
        // SAFETY: the program passes a place for the address.
        start => unsafe { block.write(start) },
    }
    0
}
wrap!(posix_memalign, 3, posix_memalign; recorded: 3, recorded::posix_memalign);

unsafe extern "C" fn realloc(block: usize, size: usize, caller: Caller) -> usize {
    if block != 0 && !Heap::contains(block) {
        // SAFETY: it is the program's own call, with a block that libc or a library has allocated for it.
        return unsafe { library_heap::realloc(block, size) };
    }
    allocation::reallocate(block, size, caller)
}
wrap!(realloc, 2, realloc; recorded: 2, recorded::realloc);

unsafe extern "C" fn free(block: usize, caller: Caller) {
    match Heap::contains(block) {
        true => allocation::free(block, caller),
        // SAFETY: it is the program's own call, with null or a block of libc's or a library's, as from `realpath`.
        false => unsafe { library_heap::free(block) },
    }
}
wrap!(free, 1, free; recorded: 1, recorded::free);

unsafe extern "C" fn malloc_usable_size(block: usize) -> usize {
    // SAFETY: it is the program's own call, with a block that is not the heap's.
    Heap::size(block).unwrap_or_else(|| unsafe { library_heap::malloc_usable_size(block) })
}
wrap!(malloc_usable_size, none, malloc_usable_size);

fn own_allocator(
    old: Option<(usize, usize)>,
    size: Option<usize>,
    caller: Caller,
    call: impl FnOnce() -> usize,
) -> usize {
    if is_simulated() {
        through_allocator(old, size, caller, call)
    } else if is_recorded() {
        tracer::heap::through_allocator(old, size, caller, call)
    } else {
        call()
    }
}

extern "C" fn alloc(
    size: usize,
    align: usize,
    real: extern "C" fn(usize, usize) -> usize,
    caller: Caller,
) -> usize {
    own_allocator(None, Some(size), caller, || real(size, align))
}
hook!("graintrace_alloc", 3, alloc);
hook!("graintrace_alloc_zeroed", 3, alloc);

extern "C" fn dealloc(
    block: usize,
    size: usize,
    align: usize,
    real: extern "C" fn(usize, usize, usize),
    caller: Caller,
) {
    own_allocator(Some((block, size)), None, caller, || {
        real(block, size, align);
        0
    });
}
hook!("graintrace_dealloc", 4, dealloc);

extern "C" fn grow(
    block: usize,
    size: usize,
    align: usize,
    new_size: usize,
    real: extern "C" fn(usize, usize, usize, usize) -> usize,
    frame: usize,
) -> usize {
    // A hook has no room for its own caller, a shim, so that shim's caller stands for it.
    let caller = Caller::of(frame);
    own_allocator(Some((block, size)), Some(new_size), caller, || {
        real(block, size, align, new_size)
    })
}
hook!("graintrace_realloc", frame, grow);
