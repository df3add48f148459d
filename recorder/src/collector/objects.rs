//! What the collector knows of each live object.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::HashSet;
use graintrace_analysis::{LockId, MessageId, Op, VariableId};

use super::sink::Sink;
use super::table::Table;
use crate::entry::{Action, ObjectId, ThreadNo, Touch};
use crate::resolver::Resolver;

pub(super) struct Object<N> {
    name: Option<N>,
    identity: Identity,
    /// How many of its events are merged.
    version: u64,
    /// The threads that wait for it to reach a version, the nearest first.
    waiters: BinaryHeap<Reverse<(u64, ThreadNo)>>,
}

/// What the object is in the run, which its first event decides.
#[derive(Clone, Copy)]
enum Identity {
    Unknown,
    Variable(VariableId),
    Lock(LockId),
    Message(MessageId),
}

impl<N> Default for Object<N> {
    fn default() -> Self {
        Self {
            name: None,
            identity: Identity::Unknown,
            version: 0,
            waiters: BinaryHeap::new(),
        }
    }
}

impl<N> Object<N> {
    /// The operation, if the action is one that such an object has.
    pub(super) fn op(&self, action: Action) -> Option<Op> {
        use Identity::{Lock, Message, Variable};
        Some(match (action, self.identity) {
            (Action::Drop, Variable(id)) => Op::Drop(id),
            (Action::Refused(mode), Lock(id)) => Op::Refused(id, mode),
            (Action::Request(mode), Lock(id)) => Op::Request(id, mode),
            (Action::Send, Message(id)) => Op::Send(id),
            (Action::Recv, Message(id)) => Op::Recv(id),
            _ => return self.usual_op(action),
        })
    }

    /// The same for an access, an acquire or a release.
    #[inline(always)]
    pub(super) fn usual_op(&self, action: Action) -> Option<Op> {
        match self.identity {
            Identity::Variable(id) => match action {
                Action::Touch(Touch::Read(access)) => Some(Op::Read(id, access)),
                Action::Touch(Touch::Write(access)) => Some(Op::Write(id, access)),
                Action::Touch(Touch::Rmw(access)) => Some(Op::Rmw(id, access)),
                _ => None,
            },
            Identity::Lock(id) => match action {
                Action::Acquire(mode, wait) => Some(Op::Acquire(id, mode, wait)),
                Action::Release(mode) => Some(Op::Release(id, mode)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Counts an event, and wakes the threads that were waiting for it.
    #[inline(always)]
    pub(super) fn advance(&mut self, runnable: &mut VecDeque<ThreadNo>) {
        self.version += 1;
        if !self.waiters.is_empty() {
            self.wake(runnable);
        }
    }

    #[inline(never)]
    fn wake(&mut self, runnable: &mut VecDeque<ThreadNo>) {
        while let Some(&Reverse((version, thread))) = self.waiters.peek()
            && version <= self.version
        {
            self.waiters.pop();
            runnable.push_back(thread);
        }
    }

    /// Whether it has reached the version. If not, `advance` wakes the thread when it has.
    pub(super) fn reached(&mut self, version: u64, thread: ThreadNo) -> bool {
        if self.version < version {
            self.waiters.push(Reverse((version, thread)));
        }
        self.version >= version
    }
}

pub(super) struct Objects<N> {
    live: Table<Object<N>>,
    /// Objects that are gone once they reach a version.
    retiring: Vec<(ObjectId, u64)>,
    /// The names that have had their warning. A lock and its data share one.
    warned: HashSet<String>,
    /// The name that was last spelled out, since objects made in a loop all have it.
    spelled: (Option<N>, String),
}

impl<N: Copy + PartialEq> Objects<N> {
    pub(super) fn new() -> Self {
        Self {
            live: Table::new(),
            retiring: Vec::new(),
            warned: HashSet::default(),
            spelled: (None, String::new()),
        }
    }

    /// The object. A thread may wait for one that another has yet to declare.
    #[inline(always)]
    pub(super) fn get(&mut self, id: ObjectId) -> &mut Object<N> {
        self.live.get(id)
    }

    /// The same, if it has been used lately.
    #[inline(always)]
    pub(super) fn recent(&mut self, id: ObjectId) -> Option<&mut Object<N>> {
        self.live.recent(id)
    }

    pub(super) fn declare(&mut self, id: ObjectId, name: N) {
        self.get(id).name = Some(name);
    }

    fn spell(&mut self, id: ObjectId, resolver: &mut impl Resolver<Name = N>) -> &str {
        let name = self.live.get(id).name;
        let (last, text) = &mut self.spelled;
        if std::mem::replace(last, name) != name {
            text.clear();
            name.into_iter().for_each(|name| resolver.name(name, text));
        }
        text
    }

    /// Adds the object to the run, as the kind of thing that has this action.
    #[cold]
    pub(super) fn introduce(
        &mut self,
        id: ObjectId,
        action: Action,
        resolver: &mut impl Resolver<Name = N>,
        sink: &mut impl Sink,
    ) {
        let name = self.spell(id, resolver);
        self.get(id).identity = match action {
            Action::Touch(_) | Action::Drop => Identity::Variable(sink.add_variable(name)),
            Action::Send | Action::Recv => Identity::Message(sink.add_message(name)),
            _ => Identity::Lock(sink.add_lock(name)),
        };
    }

    /// Keeps the events of a variable or a lock in recorded order. Returns false for any other.
    pub(super) fn pin(&mut self, id: ObjectId, sink: &mut impl Sink) -> bool {
        match self.get(id).identity {
            Identity::Variable(variable) => sink.pin_variable(variable),
            Identity::Lock(lock) => sink.pin_lock(lock),
            Identity::Message(_) | Identity::Unknown => return false,
        }
        true
    }

    /// Pins the object and warns, since some of its events are missing.
    #[cold]
    pub(super) fn gap(
        &mut self,
        id: ObjectId,
        resolver: &mut impl Resolver<Name = N>,
        sink: &mut impl Sink,
    ) {
        if !self.pin(id, sink) {
            return;
        }
        let name = self.spell(id, resolver).to_owned();
        if !self.warned.contains(&name) {
            sink.warn(format!(
                "`{name}` was changed outside this recording, as by a parallel test or a nested \
                 recording: its accesses keep their recorded order, and it yields no findings"
            ));
            self.warned.insert(name);
        }
    }

    pub(super) fn retire(&mut self, id: ObjectId) {
        self.live.remove(id);
    }

    pub(super) fn retire_at(&mut self, id: ObjectId, version: u64) {
        self.retiring.push((id, version));
    }

    /// Forgets the retiring objects whose last event is merged.
    pub(super) fn sweep(&mut self) {
        self.retiring.retain(|&(id, version)| {
            let is_done = self.live.get(id).version >= version;
            if is_done {
                self.live.remove(id);
            }
            !is_done
        });
    }
}
