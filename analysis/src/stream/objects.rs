//! What is true of the run's objects under every cut: who holds which lock, and what is pinned.

use foldhash::{HashMap, HashSet};

use super::Doubt;
use super::cuts::{Cuts, Subject};
use super::state::{Action, Section};
use crate::run::{Holders, LockStep};
use crate::{Event, LockId, Mode, Op, ThreadId, VariableId};

/// What an event does, with inner acquires and the like reduced to [`Effect::Local`].
#[derive(Clone, Copy)]
pub(super) enum Effect {
    Local,
    AsSpelled,
    Pinned(Subject),
    /// A refusal inside the section that this thread holds in this mode.
    Refused(LockId, ThreadId, Mode),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Usage {
    #[default]
    Unused,
    Used,
    Dropped,
    Pinned,
}

#[derive(Default)]
pub(super) struct Objects {
    variables: Vec<Usage>,
    holders: HashMap<LockId, Holders>,
    pinned_locks: HashSet<LockId>,
}

impl Objects {
    fn usage(&mut self, variable: VariableId) -> &mut Usage {
        if variable.index() >= self.variables.len() {
            self.variables.resize(variable.index() + 1, Usage::Unused);
        }
        &mut self.variables[variable.index()]
    }

    pub(super) fn pin_variable(&mut self, variable: VariableId) -> Result<(), Doubt> {
        match std::mem::replace(self.usage(variable), Usage::Pinned) {
            Usage::Unused | Usage::Pinned => Ok(()),
            Usage::Used | Usage::Dropped => Err(Doubt::PinnedLate),
        }
    }

    pub(super) fn pin_lock(&mut self, lock: LockId) -> Result<(), Doubt> {
        self.pinned_locks.insert(lock);
        match self.holders.contains_key(&lock) {
            true => Err(Doubt::PinnedLate),
            false => Ok(()),
        }
    }

    /// The lock and the holder of each open section.
    pub(super) fn open_sections(&self) -> impl Iterator<Item = Subject> {
        (self.holders.iter()).flat_map(|(&lock, holders)| {
            (holders.sections()).map(move |(thread, _)| Subject::Section(lock, thread))
        })
    }

    #[inline]
    pub(super) fn step(&mut self, event: &Event) -> Result<Effect, Doubt> {
        match (event.op, event.op.access(), event.op.lock()) {
            (Op::Request(..), ..) => Ok(Effect::Local),
            (Op::Drop(variable), ..) => Ok(match self.usage(variable) {
                usage @ Usage::Used => {
                    *usage = Usage::Dropped;
                    Effect::AsSpelled
                }
                _ => Effect::Local,
            }),
            (_, Some((variable, _)), _) => match self.usage(variable) {
                Usage::Pinned => Ok(Effect::Pinned(Subject::Variable(variable))),
                Usage::Dropped => Err(Doubt::UsedAfterDrop),
                usage => {
                    *usage = Usage::Used;
                    Ok(Effect::AsSpelled)
                }
            },
            (_, _, Some((lock, _))) => self.lock_step(lock, event),
            _ => Ok(Effect::AsSpelled),
        }
    }

    fn lock_step(&mut self, lock: LockId, event: &Event) -> Result<Effect, Doubt> {
        if self.pinned_locks.contains(&lock) {
            return Ok(Effect::Pinned(Subject::Lock(lock)));
        }
        let holders = self.holders.entry(lock).or_default();
        match (
            holders.step(event.thread, event.op),
            event.op,
            holders.sections().next(),
        ) {
            (LockStep::Misuse(how), ..) => Err(Doubt::Misuse(lock, how)),
            (LockStep::Idle, ..) => Ok(Effect::Local),
            (_, Op::Refused(..), Some((oldest, mode))) => Ok(Effect::Refused(lock, oldest, mode)),
            _ => Ok(Effect::AsSpelled),
        }
    }
}

impl Effect {
    #[inline]
    pub(super) fn action(self, event: &Event, cuts: &mut Cuts) -> Action {
        let mut section = |lock, thread, mode| Section {
            lock: cuts.cell(Subject::Lock(lock)),
            own: cuts.cell(Subject::Section(lock, thread)),
            mode,
        };
        match (self, event.op) {
            (Self::Local, _) => Action::Local,
            (Self::Pinned(subject), _) => Action::Chain(cuts.cell(subject)),
            (Self::Refused(lock, holder, mode), _) => Action::Refusal(section(lock, holder, mode)),
            (_, Op::Acquire(lock, mode, _)) => Action::Acquire(section(lock, event.thread, mode)),
            (_, Op::Release(lock, mode)) => Action::Release(section(lock, event.thread, mode)),
            (_, op @ (Op::Read(id, _) | Op::Write(id, _) | Op::Rmw(id, _))) => Action::Access {
                cell: cuts.cell(Subject::Variable(id)),
                reads: op.reads(),
                writes: op.writes(),
            },
            (_, Op::Fork(child)) => Action::Fork(cuts.cell(Subject::Thread(child))),
            (_, Op::Join(child)) => Action::Follow(cuts.cell(Subject::Thread(child))),
            (_, Op::Send(message)) => Action::Precede(cuts.cell(Subject::Message(message))),
            (_, Op::Recv(message)) => Action::Follow(cuts.cell(Subject::Message(message))),
            (_, Op::Drop(variable)) => {
                // What it forbids can no longer matter, and states that differed only in it merge.
                let cell = cuts.cell(Subject::Variable(variable));
                cuts.change_each(|state| state.set(cell, 0));
                Action::Local
            }
            _ => Action::Local,
        }
    }
}
