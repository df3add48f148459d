//! A verdict and its evidence, as text and as JSON.

use std::fmt;
use std::io::{self, Write};

use graintrace_analysis::internal::{
    Printable, event_lines, evidence_lanes, numbered, stretches, verdict_text, write_json_line,
};
use graintrace_analysis::{Answer, EventId, Grains, Level, Run, Target, Verdict, Witness};
use serde::Serialize;

pub struct Reply<'a> {
    pub verdict: Verdict,
    level: Level,
    targets: [Target; 2],
    /// In recorded order. Symbols have none, unless a search found a pair.
    events: Option<[u64; 2]>,
    /// Why the verdict is `unknown`.
    reason: Option<String>,
    run: Option<&'a Run>,
    answer: Option<Answer>,
    fixed_grains: Option<&'a Grains>,
}

#[derive(Serialize)]
struct ReplyJson<'a> {
    verdict: String,
    equivalence: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<[u64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<Vec<[usize; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    grains: Option<Vec<Vec<[usize; 2]>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

impl<'a> Reply<'a> {
    pub fn new(verdict: Verdict, level: Level, a: &Target, b: &Target) -> Self {
        Self {
            verdict,
            level,
            targets: [a.clone(), b.clone()],
            events: match (a, b) {
                (&Target::Event(a), &Target::Event(b)) => Some([a.min(b), a.max(b)]),
                _ => None,
            },
            reason: None,
            run: None,
            answer: None,
            fixed_grains: None,
        }
    }

    pub fn about(self, run: &'a Run) -> Self {
        let run = Some(run);
        Self { run, ..self }
    }

    pub fn because(self, reason: Option<&str>) -> Self {
        let reason = reason.map(str::to_owned);
        Self { reason, ..self }
    }

    pub fn under(self, grains: &'a Grains) -> Self {
        let fixed_grains = Some(grains);
        Self {
            fixed_grains,
            ..self
        }
    }

    pub fn with_answer(mut self, answer: Answer) -> Self {
        let pair = answer.events().map(|pair| pair.map(|e| e.number() as u64));
        self.events = pair.or(self.events);
        self.answer = Some(answer);
        let reason = "the budget ran out; a larger --budget can settle it";
        let is_unknown = self.verdict == Verdict::Unknown;
        self.because(is_unknown.then_some(reason))
    }

    pub fn witness(&self) -> Option<&Witness> {
        self.answer.as_ref()?.witness()
    }

    fn grains(&self) -> Vec<Vec<EventId>> {
        match (self.fixed_grains, &self.answer) {
            (Some(grains), _) => grains.iter().map(<[EventId]>::to_vec).collect(),
            (None, answer) => answer.as_ref().map_or_else(Vec::new, Answer::grains),
        }
    }

    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        let grains = || (self.grains().iter().map(|grain| numbered(stretches(grain)))).collect();
        let json = ReplyJson {
            verdict: self.verdict.to_string(),
            equivalence: self.level.name(),
            events: self.events,
            witness: self.witness().map(|witness| numbered(witness.ranges())),
            grains: self.witness().map(|_| grains()),
            reason: self.reason.as_deref(),
        };
        write_json_line(out, &json)
    }
}

impl fmt::Display for Reply<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b] = &self.targets;
        let pair = match self.events {
            Some([a, b]) => format!("events {a} and {b}"),
            None => Printable(&format!("`{a}` and `{b}`")).to_string(),
        };
        f.write_str(&verdict_text(self.verdict, self.level, &pair))?;
        if self.fixed_grains.is_some() && self.verdict == Verdict::Ordered {
            f.write_str("\n  = note: only the given grains were tried; others may allow it")?;
        }
        if let Some(reason) = &self.reason {
            write!(f, "\n  = note: {}", Printable(reason))?;
        }
        if let Some((run, pair)) = self.run.zip(self.events) {
            let events = pair.iter().filter_map(|&n| run.event_id(n as usize));
            f.write_str(&event_lines(run, events))?;
        }
        match &self.answer {
            Some(answer) => f.write_str(&evidence_lanes(answer, self.grains())),
            None => Ok(()),
        }
    }
}
