//! What each event does to what, in the few ways that decide whether two events depend.

use foldhash::HashSet;

use crate::run::{Holders, LockStep};
use crate::{Event, EventId, LockId, MessageId, Mode, Op, Run, ThreadId, VariableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Object {
    Thread(ThreadId),
    Variable(VariableId),
    Lock(LockId),
    Message(MessageId),
    /// One thread's sections of a lock, which refusals stay inside.
    Sections(LockId, ThreadId),
}

/// An exclusive acquire is a write and its release a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Read,
    Write,
    SharedRead,
    SharedWrite,
    /// A step of a thread, or an operation on a pinned object: each depends on all before it.
    InTurn,
    /// A fork or a send, which later steps or receives follow.
    Cause,
    /// A join or a receive.
    Effect,
    /// A refusal.
    Inside,
}

impl Role {
    pub(super) const ALL: [Role; 8] = {
        use Role::{Cause, Effect, InTurn, Inside, Read, SharedRead, SharedWrite, Write};
        [
            Read,
            Write,
            SharedRead,
            SharedWrite,
            InTurn,
            Cause,
            Effect,
            Inside,
        ]
    };

    /// Whether two events of one object depend in the sense of Mazurkiewicz: in either order.
    pub(super) fn conflicts(self, other: Role) -> bool {
        use Role::{InTurn, Read, SharedRead, SharedWrite, Write};
        let one_way = |pair| {
            matches!(
                pair,
                (Write, Read | Write | SharedRead | SharedWrite)
                    | (SharedWrite, Read)
                    | (InTurn, InTurn)
            )
        };
        one_way((self, other)) || one_way((other, self))
    }

    /// Whether a hard edge, other than thread order, leads from this to a later event of `object`.
    pub(super) fn leads_to(self, later: Role, object: Object) -> bool {
        use Role::{Cause, Effect, InTurn, Inside};
        match object {
            Object::Message(_) => (self, later) == (Cause, Effect),
            _ => matches!(
                (self, later),
                (Cause | Inside, InTurn) | (InTurn, Effect | Inside)
            ),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Touch {
    pub(super) object: Object,
    pub(super) role: Role,
}

/// Every event's touches, and the write or acquire that it reads.
pub(super) struct Touches {
    run: Run,
    /// An event that reads the initial value is its own source.
    sources: Vec<Option<EventId>>,
    /// Acquires and releases inside their thread's own section.
    inner: HashSet<EventId>,
    refusing: HashSet<LockId>,
    pub(super) never_released: Vec<EventId>,
}

impl Touches {
    pub(super) fn new(run: &Run) -> Self {
        let mut touches = Self {
            run: run.clone(),
            sources: vec![None; run.len()],
            inner: HashSet::default(),
            refusing: HashSet::default(),
            never_released: Vec::new(),
        };
        let mut last_write = vec![None; run.variables().len()];
        let mut locks = vec![(Holders::default(), Vec::new()); run.locks().len()];
        for (id, event) in run.iter() {
            if let Some((variable, _)) = event.op.access() {
                let last_write = &mut last_write[variable.index()];
                if event.op.reads() {
                    touches.sources[id.index()] = last_write.or(Some(id));
                }
                if event.op.writes() {
                    *last_write = Some(id);
                }
            } else if let Some((lock, _)) = event.op.lock().filter(|&(l, _)| !run.is_lock_pinned(l))
            {
                let (holders, open) = &mut locks[lock.index()];
                touches.note_lock_step(id, holders.step(event.thread, event.op), open);
            }
        }
        touches.never_released = locks.into_iter().flat_map(|(_, open)| open).collect();
        touches
    }

    /// `open` has the acquires of the lock's open sections, oldest first.
    fn note_lock_step(&mut self, id: EventId, step: LockStep, open: &mut Vec<EventId>) {
        let Event { thread, op, .. } = self.run[id];
        match (op, step) {
            (Op::Request(..), _) => {}
            (Op::Acquire(..), LockStep::Counts) => open.push(id),
            (Op::Release(..), LockStep::Counts) => {
                let own = open
                    .iter()
                    .position(|&acquire| self.run[acquire].thread == thread);
                self.sources[id.index()] = own.map(|at| open.remove(at));
            }
            (Op::Refused(lock, _), _) => {
                self.refusing.insert(lock);
                self.sources[id.index()] = open.first().copied();
            }
            _ => _ = self.inner.insert(id),
        }
    }

    pub(super) fn source(&self, event: EventId) -> Option<EventId> {
        self.sources[event.index()]
    }

    /// The variable or lock whose blocks the event is part of.
    pub(super) fn block_object(&self, event: EventId) -> Option<Object> {
        let touch = self.operand(event)?;
        let is_in_block = matches!(
            touch.role,
            Role::Read | Role::Write | Role::SharedRead | Role::SharedWrite
        );
        is_in_block.then_some(touch.object)
    }

    pub(super) fn of(&self, event: EventId) -> impl Iterator<Item = Touch> + use<> {
        let step = Touch {
            object: Object::Thread(self.run[event].thread),
            role: Role::InTurn,
        };
        [Some(step), self.operand(event), self.section(event)]
            .into_iter()
            .flatten()
    }

    fn operand(&self, event: EventId) -> Option<Touch> {
        let (run, op) = (&self.run, self.run[event].op);
        let (object, role) = match (op, op.access(), op.lock()) {
            (Op::Fork(child), ..) => (Object::Thread(child), Role::Cause),
            (Op::Join(child), ..) => (Object::Thread(child), Role::Effect),
            (Op::Send(message), ..) => (Object::Message(message), Role::Cause),
            (Op::Recv(message), ..) => (Object::Message(message), Role::Effect),
            (Op::Request(..), ..) => return None,
            (_, Some((id, _)), _) if run.is_variable_pinned(id) => {
                (Object::Variable(id), Role::InTurn)
            }
            (_, Some((id, _)), _) if op.writes() => (Object::Variable(id), Role::Write),
            (_, Some((id, _)), _) => (Object::Variable(id), Role::Read),
            (_, _, Some((id, _))) if run.is_lock_pinned(id) => (Object::Lock(id), Role::InTurn),
            (_, _, Some((id, _))) if !self.inner.contains(&event) => {
                let acquire = self.source(event).unwrap_or(event);
                let role = match (run[acquire].op.lock()?.1, acquire == event) {
                    (Mode::Exclusive, true) => Role::Write,
                    (Mode::Exclusive, false) => Role::Read,
                    (Mode::Shared, true) => Role::SharedWrite,
                    (Mode::Shared, false) => Role::SharedRead,
                };
                (Object::Lock(id), role)
            }
            _ => return None,
        };
        Some(Touch { object, role })
    }

    fn section(&self, event: EventId) -> Option<Touch> {
        let op = self.run[event].op;
        let (lock, _) = op.lock().filter(|(lock, _)| self.refusing.contains(lock))?;
        self.block_object(event)?;
        let holder = self.run[self.source(event).unwrap_or(event)].thread;
        let role = if matches!(op, Op::Refused(..)) {
            Role::Inside
        } else {
            Role::InTurn
        };
        let object = Object::Sections(lock, holder);
        Some(Touch { object, role })
    }
}
