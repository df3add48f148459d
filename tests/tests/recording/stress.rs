//! Threads write unique values and log what they read; the merged run must agree.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};

use graintrace::sync::{Arc, Mutex};
use graintrace::{Op, Run, Shared, record, thread};

const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// What one access saw, and what it left.
type Log = VecDeque<(&'static str, Option<u64>, Option<u64>)>;

fn cells() -> [Shared<u64>; 4] {
    NAMES.map(|name| Shared::named(name, 0))
}

fn work(cells: &[Shared<u64>; 4], lock: &Mutex<()>, seed: u64, steps: u64) -> Log {
    let mut random = seed;
    let step = |step| {
        random = random.wrapping_mul(6364136223846793005).wrapping_add(1);
        let (choice, unique) = ((random >> 40) as usize, seed << 32 | step);
        let (name, cell) = (NAMES[choice % 4], &cells[choice % 4]);
        let _guard = (choice % 7 == 0).then(|| lock.lock().unwrap());
        if choice % 61 == 0 {
            std::thread::yield_now();
        }
        match choice % 3 {
            0 => (name, Some(cell.get()), None),
            1 => {
                cell.set(unique);
                (name, None, Some(unique))
            }
            _ => {
                let old = cell.update(|value| std::mem::replace(value, unique));
                (name, Some(old), Some(unique))
            }
        }
    };
    (0..steps).map(step).collect()
}

/// Replays the run against the logs, and returns how many logged accesses it lacks.
fn replay(run: &Run, logs: impl IntoIterator<Item = Log>) -> usize {
    let names = (1..).map(|number| format!("main.{number}"));
    let mut logs: HashMap<_, _> = names.zip(logs).collect();
    let mut memory: HashMap<_, _> = NAMES.map(|name| (name, 0)).into();
    for (id, event) in run.iter() {
        let Some(name) = run.object_name(event.op).filter(|it| NAMES.contains(it)) else {
            continue;
        };
        if matches!(event.op, Op::Drop(_)) {
            continue;
        }
        let log = logs.get_mut(run.thread_name(event.thread)).unwrap();
        let (logged, saw, left) = log.pop_front().unwrap();
        assert_eq!(name, logged, "event {id}");
        assert_eq!(saw, event.op.reads().then_some(memory[name]), "event {id}");
        assert_eq!(left.is_some(), event.op.writes(), "event {id}");
        memory.extend(left.map(|value| (logged, value)));
    }
    assert_eq!(run.warnings(), [""; 0]);
    logs.values().map(Log::len).sum()
}

fn record_workers(threads: u64, steps: u64) -> (Vec<Log>, Run) {
    let (cells, lock) = (&cells(), &Mutex::new(()));
    let all_started = &std::sync::Barrier::new(threads as usize);
    record(|| {
        thread::scope(|s| {
            let spawn = |seed| {
                s.spawn(move || {
                    all_started.wait();
                    work(cells, lock, seed, steps)
                })
            };
            let workers: Vec<_> = (1..=threads).map(spawn).collect();
            workers.into_iter().map(|it| it.join().unwrap()).collect()
        })
    })
}

#[test]
fn the_merged_run_agrees_with_every_log() {
    let (logs, run) = record_workers(6, 20_000);
    assert_eq!(replay(&run, logs), 0);
}

#[test]
fn a_thousand_threads_at_once() {
    let (logs, run) = record_workers(1000, 10);
    assert_eq!(run.threads().len(), 1001);
    assert_eq!(replay(&run, logs), 0);
}

#[test]
fn a_run_that_ends_among_busy_threads_is_a_consistent_prefix() {
    for _ in 0..20 {
        let state = Arc::new((cells(), Mutex::new(()), AtomicBool::new(false)));
        let (busy, is_busy) = std::sync::mpsc::channel();
        let spawn = |seed: u64| {
            let (state, busy) = (Arc::clone(&state), busy.clone());
            thread::spawn(move || {
                let mut log = Log::new();
                for round in (0..).take_while(|_| !state.2.load(Ordering::Relaxed)) {
                    log.extend(work(&state.0, &state.1, seed << 24 | round, 50));
                    busy.send(()).unwrap();
                }
                log
            })
        };
        let (workers, run) = record(|| {
            let workers = [1, 2, 3].map(spawn);
            is_busy.iter().nth(9);
            workers
        });
        state.2.store(true, Ordering::Relaxed);
        assert!(run.len() >= 500);
        replay(&run, workers.map(|worker| worker.join().unwrap()));
    }
}

#[test]
fn repeats_of_one_access_stay_in_turn_with_another_threads() {
    // Some turns cross from one chunk into the next.
    const TURNS: [usize; 6] = [1, 2, 70, 3, 9000, 4096];
    let count = &Shared::named("count", 0);
    let over = &std::sync::Barrier::new(2);
    let play = |me| {
        for (turn, length) in TURNS.into_iter().enumerate() {
            if turn % 2 == me {
                (0..length).for_each(|_| count.update(|n| *n += 1));
            }
            over.wait();
        }
    };
    let ((), run) = record(|| {
        thread::scope(|s| {
            s.spawn(|| play(1));
            play(0);
        });
    });

    let events = run.iter().map(|(_, event)| event);
    let updates = Vec::from_iter(events.filter(|it| run.object_name(it.op) == Some("count")));
    let turns = updates.chunk_by(|one, next| one == next);
    assert_eq!(Vec::from_iter(turns.map(<[_]>::len)), TURNS);
}
