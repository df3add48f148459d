//! Groups a run's events into nodes: events that a cut need never part.
//!
//! A section is *self-contained* if all that it shares with other threads is guarded by its lock.
//! If a cut splits one, nothing is swapped on that lock or on what it guards, so the rest of the
//! section can be early too. Such a section is one node, and any other event is a node by itself.

use crate::look_ahead::LookAhead;
use crate::search::index::{Index, Section};
use crate::seek::seek;
use crate::{EventId, LockId, Mode, Op, Run, ThreadId};

/// A longer section is left apart, since every cut through it would have to move its rest.
const LONGEST: u32 = 1 << 12;

/// A node, by the index of its first event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node {
    pub(super) thread: ThreadId,
    pub(super) at: u32,
}

/// A self-contained section.
struct Whole {
    node: Node,
    release: u32,
    /// The place after the last earlier one that ends later, or 0.
    wider: u32,
}

pub(super) struct Nodes<'a> {
    index: &'a Index,
    /// For each event, how far before it its node starts.
    offsets: Vec<u16>,
    wholes: Vec<Whole>,
    /// For each object, whether some block of it may lie in several nodes.
    pub(super) can_split: Vec<bool>,
}

/// The outermost and the innermost lock that is held at each use of an object, if each is always
/// the same. A shared hold guards only a read.
type Guards = [Option<LockId>; 2];

/// The guards of each object that is used, and whether it is a variable that is read.
fn survey(index: &Index) -> (Vec<Option<Guards>>, Vec<bool>) {
    let mut guards: Vec<Option<Guards>> = vec![None; index.object_count()];
    let mut is_read = vec![false; guards.len()];
    let mut held: Vec<Vec<(LockId, Mode)>> = vec![Vec::new(); index.run().threads().len()];
    let mut ahead = LookAhead::new(index.run());
    for (id, event) in index.contended() {
        ahead.at(id, |variable| {
            u32::from(guards[variable].is_some() ^ is_read[variable])
        });
        let (held, object) = (&mut held[event.thread.index()], index.object(id));
        if let Op::Release(lock, _) = event.op {
            let at = held.iter().rposition(|hold| hold.0 == lock);
            held.remove(at.expect("a section opens before it closes"));
        }
        let only_reads = matches!(event.op, Op::Read(..));
        let guard = |hold: Option<&(LockId, Mode)>| {
            let hold = hold.filter(|hold| (hold.1 == Mode::Exclusive) | only_reads);
            hold.map(|hold| hold.0)
        };
        let now = [guard(held.first()), guard(held.last())];
        let known = guards[object].get_or_insert(now);
        if *known != now {
            *known = [0, 1].map(|at| now[at].filter(|_| now[at] == known[at]));
        }
        is_read[object] |= event.op.reads();
        if let Op::Acquire(lock, mode, _) = event.op {
            held.push((lock, mode));
        }
    }
    (guards, is_read)
}

/// For each event, how far on its thread's next one is, or `u16::MAX` if that is further.
fn strides(run: &Run) -> Vec<u16> {
    let mut strides = vec![0; run.len()];
    let mut next = vec![u32::MAX; run.threads().len()];
    for (id, event) in run.iter().rev() {
        let next = std::mem::replace(&mut next[event.thread.index()], id.0);
        strides[id.index()] = (next - id.0).min(u16::MAX.into()) as u16;
    }
    strides
}

/// The events of the section after its acquire, if it is self-contained.
fn contents(
    index: &Index,
    section: Section,
    guards: &[Option<Guards>],
    strides: &[u16],
) -> Option<impl Iterator<Item = EventId>> {
    let release = section
        .release
        .filter(|end| end.0 - section.acquire.0 <= LONGEST)?;
    // An edge out of the acquire is a refusal, which has to stay inside.
    if index.hard_after(section.acquire).next().is_some() {
        return None;
    }
    let next = move |event: &EventId| {
        (*event != release).then(|| EventId(event.0 + u32::from(strides[event.index()])))
    };
    let events = std::iter::successors(next(&section.acquire), next);
    let is_guarded =
        |event| guards[index.object(event)].is_some_and(|it| it.contains(&Some(section.lock)));
    let fits = |event| {
        !index.has_hard_edge(event)
            && (event == release || !index.is_contended(event) || is_guarded(event))
    };
    events.clone().all(fits).then_some(events)
}

impl<'a> Nodes<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let (guards, can_split) = survey(index);
        let (offsets, wholes) = (vec![0; index.run().len()], Vec::new());
        let mut nodes = Self {
            index,
            offsets,
            wholes,
            can_split,
        };
        let (strides, mut ahead) = (strides(index.run()), LookAhead::new(index.run()));
        for (id, event) in index.contended() {
            ahead.at(id, |variable| guards[variable].is_some().into());
            let Some(section) = index.opened_by(id) else {
                continue;
            };
            let start = nodes.of(id).at;
            if start == id.0
                && let Some(events) = contents(index, section, &guards, &strides)
                && let Some(release) = section.release
            {
                events.for_each(|it| nodes.offsets[it.index()] = (it.0 - start) as u16);
                let node = Node {
                    thread: event.thread,
                    at: start,
                };
                nodes.add_whole(node, release.0);
            } else if section
                .release
                .is_some_and(|release| start == id.0 || nodes.of(release).at != start)
            {
                nodes.can_split[index.object(id)] = true;
            }
        }
        nodes
    }

    fn add_whole(&mut self, node: Node, release: u32) {
        let mut wider = self.wholes.len() as u32;
        while let Some(before) = wider.checked_sub(1).map(|at| &self.wholes[at as usize])
            && before.release < release
        {
            wider = before.wider;
        }
        self.wholes.push(Whole {
            node,
            release,
            wider,
        });
    }

    #[inline]
    pub(super) fn of(&self, event: EventId) -> Node {
        Node {
            thread: self.index.run()[event].thread,
            at: event.0 - u32::from(self.offsets[event.index()]),
        }
    }

    /// The index of the node's last event.
    pub(super) fn end(&self, node: Node) -> u32 {
        let release = self
            .index
            .opened_by(EventId(node.at))
            .and_then(|it| it.release);
        release
            .filter(|&it| self.of(it) == node)
            .map_or(node.at, |it| it.0)
    }

    /// The nodes that start before this index and end at or after it, each with its end. `hint`
    /// carries the place of one call to the next, which is usually close by.
    pub(super) fn across(&self, index: u32, hint: &mut usize) -> impl Iterator<Item = (Node, u32)> {
        *hint = seek(&self.wholes, *hint, |whole| whole.node.at < index);
        let mut next = *hint;
        std::iter::from_fn(move || {
            loop {
                let whole = &self.wholes[next.checked_sub(1)?];
                if whole.release >= index {
                    next -= 1;
                    return Some((whole.node, whole.release));
                }
                next = whole.wider as usize;
            }
        })
    }
}
