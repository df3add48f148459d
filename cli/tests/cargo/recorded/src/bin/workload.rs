//! What the benchmark of `record` runs: `workload NAME SCALE`. It prints its peak memory in KiB.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::{Mutex, RwLock, mpsc};
use std::{env, fs, thread};

use rayon::prelude::*;

const THREADS: u64 = 4;
/// Operations of one thread for each unit of the scale.
const UNIT: u64 = 100_000;

fn mix(number: u64) -> u64 {
    (0..8).fold(number, |n, _| {
        (n ^ n >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}

/// Each thread calls `step` with numbers of its own.
fn on_threads(scale: u64, step: impl Fn(u64) + Sync) {
    let (count, step) = (scale * UNIT, &step);
    thread::scope(|scope| {
        for index in 0..THREADS {
            scope.spawn(move || (index * count..(index + 1) * count).for_each(step));
        }
    });
}

fn counter(scale: u64) {
    let count = Mutex::new(0_u64);
    on_threads(scale, |_| *count.lock().unwrap() += 1);
}

fn table(scale: u64) {
    let table = Mutex::new(HashMap::new());
    on_threads(scale, |key| {
        *table.lock().unwrap().entry(key % 64).or_insert(0_u64) += 1;
    });
}

/// A table in which one use of twenty is a write.
fn readers(scale: u64) {
    let table = RwLock::new(HashMap::<_, _>::from_iter((0..64).map(|key| (key, 0_u64))));
    on_threads(scale, |key| match key % 20 {
        0 => *table.write().unwrap().entry(key % 64).or_insert(0) += 1,
        _ => _ = black_box(table.read().unwrap()[&(key % 64)]),
    });
}

/// Transfers between accounts that have a lock each.
fn accounts(scale: u64) {
    let accounts = [const { parking_lot::Mutex::new(0_i64) }; 64];
    on_threads(scale, |number| {
        let [one, other] = [58, 50].map(|shift| (mix(number) >> shift) as usize % 64);
        if one != other {
            let mut from = accounts[one.min(other)].lock();
            *accounts[one.max(other)].lock() += 1;
            *from -= 1;
        }
    });
}

/// Threads that do nothing but send numbers to one other.
fn bounded(scale: u64) {
    let (sender, receiver) = mpsc::sync_channel(1024);
    for sender in vec![sender; THREADS as usize - 1] {
        thread::spawn(move || (0..scale * UNIT).try_for_each(|number| sender.send(number)));
    }
    black_box(receiver.iter().sum::<u64>());
}

fn unbounded(scale: u64) {
    let (sender, receiver) = mpsc::channel();
    for sender in vec![sender; THREADS as usize - 1] {
        thread::spawn(move || (0..scale * UNIT).try_for_each(|number| sender.send(number)));
    }
    black_box(receiver.iter().sum::<u64>());
}

/// One thread makes lines of text, two count their words, and one adds those up.
fn pipeline(scale: u64) {
    let (lines, to_count) = crossbeam::channel::bounded::<String>(64);
    let (counts, to_add) = crossbeam::channel::bounded(64);
    for (to_count, counts) in vec![(to_count, counts); 2] {
        let count = move |line: String| counts.send(line.split(' ').count());
        thread::spawn(move || to_count.iter().try_for_each(count));
    }
    let line = |number| format!("job {number} is done");
    thread::spawn(move || (0..scale * UNIT).try_for_each(|number| lines.send(line(number))));
    black_box(to_add.iter().sum::<usize>());
}

fn sums(scale: u64) {
    let numbers: Vec<u64> = (0..2_000_000).collect();
    for _ in 0..scale {
        black_box(numbers.par_iter().map(|&n| mix(n) % 7).sum::<u64>());
    }
}

fn matrix(scale: u64) {
    const SIDE: usize = 256;
    let left: Vec<_> = (0..SIDE * SIDE).map(|index| index as f64).collect();
    let right = left.clone();
    for _ in 0..scale {
        let mut product = vec![0.0; SIDE * SIDE];
        let rows = product.par_chunks_mut(SIDE).zip(left.par_chunks(SIDE));
        rows.for_each(|(row, left)| {
            for (column, cell) in row.iter_mut().enumerate() {
                *cell = (0..SIDE).map(|k| left[k] * right[k * SIDE + column]).sum();
            }
        });
        black_box(product);
    }
}

/// Maps, sorts and sums.
fn sort(scale: u64) {
    for round in 0..scale {
        let numbers = (0..500_000).into_par_iter().map(|n| mix(n + round));
        let mut numbers: Vec<_> = numbers.collect();
        numbers.par_sort_unstable();
        black_box(numbers.par_iter().map(|n| n % 7).sum::<u64>());
    }
}

fn main() {
    let arguments: Vec<_> = env::args().collect();
    let workload = match &*arguments[1] {
        "counter" => counter,
        "table" => table,
        "readers" => readers,
        "accounts" => accounts,
        "bounded" => bounded,
        "unbounded" => unbounded,
        "pipeline" => pipeline,
        "sums" => sums,
        "matrix" => matrix,
        "sort" => sort,
        other => panic!("there is no workload `{other}`"),
    };
    workload(arguments[2].parse().unwrap());
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    println!("{}", peak.unwrap().trim_end_matches("kB").trim());
}
