//! The constructions of "Coarser Equivalences for Causal Concurrency".

mod definitions;
mod equivalence;
mod fixed_grains;
mod lower_bound;
mod streaming;
mod symbols;

use graintrace_analysis::{Answer, EventId, Level, Run, Verdict};
use graintrace_tests::oracles::Pairs;
use graintrace_tests::runs::pairs;

const STREAMED_LEVELS: [Level; 3] = [Level::Trace, Level::Grain, Level::Scattered];

/// The paper's running example.
const RUNNING_EXAMPLE: &str = "T2|w(x) T1|w(z) T2|r(z) T3|w(z) T3|r(z) T3|r(x) T1|w(x) T1|r(x)";

/// The pairs that `query` calls concurrent. Each must be decided, and each witness must be a
/// valid order of the whole run that reverses its pair.
fn concurrent_pairs(run: &Run, query: impl Fn(EventId, EventId) -> Answer) -> Pairs {
    let is_concurrent = |&[a, b]: &[EventId; 2]| {
        let answer = query(a, b);
        assert_ne!(answer.verdict(), Verdict::Unknown, "{a} and {b}");
        if let Some(witness) = answer.witness() {
            let order: Vec<_> = witness.events().collect();
            let place = |event| order.iter().position(|&other| other == event);
            assert_eq!((witness.check(), order.len()), (Ok(()), run.len()));
            assert!(place(b) < place(a), "{witness:?} keeps {a} before {b}");
        }
        assert_eq!(
            answer.witness().is_some(),
            answer.verdict() == Verdict::Concurrent
        );
        answer.witness().is_some()
    };
    pairs(run).filter(is_concurrent).collect()
}
