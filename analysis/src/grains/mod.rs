//! A fixed choice of grains, and what it lets reorder.

mod condensation;
mod dependence;
mod error;
mod graph;
mod graphviz;
mod monitor;
mod touch;

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;

pub use dependence::Signature;
pub use error::GrainError;
pub use graph::GrainGraph;
use touch::{Object, Touches};

use crate::{EventId, Run};

/// A run with some of its events grouped into grains. Every other event is a grain by itself.
///
/// A grain may be contiguous or scattered. Methods name a grain by any event in it, and panic if
/// that is not an event of the run.
///
/// ```
/// use graintrace_analysis::{Grains, Run, Verdict};
///
/// let run: Run = "T1|w(x)\nT1|r(x)\nT2|w(x)\nT2|r(x)".parse()?;
/// let (one, three) = (run.event_id(1).unwrap(), run.event_id(3).unwrap());
/// let grains = Grains::new(&run, [[1, 2], [3, 4]])?;
/// assert!(grains.commute(one, three));
/// assert_eq!(grains.graph().query(one, three).verdict(), Verdict::Concurrent);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Grains(Arc<Partition>);

struct Partition {
    run: Run,
    touches: Arc<Touches>,
    /// The grains of two or more events, each in recorded order, sorted by their first events.
    groups: Vec<Vec<EventId>>,
    /// For each event, the first event of its grain, which stands for the grain.
    leaders: Vec<EventId>,
    /// For each event, whether its grain is complete on the variable or lock that it touches.
    complete: Vec<bool>,
}

impl Grains {
    /// Groups the events with these numbers, counting from 1. No event may be named twice.
    pub fn new(
        run: &Run,
        grains: impl IntoIterator<Item = impl IntoIterator<Item = usize>>,
    ) -> Result<Self, GrainError> {
        let groups = error::validate(run, grains)?;
        Ok(Self::from_groups(run, Arc::new(Touches::new(run)), groups))
    }

    fn from_groups(run: &Run, touches: Arc<Touches>, mut groups: Vec<Vec<EventId>>) -> Self {
        groups.retain(|group| group.len() > 1);
        groups.sort_unstable_by_key(|group| group[0]);
        let mut leaders: Vec<_> = run.iter().map(|(id, _)| id).collect();
        for group in &groups {
            (group.iter()).for_each(|event| leaders[event.index()] = group[0]);
        }
        let complete = completeness(run, &touches, &groups, &leaders);
        Self(Arc::new(Partition {
            run: run.clone(),
            touches,
            groups,
            leaders,
            complete,
        }))
    }

    /// The run that is divided.
    pub fn run(&self) -> &Run {
        &self.0.run
    }

    /// The grains of two or more events, in the order in which they start.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[EventId]> {
        self.0.groups.iter().map(Vec::as_slice)
    }

    /// The events of the grain that holds `event`, in recorded order.
    pub fn grain_of(&self, event: EventId) -> &[EventId] {
        let leader = &self.0.leaders[event.index()];
        match self.0.groups.binary_search_by_key(leader, |group| group[0]) {
            Ok(at) => &self.0.groups[at],
            Err(_) => std::slice::from_ref(leader),
        }
    }

    /// Whether no grain has an event of another between its own.
    pub fn are_contiguous(&self) -> bool {
        (self.iter()).all(|grain| grain[grain.len() - 1].index() - grain[0].index() < grain.len())
    }

    /// The minimal grains: each is cut wherever none of its later events reads an earlier one.
    ///
    /// Whatever was concurrent stays so.
    pub fn split(&self) -> Self {
        let mut pieces = Vec::new();
        for grain in self.iter() {
            let mut end = grain.len();
            let mut earliest_read = grain[end - 1];
            for (at, &event) in grain.iter().enumerate().rev() {
                let source = self.0.touches.source(event);
                let inside = source.filter(|&source| self.leader(source) == grain[0]);
                earliest_read = earliest_read.min(inside.unwrap_or(event));
                if earliest_read == event {
                    pieces.push(grain[at..end].to_vec());
                    end = at;
                }
            }
        }
        Self::from_groups(self.run(), self.0.touches.clone(), pieces)
    }

    fn leader(&self, event: EventId) -> EventId {
        self.0.leaders[event.index()]
    }

    /// Every grain's first event.
    fn leaders(&self) -> impl Iterator<Item = EventId> {
        (self.run().iter().map(|(id, _)| id)).filter(|&id| self.leader(id) == id)
    }
}

/// A grain is complete on an object if it has all or none of each of the object's blocks. The
/// initial value, and the end of the run that reads a lock never released, are in no grain.
fn completeness(
    run: &Run,
    touches: &Touches,
    groups: &[Vec<EventId>],
    leaders: &[EventId],
) -> Vec<bool> {
    let mut complete = vec![true; run.len()];
    for (read, _) in run.iter() {
        if let Some(source) = touches.source(read)
            && (source == read || leaders[source.index()] != leaders[read.index()])
        {
            (complete[source.index()], complete[read.index()]) = (false, false);
        }
    }
    for acquire in &touches.never_released {
        complete[acquire.index()] = false;
    }
    for group in groups {
        let broken = group.iter().filter(|event| !complete[event.index()]);
        let broken: HashSet<Option<Object>> =
            broken.map(|&event| touches.block_object(event)).collect();
        for &event in group {
            complete[event.index()] = !broken.contains(&touches.block_object(event));
        }
    }
    complete
}

impl fmt::Debug for Grains {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers = |grain: &[EventId]| grain.iter().map(|id| id.number()).collect::<Vec<_>>();
        f.debug_list().entries(self.iter().map(numbers)).finish()
    }
}
