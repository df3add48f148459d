//! Keeps the collector's thread out of the program's way.

/// The program's signals are for its own threads. This also turns a file size limit, whose signal
/// would end the process, into a failed write.
pub(super) fn block_signals() {
    #[cfg(unix)]
    // SAFETY: `sigfillset` initialises the set before `pthread_sigmask` reads it, and the old set
    // may be null.
    unsafe {
        let mut all = std::mem::MaybeUninit::uninit();
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), std::ptr::null_mut());
    }
}

/// Avoids std's lock where it can: the thread that waits for the collector at exit may hold it.
pub(super) fn write_to_stderr(text: &str) {
    #[cfg(unix)]
    // SAFETY: the pointer and the length are those of a live string.
    unsafe {
        libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len());
    }
    #[cfg(not(unix))]
    let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
}
