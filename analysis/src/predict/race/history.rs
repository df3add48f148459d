//! The earlier plain accesses of a variable, grouped so that whole groups can be ruled out at once.

use foldhash::HashMap;

use crate::predict::clocks::Column;
use crate::predict::locksets::{Lockset, Locksets};
use crate::predict::precedence::Precedence;
use crate::{EventId, ThreadId, VariableId};

/// A plain access as the filters see it.
#[derive(Clone, Copy)]
pub(super) struct PlainAccess {
    pub(super) event: EventId,
    pub(super) variable: VariableId,
    pub(super) thread: ThreadId,
    pub(super) column: Column,
    pub(super) locks: Lockset,
    pub(super) writes: bool,
}

/// Accesses that hold the same locks, and all write or all only read.
struct Group {
    locks: Lockset,
    writes: bool,
    /// The latest access of each column.
    latest: Vec<(Column, Link)>,
}

/// An access in the log.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) event: EventId,
    place: u32,
}

#[derive(Default)]
struct Variable {
    groups: Vec<Group>,
    last: Option<PlainAccess>,
    last_write: Option<EventId>,
    /// The latest write that all accesses before it are known to precede.
    barrier: Option<EventId>,
}

#[derive(Default)]
pub(super) struct History {
    variables: HashMap<VariableId, Variable>,
    places: HashMap<(VariableId, Lockset, bool), usize>,
    /// For each access, the one before it of the same group and column.
    log: Vec<Option<Link>>,
}

impl History {
    /// The access just before this one, if the two might race. Most races are between such.
    pub(super) fn neighbour(
        &self,
        access: PlainAccess,
        order: &Precedence<'_>,
        locksets: &mut Locksets,
    ) -> Option<EventId> {
        let last = self.variables.get(&access.variable)?.last?;
        let might_race = (last.writes || access.writes)
            && !order.precedes(last.event, access.thread)
            && !locksets.exclude(last.locks, access.locks);
        might_race.then_some(last.event)
    }

    /// Lists the latest access of each group and column that might race with this one, latest
    /// first, and returns how many it looked at.
    pub(super) fn rivals(
        &mut self,
        access: PlainAccess,
        order: &Precedence<'_>,
        locksets: &mut Locksets,
        rivals: &mut Vec<Link>,
    ) -> usize {
        rivals.clear();
        let variable = self.variables.entry(access.variable).or_default();
        let is_behind =
            |event: Option<EventId>| event.is_none_or(|event| order.precedes(event, access.thread));
        let nearest = if access.writes {
            variable.last.map(|last| last.event)
        } else {
            variable.last_write
        };
        let mut all_precede = true;
        let mut steps = 1;
        if nearest != variable.barrier || !is_behind(nearest) {
            let clock = order.clock(access.thread);
            for group in variable
                .groups
                .iter()
                .filter(|group| group.writes || access.writes)
            {
                steps += 1;
                if locksets.exclude(group.locks, access.locks) {
                    all_precede = false;
                    continue;
                }
                steps += group.latest.len();
                let others = group
                    .latest
                    .iter()
                    .filter(|&&(column, _)| column != access.column);
                let unordered = others.filter(|&&(column, link)| !clock.covers(column, link.event));
                rivals.extend(unordered.map(|&(_, link)| link));
            }
        }
        if access.writes && all_precede && rivals.is_empty() {
            variable.barrier = Some(access.event);
        }
        rivals.sort_unstable_by_key(|link| std::cmp::Reverse(link.event));
        steps
    }

    /// The access before this one of the same group and column.
    pub(super) fn before(&self, link: Link) -> Option<Link> {
        self.log[link.place as usize]
    }

    pub(super) fn add(&mut self, access: PlainAccess) {
        let PlainAccess {
            event,
            column,
            locks,
            writes,
            ..
        } = access;
        let variable = self.variables.entry(access.variable).or_default();
        let place = *self
            .places
            .entry((access.variable, locks, writes))
            .or_insert_with(|| {
                variable.groups.push(Group {
                    locks,
                    writes,
                    latest: Vec::new(),
                });
                variable.groups.len() - 1
            });
        let latest = &mut variable.groups[place].latest;
        let link = Link {
            event,
            place: self.log.len() as u32,
        };
        self.log.push(
            match latest.binary_search_by_key(&column, |&(column, _)| column) {
                Ok(at) => Some(std::mem::replace(&mut latest[at].1, link)),
                Err(at) => {
                    latest.insert(at, (column, link));
                    None
                }
            },
        );
        variable.last = Some(access);
        if writes {
            variable.last_write = Some(event);
        }
    }
}
