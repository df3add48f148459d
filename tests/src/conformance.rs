//! Small runs with every answer, found by exhaustive search.

use std::collections::{BTreeMap, BTreeSet};

use graintrace_analysis::{EventId, Level, Run, Verdict};
use serde_json::Value;

/// One run and its answers.
pub struct Case {
    /// The run in STD, one event a line.
    pub text: String,
    /// The same, parsed.
    pub run: Run,
    /// The first level at which each pair is concurrent. All other pairs are ordered.
    pub concurrent_from: BTreeMap<[EventId; 2], Level>,
    /// Every racing pair.
    pub races: BTreeSet<[EventId; 2]>,
}

impl Case {
    /// The right answer for two events in recorded order.
    pub fn verdict(&self, pair: [EventId; 2], level: Level) -> Verdict {
        match self.concurrent_from.get(&pair) {
            Some(&first) if first <= level => Verdict::Concurrent,
            _ => Verdict::Ordered,
        }
    }
}

/// A JSON list of pairs of event numbers.
pub fn pairs_in(list: &Value) -> impl Iterator<Item = [EventId; 2]> {
    let event = |number: &Value| EventId::from_index(number.as_u64().unwrap() as usize - 1);
    list.as_array()
        .unwrap()
        .iter()
        .map(move |pair| [event(&pair[0]), event(&pair[1])])
}

/// Every case of `data/conformance.jsonl`.
pub fn cases() -> Vec<Case> {
    let parse = |line: &str| {
        let json: Value = serde_json::from_str(line).unwrap();
        let text = json["run"].as_str().unwrap().replace(' ', "\n");
        let at_level = |&level: &Level| {
            pairs_in(&json["concurrent"][level.name()]).map(move |pair| (pair, level))
        };
        Case {
            run: text.parse().unwrap(),
            text,
            concurrent_from: Level::ALL.iter().flat_map(at_level).collect(),
            races: pairs_in(&json["races"]).collect(),
        }
    };
    include_str!("../data/conformance.jsonl")
        .lines()
        .map(parse)
        .collect()
}
