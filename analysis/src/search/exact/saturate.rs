//! Derives the orderings that reads and locks force, until no more follow.

use super::order::{Node, Order};
use super::scope::{Refuted, Scope};
use crate::search::{Budget, OutOfBudget, Section};
use crate::{EventId, Mode, Op};

/// The saturated order, or `None` if the scope has no witness.
pub(super) fn saturate(
    scope: &mut Scope<'_>,
    budget: &mut Budget,
) -> Result<Option<Order>, OutOfBudget> {
    loop {
        let Some(order) = Order::new(scope, budget)? else {
            return Ok(None);
        };
        let mut round = Round {
            scope,
            order: &order,
            derived: Vec::new(),
            steps: 0,
        };
        if round.derive().is_err() {
            return Ok(None);
        }
        let Round { derived, steps, .. } = round;
        if derived.is_empty() {
            return Ok(Some(order));
        }
        // An ordering can start at a release that was not in yet.
        if derived
            .iter()
            .any(|&(from, _)| scope.include(from).is_err())
        {
            return Ok(None);
        }
        scope.orderings.extend(derived);
        budget.spend(steps + std::mem::take(&mut scope.walked))?;
    }
}

struct Round<'r, 'a> {
    scope: &'r Scope<'a>,
    order: &'r Order,
    derived: Vec<(EventId, EventId)>,
    steps: usize,
}

impl Round<'_, '_> {
    fn derive(&mut self) -> Result<(), Refuted> {
        let index = self.scope.index;
        for (node, &event) in self.order.events.iter().enumerate() {
            match (index.run()[event].op, index.section(event)) {
                (Op::Acquire(..), Some(section)) => self.section(node as Node, section)?,
                (Op::Refused(..), Some(section)) => {
                    if let Some(release) = self.scope.release(section) {
                        self.require(event, release);
                    }
                }
                (op, _) if op.reads() && index.is_contended(event) => self.read(node as Node)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn require(&mut self, from: EventId, to: EventId) {
        let nodes = self.order.node(from).zip(self.order.node(to));
        if !nodes.is_some_and(|(from, to)| self.order.reaches(from, to)) {
            self.derived.push((from, to));
        }
    }

    /// A write before the read is before its source, and one after the source is after the read.
    fn read(&mut self, read: Node) -> Result<(), Refuted> {
        let (order, event) = (self.order, self.order.event(read));
        let source = match self.scope.source(event).map(|write| order.node(write)) {
            Some(None) => return Ok(()),
            source => source.flatten(),
        };
        for (_, writes) in order.rivals(self.scope.index.place(event).0, Mode::Exclusive) {
            self.steps += 2;
            let before =
                writes.partition_point(|&write| write != read && order.reaches(write, read));
            if let Some(&write) = writes[..before].last() {
                self.require(order.event(write), order.event(source.ok_or(Refuted)?));
            }
            let follows_source =
                |write| source.is_none_or(|s| s != write && order.reaches(s, write));
            if let Some(&write) =
                writes.get(writes.partition_point(|&write| !follows_source(write)))
            {
                self.require(event, order.event(write));
            }
        }
        Ok(())
    }

    /// A rival section that starts before this one ends must end before this one starts.
    fn section(&mut self, acquire: Node, section: Section) -> Result<(), Refuted> {
        let (order, index) = (self.order, self.scope.index);
        for open in self
            .scope
            .inherited(section.lock)
            .filter(|open| open.excludes(&section))
        {
            self.require(open.release.ok_or(Refuted)?, section.acquire);
        }
        let own_lane = order.lane(acquire);
        let release = self
            .scope
            .release(section)
            .and_then(|release| order.node(release));
        let end = release.unwrap_or(order.lanes[own_lane].end - 1);
        let never_ends = self.scope.stays_open(section);
        let rivals = order.rivals(index.place(section.acquire).0, section.mode);
        for (_, acquires) in rivals.filter(|&(lane, _)| lane != own_lane) {
            self.steps += 1;
            let before = acquires.partition_point(|&other| never_ends || order.reaches(other, end));
            if let Some(&other) = acquires[..before].last() {
                let release = index
                    .section(order.event(other))
                    .and_then(|other| other.release);
                self.require(release.ok_or(Refuted)?, section.acquire);
            }
        }
        Ok(())
    }
}
