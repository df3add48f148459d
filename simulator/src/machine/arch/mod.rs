//! All that is particular to x86-64: instructions, registers and the calling convention.

pub mod counter;
pub mod entry;
mod signal;
mod switch;
mod thread_word;

use std::arch::asm;
use std::arch::x86_64::*;
use std::sync::atomic::AtomicU64;

pub use signal::{Registers, can_read, can_write, restorer};
pub use switch::{Context, detect_features, switch};
pub use thread_word::{IS_SIMULATING, LOCAL, STACK_END, STACK_START, thread_pointer};

/// DWARF's numbers for the registers that a call preserves: rbx, rbp and r12 to r15.
pub const PRESERVED_REGISTERS: [i32; 6] = [3, 6, 12, 13, 14, 15];

/// Has the kernel perform a call. The error is an `errno`, and libc's own is left alone.
///
/// # Safety
///
/// The arguments must suit the call.
pub unsafe fn system_call(number: i64, [a, b, c, d, e, f]: [usize; 6]) -> Result<usize, i32> {
    let result: isize;
    // SAFETY: the caller vouches for the call, and the registers that it changes are named.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number as isize => result,
            in("rdi") a, in("rsi") b, in("rdx") c, in("r10") d, in("r8") e, in("r9") f,
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    match result {
        -4095..0 => Err(-result as i32),
        _ => Ok(result as usize),
    }
}

/// Raises `SIGTRAP`, which stops the process in its debugger.
#[inline(always)]
pub fn breakpoint() {
    // SAFETY: it changes no register and no memory.
    unsafe { asm!("int3") };
}

/// Faults now if the stack's guard lies `DEPTH` bytes further down.
#[inline(always)]
pub fn probe_stack<const DEPTH: usize>() {
    // SAFETY: it writes nothing and uses no value, so a fault is its only possible effect.
    unsafe { asm!("test byte ptr [rsp - {}], 0", const DEPTH, options(nostack, readonly)) };
}

/// Asks for the cache line at `address + OFFSET`, which is about to be written.
#[inline(always)]
pub fn prefetch<const OFFSET: usize>(address: usize) {
    // SAFETY: a prefetch changes nothing and never faults.
    unsafe {
        asm!("prefetchw [{} + {}]", in(reg) address, const OFFSET, options(nostack, readonly, preserves_flags));
    }
}

/// The code of a function that jumps to `target`: `movabs rax, target`, then `jmp rax`.
pub fn jump_to(target: usize) -> Vec<u8> {
    [&[0x48, 0xb8], &target.to_le_bytes()[..], &[0xff, 0xe0]].concat()
}

/// Returns the value that it found.
///
/// # Safety
///
/// `address` must be that of an aligned 128-bit atomic, and the processor must have `cmpxchg16b`.
pub unsafe fn compare_exchange_128(address: *mut u128, expected: u128, new: u128) -> u128 {
    let (mut low, mut high) = (expected as u64, (expected >> 64) as u64);
    // The intrinsic becomes a call of libatomic unless it is inlined, and rbx cannot be an operand.
    // SAFETY: the caller vouches for the address, and rbx is put back.
    unsafe {
        asm!(
            "xchg rsi, rbx; lock cmpxchg16b [rdi]; mov rbx, rsi",
            in("rdi") address, inout("rsi") new as u64 => _, in("rcx") (new >> 64) as u64,
            inout("rax") low, inout("rdx") high,
            options(nostack),
        );
    }
    u128::from(high) << 64 | u128::from(low)
}

/// Calls `act`, compiled for the widest vectors that the processor has if it is inlined.
#[inline(always)]
pub fn with_wide_vectors<R>(act: impl FnOnce() -> R) -> R {
    #[target_feature(enable = "avx2")]
    fn with_avx2<R>(act: impl FnOnce() -> R) -> R {
        act()
    }
    match is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has it.
        true => unsafe { with_avx2(act) },
        false => act(),
    }
}

/// Four atomic words that can be compared at once.
#[derive(Default)]
#[repr(align(32))]
pub struct FourWords(pub [AtomicU64; 4]);

impl FourWords {
    /// A bit for each word that has the same `bits` as `value`, found without a branch.
    #[inline(always)]
    pub fn matching(&self, value: u64, bits: u64) -> u32 {
        let (low, high): (__m128i, __m128i);
        // SAFETY: every x86-64 has SSE2, and the type has the size and alignment that the loads
        // need. They read each aligned word at once, and so act as four relaxed atomic loads.
        unsafe {
            asm!(
                "movdqa {0}, [{words}]",
                "movdqa {1}, [{words} + 16]",
                out(xmm_reg) low,
                out(xmm_reg) high,
                words = in(reg) self,
                options(nostack, readonly, preserves_flags),
            );
            let [wanted, bits] = [value & bits, bits].map(|word| _mm_set1_epi64x(word as i64));
            let equal = |words| _mm_cmpeq_epi32(_mm_and_si128(words, bits), wanted);
            let halves = _mm_packs_epi32(equal(low), equal(high));
            let words = _mm_cmpeq_epi32(halves, _mm_set1_epi32(-1));
            _mm_movemask_ps(_mm_castsi128_ps(words)) as u32
        }
    }
}

/// A bit for each word whose lower half has the same `bits` as `value`, found without a branch.
#[inline(always)]
pub fn matching_halves(words: [u64; 4], value: u32, bits: u32) -> u32 {
    // SAFETY: every x86-64 has SSE2, and any bits are a valid vector.
    unsafe {
        let [low, high] = std::mem::transmute::<[u64; 4], [__m128; 2]>(words);
        let halves = _mm_castps_si128(_mm_shuffle_ps::<0b10_00_10_00>(low, high));
        let [wanted, bits] = [value & bits, bits].map(|it| _mm_set1_epi32(it as i32));
        let equal = _mm_cmpeq_epi32(_mm_and_si128(halves, bits), wanted);
        _mm_movemask_ps(_mm_castsi128_ps(equal)) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_call_gives_its_result_or_its_errno() {
        // SAFETY: neither call takes a pointer, and no descriptor is negative.
        let call = |number| unsafe { system_call(number, [usize::MAX; 6]) };
        assert_eq!(call(libc::SYS_getpid), Ok(std::process::id() as usize));
        assert_eq!(call(libc::SYS_close), Err(libc::EBADF));
    }

    #[test]
    fn a_wide_exchange_compares_and_writes_both_halves() {
        let (old, new) = (1 << 64 | 2, 3 << 64 | 4);
        let mut word = old;
        // SAFETY: a `u128` is aligned, and nothing else uses this one.
        let mut exchange = |expected| unsafe { compare_exchange_128(&mut word, expected, new) };
        assert_eq!(
            [2, 1 << 64, old, 0].map(&mut exchange),
            [old, old, old, new]
        );
    }
}
