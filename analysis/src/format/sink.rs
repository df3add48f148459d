//! Where a reader puts what it finds.

use foldhash::HashMap;

use super::limits;
use crate::run::RunBuilder;
use crate::{Event, LabelId, Location, LockId, Op, Run, SiteId, ThreadId, VariableId};

/// Takes a run from a reader, one event at a time.
pub(crate) trait Sink {
    /// Whether the run is kept. If not, it may be of any length, and its locations are skipped,
    /// since their table can grow with it.
    const KEEPS_RUN: bool;

    /// Where names and warnings go.
    fn builder(&mut self) -> &mut RunBuilder;

    /// Takes the next event, or says why it cannot.
    fn event(&mut self, event: Event) -> Result<(), String>;

    /// The thread that takes a step under this name in a text file.
    #[inline]
    fn actor(&mut self, name: &str) -> ThreadId {
        self.builder().thread(name)
    }

    /// Stands for what the next event of a text file forks or joins. That is the thread with
    /// this name, or else the one with `T` in front, which only the end of the file settles.
    fn operand(&mut self, name: &str) -> ThreadId;

    fn pin_variable(&mut self, variable: VariableId) {
        self.builder().pin_variable(variable);
    }

    fn pin_lock(&mut self, lock: LockId) {
        self.builder().pin_lock(lock);
    }

    #[inline(always)]
    fn site(&mut self, location: Location<'_>) -> SiteId {
        match Self::KEEPS_RUN {
            true => self.builder().site(location),
            false => SiteId::UNKNOWN,
        }
    }

    fn label(&mut self, text: &str) -> LabelId {
        self.builder().label(text)
    }
}

/// Keeps the whole run.
#[derive(Default)]
pub(super) struct Loader {
    builder: RunBuilder,
    /// Each spelling of a fork or join operand, with the stand-in that its events hold.
    operands: HashMap<Box<str>, ThreadId>,
    /// The indices of those events.
    unresolved: Vec<u32>,
}

impl Sink for Loader {
    const KEEPS_RUN: bool = true;

    #[inline]
    fn builder(&mut self) -> &mut RunBuilder {
        &mut self.builder
    }

    #[inline]
    fn event(&mut self, event: Event) -> Result<(), String> {
        let events = self.builder.events_mut();
        if events.len() == events.capacity() {
            grow(events)?;
        }
        events.push(event);
        Ok(())
    }

    fn operand(&mut self, name: &str) -> ThreadId {
        self.unresolved.push(self.builder.events_mut().len() as u32);
        if let Some(&known) = self.operands.get(name) {
            return known;
        }
        let stand_in = ThreadId::from_index(self.operands.len());
        self.operands.insert(name.into(), stand_in);
        stand_in
    }
}

#[cold]
fn grow(events: &mut Vec<Event>) -> Result<(), String> {
    let count = events.len();
    if count >= limits::EVENTS {
        return Err(format!("more events than the limit of {}", limits::EVENTS));
    }
    let more = count.max(16).min(limits::EVENTS - count);
    (events.try_reserve_exact(more))
        .map_err(|_| format!("there is not enough memory for more than {count} events"))
}

impl Loader {
    pub(super) fn finish(mut self) -> Run {
        let threads = self.resolve_operands();
        let events = self.builder.events_mut();
        for index in self.unresolved {
            if let Op::Fork(thread) | Op::Join(thread) = &mut events[index as usize].op {
                *thread = threads[thread.index()];
            }
        }
        self.builder.finish()
    }

    /// The thread behind each stand-in. One that never takes a step is added.
    fn resolve_operands(&mut self) -> Vec<ThreadId> {
        let mut operands: Vec<_> = self.operands.drain().collect();
        operands.sort_unstable_by_key(|&(_, stand_in)| stand_in);
        let find = |name: &str| self.builder.find_thread(name);
        let active: Vec<_> = (operands.iter())
            .map(|(name, _)| find(name).or_else(|| find(&format!("T{name}"))))
            .collect();
        let resolve = |((name, _), active): (&(Box<str>, _), Option<ThreadId>)| match active {
            Some(thread) => thread,
            None if name.bytes().all(|byte| byte.is_ascii_digit()) => {
                self.builder.thread(&format!("T{name}"))
            }
            None => self.builder.thread(name),
        };
        operands.iter().zip(active).map(resolve).collect()
    }
}
