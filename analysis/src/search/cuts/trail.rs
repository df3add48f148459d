//! What is known so far about a cut, and why.
//!
//! Each event has two properties, *early* and *kept*, and each holds for a prefix of its thread.
//! An event that nothing is known about has both if it is before the pivot. So the cut in hand
//! differs from the recorded order only in the *moved* events, and only those are ever walked.

use std::ops::{Not, Range};

use crate::search::Index;
use crate::witness::{Crossing, Cut, Side};
use crate::{EventId, Level, Op, ThreadId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Property {
    Early,
    Kept,
}

/// That an event has a property, and so all before it in its thread; or that it has not, and so
/// none after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fact {
    pub(super) event: EventId,
    property: Property,
    pub(super) holds: bool,
}

pub(super) fn early(event: EventId) -> Fact {
    Fact {
        event,
        property: Property::Early,
        holds: true,
    }
}

pub(super) fn kept(event: EventId) -> Fact {
    Fact {
        event,
        property: Property::Kept,
        holds: true,
    }
}

impl Not for Fact {
    type Output = Fact;

    fn not(self) -> Fact {
        Fact {
            holds: !self.holds,
            ..self
        }
    }
}

impl Fact {
    fn on(self, event: EventId) -> Fact {
        Fact { event, ..self }
    }

    pub(super) fn is_about_keeping(self) -> bool {
        self.property == Property::Kept
    }

    /// For two facts of one kind about one thread.
    pub(super) fn implies(self, other: Fact) -> bool {
        self.event == other.event || (self.event > other.event) == self.holds
    }
}

#[derive(Clone, Debug)]
pub(super) enum Reason {
    Chosen,
    Follows(Fact),
    /// The clause at this range of the search's store has no other way to hold.
    Clause(Range<usize>),
}

pub(super) struct Entry {
    pub(super) fact: Fact,
    pub(super) reason: Reason,
    /// How many choices were in force.
    pub(super) depth: usize,
    /// The bound that this entry tightened.
    replaced: Bound,
}

/// The strongest fact of one kind about one thread.
#[derive(Clone, Copy)]
struct Bound {
    /// The index below which the property holds, or from which it does not.
    limit: u32,
    entry: Option<u32>,
}

/// A fact that the trail contradicts, and the reason to believe it.
pub(super) struct Conflict(pub(super) Fact, pub(super) Reason);

pub(super) struct Trail<'a> {
    index: &'a Index,
    pub(super) pivot: u32,
    /// Whether events can be dropped. If not, all are kept.
    pub(super) drops: bool,
    /// By thread, property and whether it holds.
    bounds: Vec<[[Bound; 2]; 2]>,
    pub(super) entries: Vec<Entry>,
    propagated: usize,
    /// The lengths of `entries` and `moved` at each choice.
    choices: Vec<(usize, usize)>,
    /// The contended events that are not on the side where their place would put them.
    moved: Vec<EventId>,
    /// The contended events that have changed sides, either way, since this was last drained.
    pub(super) changed: Vec<EventId>,
    /// Events walked since this was last reset.
    pub(super) walked: usize,
}

impl<'a> Trail<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let open = [u32::MAX, 0].map(|limit| Bound { limit, entry: None });
        Self {
            index,
            pivot: 0,
            drops: false,
            bounds: vec![[open; 2]; index.run().threads().len()],
            entries: Vec::new(),
            propagated: 0,
            choices: Vec::new(),
            moved: Vec::new(),
            changed: Vec::new(),
            walked: 0,
        }
    }

    pub(super) fn reset(&mut self, pivot: EventId, drops: bool) {
        self.choices.clear();
        self.undo_to(0, 0);
        self.changed.clear();
        (self.pivot, self.drops) = (pivot.0, drops);
    }

    pub(super) fn backjump(&mut self, depth: usize) {
        let (entries, moved) = self.choices[depth];
        self.choices.truncate(depth);
        self.changed.extend(&self.moved[moved..]);
        self.undo_to(entries, moved);
    }

    fn undo_to(&mut self, entries: usize, moved: usize) {
        while self.entries.len() > entries {
            let entry = self.entries.pop().expect("the trail is longer than that");
            *self.bound_mut(entry.fact) = entry.replaced;
        }
        self.moved.truncate(moved);
        self.propagated = entries;
    }

    #[inline]
    fn bound(&self, fact: Fact) -> Bound {
        let thread = self.index.run()[fact.event].thread;
        self.bounds[thread.index()][fact.property as usize][usize::from(fact.holds)]
    }

    fn bound_mut(&mut self, fact: Fact) -> &mut Bound {
        let thread = self.index.run()[fact.event].thread;
        &mut self.bounds[thread.index()][fact.property as usize][usize::from(fact.holds)]
    }

    #[inline]
    fn covers(bound: Bound, fact: Fact) -> bool {
        (fact.event.0 < bound.limit) == fact.holds
    }

    #[inline]
    pub(super) fn knows(&self, fact: Fact) -> bool {
        Self::covers(self.bound(fact), fact)
    }

    /// The index from which the thread's events lack the property, in the cut in hand.
    #[inline]
    fn frontier(&self, thread: ThreadId, property: Property) -> u32 {
        let [lacks, has] = self.bounds[thread.index()][property as usize];
        self.pivot.max(has.limit).min(lacks.limit)
    }

    /// Whether the fact is true of the cut in hand.
    #[inline]
    pub(super) fn satisfies(&self, fact: Fact) -> bool {
        let thread = self.index.run()[fact.event].thread;
        (fact.event.0 < self.frontier(thread, fact.property)) == fact.holds
    }

    #[inline]
    pub(super) fn side(&self, event: EventId) -> Side {
        let thread = self.index.run()[event].thread;
        if event.0 < self.frontier(thread, Property::Early) {
            Side::Early
        } else if !self.drops || event.0 < self.frontier(thread, Property::Kept) {
            Side::Late
        } else {
            Side::Dropped
        }
    }

    /// How much it would disturb to make the fact true. Ending a section disturbs least, and then
    /// pulling an event forward, the nearer the better.
    pub(super) fn disturbance(&self, fact: Fact) -> u32 {
        match fact.holds {
            true if matches!(self.index.run()[fact.event].op, Op::Release(..)) => 0,
            true => fact.event.0,
            false => u32::MAX - fact.event.0,
        }
    }

    /// The first entry from which a known fact follows.
    pub(super) fn origin(&self, fact: Fact) -> usize {
        let mut at = self.bound(fact).entry.expect("the fact is known") as usize;
        while let replaced @ Bound {
            entry: Some(before),
            ..
        } = self.entries[at].replaced
            && Self::covers(replaced, fact)
        {
            at = before as usize;
        }
        at
    }

    pub(super) fn choose(&mut self, fact: Fact) -> Result<(), Conflict> {
        self.choices.push((self.entries.len(), self.moved.len()));
        self.assert(fact, Reason::Chosen)
    }

    /// Adds a fact and all that follows from it by hard edges and reads.
    pub(super) fn assert(&mut self, fact: Fact, reason: Reason) -> Result<(), Conflict> {
        self.push(fact, reason)?;
        while let Some(entry) = self.entries.get(self.propagated) {
            let (fact, known_limit) = (entry.fact, entry.replaced.limit);
            self.propagated += 1;
            match (fact.property, fact.holds) {
                (Property::Early, true) if self.drops => {
                    self.push(kept(fact.event), Reason::Follows(fact))?;
                }
                (Property::Kept, false) => self.push(!early(fact.event), Reason::Follows(fact))?,
                _ => {}
            }
            if fact.holds {
                self.walk_back(fact, known_limit.max(self.pivot))?;
            } else {
                self.walk_forward(fact, known_limit.min(self.pivot))?;
            }
        }
        Ok(())
    }

    #[inline]
    fn push(&mut self, fact: Fact, reason: Reason) -> Result<(), Conflict> {
        if self.knows(fact) {
            return Ok(());
        }
        if self.knows(!fact) {
            return Err(Conflict(fact, reason));
        }
        let tighter = Bound {
            limit: fact.event.0 + u32::from(fact.holds),
            entry: Some(self.entries.len() as u32),
        };
        let replaced = std::mem::replace(self.bound_mut(fact), tighter);
        let depth = self.choices.len();
        self.entries.push(Entry {
            fact,
            reason,
            depth,
            replaced,
        });
        Ok(())
    }

    /// Gives the property to whatever the thread's events down to `stop` must follow.
    fn walk_back(&mut self, fact: Fact, stop: u32) -> Result<(), Conflict> {
        if fact.event.0 < stop {
            return Ok(());
        }
        let index = self.index;
        let events =
            &index.thread_events(index.run()[fact.event].thread)[..=index.rank(fact.event)];
        for &event in events.iter().rev().take_while(|event| event.0 >= stop) {
            if self.visit(event) {
                if let Some(write) = index.source_across(event) {
                    self.push(fact.on(write), Reason::Follows(fact.on(event)))?;
                }
                for before in index.hard_before(event) {
                    self.push(fact.on(before), Reason::Follows(fact.on(event)))?;
                }
            }
        }
        Ok(())
    }

    /// Takes the property from whatever must follow the thread's events up to `stop`.
    fn walk_forward(&mut self, fact: Fact, stop: u32) -> Result<(), Conflict> {
        let index = self.index;
        let (_, events) = index.split_thread(fact.event);
        for &event in events.iter().take_while(|event| event.0 < stop) {
            if self.visit(event) {
                let readers = index.is_read_across(event).then(|| index.readers(event));
                for after in readers.into_iter().flatten().chain(index.hard_after(event)) {
                    self.walked += 1;
                    self.push(fact.on(after), Reason::Follows(fact.on(event)))?;
                }
            }
        }
        Ok(())
    }

    /// Notes that the event has moved, and says whether other threads can care.
    #[inline]
    fn visit(&mut self, event: EventId) -> bool {
        self.walked += 1;
        if self.index.is_contended(event) {
            self.moved.push(event);
            self.changed.push(event);
        }
        !self.index.is_local(event)
    }

    /// The cut in hand.
    pub(super) fn cut(&self, level: Level) -> Cut {
        let run = self.index.run();
        let moving = self.entries.iter().map(|entry| entry.fact);
        let moving = moving.filter(|fact| (fact.event.0 >= self.pivot) == fact.holds);
        let mut threads: Vec<_> = moving.map(|fact| run[fact.event].thread).collect();
        threads.sort_unstable();
        threads.dedup();
        let crossing = |&thread: &ThreadId| Crossing {
            thread,
            late_from: self.frontier(thread, Property::Early),
            dropped_from: if self.drops {
                self.frontier(thread, Property::Kept)
            } else {
                u32::MAX
            },
        };
        Cut {
            level,
            pivot: self.pivot,
            rest: if self.drops {
                Side::Dropped
            } else {
                Side::Late
            },
            crossings: threads.iter().map(crossing).collect(),
        }
    }
}
