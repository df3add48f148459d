//! Signatures, the largest sound commutativity relation, and the edges of the grain graph as
//! they are defined.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Grains;
use super::touch::{Object, Role};
use crate::{EventId, LockId, Symbol, VariableId};

/// All that decides which grains a grain commutes with.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// How its events are spelled.
    pub symbols: BTreeSet<Symbol>,
    /// The variables that it touches and is complete on: it has each write's reads and each
    /// read's write.
    pub complete_variables: BTreeSet<VariableId>,
    /// Likewise the locks whose sections it has whole.
    pub complete_locks: BTreeSet<LockId>,
}

/// A touch, with whether its grain is complete on the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Use {
    pub(super) role: Role,
    pub(super) is_complete: bool,
}

impl Use {
    pub(super) fn all() -> impl Iterator<Item = Use> {
        (Role::ALL.into_iter())
            .flat_map(|role| [false, true].map(|is_complete| Use { role, is_complete }))
    }

    /// Whether the two keep their grains from commuting.
    pub(super) fn clashes(self, other: Use) -> bool {
        self.role.conflicts(other.role) && !(self.is_complete && other.is_complete)
    }

    /// Whether this use and a later one make an edge, whatever else their grains hold.
    pub(super) fn binds(self, later: Use, object: Object) -> bool {
        self.clashes(later) || self.role.leads_to(later.role, object)
    }
}

/// A grain's uses of each object, with the first and the last event of each.
#[derive(Default)]
pub(super) struct Footprint(HashMap<Object, Vec<(Use, [EventId; 2])>>);

impl Footprint {
    /// Whether `holds` for any object, with a use by this grain, a use by the other, and whether
    /// the former ever comes before the latter.
    fn any_shared(&self, other: &Self, holds: impl Fn(Object, Use, Use, bool) -> bool) -> bool {
        let fewer = if self.0.len() < other.0.len() {
            self
        } else {
            other
        };
        fewer.0.keys().any(|object| {
            let (Some(ours), Some(theirs)) = (self.0.get(object), other.0.get(object)) else {
                return false;
            };
            ours.iter().any(|&(one, [first, _])| {
                (theirs.iter()).any(|&(two, [_, last])| holds(*object, one, two, first < last))
            })
        })
    }

    /// Whether the signatures alone keep the grains from commuting.
    pub(super) fn clashes(&self, other: &Self) -> bool {
        self.any_shared(other, |_, one, two, _| one.clashes(two))
    }

    /// Whether the grain graph has an edge from this grain to the other.
    pub(super) fn precedes(&self, other: &Self) -> bool {
        let clashes = self.clashes(other);
        self.any_shared(other, |object, one, two, is_earlier| {
            is_earlier
                && (one.role.leads_to(two.role, object) || clashes && one.role.conflicts(two.role))
        })
    }
}

impl Grains {
    /// The signature of the grain that holds `event`.
    pub fn signature(&self, event: EventId) -> Signature {
        let grain = self.grain_of(event);
        let mut signature = Signature {
            symbols: grain.iter().map(|&id| Symbol::of(self.run(), id)).collect(),
            complete_variables: BTreeSet::new(),
            complete_locks: BTreeSet::new(),
        };
        for (object, usage) in grain.iter().flat_map(|&id| self.uses(id)) {
            match object {
                Object::Variable(id) if usage.is_complete => {
                    signature.complete_variables.insert(id)
                }
                Object::Lock(id) if usage.is_complete => signature.complete_locks.insert(id),
                _ => false,
            };
        }
        signature
    }

    /// Whether the grains of these two events are in the largest sound commutativity relation.
    ///
    /// They are if they share no thread and no hard edge, and both are complete on each object
    /// on which they conflict.
    pub fn commute(&self, one: EventId, other: EventId) -> bool {
        let (one, other) = (self.footprint(one), self.footprint(other));
        !one.precedes(&other) && !other.precedes(&one) && !one.clashes(&other)
    }

    pub(super) fn uses(&self, event: EventId) -> impl Iterator<Item = (Object, Use)> + use<> {
        let complete_on =
            (self.0.touches.block_object(event)).filter(|_| self.0.complete[event.index()]);
        self.0.touches.of(event).map(move |touch| {
            let (role, is_complete) = (touch.role, Some(touch.object) == complete_on);
            (touch.object, Use { role, is_complete })
        })
    }

    pub(super) fn footprint(&self, event: EventId) -> Footprint {
        let mut footprint = Footprint::default();
        for &id in self.grain_of(event) {
            for (object, usage) in self.uses(id) {
                let uses = footprint.0.entry(object).or_default();
                match uses.iter_mut().find(|(known, _)| *known == usage) {
                    Some((_, [_, last])) => *last = id,
                    None => uses.push((usage, [id, id])),
                }
            }
        }
        footprint
    }
}
