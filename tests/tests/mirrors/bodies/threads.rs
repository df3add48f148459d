use std::cell::{Cell, RefCell};
use std::time::Duration;

use super::super::{fail_holding, panic_of};
use super::sync::atomic::{AtomicBool, Ordering::SeqCst};
use super::sync::mpsc;
use super::{local, thread};

pub fn spawning(seen: &mut Vec<String>) {
    let builder = thread::Builder::new()
        .name("worker".into())
        .stack_size(1 << 20);
    let (go, wait) = mpsc::channel::<()>();
    let worker = builder
        .spawn(move || (wait.recv().unwrap_err(), thread::current()))
        .unwrap();
    see!(seen: worker, worker.thread().name(), worker.is_finished(), drop(go));
    let id = worker.thread().id();
    let itself = worker.join().unwrap().1;
    see!(seen: itself.name(), itself.id() == id, thread::current().id() == id, thread::current().id() == thread::current().id());
    see!(seen: thread::spawn(|| thread::current().name().is_none()).join());
    let payload = thread::spawn(|| std::panic::panic_any(7u8))
        .join()
        .unwrap_err();
    see!(seen: payload.downcast_ref::<u8>(), thread::panicking(), thread::sleep(Duration::ZERO), thread::yield_now());
}

pub fn scopes(seen: &mut Vec<String>) {
    let mut borrowed = vec![1];
    thread::scope(|s| drop(s.spawn(|| drop(s.spawn(|| borrowed.push(2))))));
    see!(seen: borrowed);
    see!(seen: panic_of(|| thread::scope(|s| drop(s.spawn(|| panic!("not joined"))))));
    see!(seen: panic_of(|| thread::scope(|s| s.spawn(|| panic!("joined")).join().is_err())));
    see!(seen: panic_of(|| thread::scope(|s| fail_holding(s.spawn(|| borrowed.push(3)), "the scope's own"))), borrowed);
    thread::scope(|s| {
        let first = thread::Builder::new()
            .spawn_scoped(s, || panic!("passed on"))
            .unwrap();
        s.spawn(|| borrowed.push(first.join().map_or(4, |()| 0)));
    });
    see!(seen: borrowed);
}

pub fn parking(seen: &mut Vec<String>) {
    thread::current().unpark();
    see!(seen: thread::park(), thread::park_timeout(Duration::from_millis(1)));
    let woken = AtomicBool::new(false);
    thread::scope(|s| {
        let sleeper = s.spawn(|| {
            while !woken.load(SeqCst) {
                thread::park();
            }
        });
        woken.store(true, SeqCst);
        see!(seen: sleeper.thread().unpark(), sleeper.join());
    });
}

pub fn thread_locals(seen: &mut Vec<String>) {
    struct Farewell(mpsc::Sender<String>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            let last_words = format!("{:?} {}", FAREWELL.try_with(|_| ()), COUNT.get());
            self.0.send(last_words).unwrap();
        }
    }
    local! {
        static COUNT: Cell<u8> = const { Cell::new(1) };
        /// Attributes are allowed.
        pub static LIST: RefCell<Vec<u8>> = RefCell::new(vec![COUNT.get()]);
        static FAREWELL: RefCell<Option<Farewell>> = panic!("`set` needs no initial value")
    }
    let (sender, receiver) = mpsc::channel();
    for _ in 0..2 {
        let farewell = Farewell(sender.clone());
        let used = thread::spawn(|| {
            FAREWELL.set(Some(farewell));
            let first = (
                COUNT.replace(2),
                LIST.with_borrow_mut(|list| list.push(3)),
                COUNT.set(4),
            );
            (
                first,
                LIST.with_borrow(Vec::clone),
                LIST.replace(vec![5]),
                LIST.take(),
                COUNT.with(Cell::get),
            )
        });
        see!(seen: used.join(), receiver.try_recv(), COUNT);
    }
}
