//! The schedule, in the user's own lines.

use foldhash::HashSet;
use graintrace_engine::wording::value;
use graintrace_engine::{Kind, Mode};
use graintrace_protocol::{self as protocol, Frame, Line};

use super::relevance::{self, Location, Row, Weight};
use super::writer::Writer;
use crate::host::state::journal::{Action, Actor, Entry};
use crate::host::state::{Objects, Panic};
use crate::rules::{self, Role, crate_of, executors, short_name, stdlib};

/// A longer schedule is cut down to the lines that matter most.
const MOST_LINES: usize = 56;
/// The same for async code, where a line says more.
const MOST_ASYNC_LINES: usize = 20;

fn location(entry: &Entry) -> Option<(Location, bool)> {
    match entry.action {
        Action::Access { word, writes } => Some((Location::Word(word), writes)),
        Action::Step(kind) => Some((Location::Object(entry.object?), kind != Kind::Load)),
        _ => None,
    }
}

fn line_of(line: &Line) -> Option<(&str, u32)> {
    line.place.as_ref().map(|it| (&*it.file, it.line))
}

impl Writer<'_> {
    /// Which of the execution's panics this is.
    pub fn index_of(&self, panic: &Panic) -> Option<usize> {
        let key = |it: &Panic| (it.actor, it.printed);
        let panics = &self.simulator.state.panics;
        panics
            .iter()
            .position(|it| key(it) == key(panic) && it.stack == panic.stack)
    }

    /// The entries that lead up to the failure.
    pub fn entries(&self) -> &[Entry] {
        let schedule = &self.journal().schedule;
        let cause = self.cause.as_ref().filter(|_| schedule.is_async);
        let later =
            cause.and_then(|it| Some(self.simulator.state.panics.len() - 1 - self.index_of(it)?));
        let mut panics =
            (0..schedule.entries.len()).filter(|&at| schedule.entries[at].action == Action::Panic);
        let last = later.and_then(|it| panics.nth_back(it));
        &schedule.entries[..last.map_or(schedule.entries.len(), |at| at + 1)]
    }

    pub fn schedule(&mut self) {
        let (is_async, is_cut) = (
            self.journal().schedule.is_async,
            self.journal().schedule.is_cut,
        );
        let mut rows = self.rows(is_async);
        let most = if is_async {
            MOST_ASYNC_LINES
        } else {
            MOST_LINES
        };
        let all = rows.len();
        relevance::keep(&mut rows, &self.victims, most);
        if rows.len() < all || is_cut {
            let all = if is_cut {
                "very many".into()
            } else {
                all.to_string()
            };
            let note = format!(
                "of {all} lines, the schedule has the {} that lead most directly to the failure",
                rows.len()
            );
            self.failure.notes.push(note);
        }
        let lines = rows.into_iter().map(|it| it.line);
        self.failure.schedule = lines.chain(self.last_lines.drain(..)).collect();
    }

    fn rows(&mut self, is_async: bool) -> Vec<Row> {
        let entries = self.entries().to_vec();
        let has_users = entries.iter().any(|it| !it.is_background);
        // What an executor uses too, such as its queues, connects every task with every other.
        let of_executor = entries
            .iter()
            .filter(|it| is_async && self.is_executors(it));
        let private = HashSet::from_iter(of_executor.filter_map(|it| Some(location(it)?.0)));
        let touch = |entry: &Entry| location(entry).filter(|it| !private.contains(&it.0));
        let shared = relevance::shared(
            entries
                .iter()
                .filter_map(|it| Some((it.act.actor, touch(it)?))),
        );
        let mut rows: Vec<Row> = Vec::new();
        for entry in &entries {
            let touch = touch(entry).filter(|it| shared.contains(&it.0));
            if matches!(entry.action, Action::Access { .. }) && touch.is_none() {
                continue;
            }
            let Some((action, place, weight)) = self.tell(entry, is_async && has_users, has_users)
            else {
                continue;
            };
            let row = Row {
                actor: entry.act.actor,
                line: Line {
                    thread: self.name(entry.act.actor),
                    action,
                    place,
                    // One await takes any number of steps, which would only distract.
                    steps: if is_async { 1 } else { entry.steps },
                },
                weight,
                touches: Vec::from_iter(touch),
                spawns: match entry.action {
                    Action::Spawn(actor) => vec![actor],
                    _ => Vec::new(),
                },
            };
            match rows.last_mut().filter(|it| it.actor == row.actor) {
                Some(last)
                    if (&last.line.action, &last.line.place)
                        == (&row.line.action, &row.line.place) =>
                {
                    last.line.steps += if is_async { 0 } else { row.line.steps };
                    last.absorb(row);
                }
                // A nest of futures is dropped from the outside in.
                Some(last)
                    if [last.weight, row.weight] == [Weight::Cancel; 2]
                        && last.line.action == row.line.action =>
                {
                    *last = row
                }
                Some(last)
                    if is_async
                        && line_of(&last.line) == line_of(&row.line)
                        && last.weight.min(row.weight) < Weight::Own =>
                {
                    last.absorb(row)
                }
                _ => rows.push(row),
            }
        }
        rows
    }

    /// Whether it is the work of an executor, as against that of any task.
    fn is_executors(&self, entry: &Entry) -> bool {
        entry.is_background && matches!(entry.act.actor, Actor::Thread(_))
    }

    /// What an entry says, where, and how much that is worth. `None` if it is of no interest.
    fn tell(
        &mut self,
        entry: &Entry,
        is_async: bool,
        has_users: bool,
    ) -> Option<(String, Option<Frame>, Weight)> {
        let place = self.place(entry.act.place);
        let callee = place.callee.as_deref().unwrap_or_default();
        if let Action::Cancel { awaited, .. } = entry.action {
            let action = match place
                .user
                .filter(|_| !self.journal().is_background(entry.act.place))
            {
                Some(dropper) => format!("cancels this, from {}", dropper.base_and_line()),
                None => "is cancelled at this await".into(),
            };
            return Some((action, self.place(awaited).user, Weight::Cancel));
        }
        // Nor is what std does as a thread starts and ends.
        let frame = place.frame()?.clone();
        let is_join = entry.action == Action::Step(Kind::Join);
        if stdlib::prints(callee) && entry.action != Action::Panic
            || stdlib::joins_thread(callee) && !is_join
        {
            return None;
        }
        let is_remarkable = entry.is_odd() || entry.action == Action::Panic;
        if is_async && entry.is_background && !is_remarkable {
            return self.blocking_job(entry);
        } else if place.user.is_none() && has_users && !is_remarkable {
            return Some((
                format!("runs {}", crate_of(&frame.function)),
                None,
                Weight::Call,
            ));
        }
        let is_about_memory = !matches!(
            self.failure.kind,
            protocol::Kind::Panic | protocol::Kind::Deadlock | protocol::Kind::Livelock
        );
        let (action, weight) = match entry.action {
            // A runtime starts threads, and hands them jobs, on behalf of what the user has called.
            Action::Spawn(_)
                if is_async && place.dependency.is_some() && !executors::spawns(callee) =>
            {
                (is_in(callee), Weight::Call)
            }
            Action::Spawn(Actor::Thread(_)) if is_async && executors::is_own(callee) => {
                return None;
            }
            Action::Spawn(actor) => (format!("spawns `{}`", self.name(actor)), Weight::Own),
            Action::Panic => ("panics".into(), Weight::Key),
            Action::Yield => (
                format!("yields before `{}`", short_name(callee)),
                Weight::Key,
            ),
            _ if is_async
                && stdlib::counts_references(callee)
                && !is_about_memory
                && !is_remarkable =>
            {
                return None;
            }
            Action::Access { writes, .. } => {
                let operand = self.simulator.process.symbols.operand(&frame);
                let is_named = operand.is_some();
                let what = operand.map_or("shared memory".into(), |it| format!("`{it}`"));
                match (writes, is_named) {
                    (true, true) => (format!("writes {what}"), Weight::Write),
                    (true, false) => (format!("writes {what}"), Weight::Access),
                    (false, true) => (format!("reads {what}"), Weight::Read),
                    (false, false) => (format!("reads {what}"), Weight::Cleanup),
                }
            }
            Action::Step(kind) => {
                let action = self.action(entry, kind);
                let weight = match action.strip_prefix("is in ") {
                    _ if entry.is_odd() => Weight::Key,
                    Some(call) if call.contains("drop") => Weight::Cleanup,
                    Some(_) => Weight::Call,
                    None if entry.object == Some(Objects::CLOCK) => Weight::Cleanup,
                    None if matches!(kind, Kind::Release(_)) => Weight::Cleanup,
                    None if matches!(kind, Kind::Acquire(..)) => Weight::Call,
                    None => Weight::Own,
                };
                (action, weight)
            }
            Action::Cancel { .. } => return None,
        };
        Some((action, Some(frame), weight))
    }

    /// A job that has no code of the user's, as those of `tokio::fs`, is shown at the line that asked for it.
    fn blocking_job(&self, entry: &Entry) -> Option<(String, Option<Frame>, Weight)> {
        let (Actor::Future(future), journal) = (entry.act.actor, self.journal()) else {
            return None;
        };
        let job = Some(&journal.futures[&future])
            .filter(|it| it.is_blocking && !journal.is_background(it.spawned))?;
        let place = journal.place(job.spawned);
        let action = format!(
            "does the work of `{}`",
            short_name(place.callee.as_deref()?)
        );
        (entry.action == Action::Step(Kind::Opaque))
            .then(|| (action, place.user.clone(), Weight::Call))
    }

    /// What a step does. Inside std or a dependency, that is the function which the user called.
    fn action(&self, entry: &Entry, kind: Kind) -> String {
        let (place, object) = (
            self.journal().place(entry.act.place),
            self.object(entry.object),
        );
        let callee = place.callee.as_deref().unwrap_or_default();
        let is_direct = match entry.role {
            Role::Program => place.user.is_none() || place.dependency.is_none(),
            Role::Lock(..) => rules::is_lock_method(callee),
            _ => false,
        };
        match kind {
            Kind::Exchange if entry.is_spurious => {
                format!("has a weak exchange on {object} fail spuriously")
            }
            _ if entry.is_spurious => format!("wakes spuriously in `{}`", short_name(callee)),
            _ if entry.role == Role::Work => "computes".into(),
            _ if entry.object == Some(Objects::CLOCK) => "reads the clock".into(),
            Kind::Join => format!("joins {}", self.threads(entry.other)),
            Kind::Sleep => "sleeps".into(),
            Kind::Wait if entry.gives_up => format!("times out in `{}`", short_name(callee)),
            Kind::Opaque | Kind::Enqueue | Kind::Wait | Kind::Wake if callee.is_empty() => {
                "calls libc".into()
            }
            _ if !is_direct && !entry.is_stale => is_in(callee),
            Kind::Acquire(..) if entry.gives_up => format!("fails to lock {object}"),
            Kind::Acquire(Mode::Shared, _) => format!("read-locks {object}"),
            Kind::Acquire(..) => format!("locks {object}"),
            Kind::Release(_) => format!("unlocks {object}"),
            Kind::Fence => format!("fences ({:?})", entry.order),
            Kind::Load | Kind::Store | Kind::Update | Kind::Exchange => {
                let stale = if entry.is_stale { ", stale" } else { "" };
                let read = value(entry.read.unwrap_or_default());
                let what = match (kind, entry.written.map(value)) {
                    (Kind::Store, Some(written)) => format!("stores {written} to {object}"),
                    (_, Some(written)) => format!("changes {object} from {read} to {written}"),
                    (Kind::Exchange, None) => {
                        format!("fails to exchange {object}, which is {read}")
                    }
                    (_, None) => format!("loads {read} from {object}"),
                };
                format!("{what} ({:?}{stale})", entry.order)
            }
            _ => is_in(callee),
        }
    }
}

/// The name is empty if the optimiser has lost it.
fn is_in(callee: &str) -> String {
    match callee {
        "" => "takes a step".into(),
        _ => format!("is in `{}`", short_name(callee)),
    }
}
