//! Programs for the tests of `GRAINTRACE_OUT`. The argument picks one.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};

use graintrace::sync::Mutex;
use graintrace::{Edge, Shared, record, thread};

static X: Shared<u64> = Shared::named("x", 0);

fn main() {
    let program = std::env::args().nth(1).unwrap_or_default();
    match program.as_str() {
        "nothing" => assert!(record(|| X.set(1)).1.len() == 1),
        "returns" => two_threads(),
        "exits" => {
            two_threads();
            X.with(|_| std::process::exit(3));
        }
        "panics" => {
            two_threads();
            panic!("on purpose");
        }
        "moves" => {
            std::env::set_current_dir("..").unwrap();
            two_threads();
        }
        "busy" => leave_threads_running(),
        "long" => (0..300_000).for_each(|_| X.update(|x| *x += 1)),
        "destructors" => AT_EXIT.with(|_| two_threads()),
        "foreign" => std::thread::spawn(two_threads).join().unwrap(),
        "deadlocks" => deadlock(),
        "churns" => return churn(),
        _ => panic!("no program is called `{program}`"),
    }
    println!("done");
}

fn two_threads() {
    X.set(1);
    thread::spawn(|| X.update(|x| *x += 1)).join().unwrap();
}

fn deadlock() {
    let (locks, both_hold_one) = ([Mutex::new(()), Mutex::new(())], Barrier::new(2));
    let nest = |first: usize| {
        let _outer = locks[first].lock();
        both_hold_one.wait();
        let _inner = locks[1 - first].lock();
    };
    thread::scope(|s| {
        s.spawn(|| nest(0));
        nest(1);
    });
}

struct AtExit;

impl Drop for AtExit {
    fn drop(&mut self) {
        X.get();
    }
}

thread_local! {
    static AT_EXIT: AtExit = const { AtExit };
}

fn leave_threads_running() {
    for _ in 0..2 {
        thread::spawn(|| {
            loop {
                X.update(|x| *x += 1);
            }
        });
    }
    while X.get() < 20_000 {
        std::thread::yield_now();
    }
}

/// Makes objects and threads without end behind an idle thread's half-filled chunk, and prints the
/// most bytes that were ever allocated at once.
fn churn() {
    let (ready, is_ready) = mpsc::channel();
    thread::spawn(move || {
        X.set(1);
        ready.send(()).unwrap();
        loop {
            std::thread::park();
        }
    });
    is_ready.recv().unwrap();
    for _ in 0..1000 {
        let cells: Vec<_> = (0..150).map(|_| (Shared::new(0), Edge::new())).collect();
        cells.iter().for_each(|cell| cell.0.set(X.get()));
        let consume = |(cell, edge): (Shared<u64>, Edge)| {
            cell.get();
            edge.send();
        };
        let child = thread::spawn(move || cells.into_iter().for_each(consume));
        child.join().unwrap();
    }
    println!("{}", PEAK.load(Relaxed));
}

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(LIVE.fetch_add(layout.size(), Relaxed), Relaxed);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the pointer came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}
