//! Plain reads and writes, which the program announces and then makes itself.

use super::{hook, is_recorded, is_simulated};
use crate::host::execute::{plain, step};
use crate::host::state::with;
use crate::source::Caller;
use crate::tracer;

#[inline(always)]
pub fn access_range(address: usize, size: usize, writes: bool, caller: Caller) {
    match is_recorded() {
        true => tracer::plain::access_range(address, size, writes, caller),
        false => plain::access_range(address, size, writes, caller),
    }
}

/// Seqlocks and work-stealing deques race on purpose with a volatile read, and discard the value.
extern "C" fn volatile_read<const SIZE: usize>(address: usize, caller: Caller) {
    if is_simulated() {
        plain::read_volatile(address, SIZE, caller);
    }
}

extern "C" fn spin_loop(caller: Caller) {
    match is_simulated() {
        true => step::poll(caller),
        false => std::hint::spin_loop(),
    }
}
hook!("graintrace_spin_loop", 0, spin_loop);

extern "C" fn hardware_random(_: Caller) {
    if is_simulated() {
        let reason = "numbers from `rdrand` or `rdseed` were sampled, and no token holds them";
        with(|it| {
            it.is_exploring()
                .then(|| it.execution.mark_incomplete(reason))
        });
    }
}
hook!("graintrace_hardware_random", 0, hardware_random);

macro_rules! sizes {
    ($prefix:literal: $($size:literal)*) => {$(
        hook!(concat!($prefix, "read", $size), 1, plain::access::<$size, false>; recorded: tracer::plain::access::<$size, false>);
        hook!(concat!($prefix, "write", $size), 1, plain::access::<$size, true>; recorded: tracer::plain::access::<$size, true>);
        hook!(concat!($prefix, "volatile_read", $size), 1, volatile_read::<$size>);
        hook!(concat!($prefix, "volatile_write", $size), 1, plain::access::<$size, true>; recorded: tracer::plain::access::<$size, true>);
    )*};
}
sizes!("__tsan_": 1 2 4 8 16);
sizes!("__tsan_unaligned_": 1 2 4 8 16);

extern "C" fn range<const WRITES: bool>(address: usize, size: usize, caller: Caller) {
    access_range(address, size, WRITES, caller);
}
hook!("__tsan_read_range", 2, range::<false>);
hook!("__tsan_write_range", 2, range::<true>);

/// A vector's lanes, of `size` bytes each, whose bits are set in `mask`.
extern "C" fn masked<const WRITES: bool>(address: usize, size: usize, mask: u64, caller: Caller) {
    let mut rest = mask;
    while rest != 0 {
        let first = rest.trailing_zeros();
        let count = (rest >> first).trailing_ones();
        let start = address.wrapping_add(first as usize * size);
        access_range(start, count as usize * size, WRITES, caller);
        rest &= u64::MAX.unbounded_shl(first + count);
    }
}
hook!("graintrace_masked_read", 3, masked::<false>);
hook!("graintrace_masked_write", 3, masked::<true>);
