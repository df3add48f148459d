//! The edges that an atomic access adds to the order of `SeqCst` events.

use std::sync::atomic::Ordering::{self, SeqCst};

use super::history::History;
use super::seq_cst::{Events, SeqCstOrder};
use super::task::{Task, acquires};
use crate::ids::ObjectId;

/// What an access does at one place in modification order.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub object: ObjectId,
    /// How many stores are newer than the one that it reads or follows.
    pub passed: usize,
    pub reads: bool,
    pub written: Option<u64>,
    pub ordering: Ordering,
}

/// The `SeqCst` events on either side of an access.
#[derive(Default)]
struct Edges {
    /// The fences that happen before it.
    fences: Events,
    /// What precedes it, if it is `SeqCst`; otherwise `fences`.
    before: Events,
    /// The stores that it passes over, and the fences that those happen before.
    after_writes: Events,
    /// The fences that loads of those stores happen before. Only `fences` precede these.
    after_reads: Events,
}

/// The `SeqCst` events that would come both before and after the access.
pub(super) fn cycle(order: &SeqCstOrder, task: &Task, history: &History, placed: Placed) -> Events {
    let edges = edges(order, task, history, placed);
    (order.closure(edges.before) & edges.after_writes)
        | (order.closure(edges.fences) & edges.after_reads)
}

#[inline(always)]
fn edges(order: &SeqCstOrder, task: &Task, history: &History, placed: Placed) -> Edges {
    let now = |events: Events| events.as_of(order.count());
    let source = history.before(placed.passed);
    let mut known = now(task.view.seq_cst);
    if placed.reads && acquires(placed.ordering) {
        known |= now(source.message.seq_cst);
    }
    let fences = known & order.fences();
    let mut edges = Edges {
        fences,
        before: fences,
        ..Edges::default()
    };
    if placed.ordering == SeqCst {
        edges.before |= now(task.preceding) | (known & now(history.seq_cst));
        if placed.written.is_some() {
            edges.before |= now(source.up_to_write) | now(source.of_reads);
        }
    }
    for newer in (0..placed.passed).map(|it| history.before(it)) {
        let first = newer.seq_cst_count;
        if newer.is_seq_cst {
            edges.after_writes |= Events::one(first);
        }
        edges.after_writes |= order.fences_after(&[newer.writer], first);
        edges.after_reads |= order.fences_after(newer.seen.readers(), first);
    }
    edges
}

/// Adds the edges of an access to the order of `SeqCst` events. Returns the events that it
/// puts before whatever follows it in coherence order.
#[inline(always)]
pub(super) fn add_edges(
    order: &mut SeqCstOrder,
    task: &mut Task,
    history: &mut History,
    placed: Placed,
) -> Events {
    let edges = edges(order, task, history, placed);
    let after = edges.after_writes | edges.after_reads;
    if !after.is_empty() {
        order.order(order.closure(edges.fences), after);
    }
    let mut sources = edges.fences;
    if placed.ordering == SeqCst {
        let event = order.add_access(edges.before, edges.after_writes);
        task.performed(event);
        history.seq_cst.add(event);
        sources.add(event);
    }
    for newer in (0..placed.passed).rev() {
        let newer = history.before_mut(newer);
        newer.up_to_write |= sources;
        order.order_before_fences(sources, newer.writer);
        for &reader in newer.seen.readers() {
            order.order_before_fences(edges.fences, reader);
        }
    }
    let now = |events: Events| events.as_of(order.count());
    let (source, sources) = (history.before_mut(placed.passed), now(sources));
    if placed.written.is_some() {
        let earlier = now(source.up_to_write) | now(source.of_reads);
        task.view.coherence.add(earlier);
        sources | earlier
    } else {
        (task.view.coherence).add(now(source.up_to_write) & order.fences());
        source.of_reads.add(sources);
        sources
    }
}
