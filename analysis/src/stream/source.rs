//! Feeds a monitor straight from a file or a pipe.

use std::io::Read;

use foldhash::HashSet;

use super::{Doubt, End, Monitor, StreamError, Streamed};
use crate::format::{self, Sink};
use crate::render::internal::Printable;
use crate::run::RunBuilder;
use crate::{Event, LabelId, Level, LockId, Op, Symbol, Target, ThreadId, VariableId};

/// Answers a query with a [`Monitor`], reading a trace of any format once, to its end.
///
/// Besides the monitor it keeps only the names of threads and objects. Errors call the source
/// `name`.
pub fn query_stream(
    mut source: impl Read,
    name: &str,
    one: &Target,
    other: &Target,
    level: Level,
) -> Result<Streamed, StreamError> {
    let targets = [one, other];
    let ends = targets.map(|target| match target {
        Target::Event(number) => End::Number(*number),
        Target::Symbol(_) => End::Told,
    });
    let mut feeder = Feeder {
        monitor: Monitor::new(ends, level)?,
        symbols: targets.map(Sought::new),
        names: RunBuilder::default(),
        known_threads: 0,
        guesses: HashSet::default(),
    };
    format::read_into(&mut source, name, &mut feeder)?;
    let Feeder { monitor, names, .. } = feeder;
    if let Some(end) = monitor.missing_end() {
        return Err(targets[end].missing(monitor.events).into());
    }
    let names = names.finish();
    let streamed = monitor.conclude(|lock| format!("lock `{}`", Printable(names.lock_name(lock))));
    let warnings = names.warnings().to_vec();
    Ok(Streamed {
        warnings,
        ..streamed
    })
}

struct Feeder<'a> {
    monitor: Monitor,
    symbols: [Option<Sought<'a>>; 2],
    names: RunBuilder,
    /// How many threads a text file has named, stand-ins included.
    known_threads: usize,
    /// Operands that were taken to mean the thread with `T` in front.
    guesses: HashSet<String>,
}

/// The name of the stand-in for a thread that is forked before it takes a step. No thread of a
/// text file has a bar in its name.
fn stand_in(operand: &str) -> String {
    format!("|{operand}")
}

impl Feeder<'_> {
    /// Gives a thread, at its first step, the forks that were meant for it.
    #[cold]
    fn welcome(&mut self, name: &str, thread: ThreadId) {
        self.known_threads = thread.index() + 1;
        if self.guesses.contains(name) {
            self.monitor.give_up(Doubt::WrongThread);
        }
        if let Some(forked) = self.names.find_thread(&stand_in(name)) {
            self.monitor.inherit_forks(forked, thread);
        }
        if let Some(bare) = name.strip_prefix('T')
            && self.names.find_thread(bare).is_none()
            && let Some(forked) = self.names.find_thread(&stand_in(bare))
        {
            self.guesses.insert(bare.to_owned());
            self.monitor.inherit_forks(forked, thread);
        }
    }
}

impl Sink for Feeder<'_> {
    const KEEPS_RUN: bool = false;

    #[inline]
    fn builder(&mut self) -> &mut RunBuilder {
        &mut self.names
    }

    #[inline]
    fn event(&mut self, event: Event) -> Result<(), String> {
        let is_sought = |sought: &mut Option<Sought<'_>>| {
            (sought.as_mut()).is_some_and(|sought| sought.matches(&event, &self.names))
        };
        let told = self.symbols.each_mut().map(is_sought);
        self.monitor.push_told(&event, told);
        Ok(())
    }

    #[inline]
    fn actor(&mut self, name: &str) -> ThreadId {
        let thread = self.names.thread(name);
        if thread.index() >= self.known_threads {
            self.welcome(name, thread);
        }
        thread
    }

    fn operand(&mut self, name: &str) -> ThreadId {
        if let Some(thread) = self.names.find_thread(name) {
            return thread;
        }
        if let Some(thread) = self.names.find_thread(&format!("T{name}")) {
            self.guesses.insert(name.to_owned());
            return thread;
        }
        self.names.thread(&stand_in(name))
    }

    fn pin_variable(&mut self, variable: VariableId) {
        self.monitor.pin_variable(variable);
    }

    fn pin_lock(&mut self, lock: LockId) {
        self.monitor.pin_lock(lock);
    }

    /// Labels that no symbol names all become one.
    fn label(&mut self, text: &str) -> LabelId {
        let mut sought = self.symbols.iter().flatten();
        let is_sought = sought.any(|sought| sought.symbol.object.as_deref() == Some(text));
        self.names.label(if is_sought { text } else { "" })
    }
}

/// A symbol whose thread and object may not have been named yet.
struct Sought<'a> {
    symbol: &'a Symbol,
    thread: Option<ThreadId>,
}

impl<'a> Sought<'a> {
    fn new(target: &'a Target) -> Option<Self> {
        match target {
            Target::Symbol(symbol) => Some(Self {
                symbol,
                thread: None,
            }),
            Target::Event(_) => None,
        }
    }

    #[inline]
    fn matches(&mut self, event: &Event, names: &RunBuilder) -> bool {
        self.thread = self
            .thread
            .or_else(|| names.find_thread(&self.symbol.thread));
        self.thread == Some(event.thread)
            && event.op.name() == self.symbol.operation
            && (self.symbol.object.as_ref()).is_none_or(|object| acts_on(event.op, object, names))
    }
}

fn acts_on(op: Op, name: &str, names: &RunBuilder) -> bool {
    match op {
        Op::Read(id, _) | Op::Write(id, _) | Op::Rmw(id, _) | Op::Drop(id) => {
            names.find_variable(name) == Some(id)
        }
        Op::Acquire(id, ..) | Op::Release(id, _) | Op::Request(id, _) | Op::Refused(id, _) => {
            names.find_lock(name) == Some(id)
        }
        Op::Send(id) | Op::Recv(id) => names.find_message(name) == Some(id),
        Op::Enter(id, _) | Op::Exit(id) | Op::Mark(id) => names.find_label(name) == Some(id),
        Op::Begin(id) | Op::End(id) | Op::Branch(id) => {
            id.is_some() && names.find_label(name) == id
        }
        Op::Fork(id) | Op::Join(id) => is_child(id, name, names),
        Op::Fence(_) => true,
    }
}

/// Whether `name`, as the operand of a fork, means the same thread as `child`.
fn is_child(child: ThreadId, name: &str, names: &RunBuilder) -> bool {
    let prefixed = format!("T{name}");
    let is = |name: &str| names.find_thread(name) == Some(child);
    let bare = name
        .strip_prefix('T')
        .filter(|bare| names.find_thread(bare).is_none());
    is(name)
        || is(&stand_in(name))
        || bare.is_some_and(|bare| is(&stand_in(bare)))
        || names.find_thread(name).is_none() && (is(&prefixed) || is(&stand_in(&prefixed)))
}
