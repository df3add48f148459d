use graintrace_analysis::{Caveat, Kind, Level, Options, Report};
use graintrace_tests::runs::{event, run_of};

use crate::script::{script, summary};

fn found(kind: Kind, text: &str) -> Vec<String> {
    summary(&script(text).report_with(Options::default().kind(kind)))
}

const NOTHING: [&str; 0] = [];

#[test]
fn a_reordering_says_its_level_and_its_grains() {
    let run = run_of("T2|w(x) T1|w(z) T2|r(z) T3|w(z) T3|r(z) T3|r(x) T1|w(x) T1|r(x)");
    let report = run.report_with(Options::default().kind(Kind::Reorder));
    assert_eq!(
        summary(&report),
        ["warning reorder x [1, 7]", "warning reorder z [2, 4]"]
    );
    let [scattered, contiguous] = report.findings() else {
        unreachable!()
    };
    assert_eq!(
        (scattered.level(), contiguous.level()),
        (Some(Level::Scattered), Some(Level::Grain))
    );
    assert_eq!(
        scattered.grains(),
        [[1, 6], [7, 8]].map(|grain| grain.map(event))
    );
    assert_eq!(
        contiguous.grains(),
        [[2, 3], [4, 5]].map(|grain| grain.map(event))
    );
}

#[test]
fn a_reordering_is_a_note_unless_it_changes_the_last_write() {
    assert_eq!(
        found(
            Kind::Reorder,
            "T1: w(x); T2: w(x); T3: join(T1) join(T2) w(x)"
        ),
        ["note reorder x [1, 2]"]
    );
    assert_eq!(
        found(Kind::Reorder, "T1: acq(l) rel(l); T2: acq(l) rel(l)"),
        ["note reorder l [1, 3]"]
    );
    assert_eq!(
        found(
            Kind::Reorder,
            "T1: read(l) unread(l); T2: read(l) unread(l)"
        ),
        NOTHING
    );
}

#[test]
fn only_plain_accesses_race() {
    assert_eq!(
        found(Kind::Race, "T1: rmw(x); T2: rmw(x)"),
        ["error race x [1, 2]"]
    );
    assert_eq!(found(Kind::Race, "T1: store(x); T2: store(x)"), NOTHING);
    assert_eq!(found(Kind::Race, "T1: w(x); T2: own(x)"), NOTHING);
    assert_eq!(
        found(
            Kind::Race,
            "T1: read(l) w(x) unread(l); T2: read(l) r(x) unread(l)"
        ),
        ["error race x [2, 5]"]
    );
}

#[test]
fn a_race_that_unseen_synchronisation_could_explain_is_a_warning() {
    let caveat = |text| {
        script(text)
            .report_with(Options::default().kind(Kind::Race))
            .findings()[0]
            .caveat()
    };
    assert_eq!(
        caveat("T1: w(x); T2: r(x) drop(x)"),
        Some(Caveat::DroppedNext)
    );
    assert_eq!(caveat("T1: w(x); T2: r(x) join(T1) drop(x)"), None);
    assert_eq!(caveat("T1: w(x); F: r(x)"), Some(Caveat::ForeignThread));
    assert_eq!(
        caveat("T1: w(x); F: fork(T2); T2: r(x)"),
        Some(Caveat::ForeignThread)
    );
    assert_eq!(
        caveat("T1: w(x); F: store(go); T2: load(go) r(x)"),
        Some(Caveat::ForeignThread)
    );
    assert_eq!(
        caveat("F: fork(T0); T0: fork(T1) fork(T2); T1: w(x); T2: r(x)"),
        None
    );
    assert_eq!(caveat("T1: w(x); F: store(y); T2: r(x)"), None);
}

#[test]
fn a_misused_lock_keeps_its_order_and_yields_nothing() {
    let report =
        script("T1: acq(l) w(x); T2: acq(l) w(y) rel(l); T1: rel(l); T3: acq(l) r(x) r(y) rel(l)")
            .report();
    assert_eq!((summary(&report).len(), report.warnings().len()), (0, 1));
}

#[test]
fn opposite_nestings_deadlock_unless_something_keeps_them_apart() {
    let (forward, backward) = ("acq(a) acq(b) rel(b) rel(a)", "acq(b) acq(a) rel(a) rel(b)");
    let deadlocks = |text: String| found(Kind::Deadlock, &text);
    assert_eq!(
        deadlocks(format!("T1: {forward}; T2: {backward}")),
        ["error deadlock a, b [2, 6]"]
    );
    assert_eq!(
        deadlocks(format!(
            "T1: acq(g) {forward} rel(g); T2: acq(g) {backward} rel(g)"
        )),
        NOTHING
    );
    assert_eq!(deadlocks(format!("T1: {forward} {backward}")), NOTHING);
    assert_eq!(
        deadlocks(format!("T1: {forward} w(x); T2: r(x) {backward}")),
        NOTHING
    );
    assert_eq!(
        deadlocks(format!("T1: {forward}; T2: acq(b) try(a) rel(a) rel(b)")),
        NOTHING
    );
}

#[test]
fn a_deadlock_can_have_any_length() {
    let diner = |seat: usize| {
        format!(
            "T{seat}: acq(f{seat}) acq(f{0}) rel(f{0}) rel(f{seat});",
            (seat + 1) % 40
        )
    };
    let report = script(&(0..40).map(diner).collect::<String>().repeat(3))
        .report_with(Options::default().kind(Kind::Deadlock));
    assert_eq!(report.findings()[0].events().len(), 40);
    assert_eq!(report.findings()[0].witness().check(), Ok(()));
}

#[test]
fn threads_that_end_on_requests_are_blocked() {
    assert_eq!(
        found(Kind::Deadlock, "T1: acq(a); T2: acq(b) req(a); T1: req(b)"),
        ["error deadlock a, b [3, 4]"]
    );
}

#[test]
fn a_nested_read_deadlocks_behind_a_waiting_writer() {
    let reader = "T1: read(l) read(l) unread(l) unread(l)";
    assert_eq!(
        found(Kind::Deadlock, &format!("{reader}; T2: acq(l) rel(l)")),
        ["error deadlock l [2, 5]"]
    );
    assert_eq!(
        found(Kind::Deadlock, &format!("{reader}; T2: read(l) unread(l)")),
        NOTHING
    );
    assert_eq!(
        found(Kind::Deadlock, &format!("{reader}; T2: try(l) rel(l)")),
        NOTHING
    );
}

#[test]
fn a_hand_over_needs_a_release_and_an_acquire() {
    let is_flagged = |publish: &str, consume: &str| {
        let found = summary(&script(&format!("T1: w(x) {publish}; T2: {consume} r(x)")).report());
        assert!(
            found
                .iter()
                .all(|line| line.starts_with("warning relaxed x")),
            "{found:?}"
        );
        !found.is_empty()
    };
    assert!(is_flagged("store(f,Relaxed)", "load(f,Relaxed)"));
    assert!(is_flagged("store(f,Release)", "load(f,Relaxed)"));
    assert!(is_flagged(
        "store(f,Relaxed) fence(Release)",
        "load(f,Acquire)"
    ));
    assert!(!is_flagged("store(f,Release)", "load(f,Acquire)"));
    assert!(!is_flagged(
        "fence(Release) store(f,Relaxed)",
        "load(f,Relaxed) fence(Acquire)"
    ));
    assert!(!is_flagged(
        "store(f,Release); T3: add(f,Relaxed)",
        "load(f,Acquire)"
    ));
    assert!(!is_flagged("store(f,Relaxed)", "load(f,Relaxed) join(T1)"));
    assert!(!is_flagged(
        "acq(l) store(f,Relaxed) rel(l)",
        "acq(l) load(f,Relaxed) rel(l)"
    ));
}

#[test]
fn findings_at_the_same_locations_are_one_and_errors_come_first() {
    let run = script("T1: store(a); T2: store(a); T1: w(x)@7; T2: w(x)@9; T1: w(x)@7; T2: w(x)@9");
    let report = run.report();
    assert_eq!(summary(&report)[0], "error race x [3, 4]");
    assert_eq!(
        (report.findings()[0].count(), report.racy_events().len()),
        (3, 3)
    );
    assert!(
        report
            .findings()
            .is_sorted_by_key(|finding| std::cmp::Reverse(finding.severity()))
    );

    let merged = Report::merge([report.clone(), report.clone()]);
    assert_eq!(
        (summary(&merged), merged.findings()[0].count()),
        (summary(&report), 6)
    );
}

#[test]
fn findings_can_be_chosen_and_silenced() {
    let run = script("T1: w(x)@1 w(y#2)@2; T2: w(x)@11 w(y#2)@12");
    let shown = |options: Options| {
        let report = run.report_with(options.kind(Kind::Race));
        assert_eq!(report.racy_events().len(), report.findings().len());
        (
            report
                .findings()
                .iter()
                .map(|finding| finding.object())
                .collect::<String>(),
            report.silenced(),
        )
    };
    assert_eq!(shown(Options::default().object("x")), ("x".into(), 0));
    assert_eq!(
        shown(Options::default().silence_object("y")),
        ("x".into(), 1)
    );
    assert_eq!(
        shown(Options::default().silence_location("a.rs:1")),
        ("y#2".into(), 1)
    );
    assert_eq!(
        shown(Options::default().silence_location("src/a.rs:12:5")),
        ("x".into(), 1)
    );
    assert_eq!(
        shown(Options::default().silence_location("src/a.rs")),
        (String::new(), 2)
    );
    assert_eq!(
        shown(Options::default().silence_location("c/a.rs")),
        ("xy#2".into(), 0)
    );
}

#[test]
fn without_a_budget_candidates_are_counted_and_not_guessed() {
    let report = script("T1: w(x) acq(a) acq(b) rel(b) rel(a); T2: w(x) acq(b) acq(a)")
        .report_with(Options::default().budget(0));
    assert!(report.findings().is_empty());
    assert!(report.unknown() >= 3);
}
