//! The program's memory as a whole, which can be saved once and put back many times.

use std::ffi::c_char;
use std::ops::Range;
use std::{io, ptr};

use super::heap::Heap;
use super::image::IMAGE;
use super::layout::Slot;
use super::library_heap;
use super::mappings::Mappings;
use super::shadow::{self, Shadow};
use super::snapshot::Snapshot;
use super::stacks::Stacks;

unsafe extern "C" {
    static mut environ: *mut *mut c_char;
}

pub struct AddressSpace {
    pub heap: Heap,
    pub mappings: Mappings,
    pub stacks: Stacks,
    pub shadow: Shadow,
    /// Memory that may lie outside the heap, and whose marks a rollback must clear.
    pub marked: Vec<Range<usize>>,
    snapshot: Snapshot,
    /// libc's list of variables at the snapshot, and the copy that an execution may change.
    environment: [Vec<*mut c_char>; 2],
}

impl AddressSpace {
    /// Call it on the real thread.
    pub fn new() -> Self {
        Self {
            heap: Heap::new(),
            mappings: Mappings::new(),
            stacks: Stacks::new(),
            shadow: Shadow::new(),
            marked: Vec::new(),
            snapshot: Snapshot::default(),
            environment: Default::default(),
        }
    }

    /// Has the snapshot take in the state of shared libraries. The caller must send their allocations to
    /// the [`library_heap`].
    pub fn include_libraries(&mut self) -> io::Result<()> {
        library_heap::reserve()?;
        self.stacks.renews_libraries = true;
        Ok(())
    }

    /// What the snapshot is to have of shared libraries.
    pub fn libraries_state(&self) -> Vec<Range<usize>> {
        if !self.stacks.renews_libraries {
            return Vec::new();
        }
        let pointer = Stacks::thread_pointer(Slot::FIRST);
        let statics = IMAGE.libraries.iter().map(|it| it.statics.clone());
        let locals = IMAGE.libraries_thread_locals().map(|it| it.of(pointer));
        // SAFETY: `include_libraries` has reserved it.
        let heap = unsafe { library_heap::in_use() };
        (statics
            .chain(locals)
            .chain([heap])
            .filter(|it| !it.is_empty()))
        .collect()
    }

    /// Takes the snapshot.
    ///
    /// # Safety
    ///
    /// The program must have one thread, which is suspended with this stack pointer.
    pub unsafe fn save(&mut self, stack_pointer: usize) -> io::Result<()> {
        let own = [
            IMAGE.statics.clone(),
            stack_pointer..self.stacks.stack(Slot::FIRST).end,
            Stacks::thread_locals(Slot::FIRST),
            self.mappings.keep(),
        ];
        let libraries = self.libraries_state();
        for range in own.into_iter().chain(self.heap.keep()).chain(libraries) {
            // SAFETY: each is writable memory of the program's, which is not running.
            unsafe { self.snapshot.add(range) }?;
        }
        // SAFETY: the list is null after `clearenv`, and otherwise ends with a null pointer.
        let variable = |index| unsafe { (!environ.is_null()).then(|| *environ.add(index)) };
        let variables = (0..).map_while(|index| variable(index).filter(|it| !it.is_null()));
        let variables = Vec::from_iter(variables.chain([ptr::null_mut()]));
        self.environment = [variables.clone(), variables];
        Ok(())
    }

    /// Puts the memory back as it was at the snapshot. Accesses in shadow memory are told from those
    /// of earlier executions by their epochs, and so are cleared only once those `have_wrapped`.
    ///
    /// # Safety
    ///
    /// The program must not be running, and no reference may point into its memory.
    pub unsafe fn roll_back(&mut self, have_wrapped: bool) {
        for range in self.heap.in_use().chain(self.marked.drain(..)) {
            shadow::mark_live(range);
        }
        self.heap.roll_back();
        self.mappings.roll_back();
        let [kept, variables] = &mut self.environment;
        variables.copy_from_slice(kept);
        // SAFETY: the caller vouches for the first. libc never frees a list that it did not make.
        unsafe {
            self.snapshot.restore();
            environ = variables.as_mut_ptr();
        }
        self.shadow.reset(have_wrapped);
    }
}
