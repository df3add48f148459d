//! The same single-threaded work under other tools.

use std::cell::RefCell;
use std::time::Duration;

use tracing::{Event, Metadata, Subscriber, span};

use crate::{ROUNDS, bare, time, tracked};

const OPERATIONS: u64 = 20_000;

type Workload = fn(u64);

mod traced {
    crate::workloads!(std::sync, tracing::info!("step"));
}

mod under_loom {
    crate::workloads!(loom::sync);
}

mod under_shuttle {
    crate::workloads!(shuttle::sync);
}

thread_local! {
    static SITES: RefCell<Vec<&'static Metadata<'static>>> = const { RefCell::new(Vec::new()) };
}

/// The cheapest subscriber that keeps anything: each event's site, in a buffer of its thread.
struct KeepSites;

impl Subscriber for KeepSites {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn event(&self, event: &Event<'_>) {
        SITES.with_borrow_mut(|sites| sites.push(event.metadata()));
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

fn with_tracing(work: Workload) {
    tracing::subscriber::with_default(KeepSites, || work(OPERATIONS));
    assert_eq!(SITES.take().len() as u64, OPERATIONS);
}

fn with_loom(work: Workload) {
    let mut model = loom::model::Builder::new();
    model.max_branches = 8 * OPERATIONS as usize;
    model.check(move || work(OPERATIONS));
}

fn with_shuttle(work: Workload) {
    let once = shuttle::scheduler::RandomScheduler::new_from_seed(0, 1);
    shuttle::Runner::new(once, shuttle::Config::new()).run(move || work(OPERATIONS));
}

fn best(work: impl Fn()) -> Duration {
    (0..ROUNDS).map(|_| time(&work)).min().unwrap_or_default()
}

macro_rules! row {
    ($name:literal, $work:ident) => {{
        let bare = best(|| bare::$work(OPERATIONS));
        let times = [
            best(|| drop(graintrace::record(|| tracked::$work(OPERATIONS)))),
            best(|| with_tracing(traced::$work)),
            best(|| with_loom(under_loom::$work)),
            best(|| with_shuttle(under_shuttle::$work)),
        ];
        let ratios = times.map(|time| format!("{:.1}x", time.div_duration_f64(bare)));
        println!("| {} | {} |", $name, ratios.join(" | "));
    }};
}

pub fn print() {
    println!("| against std | `record`, merged | a `tracing` event | loom, once | shuttle, once |");
    println!("|---|---|---|---|---|");
    row!("`Mutex` section", mutex);
    row!("atomic `fetch_add`", atomic);
    row!("channel send and receive", channel);
    println!();
}
