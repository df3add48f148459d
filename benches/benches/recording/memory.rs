//! The memory of a finished run, and of a program under `GRAINTRACE_OUT`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

use graintrace::record;

use crate::{OPERATIONS, increment, time, tracked, update};

/// Counts only when asked, so that the timings do not pay for it.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
static COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

fn count(bytes: isize) {
    if COUNTING.load(Relaxed) {
        PEAK.fetch_max(LIVE.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the pointer came from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the pointer came from `System`, and the caller keeps `realloc`'s contract.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

const CHILD: &str = "--events";

/// If this process was started to be recorded whole, does that work and prints its peak memory.
pub fn act_as_child() -> bool {
    let mut after_flag = std::env::args().skip_while(|it| it != CHILD).skip(1);
    let Some(events) = after_flag.next() else {
        return false;
    };
    COUNTING.store(true, Relaxed);
    update(1, 1, events.parse().expect("a number of events"));
    print!("{:.1} MiB", PEAK.load(Relaxed) as f64 / f64::from(1 << 20));
    true
}

fn finished_run(name: &str, work: impl FnOnce()) {
    LIVE.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    let ((), run) = record(work);
    COUNTING.store(false, Relaxed);
    let bytes = LIVE.load(Relaxed) as f64 / run.len() as f64;
    println!("| {name} | {bytes:.1} |");
}

fn whole_program(events: u64) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut child = Command::new(std::env::current_exe().expect("this program's path"));
    child.args([CHILD, &events.to_string()]);
    child.env("GRAINTRACE_OUT", folder.path());
    let mut peak = Vec::new();
    let recorded = time(|| peak = child.output().expect("this program starts").stdout);
    let ratio = recorded.div_duration_f64(time(|| increment(1, 1, events)));
    let files = folder.path().read_dir().expect("the folder is there");
    let size: u64 = files
        .flatten()
        .flat_map(|it| it.metadata())
        .map(|it| it.len())
        .sum();
    let (peak, bytes) = (String::from_utf8_lossy(&peak), size as f64 / events as f64);
    println!("| {events} | {peak} | {ratio:.2}x | {bytes:.1} |");
}

pub fn print() {
    println!("| finished run | bytes an event |\n|---|---|");
    finished_run("`Shared::update`, two threads", || update(2, 1, OPERATIONS));
    finished_run("`Mutex` sections", || tracked::mutex(OPERATIONS));
    finished_run("channel messages", || tracked::channel(OPERATIONS / 4));
    println!("\n| events under `GRAINTRACE_OUT` | peak heap | time | file bytes an event |");
    println!("|---|---|---|---|");
    [1_000_000, 10_000_000, 100_000_000]
        .into_iter()
        .for_each(whole_program);
}
