//! The half of the index that goes by object.
//!
//! Objects are numbered variables first, then locks. One that is pinned, or on which no two
//! threads can conflict, has no events here.

use super::edges::Edge;
use super::flags::{CONTENDED, LAST_ACROSS, READ_ACROSS, READS_ACROSS};
use crate::look_ahead::LookAhead;
use crate::search::lists::Lists;
use crate::{Event, EventId, Op, Run, ThreadId};

pub(super) struct Objects {
    pub(super) flags: Vec<u8>,
    /// A read's write, an acquire's release, or the acquire of a release or a refusal; as an
    /// event number, with 0 for none.
    pub(super) links: Vec<u32>,
    pub(super) events: Lists<EventId>,
}

#[inline]
pub(super) fn object_number(run: &Run, op: Op) -> Option<usize> {
    match (op.access(), op.lock()) {
        (Some((variable, _)), _) => Some(variable.index()),
        (_, Some((lock, _))) => Some(run.variables().len() + lock.index()),
        _ => None,
    }
}

/// What is known about one object, kept together since a run can have more than the cache holds.
#[derive(Clone, Copy, Default)]
struct Usage {
    events: u32,
    /// In the first pass the last thread to use it, and in the second the last to write it.
    thread: u32,
    /// The number of its last write, or of its last operation if it is pinned; or 0.
    latest: u32,
    /// The number of the last read of that write by another thread, or 0.
    last_across: u32,
    several_users: bool,
    written: bool,
    pinned: bool,
}

impl Usage {
    fn is_contended(&self) -> bool {
        self.several_users & self.written & !self.pinned
    }
}

fn survey(run: &Run) -> Vec<Usage> {
    let variables = run.variables().map(|id| run.is_variable_pinned(id));
    let pins = variables.chain(run.locks().map(|id| run.is_lock_pinned(id)));
    let mut usages: Vec<_> = pins
        .map(|pinned| Usage {
            pinned,
            ..Usage::default()
        })
        .collect();
    let mut ahead = LookAhead::new(run);
    for (id, event) in run.iter() {
        ahead.at(id, |variable| usages[variable].events);
        if let Some(object) = object_number(run, event.op) {
            let usage = &mut usages[object];
            usage.several_users |= (usage.events > 0) & (usage.thread != event.thread.0);
            usage.thread = event.thread.0;
            usage.written |= !matches!(event.op, Op::Read(..));
            usage.events += 1;
        }
    }
    usages
}

struct OpenSection {
    holder: ThreadId,
    acquire: EventId,
    depth: u32,
}

impl Objects {
    /// Also returns the edges that pinned objects and refusals make.
    pub(super) fn new(run: &Run) -> (Self, Vec<Edge>) {
        let mut usages = survey(run);
        let room = usages
            .iter()
            .map(|usage| usage.events * u32::from(usage.is_contended()));
        let mut objects = Self {
            flags: vec![0; run.len()],
            links: vec![0; run.len()],
            events: Lists::with_room(room, EventId(0)),
        };
        let mut edges = Vec::new();
        let mut open: Vec<_> = run.locks().map(|_| Vec::new()).collect();
        let mut ahead = LookAhead::new(run);
        for (id, event) in run.iter() {
            ahead.at(id, |variable| {
                let latest = usages[variable].latest.saturating_sub(1) as usize;
                u32::from(objects.flags[latest])
                    ^ objects.events.next_place(variable).map_or(0, |it| it.0)
            });
            let Some(object) = object_number(run, event.op) else {
                continue;
            };
            if usages[object].is_contended() {
                match event.op.lock() {
                    None => objects.link_access(id, event, &mut usages[object]),
                    Some((lock, _))
                        if objects.link_lock_step(
                            id,
                            event,
                            &mut open[lock.index()],
                            &mut edges,
                        ) => {}
                    Some(_) => continue,
                }
                objects.flags[id.index()] |= CONTENDED;
                objects.events.push(object, id);
            } else if usages[object].pinned && !matches!(event.op, Op::Request(..)) {
                let before = std::mem::replace(&mut usages[object].latest, id.0 + 1);
                edges.extend(before.checked_sub(1).map(|before| (EventId(before), id)));
            }
        }
        (objects, edges)
    }

    /// Each contended event's place in its object's list.
    pub(super) fn slots(&self, run: &Run) -> Vec<u32> {
        let (mut counts, mut ahead) = (vec![0; self.events.len()], LookAhead::new(run));
        let slot = |((id, event), flags): ((EventId, &Event), &u8)| {
            ahead.at(id, |variable| counts[variable]);
            let count =
                &mut counts[object_number(run, event.op).filter(|_| flags & CONTENDED != 0)?];
            Some(std::mem::replace(count, *count + 1))
        };
        let slots = run.iter().zip(&self.flags).map(slot);
        slots.map(Option::unwrap_or_default).collect()
    }

    #[inline]
    fn link_access(&mut self, id: EventId, event: &Event, usage: &mut Usage) {
        if event.op.reads() && usage.latest > 0 {
            self.links[id.index()] = usage.latest;
            if usage.thread != event.thread.0 {
                self.flags[id.index()] |= READS_ACROSS | LAST_ACROSS;
                match std::mem::replace(&mut usage.last_across, id.0 + 1) {
                    0 => self.flags[usage.latest as usize - 1] |= READ_ACROSS,
                    read => self.flags[read as usize - 1] &= !LAST_ACROSS,
                }
            }
        }
        if event.op.writes() {
            (usage.latest, usage.thread, usage.last_across) = (id.0 + 1, event.thread.0, 0);
        }
    }

    /// Says whether the event counts, which a request and an inner acquire or release do not.
    #[inline]
    fn link_lock_step(
        &mut self,
        id: EventId,
        event: &Event,
        open: &mut Vec<OpenSection>,
        edges: &mut Vec<Edge>,
    ) -> bool {
        match (
            event.op,
            open.iter()
                .position(|section| section.holder == event.thread),
        ) {
            (Op::Acquire(..), None) => {
                open.push(OpenSection {
                    holder: event.thread,
                    acquire: id,
                    depth: 1,
                });
                return true;
            }
            (Op::Acquire(..), Some(at)) => open[at].depth += 1,
            (Op::Release(..), Some(at)) if open[at].depth > 1 => open[at].depth -= 1,
            (Op::Release(..), Some(at)) => {
                let acquire = open.remove(at).acquire;
                self.links[id.index()] = acquire.0 + 1;
                self.links[acquire.index()] = id.0 + 1;
                return true;
            }
            // Someone holds the lock, or it would be pinned.
            (Op::Refused(..), _) => {
                self.links[id.index()] = open[0].acquire.0 + 1;
                edges.push((open[0].acquire, id));
                return true;
            }
            _ => {}
        }
        false
    }
}
