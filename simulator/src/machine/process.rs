//! The real process: its start, its children and its end.

use std::ffi::{CStr, c_char};
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};

use super::vdso;

/// A shared library's constructor may have started another thread. Without `/proc`, none is known.
pub fn has_one_thread() -> bool {
    fs::read_dir("/proc/self/task").map_or(true, |threads| threads.count() <= 1)
}

/// Has the program see the same addresses in every process, since programs hash them, and keeps it
/// from finding the real clock. It may start the executable again for that.
///
/// # Safety
///
/// `arguments` must be the vector that the kernel laid out, and there must be one thread.
pub unsafe fn make_repeatable(arguments: *const *const c_char) {
    // SAFETY: the environment follows the arguments, and the auxiliary vector follows that. The
    // first two end with a null pointer.
    unsafe {
        let persona = libc::personality(0xffff_ffff);
        if persona & libc::ADDR_NO_RANDOMIZE == 0
            && libc::personality((persona | libc::ADDR_NO_RANDOMIZE) as _) != -1
        {
            libc::execv(libc::getauxval(libc::AT_EXECFN) as _, arguments);
        }
        let after_null = |list: *const *const c_char| {
            let entries = (0..).take_while(|&index| !(*list.add(index)).is_null());
            list.add(entries.count() + 1)
        };
        vdso::hide(after_null(after_null(arguments)) as _, usize::MAX);
    }
}

/// Where the symbol is, if the executable or a shared library exports it.
pub fn find_symbol(name: &CStr) -> Option<usize> {
    // SAFETY: the name ends in a NUL. `dlerror` only clears the error, which is not the program's.
    unsafe {
        let found = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        libc::dlerror();
        (!found.is_null()).then(|| found.addr())
    }
}

/// libc's heap, and the other memory that the process has mapped without a file.
pub fn anonymous_memory() -> io::Result<Vec<Range<usize>>> {
    let maps = fs::read("/proc/self/maps")?;
    let range_of = |line: &str| {
        let mut fields = line.split_ascii_whitespace();
        let (start, end) = fields.next()?.split_once('-')?;
        let [start, end] = [start, end].map(|it| usize::from_str_radix(it, 16).ok());
        let name = fields.nth(4).unwrap_or_default();
        (matches!(name, "" | "[heap]") || name.starts_with("[anon")).then_some(start?..end?)
    };
    Ok(String::from_utf8_lossy(&maps)
        .lines()
        .filter_map(range_of)
        .collect())
}

/// Whether `address` lies in a segment of the executable or of a shared library.
pub fn is_in_module(address: usize) -> bool {
    let mut found = std::mem::MaybeUninit::uninit();
    // SAFETY: it only compares the address, and fills in the description.
    unsafe { libc::dladdr(address as _, found.as_mut_ptr()) != 0 }
}

/// Gives the file a descriptor of at least `lowest`, if the process may have one.
pub fn move_up(file: File, lowest: i32) -> File {
    // SAFETY: the new descriptor has no other owner.
    unsafe {
        match libc::fcntl(file.as_raw_fd(), libc::F_DUPFD_CLOEXEC, lowest) {
            -1 => file,
            high => File::from_raw_fd(high),
        }
    }
}

/// Runs `child` in a copy of the process, which then ends, and `parent` in this one meanwhile.
///
/// # Safety
///
/// There must be one thread, or the copy may find another's data half changed.
pub unsafe fn fork<T>(child: impl FnOnce() -> i32, parent: impl FnOnce() -> T) -> io::Result<T> {
    // SAFETY: the caller vouches for the fork. The other calls take no pointer but a null one.
    unsafe {
        match libc::fork() {
            ..0 => Err(io::Error::last_os_error()),
            0 => {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                exit_at_once(child())
            }
            id => {
                // It may own the child's end of a pipe that the parent reads to its end.
                drop(child);
                let result = parent();
                libc::waitpid(id, std::ptr::null_mut(), 0);
                Ok(result)
            }
        }
    }
}

/// Ends the process without running any more of the program.
pub fn exit_at_once(status: i32) -> ! {
    // SAFETY: it may be called at any time.
    unsafe { libc::_exit(status) }
}

/// The memory that `rand` and `random` change. It may end sooner if the program has supplied it.
///
/// No other thread may be drawing numbers, or it would get some from the wrong state.
pub fn state_of_rand() -> Range<usize> {
    const SIZE: usize = 128;
    unsafe extern "C" {
        fn initstate(seed: u32, state: *mut u32, size: usize) -> *mut u32;
        fn setstate(state: *mut u32) -> *mut u32;
    }
    let mut other = [0; 2];
    // SAFETY: libc tells where its state is as it takes another, and gets its own back at once.
    unsafe {
        let own = initstate(1, other.as_mut_ptr(), size_of_val(&other));
        setstate(own);
        own as usize..own as usize + SIZE
    }
}

/// A value that changes as `rand` and `random` are called.
pub fn position_of_rand() -> [u32; 2] {
    // SAFETY: a state is an array of at least two words. To find it has libc note its position in the first.
    unsafe { (state_of_rand().start as *const [u32; 2]).read_unaligned() }
}
