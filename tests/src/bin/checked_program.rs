//! For the tests of `GRAINTRACE_REPLAY`: one check that passes, and then one that fails.

use graintrace::sync::LazyLock;
use graintrace::sync::atomic::{AtomicU32, Ordering::SeqCst};
use graintrace::{check, thread};
use graintrace_tests::bugs;

/// The failing schedule depends on whether this has been initialised.
static STEP: LazyLock<u32> = LazyLock::new(|| AtomicU32::new(1).into_inner());

fn main() {
    assert!(check(|| bugs::torn_tally(true)).is_complete());
    check(|| {
        let (count, step) = (AtomicU32::new(0), *STEP);
        let add = || count.store(count.load(SeqCst) + step, SeqCst);
        thread::scope(|s| [s.spawn(add), s.spawn(add)].map(drop));
        assert_eq!(count.into_inner(), 2, "an update was lost");
    });
}
