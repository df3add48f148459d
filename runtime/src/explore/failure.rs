//! What went wrong in an execution.

use std::time::Duration;

use graintrace_analysis::{EventId, Op, Run, internal};

use super::step::Step;
use super::wording::Scene;
use super::world::World;
use crate::rt::ThreadNo;

/// Threads are known by their number in the world.
pub(super) enum Fault {
    /// A panic ended this thread's closure.
    Panic(usize),
    Deadlock(Vec<usize>),
    Endless,
    /// This thread has run for so long without a tracked operation.
    Stuck(usize, Duration),
    /// The back end cannot go on, for this reason.
    #[cfg(feature = "loom")]
    Refused(String),
}

/// How two failures are told apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Symptom {
    /// Where it happened.
    Panic(Option<String>),
    Deadlock,
    Endless,
    Stuck,
    #[cfg(feature = "loom")]
    Refused,
}

/// An execution up to where it went wrong.
#[derive(Clone)]
pub(super) struct Failure {
    pub(super) symptom: Symptom,
    /// The events in the order in which they ran.
    pub(super) run: Run,
    /// All that were taken before the winding down began.
    pub(super) steps: Vec<Step>,
    /// The number of the thread that took each step.
    pub(super) schedule: Vec<usize>,
    /// How many of them came before it went wrong. A panic may fail an execution only later.
    pub(super) length: usize,
    pub(super) summary: String,
    /// What each blocked thread waits for.
    pub(super) waits: Vec<String>,
    pub(super) notes: Vec<String>,
}

impl World {
    /// Turns the fault into the failure, if that has not been done.
    pub(super) fn freeze(&mut self) -> &Failure {
        if let Some(fault) = self.fault.take() {
            self.failure = Some(self.describe(&fault));
        }
        self.failure
            .as_ref()
            .expect("only a failed execution is frozen")
    }

    pub(super) fn take_failure(&mut self) -> Option<Failure> {
        // A thread that was given up on may still come back, and must find the world failed.
        self.has_failed().then(|| self.freeze().clone())
    }

    fn describe(&mut self, fault: &Fault) -> Failure {
        let (run, _) = self.take_run();
        let panic = self.cause(fault);
        let scene = Scene {
            world: self,
            run: &run,
        };
        let (symptom, summary, waiting) = scene.summary(fault, panic);
        let (length, events) = panic.map_or((self.steps.len(), self.events.len()), |panic| {
            (panic.steps, panic.events)
        });
        Failure {
            symptom,
            run: as_it_ran(
                &run,
                &self.events[..events],
                waiting.iter().map(|&it| self.threads[it].number),
            ),
            schedule: (self.steps)
                .iter()
                .filter_map(|it| self.thread_of(it.thread))
                .collect(),
            steps: self.steps.clone(),
            length,
            notes: scene.notes(fault, panic),
            summary,
            waits: waiting.iter().filter_map(|&it| scene.wait(it)).collect(),
        }
    }
}

/// The events of these threads in this order, and then the requests of the blocked threads.
fn as_it_ran(run: &Run, order: &[ThreadNo], blocked: impl Iterator<Item = ThreadNo>) -> Run {
    let mut threads = vec![Vec::new(); run.threads().len()];
    for (id, event) in run.iter().rev() {
        threads[event.thread.index()].push(id);
    }
    let mut next = |thread: ThreadNo| threads[thread.0 as usize].pop();
    let mut events: Vec<EventId> = order.iter().filter_map(|&thread| next(thread)).collect();
    events.extend(
        blocked
            .filter_map(next)
            .filter(|&it| matches!(run[it].op, Op::Request(..))),
    );
    internal::rearranged(run, events)
}
