//! A library that is instrumented in its tests and nowhere else.

#[cfg(test)]
use graintrace::{sync, thread};
#[cfg(not(test))]
use std::{sync, thread};

use sync::Mutex;

#[cfg_attr(test, graintrace::trace_accesses(atomic))]
fn bump(count: &Mutex<u32>) {
    #[cfg(test)]
    graintrace::mark("bumping");
    *count.lock().unwrap() += 1;
}

pub fn count_to_two() -> u32 {
    let count = Mutex::new(0);
    thread::scope(|s| {
        s.spawn(|| bump(&count));
        bump(&count);
    });
    count.into_inner().unwrap()
}
