//! What is drawn of a witness, against playing that witness through.

use std::collections::HashMap;

use graintrace::{EventId, Finding, Options, Renderer, Report, Run};
use graintrace_tests::runs::{Shape, event, runs};
use graintrace_tests::seeded;
use proptest::prelude::*;
use serde_json::{Value, json};

/// The page's data, which holds the scenes that every format draws.
fn page_data(report: &Report) -> Value {
    let mut page = Vec::new();
    Renderer::default().write_html(report, &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    let (_, data) = page.split_once(r#"id="report">"#).unwrap();
    serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap()
}

/// The number of the write that each step of a schedule sees.
fn sources(run: &Run, schedule: &[EventId]) -> Vec<Option<usize>> {
    let mut last_writes = HashMap::new();
    let source = |&step: &EventId| {
        let op = run[step].op;
        let (variable, _) = op.access()?;
        let seen = last_writes.get(&variable).copied().filter(|_| op.reads());
        if op.writes() {
            last_writes.insert(variable, step.number());
        }
        seen
    };
    schedule.iter().map(source).collect()
}

fn check_order(finding: &Finding, order: &Value, schedule: &[EventId]) {
    let (sources, mut place) = (sources(finding.run(), schedule), 0);
    let steps = order["steps"].as_array().unwrap();
    for step in steps {
        place += step["skipped"].as_u64().unwrap() as usize;
        let shown = event(step["event"].as_u64().unwrap() as usize);
        if step["isPending"] == true {
            assert!(!schedule.contains(&shown));
            continue;
        }
        assert_eq!(shown, schedule[place]);
        assert_eq!(step["source"], json!(sources[place]));
        place += 1;
    }
    assert_eq!(order["skippedAfter"], schedule.len() - place);
    let is_shown = |focus: &EventId| steps.iter().any(|step| step["event"] == focus.number());
    assert!(finding.events().iter().all(is_shown));
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn steps_gaps_and_arrows_are_those_of_the_schedule(sample in runs(Shape::everything(40))) {
        let run = sample.0;
        let report = run.report_with(Options::default().begin_end_atomic(true));
        let (page, recorded) = (page_data(&report), Vec::from_iter((1..=run.len()).map(event)));
        for (at, finding) in report.findings().iter().enumerate() {
            let witness: Vec<_> = finding.witness().events().collect();
            check_order(finding, &page["findings"][at]["recorded"], &recorded);
            check_order(finding, &page["findings"][at]["witness"], &witness);
        }
        let text = report.to_string();
        prop_assert!(report.findings().iter().all(|finding| text.contains(&finding.to_string())));
    }
}
