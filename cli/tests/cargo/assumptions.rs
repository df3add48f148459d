//! What a result says of all that its search has not covered.

use crate::findings::explore;
use crate::scratch::Scratch;

#[test]
fn a_complete_result_names_what_the_test_has_touched() {
    let results = explore("-p findings --lib --json --executions 100 assumes::").results();
    assert_eq!(results.len(), 19);
    for result in results {
        let name = result["test"]
            .as_str()
            .unwrap()
            .strip_prefix("assumes::")
            .unwrap();
        let assumes = result["assumes"].as_array().unwrap().iter();
        let assumes = Vec::from_iter(assumes.map(|it| it.as_str().unwrap().replace('-', "_")));
        let is_named = match name {
            "nothing" => assumes.is_empty(),
            _ => assumes.iter().any(|it| it == name) && !assumes.contains(&"c_code".into()),
        };
        assert!(is_named && result["complete"] == true, "{result}");
    }
    explore("-p findings --lib --memory sc assumes::std_code").expect(0, &["sc-memory"]);
}

#[test]
fn run_says_that_it_drops_a_programs_files() {
    let scratch = Scratch::new("");
    let main = "fn main() {
        for name in std::env::args().skip(1) {
            std::fs::write(&name, \"\").unwrap();
            assert_ne!(name, \"bad\");
        }
    }";
    scratch.write("app/src/main.rs", main);
    let words = ["and then dropped: ", "app/a.txt and 1 more"];
    scratch.run("run -- a.txt b.txt").expect(0, &words);
    scratch.run("run -- a.txt bad").expect(1, &words);
    assert!(!scratch.path("app/a.txt").exists());
    assert!(scratch.run("run --json").results()[0]["notes"].is_null());
}

#[test]
fn a_note_that_holds_twice_is_given_once() {
    let scratch = Scratch::new(
        "use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
        #[test] fn spins() {
            let turn = AtomicU8::new(0);
            std::thread::scope(|scope| {
                scope.spawn(|| { while turn.load(SeqCst) != 1 {} turn.store(2, SeqCst) });
                scope.spawn(|| { turn.store(1, SeqCst); while turn.load(SeqCst) != 2 {} });
            });
        }",
    );
    let ran = scratch.run("test --lib --strategy exhaustive --executions 50");
    ran.expect(0, &["note (spins): not complete: a spin loop was cut"]);
}

#[test]
fn each_reason_for_an_incomplete_result_is_given() {
    let reasons = [
        ("gaps::a_crowd_of_readers", "too many threads used one word"),
        ("gaps::a_draw_of_the_processors", "`rdrand`"),
        ("gaps::a_large_copy", "only in the first MiB"),
        ("gaps::a_lock_of_libcs", "libc's locks"),
        ("gaps::a_spin", "a spin loop was cut"),
        ("gaps::a_thread_left_at_work", "still at work"),
        ("gaps::a_volatile_read", "volatile reads"),
        ("gaps::much_freed_memory", "frees too much memory"),
        ("gaps::polling_the_clock", "how long its steps take"),
        ("gaps::random_bytes", "random bytes"),
        (
            "gaps::the_address_of_a_freed_block",
            "the address of a freed block",
        ),
        ("passed::it_runs_and_reuses_blocks", "the global allocator"),
    ];
    let options =
        "-p findings --json --strategy exhaustive --executions 50 gaps:: it_runs_and_reuses";
    let results = explore(options).results();
    assert_eq!(results.len(), reasons.len());
    for (result, (test, reason)) in results.iter().zip(reasons) {
        assert_eq!(
            (&result["test"], &result["complete"]),
            (&test.into(), &false.into())
        );
        assert!(result["notes"].to_string().contains(reason), "{result}");
    }
}
