//! Sorts executions into trace classes and reads-from classes, by a hash taken as they run.

use foldhash::{HashMap, HashSet};
use graintrace_analysis::{EventId, Mode, Op, Run, ThreadId};

use super::step::{Lineage, mix};
use super::world::World;
use crate::rt::{Action, Site, Touch};

/// An event's thread and its place there, which equivalent executions agree on. `Drop` events
/// are not counted, since an untracked `Arc` decides who has them.
type EventName = (u32, u32);

/// The hashes of one execution so far. Each is a sum, so the order of its terms is lost.
#[derive(Default)]
pub(super) struct Fingerprint {
    reads_from: u64,
    /// With `reads_from`, this fixes the order of every conflicting pair.
    write_order: u64,
    /// How many events each lineage has had.
    counts: Vec<u32>,
    /// The last write, or exclusive acquire, of each object.
    last_writes: HashMap<u32, u64>,
    /// The writes and acquires, in order.
    order: Vec<EventName>,
}

impl Fingerprint {
    pub(super) fn add(&mut self, thread: Lineage, action: Action, object: u32, site: Site) {
        let (reads, ordered, writes) = match action {
            Action::Drop => return,
            Action::Touch(Touch::Read(_)) | Action::Refused(_) => (true, false, false),
            Action::Touch(Touch::Write(_)) => (false, true, true),
            Action::Touch(Touch::Rmw(_)) => (true, true, true),
            Action::Acquire(mode, _) => (false, true, mode == Mode::Exclusive),
            _ => (false, false, false),
        };
        if self.counts.len() <= thread {
            self.counts.resize(thread + 1, 0);
        }
        let name = (thread as u32, self.counts[thread]);
        self.counts[thread] += 1;
        let event = mix(name.0.into(), name.1.into());
        let last = self.last_writes.get(&object).copied().unwrap_or(0);
        let place = u64::from(site.line()) << 32 | u64::from(site.column()) << 2;
        let what = place | u64::from(reads) << 1 | u64::from(ordered);
        let term = mix(event ^ what, if reads { last } else { 0 });
        self.reads_from = self.reads_from.wrapping_add(term);
        if ordered {
            self.write_order = self.write_order.wrapping_add(mix(event, last));
            self.order.push(name);
        }
        if writes {
            self.last_writes.insert(object, event);
        }
    }
}

/// The classes met so far, with one run for each reads-from class.
#[derive(Default)]
pub(super) struct Classes {
    pub(super) runs: Vec<Run>,
    details: Vec<Class>,
    by_reads: HashMap<u64, usize>,
    traces: HashSet<u64>,
}

struct Class {
    /// The lineage of each thread of its run.
    lineages: Box<[Option<Lineage>]>,
    /// The order of the writes and acquires in each of its other trace classes.
    other_orders: Vec<Box<[EventName]>>,
}

impl Classes {
    /// Files an execution. If its reads-from class is new, returns its run, with the lineage of
    /// each thread.
    pub(super) fn add(&mut self, world: &mut World) -> Option<(&Run, &[Option<Lineage>])> {
        let fingerprint = &world.fingerprint;
        if !(self.traces).insert(mix(fingerprint.reads_from, fingerprint.write_order)) {
            return None;
        }
        let class = *(self.by_reads.entry(fingerprint.reads_from)).or_insert(self.runs.len());
        if let Some(known) = self.details.get_mut(class) {
            known.other_orders.push(fingerprint.order[..].into());
            return None;
        }
        let (run, lineages) = world.take_run();
        self.details.push(Class {
            lineages,
            other_orders: Vec::new(),
        });
        self.runs.push(run);
        Some((&self.runs[class], &self.details[class].lineages))
    }

    pub(super) fn trace_count(&self) -> usize {
        self.traces.len()
    }

    /// Whether an execution with the same reads as this class's run had `later` before `earlier`.
    pub(super) fn has_reversed(&self, class: usize, earlier: EventId, later: EventId) -> bool {
        let (run, class) = (&self.runs[class], &self.details[class]);
        let name = |event: EventId| {
            let thread: ThreadId = run[event].thread;
            let before = run.events()[..event.index()].iter();
            let rank = before.filter(|it| it.thread == thread && !matches!(it.op, Op::Drop(_)));
            let lineage = (*class.lineages.get(thread.index())?)?;
            Some((lineage as u32, rank.count() as u32))
        };
        let Some((earlier, later)) = name(earlier).zip(name(later)) else {
            return false;
        };
        class.other_orders.iter().any(|order| {
            let mut from_later = order.iter().skip_while(|&&event| event != later);
            from_later.any(|&event| event == earlier)
        })
    }
}
