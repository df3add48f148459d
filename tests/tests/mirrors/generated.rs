//! In generated programs, each operation reads, in the run, from the one whose value it really saw.

use std::collections::HashMap;

use graintrace::crossbeam::{atomic::AtomicCell, channel, queue};
use graintrace::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use graintrace::sync::{Mutex, OnceLock, RwLock};
use graintrace::{Kind, Op, Run, mark, parking_lot, record, thread};
use graintrace_tests::seeded;
use proptest::prelude::*;

/// Every operation writes its own number, from 1. Zero is the initial value, or nothing.
struct Objects {
    atomic: AtomicUsize,
    cell: AtomicCell<usize>,
    mutex: Mutex<usize>,
    rwlock: RwLock<usize>,
    upgradable: parking_lot::RwLock<usize>,
    once: OnceLock<usize>,
    channel: (channel::Sender<usize>, channel::Receiver<usize>),
    queue: queue::SegQueue<usize>,
}

/// Returns the value that it saw, if it looked.
type Operation = fn(&Objects, usize) -> Option<usize>;

const OPERATIONS: &[Operation] = &[
    |o, _| Some(o.atomic.load(SeqCst)),
    |o, n| (o.atomic.store(n, SeqCst), None).1,
    |o, n| Some(o.atomic.swap(n, SeqCst)),
    |o, n| {
        Some(
            o.atomic
                .compare_exchange(0, n, SeqCst, SeqCst)
                .unwrap_or_else(|seen| seen),
        )
    },
    |o, _| Some(o.cell.load()),
    |o, n| Some(o.cell.swap(n)),
    |o, _| Some(*o.mutex.lock().unwrap()),
    |o, n| Some(std::mem::replace(&mut o.mutex.lock().unwrap(), n)),
    |o, n| {
        o.mutex
            .try_lock()
            .ok()
            .map(|mut guard| std::mem::replace(&mut *guard, n))
    },
    |o, _| Some(*o.rwlock.read().unwrap()),
    |o, _| o.rwlock.try_read().ok().map(|guard| *guard),
    |o, n| Some(std::mem::replace(&mut o.rwlock.write().unwrap(), n)),
    |o, n| Some(std::mem::replace(&mut o.upgradable.write(), n)),
    |o, n| {
        Some(
            o.upgradable
                .upgradable_read()
                .with_upgraded(|value| std::mem::replace(value, n)),
        )
    },
    |o, n| Some(*o.once.get_or_init(|| n)).map(|seen| if seen == n { 0 } else { seen }),
    |o, n| (o.channel.0.try_send(n), None).1,
    |o, _| o.channel.1.try_recv().ok(),
    |o, n| (o.queue.push(n), None).1,
    |o, _| o.queue.pop(),
];

const STRIDE: usize = 100;

/// What each operation saw, by its number.
fn execute(program: &[Vec<usize>]) -> HashMap<usize, usize> {
    let objects = &Objects {
        atomic: AtomicUsize::new(0),
        cell: AtomicCell::new(0),
        mutex: Mutex::new(0),
        rwlock: RwLock::new(0),
        upgradable: parking_lot::RwLock::new(0),
        once: OnceLock::new(),
        channel: channel::bounded(2),
        queue: queue::SegQueue::new(),
    };
    let run_thread = |thread: usize| {
        let numbered = (thread * STRIDE + 1..).zip(&program[thread]);
        let seen = numbered.filter_map(|(number, &operation)| {
            thread::yield_now();
            mark("operation");
            Some((number, OPERATIONS[operation](objects, number)?))
        });
        seen.collect::<Vec<_>>()
    };
    thread::scope(|s| {
        let spawn = |n: usize| {
            thread::Builder::new()
                .name(n.to_string())
                .spawn_scoped(s, move || run_thread(n))
        };
        let threads: Vec<_> = (0..program.len()).map(spawn).collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.unwrap().join().unwrap())
            .collect()
    })
}

/// The operation that each operation's last read of data, rather than of plumbing, reads from.
fn sources(run: &Run) -> HashMap<usize, usize> {
    let (mut numbers, mut writers, mut sources) = (HashMap::new(), HashMap::new(), HashMap::new());
    for event in run.events() {
        let Ok(thread) = run.thread_name(event.thread).parse::<usize>() else {
            continue;
        };
        let number = numbers.entry(thread).or_insert(thread * STRIDE);
        *number += usize::from(matches!(event.op, Op::Mark(_)));
        let Some((variable, _)) = event.op.access() else {
            continue;
        };
        let part = run
            .variable_name(variable)
            .split_once('@')
            .map(|(part, _)| part);
        if part.is_some_and(|part| part != "message") {
            continue;
        }
        if event.op.reads() {
            sources.insert(*number, writers.get(&variable).copied().unwrap_or(0));
        }
        if event.op.writes() {
            writers.insert(variable, *number);
        }
    }
    sources
}

fn programs() -> impl Strategy<Value = Vec<Vec<usize>>> {
    // A narrow choice of operations makes the threads meet.
    (0..OPERATIONS.len(), 2..8usize).prop_flat_map(|(first, width)| {
        let operation = (first..first + width).prop_map(|at| at % OPERATIONS.len());
        prop::collection::vec(prop::collection::vec(operation, 1..8), 2..5)
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_run_agrees_with_what_the_threads_saw(program in programs()) {
        let (seen, run) = record(|| execute(&program));
        let sources = sources(&run);
        for (operation, value) in seen {
            prop_assert_eq!(sources.get(&operation), Some(&value), "operation {}", operation);
        }
        prop_assert_eq!(run.warnings(), [""; 0]);
        let report = run.report();
        prop_assert!(report.findings().iter().all(|found| found.kind() == Kind::Reorder), "{}", report);
    }
}
