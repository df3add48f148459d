//! An execution's *behaviour*: which reads saw which writes of another task's.
//!
//! An event is named by its *place*: its site in the code, and which turn of a loop it is for its task.
//! Neither the task nor the object is part of the name, and counts stop at three, so a hundred alike
//! threads have no more behaviours than three.
//!
//! As in the theory of grains, a write moves together with its reads. So a write that nobody reads leaves
//! no trace, and neither does one of the value that was there. A section is one event, which reads at its
//! acquire, and writes only if it has changed something.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::ids::{ObjectId, Site};
use crate::operation::{Effect, Kind, Operation};

/// Turns of a loop, and repetitions of a pair, are told apart up to this many.
const MOST_COUNTED: u8 = 3;
/// A stale read of an older write than these counts as one of the first value.
const MOST_RECENT: usize = 256;
const CELLS: usize = 1 << 14;
/// Of an execution with more different events, only the first are listed.
const MOST_EVENTS: usize = 2_048;

/// Which executions have the same behaviour. The finer two are there to measure the first against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Equivalence {
    /// Those in which the same reads see the same changes.
    #[default]
    Grains,
    /// Every write counts, as does every section and every count of a reference.
    ReadsFrom,
    /// So does the order of a write after another, and after a read.
    HappensBefore,
}

/// A hash of a site and a turn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Place(pub(crate) u64);

/// A task, or the future that it is polling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Actor(pub(crate) u32);

/// A read that sees a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pair {
    pub(crate) write: Place,
    pub(crate) read: Place,
}

/// A step on an object that has been taken.
#[derive(Clone, Copy)]
pub(crate) struct Taken {
    /// Its number in the execution.
    pub(crate) step: u64,
    pub(crate) actor: Actor,
    pub(crate) object: ObjectId,
    pub(crate) effect: Effect,
    /// If it has read an older write than the last: that one's step, or 0 for the first value.
    pub(crate) stale_source: Option<u64>,
}

/// An actor's first step at a place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub(crate) object: ObjectId,
    pub(crate) actor: Actor,
    pub(crate) place: Place,
    pub(crate) reads: bool,
    pub(crate) writes: bool,
}

#[derive(Clone, Copy, Default)]
struct Object {
    /// Of the last write.
    writer: Option<(Actor, Place)>,
    /// Of the last read since, under happens-before.
    reader: Option<(Actor, Place)>,
    /// Of the acquire that began its last section, and that event's place in the list.
    section: (Place, Option<usize>),
}

/// Counts by a hash. Keys that collide share a count, which only merges behaviours.
struct Counts {
    cells: Box<[u8; CELLS]>,
    /// The first key of each cell that is not 0, up to `used`. There is always room for one more.
    keys: Vec<u64>,
    used: usize,
}

#[derive(Default)]
pub(crate) struct Behaviour {
    equivalence: Equivalence,
    hash: u64,
    objects: Vec<Object>,
    turns: Counts,
    pairs: Counts,
    /// Whether the strategy has a use for `events`, of which two stand for all at one place and object.
    lists_events: bool,
    listed: Counts,
    pub(crate) events: Vec<Event>,
    /// The latest writes, each with the number of its step.
    recent: VecDeque<(u64, Actor, Place)>,
}

/// Quicker than [`crate::mix`], and good enough for a table.
#[inline]
fn combine(one: u64, other: u64) -> u64 {
    let product = (one.rotate_left(26) ^ other).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 32
}

impl Default for Counts {
    fn default() -> Self {
        Self {
            cells: Box::new([0; _]),
            keys: vec![0],
            used: 0,
        }
    }
}

impl Counts {
    fn clear(&mut self) {
        let keys = &self.keys[..std::mem::take(&mut self.used)];
        (keys.iter()).for_each(|&key| self.cells[key as usize % CELLS] = 0);
    }

    #[inline]
    fn get(&self, key: u64) -> u8 {
        self.cells[key as usize % CELLS]
    }

    /// Returns the count before.
    #[inline]
    fn add(&mut self, key: u64) -> u8 {
        let cell = &mut self.cells[key as usize % CELLS];
        // Whether a key is new cannot be predicted, so there is no branch on that.
        self.keys[self.used] = key;
        self.used += usize::from(*cell == 0);
        if self.used == self.keys.len() {
            self.keys.push(0);
        }
        std::mem::replace(cell, (*cell + 1).min(MOST_COUNTED))
    }
}

impl Place {
    #[inline]
    fn new(site: Site, earlier_turns: u8) -> Self {
        Self(combine(site.0, earlier_turns.min(MOST_COUNTED - 1).into()))
    }
}

impl Pair {
    #[inline]
    fn key(self) -> u64 {
        combine(self.write.0, self.read.0)
    }
}

impl Behaviour {
    pub(crate) fn list_events(&mut self) {
        self.lists_events = true;
        self.listed.clear();
    }

    pub(crate) fn clear(&mut self, equivalence: Equivalence) {
        (self.equivalence, self.hash, self.lists_events) = (equivalence, 0, false);
        self.objects.clear();
        self.turns.clear();
        self.pairs.clear();
        self.events.clear();
        self.recent.clear();
    }

    /// The place of the actor's next step, if that is at this site.
    #[inline]
    pub(crate) fn place(&self, actor: Actor, site: Site) -> Place {
        Place::new(site, self.turns.get(combine(site.0, actor.0.into())))
    }

    /// The place of the write that the actor would see, unless that is its own.
    #[inline]
    pub(crate) fn source(&self, object: ObjectId, actor: Actor) -> Option<Place> {
        let (writer, place) = self.objects.get(object.index())?.writer?;
        (writer != actor).then_some(place)
    }

    #[cold]
    fn write_in(&self, step: u64, reader: Actor) -> Option<Place> {
        let (_, writer, place) =
            self.recent[self.recent.binary_search_by_key(&step, |it| it.0).ok()?];
        (writer != reader).then_some(place)
    }

    #[inline]
    fn add_pair(&mut self, pair: Pair) {
        let before = self.pairs.add(pair.key());
        if before < MOST_COUNTED {
            self.hash = self.hash.wrapping_add(combine(pair.key(), before.into()));
        }
    }

    /// The same as [`note`](Self::note), which is too large to be inlined twice.
    #[cold]
    pub(crate) fn note_too(&mut self, operation: &Operation, taken: Taken) {
        self.note(operation, taken);
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, operation: &Operation, taken: Taken) {
        let Taken {
            step,
            actor,
            object,
            effect,
            stale_source,
        } = taken;
        let (kind, site) = (operation.kind, operation.site);
        let by_grains = self.equivalence == Equivalence::Grains;
        if self.objects.len() <= object.index() {
            self.objects.resize(object.index() + 1, Object::default());
        }
        let changes = effect == Effect::Changed || !by_grains && effect == Effect::Rewrote;
        let (reads, writes) = match kind {
            Kind::Store => (self.equivalence == Equivalence::HappensBefore, changes),
            _ if operation.counts_reference && by_grains => (false, changes),
            Kind::Load | Kind::Update | Kind::Exchange | Kind::Opaque => (true, changes),
            Kind::Acquire(..) | Kind::Probe(_) => (true, false),
            Kind::Release(_) if changes => return self.end_section(actor, object),
            _ => return,
        };
        let earlier_turns = self.turns.add(combine(site.0, actor.0.into()));
        let place = Place::new(site, earlier_turns);
        let source = match stale_source {
            Some(step) => self.write_in(step, actor),
            None => self.source(object, actor),
        };
        if let Some(write) = source.filter(|_| reads) {
            self.add_pair(Pair { write, read: place });
        }
        if self.equivalence == Equivalence::HappensBefore {
            let reader = &mut self.objects[object.index()].reader;
            let last = std::mem::replace(reader, (!writes).then_some((actor, place)));
            if let Some((_, read)) = last.filter(|it| writes && it.0 != actor) {
                self.add_pair(Pair {
                    write: read,
                    read: place,
                });
            }
        }
        let is_listed = self.lists_events
            && earlier_turns < MOST_COUNTED
            && self.events.len() < MOST_EVENTS
            && self.listed.add(combine(place.0, object.0.into())) < 2;
        let own = &mut self.objects[object.index()];
        if writes {
            own.writer = Some((actor, place));
            if self.recent.len() == MOST_RECENT {
                self.recent.pop_front();
            }
            self.recent.push_back((step, actor, place));
        } else if matches!(kind, Kind::Acquire(..)) && effect != Effect::Read {
            own.section = (place, is_listed.then_some(self.events.len()));
        }
        if is_listed {
            self.events.push(Event {
                object,
                actor,
                place,
                reads,
                writes,
            });
        }
    }

    fn end_section(&mut self, actor: Actor, lock: ObjectId) {
        let own = &mut self.objects[lock.index()];
        own.writer = Some((actor, own.section.0));
        (own.section.1.into_iter()).for_each(|at| self.events[at].writes = true);
    }

    pub(crate) fn has(&self, pair: Pair) -> bool {
        self.pairs.get(pair.key()) > 0
    }

    /// A hash for each pair that it has, with how often.
    pub(crate) fn features(&self) -> impl Iterator<Item = u64> {
        (self.pairs.keys[..self.pairs.used].iter())
            .map(|&key| combine(key, self.pairs.get(key).into()))
    }

    pub(crate) fn hash(&self) -> u64 {
        self.hash
    }
}

/// How often each behaviour has been seen, in bounded memory. Once there are very many, it keeps those
/// whose hash ends in enough zeros, and its figures are estimates.
#[derive(Clone, Debug, Default)]
pub struct Census {
    counts: HashMap<u64, u32>,
    zeros: u32,
    executions: u64,
    /// How many of those that it keeps were seen just once.
    singletons: u64,
    last_new: u64,
}

impl Census {
    const MOST_KEPT: usize = 1 << 14;

    /// Adds an execution with this behaviour. Returns how often that was seen before, as far as is known.
    pub fn add(&mut self, behaviour: u64) -> u32 {
        self.executions += 1;
        let hash = crate::mix(behaviour, 0);
        if hash.trailing_zeros() < self.zeros {
            return 0;
        }
        let count = self.counts.entry(hash).or_default();
        let before = std::mem::replace(count, count.saturating_add(1));
        match before {
            0 => (self.singletons, self.last_new) = (self.singletons + 1, self.executions),
            1 => self.singletons -= 1,
            _ => {}
        }
        if self.counts.len() > Self::MOST_KEPT {
            self.zeros += 1;
            self.counts
                .retain(|hash, _| hash.trailing_zeros() >= self.zeros);
            self.singletons = self.counts.values().filter(|&&it| it == 1).count() as u64;
        }
        before
    }

    /// How many different ones have been seen.
    pub fn behaviours(&self) -> u64 {
        ((self.counts.len() as u64) << self.zeros).min(self.executions)
    }

    /// The chance that one more execution would show a new one, as Good and Turing estimate it: the share
    /// of executions whose behaviour was seen only once.
    fn chance_of_new(&self) -> f64 {
        ((self.singletons << self.zeros) as f64 / self.executions.max(1) as f64).min(1.0)
    }

    /// Whether new ones are still coming.
    pub fn is_rising(&self) -> bool {
        self.chance_of_new() >= 0.02
    }

    /// How many have been added.
    pub fn executions(&self) -> u64 {
        self.executions
    }

    /// Which execution last showed a new one.
    pub fn last_new(&self) -> u64 {
        self.last_new
    }
}

#[cfg(test)]
mod tests {
    use graintrace_analysis::{Mode, Wait};

    use super::*;

    /// The hash of steps on one object, each as its actor, kind and site, and whether it changes anything.
    fn hash(steps: &[(u32, Kind, u64, bool)]) -> u64 {
        hash_by(Equivalence::Grains, steps)
    }

    fn hash_by(equivalence: Equivalence, steps: &[(u32, Kind, u64, bool)]) -> u64 {
        let mut behaviour = Behaviour::default();
        behaviour.clear(equivalence);
        for &(actor, kind, site, changes) in steps {
            let effect = if changes {
                Effect::Changed
            } else {
                Effect::Rewrote
            };
            let taken = Taken {
                step: 0,
                actor: Actor(actor),
                object: ObjectId(0),
                effect,
                stale_source: None,
            };
            behaviour.note(&Operation::new(kind, Site(site)), taken);
        }
        behaviour.hash()
    }

    #[test]
    fn a_write_moves_with_its_reads() {
        let grain = |at: u32| {
            [
                (at, Kind::Store, at.into(), true),
                (at + 1, Kind::Load, u64::from(at) + 1, false),
            ]
        };
        let (one, other) = (grain(10), grain(20));
        assert_eq!(hash(&[one, other].concat()), hash(&[other, one].concat()));
        assert_ne!(
            hash(&[one, other].concat()),
            hash(&[one[0], other[0], one[1], other[1]])
        );
    }

    #[test]
    fn sections_that_change_nothing_commute() {
        let section = |actor: u32, changes| {
            let (acquire, release) = (
                Kind::Acquire(Mode::Exclusive, Wait::Blocking),
                Kind::Release(Mode::Exclusive),
            );
            [
                (actor, acquire, actor.into(), false),
                (actor, release, 0, changes),
            ]
        };
        let commute = |changes| {
            let [one, other] = [section(1, changes), section(2, false)];
            hash(&[one, other].concat()) == hash(&[other, one].concat())
        };
        assert!(commute(false) && !commute(true));
    }

    #[test]
    fn each_finer_equivalence_tells_more_orders_apart() {
        let swaps = |one, other| {
            let all = [
                Equivalence::Grains,
                Equivalence::ReadsFrom,
                Equivalence::HappensBefore,
            ];
            all.map(|it| hash_by(it, &[one, other]) == hash_by(it, &[other, one]))
        };
        let stores = swaps((1, Kind::Store, 1, true), (2, Kind::Store, 2, true));
        assert_eq!(stores, [true, true, false]);
        let rewrite_and_load = swaps((1, Kind::Update, 1, false), (2, Kind::Load, 2, false));
        assert_eq!(rewrite_and_load, [true, false, false]);
    }

    #[test]
    fn a_crowd_is_no_more_than_a_few() {
        let crowd = |size| {
            hash(&Vec::from_iter(
                (0..size).map(|it| (it, Kind::Update, 7, true)),
            ))
        };
        assert!(crowd(100) == crowd(4) && crowd(4) != crowd(2));
    }

    #[test]
    fn the_census_is_near_the_truth_for_a_known_number_of_behaviours() {
        for (all, executions) in [(2_000, 2_000), (100, 2_000), (200_000, 200_000)] {
            let (mut census, mut random) = (Census::default(), fastrand::Rng::with_seed(1));
            let drawn = Vec::from_iter((0..executions).map(|_| random.u64(..all)));
            drawn.iter().for_each(|&it| _ = census.add(it));
            let seen = foldhash::HashSet::from_iter(drawn).len() as f64;
            assert!((census.behaviours() as f64 / seen - 1.0).abs() < 0.03);
            assert!((census.chance_of_new() - (1.0 - seen / all as f64)).abs() < 0.05);
            assert!(census.counts.len() <= Census::MOST_KEPT);
        }
    }
}
