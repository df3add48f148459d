//! Recordings of real Java programs.

use std::collections::HashSet;

use graintrace_analysis::Run;
use graintrace_tests::public_traces;
use serde_json::{Map, Value};

#[test]
#[ignore = "needs the public traces: set GRAINTRACE_TRACES"]
fn public_traces_have_the_expected_events_and_threads() {
    let expected = std::fs::read(public_traces().join("expected.json")).unwrap();
    let expected: Map<String, Value> = serde_json::from_slice(&expected).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (name, facts) in expected.iter().filter(|(_, f)| f.get("events").is_some()) {
        let run = Run::load(public_traces().join(name)).unwrap();
        let active: HashSet<_> = run.events().iter().map(|event| event.thread).collect();
        assert_eq!(facts["events"], run.len(), "{name}");
        assert_eq!(facts["threads"], active.len(), "{name}");

        let saved = folder.path().join("saved.trace");
        run.save(&saved).unwrap();
        let reloaded = Run::load(&saved).unwrap();
        assert_eq!(reloaded.events(), run.events(), "{name}");
        assert_eq!(reloaded.warnings(), run.warnings(), "{name}");
    }
}
