//! Which of two tests that ran side by side has failed, and what it shares with the other.

use std::cmp::Reverse;

use graintrace_engine::TaskId;
use graintrace_protocol::Pair;

use super::writer::Writer;
use crate::host::state::uses::Use;
use crate::host::state::{Ending, Simulator};
use crate::rules::libtest;

const MOST_SHOWN: usize = 3;

/// A test of a pair that has failed, by its place in the pair.
#[derive(Clone, Copy)]
pub struct Failed {
    pub test: usize,
    /// If so, it had ended and failed before the other brought the execution to its end.
    pub has_own_ending: bool,
}

/// The test that the execution's failure is taken to be of. `None` if there is no pair.
pub fn failed_test(simulator: &Simulator, ending: &Ending) -> Option<Failed> {
    let (first, second) = failed_tests(simulator, ending)?;
    let blames_second = simulator.state.conditions.blames_second;
    Some(second.filter(|_| blames_second).unwrap_or(first))
}

/// Whether both tests of a pair have failed, and the failure is taken to be the first's.
pub fn hides_second(simulator: &Simulator, ending: &Ending) -> bool {
    !simulator.state.conditions.blames_second
        && failed_tests(simulator, ending).is_some_and(|it| it.1.is_some())
}

/// The test that an ending belongs to, and the other if that has failed too.
fn failed_tests(simulator: &Simulator, ending: &Ending) -> Option<(Failed, Option<Failed>)> {
    simulator.process.pair.as_ref()?;
    let state = &simulator.state;
    // One that is still held back has done nothing.
    let is_running =
        |test: usize| has_ended(simulator, test) == Some(false) && state.late_test != Some(test);
    let test = match ending {
        Ending::Fault(_, task, _) => state.threads[simulator.slot_of(*task).0].test,
        Ending::Exited(_) => (state.threads[state.current.0].test)
            .or_else(|| (0..2).find(|&it| has_verdict_of_failure(simulator, it))),
        _ => (0..2).find(|&it| is_running(it)),
    };
    let first = Failed {
        test: test.unwrap_or(0),
        has_own_ending: false,
    };
    let test = 1 - first.test;
    let has_own_ending = has_verdict_of_failure(simulator, test);
    let hangs_too = matches!(ending, Ending::Deadlock) && is_running(test);
    let second = Failed {
        test,
        has_own_ending,
    };
    Some((first, (has_own_ending || hangs_too).then_some(second)))
}

/// `None` if the harness has not started its thread.
fn has_ended(simulator: &Simulator, test: usize) -> Option<bool> {
    let slot = *simulator.state.tests.as_ref()?.get(test)?;
    Some(simulator.execution.has_ended(simulator.task_in(slot)))
}

/// Whether the harness has said that this test has failed.
pub fn has_verdict_of_failure(simulator: &Simulator, test: usize) -> bool {
    let (Some(names), output) = (&simulator.process.pair, &simulator.state.output) else {
        return false;
    };
    let text = String::from_utf8_lossy;
    (output.of_harness()).is_some_and(|it| libtest::lists_as_failed(&text(it), &names[test]))
        || has_ended(simulator, test) == Some(true)
            && libtest::tells_of_failure(&text(output.all()), &names[test])
}

/// The thread whose panic fails that test, or the only test.
pub fn thread_of(simulator: &Simulator, test: Option<usize>) -> TaskId {
    let slot = test.and_then(|it| simulator.state.tests.as_ref()?.get(it));
    slot.map_or(TaskId::MAIN, |&it| simulator.task_in(it))
}

/// Says whose failure it is.
pub fn of(simulator: &Simulator, test: Option<usize>) -> Option<Pair> {
    (simulator.process.pair.as_ref().zip(test)).map(|(names, test)| Pair {
        test: names[test].clone(),
        sibling: names[1 - test].clone(),
        shared: Vec::new(),
    })
}

impl Writer<'_> {
    /// Adds what both tests have used and one has changed. What the failed one used last comes first.
    pub fn shared(&mut self, test: Option<usize>) -> Option<()> {
        self.failure.pair = of(self.simulator, test);
        let uses = &self.simulator.state.uses.as_ref()?.of_test;
        let (own, others) = (&uses[test?], &uses[1 - test?]);
        let both =
            (own.iter()).filter_map(|(name, own)| Some((name.clone(), *own, *others.get(name)?)));
        let mut shared =
            Vec::from_iter(both.filter(|(_, own, other)| own.changes || other.changes));
        shared.sort_by_key(|(_, own, other)| (!other.changes, Reverse(own.last)));
        for (name, own, other) in shared.iter().take(MOST_SHOWN) {
            let tell = |it: &Use, changes| match changes {
                true => it.first_change.map(|act| (act, "changes")),
                false => it.last_act.map(|act| (act, "uses")),
            };
            for (act, verb) in [tell(own, !other.changes), tell(other, other.changes)]
                .into_iter()
                .flatten()
            {
                let actor = self.name(act.actor);
                self.add_act(act, |here| format!("`{actor}` {verb} {name}{here}"));
            }
        }
        let pair = self.failure.pair.as_mut()?;
        pair.shared = shared.iter().map(|it| it.0.to_string()).collect();
        let what = match pair.shared.len() {
            0 => "nothing was seen that they share".into(),
            1..=MOST_SHOWN => format!("they share {}", pair.shared.join(", and ")),
            all => format!(
                "they share {}, and {} more",
                pair.shared[..MOST_SHOWN].join(", "),
                all - MOST_SHOWN
            ),
        };
        let sibling = &pair.sibling;
        let note = format!(
            "the test `{sibling}` runs in the same process, as under `cargo test`, and {what}"
        );
        self.failure.notes.push(note);
        Some(())
    }
}
