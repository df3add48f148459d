//! Reading recorded runs in tests.

use graintrace::{Event, Op, Run};

/// One event, as `thread op object`.
pub fn describe(run: &Run, event: &Event) -> String {
    let op = format!("{:?}", event.op);
    let kind = op.split('(').next().unwrap_or_default().to_lowercase();
    let object = run.object_name(event.op).unwrap_or_default();
    format!("{} {kind} {object}", run.thread_name(event.thread))
}

/// The run's events, without the notes of dropped variables.
pub fn steps(run: &Run) -> Vec<String> {
    let events = run.events().iter();
    let kept = events.filter(|event| !matches!(event.op, Op::Drop(_)));
    kept.map(|event| describe(run, event)).collect()
}

/// The accesses of one variable, in recorded order.
pub fn accesses(run: &Run, variable: &str) -> Vec<String> {
    let is_wanted = |event: &&Event| {
        (event.op.access()).is_some_and(|(id, _)| run.variable_name(id) == variable)
    };
    let events = run.events().iter().filter(is_wanted);
    events.map(|event| describe(run, event)).collect()
}
