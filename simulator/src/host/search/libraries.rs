//! Rolling back the state of shared C libraries, as SQLite has it, so that executions can share a process.
//!
//! Their statics and thread-locals join the snapshot, and their calls of the allocator and for keys are
//! sent to the simulator. libc may then be handed a block that is not its own, and abort.
//! So the command asks for this only after executions have differed, and believes a failure only once
//! it has been replayed without.

use std::ffi::CString;

use crate::host::state::with;
use crate::machine::layout::{BASE, LIBRARY_HEAP, SPAN};
use crate::machine::{library_heap, pages, process};
use crate::source::elf;

/// The functions for which a library is to get the simulator's, as the program does.
const KEYS: [&str; 4] = [
    "pthread_getspecific",
    "pthread_key_create",
    "pthread_key_delete",
    "pthread_setspecific",
];

/// Call it before the program begins. `None` if it has no such library, or one cannot be changed.
pub fn include_in_snapshot() -> Option<()> {
    elf::extra_libraries().next()?;
    with(|simulator| simulator.space.include_libraries()).ok()?;
    for library in elf::extra_libraries() {
        for (address, name) in elf::imports(library)? {
            if let Some(function) = stand_in(&name) {
                // SAFETY: the address holds that of a function with the same contract. There is one thread.
                unsafe { pages::patch(address, &function.to_ne_bytes()) }.ok()?;
            }
        }
    }
    Some(())
}

/// Whether a library points to memory that the snapshot lacks, such as a block that its constructor got
/// from libc. To put back only the rest would hide that executions differ.
pub fn have_state_elsewhere() -> bool {
    let Ok(anonymous) = process::anonymous_memory() else {
        return true;
    };
    let is_elsewhere = |address: usize| {
        anonymous.iter().any(|it| it.contains(&address))
            && !(BASE..BASE + SPAN).contains(&address)
            && !LIBRARY_HEAP.contains(&address)
            && !process::is_in_module(address)
    };
    with(|it| it.space.libraries_state())
        .into_iter()
        .any(|range| {
            pages::inspect(range.start.next_multiple_of(8)..range.end, |bytes| {
                (bytes.as_chunks().0.iter()).any(|&it| is_elsewhere(usize::from_ne_bytes(it)))
            })
        })
}

fn stand_in(name: &str) -> Option<usize> {
    if KEYS.contains(&name) {
        return process::find_symbol(&CString::new(format!("__wrap_{name}")).ok()?);
    }
    let mut functions = library_heap::functions().into_iter();
    functions.find(|it| it.0 == name).map(|it| it.1.addr())
}
