//! Puts a failure into words.

use std::fmt::{self, Write};

use foldhash::{HashMap, HashSet};
use graintrace_analysis::internal::{self, Printable, counted};
use graintrace_analysis::{Access, Event, EventId, Mode, Op, Run, ThreadId};

use super::failure::{Failure, Fault, Symptom};
use super::panics::Panic;
use super::step::Kind;
use super::world::World;

/// A longer schedule is printed from this many events before its end.
const MOST_SHOWN: usize = 120;

/// Of an execution that never ends, only the last turns are of interest.
const SHOWN_IF_ENDLESS: usize = 8;

/// A failure mentions at most this many panics that were handled.
const MOST_PANICS: usize = 3;

const BACKGROUND_HELP: &str = "help: the closure has returned, but the threads that it started \
    must end too: tell those that work in the background to stop";

/// What a thread that is not ours to schedule means, for every message that mentions one.
pub(super) const FOREIGN_HELP: &str = "a thread that was not started through `graintrace::thread` \
    used a tracked object, and its steps cannot be scheduled: start it through \
    `graintrace::thread`, and keep pools and parallel tests away from the program's objects";

/// A failed execution, with the run that has its names.
pub(super) struct Scene<'a> {
    pub(super) world: &'a World,
    pub(super) run: &'a Run,
}

impl Scene<'_> {
    fn name(&self, thread: usize) -> String {
        let id = ThreadId::from_index(self.world.threads[thread].number.0 as usize);
        format!("`{}`", Printable(self.run.thread_name(id)))
    }

    /// The symptom, what to say first, and which threads are blocked.
    pub(super) fn summary(
        &self,
        fault: &Fault,
        panic: Option<&Panic>,
    ) -> (Symptom, String, Vec<usize>) {
        if let Some(panic) = panic {
            let text = format!("thread {} {panic}", self.name(panic.thread));
            return (Symptom::Panic(panic.location.clone()), text, Vec::new());
        }
        let (symptom, text) = match fault {
            Fault::Panic(thread) => (
                Symptom::Panic(None),
                format!("thread {} panicked", self.name(*thread)),
            ),
            Fault::Deadlock(stuck) => {
                return (Symptom::Deadlock, self.deadlock(stuck), stuck.clone());
            }
            Fault::Endless => (
                Symptom::Endless,
                format!(
                    "the program never ends: it is still running after {}\n\
                 help: a loop may wait for something that never happens; if the program is just \
                 long, raise the `steps` and `patience` limits",
                    counted(self.world.steps.len(), "step"),
                ),
            ),
            Fault::Stuck(thread, patience) => (
                Symptom::Stuck,
                format!(
                    "thread {} blocks on something untracked, or never ends: it has run for \
                 {patience:?} without a tracked operation\n\
                 help: threads run one at a time, so none may wait for another except through \
                 graintrace's types; if the work is just slow, raise the `patience` limit",
                    self.name(*thread),
                ),
            ),
            #[cfg(feature = "loom")]
            Fault::Refused(reason) => (Symptom::Refused, reason.clone()),
        };
        (symptom, text, Vec::new())
    }

    /// What else bears on a failure with this cause.
    pub(super) fn notes(&self, fault: &Fault, cause: Option<&Panic>) -> Vec<String> {
        let world = self.world;
        let tell = |panic: &Panic| format!("thread {} {panic}", self.name(panic.thread));
        let handled = world.endings.iter().filter(|it| !world.is_unhandled(it));
        let handled =
            handled.map(|it| format!("note: a join took an earlier panic: {}", tell(&it.panic)));
        let mut notes = Vec::from_iter(handled.take(MOST_PANICS));
        let Some(cause) = cause else {
            if world.threads[0].has_ended && matches!(fault, Fault::Deadlock(_) | Fault::Endless) {
                notes.push(BACKGROUND_HELP.to_owned());
            }
            return notes;
        };
        match world.open_panic(fault) {
            Some(last) if std::ptr::eq(last, cause) => {}
            Some(last) => notes.push(format!("note: after that, {}", tell(last))),
            None if matches!(fault, Fault::Panic(_)) => {}
            None => {
                let (_, text, _) = self.summary(fault, None);
                notes.extend(
                    text.lines()
                        .next()
                        .map(|it| format!("note: after that, {it}")),
                );
            }
        }
        if let Some(&at) = world.timeouts.iter().rfind(|&&at| at < cause.steps) {
            notes.push(format!(
                "help: the wait at {} timed out, as any may, however long; if its timeout only \
                 guards against a hang, wait without one",
                world.steps[at].site
            ));
        }
        notes
    }

    fn deadlock(&self, stuck: &[usize]) -> String {
        let kind = |&thread: &usize| self.world.request(thread)?.kind;
        let text = match stuck
            .iter()
            .any(|thread| kind(thread) == Some(Kind::Hidden))
        {
            true => "deadlock: a thread waits for a wake-up that never comes (a lost wake-up)",
            false => "deadlock: threads wait for each other for ever",
        };
        text.to_owned()
    }

    pub(super) fn wait(&self, thread: usize) -> Option<String> {
        let (world, request) = (self.world, self.world.request(thread)?);
        let names = |threads: &mut dyn Iterator<Item = usize>| {
            Vec::from_iter(threads.map(|other| self.name(other))).join(" and ")
        };
        // The run has the name that tells it from others made on the same line.
        let id = ThreadId::from_index(world.threads[thread].number.0 as usize);
        let last = self.run.events().iter().rfind(|event| event.thread == id);
        let object = match last.map(|event| event.op) {
            Some(Op::Request(lock, _)) => Some(self.run.lock_name(lock).to_owned()),
            _ => (request.object).map(|it| world.objects[it].name.to_string()),
        };
        let object = Printable(object.as_deref().unwrap_or_default());
        let holders = names(&mut world.lock_holders(thread));
        let what = match request.kind {
            Some(Kind::Acquire(Mode::Shared, _)) if holders.is_empty() => {
                let writers = names(&mut world.writers_ahead(thread));
                format!("to read `{object}`, behind the waiting writer {writers}")
            }
            Some(Kind::Acquire(..)) => format!("for `{object}`, held by {holders}"),
            Some(Kind::Join) => format!("for {} to end", self.name(request.joins?)),
            Some(Kind::Hidden) => format!("on `{object}`"),
            _ => "for another thread to leave the closure of a `Shared`".to_owned(),
        };
        Some(format!(
            "{} waits {what}, at {}",
            self.name(thread),
            request.site
        ))
    }
}

impl fmt::Display for Panic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.location {
            Some(place) => write!(f, "panicked at {place}:\n{}", self.message),
            None => write!(f, "panicked:\n{}", self.message),
        }
    }
}

impl Failure {
    /// How often the schedule changes thread.
    pub(super) fn switches(&self) -> usize {
        self.schedule[..self.length]
            .windows(2)
            .filter(|it| it[0] != it[1])
            .count()
    }

    /// The whole message, with the lines in `notes` at its end.
    pub(super) fn message(&self, notes: impl IntoIterator<Item = String>) -> String {
        let mut text = self.to_string();
        if self.run.threads().any(|thread| self.run.is_foreign(thread)) {
            let _ = write!(text, "\nhelp: {FOREIGN_HELP}");
        }
        (self.notes.iter().cloned().chain(notes)).fold(text, |text, note| text + "\n" + &note)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.summary)?;
        for wait in &self.waits {
            writeln!(f, "  {wait}")?;
        }
        if self.run.is_empty() {
            return Ok(());
        }
        let switches = match self.switches() {
            1 => "1 thread switch".to_owned(),
            count => format!("{count} thread switches"),
        };
        writeln!(f, "\nthe schedule, with {switches}:")?;
        let shown = match self.symptom {
            Symptom::Endless => SHOWN_IF_ENDLESS,
            _ => MOST_SHOWN,
        };
        let events = telling_events(&self.run);
        let skipped = events.len().saturating_sub(shown);
        if skipped > 0 {
            writeln!(f, "  ({} not shown)", counted(skipped, "earlier event"))?;
        }
        let steps = internal::steps(&self.run, events[skipped..].iter().copied());
        steps.lines().try_for_each(|line| writeln!(f, "  {line}"))
    }
}

/// All but a primitive's bookkeeping that no other thread saw, where its call is shown anyway.
fn telling_events(run: &Run) -> Vec<EventId> {
    let hidden = |event: &Event| match event.op.access() {
        Some((variable, Access::Hidden)) => Some(variable),
        _ => None,
    };
    let (mut shown_sites, mut users) = (HashSet::default(), HashMap::default());
    for event in run.events() {
        match hidden(event) {
            Some(variable) => {
                let only_user = users.entry(variable).or_insert(Some(event.thread));
                only_user.take_if(|user| *user != event.thread);
            }
            None if matches!(event.op, Op::Send(_) | Op::Recv(_) | Op::Drop(_)) => {}
            None => {
                shown_sites.insert(event.site);
            }
        }
    }
    let is_noise = |event: &Event| {
        hidden(event).is_some_and(|it| users[&it].is_some() && shown_sites.contains(&event.site))
    };
    run.iter()
        .filter(|(_, event)| !is_noise(event))
        .map(|(id, _)| id)
        .collect()
}

/// What to say of objects that carry something from one execution into the next.
pub(super) fn leftovers_help<'a>(names: impl IntoIterator<Item = &'a String>) -> Option<String> {
    let names = Vec::from_iter(
        names
            .into_iter()
            .map(|name| format!("`{}`", Printable(name))),
    );
    (!names.is_empty()).then(|| {
        format!(
            "a `static`, or an object made outside the closure, carries state from one execution \
             into the next ({}): make it inside the closure, or reset it there first",
            names.join(", ")
        )
    })
}

/// What to say of a program that does not repeat itself.
pub(super) const NONDETERMINISTIC: &str = "the program is not deterministic: it behaves \
    differently under the same schedule\n\
    help: look for a `static` or other state that outlives an execution, the clock, random \
    numbers, the order of a `HashMap`, and threads not started through `graintrace::thread`";
