//! Could deadlock, and then ends in the way that its argument names.

use std::process::{self, Command};
use std::sync::{Barrier, Mutex};
use std::{env, thread};

static LEFT: Mutex<()> = Mutex::new(());
static RIGHT: Mutex<()> = Mutex::new(());

fn overflow(depth: u64) -> u64 {
    std::hint::black_box(overflow as fn(u64) -> u64)(depth + 1) + 1
}

fn main() {
    let how = env::args().nth(1).unwrap();
    let (has_one, is_done) = (Barrier::new(2), Barrier::new(3));
    let nest = |outer: &Mutex<()>, inner: &Mutex<()>, delay| {
        if how == "hang" {
            let _outer = outer.lock();
            has_one.wait();
            println!("hanging");
            drop(inner.lock());
        }
        thread::sleep(std::time::Duration::from_millis(delay));
        drop((outer.lock(), inner.lock()));
        is_done.wait();
    };
    thread::scope(|scope| {
        let one = scope.spawn(|| nest(&LEFT, &RIGHT, 0));
        let other = scope.spawn(|| nest(&RIGHT, &LEFT, 500));
        is_done.wait();
        // A scope ends before its threads have. A fork could then copy a lock of std's that one holds.
        one.join().and(other.join()).unwrap();
    });
    match &*how {
        "abort" => process::abort(),
        "fault" => unsafe { std::ptr::write_volatile(8 as *mut u64, 0) },
        "overflow" => _ = overflow(0),
        "children" => unsafe {
            if libc::fork() == 0 {
                (0..1_000_000).for_each(|_| drop(LEFT.lock()));
                process::exit(7);
            }
            let mut status = 0;
            libc::wait(&mut status);
            let child = Command::new(env::current_exe().unwrap())
                .arg("return")
                .status();
            println!("forked: {}, spawned: {}", status >> 8, child.unwrap());
        },
        "linger" => {
            // The second child is an orphan, in a session of its own.
            let script = "(setsid sleep 600 &); echo lingering; exec sleep 600";
            Command::new("sh").args(["-c", script]).status().unwrap();
        }
        _ => {}
    }
}
