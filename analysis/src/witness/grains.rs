//! The grains that justify a cut.

use foldhash::HashSet;

use super::{Cut, Side, Witness};
use crate::{EventId, Level, LockId, Mode, Op, Run, ThreadId, VariableId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Object {
    Variable(VariableId),
    Lock(LockId),
}

struct Block {
    mode: Mode,
    first: EventId,
    rest: Vec<EventId>,
}

impl Block {
    fn new(mode: Mode, first: EventId) -> Self {
        let rest = Vec::new();
        Self { mode, first, rest }
    }
}

impl Witness {
    /// The grains of more than one event under which this reordering is allowed: contiguous ones
    /// for a `grain` witness, and the swapped blocks for a `scattered` one.
    pub(crate) fn grains(&self) -> Vec<Vec<EventId>> {
        let Some(cut) = self
            .cut()
            .filter(|cut| cut.rest == Side::Late && cut.level != Level::Trace)
        else {
            return Vec::new();
        };
        let (run, (start, end)) = (self.run(), cut.window());
        let (sides, reversed) = (cut.sides(run), reversed_objects(run, cut));
        // Every swapped block lies in the window.
        let used = |event: EventId| Some((object_of(run[event].op)?, event));
        let uses = (start..end).map(EventId).filter_map(used);
        let mut uses: Vec<_> = uses.filter(|(it, _)| reversed.contains(it)).collect();
        uses.sort_unstable();
        let (mut grains, mut blocks) = (Vec::new(), Vec::new());
        for uses in uses.chunk_by(|one, other| one.0 == other.0) {
            blocks.clear();
            add_blocks(run, uses.iter().map(|&(_, event)| event), &mut blocks);
            add_swapped(&blocks, &sides, &mut grains);
        }
        grains.sort_unstable();
        if cut.level == Level::Grain {
            spans_of(&grains)
        } else {
            grains
        }
    }
}

fn object_of(op: Op) -> Option<Object> {
    let variable = op.access().map(|(id, _)| Object::Variable(id));
    variable.or(op.lock().map(|(id, _)| Object::Lock(id)))
}

/// The objects on which an early block starts after a late one.
fn reversed_objects(run: &Run, cut: &Cut) -> HashSet<Object> {
    let ((start, end), sides) = (cut.window(), cut.sides(run));
    let (mut late, mut reversed) = (HashSet::default(), HashSet::default());
    for at in start..end {
        let op = run[EventId(at)].op;
        match object_of(op).filter(|_| op.writes() || matches!(op, Op::Acquire(..))) {
            Some(object) if sides(at) == Side::Late => late.insert(object),
            Some(object) if late.contains(&object) => reversed.insert(object),
            _ => false,
        };
    }
    reversed
}

/// Adds the blocks that start among these events of one object.
fn add_blocks(run: &Run, events: impl Iterator<Item = EventId>, blocks: &mut Vec<Block>) {
    // The thread, block and depth of each open section, oldest first.
    let mut open: Vec<(ThreadId, usize, u32)> = Vec::new();
    for id in events {
        let event = run[id];
        if let Some(block) = blocks.last_mut().filter(|_| event.op.reads()) {
            block.rest.push(id);
        }
        match (event.op, open.iter().position(|it| it.0 == event.thread)) {
            (Op::Write(..) | Op::Rmw(..), _) => blocks.push(Block::new(Mode::Exclusive, id)),
            (Op::Acquire(_, mode, _), None) => {
                open.push((event.thread, blocks.len(), 1));
                blocks.push(Block::new(mode, id));
            }
            (Op::Acquire(..), Some(at)) => open[at].2 += 1,
            (Op::Release(..), Some(at)) if open[at].2 > 1 => open[at].2 -= 1,
            (Op::Release(..), Some(at)) => blocks[open.remove(at).1].rest.push(id),
            (Op::Refused(..), _) if !open.is_empty() => blocks[open[0].1].rest.push(id),
            _ => {}
        }
    }
}

/// Adds the swapped blocks of one object that have several events. Those that share an `rmw`
/// become one grain.
fn add_swapped(blocks: &[Block], sides: impl Fn(u32) -> Side, grains: &mut Vec<Vec<EventId>>) {
    let sides = &sides;
    let rivals = |side, mode| move |it: &Block| sides(it.first.0) == side && it.mode.excludes(mode);
    let modes = [Mode::Exclusive, Mode::Shared];
    let first_late = modes.map(|mode| blocks.iter().position(rivals(Side::Late, mode)));
    let last_early = modes.map(|mode| blocks.iter().rposition(rivals(Side::Early, mode)));
    for (at, block) in blocks.iter().enumerate() {
        let is_swapped = match sides(block.first.0) {
            Side::Early => first_late[block.mode as usize].is_some_and(|late| late < at),
            _ => last_early[block.mode as usize].is_some_and(|early| early > at),
        };
        match grains.last_mut() {
            _ if !is_swapped || block.rest.is_empty() => {}
            Some(grain) if grain.last() == Some(&block.first) => grain.extend(&block.rest),
            _ => grains.push([&[block.first], &block.rest[..]].concat()),
        }
    }
}

/// The stretches of the run that these sorted grains cover, joined where they overlap.
fn spans_of(grains: &[Vec<EventId>]) -> Vec<Vec<EventId>> {
    let mut spans: Vec<(u32, u32)> = Vec::new();
    for grain in grains {
        let (first, last) = (grain[0].0, grain[grain.len() - 1].0);
        match spans.last_mut() {
            Some(span) if first <= span.1 => span.1 = span.1.max(last),
            _ => spans.push((first, last)),
        }
    }
    spans
        .into_iter()
        .map(|(first, last)| (first..=last).map(EventId).collect())
        .collect()
}
