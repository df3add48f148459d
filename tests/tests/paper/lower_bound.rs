//! The family of runs behind the paper's linear lower bound on space.
//!
//! Its text is repaired in two ways: each of the first thread's later fragments ends by reading
//! the `y` that it wrote, and the threads called `t3` are the first thread.

use graintrace_analysis::{Analysis, EventId, Level, Run, Symbol, Verdict};
use graintrace_tests::oracles::Word;
use graintrace_tests::runs::run_of;

/// The run for the low `bits` bits of `a` and `b`, and its two events on `u`.
fn family(a: u64, b: u64, bits: u32) -> (Run, [EventId; 2]) {
    let bit = |string: u64, at: u32| string >> at & 1;
    let mut text = format!("T1|w(x{}) T1|w(c) T1|w(x{}) ", 1 - bit(a, 0), bit(a, 0));
    for y in (1..bits).map(|at| bit(a, at)) {
        text += &format!("T1|w(y{y}) T1|r(c) T1|w(c) T1|r(y{y}) ");
    }
    text += &format!(
        "T1|w(u) T1|r(c) T1|r(u) T2|w(u) T2|r(x{}) T2|w(c) ",
        bit(b, 0)
    );
    for y in (1..bits).map(|at| bit(b, at)) {
        text += &format!("T2|w(y{y}) T2|w(c) ");
    }
    let run = run_of(&(text + "T2|r(u)"));
    let pair = ["T1|r(u)", "T2|w(u)"].map(|text| text.parse::<Symbol>().unwrap().events(&run)[0]);
    (run, pair)
}

fn assert_ordered_exactly_when_equal(a: u64, b: u64, bits: u32) {
    let (run, [read, write]) = family(a, b, bits);
    let answer = Analysis::new(&run).query(read, write, Level::ReadsFrom);
    let expected = if a == b {
        Verdict::Ordered
    } else {
        Verdict::Concurrent
    };
    assert_eq!(answer.verdict(), expected, "{a:b} and {b:b}");
    assert!(
        answer
            .witness()
            .is_none_or(|witness| witness.check().is_ok())
    );
}

fn all_strings(bits: u32) -> impl Iterator<Item = (u64, u64)> {
    (0..1 << bits).flat_map(move |a| (0..1 << bits).map(move |b| (a, b)))
}

#[test]
fn the_repaired_family_is_right_by_the_oracle() {
    for (bits, (a, b)) in (1..=2).flat_map(|bits| all_strings(bits).map(move |pair| (bits, pair))) {
        let (run, pair) = family(a, b, bits);
        assert_eq!(
            Word::new(&run).reads_from_concurrent().contains(&pair),
            a != b,
            "{a:b} and {b:b}"
        );
    }
}

#[test]
fn all_strings_of_four_bits_are_decided() {
    all_strings(4).for_each(|(a, b)| assert_ordered_exactly_when_equal(a, b, 4));
}

#[test]
fn strings_of_64_bits_are_decided() {
    for a in [0, 0xaaaa_aaaa_aaaa_aaaa, 0x9e37_79b9_7f4a_7c15] {
        let (run, _) = family(a, !a, 64);
        assert_eq!((run.threads().len(), run.variables().len()), (2, 6));
        for difference in [0, 1, 2, 1 << 31, 1 << 62, 1 << 63, u64::MAX] {
            assert_ordered_exactly_when_equal(a, a ^ difference, 64);
        }
    }
}
