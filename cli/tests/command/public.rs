//! The command on recordings of real programs, against answers from SAT and SMT solvers.

use std::collections::BTreeSet;
use std::{env, fs};

use serde_json::{Map, Value, from_value};

use crate::{graintrace_in, run};

/// Calls `check` with what is expected of each trace, and what the command says of it.
fn for_each_trace(arguments: &[&str], check: impl Fn(&str, &Value, Value)) {
    let folder = env::var("GRAINTRACE_TRACES").expect("set GRAINTRACE_TRACES to the public traces");
    let expected = fs::read_to_string(format!("{folder}/expected.json")).unwrap();
    let expected: Map<String, Value> = serde_json::from_str(&expected).unwrap();
    for (name, expected) in &expected {
        let ran = run(graintrace_in(&folder, arguments).args([name, "--json"]));
        check(name, expected, ran.json());
    }
}

fn findings(report: &Value) -> impl Iterator<Item = &Value> {
    report["findings"].as_array().unwrap().iter()
}

#[test]
#[ignore = "needs the public traces: set GRAINTRACE_TRACES"]
fn events_and_threads_are_counted() {
    for_each_trace(&["stats"], |name, expected, stats| {
        for key in ["events", "threads"] {
            assert_eq!(stats[key], expected[key], "{key} of {name}");
        }
    });
}

#[test]
#[ignore = "needs the public traces: set GRAINTRACE_TRACES"]
fn every_reordering_is_counted_with_nothing_unknown() {
    for_each_trace(
        &["report", "--kind", "reorder"],
        |name, expected, report| {
            let Some(pairs) = expected["reorder_pairs"].as_array() else {
                return;
            };
            let count: u64 = findings(&report)
                .map(|f| f["count"].as_u64().unwrap())
                .sum();
            assert_eq!(count, pairs.len() as u64, "{name}");
            assert!(
                findings(&report).all(|f| pairs.contains(&f["events"])),
                "{name}"
            );
            assert_eq!(report["unknown"], 0, "{name}");
        },
    );
}

#[test]
#[ignore = "needs the public traces: set GRAINTRACE_TRACES"]
fn the_racy_events_are_found() {
    for_each_trace(&["report", "--kind", "race"], |name, expected, report| {
        let racy = |of: &Value| from_value::<BTreeSet<u64>>(of["racy_events"].clone());
        if name.contains("planted") {
            assert!(
                findings(&report).any(|f| f["object"] == "BUGGY_ADDR"),
                "{name}"
            );
        }
        match (racy(expected), racy(&report).unwrap()) {
            (Ok(known), found) if expected["racy_events_exact"] == true => {
                assert_eq!(found, known, "{name}");
            }
            (known, found) => assert!(found.is_superset(&known.unwrap_or_default()), "{name}"),
        }
    });
}

#[test]
#[ignore = "needs the public traces: set GRAINTRACE_TRACES"]
fn the_deadlocks_are_found() {
    for_each_trace(
        &["report", "--kind", "deadlock"],
        |name, expected, report| {
            let Some(known) = expected["deadlocks"].as_array() else {
                return;
            };
            let locks = |list: &Value| from_value::<BTreeSet<String>>(list.clone()).unwrap();
            // For long runs, only deadlocks between two threads are known.
            let is_short = expected["events"].as_u64().unwrap() < 10_000;
            let found = findings(&report).map(|finding| locks(&finding["objects"]));
            let found: BTreeSet<_> = found.filter(|locks| is_short || locks.len() == 2).collect();
            assert_eq!(found, known.iter().map(locks).collect(), "{name}");
        },
    );
}
