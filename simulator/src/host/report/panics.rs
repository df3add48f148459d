//! Panics, and other ways in which a test or a program says that it has failed.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use graintrace_engine::TaskId;

use super::writer::Writer;
use crate::host::state::journal::Actor;
use crate::host::state::{Panic, Simulator};
use crate::rules::stdlib::panics;
use crate::rules::{self, executors, libtest, tokio};
use crate::source::{PlaceHash, Stack};

/// Whether the user has set `RUST_BACKTRACE`.
pub static WANTS_BACKTRACE: AtomicBool = AtomicBool::new(false);

const MOST_SHOWN: usize = 3;
const AMBIGUOUS: &str = "the test may be passing on any of these panics";

/// Whether a thread with this stack is in the middle of a panic that it has yet to unwind from.
pub fn is_panicking(simulator: &mut Simulator, stack: &Stack) -> bool {
    panics::is_panicking(&simulator.process.symbols.frames_of(stack.clone()))
}

/// The execution's panics with their messages. One that `resume_unwind` continues has none.
fn all(simulator: &Simulator) -> Vec<(Panic, Option<String>)> {
    let (output, mut printed_before) = (simulator.state.output.all(), 0);
    let panics = simulator.state.panics.iter().map(|panic| {
        let text = output.get(std::mem::replace(&mut printed_before, panic.printed)..panic.printed);
        (panic.clone(), text.and_then(panics::last_message))
    });
    panics.collect()
}

/// The panics behind an exit status.
pub struct Blame {
    /// Those that may have failed the test, with their messages: one for each place, the latest
    /// first. It is not known which one an `unwrap` of a `join` passes on.
    causes: Vec<(Panic, Option<String>)>,
    /// The last of the test's own thread.
    own: Panic,
}

fn is_cause(message: &Option<String>) -> bool {
    (message.as_ref()).is_some_and(|it| !panics::passes_on(it) && !tokio::passes_panic_on(it))
}

/// The panics that have ended a thread or task which nobody has joined: which of the execution's each
/// is, and where.
pub fn unjoined(simulator: &mut Simulator) -> Vec<(usize, PlaceHash)> {
    let all = all(simulator);
    // A scope, and the handle of some executors' tasks, pass a panic on without a join that is seen.
    let passed_on = all.iter().rposition(|(panic, message)| match message {
        Some(_) => !is_cause(message),
        // Its message may also have been printed before another thread's panic began.
        None => panics::is_resumed(&simulator.process.symbols.frames_of(panic.stack.clone())),
    });
    let later = all
        .iter()
        .enumerate()
        .skip(passed_on.map_or(0, |at| at + 1));
    let unjoined = later.filter_map(|(index, (panic, _))| {
        let frames = simulator.process.symbols.frames_of(panic.stack.clone());
        let is_unjoined = match panic.future.filter(|_| rules::ends_task(&frames)) {
            Some(future) => !simulator.state.futures.get(future).is_joined,
            None => {
                let thread = &simulator.state.threads[simulator.slot_of(panic.task).0];
                panic.task != TaskId::MAIN && !thread.is_joined && panics::ends_thread(&frames)
            }
        };
        is_unjoined.then(|| {
            (
                index,
                PlaceHash::of(&simulator.process.symbols.place(&panic.stack)),
            )
        })
    });
    unjoined.collect()
}

/// `None` unless a panic of this thread's, which is the test's own, has led to this status.
pub fn blame(simulator: &mut Simulator, status: i32, thread: TaskId) -> Option<Blame> {
    let test = |task| simulator.state.threads[simulator.slot_of(task).0].test;
    let mut all = all(simulator);
    all.retain(|it| test(it.0.task) == test(thread));
    let symbols = &mut simulator.process.symbols;
    let last_own = |end: usize| all[..end].iter().rposition(|it| it.0.task == thread);
    let mut at = last_own(all.len()).filter(|_| status == libtest::FAILED)?;
    let own = all[at].0.clone();
    if panics::is_caught(&symbols.frames_of(own.stack.clone())) {
        return None;
    }
    while panics::is_resumed_by_scope(&symbols.frames_of(all[at].0.stack.clone()))
        && let Some(earlier) = last_own(at)
    {
        at = earlier;
    }
    let (mut causes, mut places) = (Vec::new(), Vec::new());
    let earlier = if is_cause(&all[at].1) { 0 } else { at };
    for cause in all[..earlier].iter().rev().filter(|it| is_cause(&it.1)) {
        let place = symbols.place(&cause.0.stack);
        if !places.contains(&place) {
            places.push(place);
            causes.push(cause.clone());
        }
    }
    if causes.is_empty() {
        causes.push(all[at].clone());
    }
    Some(Blame { causes, own })
}

impl Blame {
    /// For this one of the execution's panics, which nobody passes on.
    pub fn on(simulator: &Simulator, index: usize) -> Self {
        let cause = all(simulator).swap_remove(index);
        Self {
            own: cause.0.clone(),
            causes: vec![cause],
        }
    }

    /// The stacks of the panics that may have failed the test.
    pub fn stacks(&self) -> impl Iterator<Item = &Stack> {
        self.causes.iter().map(|(panic, _)| &panic.stack)
    }
}

impl Writer<'_> {
    /// The program aborts in the middle of a panic.
    pub fn abort(&mut self, actor: Actor, stack: &[usize]) {
        let message = panics::last_message(self.simulator.state.output.all()).unwrap_or_default();
        let thread = self.name(actor);
        self.victims.push(actor);
        self.failure.title = format!("`{thread}` panics and aborts: {message}");
        let place = self.simulator.process.symbols.place(stack);
        self.add_for(actor, true, format!("`{thread}` aborts"), place);
        self.earlier_panics();
    }

    /// The program passes in spite of a panic.
    pub fn unjoined(&mut self, blame: Option<Blame>) {
        self.exit(0, blame, None);
        let actor = self
            .cause
            .as_ref()
            .map(|it| self.name(it.actor))
            .unwrap_or_default();
        self.failure.notes.push(format!(
            "nobody joins `{actor}`, so the test passes all the same. Other executions have no such panic"
        ));
    }

    /// The program exits with a `status` that is not 0, or this `test` of a pair fails.
    pub fn exit(&mut self, status: i32, blame: Option<Blame>, test: Option<usize>) {
        let verdict = self.simulator.state.output.of_harness();
        let verdict = verdict.map(String::from_utf8_lossy);
        let pair = super::pair::of(self.simulator, test);
        let reason = (verdict.as_deref())
            .and_then(|it| libtest::reason(it, pair.as_ref().map(|it| &*it.test)))
            .map(String::from);
        let Some(Blame { mut causes, own }) = blame else {
            let is_told = |it| super::pair::has_verdict_of_failure(self.simulator, it);
            self.failure.title = reason.unwrap_or_else(|| match verdict {
                Some(_) => "the test returns an error".into(),
                // The harness says which only once both tests have ended.
                None if test.is_some_and(is_told) => {
                    "the test returns an error, or does not panic as expected".into()
                }
                None => format!("the program exits with status {status}"),
            });
            return self.earlier_panics();
        };
        let (cause, message) = causes.remove(0);
        let label = format!("`{}` panics", self.name(cause.actor));
        self.failure.title = message.map_or(label.clone(), |it| format!("{label}: {it}"));
        let place = self.simulator.process.symbols.place(&cause.stack);
        self.victims.push(cause.actor);
        self.add_for(cause.actor, true, label, place);
        (self.failure.notes).extend((!causes.is_empty()).then(|| AMBIGUOUS.into()));
        for (other, message) in causes {
            self.earlier_panic(true, &other, &message.unwrap_or_default());
        }
        let place = self.simulator.process.symbols.place(&own.stack);
        if cause.stack != own.stack
            && !(place.callee.as_deref()).is_some_and(executors::runs_executor)
        {
            let label = format!(
                "`{}` passes the panic on",
                self.name(Actor::Thread(own.task))
            );
            self.failure.add(false, label, place);
        }
        self.failure.notes.extend(reason);
        if WANTS_BACKTRACE.load(Relaxed) {
            self.backtrace(&cause.stack);
        }
        self.cause = Some(cause);
    }

    /// Adds to the output what std would have printed, had the simulator not turned that off.
    fn backtrace(&mut self, stack: &[usize]) {
        let frames = self
            .simulator
            .process
            .symbols
            .frames_of(stack.iter().copied());
        let lines = panics::short_backtrace(&frames)
            .enumerate()
            .map(|(depth, it)| {
                format!(
                    "{depth:4}: {}\n             at {}:{}:{}\n",
                    it.function, it.file, it.line, it.column
                )
            });
        let text = format!("stack backtrace:\n{}", lines.collect::<String>());
        self.simulator.state.output.add_to_test(&text);
    }

    /// A thread that has panicked is often why others wait for ever.
    pub fn earlier_panics(&mut self) {
        let panics = all(self.simulator).into_iter();
        let panics = panics.filter_map(|(panic, message)| Some((panic, message?)));
        for (panic, message) in panics.rev().take(MOST_SHOWN) {
            self.earlier_panic(false, &panic, &message);
        }
    }

    fn earlier_panic(&mut self, is_primary: bool, panic: &Panic, message: &str) {
        let label = format!(
            "before that, `{}` panics: {message}",
            self.name(panic.actor)
        );
        let place = self.simulator.process.symbols.place(&panic.stack);
        self.failure.add(is_primary, label, place);
    }
}
