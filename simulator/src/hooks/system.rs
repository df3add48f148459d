//! System calls. Any of them can be trapped, but that takes microseconds, so the frequent ones are
//! caught at libc's functions. So are those that libc answers from the vDSO.

use super::{is_recorded, recorded, recorded_io, wrap};
use crate::host::syscalls::{self, Answer, Call, Error};
use crate::machine::arch::entry::gather_arguments;
use crate::machine::arch::{self, Registers, counter};
use crate::machine::errno::Errno;
use crate::machine::image::IMAGE;
use crate::machine::{trap, vdso};
use crate::source::Caller;
use crate::tracer;

/// The handler of `SIGSYS`, which stands for a system call or a reading of the time-stamp counter.
pub extern "C" fn trapped(_: i32, info: &libc::siginfo_t, registers: &mut Registers) {
    const SYS_USER_DISPATCH: i32 = 2;
    if info.si_code == SYS_USER_DISPATCH {
        let (number, arguments) = registers.system_call();
        let call = Call {
            number,
            arguments,
            caller: Caller::UNKNOWN,
            is_libcs: !IMAGE.code.contains(&registers.instruction_pointer()),
        };
        let answer = Errno::of_this_thread().preserve(|| syscalls::perform(&call));
        registers.set_result(as_the_kernel_does(answer));
    // Another process may send the signal at any time, even while the simulator is borrowed.
    } else if trap::is_in_program() && counter::is_reading(registers) {
        counter::answer(registers, syscalls::ticks());
    }
}

/// Has the clock be virtual for shared libraries too.
///
/// # Safety
///
/// There must be one thread.
pub unsafe fn redirect_vdso() {
    extern "C" fn read_clock<const NUMBER: i64>(a: usize, b: usize) -> isize {
        let (arguments, caller) = ([a, b, 0, 0, 0, 0], Caller::UNKNOWN);
        // The simulator's own code comes here too, and needs the real time.
        let answer = match trap::is_in_program() {
            true => call(NUMBER, arguments, caller),
            // SAFETY: it is the caller's own call.
            false => unsafe { arch::system_call(NUMBER, arguments) }.map_err(Error),
        };
        as_the_kernel_does(answer)
    }
    // SAFETY: each function takes and gives what its system call does.
    unsafe {
        vdso::redirect(
            c"__vdso_clock_gettime",
            read_clock::<{ libc::SYS_clock_gettime }>,
        );
        vdso::redirect(
            c"__vdso_gettimeofday",
            read_clock::<{ libc::SYS_gettimeofday }>,
        );
        vdso::redirect(c"__vdso_time", read_clock::<{ libc::SYS_time }>);
    }
}

fn as_the_kernel_does(answer: Answer) -> isize {
    answer.map_or_else(|Error(number)| -number as isize, |result| result as isize)
}

fn call(number: i64, arguments: [usize; 6], caller: Caller) -> Answer {
    let call = Call {
        number,
        arguments,
        caller,
        is_libcs: false,
    };
    Errno::of_this_thread().preserve(|| syscalls::perform(&call))
}

fn as_libc_does(answer: Answer) -> isize {
    answer.map_or_else(
        |Error(number)| {
            Errno::of_this_thread().set(number);
            -1
        },
        |result| result as isize,
    )
}

extern "C" fn short<const NUMBER: i64>(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    caller: Caller,
) -> isize {
    as_libc_does(call(NUMBER, [a, b, c, d, 0, 0], caller))
}
wrap!(clock_gettime, 4, short::<{ libc::SYS_clock_gettime }>);
wrap!(gettimeofday, 4, short::<{ libc::SYS_gettimeofday }>);
wrap!(time, 4, short::<{ libc::SYS_time }>);
wrap!(nanosleep, 4, short::<{ libc::SYS_nanosleep }>);
wrap!(sched_yield, 4, short::<{ libc::SYS_sched_yield }>);
wrap!(getrandom, 4, short::<{ libc::SYS_getrandom }>);
wrap!(gettid, 4, short::<{ libc::SYS_gettid }>);
wrap!(read, 4, short::<{ libc::SYS_read }>; recorded: none, recorded_io::read);
wrap!(write, 4, short::<{ libc::SYS_write }>; recorded: none, recorded_io::write);
wrap!(epoll_wait, 4, short::<{ libc::SYS_epoll_wait }>; recorded: none, recorded_io::epoll_wait);
wrap!(munmap, 4, short::<{ libc::SYS_munmap }>; recorded: none, recorded::munmap);

extern "C" fn clock_nanosleep(a: usize, b: usize, c: usize, d: usize, caller: Caller) -> i32 {
    call(libc::SYS_clock_nanosleep, [a, b, c, d, 0, 0], caller).map_or_else(|error| error.0, |_| 0)
}
wrap!(clock_nanosleep, 4, clock_nanosleep);

/// A function that passes its arguments to Linux as they are. They leave no room for the caller.
extern "C" fn long<const NUMBER: i64>(
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> isize {
    as_libc_does(call(NUMBER, [a, b, c, d, e, f], Caller::UNKNOWN))
}
wrap!(mmap, none, long::<{ libc::SYS_mmap }>; recorded: none, recorded::mmap);
wrap!(mmap64, none, long::<{ libc::SYS_mmap }>; recorded: none, recorded::mmap);
wrap!(accept4, none, long::<{ libc::SYS_accept4 }>; recorded: none, recorded_io::accept4);
wrap!(bind, none, long::<{ libc::SYS_bind }>; recorded: none, recorded_io::bind);
wrap!(close, none, long::<{ libc::SYS_close }>; recorded: none, recorded_io::close);
wrap!(connect, none, long::<{ libc::SYS_connect }>; recorded: none, recorded_io::connect);
wrap!(epoll_ctl, none, long::<{ libc::SYS_epoll_ctl }>; recorded: none, recorded_io::epoll_ctl);
wrap!(fcntl, none, long::<{ libc::SYS_fcntl }>; recorded: none, recorded_io::fcntl);
wrap!(fcntl64, none, long::<{ libc::SYS_fcntl }>; recorded: none, recorded_io::fcntl64);
wrap!(getsockopt, none, long::<{ libc::SYS_getsockopt }>; recorded: none, recorded_io::getsockopt);
wrap!(listen, none, long::<{ libc::SYS_listen }>; recorded: none, recorded_io::listen);
wrap!(lseek64, none, long::<{ libc::SYS_lseek }>; recorded: none, recorded_io::lseek64);
wrap!(mkdir, none, long::<{ libc::SYS_mkdir }>; recorded: none, recorded_io::mkdir);
wrap!(pread64, none, long::<{ libc::SYS_pread64 }>; recorded: none, recorded_io::pread64);
wrap!(pwrite64, none, long::<{ libc::SYS_pwrite64 }>; recorded: none, recorded_io::pwrite64);
wrap!(rename, none, long::<{ libc::SYS_rename }>; recorded: none, recorded_io::rename);
wrap!(rmdir, none, long::<{ libc::SYS_rmdir }>; recorded: none, recorded_io::rmdir);
wrap!(statx, none, long::<{ libc::SYS_statx }>; recorded: none, recorded_io::statx);
wrap!(unlink, none, long::<{ libc::SYS_unlink }>; recorded: none, recorded_io::unlink);
wrap!(unlinkat, none, long::<{ libc::SYS_unlinkat }>; recorded: none, recorded_io::unlinkat);
wrap!(writev, none, long::<{ libc::SYS_writev }>; recorded: none, recorded_io::writev);
wrap!(epoll_create1, none, long::<{ libc::SYS_epoll_create1 }>);
wrap!(eventfd, none, long::<{ libc::SYS_eventfd2 }>);
wrap!(fdatasync, none, long::<{ libc::SYS_fdatasync }>);
wrap!(fsync, none, long::<{ libc::SYS_fsync }>);
wrap!(getpeername, none, long::<{ libc::SYS_getpeername }>);
wrap!(getsockname, none, long::<{ libc::SYS_getsockname }>);
wrap!(setsockopt, none, long::<{ libc::SYS_setsockopt }>);
wrap!(socket, none, long::<{ libc::SYS_socket }>);

extern "C" fn without_address<const NUMBER: i64>(a: usize, b: usize, c: usize, d: usize) -> isize {
    long::<NUMBER>(a, b, c, d, 0, 0)
}
wrap!(recv, none, without_address::<{ libc::SYS_recvfrom }>; recorded: none, recorded_io::recv);
wrap!(send, none, without_address::<{ libc::SYS_sendto }>; recorded: none, recorded_io::send);

extern "C" fn open(path: usize, flags: usize, mode: usize) -> isize {
    long::<{ libc::SYS_openat }>(libc::AT_FDCWD as usize, path, flags, mode, 0, 0)
}
wrap!(open64, none, open; recorded: none, recorded_io::open64);

unsafe extern "C" fn gathered(&[number, ref rest @ ..]: &[usize; 7], caller: Caller) -> isize {
    if !is_recorded() {
        return as_libc_does(call(number as i64, *rest, caller));
    }
    let [a, b, c, d, e, f] = *rest;
    // SAFETY: it is the program's own call.
    let real = || unsafe { libc::syscall(number as i64, a, b, c, d, e, f) } as isize;
    tracer::kernel::system_call(number as i64, [a, b], caller, real)
}
gather_arguments!(syscall: gathered);
wrap!(syscall, none, syscall; recorded: none, syscall);

extern "C" fn sysconf(name: i32, caller: Caller) -> i64 {
    match name {
        libc::_SC_NPROCESSORS_ONLN | libc::_SC_NPROCESSORS_CONF => syscalls::cpus(caller) as i64,
        // SAFETY: it only reads.
        _ => unsafe { libc::sysconf(name) },
    }
}
wrap!(sysconf, 1, sysconf);
wrap!(getaddrinfo, 4, syscalls::look_up);
