//! The streaming monitors.

use std::io::Read;

use graintrace_analysis::internal::{RunBuilder, TraceWriter};
use graintrace_analysis::{
    Access, Analysis, Event, EventId, Format, Level, Monitor, Op, Run, SiteId, Streamed, Verdict,
    query_stream,
};
use graintrace_tests::runs::{Sample, Shape, pairs, run_of, runs};
use graintrace_tests::{conformance, seeded};
use proptest::prelude::*;

use crate::STREAMED_LEVELS;

fn monitored(run: &Run, pair: [EventId; 2], level: Level) -> Verdict {
    fed(between(pair, level), run)
}

fn between([a, b]: [EventId; 2], level: Level) -> Monitor {
    Monitor::between_events(a.number() as u64, b.number() as u64, level).unwrap()
}

fn fed(mut monitor: Monitor, run: &Run) -> Verdict {
    run.variables()
        .filter(|&id| run.is_variable_pinned(id))
        .for_each(|id| monitor.pin_variable(id));
    run.locks()
        .filter(|&id| run.is_lock_pinned(id))
        .for_each(|id| monitor.pin_lock(id));
    run.events().iter().for_each(|event| monitor.push(event));
    monitor.finish().unwrap().verdict()
}

pub fn stream(source: impl Read, a: &str, b: &str, level: Level) -> Result<Streamed, String> {
    let (a, b) = (a.parse().unwrap(), b.parse().unwrap());
    query_stream(source, "in", &a, &b, level).map_err(|error| error.to_string())
}

fn stream_text(events: &str, a: &str, b: &str) -> Result<Streamed, String> {
    stream(events.replace(' ', "\n").as_bytes(), a, b, Level::Scattered)
}

/// The same run with its first variable and its first lock pinned.
fn pinned(run: &Run) -> Run {
    let mut builder = RunBuilder::default();
    run.threads()
        .for_each(|id| _ = builder.thread(run.thread_name(id)));
    run.variables()
        .for_each(|id| _ = builder.variable(run.variable_name(id)));
    run.locks()
        .for_each(|id| _ = builder.lock(run.lock_name(id)));
    builder.message("m");
    run.variables()
        .take(1)
        .for_each(|id| builder.pin_variable(id));
    run.locks().take(1).for_each(|id| builder.pin_lock(id));
    builder.events_mut().extend(run.events());
    builder.finish()
}

fn assert_agrees_with_the_index(run: &Run, pairs: impl Iterator<Item = [EventId; 2]>) {
    let analysis = Analysis::new(run);
    for ([a, b], level) in pairs.flat_map(|pair| STREAMED_LEVELS.map(|level| (pair, level))) {
        let indexed = analysis.query(a, b, level).verdict();
        assert_eq!(
            monitored(run, [a, b], level),
            indexed,
            "{a} and {b} at {level}"
        );
    }
}

#[test]
fn streamed_and_indexed_verdicts_are_those_of_the_conformance_runs() {
    for case in conformance::cases() {
        let analysis = Analysis::new(&case.run);
        for pair @ [a, b] in pairs(&case.run) {
            for level in STREAMED_LEVELS {
                let expected = case.verdict(pair, level);
                assert_eq!(
                    monitored(&case.run, pair, level),
                    expected,
                    "{a} {b} {level}\n{}",
                    case.text
                );
            }
            for &level in &Level::ALL[..4] {
                let expected = case.verdict(pair, level);
                assert_eq!(
                    analysis.query(a, b, level).verdict(),
                    expected,
                    "{a} {b} {level}\n{}",
                    case.text
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn streamed_equals_indexed_for_every_operation(Sample(run) in runs(Shape::everything(14)), pin in prop::bool::weighted(0.2)) {
        let run = if pin { pinned(&run) } else { run };
        assert_agrees_with_the_index(&run, pairs(&run));
    }

    #[test]
    fn past_the_cap_a_verdict_is_never_wrong(Sample(run) in runs(Shape::everything(14)), cap in 0..6_usize) {
        for (pair, level) in pairs(&run).flat_map(|pair| STREAMED_LEVELS.map(|level| (pair, level))) {
            let [one, other] = pair.map(|id| (run[id].thread, run[id].op));
            let by_number = || between(pair, level);
            let by_symbol = || Monitor::between_symbols(one, other, level).unwrap();
            for monitor in [&by_number as &dyn Fn() -> Monitor, &by_symbol] {
                let capped = fed(monitor().max_states(cap), &run);
                prop_assert!(capped == Verdict::Unknown || capped == fed(monitor(), &run), "{pair:?} at {level}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(20))]

    /// Long enough for cells to be forgotten and brought back.
    #[test]
    fn streamed_equals_indexed_among_many_objects(
        Sample(run) in runs(Shape { threads: 2, variables: 60, locks: 30, ..Shape::everything(200) }),
    ) {
        let far_apart = |[a, b]: &[EventId; 2]| a.index() < 3 && b.index() % 50 == 49;
        assert_agrees_with_the_index(&run, pairs(&run).filter(far_apart));
    }
}

#[test]
fn the_number_of_states_does_not_grow_with_the_run() {
    let round =
        run_of("T1|w(x) T2|r(x) T2|w(y) T3|acq(l) T3|r(y) T3|w(z) T3|rel(l) T1|acq(l) T1|rel(l)");
    for level in STREAMED_LEVELS {
        let peak = |rounds| {
            let mut monitor = Monitor::between_events(u64::MAX - 1, u64::MAX, level).unwrap();
            let events = std::iter::repeat_n(round.events(), rounds).flatten();
            events
                .map(|event| {
                    monitor.push(event);
                    monitor.states()
                })
                .max()
        };
        assert_eq!(peak(10), peak(200), "{level}");
    }
}

#[test]
fn a_concurrent_verdict_waits_for_the_end_of_the_run() {
    let start = format!("T1|w(x) T2|w(x) {}", "T3|w(y) ".repeat(1000));
    let verdict = |end| {
        stream_text(&(start.clone() + end), "1", "2")
            .unwrap()
            .verdict()
    };
    assert_eq!(verdict("T2|r(x)"), Verdict::Concurrent);
    assert_eq!(verdict("T1|r(x)"), Verdict::Ordered);
}

#[test]
fn a_passed_block_is_not_forgotten_among_many_variables() {
    let reads = String::from_iter((0..200).map(|number| format!("T1|r(y{number}) ")));
    let events = format!("T1|w(x) T2|w(x) {reads} T1|w(z) T1|r(x)");
    assert_eq!(
        stream_text(&events, "1", "2").unwrap().verdict(),
        Verdict::Ordered
    );
    let events = format!("T1|w(a) T2|w(x) T3|w(x) T3|w(a) {reads} T2|r(a) T2|r(x)");
    assert_agrees_with_the_index(&run_of(&events), pairs(&run_of(&events)).take(6));
}

#[test]
fn past_the_cap_bounds_settle_plain_cases() {
    let crowd = String::from_iter((10..40).map(|n| format!("T{n}|w(v{n}) ")));
    for (pair, expected) in [
        ("T1|w(x) T2|w(x) T2|r(x)", Verdict::Concurrent),
        ("T1|w(x) T2|w(x) T1|r(x)", Verdict::Ordered),
    ] {
        let monitor = Monitor::between_events(31, 32, Level::Scattered).unwrap();
        let run = run_of(&(crowd.clone() + pair));
        assert_eq!(fed(monitor.max_states(64), &run), expected, "{pair}");
    }
}

#[test]
fn what_the_bounds_leave_is_unknown() {
    let run = run_of("T1|w(x) T1|r(x) T2|w(x) T2|r(x)");
    let mut monitor = Monitor::between_events(2, 3, Level::Scattered)
        .unwrap()
        .max_states(1);
    run.events().iter().for_each(|event| monitor.push(event));
    let streamed = monitor.finish().unwrap();
    assert_eq!(streamed.verdict(), Verdict::Unknown);
    let reason = streamed.reason().unwrap();
    assert!(
        reason.contains("cap of 1 states at event 1") && reason.contains("indexed"),
        "{reason}"
    );
}

#[test]
fn a_misused_lock_gives_unknown_even_after_the_two_events() {
    let streamed = stream_text("T1|w(x) T2|w(y) T1|acq(l) T2|acq(l)", "1", "2").unwrap();
    assert_eq!(
        (streamed.verdict(), streamed.events()),
        (Verdict::Unknown, 4)
    );
    assert!(
        streamed
            .reason()
            .unwrap()
            .starts_with("lock `l` is taken while it is held at event 4")
    );
}

#[test]
fn a_saved_run_says_up_front_which_locks_are_misused() {
    let mut saved = Vec::new();
    run_of("T1|acq(l) T2|acq(l) T2|rel(l) T1|rel(l)")
        .write(&mut saved, Format::Trace)
        .unwrap();
    let streamed = stream(&saved[..], "1", "2", Level::Scattered).unwrap();
    assert_eq!(
        (streamed.verdict(), streamed.warnings().len()),
        (Verdict::Ordered, 1)
    );
}

#[test]
fn a_pin_that_comes_late_gives_unknown() {
    let mut writer = TraceWriter::new(Vec::new());
    let variable = writer.add_variable("x");
    for name in ["T1", "T2"] {
        let thread = writer.add_thread(name);
        writer
            .push(Event::new(
                thread,
                Op::Write(variable, Access::Plain),
                SiteId::UNKNOWN,
            ))
            .unwrap();
    }
    writer.pin_variable(variable);
    let streamed = stream(&writer.finish().unwrap()[..], "1", "2", Level::Scattered).unwrap();
    assert_eq!(streamed.verdict(), Verdict::Unknown);
}

#[test]
fn a_fork_finds_its_thread_as_in_a_loaded_run() {
    for (events, expected) in [
        ("T1|w(x) T1|fork(122) T122|w(y)", Verdict::Ordered),
        ("T1|w(x) T1|fork(T122) T122|w(y)", Verdict::Ordered),
        ("T1|w(x) T1|fork(122) 122|w(y)", Verdict::Ordered),
        ("T1|w(x) T1|fork(122) T7|w(y)", Verdict::Concurrent),
        ("T1|w(x) T1|fork(2) T2|w(y) T3|fork(T2)", Verdict::Ordered),
        ("T2|w(x) T1|join(2) T1|w(y)", Verdict::Ordered),
        ("T1|fork(2) T3|join(2) T3|w(y)", Verdict::Concurrent),
    ] {
        assert_eq!(
            stream_text(events, "1", "3").unwrap().verdict(),
            expected,
            "{events}"
        );
        let [a, b] = [0, 2].map(EventId::from_index);
        assert_eq!(
            Analysis::new(&run_of(events))
                .query(a, b, Level::Scattered)
                .verdict(),
            expected
        );
    }
    let both_spellings_run = stream_text("T1|w(x) T1|fork(2) T2|w(y) 2|w(z)", "1", "3");
    assert_eq!(both_spellings_run.unwrap().verdict(), Verdict::Unknown);
}

#[test]
fn a_query_without_an_answer_is_an_error() {
    let error = |events, a, b| stream_text(events, a, b).unwrap_err();
    assert_eq!(
        error("T1|w(x) T2|w(x)", "1", "3"),
        "there is no event 3: the run has events 1 to 2"
    );
    assert_eq!(
        error("T1|w(x) T2|w(x)", "T1|r(x)", "2"),
        "no event of the run is `T1|r(x)`"
    );
    assert!(
        error("T1|w(x) T1|w(x) T2|oops(x)", "1", "2").starts_with("in: line 3: unknown operation")
    );
    let too_loose = stream(&b"T1|w(x)"[..], "1", "1", Level::ReadsFrom).unwrap_err();
    assert!(too_loose.starts_with("`reads-from` cannot be streamed"));
    assert_eq!(
        stream_text("T1|w(x)", "1", "1").unwrap().verdict(),
        Verdict::Ordered
    );
}
