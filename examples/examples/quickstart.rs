//! Records two real threads, and prints a reordering that happens-before cannot see.
//!
//! Each thread takes a lock, writes its job into a scratch cell and reads it back. The two
//! sections conflict, so trace equivalence says that they keep their order. But each write
//! travels with its only read, as a grain, and the grains can change places.

use std::sync::mpsc;

use graintrace::sync::Mutex;
use graintrace::{Shared, record, thread};

fn main() {
    let printer = Mutex::named("printer", ());
    let scratch = Shared::named("scratch", "");
    let print = |job| {
        let _turn = printer.lock().unwrap();
        scratch.set(job);
        println!("printed the {}", scratch.get());
    };

    // std's channel is not recorded. It only makes this run, and so the report, always the same.
    let (first_done, first_is_done) = mpsc::channel();
    let ((), run) = record(|| {
        thread::scope(|s| {
            s.spawn(move || {
                print("invoice");
                first_done.send(()).unwrap();
            });
            s.spawn(move || {
                first_is_done.recv().unwrap();
                print("receipt");
            });
        });
    });

    println!("\n{}", run.report());
}
