//! `#[trace_accesses]` and `#[graintrace::test]`.

mod addresses;
mod checked;
mod lints;
mod traced;
mod transparent;
mod watch;

/// `TRYBUILD=overwrite` accepts new wording.
#[test]
fn errors_point_at_the_token() {
    trybuild::TestCases::new().compile_fail("tests/attributes/ui/*.rs");
}

/// A run's events, as `op object`.
fn steps_of(program: impl FnOnce()) -> Vec<String> {
    let steps = graintrace_tests::recording::steps(&graintrace::record(program).1);
    steps
        .iter()
        .map(|step| step.trim_start_matches("main ").to_owned())
        .collect()
}
