//! A pass that tells with vector clocks what precedes an event in every witness.

use super::clocks::{Clock, Columns, Moment, ThreadClocks};
use crate::look_ahead::LookAhead;
use crate::search::{Index, Section};
use crate::{EventId, Op, ThreadId};

/// Follows hard edges and reads through a run. A clock may miss an ordering, but never invents one.
pub(super) struct Precedence<'a> {
    index: &'a Index,
    threads: ThreadClocks<'a>,
    /// The last write of each variable, while another thread is still to read it.
    writes: Vec<Option<Moment>>,
    held: Vec<Vec<Section>>,
}

impl<'a> Precedence<'a> {
    /// Calls `visit` for each event that is not local, with the clocks as they are when the event
    /// is next, before it reads.
    pub(super) fn walk(index: &'a Index, mut visit: impl FnMut(&Self, EventId)) {
        let run = index.run();
        let mut pass = Self {
            index,
            threads: ThreadClocks::new(index),
            writes: vec![None; run.variables().len()],
            held: vec![Vec::new(); run.threads().len()],
        };
        let mut ahead = LookAhead::new(run);
        for (id, event) in run.iter() {
            ahead.at(id, |variable| {
                let write = pass.writes[variable].as_ref();
                write.map_or(0, |write| run[write.event].thread.0)
            });
            // A deadlock can block a request or a nested read, which order nothing.
            if index.is_local(id) && event.op.lock().is_none() {
                continue;
            }
            pass.threads.arrive(id, event.thread);
            visit(&pass, id);
            pass.execute(id, event.thread, event.op);
            pass.threads.depart(id, event.thread);
        }
    }

    pub(super) fn columns(&self) -> &Columns<'a> {
        &self.threads.columns
    }

    #[inline]
    pub(super) fn clock(&self, thread: ThreadId) -> &Clock {
        &self.threads.clocks[thread.index()]
    }

    /// Whether `earlier` precedes the thread's next event in every witness.
    #[inline]
    pub(super) fn precedes(&self, earlier: EventId, thread: ThreadId) -> bool {
        self.index.run()[earlier].thread == thread
            || self.columns().covers(self.clock(thread), earlier)
    }

    fn execute(&mut self, id: EventId, thread: ThreadId, op: Op) {
        if let Some(section) = self.index.section(id) {
            let held = &mut self.held[thread.index()];
            if section.acquire == id {
                held.push(section);
            } else if section.release == Some(id) {
                let at = held
                    .iter()
                    .rposition(|open| open.acquire == section.acquire);
                held.remove(at.expect("a section opens before it closes"));
            }
        }
        let Some((variable, _)) = op.access().filter(|_| self.index.is_contended(id)) else {
            return;
        };
        if let Some(write) = self
            .index
            .source_across(id)
            .filter(|&write| !self.precedes(write, thread))
        {
            let moment = self.writes[variable.index()]
                .as_ref()
                .expect("it is read across threads");
            self.threads
                .columns
                .join(&mut self.threads.clocks[thread.index()], moment);
            self.follow_sections_around(write, thread);
        }
        if op.writes() && self.index.is_read_across(id) {
            self.writes[variable.index()] = Some(self.threads.moment(id, thread));
        } else if self.index.is_last_to_read_across(id) {
            self.writes[variable.index()] = None;
        }
    }

    /// A section that reads from a rival section starts after the whole of it.
    fn follow_sections_around(&mut self, write: EventId, reader: ThreadId) {
        // Each costs a binary search, and the searches find whatever is missed.
        const MAX_SECTIONS: usize = 8;
        let run = self.index.run();
        for own in self.held[reader.index()].iter().take(MAX_SECTIONS) {
            let steps = self.index.lock_events(own.lock);
            let last = steps[..steps.partition_point(|&step| step < write)].last();
            if let Some(rival) = last.and_then(|&step| self.index.opened_by(step))
                && let Some(release) = rival.release
                && run[release].thread == run[write].thread
                && rival.excludes(own)
            {
                self.threads
                    .columns
                    .advance(&mut self.threads.clocks[reader.index()], release);
            }
        }
    }
}
