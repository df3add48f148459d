//! libc's functions for descriptors, files, signals and other processes, in a program that is being
//! recorded. Each makes the real call, and says whether it may tell another thread something, or be
//! told.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{hook, is_recorded, wrap};
use crate::machine::arch::entry::weak_function;
use crate::machine::errno::Errno;
use crate::tracer::kernel::{self, Medium::Outside};

/// Defines each function. Before the call, `$sends` says from its first two arguments whether other
/// threads may notice it. After it, `$receives` says from the first three and its result whether
/// it may have noticed them.
macro_rules! define {
    ($sends:expr, $receives:expr; $($name:ident)*) => {$(
        pub unsafe extern "C" fn $name(a: usize, b: usize, c: usize, d: usize, e: usize, f: usize) -> isize {
            // Functions that glibc has gained since 2.30 must not keep the simulator from loading.
            let Some(real) = weak_function!($name) else {
                Errno::of_this_thread().set(libc::ENOSYS);
                return -1;
            };
            if $sends(a, b) {
                Outside.send();
            }
            // SAFETY: it is the program's own call. No function here has more arguments.
            let result = unsafe { real(a, b, c, d, e, f) };
            if $receives([a, b, c], result) {
                Outside.receive();
            }
            result
        }
    )*};
}

/// The same, with the export `__wrap_NAME`, for functions that the simulator leaves to libc.
macro_rules! export {
    ($sends:expr, $receives:expr; $($name:ident)*) => {
        define!($sends, $receives; $($name)*);
        $(wrap!("weak" $name: Recorded none $name);)*
    };
}

/// Whether the program may have put something else in the place of standard output or error.
static IS_REDIRECTED: AtomicBool = AtomicBool::new(false);

fn is_standard(descriptor: usize) -> bool {
    matches!(descriptor as i32, libc::STDOUT_FILENO | libc::STDERR_FILENO)
}

/// No thread reads what another has printed.
fn is_no_printing(descriptor: usize, _: usize) -> bool {
    !is_standard(descriptor) || IS_REDIRECTED.load(Relaxed)
}

fn closes(descriptor: usize, _: usize) -> bool {
    if is_standard(descriptor) {
        IS_REDIRECTED.store(true, Relaxed);
    }
    true
}

/// `fcntl` is mostly called to set a descriptor up, which orders nothing.
fn is_file_lock(_: usize, command: usize) -> bool {
    use libc::{F_GETLK, F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW, F_SETLK, F_SETLKW};
    matches!(
        command as i32,
        F_GETLK | F_SETLK | F_SETLKW | F_OFD_GETLK | F_OFD_SETLK | F_OFD_SETLKW
    )
}

fn fills([_, buffer, room]: [usize; 3], length: isize) -> bool {
    // With `MSG_TRUNC` the result is the length of the whole datagram.
    kernel::filled(buffer, room.min(length.max(0) as usize));
    true
}

fn counts_unread_bytes([_, request, _]: [usize; 3], _: isize) -> bool {
    request as u32 == libc::FIONREAD as u32
}

/// For a system call in inline assembly, which may be any.
extern "C" fn before_system_call() {
    if is_recorded() {
        Outside.send();
    }
}
hook!("graintrace_before_system_call", none, before_system_call);

extern "C" fn after_system_call() {
    if is_recorded() {
        Outside.receive();
    }
}
hook!("graintrace_after_system_call", none, after_system_call);

// Calls that only look.
define!(|_, _| false, fills; pread64 read recv);
export!(|_, _| false, fills; pread recvfrom);
define!(|_, _| false, |_, _| true; accept4 epoll_wait getsockopt);
export!(|_, _| false, |_, _| true;
    accept epoll_pwait epoll_pwait2 eventfd_read poll ppoll pselect select
    preadv preadv2 preadv64 preadv64v2 readv recvmmsg recvmsg
    access faccessat fstat fstat64 fstatat fstatat64 getcwd lstat lstat64 opendir readdir readdir64
    readlink readlinkat realpath stat stat64
    sigtimedwait sigwait sigwaitinfo wait wait4 waitid waitpid
);
export!(|_, _| false, counts_unread_bytes; ioctl);

// Calls that only tell.
define!(is_no_printing, |_, _| false; write writev);
define!(closes, |_, _| false; close);
define!(|_, _| true, |_, _| false; pwrite64 send);
export!(|_, replaced| closes(replaced, 0), |_, _| false; dup2 dup3);
export!(|_, _| true, |_, _| false;
    eventfd_write sendmmsg sendmsg sendto shutdown timerfd_settime
    pwrite pwritev pwritev2 pwritev64 pwritev64v2
    chdir chmod close_range fallocate fallocate64 fchmod fchmodat ftruncate ftruncate64 futimens
    posix_fallocate posix_fallocate64 truncate truncate64 utimensat
    fork kill killpg pthread_kill sigqueue
);

// Calls that do both.
define!(is_file_lock, |[file, command, _]: [usize; 3], _| is_file_lock(file, command); fcntl fcntl64);
define!(|_, _| true, |_, _| true;
    bind connect epoll_ctl listen lseek64 mkdir open64 rename rmdir statx unlink unlinkat
);
export!(|_, _| true, |_, _| true;
    copy_file_range sendfile sendfile64 splice tee vmsplice
    creat creat64 flock link linkat lockf lockf64 lseek mkdirat mkfifo open
    openat openat64 renameat renameat2 symlink symlinkat
    mq_receive mq_send mq_timedreceive mq_timedsend msgrcv msgsnd semop
    posix_spawn posix_spawnp system
);
