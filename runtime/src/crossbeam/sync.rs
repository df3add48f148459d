//! A mirror of `crossbeam::sync::WaitGroup`.

use std::fmt;
use std::panic::{Location, RefUnwindSafe};
use std::sync::Arc;

use crate::mechanism::{Handles, HiddenSteps};
use crate::rt::{Name, Site, Var};

/// A recorded `WaitGroup`: a wait follows the drop of every clone.
pub struct WaitGroup {
    group: Arc<Group>,
    /// Stands in for the location of the drop.
    made_at: Site,
}

struct Group {
    members: Handles,
    finished: Var<bool>,
}

impl RefUnwindSafe for Group {}

impl WaitGroup {
    /// A group of one.
    #[track_caller]
    pub fn new() -> Self {
        let group = Group {
            members: Handles::new(Name::here().part("members")),
            finished: Var::new(Name::here().part("finished"), false),
        };
        Self {
            group: Arc::new(group),
            made_at: Location::caller(),
        }
    }

    /// Drops this clone, and waits until the others are dropped too.
    #[track_caller]
    pub fn wait(mut self) {
        let (group, site) = (Arc::clone(&self.group), Location::caller());
        self.made_at = site;
        drop(self);
        group.finished.wait_until(site, |finished| *finished);
        group.members.found_gone(site);
    }
}

impl Default for WaitGroup {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for WaitGroup {
    #[track_caller]
    fn clone(&self) -> Self {
        self.group.members.add();
        Self {
            group: Arc::clone(&self.group),
            made_at: Location::caller(),
        }
    }
}

impl Drop for WaitGroup {
    fn drop(&mut self) {
        if self.group.members.remove(self.made_at) {
            self.group
                .finished
                .write(self.made_at, |finished| *finished = true);
        }
    }
}

impl fmt::Debug for WaitGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WaitGroup")
            .field("count", &self.group.members.count())
            .finish()
    }
}
