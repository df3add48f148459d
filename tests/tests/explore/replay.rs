//! Replay tokens, in code and in the environment.

use std::process::Command;

use graintrace::sync::LazyLock;
use graintrace::sync::atomic::{AtomicU32, Ordering::SeqCst};
use graintrace::{Checker, Stop, check, thread};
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

/// Fails, with a schedule that depends on whether the `static` has been initialised.
#[test]
#[ignore = "it fails; another test runs it in a process of its own"]
fn subject_that_fails() {
    static STEP: LazyLock<u32> = LazyLock::new(|| AtomicU32::new(1).into_inner());
    check(|| {
        let (count, step) = (AtomicU32::new(0), *STEP);
        let add = || count.store(count.load(SeqCst) + step, SeqCst);
        thread::scope(|s| [s.spawn(add), s.spawn(add)].map(drop));
        assert_eq!(count.into_inner(), 2, "an update was lost");
    });
}

#[test]
#[ignore = "another test runs it in a process of its own"]
fn subject_that_passes() {
    assert!(check(|| bugs::torn_tally(true)).is_complete());
}

fn run_subjects(token: &str) -> String {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "replay::subject"]);
    command
        .env("GRAINTRACE_REPLAY", token)
        .env("RUST_BACKTRACE", "0")
        .env_remove("RUST_TEST_NOCAPTURE");
    String::from_utf8(command.output().unwrap().stdout).unwrap()
}

#[test]
fn the_variable_replays_one_check_in_a_new_process_and_leaves_the_others_alone() {
    let found = run_subjects("");
    let token = token_of(&found).lines().next().unwrap();
    let again = run_subjects(token);
    println!("{again}");
    assert_says(
        &again,
        &[
            "check failed on replay",
            "an update was lost",
            "1 passed; 1 failed",
        ],
    );
    assert_eq!(token_of(&again).lines().next(), Some(token));
    assert_says(
        &run_subjects("oops"),
        &["GRAINTRACE_REPLAY: \"oops\" is not a replay token"],
    );
}
