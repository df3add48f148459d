//! What each step of one execution depends on.
//!
//! A step depends on its thread's earlier steps, on a spawn or a joined thread, and on the write
//! that it reads. On a lock or a primitive's inner state, a write also depends on the reads that
//! it follows. A step with all that it depends on is its *history*, and equal histories have
//! equal ids in every execution.

use crate::explore::step::{Kind, Lineage, Step, mix};

/// The first so many steps of each thread.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Prefix(Vec<u32>);

impl Prefix {
    /// How many steps of the thread it has.
    pub(super) fn of(&self, thread: Lineage) -> usize {
        self.0.get(thread).map_or(0, |&count| count as usize)
    }

    /// Makes it have at least this many steps of the thread.
    pub(super) fn raise(&mut self, thread: Lineage, count: usize) {
        if self.0.len() <= thread {
            self.0.resize(thread + 1, 0);
        }
        self.0[thread] = self.0[thread].max(count as u32);
    }
}

/// One execution. Steps are known by their place in it.
pub(super) struct Graph {
    pub(super) steps: Vec<Step>,
    links: Vec<Links>,
    threads: Vec<Vec<usize>>,
    /// A vector clock for each step, end to end.
    clocks: Vec<u32>,
    objects: Vec<Writes>,
}

struct Links {
    id: u64,
    /// Its place in its thread.
    rank: usize,
    /// The last earlier write of its object.
    source: Option<usize>,
    /// For a write, the next write of its object.
    overwriter: Option<usize>,
    /// What it must follow, other than its thread and a variable's write.
    edges: Vec<usize>,
}

#[derive(Default)]
struct Writes {
    first: Option<usize>,
    last: Option<usize>,
    reads_since: Vec<usize>,
    by_thread: Vec<(Lineage, Vec<usize>)>,
}

impl Graph {
    pub(super) fn new(steps: Vec<Step>) -> Self {
        let threads = steps.iter().map(|step| step.thread + 1).max().unwrap_or(0);
        let objects = steps.iter().filter_map(|step| step.object).max();
        let mut graph = Graph {
            links: Vec::with_capacity(steps.len()),
            threads: vec![Vec::new(); threads],
            clocks: vec![0; steps.len() * threads],
            objects: Vec::new(),
            steps,
        };
        (graph.objects).resize_with(objects.map_or(0, |last| last + 1), Writes::default);
        for at in 0..graph.steps.len() {
            graph.link(at);
            graph.date(at);
            graph.file(at);
        }
        graph
    }

    fn link(&mut self, at: usize) {
        let step = self.steps[at];
        let object = step.object.map(|object| &self.objects[object]);
        let source = object.and_then(|object| object.last);
        let mut edges = Vec::from_iter(step.after);
        if let Some(object) = object.filter(|_| step.kind.is_ordered()) {
            edges.extend(source);
            if step.wrote {
                edges.extend(&object.reads_since);
            }
        }
        self.links.push(Links {
            id: 0,
            rank: self.threads[step.thread].len(),
            source,
            overwriter: None,
            edges,
        });
        self.threads[step.thread].push(at);
    }

    fn date(&mut self, at: usize) {
        let (width, step) = (self.threads.len(), self.steps[at]);
        let read = self.source(at).filter(|_| step.kind.has_source());
        let seen = self.links[at].edges.iter().copied().chain(read);
        let seen_ids = seen.clone().map(|seen| self.links[seen].id);
        let id = self.id_seeing(at, seen_ids.fold(0, u64::wrapping_add));
        for earlier in seen.chain(self.previous(at)) {
            let (before, own) = self.clocks.split_at_mut(at * width);
            for (own, &known) in own.iter_mut().zip(&before[earlier * width..][..width]) {
                *own = known.max(*own);
            }
        }
        self.clocks[at * width + step.thread] = self.links[at].rank as u32 + 1;
        self.links[at].id = id;
    }

    fn file(&mut self, at: usize) {
        let step = self.steps[at];
        let Some(object) = step.object else { return };
        let object = &mut self.objects[object];
        if !step.wrote {
            object.reads_since.push(at);
            return;
        }
        object.reads_since.clear();
        object.first.get_or_insert(at);
        if let Some(last) = object.last.replace(at) {
            self.links[last].overwriter = Some(at);
        }
        match (object.by_thread.iter_mut()).find(|(thread, _)| *thread == step.thread) {
            Some((_, writes)) => writes.push(at),
            None => object.by_thread.push((step.thread, vec![at])),
        }
    }

    /// The steps of each thread.
    pub(super) fn threads(&self) -> &[Vec<usize>] {
        &self.threads
    }

    /// The id of a step's history. The initial value has the id 0.
    pub(super) fn id(&self, at: impl Into<Option<usize>>) -> u64 {
        at.into().map_or(0, |at| self.links[at].id)
    }

    /// The id that the step would have if it saw the write with this id.
    pub(super) fn id_seeing(&self, at: usize, write: u64) -> u64 {
        let start = self.steps[at].thread as u64;
        mix(self.previous(at).map_or(start, |at| self.id(at)), write)
    }

    pub(super) fn rank(&self, at: usize) -> usize {
        self.links[at].rank
    }

    /// The same thread's step before.
    pub(super) fn previous(&self, at: usize) -> Option<usize> {
        Some(self.threads[self.steps[at].thread][self.rank(at).checked_sub(1)?])
    }

    /// The last earlier write of the step's object.
    pub(super) fn source(&self, at: usize) -> Option<usize> {
        self.links[at].source
    }

    /// What the step must follow, other than its thread and a variable's write.
    pub(super) fn edges(&self, at: usize) -> &[usize] {
        &self.links[at].edges
    }

    /// The writes of the step's object, thread by thread.
    pub(super) fn writes_beside(&self, at: usize) -> impl Iterator<Item = &[usize]> + Clone {
        let object = self.steps[at].object.map(|object| &self.objects[object]);
        let threads = object.into_iter().flat_map(|object| &object.by_thread);
        threads.map(|(_, writes)| &writes[..])
    }

    /// The write that replaced the one that the step saw.
    pub(super) fn overwriter(&self, at: usize) -> Option<usize> {
        self.write_after(at, self.source(at))
    }

    fn write_after(&self, at: usize, write: Option<usize>) -> Option<usize> {
        match write {
            Some(write) => self.links[write].overwriter,
            None => self.objects[self.steps[at].object?].first,
        }
    }

    /// The read-modify-write that replaced this write of the step's object, if one did.
    pub(super) fn taker(&self, at: usize, write: Option<usize>) -> Option<usize> {
        let next = self.write_after(at, write);
        next.filter(|&next| self.steps[next].kind != Kind::Store)
    }

    /// Whether `earlier` is in the history of `later`.
    pub(super) fn precedes(&self, earlier: usize, later: usize) -> bool {
        let known = self.clocks[later * self.threads.len() + self.steps[earlier].thread];
        known as usize > self.rank(earlier)
    }

    /// The thread's first step after the prefix.
    pub(super) fn next(&self, prefix: &Prefix, thread: Lineage) -> Option<usize> {
        self.threads.get(thread)?.get(prefix.of(thread)).copied()
    }

    pub(super) fn within(&self, prefix: &Prefix, at: usize) -> bool {
        self.rank(at) < prefix.of(self.steps[at].thread)
    }

    /// The steps of the prefix, in the order in which they ran.
    pub(super) fn members(&self, prefix: &Prefix) -> Vec<usize> {
        let all = 0..self.steps.len();
        all.filter(|&at| self.within(prefix, at)).collect()
    }

    /// The prefix with the histories of these steps added.
    pub(super) fn joined(&self, prefix: &Prefix, steps: &[Option<usize>]) -> Prefix {
        let (mut joined, width) = (prefix.clone(), self.threads.len());
        for at in steps.iter().flatten() {
            for (thread, &count) in self.clocks[at * width..][..width].iter().enumerate() {
                joined.raise(thread, count as usize);
            }
        }
        joined
    }
}
