//! The run model: a sequence of events and the names that they use.

mod builder;
mod event;
mod ids;
mod late;
mod location;
mod misuse;
mod names;
mod rearranged;
mod short_names;
mod stale;
mod turns;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Index;
use std::sync::{Arc, OnceLock};

pub use builder::RunBuilder;
pub use event::{Access, Event, MemoryOrder, Mode, Op, Region, Wait};
pub(crate) use ids::SiteKind;
pub use ids::{EventId, LabelId, LockId, MessageId, SiteId, ThreadId, VariableId};
pub use location::Location;
use location::StoredLocation;
pub(crate) use misuse::{Holders, LockStep};
use names::Names;
pub use rearranged::{rearranged, with_sources};
pub(crate) use short_names::ShortName;
pub use stale::needs_sequential;
pub(crate) use turns::LONG_TURN;

/// One execution of a concurrent program. Clones share their events.
///
/// Methods that take an id panic if it is from another run and out of range.
#[derive(Clone)]
pub struct Run(Arc<Contents>);

#[derive(Default)]
struct Contents {
    events: Vec<Event>,
    threads: Names,
    variables: Names,
    locks: Names,
    messages: Names,
    labels: Names,
    texts: Names,
    sites: Vec<StoredLocation>,
    foreign_threads: BTreeSet<ThreadId>,
    pinned_variables: BTreeSet<VariableId>,
    pinned_locks: BTreeSet<LockId>,
    /// What a read saw, where that is not the latest earlier write.
    stale_reads: BTreeMap<EventId, Option<EventId>>,
    warnings: Vec<String>,
    origin: Option<String>,
    long_turns: OnceLock<Vec<(u32, u32)>>,
}

macro_rules! tables {
    ($($what:literal $table:ident: $id:ident, $name:ident;)*) => {$(
        #[doc = concat!("Every ", $what, " that the run names.")]
        pub fn $table(&self) -> impl ExactSizeIterator<Item = $id> + use<> {
            (0..self.0.$table.len()).map($id::from_index)
        }

        #[doc = concat!("The ", $what, "'s name, which no other ", $what, " of the run has.")]
        pub fn $name(&self, id: $id) -> &str {
            self.0.$table.get(id.index())
        }
    )*};
}

impl Run {
    /// The number of events.
    pub fn len(&self) -> usize {
        self.0.events.len()
    }

    /// Whether nothing happened.
    pub fn is_empty(&self) -> bool {
        self.0.events.is_empty()
    }

    /// The events in recorded order.
    #[inline]
    pub fn events(&self) -> &[Event] {
        &self.0.events
    }

    /// The event with this number, counting from 1, if the run is that long.
    pub fn event_id(&self, number: usize) -> Option<EventId> {
        (1..=self.len())
            .contains(&number)
            .then(|| EventId::from_index(number - 1))
    }

    /// The events with their ids, in recorded order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (EventId, &Event)> + ExactSizeIterator {
        let numbered = self.0.events.iter().enumerate();
        numbered.map(|(index, event)| (EventId::from_index(index), event))
    }

    tables! {
        "thread" threads: ThreadId, thread_name;
        "variable" variables: VariableId, variable_name;
        "lock" locks: LockId, lock_name;
        "message" messages: MessageId, message_name;
        "label" labels: LabelId, label_name;
    }

    /// The name of whatever the operation acts on.
    pub fn object_name(&self, op: Op) -> Option<&str> {
        Some(match op {
            Op::Read(id, _) | Op::Write(id, _) | Op::Rmw(id, _) | Op::Drop(id) => {
                self.variable_name(id)
            }
            Op::Acquire(id, ..) | Op::Release(id, _) | Op::Request(id, _) | Op::Refused(id, _) => {
                self.lock_name(id)
            }
            Op::Fork(id) | Op::Join(id) => self.thread_name(id),
            Op::Send(id) | Op::Recv(id) => self.message_name(id),
            Op::Enter(id, _) | Op::Exit(id) | Op::Mark(id) => self.label_name(id),
            Op::Begin(id) | Op::End(id) | Op::Branch(id) => self.label_name(id?),
            Op::Fence(_) => return None,
        })
    }

    /// Spells out a site.
    pub fn location(&self, site: SiteId) -> Location<'_> {
        let text = |index: u32| self.0.texts.get(index as usize);
        match site.kind() {
            SiteKind::Unknown => Location::Unknown,
            SiteKind::Number(number) => Location::Number(number.into()),
            SiteKind::Stored(index) => match self.0.sites[index] {
                StoredLocation::Number(number) => Location::Number(number),
                StoredLocation::Text(index) => Location::Text(text(index)),
                StoredLocation::Source { file, line, column } => {
                    let file = text(file);
                    Location::Source { file, line, column }
                }
            },
        }
    }

    /// Whether the recorder did not see this thread start, so that edges into it may be missing.
    pub fn is_foreign(&self, thread: ThreadId) -> bool {
        self.0.foreign_threads.contains(&thread)
    }

    /// Whether something outside the run wrote the variable.
    ///
    /// Its accesses then keep their recorded order, as hard edges, and it yields no findings.
    pub fn is_variable_pinned(&self, variable: VariableId) -> bool {
        self.0.pinned_variables.contains(&variable)
    }

    /// Whether the lock was used against its rules, or from outside the run.
    ///
    /// Its operations, other than requests, then keep their recorded order, as hard edges, and
    /// it yields no findings.
    pub fn is_lock_pinned(&self, lock: LockId) -> bool {
        self.0.pinned_locks.contains(&lock)
    }

    /// The name of the file or stream that it was read from. A run recorded in this process has none.
    pub fn origin(&self) -> Option<&str> {
        self.0.origin.as_deref()
    }

    /// Marks a run that has just been read, so that the source paths in it are not trusted.
    pub(crate) fn with_origin(mut self, name: &str) -> Self {
        let contents = Arc::get_mut(&mut self.0).expect("a new run has no clones");
        contents.origin = Some(name.to_owned());
        self
    }

    /// What was odd about the recording or the file. Names in them are not escaped.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}

impl Index<EventId> for Run {
    type Output = Event;

    #[inline]
    fn index(&self, id: EventId) -> &Event {
        &self.0.events[id.index()]
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("events", &self.len())
            .field("threads", &self.0.threads.len())
            .finish_non_exhaustive()
    }
}
