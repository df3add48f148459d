//! The executable as it is loaded: its code, its statics and its thread-locals.

use std::ffi::{CStr, c_void};
use std::ops::Range;
use std::slice;
use std::sync::LazyLock;

use super::arch::thread_pointer;
use super::layout::PAGE;

const USED_BY_SIMULATOR: [&str; 3] = ["/libc.so", "/libgcc_s.so", "/ld-linux"];

/// The running executable.
pub static IMAGE: LazyLock<Image> = LazyLock::new(Image::find);

#[derive(Debug, Default)]
pub struct Image {
    /// What was added to the addresses in the file.
    pub bias: usize,
    pub code: Range<usize>,
    /// The statics that stay writable after relocation.
    pub statics: Range<usize>,
    pub thread_locals: ThreadLocals,
    /// How far below the thread pointer the thread-locals of all loaded libraries begin.
    pub all_tls_offset: usize,
    /// The shared libraries that were loaded with it.
    pub libraries: Vec<Library>,
}

#[derive(Debug)]
pub struct Library {
    pub path: String,
    pub bias: usize,
    /// Empty for a library that the simulator's own work changes.
    pub statics: Range<usize>,
    /// `None` for such a library too, and for one that has none.
    pub thread_locals: Option<ThreadLocals>,
}

/// Those of the executable, or of one library.
#[derive(Clone, Copy, Debug, Default)]
pub struct ThreadLocals {
    /// How far below the thread pointer they begin.
    pub offset: usize,
    size: usize,
    /// What a new thread's begin with. The rest of them are zero.
    template: &'static [u8],
}

impl ThreadLocals {
    /// Where they are for the thread with this thread pointer.
    pub fn of(self, pointer: usize) -> Range<usize> {
        pointer - self.offset..pointer - self.offset + self.size
    }

    /// Makes them those of a new thread.
    ///
    /// # Safety
    ///
    /// They must be writable, and no longer in use.
    pub unsafe fn renew(self, pointer: usize) {
        let (start, length) = (self.of(pointer).start as *mut u8, self.template.len());
        // SAFETY: the template is no longer than they are.
        unsafe {
            start.copy_from_nonoverlapping(self.template.as_ptr(), length);
            start.add(length).write_bytes(0, self.size - length);
        }
    }
}

impl Image {
    pub fn libraries_thread_locals(&self) -> impl Iterator<Item = ThreadLocals> {
        self.libraries.iter().filter_map(|it| it.thread_locals)
    }

    fn find() -> Self {
        unsafe extern "C" fn visit(
            module: *mut libc::dl_phdr_info,
            _: usize,
            image: *mut c_void,
        ) -> i32 {
            // SAFETY: the loader describes a loaded module, and `image` is the one passed below.
            let (module, image) = unsafe { (&*module, &mut *image.cast::<Image>()) };
            let below = thread_pointer().wrapping_sub(module.dlpi_tls_data as usize);
            // Thread-locals that are allocated on demand lie elsewhere.
            let is_below =
                !module.dlpi_tls_data.is_null() && below < image.all_tls_offset + (1 << 30);
            if is_below {
                image.all_tls_offset = image.all_tls_offset.max(below);
            }
            // The executable comes first.
            if image.code.is_empty() {
                // SAFETY: as above.
                unsafe { image.read(module) };
                image.thread_locals.offset = if image.thread_locals.size > 0 {
                    below
                } else {
                    0
                };
                return 0;
            }
            // SAFETY: the loader gives each module's name as a string.
            let path = unsafe { CStr::from_ptr(module.dlpi_name) }.to_string_lossy();
            let mut library = Image::default();
            // SAFETY: as above.
            unsafe { library.read(module) };
            let is_programs = !library.statics.contains(&(&raw const IMAGE).addr())
                && !USED_BY_SIMULATOR.iter().any(|it| path.contains(it));
            image.libraries.push(Library {
                path: path.into(),
                bias: library.bias,
                statics: if is_programs { library.statics } else { 0..0 },
                thread_locals: (is_programs && is_below).then_some(ThreadLocals {
                    offset: below,
                    ..library.thread_locals
                }),
            });
            0
        }
        let mut image = Self::default();
        // SAFETY: `visit` expects an `Image`.
        unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut image).cast()) };
        image
    }

    unsafe fn read(&mut self, module: &libc::dl_phdr_info) {
        // SAFETY: the program headers stay mapped.
        let headers = unsafe { slice::from_raw_parts(module.dlpi_phdr, module.dlpi_phnum.into()) };
        self.bias = module.dlpi_addr as usize;
        let mut read_only_up_to = 0;
        for header in headers {
            let start = self.bias + header.p_vaddr as usize;
            let range = start..start + header.p_memsz as usize;
            // SAFETY: it is called only for segments that lie in loaded, constant memory.
            let bytes =
                || unsafe { slice::from_raw_parts(start as *const u8, header.p_filesz as usize) };
            match header.p_type {
                libc::PT_LOAD if header.p_flags & libc::PF_X != 0 => extend(&mut self.code, range),
                libc::PT_LOAD if header.p_flags & libc::PF_W != 0 => {
                    // Linkers put relocated constants first, and the statics in the last segment.
                    self.statics = range;
                }
                libc::PT_GNU_RELRO => read_only_up_to = range.end / PAGE * PAGE,
                libc::PT_TLS => {
                    (self.thread_locals.template, self.thread_locals.size) = (bytes(), range.len());
                }
                _ => {}
            }
        }
        self.statics.start = read_only_up_to.clamp(self.statics.start, self.statics.end);
    }
}

fn extend(whole: &mut Range<usize>, part: Range<usize>) {
    if whole.start == whole.end {
        whole.start = part.start;
    }
    whole.end = part.end;
}
