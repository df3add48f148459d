//! Keeps threads from queueing for what only the recording has made busy.
//!
//! Hooks make a section many times as long, and move much more memory between cores whenever a
//! lock changes hands. A thread that waits here is only slow, which any thread may be.

use std::time::{Duration, Instant};

use super::granule::Guard;
use super::shadow::Leaf;
use super::thread::Thread;

/// A lock is busy if a section has ended within each of so many intervals.
const LOOKS: usize = 3;
const INTERVAL: Duration = Duration::from_nanos(2500);
const NAP: Duration = Duration::from_micros(300);
/// About how many times as long code takes under its hooks.
const SLOWDOWN: usize = 16;

/// The thread has found a lock taken. While others go through it in a stream of short sections,
/// they get further without this one.
#[cold]
pub fn back_off(thread: &mut Thread, guard: Guard, index: usize) -> Option<()> {
    let (address, mut before) = (guard.address, guard.words[index].object?);
    drop(guard);
    for _ in 0..LOOKS {
        let start = Instant::now();
        while start.elapsed() < INTERVAL {
            std::hint::spin_loop();
        }
        let guard = Guard::of(thread, Leaf::find(address)?, address);
        let now = guard.words.get(index)?.object?;
        if now.id != before.id || now.version < before.version + 2 {
            return None;
        }
        before = now;
    }
    std::thread::sleep(NAP);
    Some(())
}

/// The program's `spin_loop`. Its pauses were chosen to let another thread finish a few steps.
pub extern "C" fn spin_loop() {
    (0..SLOWDOWN).for_each(|_| std::hint::spin_loop());
}
