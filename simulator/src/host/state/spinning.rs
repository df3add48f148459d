//! Tells a livelock from a loop that is merely long.
//!
//! The engine sees only that steps read the same values again. A counted loop does that too. So a
//! thread spins only if its registers and its stack, from the frame that loops upwards, come back
//! to what they were, and so does all other memory. That is compared whole, since not every write is
//! seen: std's compiled code makes some.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use graintrace_engine::TaskId;

use super::Simulator;
use crate::machine::frames::{Unwound, unwind};
use crate::machine::image::IMAGE;
use crate::machine::layout::{MAPPINGS, PAGE, Slot};
use crate::machine::pages;
use crate::machine::process::state_of_rand;
use crate::machine::stacks::Stacks;

/// How many steps of each thread are compared.
const SAMPLES: usize = 400;
/// Fewer say nothing.
const FEWEST_SAMPLES: usize = 64;
/// How much of a running thread's stack is compared at each step. The rest counts as other memory.
const DEEPEST: usize = 64 << 10;
/// At how many steps all other memory is hashed. Spinning threads may take and release locks, so it
/// has a few states.
const DIGESTS: usize = 12;

#[derive(Clone, Debug, Default)]
pub struct Spinning {
    /// While spinning is suspected: the last step that made progress.
    pub suspected_since: Option<u64>,
    threads: HashMap<TaskId, Samples>,
    /// Those that could run when the first hash was taken. A sleeper may join them before the last.
    running: Vec<TaskId>,
    /// Hashes of all other memory, from the first steps that were looked at.
    digests: Vec<u64>,
    /// How often they have been compared in vain.
    pub chances: u64,
}

#[derive(Clone, Debug, Default)]
struct Samples {
    /// The frames, the outermost first, and the stack from the innermost one up.
    taken: Vec<(Vec<Unwound>, Box<[u8]>)>,
    has_written: bool,
}

impl Spinning {
    #[inline(always)]
    pub fn is_suspected(&self) -> bool {
        self.suspected_since.is_some()
    }

    /// Starts afresh, with a suspicion or without.
    pub fn suspect(&mut self, since: Option<u64>) {
        self.suspected_since = since;
        self.threads.clear();
        self.digests.clear();
        self.chances = 0;
    }

    /// Whether each of these threads has been looked at for as long as any is.
    pub fn has_sampled(&self, tasks: &[TaskId]) -> bool {
        let count = |task| self.threads.get(task).map_or(0, |it| it.taken.len());
        tasks.iter().all(|task| count(task) == SAMPLES)
    }
}

impl Simulator {
    /// Looks at the running thread, which is about to take a step.
    pub fn sample_spin(&mut self, has_written: bool) {
        let (task, top) = (self.task(), self.space.stacks.stack(self.state.current).end);
        let samples = self.state.spinning.threads.entry(task).or_default();
        samples.has_written |= has_written && !samples.taken.is_empty();
        if samples.taken.len() < SAMPLES {
            let mut frames = unwind();
            let bottom = frames.first().map_or(top, |it| it.stack_pointer).min(top);
            frames.reverse();
            let stack = pages::inspect(bottom..top.min(bottom + DEEPEST), |it| it.into());
            samples.taken.push((frames, stack));
        }
        if !samples.has_written && self.state.spinning.digests.len() < DIGESTS {
            if self.state.spinning.digests.is_empty() {
                self.state.spinning.running = self.execution.enabled().into();
            }
            let digest = self.digest();
            self.state.spinning.digests.push(digest);
        }
    }

    /// Whether the threads that were looked at are certain to go round for ever, by themselves.
    pub fn is_spinning(&self) -> bool {
        let Spinning {
            threads, digests, ..
        } = &self.state.spinning;
        !threads.is_empty()
            && threads.values().all(Samples::repeats)
            && digests.contains(&self.digest())
    }

    /// A hash of the program's memory, without the stacks' parts that samples cover.
    fn digest(&self) -> u64 {
        let mut ranges = vec![IMAGE.statics.clone(), self.space.mappings.in_use()];
        ranges.extend(self.space.heap.in_use());
        let statics = IMAGE.libraries.iter().map(|it| it.statics.clone());
        ranges.extend(statics.filter(|it| !it.is_empty()));
        ranges.push(state_of_rand());
        let mut hasher = FixedState::default().build_hasher();
        for (slot, thread) in (0..).map(Slot).zip(&self.state.threads) {
            let (stack, task) = (self.space.stacks.stack(slot), self.task_in(slot));
            let is_harness = self.process.has_harness && slot == Slot::FIRST;
            if is_harness || self.execution.has_ended(task) {
                continue;
            }
            let runs = slot == self.state.current || self.state.spinning.running.contains(&task);
            let samples = self
                .state
                .spinning
                .threads
                .get(&task)
                .and_then(|it| it.taken.first());
            let sampled_from = samples.and_then(|(frames, _)| Some(frames.last()?.stack_pointer));
            ranges.push(match (sampled_from, runs) {
                (Some(bottom), _) => (bottom + DEEPEST).min(stack.end)..stack.end,
                (None, true) => 0..0,
                (None, false) => thread.context.stack_pointer..stack.end,
            });
            ranges.push(Stacks::thread_locals(slot));
            self.state
                .kernel
                .draws(graintrace_kernel::Thread(slot.0))
                .hash(&mut hasher);
        }
        // A stack that is too large for its slot lies among the mappings.
        let is_stack = |page: &Range<usize>| {
            let mut stacks =
                (0..self.state.threads.len()).map(|it| self.space.stacks.stack(Slot(it)));
            MAPPINGS.contains(&page.start) && stacks.any(|it| it.contains(&page.start))
        };
        for page in ranges.into_iter().flat_map(pages::touched) {
            pages::inspect(page.clone(), |bytes| {
                // A page of zeros counts as touched once it has been read.
                if bytes != &[0; PAGE][..bytes.len()] && !is_stack(&page) {
                    (page.start, bytes).hash(&mut hasher);
                }
            });
        }
        hasher.finish()
    }
}

impl Samples {
    fn repeats(&self) -> bool {
        let is_telling = !self.has_written && self.taken.len() >= FEWEST_SAMPLES;
        let Some((first, _)) = self.taken.first().filter(|_| is_telling) else {
            return false;
        };
        // The frame that loops is the outermost one that is not always at the same call. Those
        // inside it are made anew in each turn, and their unused slots hold anything.
        let shared = |frames: &[Unwound]| {
            let same = first
                .iter()
                .zip(frames)
                .take_while(|(a, b)| a.return_address == b.return_address);
            same.count().min(frames.len().saturating_sub(1))
        };
        let depth = self
            .taken
            .iter()
            .map(|(frames, _)| shared(frames))
            .min()
            .unwrap_or(0);
        let state = |(frames, stack): &(Vec<Unwound>, Box<[u8]>)| {
            let above = frames.get(depth)?.stack_pointer - frames.last()?.stack_pointer;
            Some(FixedState::default().hash_one((frames[depth], stack.get(above..)?)))
        };
        // One turn may take several steps in one state, so no state may be new for a long while.
        let (early, late) = self.taken.split_at(self.taken.len() / 2);
        let seen: HashSet<_> = early.iter().filter_map(state).collect();
        late.iter()
            .all(|sample| state(sample).is_some_and(|it| seen.contains(&it)))
    }
}
