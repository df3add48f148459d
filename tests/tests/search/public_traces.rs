use std::collections::BTreeSet;

use graintrace_analysis::{Analysis, Kind, Level, Options, Report, Run, Verdict};
use graintrace_tests::conformance::pairs_in;
use graintrace_tests::public_traces;
use serde_json::Value;

/// Calls `check` with each trace's name, run, report on one kind, and expected answers.
fn for_each_trace(kind: Kind, check: impl Fn(&str, &Run, &Report, &Value)) {
    let text = std::fs::read_to_string(public_traces().join("expected.json")).unwrap();
    let all: Value = serde_json::from_str(&text).unwrap();
    for (name, expected) in all.as_object().unwrap() {
        let run = Run::load(public_traces().join(name)).unwrap();
        check(
            name,
            &run,
            &run.report_with(Options::default().kind(kind)),
            expected,
        );
    }
}

#[test]
#[ignore = "needs the public traces in GRAINTRACE_TRACES"]
fn reorderings_are_exactly_the_expected_pairs() {
    for_each_trace(Kind::Reorder, |name, run, report, expected| {
        let pairs: BTreeSet<_> = pairs_in(&expected["reorder_pairs"]).collect();
        let counted: usize = report
            .findings()
            .iter()
            .map(|finding| finding.count())
            .sum();
        assert_eq!((counted, report.unknown()), (pairs.len(), 0), "{name}");
        assert!(
            report
                .findings()
                .iter()
                .all(|finding| pairs.contains(finding.events())),
            "{name}"
        );

        let analysis = Analysis::new(run);
        let concurrent_at = |level| -> BTreeSet<_> {
            let is_concurrent =
                |&[a, b]: &[_; 2]| analysis.query(a, b, level).verdict() == Verdict::Concurrent;
            pairs.iter().copied().filter(is_concurrent).collect()
        };
        assert_eq!(concurrent_at(Level::Scattered), pairs, "{name}");
        assert_eq!(concurrent_at(Level::Trace).len(), 0, "{name}");
        if let Some(at_grain) = expected.get("reorder_pairs_at_grain") {
            assert_eq!(
                concurrent_at(Level::Grain),
                pairs_in(at_grain).collect(),
                "{name}"
            );
        }
    });
}

#[test]
#[ignore = "needs the public traces in GRAINTRACE_TRACES"]
fn racy_events_are_the_expected_ones() {
    for_each_trace(Kind::Race, |name, _, report, expected| {
        let listed: BTreeSet<usize> =
            serde_json::from_value(expected["racy_events"].clone()).unwrap();
        let found: BTreeSet<_> = report
            .racy_events()
            .iter()
            .map(|event| event.number())
            .collect();
        assert_eq!(listed.difference(&found).count(), 0, "{name}");
        if expected["racy_events_exact"] == true {
            assert_eq!((found, report.unknown()), (listed, 0), "{name}");
        }
    });
}

#[test]
#[ignore = "needs the public traces in GRAINTRACE_TRACES"]
fn deadlocks_are_the_expected_ones() {
    for_each_trace(Kind::Deadlock, |name, _, report, expected| {
        let listed: BTreeSet<BTreeSet<String>> =
            serde_json::from_value(expected["deadlocks"].clone()).unwrap();
        let locks = report
            .findings()
            .iter()
            .map(|finding| finding.objects().into_iter().map(String::from).collect());
        assert_eq!(
            (locks.collect::<BTreeSet<_>>(), report.unknown()),
            (listed, 0),
            "{name}"
        );
    });
}

#[test]
#[ignore = "needs the public traces in GRAINTRACE_TRACES"]
fn every_planted_race_is_found() {
    let folder = std::fs::read_dir(public_traces().join("java-races/planted")).unwrap();
    let paths: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty());
    for path in paths {
        let report = Run::load(&path)
            .unwrap()
            .report_with(Options::default().kind(Kind::Race).object("BUGGY_ADDR"));
        assert_eq!(report.findings().len(), 1, "{}", path.display());
        assert_eq!(report.findings()[0].witness().check(), Ok(()));
    }
}
