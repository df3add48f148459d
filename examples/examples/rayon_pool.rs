//! Brings rayon's tasks into a recording with a `Handle`.
//!
//! Each worker doubles its own cell. The recorder sees neither how rayon hands out the tasks nor
//! how it waits for them, so without the handle every cell seems to race.

use graintrace::{Handle, Run, Shared, record};
use rayon::{ThreadPool, ThreadPoolBuilder};

fn double_cells(pool: &ThreadPool, attach: bool) -> Run {
    let cells = [Shared::named("left", 0), Shared::named("right", 0)];
    let double = |worker: usize| cells[worker].update(|n| *n *= 2);
    let (total, run) = record(|| {
        cells.iter().for_each(|cell| cell.set(21));
        if attach {
            let handle = Handle::current();
            pool.broadcast(|worker| handle.attach(|| double(worker.index())));
            handle.join();
        } else {
            pool.broadcast(|worker| double(worker.index()));
        }
        cells[0].get() + cells[1].get()
    });
    assert_eq!(total, 84);
    run
}

fn main() {
    let workers = ThreadPoolBuilder::new().num_threads(2);
    let named = workers.thread_name(|index| format!("worker{index}"));
    let pool = named.build().expect("two threads can start");
    println!(
        "== As foreign threads\n\n{}\n",
        double_cells(&pool, false).report()
    );
    println!("== Attached\n\n{}", double_cells(&pool, true).report());
}
