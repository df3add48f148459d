//! The grains that justify a cut.

use foldhash::{HashMap, HashSet};

use super::{Cut, Side, Witness};
use crate::{EventId, Level, LockId, Mode, Op, Run, ThreadId, VariableId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Object {
    Variable(VariableId),
    Lock(LockId),
}

struct Block {
    mode: Mode,
    events: Vec<EventId>,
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
        let mut grains = Vec::new();
        for blocks in blocks_in_window(self.run(), cut).into_values() {
            grains.extend(swapped(self.run(), cut, blocks));
        }
        grains.retain(|grain| grain.len() > 1);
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

/// The blocks that start in the cut's window, which is where every swapped block lies.
fn blocks_in_window(run: &Run, cut: &Cut) -> HashMap<Object, Vec<Block>> {
    let mut blocks: HashMap<Object, Vec<Block>> = HashMap::default();
    // For each lock, the thread, block and depth of each open section, oldest first.
    let mut open: HashMap<LockId, Vec<(ThreadId, usize, u32)>> = HashMap::default();
    let (start, end) = cut.window();
    let reversed = reversed_objects(run, cut);
    for id in (start..end).map(EventId) {
        let event = run[id];
        if !object_of(event.op).is_some_and(|object| reversed.contains(&object)) {
            continue;
        }
        if let Some((variable, _)) = event.op.access() {
            let blocks = blocks.entry(Object::Variable(variable)).or_default();
            if let Some(block) = blocks.last_mut().filter(|_| event.op.reads()) {
                block.events.push(id);
            }
            if event.op.writes() {
                blocks.push(Block {
                    mode: Mode::Exclusive,
                    events: vec![id],
                });
            }
        } else if let Some((lock, mode)) = event.op.lock() {
            let (blocks, open) = (
                blocks.entry(Object::Lock(lock)).or_default(),
                open.entry(lock).or_default(),
            );
            match (
                event.op,
                open.iter().position(|section| section.0 == event.thread),
            ) {
                (Op::Acquire(..), None) => {
                    open.push((event.thread, blocks.len(), 1));
                    blocks.push(Block {
                        mode,
                        events: vec![id],
                    });
                }
                (Op::Acquire(..), Some(at)) => open[at].2 += 1,
                (Op::Release(..), Some(at)) if open[at].2 > 1 => open[at].2 -= 1,
                (Op::Release(..), Some(at)) => blocks[open.remove(at).1].events.push(id),
                (Op::Refused(..), _) if !open.is_empty() => blocks[open[0].1].events.push(id),
                _ => {}
            }
        }
    }
    blocks
}

/// The swapped blocks of one object. Those that share an `rmw` become one grain.
fn swapped(run: &Run, cut: &Cut, blocks: Vec<Block>) -> Vec<Vec<EventId>> {
    let starts: Vec<_> = blocks
        .iter()
        .map(|block| (cut.side(run, block.events[0]), block.mode))
        .collect();
    let rivals =
        |side, mode: Mode| move |start: &(Side, Mode)| start.0 == side && start.1.excludes(mode);
    let modes = [Mode::Exclusive, Mode::Shared];
    let first_late = modes.map(|mode| starts.iter().position(rivals(Side::Late, mode)));
    let last_early = modes.map(|mode| starts.iter().rposition(rivals(Side::Early, mode)));
    let mut grains: Vec<Vec<EventId>> = Vec::new();
    for (at, block) in blocks.into_iter().enumerate() {
        let is_swapped = match starts[at].0 {
            Side::Early => first_late[block.mode as usize].is_some_and(|late| late < at),
            _ => last_early[block.mode as usize].is_some_and(|early| early > at),
        };
        match grains.last_mut() {
            _ if !is_swapped => {}
            Some(grain) if grain.last() == block.events.first() => grain.extend(&block.events[1..]),
            _ => grains.push(block.events),
        }
    }
    grains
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
