use std::collections::BTreeSet;

use graintrace_analysis::{Analysis, Kind, Level, Options, Verdict};
use graintrace_tests::conformance::cases;
use graintrace_tests::exhaustive::Witnesses;
use graintrace_tests::runs::pairs;

#[test]
fn every_verdict_is_reproduced_with_a_valid_witness() {
    for case in cases() {
        let (analysis, oracle) = (Analysis::new(&case.run), Witnesses::of(&case.run));
        for pair @ [earlier, later] in pairs(&case.run) {
            for &level in Level::ALL {
                let answer = analysis.query(later, earlier, level);
                let context = || format!("{earlier} and {later} at {level} in\n{}", case.text);
                assert_eq!(answer.verdict(), case.verdict(pair, level), "{}", context());
                assert_eq!(
                    answer.witness().is_some(),
                    answer.verdict() == Verdict::Concurrent
                );
                let Some(witness) = answer.witness() else {
                    continue;
                };
                let steps: Vec<_> = witness.events().collect();
                let place = |event| steps.iter().position(|&step| step == event);
                assert!(
                    oracle.accepts(&steps, witness.assumed_tail().len()),
                    "{}",
                    context()
                );
                if level == Level::Prefix {
                    assert_eq!(
                        (place(earlier), witness.assumed_tail()),
                        (None, &[later][..])
                    );
                } else {
                    assert!(steps.len() == case.run.len() && place(later) < place(earlier));
                }
            }
        }
    }
}

#[test]
fn every_racy_event_is_found_and_no_other() {
    for case in cases() {
        let report = case.run.report_with(Options::default().kind(Kind::Race));
        let expected: BTreeSet<_> = case.races.iter().map(|pair| pair[1]).collect();
        assert_eq!(
            report.racy_events(),
            Vec::from_iter(expected),
            "{}",
            case.text
        );
        assert_eq!(report.unknown(), 0);
        let counted: usize = report
            .findings()
            .iter()
            .map(|finding| finding.count())
            .sum();
        assert_eq!(counted, report.racy_events().len());
        for finding in report.findings() {
            assert!(case.races.contains(finding.events()), "{}", case.text);
            assert_eq!(finding.witness().assumed_tail(), finding.events());
        }
    }
}
