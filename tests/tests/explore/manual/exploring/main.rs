use graintrace::sync::{Condvar, Mutex};
use graintrace::{check, thread};

fn main() {
    check(|| {
        let (done, changed) = (Mutex::named("done", false), Condvar::new());
        thread::scope(|s| {
            s.spawn(|| {
                *done.lock().unwrap() = true;
                changed.notify_one();
            });
            // The bug: it waits without looking at `done`.
            drop(changed.wait(done.lock().unwrap()));
        });
    });
}
