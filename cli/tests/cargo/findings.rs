//! What the simulator finds in the crates of `tests/subjects`, none of which knows of graintrace.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::scratch::Scratch;
use crate::{Ran, command};

pub fn subjects() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/subjects")
}

/// `cargo graintrace test` with these options.
pub fn explore(options: &str) -> Ran {
    let words: Vec<_> = ["test", "--locked"]
        .into_iter()
        .chain(options.split(' '))
        .collect();
    command(&words)
        .current_dir(subjects())
        .output()
        .unwrap()
        .into()
}

/// Checks each test's result against the name of its module, and returns how many there were.
#[track_caller]
pub fn assert_results_fit_modules(options: &str) -> usize {
    let ran = explore(&format!("--json {options}"));
    let results = ran.results();
    assert!(!results.is_empty(), "{ran:?}");
    let package = options.split(' ').nth(1).expect("they begin with `-p`");
    for result in &results {
        let (module, name) = result["test"].as_str().unwrap().split_once("::").unwrap();
        let fits = match module {
            "complete" => result["outcome"] == "passed" && result["complete"] == true,
            "fixed" => result["outcome"] == "passed",
            "broken" => {
                let (kind, line) = marked_failure(package, name);
                let locations = result["failure"]["locations"].as_array();
                result["failure"]["kind"] == kind
                    && locations.is_some_and(|it| it.contains(&line.into()))
            }
            "passed" | "unsupported" => result["outcome"] == module,
            kind => result["failure"]["kind"] == kind.replace('_', "-"),
        };
        assert!(fits, "{result}");
        if let Some(line) = marked_line(package, module, name) {
            let locations = result["failure"]["locations"].as_array().unwrap();
            assert!(
                locations.contains(&Value::from(&*line)),
                "no {line} in {result}"
            );
        }
    }
    results.len()
}

/// The line of a test that ends in `// Here.`
fn marked_line(package: &str, module: &str, name: &str) -> Option<String> {
    let file = format!("{package}/src/{module}.rs");
    let source = fs::read_to_string(subjects().join(&file)).ok()?;
    let from_test = (1..)
        .zip(source.lines())
        .skip_while(|(_, it)| !it.contains(&format!("fn {name}(")));
    let (line, _) = from_test
        .take_while(|(_, it)| !it.starts_with("#["))
        .find(|(_, it)| it.ends_with("// Here."))?;
    Some(format!("{file}:{line}"))
}

/// The kind and the line of a model's failure, from the first comment in it such as `// Race.`
fn marked_failure(package: &str, model: &str) -> (String, String) {
    const KINDS: [&str; 4] = ["Deadlock", "Double-free", "Panic", "Race"];
    let in_file = |name: String| {
        let file = format!("{package}/src/{name}");
        let source = fs::read_to_string(subjects().join(&file)).ok()?;
        let mut lines = (1..).zip(source.lines());
        lines.find(|(_, it)| it.contains(&format!("fn {model}(fixed")))?;
        lines
            .take_while(|(_, it)| *it != "}")
            .find_map(|(line, text)| {
                let kind = KINDS
                    .iter()
                    .find(|it| text.ends_with(&format!("// {it}.")))?;
                Some((kind.to_lowercase(), format!("{file}:{line}")))
            })
    };
    let files = fs::read_dir(subjects().join(package).join("src")).unwrap();
    let mut names = files.map(|it| it.unwrap().file_name().into_string().unwrap());
    (names.find_map(in_file)).unwrap_or_else(|| panic!("{model} does not say how it fails"))
}

const FAILING: &str = "crash:: deadlock:: double_free:: livelock:: panic:: race:: use_after_free::";

#[test]
fn each_kind_of_bug_is_found_at_its_line() {
    assert_results_fit_modules(&format!("-p findings --executions 3000 -- {FAILING}"));
}

#[test]
fn correct_tests_pass() {
    assert_results_fit_modules(
        "-p findings --executions 40 -- passed:: unsupported:: --skip a_thousand",
    );
    assert_results_fit_modules("-p findings --executions 2 a_thousand");
}

#[test]
fn small_tests_end_complete() {
    assert_results_fit_modules("-p findings --executions 20000 complete::");
}

#[test]
fn release_builds_give_the_same_results() {
    assert_results_fit_modules(&format!(
        "-p findings --release --executions 20000 -- complete:: {FAILING}"
    ));
    assert_results_fit_modules(
        "-p findings --release --executions 40 -- passed:: --skip a_thousand",
    );
}

#[test]
fn an_empty_section_is_still_a_section_when_its_unlock_has_lost_its_name() {
    let scratch = Scratch::new(
        "use std::{hint::black_box, sync::RwLock, thread};
        fn share(reads_twice: bool) {
            let lock = &RwLock::new(0);
            thread::scope(|scope| for role in 0..3 {
                scope.spawn(move || if role == 0 {
                    *lock.write().unwrap() += 1
                } else {
                    let _outer = lock.read();
                    if role == 1 && reads_twice { let _inner = lock.read(); }
                });
            })
        }
        #[test] fn once() { share(black_box(false)) }
        #[test] fn twice() { share(black_box(true)) }",
    );
    let ran = scratch.run("test --lib --release --json --executions 2000");
    let results = ran.expect(1, &[]).results();
    assert_eq!(results[0]["complete"], true, "{}", results[0]);
    assert_eq!(results[1]["failure"]["kind"], "deadlock");
}

#[test]
fn spawning_and_joining_do_not_multiply_the_search() {
    let options = "-p findings --lib --json --strategy exhaustive --executions 99";
    for test in [
        "two_sections_each_of_a_static",
        "two_sections_each_in_a_scope",
        "three_scoped",
    ] {
        let result = &explore(&format!("{options} {test}")).results()[0];
        assert!(
            result["executions"] == 6 && result["complete"] == true,
            "{result}"
        );
    }
}

#[test]
fn published_bugs_are_found_and_their_fixes_pass() {
    let copy = tempfile::tempdir().unwrap();
    fs::create_dir(copy.path().join("src")).unwrap();
    for file in ["Cargo.toml", "Cargo.lock", "src/lib.rs"] {
        fs::copy(
            subjects().join("published").join(file),
            copy.path().join(file),
        )
        .unwrap();
    }
    let results = || {
        let mut test = command(&["test", "--locked", "--json", "--executions", "20000"]);
        Ran::from(test.current_dir(&copy).output().unwrap()).results()
    };
    let kinds = Vec::from_iter(
        results()
            .into_iter()
            .map(|it| it["failure"]["kind"].clone()),
    );
    assert_eq!(kinds, ["double-free", "race"]);
    let mended = subjects().join("published/mended.lock");
    fs::copy(mended, copy.path().join("Cargo.lock")).unwrap();
    assert!(results().iter().all(|it| it["outcome"] == "passed"));
}

#[test]
fn a_timer_can_fire_at_any_step() {
    explore("-p findings --lib --executions 3000 --timers any a_deadline_is_trusted").expect(
        1,
        &[
            "the timer of `main` fires here, 250.0ms early",
            "error[panic]",
        ],
    );
}

#[test]
fn leaks_are_found_on_request() {
    assert_results_fit_modules(
        "-p findings --leaks --executions 20 -- leak:: complete::no_choice passed::thread passed::the_only_pointer",
    );
    explore("-p findings leak::").expect(0, &["1 passed"]);
}

#[test]
fn the_bug_models_fail_on_stds_types_and_their_twins_pass() {
    assert_eq!(assert_results_fit_modules("-p bugs --executions 500"), 14);
}

#[test]
fn unedited_bugs_fail_and_their_twins_pass() {
    let needs_timeout = "broken::cancelled_loader_keeps_marker";
    assert_eq!(
        assert_results_fit_modules(&format!(
            "-p unedited --executions 5000 broken:: -- --skip {needs_timeout}"
        )),
        9
    );
    assert_eq!(
        assert_results_fit_modules("-p unedited --executions 200 fixed::"),
        10
    );
    assert_results_fit_modules("-p unedited --executions 200 --timers any fixed::");
    assert_results_fit_modules(&format!(
        "-p unedited --executions 5000 --timers any {needs_timeout}"
    ));
}

#[test]
fn a_stale_read_needs_weak_memory() {
    explore("-p findings --lib --executions 3000 a_flag_is_relaxed").expect(
        1,
        &[
            "it needs weak memory",
            "reads the stale 0",
            "`Release` on the `Relaxed` store at findings/src/panic.rs",
        ],
    );
    explore("-p findings --lib --executions 3000 --memory sc a_flag_is_relaxed")
        .expect(0, &["complete"]);
}

#[test]
fn prediction_finds_a_narrow_window_in_a_long_run() {
    assert_eq!(assert_results_fit_modules("-p needles --executions 50"), 8);
}

#[test]
fn a_replay_gives_the_same_report_whatever_the_environment() {
    let found =
        explore("-p findings --lib --json --executions 3000 deadlock::opposite_order").results();
    let token = found[0]["failure"]["replay"].as_str().unwrap();
    let replay = |padding: &str| {
        let mut replay = command(&[
            "test",
            "-p",
            "findings",
            "--lib",
            "--json",
            "deadlock::opposite_order",
        ]);
        replay
            .args(["--replay", token])
            .env("PADDING", padding)
            .current_dir(subjects());
        Ran::from(replay.output().unwrap()).results()[0]["failure"].clone()
    };
    assert_eq!(replay(""), found[0]["failure"]);
    assert_eq!(replay(&"x".repeat(9_000)), found[0]["failure"]);
}

#[test]
fn a_saved_execution_can_be_analysed() {
    let folder = tempfile::tempdir().unwrap();
    let report = |options: &str| {
        let saved = tempfile::tempdir_in(&folder).unwrap().keep();
        explore(&format!(
            "--executions 1 --save {} {options}",
            saved.display()
        ));
        let traces = fs::read_dir(saved)
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let mut report = Command::new(env!("CARGO_BIN_EXE_graintrace"));
        Ran::from(
            report
                .arg("report")
                .args(traces)
                .current_dir(subjects())
                .output()
                .unwrap(),
        )
    };
    report("-p needles --exact broken::opposite_order").expect(
        1,
        &[
            "error[deadlock]",
            "needles/src/lib.rs:29",
            "local@opposite_order",
        ],
    );
    report("-p findings --lib race::on_a_static").expect(1, &["error[race]", "on_a_static::COUNT"]);
    report(
        "-p findings --lib -- complete:: passed::condvars passed::libcs passed::locks passed::once",
    )
    .expect(0, &[]);
    report("-p unedited fixed::").expect(0, &[]);
}

#[test]
fn exhaustive_search_varies_the_store_that_a_plain_read_sees() {
    for memory in ["weak", "sc"] {
        assert_results_fit_modules(&format!(
            "-p findings --strategy exhaustive --memory {memory} last_store_read_plainly"
        ));
    }
}
