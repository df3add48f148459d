//! The generated code adds no warning, even under strict lints.

#![deny(
    warnings,
    unused,
    rust_2018_idioms,
    unused_qualifications,
    unused_results,
    trivial_casts
)]
#![deny(let_underscore_drop, clippy::pedantic, clippy::nursery)]
#![forbid(static_mut_refs)]

use std::sync::atomic::{AtomicU8, Ordering};

use graintrace::trace_accesses;

static mut TOTAL: u8 = 0;
static CALLS: AtomicU8 = AtomicU8::new(0);

#[trace_accesses]
fn empty() {}

#[trace_accesses(atomic)]
fn never() -> ! {
    panic!("never returns")
}

#[trace_accesses(watch(TOTAL, CALLS))]
fn statics(more: u8) -> u8 {
    const ONE: u8 = 1;
    let calls = CALLS.fetch_add(ONE, Ordering::SeqCst);
    // SAFETY: only one test calls this.
    unsafe {
        TOTAL = calls;
        TOTAL += more;
        assert!(TOTAL > 0);
        TOTAL
    }
}

struct Stack {
    items: Vec<u8>,
    depth: usize,
}

#[trace_accesses(watch(self.items, self.depth))]
impl Stack {
    fn push(&mut self, item: u8) {
        self.items.push(item + 1);
        self.depth = self.items.len();
    }

    async fn top(&self, fallback: u8) -> Result<u8, String> {
        std::future::ready(()).await;
        if self.depth == 0 {
            return Err(format!("{:?}", self.items));
        }
        Ok(self.items.last().map_or(fallback, |top| *top))
    }
}

#[test]
fn they_run() {
    empty();
    assert!(std::panic::catch_unwind(never).is_err());
    assert_eq!(statics(2), 2);
    let mut stack = Stack {
        items: Vec::new(),
        depth: 0,
    };
    stack.push(1);
    drop(stack.top(0));
    assert_eq!(stack.depth, 1);
}
