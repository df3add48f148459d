//! The definitions of "Coarser Equivalences for Causal Concurrency", by brute force.
//!
//! Nothing here knows of cuts. An acquire is a write and its release a read, and a lock never
//! released has a read after every other event. Shared sections, refusals and reentrant locks
//! are not in the paper, and are not handled.

use std::collections::{BTreeSet, HashSet};

use graintrace_analysis::{EventId, Op, Run};

/// A set of events, one bit each.
pub type Grain = u32;

/// Pairs of events, each in recorded order.
pub type Pairs = BTreeSet<[EventId; 2]>;

#[derive(Clone, Copy)]
struct Letter {
    thread: usize,
    object: Option<usize>,
    reads: bool,
    writes: bool,
}

/// A short run as the paper sees it.
pub struct Word {
    letters: Vec<Letter>,
    /// How many letters are the run's own events.
    events: usize,
    /// For each letter, the later ones that thread order or another hard edge puts after it.
    hard: Vec<Grain>,
    /// For each letter, the later ones that depend on it.
    dependent: Vec<Grain>,
    /// The write that each read sees.
    sources: Vec<Option<usize>>,
}

fn members(mut grain: Grain) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (grain != 0).then(|| grain.trailing_zeros() as usize)?;
        grain &= grain - 1;
        Some(first)
    })
}

fn set_of(indices: impl Iterator<Item = usize>) -> Grain {
    indices.fold(0, |set, index| set | 1 << index)
}

fn letters_of(run: &Run) -> Vec<Letter> {
    let mut held = BTreeSet::new();
    let mut letters = Vec::new();
    for event in run.events() {
        let lock = event
            .op
            .lock()
            .map(|(lock, _)| run.variables().len() + lock.index());
        let (reads, writes) = match event.op {
            Op::Acquire(..) => (false, held.insert(lock)),
            Op::Release(..) => (held.remove(&lock), false),
            op => (op.reads(), op.writes()),
        };
        assert!(
            lock.is_none() || reads || writes,
            "{event:?} is not in the paper"
        );
        let object = lock.or(event.op.access().map(|(variable, _)| variable.index()));
        letters.push(Letter {
            thread: event.thread.index(),
            object,
            reads,
            writes,
        });
    }
    let thread = run.threads().len();
    letters.extend(held.into_iter().map(|object| Letter {
        thread,
        object,
        reads: true,
        writes: false,
    }));
    letters
}

fn is_hard_edge(run: &Run, earlier: usize, later: usize) -> bool {
    let (Some(one), Some(other)) = (run.events().get(earlier), run.events().get(later)) else {
        return true;
    };
    one.thread == other.thread
        || one.op == Op::Fork(other.thread)
        || other.op == Op::Join(one.thread)
        || matches!((one.op, other.op), (Op::Send(sent), Op::Recv(got)) if sent == got)
}

impl Word {
    /// # Panics
    /// If the run has more than 32 events, or an operation that the paper cannot express.
    pub fn new(run: &Run) -> Self {
        let letters = letters_of(run);
        let count = letters.len();
        assert!(count <= Grain::BITS as usize);
        let conflict = |a: Letter, b: Letter| a.object == b.object && (a.writes || b.writes);
        let hard: Vec<_> = (0..count)
            .map(|a| set_of((a + 1..count).filter(|&b| is_hard_edge(run, a, b))))
            .collect();
        let dependent = (0..count)
            .map(|a| hard[a] | set_of((a + 1..count).filter(|&b| conflict(letters[a], letters[b]))))
            .collect();
        let mut word = Self {
            letters,
            events: run.len(),
            hard,
            dependent,
            sources: Vec::new(),
        };
        word.sources = word.reads_from(&Vec::from_iter(0..count));
        word
    }

    /// The write that each read sees when the letters come in this order.
    fn reads_from(&self, order: &[usize]) -> Vec<Option<usize>> {
        let mut sources = vec![None; self.letters.len()];
        for (at, &read) in order
            .iter()
            .enumerate()
            .filter(|&(_, &e)| self.letters[e].reads)
        {
            let is_source = |&e: &usize| {
                self.letters[e].writes && self.letters[e].object == self.letters[read].object
            };
            sources[read] = order[..at].iter().copied().rfind(is_source);
        }
        sources
    }

    /// Whether this order of all letters keeps the hard edges and what each read sees.
    fn is_equivalent(&self, order: &[usize]) -> bool {
        let keeps_edges =
            |placed: Grain, &e: &usize| (self.hard[e] & placed == 0).then_some(placed | 1 << e);
        order.iter().try_fold(0, keeps_edges).is_some() && self.reads_from(order) == self.sources
    }

    /// The paper's `complete(g, x)`. The initial value is a write that is in no grain.
    fn is_complete(&self, grain: Grain, object: Option<usize>) -> bool {
        let has = |event: usize| grain >> event & 1 == 1;
        let mut reads = (0..self.letters.len())
            .filter(|&e| self.letters[e].reads && self.letters[e].object == object);
        reads.all(|read| has(read) == self.sources[read].is_some_and(has))
    }

    /// The largest sound commutativity relation.
    pub fn commute(&self, one: Grain, other: Grain) -> bool {
        let is_harmless = |a: usize, b: usize| {
            let (first, second, object) = (a.min(b), a.max(b), self.letters[a].object);
            self.dependent[first] >> second & 1 == 0
                || self.hard[first] >> second & 1 == 0
                    && self.is_complete(one, object)
                    && self.is_complete(other, object)
        };
        one != other && members(one).all(|a| members(other).all(|b| is_harmless(a, b)))
    }

    /// The grain graph's edges: the grains do not commute, and the run restricted to them is not
    /// trace equivalent to the second followed by the first.
    pub fn has_edge(&self, from: Grain, to: Grain) -> bool {
        from != to && members(from).any(|e| self.dependent[e] & to != 0) && !self.commute(from, to)
    }

    /// The given grains, and one for each other letter, in the order in which they start.
    pub fn with_singles(&self, grains: &[Grain]) -> Vec<Grain> {
        let used = grains.iter().fold(0, |all, grain| all | grain);
        let singles = (0..self.letters.len())
            .map(|e| 1 << e)
            .filter(|single| used & single == 0);
        let mut all: Vec<_> = singles.chain(grains.iter().copied()).collect();
        all.sort_by_key(|grain| grain.trailing_zeros());
        all
    }

    /// Grain graph concurrency: no path leads from the earlier event's grain to the later one's.
    pub fn graph_concurrent(&self, grains: &[Grain]) -> Pairs {
        let mut reversible = vec![0; self.letters.len()];
        self.add_graph_concurrent(grains, &mut reversible);
        self.pairs(&reversible)
    }

    fn add_graph_concurrent(&self, grains: &[Grain], reversible: &mut [Grain]) {
        let step = |&from: &Grain| {
            (grains.iter().filter(|&&to| self.has_edge(from, to))).fold(from, |all, to| all | to)
        };
        let mut reach: Vec<_> = grains.iter().map(step).collect();
        for (via, &grain) in grains.iter().enumerate() {
            let onward = reach[via];
            reach
                .iter_mut()
                .filter(|set| **set & grain != 0)
                .for_each(|set| *set |= onward);
        }
        for (&grain, reached) in grains.iter().zip(reach) {
            members(grain).for_each(|event| reversible[event] |= !reached);
        }
    }

    /// The pairs that some sequence of swaps of neighbouring, commuting grains reverses.
    ///
    /// # Panics
    /// If a swap leads out of the run's reads-from class, which soundness rules out.
    pub fn swap_concurrent(&self, contiguous: &[Grain]) -> Pairs {
        let mut reversible = vec![0; self.letters.len()];
        let (mut seen, mut pending) = (HashSet::new(), vec![contiguous.to_vec()]);
        while let Some(grains) = pending.pop() {
            let order: Vec<_> = grains.iter().flat_map(|&grain| members(grain)).collect();
            assert!(self.is_equivalent(&order), "{order:?} is not equivalent");
            add_reversed(&order, &mut reversible);
            for at in (1..grains.len()).filter(|&at| self.commute(grains[at - 1], grains[at])) {
                let mut swapped = grains.clone();
                swapped.swap(at - 1, at);
                pending.extend(seen.insert(swapped.clone()).then_some(swapped));
            }
        }
        self.pairs(&reversible)
    }

    /// The pairs that no chain of dependent events orders.
    pub fn trace_concurrent(&self) -> Pairs {
        let mut after = self.dependent.clone();
        for event in (0..after.len()).rev() {
            after[event] = members(after[event]).fold(after[event], |all, next| all | after[next]);
        }
        self.pairs(&after.iter().map(|ordered| !ordered).collect::<Vec<_>>())
    }

    /// Grain concurrency: swaps, under every choice of contiguous grains.
    pub fn grain_concurrent(&self) -> Pairs {
        let choices = 0..1 << self.letters.len().saturating_sub(1);
        choices
            .flat_map(|joins| self.swap_concurrent(&self.contiguous(joins)))
            .collect()
    }

    /// The contiguous grains in which letter `n + 1` joins the one before if `joins` has bit `n`.
    pub fn contiguous(&self, joins: u32) -> Vec<Grain> {
        let letters = Vec::from_iter(0..self.letters.len());
        let grains = letters.chunk_by(|&before, _| joins >> before & 1 == 1);
        grains.map(|grain| set_of(grain.iter().copied())).collect()
    }

    /// Scattered grain concurrency: the grain graph, under every partition of the letters.
    pub fn scattered_concurrent(&self) -> Pairs {
        let mut reversible = vec![0; self.letters.len()];
        self.each_partition(0, &mut Vec::new(), &mut reversible);
        self.pairs(&reversible)
    }

    fn each_partition(&self, next: usize, grains: &mut Vec<Grain>, reversible: &mut [Grain]) {
        if next == self.letters.len() {
            return self.add_graph_concurrent(grains, reversible);
        }
        for at in 0..grains.len() {
            grains[at] ^= 1 << next;
            self.each_partition(next + 1, grains, reversible);
            grains[at] ^= 1 << next;
        }
        grains.push(1 << next);
        self.each_partition(next + 1, grains, reversible);
        grains.pop();
    }

    /// The paper's linear-space algorithm: every permutation in lexicographic order, made in
    /// place. It permutes the letters' threads, since no other permutation keeps thread order.
    pub fn reads_from_concurrent(&self) -> Pairs {
        let mut reversible = vec![0; self.letters.len()];
        let mut threads: Vec<_> = self.letters.iter().map(|letter| letter.thread).collect();
        threads.sort_unstable();
        let mut by_thread = vec![0; threads.last().map_or(0, |last| last + 1)];
        (self.letters.iter().enumerate())
            .for_each(|(e, letter)| by_thread[letter.thread] |= 1 << e);
        loop {
            let mut remaining: Vec<_> = by_thread.iter().map(|&own| members(own)).collect();
            let order: Vec<_> = threads
                .iter()
                .flat_map(|&thread| remaining[thread].next())
                .collect();
            if self.is_equivalent(&order) {
                add_reversed(&order, &mut reversible);
            }
            if !next_permutation(&mut threads) {
                return self.pairs(&reversible);
            }
        }
    }

    fn pairs(&self, reversible: &[Grain]) -> Pairs {
        let all = (0..self.events).flat_map(|a| (a + 1..self.events).map(move |b| [a, b]));
        let found = all.filter(|&[a, b]| reversible[a] >> b & 1 == 1);
        found.map(|pair| pair.map(EventId::from_index)).collect()
    }
}

/// Adds to each event's set those that `order` has before it.
fn add_reversed(order: &[usize], reversible: &mut [Grain]) {
    let mut placed = 0;
    for &event in order {
        reversible[event] |= placed;
        placed |= 1 << event;
    }
}

fn next_permutation(word: &mut [usize]) -> bool {
    let Some(pivot) = word.windows(2).rposition(|pair| pair[0] < pair[1]) else {
        return false;
    };
    let larger = word
        .iter()
        .rposition(|&letter| letter > word[pivot])
        .unwrap();
    word.swap(pivot, larger);
    word[pivot + 1..].reverse();
    true
}

/// The event numbers of a grain.
pub fn numbers(grain: Grain) -> impl Iterator<Item = usize> {
    members(grain).map(|index| index + 1)
}
