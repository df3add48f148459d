//! Shapes that would take quadratic time if each candidate were searched from scratch. The small
//! budget fails them, without a clock, if that happens.

use graintrace_analysis::{Kind, Options, Report, Run};

const LENGTH: usize = 20_000;

fn one_thread_after_the_other(step: impl Fn(usize) -> String) -> Run {
    let thread = |name| {
        (0..LENGTH)
            .map(|at| format!("{name}|{}|1\n", step(at)))
            .collect::<String>()
    };
    (thread("T1") + &thread("T2")).parse().unwrap()
}

fn counted(run: &Run, kind: Kind) -> (usize, Report) {
    let report = run.report_with(Options::default().kind(kind).budget(8_000_000));
    assert_eq!(report.unknown(), 0);
    (
        report
            .findings()
            .iter()
            .map(|finding| finding.count())
            .sum(),
        report,
    )
}

#[test]
fn every_write_of_a_long_loop_races() {
    let (count, report) = counted(&one_thread_after_the_other(|_| "w(x)".into()), Kind::Race);
    assert_eq!((count, report.findings().len()), (LENGTH, 1));
}

#[test]
fn every_cell_of_a_long_array_reorders() {
    let (count, report) = counted(
        &one_thread_after_the_other(|at| format!("w(x{at})")),
        Kind::Reorder,
    );
    assert_eq!(count, LENGTH);
    assert_eq!(report.findings()[LENGTH / 2].witness().check(), Ok(()));
}

#[test]
fn a_hot_variable_handed_from_thread_to_thread_has_no_race() {
    let turn = |at: usize| {
        format!(
            "T{0}|recv(m{at})\nT{0}|rmw(x)\nT{0}|send(m{1})\n",
            at % 300,
            at + 1
        )
    };
    let run: Run = (0..LENGTH).map(turn).collect::<String>().parse().unwrap();
    assert_eq!(counted(&run, Kind::Race).0, 0);
}

#[test]
fn a_thread_for_each_task_has_no_race() {
    let task = |at: usize| format!("T0|fork(T{at})\nT{at}|r(x)\nT{at}|w(x)\nT0|join(T{at})\n");
    let run: Run = (1..LENGTH).map(task).collect::<String>().parse().unwrap();
    assert_eq!(counted(&run, Kind::Race).0, 0);
    assert_eq!(counted(&run, Kind::Reorder).0, 0);
}
