//! Notices objects that outlive an execution, as a `static` does.

use std::collections::BTreeSet;

use super::object::Object;
use super::step::Kind;
use crate::rt::Serial;

/// How many objects a parallel test is believed to have reached just before the program did.
const MOST_STRAYS: usize = 4;

/// What earlier executions have changed.
#[derive(Default)]
pub(super) struct Statics {
    /// Sorted. Most of these objects are long gone.
    changed: Vec<Serial>,
    /// Primitives, such as a `Once`, for which the exploration has started over.
    warmed: Vec<Serial>,
    strays: usize,
    /// The names of objects in which one execution left something that another could see.
    pub(super) leftovers: BTreeSet<String>,
}

/// What an execution inherits by touching an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inherited {
    Nothing,
    /// An earlier execution initialised it, and so was only a warm-up.
    WarmUp,
    /// A lock's data, which the program may well reset.
    Data,
    /// It reads what an earlier execution wrote.
    Value,
}

impl Statics {
    /// Looks at an execution's first step on an object.
    pub(super) fn meet(&mut self, object: &Object, kind: Kind) -> Inherited {
        if kind == Kind::Store || self.changed.binary_search(&object.serial).is_err() {
            return Inherited::Nothing;
        }
        if kind == Kind::Hidden && !self.warmed.contains(&object.serial) {
            self.warmed.push(object.serial);
            return Inherited::WarmUp;
        }
        self.leftovers.insert(object.name.to_string());
        match kind.has_source() {
            true => Inherited::Value,
            false => Inherited::Data,
        }
    }

    /// An unrecorded thread has been the first to change an object, during this execution. Returns
    /// whether to take it for a `static` and start over. A foreign thread will do it again.
    pub(super) fn excuses_stray(&mut self) -> bool {
        self.strays += 1;
        self.strays <= MOST_STRAYS
    }

    pub(super) fn remember(&mut self, objects: &[Object]) {
        for object in objects.iter().filter(|object| object.is_changed) {
            if let Err(place) = self.changed.binary_search(&object.serial) {
                self.changed.insert(place, object.serial);
            }
        }
    }

    /// What a warm-up wrote is where every execution starts from.
    pub(super) fn start_over(&mut self) {
        self.changed.clear();
        self.leftovers.clear();
    }
}
