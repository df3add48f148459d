//! Plain reads and writes, which the program announces and then makes itself.

use super::{hook, is_recorded, is_simulated};
use crate::execute::{plain, step};
use crate::record;
use crate::source::Caller;

extern "C" fn access<const SIZE: usize, const WRITES: bool>(address: usize, caller: Caller) {
    plain::access(address, SIZE, WRITES, caller);
}

#[inline(always)]
fn access_range(address: usize, size: usize, writes: bool, caller: Caller) {
    match is_recorded() {
        true => record::plain::access_range(address, size, writes, caller),
        false => plain::access_range(address, size, writes, caller),
    }
}

/// Seqlocks and work-stealing deques race on purpose with a volatile read, and discard the value.
extern "C" fn volatile_read(_: usize, caller: Caller) {
    if is_simulated() {
        step::read_volatile(caller);
    }
}

extern "C" fn spin_loop(caller: Caller) {
    match is_simulated() {
        true => step::poll(true, caller),
        false => std::hint::spin_loop(),
    }
}
hook!("graintrace_spin_loop", 0, spin_loop);

macro_rules! sizes {
    ($prefix:literal: $($size:literal)*) => {$(
        hook!(concat!($prefix, "read", $size), 1, access::<$size, false>; recorded: record::plain::access::<$size, false>);
        hook!(concat!($prefix, "write", $size), 1, access::<$size, true>; recorded: record::plain::access::<$size, true>);
        hook!(concat!($prefix, "volatile_read", $size), 1, volatile_read);
        hook!(concat!($prefix, "volatile_write", $size), 1, access::<$size, true>; recorded: record::plain::access::<$size, true>);
    )*};
}
sizes!("__tsan_": 1 2 4 8 16);
sizes!("__tsan_unaligned_": 1 2 4 8 16);

unsafe extern "C" fn copy(to: *mut u8, from: *const u8, size: usize, caller: Caller) -> *mut u8 {
    access_range(from as usize, size, false, caller);
    access_range(to as usize, size, true, caller);
    // SAFETY: it is the program's own copy.
    unsafe { libc::memmove(to.cast(), from.cast(), size).cast() }
}
hook!("__tsan_memcpy", 3, copy);
hook!("__tsan_memmove", 3, copy);

unsafe extern "C" fn fill(to: *mut u8, byte: i32, size: usize, caller: Caller) -> *mut u8 {
    access_range(to as usize, size, true, caller);
    // SAFETY: it is the program's own write.
    unsafe { libc::memset(to.cast(), byte, size).cast() }
}
hook!("__tsan_memset", 3, fill);
