use graintrace_analysis::{Kind, Options, Severity};
use graintrace_tests::runs::run_of;

use crate::script::{script, summary};

fn violations(text: &str) -> Vec<String> {
    summary(&script(text).report_with(Options::default().kind(Kind::Atomicity)))
}

/// The worst finding when two threads run these steps one after the other, in either order.
fn worst_without_overlap(one: &str, other: &str) -> [Option<Severity>; 2] {
    [
        format!("T1: {one}; T2: {other}"),
        format!("T2: {other}; T1: {one}"),
    ]
    .map(|text| {
        let report = script(&text).report_with(Options::default().kind(Kind::Atomicity));
        summary(&report);
        report.findings().first().map(|finding| finding.severity())
    })
}

fn atomic(steps: &str) -> String {
    format!("atomic(f) {steps} exit(f)")
}

const WARNINGS: [Option<Severity>; 2] = [Some(Severity::Warning); 2];

#[test]
fn a_lost_update_is_a_warning_when_the_threads_did_not_overlap() {
    for steps in [
        "load(x) store(x)",
        "acq(l) r(x) rel(l) acq(l) r(x) w(x) rel(l)",
        "read(l) r(x) unread(l) acq(l) rmw(x) rel(l)",
    ] {
        assert_eq!(
            worst_without_overlap(&atomic(steps), &atomic(steps)),
            WARNINGS,
            "{steps}"
        );
        assert_eq!(
            worst_without_overlap(&atomic(steps), steps),
            WARNINGS,
            "{steps}"
        );
    }
}

#[test]
fn a_lost_update_that_happened_is_an_error() {
    let found = violations(
        "T1: atomic(f) load(x)@1; T2: atomic(f) load(x)@1 store(x)@2 exit(f); T1: store(x)@2 exit(f)",
    );
    assert_eq!(found, ["error atomicity x [2, 5, 7]"]);
}

#[test]
fn a_blind_write_between_a_read_and_a_write_assumes_nothing() {
    assert_eq!(
        violations("T1: atomic(f) load(x) store(x) exit(f); T2: store(x)"),
        ["error atomicity x [2, 5, 3]"]
    );
}

#[test]
fn check_then_act_is_found_when_the_second_thread_only_checked() {
    let take = "atomic(f) acq(l) r(x) rel(l) acq(l) rmw(x) rel(l) exit(f)";
    assert_eq!(
        worst_without_overlap(take, "acq(l) rmw(x) rel(l)"),
        WARNINGS
    );
    assert_eq!(worst_without_overlap(take, "acq(l) r(x) rel(l)"), [None; 2]);
}

#[test]
fn a_torn_invariant_over_two_variables_is_found() {
    let [first, second] = worst_without_overlap(&atomic("add(a) add(b)"), "load(a) load(b)");
    assert_eq!((first, second.is_some()), (Some(Severity::Error), true));
    let locked = |a: &str, b: &str| format!("acq(l) {a} rel(l) acq(m) {b} rel(m)");
    assert_eq!(
        worst_without_overlap(
            &atomic(&locked("rmw(a)", "rmw(b)")),
            &locked("r(a)", "r(b)")
        ),
        WARNINGS
    );
    let audit = atomic(&locked("r(a)", "r(b)"));
    assert_eq!(
        worst_without_overlap(&audit, &locked("rmw(a)", "rmw(b)")),
        [Some(Severity::Error), Some(Severity::Warning)]
    );
}

#[test]
fn two_regions_can_both_read_before_either_writes() {
    assert_eq!(
        worst_without_overlap(&atomic("load(a) store(b)"), &atomic("load(b) store(a)")),
        WARNINGS
    );
    assert_eq!(
        worst_without_overlap(&atomic("load(a) store(b)"), "load(b) store(a)"),
        [None; 2]
    );
}

#[test]
fn repaired_regions_have_no_finding() {
    for steps in [
        "add(x)",
        "acq(l) r(x) w(x) rel(l)",
        "load(x) cas(x)",
        "acq(l) rmw(a) rmw(b) rel(l)",
        "store(x) store(x)",
    ] {
        assert_eq!(
            worst_without_overlap(&atomic(steps), &atomic(steps)),
            [None; 2],
            "{steps}"
        );
    }
}

#[test]
fn a_retried_compare_exchange_is_no_violation() {
    let retried = "T1: atomic(f) load(x); T2: add(x); T1: failed_cas(x) load(x) cas(x) exit(f)";
    assert_eq!(violations(retried), [""; 0]);
}

#[test]
fn a_lock_made_of_a_compare_exchange_keeps_others_out() {
    let section = atomic("cas(l) r(x) w(x) store(l)");
    assert_eq!(worst_without_overlap(&section, &section), [None; 2]);
    let contended = "T1: atomic(f) cas(l) r(x); T2: atomic(f) failed_cas(l); \
                     T1: w(x) store(l) exit(f); T2: cas(l) r(x) w(x) store(l) exit(f)";
    assert_eq!(violations(contended), [""; 0]);
}

#[test]
fn a_compare_exchange_can_be_the_update_that_is_lost() {
    let update = atomic("load(x) store(x)");
    assert_eq!(worst_without_overlap(&update, "cas(x)"), WARNINGS);
}

#[test]
fn a_thread_that_waits_for_the_region_cannot_get_in() {
    for (signal, wait) in [
        ("fork(T2)", ""),
        ("send(m)", "recv(m)"),
        ("store(done)", "load(done)"),
    ] {
        let text = format!(
            "T1: atomic(f) load(x) store(x) exit(f) {signal}; T2: {wait} atomic(f) load(x) store(x) exit(f)"
        );
        assert_eq!(violations(&text), [""; 0], "{signal}");
    }
}

#[test]
fn a_third_thread_is_cleared_out_of_a_lock_that_the_tail_needs() {
    let text = "T3: acq(m); T1: atomic(f) load(x) store(x) exit(f); T3: rel(m); T2: acq(m) store(x) rel(m)";
    assert_eq!(violations(text), ["error atomicity x [3, 8, 4]"]);
}

#[test]
fn begin_and_end_are_regions_only_on_request() {
    let run = run_of("T1|begin T1|r(x) T1|w(x) T1|end T2|w(x)");
    let options = Options::default().kind(Kind::Atomicity);
    assert_eq!(summary(&run.report_with(options.clone())), [""; 0]);
    assert_eq!(
        summary(&run.report_with(options.begin_end_atomic(true))),
        ["error atomicity x [2, 5, 3]"]
    );
}
