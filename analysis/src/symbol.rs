//! The two ends of a query: an event's number, or a symbol that stands for many events.

use std::mem::discriminant;
use std::str::FromStr;
use std::{error, fmt};

use crate::render::internal::Printable;
use crate::{Analysis, Answer, Event, EventId, Level, Op, Run};

/// A thread and an operation, as in `T1|w(x)`: every event that is spelled so.
///
/// The operations are those of STD, and `mark`, `enter`, `exit`, `refused`, `fence` and `drop`.
/// Without an object, `begin`, `end` and `branch` stand for those of any.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol {
    pub(crate) thread: String,
    pub(crate) operation: &'static str,
    pub(crate) object: Option<String>,
}

/// What a query asks about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// The event with this number, counting from 1.
    Event(u64),
    /// Any event with this spelling.
    Symbol(Symbol),
}

/// A symbol or an event number is malformed, or is not in the run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SymbolError(String);

const NEED_AN_OBJECT: [&str; 15] = [
    "r", "w", "rmw", "acq", "rel", "req", "fork", "join", "send", "recv", "mark", "enter", "exit",
    "refused", "drop",
];
const NEED_NO_OBJECT: [&str; 4] = ["begin", "end", "branch", "fence"];

impl Symbol {
    /// How the event is spelled.
    pub fn of(run: &Run, event: EventId) -> Self {
        let Event { thread, op, .. } = run[event];
        Self {
            thread: run.thread_name(thread).to_owned(),
            operation: op.name(),
            object: run.object_name(op).map(str::to_owned),
        }
    }

    /// Its events, in recorded order. As in a file, `fork(122)` can stand for `fork(T122)`.
    pub fn events(&self, run: &Run) -> Vec<EventId> {
        let find_thread = |name: &str| run.threads().find(|&id| run.thread_name(id) == name);
        let Some(thread) = find_thread(&self.thread) else {
            return Vec::new();
        };
        let child = (self.object.as_ref())
            .and_then(|name| find_thread(name).or_else(|| find_thread(&format!("T{name}"))));
        let has_object = |op| match op {
            Op::Fork(id) | Op::Join(id) => Some(id) == child,
            _ => self.object.is_none() || self.object.as_deref() == run.object_name(op),
        };
        let is_spelled_so = |event: &Event| {
            event.thread == thread && event.op.name() == self.operation && has_object(event.op)
        };
        let matching = run.iter().filter(|(_, event)| is_spelled_so(event));
        matching.map(|(id, _)| id).collect()
    }

    fn events_or_error(&self, run: &Run) -> Result<Vec<EventId>, SymbolError> {
        let events = Some(self.events(run)).filter(|events| !events.is_empty());
        events.ok_or_else(|| Target::Symbol(self.clone()).missing(run.len() as u64))
    }
}

impl FromStr for Symbol {
    type Err = SymbolError;

    fn from_str(text: &str) -> Result<Self, SymbolError> {
        let bad = |why: &str| SymbolError(format!("`{}` is not a symbol: {why}", Printable(text)));
        let shape = || bad("expected a thread and an operation, with no location, as in `T1|w(x)`");
        let (thread, call) = text.split_once('|').ok_or_else(shape)?;
        let (word, object) = match call.split_once('(') {
            Some((word, rest)) => (word, rest.trim_end().strip_suffix(')').ok_or_else(shape)?),
            None => (call, ""),
        };
        let (thread, word, object) = (thread.trim(), word.trim(), object.trim());
        if thread.is_empty() || word.contains('|') {
            return Err(shape());
        }
        let known = || NEED_AN_OBJECT.into_iter().chain(NEED_NO_OBJECT);
        let Some(operation) = known().find(|name| name.eq_ignore_ascii_case(word)) else {
            let names: Vec<_> = known().collect();
            return Err(bad(&format!(
                "its operation must be one of {}",
                names.join(", ")
            )));
        };
        if object.is_empty() && NEED_AN_OBJECT.contains(&operation) {
            return Err(bad(&format!(
                "`{operation}` needs an object, as in `{operation}(x)`"
            )));
        }
        Ok(Self {
            thread: thread.to_owned(),
            operation,
            object: (!object.is_empty() && operation != "fence").then(|| object.to_owned()),
        })
    }
}

/// Control characters in its names are escaped.
impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}|{}", Printable(&self.thread), self.operation)?;
        (self.object.iter()).try_for_each(|object| write!(f, "({})", Printable(object)))
    }
}

impl Target {
    /// Its events, of which there must be at least one.
    pub fn events(&self, run: &Run) -> Result<Vec<EventId>, SymbolError> {
        match self {
            Self::Symbol(symbol) => symbol.events_or_error(run),
            Self::Event(number) => (usize::try_from(*number).ok())
                .and_then(|number| Some(vec![run.event_id(number)?]))
                .ok_or_else(|| self.missing(run.len() as u64)),
        }
    }

    /// The error for a run of `length` events that does not have it.
    pub(crate) fn missing(&self, length: u64) -> SymbolError {
        SymbolError(match self {
            Self::Symbol(symbol) => format!("no event of the run is `{symbol}`"),
            Self::Event(number) if length == 0 => {
                format!("there is no event {number}: the run is empty")
            }
            Self::Event(number) => {
                format!("there is no event {number}: the run has events 1 to {length}")
            }
        })
    }
}

impl FromStr for Target {
    type Err = SymbolError;

    fn from_str(text: &str) -> Result<Self, SymbolError> {
        if text.contains('|') {
            return text.parse().map(Self::Symbol);
        }
        match text.trim().parse() {
            Ok(0) => Err(SymbolError(
                "there is no event 0: events are numbered from 1".to_owned(),
            )),
            Ok(number) => Ok(Self::Event(number)),
            Err(_) => Err(SymbolError(format!(
                "`{}` is neither an event number nor a symbol such as `T1|w(x)`",
                Printable(text)
            ))),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Event(number) => number.fmt(f),
            Self::Symbol(symbol) => symbol.fmt(f),
        }
    }
}

impl SymbolError {
    /// For a symbol whose names are not known.
    pub(crate) fn unseen(which: &str) -> Self {
        Self(format!("no event of the run is the {which} symbol"))
    }
}

impl Op {
    /// Whether the two have one name and one object, whatever their modes and orderings.
    #[inline]
    pub(crate) fn is_spelled_as(self, other: Op) -> bool {
        let object = |op| match op {
            Op::Read(id, _) | Op::Write(id, _) | Op::Rmw(id, _) | Op::Drop(id) => Some(id.index()),
            Op::Acquire(id, ..) | Op::Release(id, _) | Op::Request(id, _) | Op::Refused(id, _) => {
                Some(id.index())
            }
            Op::Fork(id) | Op::Join(id) => Some(id.index()),
            Op::Send(id) | Op::Recv(id) => Some(id.index()),
            Op::Enter(id, _) | Op::Exit(id) | Op::Mark(id) => Some(id.index()),
            Op::Begin(id) | Op::End(id) | Op::Branch(id) => id.map(|id| id.index()),
            Op::Fence(_) => None,
        };
        discriminant(&self) == discriminant(&other) && object(self) == object(other)
    }
}

impl fmt::Display for SymbolError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl error::Error for SymbolError {}

impl Analysis {
    /// Whether any event of one symbol can change places with any of the other. If so, the
    /// answer names such a pair. A symbol that never occurs is an error.
    pub fn query_symbols(
        &self,
        one: &Symbol,
        other: &Symbol,
        level: Level,
    ) -> Result<Answer, SymbolError> {
        let (these, those) = (
            one.events_or_error(self.run())?,
            other.events_or_error(self.run())?,
        );
        Ok(self.query_any(&these, &those, level))
    }
}
