//! Functions, methods and futures as named operations.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::pin::pin;
use std::process::Command;
use std::task::{Context, Poll, Waker};

use graintrace::{Location, Op, Region, Shared, record, thread, trace_accesses};

/// A run's events, as `op object`.
fn steps_of(program: impl FnOnce()) -> Vec<String> {
    let steps = graintrace_tests::recording::steps(&record(program).1);
    steps
        .iter()
        .map(|step| step.trim_start_matches("main ").to_owned())
        .collect()
}

/// Pending once.
fn pause() -> impl Future<Output = ()> + Send {
    let mut paused = false;
    std::future::poll_fn(move |_| match std::mem::replace(&mut paused, true) {
        true => Poll::Ready(()),
        false => Poll::Pending,
    })
}

fn block_on<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(output) = future
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            return output;
        }
    }
}

#[trace_accesses]
fn publish<T: Clone>(cell: &Shared<T>, value: Option<T>) -> Option<impl Display + use<T>> {
    cell.set(value?);
    Some("published")
}

#[test]
fn a_call_ends_however_it_returns() {
    #[trace_accesses]
    unsafe fn r#try() {
        std::panic::resume_unwind(Box::new(()));
    }
    let steps = steps_of(|| {
        let cell = Shared::named("cell", 0);
        assert_eq!(publish(&cell, Some(1)).unwrap().to_string(), "published");
        assert!(publish(&cell, None).is_none());
        // SAFETY: it does nothing unsafe.
        std::panic::catch_unwind(|| unsafe { r#try() }).unwrap_err();
    });
    let publishing = [
        "enter publish",
        "write cell",
        "exit publish",
        "enter publish",
        "exit publish",
    ];
    assert_eq!(
        steps,
        [&publishing[..], &["enter try", "exit try"]].concat()
    );
}

#[test]
fn the_name_is_a_label() {
    #[trace_accesses]
    fn consume(cell: &Shared<u8>) -> u8 {
        cell.get()
    }
    let (line, run) = record(|| {
        let cell = Shared::new(0);
        thread::scope(|s| drop(s.spawn(|| publish(&cell, Some(1)).is_some())));
        consume(&cell);
        line!()
    });
    run.assert_ordered("publish", "consume");
    let entered = run
        .events()
        .iter()
        .rfind(|event| matches!(event.op, Op::Enter(..)));
    let location = run.location(entered.unwrap().site);
    assert_eq!(
        location,
        Location::Source {
            file: file!(),
            line: line - 7,
            column: 8
        }
    );
}

struct Account(Shared<u8>);

#[trace_accesses]
impl Account {
    const START: u8 = 1;

    const fn new() -> Self {
        Self(Shared::named("balance", Self::START))
    }

    fn balance(&self) -> u8 {
        self.0.get()
    }

    #[trace_accesses(atomic)]
    fn double(&mut self) -> &mut Self {
        self.0.set(self.balance() * 2);
        self
    }
}

trait Audit {
    #[trace_accesses]
    fn audit(&self) {}
}

impl Audit for Account {}

#[test]
fn an_impl_block_traces_each_method_once() {
    let program = || Account::new().double().audit();
    let doubling = [
        "enter double",
        "enter balance",
        "read balance",
        "exit balance",
        "write balance",
        "exit double",
    ];
    assert_eq!(
        steps_of(program),
        [&doubling[..], &["enter audit", "exit audit"]].concat()
    );
    let run = record(program).1;
    let regions = run.events().iter().filter_map(|event| match event.op {
        Op::Enter(_, region) => Some(region),
        _ => None,
    });
    assert!(regions.eq([Region::Atomic, Region::Traced, Region::Traced]));
}

#[trace_accesses]
async fn fetch(
    cell: &Shared<u8>,
    not_sync: Cell<u8>,
    text: &str,
) -> Result<Box<dyn Display>, Box<dyn std::error::Error>> {
    cell.set(not_sync.get());
    pause().await;
    cell.set(text.parse()?);
    Ok(Box::new(cell.get()))
}

#[test]
fn each_poll_is_a_call_and_the_future_is_still_send() {
    fn sendable<F: Send>(future: F) -> F {
        future
    }
    let cell = Shared::named("cell", 0);
    let steps = steps_of(|| {
        assert_eq!(
            block_on(sendable(fetch(&cell, Cell::new(1), "7")))
                .unwrap()
                .to_string(),
            "7"
        )
    });
    let polls = [
        "enter fetch",
        "write cell",
        "exit fetch",
        "enter fetch",
        "write cell",
        "read cell",
        "exit fetch",
    ];
    assert_eq!(steps, polls);
}

#[test]
fn an_async_function_drops_its_arguments_in_the_usual_order() {
    struct Noisy<'a>(u8, &'a RefCell<Vec<u8>>);
    impl Drop for Noisy<'_> {
        fn drop(&mut self) {
            self.1.borrow_mut().push(self.0);
        }
    }
    macro_rules! order {
        ($(#[$attribute:meta])?) => {{
            $(#[$attribute])?
            async fn run(first: Noisy<'_>, _second: Noisy<'_>, third: Noisy<'_>) -> impl Sized + use<> {
                let _local = Noisy(first.0 + third.0, first.1);
            }
            let log = RefCell::default();
            block_on(run(Noisy(1, &log), Noisy(2, &log), Noisy(3, &log)));
            log.into_inner()
        }};
    }
    assert_eq!(order!(#[trace_accesses]), order!());
}

fn race(cell: &Shared<u8>) {
    thread::scope(|s| drop((s.spawn(|| cell.set(1)), cell.set(2))));
}

#[trace_accesses(report)]
fn reporting(name: &'static str) -> u8 {
    race(&Shared::named(name, 0));
    7
}

#[trace_accesses(report)]
async fn reporting_task() {
    pause().await;
    race(&Shared::named("in_a_task", 0));
}

#[test]
fn reports_are_printed() {
    assert_eq!(reporting("on_its_own"), 7);
    assert_eq!(record(|| reporting("in_a_recording")).1.threads().len(), 2);
    let mut task = Box::pin(reporting_task());
    assert!(
        task.as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
    std::thread::spawn(|| block_on(task)).join().unwrap();
}

#[test]
fn report_prints_only_a_recording_of_its_own() {
    let mut test = Command::new(std::env::current_exe().unwrap());
    let output = test
        .args(["--exact", "traced::reports_are_printed", "--nocapture"])
        .output()
        .unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    let found =
        ["race", "on_its_own", "in_a_task", "`in_a_recording`"].map(|text| printed.contains(text));
    assert_eq!(found, [true, true, true, false], "{printed}");
}
