//! What a test uses outside itself, and so could share with another test of its binary.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;

use super::journal::Act;

/// As in "the static `CACHE`".
pub type Name = Rc<str>;

#[derive(Clone, Debug, Default)]
pub struct Uses {
    /// For each of two tests that run side by side. A test that runs alone has the first.
    pub of_test: [BTreeMap<Name, Use>; 2],
    pub count: u64,
    /// By its start: the end of a block that was allocated as a static was initialised, and that static.
    pub owned: BTreeMap<usize, (usize, Name)>,
    /// By the frame pointer of its initialiser, the static that has last been initialised there.
    pub initialised: HashMap<usize, Name>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Use {
    pub changes: bool,
    /// [`Uses::count`] at the last use.
    pub last: u64,
    /// If there is a journal.
    pub first_change: Option<Act>,
    pub last_act: Option<Act>,
}

/// What the rules have said of addresses, which no execution changes.
#[derive(Debug, Default)]
pub struct Lookups {
    /// `None` for a static that is only bookkeeping.
    pub statics: HashMap<usize, Option<Name>>,
    /// Whether a return address is in an initialiser.
    pub initialisers: HashMap<usize, bool>,
    /// By a hash of the stack where an object was first used: whether the object is the user's.
    pub users_stacks: HashMap<u64, bool>,
}

impl Uses {
    /// The static that owns the block around `address`.
    pub fn owner(&self, address: usize) -> Option<&Name> {
        let (_, (end, name)) = self.owned.range(..=address).next_back()?;
        (address < *end).then_some(name)
    }

    /// Those of a test that runs alone, as the command is told of them.
    pub fn summary(&self) -> graintrace_protocol::Uses {
        let all = self.of_test[0].iter();
        all.map(|(name, it)| (name.to_string(), it.changes))
            .collect()
    }
}
