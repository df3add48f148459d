use graintrace::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};
use graintrace::{Checker, Memory, thread};

fn main() {
    Checker::new().memory(Memory::Weak).check(|| {
        let (data, ready) = (AtomicU32::named("data", 0), AtomicBool::new(false));
        thread::scope(|s| {
            s.spawn(|| {
                data.store(42, Relaxed);
                ready.store(true, Relaxed); // The bug: this must be `Release`.
            });
            if ready.load(Acquire) {
                assert_eq!(data.load(Relaxed), 42);
            }
        });
    });
}
