//! `--together`, on the crate `tests/subjects/siblings`.

use serde_json::{Value, json};

use crate::findings::explore;
use crate::scratch::Scratch;
use crate::{has_nextest, run};

const OPTIONS: &str = "-p siblings --executions 300";

#[test]
fn a_failure_belongs_to_its_test_and_names_the_sibling_and_what_they_share() {
    let ran = explore(&format!("{OPTIONS} --together --json")).expect(1, &[]);
    let results = ran.results();
    assert_eq!(results.len(), 18);
    for result in &results {
        let (module, name) = result["test"].as_str().unwrap().split_once("::").unwrap();
        assert!(
            result["assumes"].to_string().contains("siblings"),
            "{result}"
        );
        assert!(
            module != "unrelated" || result["executions"] == 300,
            "{result}"
        );
        if !name.starts_with("fails") && !name.starts_with("hangs") {
            assert_eq!(result["outcome"], "passed", "{result}");
            continue;
        }
        let shared = match module {
            "variable" => "the environment variable `SIBLINGS_TERSE`",
            "owned" => "the static `siblings::owned::NAMES`",
            "late" => "the static `siblings::late::IS_PAUSED`",
            "path" => "siblings/out.txt`",
            "cell" => "the static `siblings::cell::LEVEL`",
            "port" => "the port 8731",
            _ => "the static `siblings::order::LOCKS`",
        };
        let (failure, text) = (&result["failure"], |it: &Value| {
            it.as_str().unwrap().to_owned()
        });
        assert_eq!(failure["needs"], json!(["sibling"]), "{result}");
        assert!(text(&failure["sibling"]).starts_with(module), "{result}");
        assert!(text(&failure["shared"][0]).ends_with(shared), "{result}");
        let (test, token) = (text(&result["test"]), text(&failure["replay"]));
        explore(&format!("-p siblings {test} --exact --replay {token}")).expect(1, &[shared]);
    }
}

#[test]
fn a_plain_run_suggests_the_flag_once_and_only_for_a_conflict() {
    let hints = |filter| {
        explore(&format!("{OPTIONS} {filter}"))
            .expect(0, &[])
            .err
            .matches("--together")
            .count()
    };
    assert_eq!([hints("s"), hints("unrelated"), hints("fails")], [1, 0, 0]);
}

#[test]
fn only_selected_tests_are_paired() {
    explore(&format!("{OPTIONS} --together fails")).expect(0, &["7 passed"]);
}

#[test]
fn cargo_toml_turns_it_on_and_off() {
    let scratch = Scratch::new(
        "use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
        static COUNT: AtomicU8 = AtomicU8::new(0);
        #[test] fn adds() { COUNT.fetch_add(1, SeqCst); }
        #[test] fn finds_none() { assert_eq!(COUNT.load(SeqCst), 0) }",
    );
    let on = "[package.metadata.graintrace]\ntogether = true\n";
    scratch.manifest(on);
    scratch
        .run("test --lib")
        .expect(1, &["`adds` changes the static `app::COUNT` here"]);
    scratch.manifest(&format!("{on}tests.adds.together = false"));
    scratch.run("test --lib").expect(0, &[]);
}

#[test]
fn a_known_failure_does_not_stand_for_one_that_needs_a_sibling() {
    let scratch = Scratch::new(
        "use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
        static IS_SET: AtomicBool = AtomicBool::new(false);
        fn race(byte: Box<u8>) {
            let byte = Box::into_raw(byte) as usize;
            let write = move || unsafe { *(byte as *mut u8) = 2 };
            std::thread::scope(|scope| drop([scope.spawn(write), scope.spawn(write)]));
        }
        #[test] fn races() { match IS_SET.load(SeqCst) {
            false => race(Box::new(0)),
            true => race(Box::new(1)),
        } }
        #[test] fn sets() { IS_SET.store(true, SeqCst) }",
    );
    let known = "[{ kind = 'race', at = 'src/lib.rs:9' }]";
    scratch.manifest(&format!("[package.metadata.graintrace]\nknown = {known}"));
    let options = "test --lib --executions 200";
    scratch.run(options).expect(0, &["1 silenced"]);
    let ran = scratch.run(&format!("{options} --together"));
    ran.expect(1, &["data race on `heap@lib.rs:10`"]);
}

#[test]
fn a_test_that_never_passes_is_paired_and_hides_no_failure_of_its_sibling() {
    let scratch = Scratch::new(
        "use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
        static IS_SET: AtomicBool = AtomicBool::new(false);
        fn check() { assert!(!IS_SET.load(SeqCst)) }
        #[test] fn known() { IS_SET.store(true, SeqCst); check() }
        #[test] fn victim() { check() }",
    );
    scratch.manifest("[package.metadata.graintrace]\ntests.known.known = [{ kind = 'panic' }]");
    let ran = scratch.run("test --lib --together --executions 200");
    ran.expect(1, &["test known ... silenced", "test victim ... FAILED"]);
}

#[test]
fn a_test_that_hangs_neither_hides_its_siblings_failure_nor_shares_its_own() {
    let scratch = Scratch::new(
        "use std::sync::{Mutex, atomic::{AtomicU8, Ordering::SeqCst}};
        static COUNT: AtomicU8 = AtomicU8::new(0);
        #[test] fn bystander() { COUNT.load(SeqCst); }
        #[test] fn hangs() {
            COUNT.store(1, SeqCst);
            let lock = Mutex::new(());
            drop([lock.lock(), lock.lock()]);
        }
        #[test] fn victim() { assert_eq!(COUNT.load(SeqCst), 0) }",
    );
    scratch.manifest("[package.metadata.graintrace]\ntests.hangs.known = [{ kind = 'deadlock' }]");
    let results = [
        "test bystander ... ok",
        "test hangs ... silenced",
        "test victim ... FAILED (panic",
    ];
    (scratch.run("test --lib --together --executions 200")).expect(1, &results);
}

#[test]
fn each_test_of_a_pair_gets_its_own_reason_from_the_harness() {
    let scratch = Scratch::new(
        "use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
        static COUNT: AtomicU8 = AtomicU8::new(0);
        #[test] fn errs() -> Result<(), ()> { COUNT.store(1, SeqCst); Err(()) }
        #[test] #[should_panic] fn panics() { assert_eq!(COUNT.load(SeqCst), 1) }",
    );
    let ran = scratch.run("test --lib --together --keep-going --json --executions 200");
    let results = ran.expect(1, &[]).results();
    let tells = |at: usize| results[at].to_string().contains("did not panic");
    assert_eq!([0, 1].map(tells), [false, true]);
}

#[test]
fn it_is_refused_where_no_tests_share_a_process() {
    run("run --example sell --together").expect(2, &["--together"]);
    if has_nextest() {
        run("nextest run --together").expect(2, &["a process of its own"]);
    }
}

#[test]
fn two_tests_that_each_draw_a_files_name_share_nothing() {
    let scratch = crate::scratch::Scratch::new(
        "use std::hash::{BuildHasher, RandomState};
        fn write() { std::fs::write(format!(\"/tmp/{}\", RandomState::new().hash_one(0)), \"\").unwrap() }
        #[test] fn one() { write() }
        #[test] fn other() { write() }",
    );
    let ran = scratch.run("test --lib --executions 3").expect(0, &[]);
    assert!(!ran.err.contains("share the path"), "{ran:?}");
}
