//! Replay tokens, in code and in the environment.

use std::process::Command;

use graintrace::{Checker, Stop};
use graintrace_tests::bugs;

use crate::{assert_says, message_of, token_of};

#[test]
fn a_token_for_a_fixed_bug_passes_and_claims_only_that() {
    let exploration = Checker::new()
        .replay("1-a1c2b2")
        .check(|| bugs::load_then_store(true));
    assert_eq!(exploration.stop(), Stop::Replayed);
    assert!(!exploration.is_complete());
}

#[test]
fn a_token_that_is_malformed_or_does_not_fit_is_refused() {
    let replay = |token| {
        message_of(|| {
            Checker::new()
                .replay(token)
                .check(|| bugs::load_then_store(true))
        })
    };
    assert_says(&replay("1-a1z9"), &["does not fit"]);
    assert_says(&replay("a1"), &["not a replay token"]);
}

fn run_checks(token: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_checked_program"));
    let output = command.env("GRAINTRACE_REPLAY", token).output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn the_variable_replays_one_check_in_a_new_process_and_leaves_the_others_alone() {
    let found = run_checks("");
    let token = token_of(&found).lines().next().unwrap();
    let again = run_checks(token);
    assert_says(
        &again,
        &[
            "check failed on replay",
            "an update was lost",
            "does not fail this check",
        ],
    );
    assert_eq!(token_of(&again).lines().next(), Some(token));
    assert_says(
        &run_checks("oops"),
        &["GRAINTRACE_REPLAY: \"oops\" is not a replay token"],
    );
}
