//! Which of two tests that ran side by side has failed, and what it shares with the other.

use std::cmp::Reverse;

use graintrace_engine::TaskId;
use graintrace_protocol::Pair;

use super::writer::Writer;
use crate::host::state::uses::Use;
use crate::host::state::{Ending, Simulator};
use crate::rules::libtest;

const MOST_SHOWN: usize = 3;

/// The place in the pair of the test that an ending belongs to. `None` if there is no pair.
pub fn failed_test(simulator: &Simulator, ending: &Ending) -> Option<usize> {
    simulator.process.pair.as_ref()?;
    let state = &simulator.state;
    let test_of = |task| state.threads[simulator.slot_of(task).0].test;
    let execution = &simulator.execution;
    let test = match ending {
        Ending::Fault(_, task, _) => test_of(*task),
        Ending::Exited(_) => {
            state.threads[state.current.0]
                .test
                .or_else(|| match listed_as_failed(simulator)? {
                    [true, true] => Some(state.conditions.blames_second.into()),
                    listed => listed.iter().position(|&it| it),
                })
        }
        _ => (state.tests.iter().flatten())
            .position(|&it| !execution.has_ended(simulator.task_in(it))),
    };
    Some(test.unwrap_or(0))
}

/// Whether the harness has failed each test of the pair. `None` if there is none, or no verdict.
fn listed_as_failed(simulator: &Simulator) -> Option<[bool; 2]> {
    let names = simulator.process.pair.as_ref()?.each_ref();
    let verdict = String::from_utf8_lossy(simulator.state.output.of_harness()?);
    Some(names.map(|it| libtest::lists_as_failed(&verdict, it)))
}

/// Whether the second test of a pair has failed too, in an execution whose failure is the first's.
pub fn hides_second(simulator: &Simulator) -> bool {
    !simulator.state.conditions.blames_second && listed_as_failed(simulator) == Some([true; 2])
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
