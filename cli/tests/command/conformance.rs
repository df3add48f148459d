//! The answers of exhaustive search, through the command.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::{data, folder_with, graintrace_in, run, spelled_out};

const LEVELS: [&str; 5] = ["trace", "grain", "scattered", "reads-from", "prefix"];

/// Calls `check` with each case, its length, and a folder that holds it as `run.std`.
fn for_each_case(check: impl Fn(&Value, u64, &std::path::Path)) {
    let cases = fs::read_to_string(data().join("../../../tests/data/conformance.jsonl")).unwrap();
    for line in cases.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let text = case["run"].as_str().unwrap().replace(' ', "\n");
        let folder = folder_with(&[("run.std", &text)]);
        check(&case, text.lines().count() as u64, folder.path());
    }
}

fn pairs_in(list: &Value) -> Vec<[u64; 2]> {
    serde_json::from_value(list.clone()).unwrap()
}

fn check_witness(answer: &Value, [a, b]: [u64; 2], length: u64) {
    let mut witness = spelled_out(&answer["witness"]);
    if answer["equivalence"] == "prefix" {
        assert!(
            witness.last() == Some(&b) && !witness.contains(&a),
            "{answer}"
        );
        return;
    }
    let place = |event| witness.iter().position(|&step| step == event);
    assert!(place(b) < place(a), "{answer}");
    witness.sort_unstable();
    assert!(witness.into_iter().eq(1..=length), "{answer}");
}

#[test]
fn every_pair_gets_its_verdict_at_every_level() {
    for_each_case(|case, length, folder| {
        let pairs: Vec<_> = (1..=length)
            .flat_map(|b| (1..b).map(move |a| [a, b]))
            .collect();
        let later_first: String = pairs.iter().map(|[a, b]| format!("{b} {a}\n")).collect();
        let mut concurrent = Vec::new();
        for level in LEVELS {
            concurrent.extend(pairs_in(&case["concurrent"][level]));
            let arguments = [
                "query", "run.std", "--pairs", "-", "--equiv", level, "--json",
            ];
            let ran = run(graintrace_in(folder, &arguments).stdin(later_first.as_str()));
            assert_eq!(
                (ran.status, ran.out.lines().count()),
                (0, pairs.len()),
                "{ran:?}"
            );
            for (pair, line) in pairs.iter().zip(ran.out.lines()) {
                let answer: Value = serde_json::from_str(line).unwrap();
                let verdict = if concurrent.contains(pair) {
                    "concurrent"
                } else {
                    "ordered"
                };
                let actual = json!([answer["verdict"], answer["equivalence"], answer["events"]]);
                assert_eq!(actual, json!([verdict, level, pair]), "{}", case["run"]);
                if verdict == "concurrent" {
                    check_witness(&answer, *pair, length);
                }
            }
        }
    });
}

#[test]
fn every_racy_event_is_reported() {
    for_each_case(|case, _, folder| {
        let racy: BTreeSet<_> = pairs_in(&case["races"])
            .iter()
            .map(|pair| pair[1])
            .collect();
        let ran = run(graintrace_in(
            folder,
            &["report", "run.std", "--kind", "race", "--json"],
        ));
        assert_eq!(ran.json()["racy_events"], json!(racy), "{}", case["run"]);
        assert_eq!(ran.status, i32::from(!racy.is_empty()));
    });
}
