//! The kernel's functions that read the clock without a system call.
//!
//! The linker redirects the executable's calls of libc, but not those of libc itself or of another
//! shared library. Those end up here, and would see the real time.

use std::ffi::CStr;

/// Makes the vDSO's function `name` jump to `target`, if the kernel lets its code be changed.
///
/// # Safety
///
/// `target` must take the same arguments and give the same result, and there must be one thread.
pub unsafe fn redirect(name: &CStr, target: extern "C" fn(usize, usize) -> isize) {
    /// The room that a function has, since the next is aligned as well.
    const ALIGNMENT: usize = 16;
    // SAFETY: the names end in a zero.
    let function = unsafe {
        let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD;
        let library = libc::dlopen(c"linux-vdso.so.1".as_ptr(), flags);
        (!library.is_null()).then(|| libc::dlsym(library, name.as_ptr()) as usize)
    };
    if let Some(function) = function.filter(|&it| it != 0 && it.is_multiple_of(ALIGNMENT)) {
        // SAFETY: the jump fits into the function, and the caller vouches for its target.
        _ = unsafe { super::pages::patch(function, &super::arch::jump_to(target as usize)) };
    }
}

/// Takes the vDSO out of an auxiliary vector of at most `entries` entries. Code that finds the
/// vDSO there reads the real clock without a system call.
///
/// # Safety
///
/// The vector must be writable.
pub unsafe fn hide(vector: *mut [u64; 2], entries: usize) {
    for index in 0..entries {
        // SAFETY: the vector has not ended yet.
        let entry = unsafe { &mut *vector.add(index) };
        match entry[0] {
            libc::AT_NULL => break,
            libc::AT_SYSINFO_EHDR => entry[1] = 0,
            _ => {}
        }
    }
}
