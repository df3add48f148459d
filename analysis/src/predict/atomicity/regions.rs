//! The atomic regions of a run, and the sections that are open at each event.

use crate::search::{Index, Section};
use crate::{Access, EventId, LabelId, Op, Region, ThreadId, VariableId};

/// An outermost atomic region. One that never ends lasts as long as its thread.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) start: EventId,
    pub(super) end: EventId,
}

pub(super) struct Regions {
    by_thread: Vec<Vec<Span>>,
}

impl Regions {
    pub(super) fn new(index: &Index, begin_end_atomic: bool) -> Self {
        let run = index.run();
        let mut by_thread = vec![Vec::new(); run.threads().len()];
        // For each thread inside a region: the function that opened it, if one did, and how deep.
        let mut open: Vec<Option<(Option<LabelId>, u32)>> = vec![None; by_thread.len()];
        for (id, event) in run.iter() {
            let (label, opens, is_atomic) = match event.op {
                Op::Enter(label, region) => (Some(label), true, region == Region::Atomic),
                Op::Exit(label) => (Some(label), false, false),
                Op::Begin(_) => (None, true, begin_end_atomic),
                Op::End(_) => (None, false, false),
                _ => continue,
            };
            let (state, spans) = (
                &mut open[event.thread.index()],
                &mut by_thread[event.thread.index()],
            );
            match state {
                None if is_atomic => {
                    *state = Some((label, 1));
                    let end = index.extent(event.thread).last.unwrap_or(id);
                    spans.push(Span { start: id, end });
                }
                Some((opener, depth)) if *opener == label && opens => *depth += 1,
                Some((opener, depth)) if *opener == label && *depth > 1 => *depth -= 1,
                Some((opener, _)) if *opener == label => {
                    *state = None;
                    spans.last_mut().expect("a region is open").end = id;
                }
                _ => {}
            }
        }
        Self { by_thread }
    }

    /// Every region, in the order in which they start.
    pub(super) fn all(&self) -> Vec<Span> {
        let mut spans: Vec<_> = self.by_thread.concat();
        spans.sort_unstable_by_key(|span| span.start);
        spans
    }

    pub(super) fn around(&self, thread: ThreadId, event: EventId) -> Option<Span> {
        let spans = &self.by_thread[thread.index()];
        let next = spans.get(spans.partition_point(|span| span.end < event));
        next.copied().filter(|span| span.start <= event)
    }
}

/// The events of one thread from `first` to `last`, both included.
pub(super) fn stretch(index: &Index, first: EventId, last: EventId) -> &[EventId] {
    &index.thread_events(index.run()[first].thread)[index.rank(first)..=index.rank(last)]
}

/// The variable of an access that can be part of a violation.
pub(super) fn exposed_variable(index: &Index, event: EventId) -> Option<VariableId> {
    let (variable, access) = index.run()[event].op.access()?;
    (index.is_contended(event) && !matches!(access, Access::Hidden | Access::Owned))
        .then_some(variable)
}

/// For each event, the sections that its thread has open when the event is next.
pub(super) struct OpenSections<'a> {
    index: &'a Index,
    /// A place in `nodes`, plus one.
    innermost: Vec<u32>,
    /// An acquire, and the list of those outside it.
    nodes: Vec<(EventId, u32)>,
}

impl<'a> OpenSections<'a> {
    pub(super) fn new(index: &'a Index) -> Self {
        let mut all = Self {
            index,
            innermost: Vec::with_capacity(index.run().len()),
            nodes: Vec::new(),
        };
        let mut current = vec![0; index.run().threads().len()];
        for (id, event) in index.run().iter() {
            let list = &mut current[event.thread.index()];
            all.innermost.push(*list);
            match index.section(id) {
                Some(section) if section.acquire == id => *list = all.with(*list, id),
                Some(section) if section.release == Some(id) => {
                    *list = all.without(*list, section.acquire)
                }
                _ => {}
            }
        }
        all
    }

    fn node(&self, list: u32) -> Option<(EventId, u32)> {
        list.checked_sub(1).map(|at| self.nodes[at as usize])
    }

    fn with(&mut self, list: u32, acquire: EventId) -> u32 {
        self.nodes.push((acquire, list));
        self.nodes.len() as u32
    }

    fn without(&mut self, mut list: u32, acquire: EventId) -> u32 {
        let mut inner = Vec::new();
        while let Some((other, rest)) = self.node(list) {
            list = rest;
            if other == acquire {
                break;
            }
            inner.push(other);
        }
        inner
            .into_iter()
            .rev()
            .fold(list, |list, acquire| self.with(list, acquire))
    }

    /// Innermost first.
    pub(super) fn at(&self, event: EventId) -> impl Iterator<Item = Section> {
        let nodes =
            std::iter::successors(self.node(self.innermost[event.index()]), |&(_, rest)| {
                self.node(rest)
            });
        nodes.filter_map(|(acquire, _)| self.index.section(acquire))
    }

    /// The sections that are open all the way from one event to a later one of its thread.
    pub(super) fn throughout(
        &self,
        first: EventId,
        last: EventId,
    ) -> impl Iterator<Item = Section> {
        self.at(last).filter(move |section| section.acquire < first)
    }
}

pub(super) fn is_compare_exchange(op: Op) -> bool {
    matches!(op.access(), Some((_, Access::CompareExchange(_))))
}
