//! The `scattered` rule: a split block has no late rival before it, and no early one after it.

use super::graph::{Graph, Link, NONE, Placed};
use super::nodes::Node;
use super::trail::{Fact, Trail, early};
use crate::Mode;
use crate::look_ahead::{outgrows_cache, warm};

/// The blocks of one object among which some node has moved.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    last: u32,
    /// Whether a late node may come before an early one: one bit for each, set for good.
    may_be: u8,
    /// Whether it waits to be looked at.
    is_suspect: bool,
    /// Whether the last look was long, so that the next had better wait for other work.
    is_long: bool,
}

const LATE: u8 = 1;
const EARLY: u8 = 2;

impl Span {
    const EMPTY: Self = Self {
        first: NONE,
        last: 0,
        may_be: 0,
        is_suspect: false,
        is_long: false,
    };
}

/// An early write with a late read.
struct Split {
    block: u32,
    reader: Node,
    late_rival: Option<Node>,
}

/// Keeps track of the objects that may break the rule.
pub(super) struct Rule<'a> {
    graph: &'a Graph<'a>,
    spans: Vec<Span>,
    touched: Vec<u32>,
    /// Those with short spans, and those with long ones.
    suspects: [Vec<u32>; 2],
    splits: Vec<Split>,
}

impl<'a> Rule<'a> {
    pub(super) fn new(graph: &'a Graph<'a>) -> Self {
        Self {
            graph,
            spans: vec![Span::EMPTY; graph.index.object_count()],
            touched: Vec::new(),
            suspects: Default::default(),
            splits: Vec::new(),
        }
    }

    pub(super) fn reset(&mut self) {
        (self.touched.drain(..)).for_each(|object| self.spans[object as usize] = Span::EMPTY);
        self.suspects.iter_mut().for_each(Vec::clear);
    }

    /// Reads what following these links will need, so that the reads overlap.
    #[inline]
    pub(super) fn look_ahead(&self, links: &[Placed]) {
        const FEW: usize = 4;
        if outgrows_cache(self.spans.len()) && links.len() >= FEW {
            warm(links.iter().map(|placed| match placed.link() {
                Link::Reads(at) | Link::Writes(at) => {
                    self.spans[self.graph.blocks[at as usize].object as usize].first
                }
                _ => 0,
            }));
        }
    }

    /// Notes that a node of the block has moved across the pivot.
    #[inline]
    pub(super) fn touch(&mut self, at: u32, is_early: bool, pivot: u32) {
        let block = &self.graph.blocks[at as usize];
        let span = &mut self.spans[block.object as usize];
        if span.first == NONE {
            self.touched.push(block.object);
        }
        (span.first, span.last) = (span.first.min(at), span.last.max(at));
        // It passes another block only if that lies on its side of the pivot, or has moved too.
        span.may_be |= match is_early {
            true => EARLY | (LATE * u8::from(block.earlier_until >= pivot)),
            false => LATE | (EARLY * u8::from(block.later_from < pivot)),
        };
        if span.may_be == LATE | EARLY {
            self.suspect(block.object);
        }
    }

    #[inline]
    pub(super) fn suspect(&mut self, object: u32) {
        let span = &mut self.spans[object as usize];
        if !std::mem::replace(&mut span.is_suspect, true) {
            self.suspects[usize::from(span.is_long)].push(object);
        }
    }

    pub(super) fn next_suspect(&mut self, is_long: bool) -> Option<u32> {
        self.suspects[usize::from(is_long)].pop()
    }

    /// Drops the suspects with short spans.
    pub(super) fn acquit_short(&mut self) {
        (self.suspects[0].drain(..))
            .for_each(|object| self.spans[object as usize].is_suspect = false);
    }

    /// Adds a clause for each split block of the object that breaks the rule, and returns the
    /// number of steps that this took.
    pub(super) fn breaches(
        &mut self,
        object: u32,
        trail: &Trail,
        out: &mut Vec<[Fact; 3]>,
    ) -> usize {
        const LONG: usize = 32;
        let (graph, Span { first, last, .. }) = (self.graph, self.widen(object, trail.pivot));
        // By mode, the rival that makes the strongest clause: one whose side is known.
        let mut late: [Option<Node>; 2] = [None; 2];
        let mut last_early: [Option<u32>; 2] = [None; 2];
        let (mut at, mut steps) = (first, 0);
        while at <= last {
            let block = &graph.blocks[at as usize];
            let rivals = if block.mode == Mode::Exclusive { 2 } else { 1 };
            if trail.satisfies(early(block.writer)) {
                let mut latest: Option<(bool, u32, Node)> = None;
                for reader in graph.readers(block) {
                    let node = Node {
                        thread: reader.thread,
                        at: reader.last,
                    };
                    if !trail.satisfies(early(node)) {
                        let rank = (trail.knows(!early(node)), node.at);
                        if latest.is_none_or(|(is_known, at, _)| (is_known, at) < rank) {
                            latest = Some((rank.0, rank.1, node));
                        }
                    }
                    steps += 1;
                }
                if let Some((.., reader)) = latest {
                    let late_rival = late[block.mode as usize];
                    self.splits.push(Split {
                        block: at,
                        reader,
                        late_rival,
                    });
                }
                last_early[..rivals].fill(Some(at));
            } else {
                for late in &mut late[..rivals] {
                    if late.is_none() || trail.knows(!early(block.writer)) {
                        *late = Some(block.writer);
                    }
                }
            }
            (at, steps) = (block.next, steps + 1);
        }
        for split in self.splits.drain(..) {
            let block = &graph.blocks[split.block as usize];
            let after = last_early[block.mode as usize].filter(|&it| it > split.block);
            let after = after.map(|it| !early(graph.blocks[it as usize].writer));
            let escapes = after.into_iter().chain(split.late_rival.map(early));
            if let Some(escape) = escapes.max_by_key(|&fact| trail.knows(!fact)) {
                out.push([early(split.reader), !early(block.writer), escape]);
            }
        }
        let span = &mut self.spans[object as usize];
        (span.is_suspect, span.is_long) = (false, steps > LONG);
        steps
    }

    /// Makes the span reach the pivot, so that all before it is early and all after it is late.
    fn widen(&mut self, object: u32, pivot: u32) -> Span {
        let (blocks, span) = (&self.graph.blocks, &mut self.spans[object as usize]);
        let block = |at: u32| &blocks[at as usize];
        while block(span.first).writer.at >= pivot && block(span.first).previous != NONE {
            span.first = block(span.first).previous;
        }
        while (blocks.get(block(span.last).next as usize)).is_some_and(|it| it.writer.at < pivot) {
            span.last = block(span.last).next;
        }
        // Any shared section since the last exclusive one may be open, which only a rival minds.
        if block(span.first).mode == Mode::Shared {
            let places = std::iter::successors(Some(span.first), |&at| {
                Some(block(at).next).filter(|&it| it <= span.last)
            });
            if places.map(block).any(|it| it.mode == Mode::Exclusive) {
                while block(span.first).mode == Mode::Shared && block(span.first).previous != NONE {
                    span.first = block(span.first).previous;
                }
            }
        }
        *span
    }
}
