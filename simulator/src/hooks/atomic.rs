//! Atomic operations and fences, which the program leaves to these functions to perform.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::{hook, is_recorded, is_simulated};
use crate::host::execute::atomic::{self, Found};
use crate::host::execute::atomic_call::AtomicCall;
use crate::host::execute::{advice, fence};
use crate::host::state::{self, unsupported, with};
use crate::host::syscalls;
use crate::machine::arch;
use crate::machine::atomic::{Operation, Update, Word};
use crate::source::Caller;
use crate::tracer::{self, kernel::Medium};

/// From C's `memory_order`, in the lowest byte.
fn ordering(number: u32) -> Ordering {
    match number as u8 {
        0 => Relaxed,
        1 | 2 => Acquire,
        3 => Release,
        4 => AcqRel,
        _ => SeqCst,
    }
}

#[inline(always)]
fn perform(word: Word, operation: Operation, order: u32, caller: Caller) -> Found {
    if !is_simulated() {
        return Found::from(match is_recorded() {
            true => tracer::atomic::perform(word, operation, ordering(order), caller),
            false => word.perform(operation),
        });
    }
    syscalls::deliver_signals(caller);
    let order = ordering(order);
    let call = AtomicCall {
        word,
        operation,
        order,
        caller,
    };
    let found = match advice::is_followed() {
        true => advice::perform(call),
        false => atomic::perform(call),
    };
    if matches!(operation, Operation::Update(Update::Swap, _)) && order == SeqCst {
        fence::after_swap(caller);
    }
    found
}

// Each kind of operation has its own copy of `perform`, for all sizes. A value that is smaller than its
// register comes with anything in the upper bits.

extern "C" fn load<const SIZE: usize>(address: usize, order: u32, caller: Caller) -> u64 {
    load_word(Word::new(address, SIZE), order, caller)
}

#[inline(never)]
fn load_word(word: Word, order: u32, caller: Caller) -> u64 {
    perform(word, Operation::Load, order, caller).value
}

extern "C" fn store<const SIZE: usize>(address: usize, value: u64, order: u32, caller: Caller) {
    let word = Word::new(address, SIZE);
    store_word(word, value & word.mask(), order, caller);
}

#[inline(never)]
fn store_word(word: Word, value: u64, order: u32, caller: Caller) {
    perform(word, Operation::Store(value), order, caller);
}

extern "C" fn update<const SIZE: usize, const UPDATE: usize>(
    address: usize,
    value: u64,
    order: u32,
    caller: Caller,
) -> u64 {
    let word = Word::new(address, SIZE);
    update_word(
        word,
        Update::ALL[UPDATE],
        value & word.mask(),
        order,
        caller,
    )
}

#[inline(never)]
fn update_word(word: Word, update: Update, value: u64, order: u32, caller: Caller) -> u64 {
    perform(word, Operation::Update(update, value), order, caller).value
}

/// A strong exchange uses only `old`.
#[repr(C)]
struct Exchanged {
    old: u64,
    has_succeeded: u64,
}

extern "C" fn exchange<const SIZE: usize, const IS_WEAK: bool>(
    address: usize,
    expected: u64,
    new: u64,
    orders: u32,
    caller: Caller,
) -> Exchanged {
    let word = Word::new(address, SIZE);
    let values = [expected, new].map(|it| it & word.mask());
    exchange_word(word, values, IS_WEAK, orders, caller)
}

#[inline(never)]
fn exchange_word(
    word: Word,
    [expected, new]: [u64; 2],
    is_weak: bool,
    orders: u32,
    caller: Caller,
) -> Exchanged {
    let operation = Operation::Exchange {
        expected,
        new,
        on_failure: ordering(orders >> 8),
        is_weak,
    };
    let found = perform(word, operation, orders, caller);
    Exchanged {
        old: found.value,
        has_succeeded: (found.value == expected && !found.is_spurious).into(),
    }
}

macro_rules! sizes {
    ($($bits:literal $size:literal),*) => {$(
        hook!(concat!("__tsan_atomic", $bits, "_load"), 2, load::<$size>);
        hook!(concat!("__tsan_atomic", $bits, "_store"), 3, store::<$size>);
        hook!(concat!("__tsan_atomic", $bits, "_compare_exchange_val"), orderings, exchange::<$size, false>);
        hook!(concat!("graintrace_atomic", $bits, "_exchange_weak"), orderings, exchange::<$size, true>);
        sizes!($bits $size: "exchange" Swap, "fetch_add" Add, "fetch_sub" Sub, "fetch_and" And,
            "fetch_or" Or, "fetch_xor" Xor, "fetch_nand" Nand, "fetch_umax" Max, "fetch_umin" Min,
            "fetch_max" SignedMax, "fetch_min" SignedMin);
    )*};
    ($bits:literal $size:literal: $($name:literal $update:ident),*) => {$(
        hook!(concat!("__tsan_atomic", $bits, "_", $name), 3, update::<$size, { Update::$update as usize }>);
    )*};
}
sizes!(8 1, 16 2, 32 4, 64 8);

/// The one 128-bit operation that stable Rust has, as an intrinsic of `core::arch`.
#[unsafe(no_mangle)]
unsafe extern "C" fn __tsan_atomic128_compare_exchange_val(
    address: *mut u128,
    expected: u128,
    new: u128,
) -> u128 {
    if is_simulated() {
        state::stop(with(|_| {
            unsupported("uses a 128-bit atomic", Caller::UNKNOWN)
        }));
    }
    let medium = Medium::Address(address as usize);
    medium.send();
    // SAFETY: it is the program's own exchange, which was compiled for a processor that has it.
    let found = unsafe { arch::compare_exchange_128(address, expected, new) };
    medium.receive();
    found
}

extern "C" fn fence(order: u32, caller: Caller) {
    match is_simulated() {
        true => fence::fence(ordering(order), caller),
        false if is_recorded() => tracer::atomic::fence(ordering(order), caller),
        false => std::sync::atomic::fence(SeqCst),
    }
}
hook!("__tsan_atomic_thread_fence", 1, fence);

extern "C" fn compiler_fence(order: u32, caller: Caller) {
    if is_simulated() {
        fence::compiler_fence(ordering(order), caller);
    }
}
hook!("__tsan_atomic_signal_fence", 1, compiler_fence);
