//! What programs rely on in JSON and SARIF.

use serde_json::json;

use crate::{graintrace, run, spelled_out};

#[test]
fn a_race_ends_its_witness_with_its_two_accesses() {
    let report = run(graintrace(&[
        "report", "shop.std", "--kind", "race", "--json",
    ]))
    .json();
    assert_eq!(
        (&report["racy_events"], &report["unknown"]),
        (&json!([13]), &json!(0))
    );
    let race = &report["findings"][0];
    assert_eq!(
        json!([race["kind"], race["object"], race["count"]]),
        json!(["race", "sold", 1])
    );
    let mut last_two = spelled_out(&race["witness"])
        .into_iter()
        .rev()
        .take(2)
        .collect::<Vec<_>>();
    last_two.sort_unstable();
    assert_eq!(json!(last_two), race["events"]);
}

#[test]
fn sarif_points_at_the_source_line() {
    let log = run(graintrace(&["report", "shop.std", "--sarif", "-"])).json();
    assert_eq!(log["version"], "2.1.0");
    let (scan, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    assert_eq!(
        json!([result["ruleId"], result["level"]]),
        json!(["deadlock", "error"])
    );
    let rule = &scan["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
    assert_eq!(rule["id"], "deadlock");
    let place = json!({
        "artifactLocation": {"uri": "shop.java"},
        "region": {"startLine": 5, "startColumn": 14},
    });
    assert_eq!(result["locations"][0]["physicalLocation"], place);
    assert_eq!(result["relatedLocations"].as_array().unwrap().len(), 2);
}

#[test]
fn sarif_falls_back_on_the_trace_file() {
    let log = run(graintrace(&["report", "paper.std", "--sarif", "-"])).json();
    let place = &log["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert_eq!(*place, json!({"artifactLocation": {"uri": "paper.std"}}));
}

#[test]
fn text_leaves_findings_out_and_says_so_while_json_has_them_all() {
    let trace: String = (0..30)
        .map(|n| format!("T1|w(x{n})\nT2|w(x{n})\n"))
        .collect();
    let report = || graintrace(&["report", "-", "--kind", "race"]).stdin(trace.as_str());
    let text = run(report()).out;
    assert_eq!(text.matches("error[race]").count(), 20);
    assert!(text.contains("summary: 30 errors") && text.contains("10 more race findings"));
    assert_eq!(
        run(report().arg("--json")).json()["findings"]
            .as_array()
            .unwrap()
            .len(),
        30
    );
}
