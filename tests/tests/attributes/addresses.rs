//! A watched place is known by its address, which must neither merge objects nor split one.

#![allow(clippy::undocumented_unsafe_blocks)] // `in_turn` keeps the accesses apart.

use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use graintrace::{Kind, record, thread, trace_accesses};

#[derive(Default)]
struct Counter {
    total: u64,
    slots: [u8; 2],
    log: Vec<u8>,
}

#[trace_accesses(watch(self.total, self.slots, self.log))]
impl Counter {
    fn count(&mut self) {
        self.total += 1;
    }

    fn append(&mut self) {
        self.log.push(1);
    }

    fn fill(&mut self, slot: usize) {
        self.slots[slot] = 1;
    }

    fn first(&mut self) {
        std::hint::black_box(self.log[0]);
    }

    fn clear(&mut self) {
        self.slots = [0; 2];
    }
}

/// Whether the two race, on threads that take turns unseen.
fn races(first: fn(&mut Counter), second: fn(&mut Counter)) -> bool {
    let mut counter = Counter::default();
    let counter = &AtomicPtr::new(&raw mut counter);
    let (finished, has_finished) = std::sync::mpsc::channel::<()>();
    let ((), run) = record(|| {
        thread::scope(|s| {
            s.spawn(move || (first(unsafe { &mut *counter.load(SeqCst) }), drop(finished)));
            s.spawn(move || {
                (
                    has_finished.recv(),
                    second(unsafe { &mut *counter.load(SeqCst) }),
                )
            });
        });
    });
    (run.report().findings().iter()).any(|finding| finding.kind() == Kind::Race)
}

#[test]
fn one_object_races_with_itself() {
    assert!(races(Counter::count, Counter::count));
    assert!(races(Counter::append, Counter::append));
    assert!(races(Counter::append, Counter::first));
    assert!(!races(Counter::count, Counter::append));
}

#[test]
fn elements_are_apart_but_each_is_part_of_the_whole() {
    assert!(!races(|c| c.fill(0), |c| c.fill(1)));
    assert!(races(|c| c.fill(1), |c| c.fill(1)));
    assert!(races(|c| c.fill(1), Counter::clear));
    assert!(races(Counter::clear, |c| c.fill(1)));
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn a_new_object_at_an_old_address_is_new() {
    fn renewed(counter: &mut Counter) -> &mut Counter {
        *counter = Counter::default();
        counter
    }
    assert!(!races(Counter::count, |c| renewed(c).count()));
    assert!(!races(Counter::append, |c| renewed(c).append()));
    assert!(!races(|c| c.fill(0), |c| renewed(c).fill(0)));
    assert!(!races(|c| c.fill(0), |c| renewed(c).clear()));
    let clear_and_fill = |c: &mut Counter| (c.clear(), c.fill(0)).1;
    assert!(!races(clear_and_fill, |c| renewed(c).clear()));
    assert!(!races(clear_and_fill, |c| renewed(c).fill(0)));
    assert!(races(clear_and_fill, |c| c.fill(1)));
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn threads_that_each_have_their_own_do_not_race() {
    let ((), run) = record(|| {
        for _ in 0..20 {
            let (finished, has_finished) = std::sync::mpsc::channel::<()>();
            thread::spawn(move || {
                Counter::default().count();
                Box::<Counter>::default().count();
                drop(finished);
            });
            has_finished.recv().unwrap_err();
        }
    });
    assert!(run.report().findings().is_empty(), "{}", run.report());
}

#[test]
fn borrowing_a_lock_does_not_read_the_data_inside() {
    #[derive(Default)]
    struct Guarded(graintrace::sync::Mutex<()>, std::cell::UnsafeCell<u8>);
    unsafe impl Sync for Guarded {}
    impl Guarded {
        fn enter(&self) -> impl Sized {
            self.0.lock()
        }
    }
    #[trace_accesses(watch(*guarded))]
    fn bump(guarded: &Guarded) {
        let _section = guarded.enter();
        unsafe { *guarded.1.get() += 1 };
    }
    let ((), run) = record(|| {
        let guarded = Guarded::default();
        bump(&guarded);
        thread::scope(|s| drop((s.spawn(|| bump(&guarded)), bump(&guarded))));
    });
    assert!(!run.report().has_errors(), "{}", run.report());
}
