//! Three philosophers each pick up the fork on their left, and then the one on their right.
//!
//! If all of them reach for the left at once, nobody eats again. At the recorded dinner they
//! happen to eat one at a time.

use graintrace::sync::Mutex;
use graintrace::{Kind, Options, Report, record, trace_accesses};
use graintrace_examples::{problems, take_turns};

type Forks = [Mutex<()>; 3];

#[trace_accesses]
fn dine(forks: &Forks, left: usize, right: usize) {
    let _left = forks[left].lock().unwrap();
    let _right = forks[right].lock().unwrap();
}

fn dine_lowest_fork_first(forks: &Forks, left: usize, right: usize) {
    dine(forks, left.min(right), left.max(right));
}

fn dinner(dine: fn(&Forks, usize, usize)) -> Report {
    let ((), run) = record(|| {
        let forks = ["fork 0", "fork 1", "fork 2"].map(|name| Mutex::named(name, ()));
        take_turns(&[
            ("Hypatia", &|| dine(&forks, 0, 1)),
            ("Kant", &|| dine(&forks, 1, 2)),
            ("Laozi", &|| dine(&forks, 2, 0)),
        ]);
    });
    // Who gets a fork first does not matter, so notes on reorderings are not asked for.
    run.report_with(Options::default().kind(Kind::Deadlock))
}

fn main() {
    let buggy = dinner(dine);
    println!("Everyone ate, but:\n\n{buggy}\n");
    let [deadlock] = problems(&buggy)[..] else {
        panic!("expected one problem");
    };
    assert_eq!(deadlock.objects(), ["fork 0", "fork 1", "fork 2"]);

    let fixed = dinner(dine_lowest_fork_first);
    println!("Taking the lower fork first:\n\n{fixed}");
    assert!(fixed.findings().is_empty());
}

#[test]
fn the_story_holds() {
    main();
}
