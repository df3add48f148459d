//! An execution that failed, in the words and source lines of the user's program.
//!
//! `check`, the loom back end and the simulator all describe a failure with this type, and the
//! command renders it. The sentences that they share are in the engine's `wording` module.

mod place;
mod variation;

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

pub use place::{Frame, Place};
pub use variation::{Caveat, Variation};

/// An execution that failed.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Failure {
    /// What went wrong.
    pub kind: Kind,
    /// The same in a sentence.
    pub title: String,
    /// The places that explain it, the most important first: both sides of a race, where the
    /// memory was allocated and freed, what each blocked thread waits for.
    pub evidence: Vec<Evidence>,
    /// The steps that lead to it.
    pub schedule: Vec<Line>,
    /// What else bears on it, such as whether it needs weak memory.
    pub notes: Vec<String>,
    /// What may fix it.
    pub help: Vec<String>,
    /// The token that replays it, whole.
    pub replay: String,
    /// Two failures are the same if their signatures are equal. It is `None` until the failure
    /// has been explained, and the evidence and the schedule are then empty.
    pub signature: Option<Signature>,
    /// The variations without which it was not seen to happen.
    pub needs: Vec<Variation>,
    /// Whether it is a panic that nobody joins, so that the test itself passes.
    pub is_unjoined: bool,
    /// If two tests ran side by side.
    pub pair: Option<Pair>,
    /// Which execution of the search it was, from 1.
    pub execution: u64,
    /// What the execution printed.
    pub output: String,
}

impl Failure {
    /// A failure of which nothing else is known yet.
    pub fn new(kind: Kind, title: impl Into<String>) -> Self {
        Self {
            kind,
            title: title.into(),
            evidence: Vec::new(),
            schedule: Vec::new(),
            notes: Vec::new(),
            help: Vec::new(),
            replay: String::new(),
            signature: None,
            needs: Vec::new(),
            is_unjoined: false,
            pair: None,
            execution: 0,
            output: String::new(),
        }
    }

    /// Whether it leaves the exit status alone, as one does that needs a variation which only warns.
    pub fn is_warning(&self) -> bool {
        self.is_unjoined || self.needs.iter().any(|variation| variation.only_warns())
    }

    /// Adds evidence, unless the same has been said of that place already.
    pub fn add(&mut self, is_primary: bool, label: String, place: Place) {
        let place = Place {
            callee: None,
            ..place
        };
        if !(self.evidence.iter()).any(|it| (&it.label, &it.place) == (&label, &place)) {
            self.evidence.push(Evidence {
                label,
                is_primary,
                place,
            });
        }
    }

    /// What tells it from the other failures of a search, once it has a signature. Two tests that run
    /// side by side may fail on the same lines, and each has that failure for itself.
    pub fn identity(&self) -> Option<(Signature, Option<&str>)> {
        Some((self.signature?, self.pair.as_ref().map(|it| &*it.test)))
    }

    /// Gives it its signature, once the evidence is complete. Two failures are the same if they
    /// are of one kind, and their primary evidence is on the same lines.
    pub fn sign(&mut self) {
        // Where in a dependency a thread waits or spins is a matter of chance.
        let is_hang = matches!(self.kind, Kind::Deadlock | Kind::Livelock);
        let primary = self.evidence.iter().filter(|it| it.is_primary);
        let mut lines = Vec::from_iter(primary.map(|Evidence { place, .. }| {
            let dependency =
                (place.dependency.as_ref()).filter(|_| !is_hang || place.user.is_none());
            [place.user.as_ref(), dependency].map(|frame| frame.map(|it| (&it.file, it.line)))
        }));
        lines.sort_unstable();
        lines.dedup();
        let title = lines.is_empty().then_some(&self.title);
        let hash = FixedState::default().hash_one((self.kind as u8, lines, title));
        self.signature = Some(Signature(hash));
    }
}

/// Two tests of one binary, of which one has failed while the other ran beside it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pair {
    /// The name of the one that has failed.
    pub test: String,
    /// The name of the other.
    pub sibling: String,
    /// What both have used and one has changed, as in "the static `CACHE`".
    pub shared: Vec<String>,
}

/// A hash of a failure's kind and of the source lines that it consists of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Signature(pub u64);

/// What went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[allow(missing_docs)] // The manual describes each.
pub enum Kind {
    Panic,
    Deadlock,
    Livelock,
    Race,
    UseAfterFree,
    DoubleFree,
    Leak,
    Crash,
}

impl Kind {
    /// What reports, JSON and Cargo.toml call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Panic => "panic",
            Self::Deadlock => "deadlock",
            Self::Livelock => "livelock",
            Self::Race => "race",
            Self::UseAfterFree => "use-after-free",
            Self::DoubleFree => "double-free",
            Self::Leak => "leak",
            Self::Crash => "crash",
        }
    }
}

/// One place that explains a failure.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Evidence {
    /// What happened there, as in "`main.1` writes 8 bytes".
    pub label: String,
    /// Whether it is part of the failure itself, and not background such as an allocation.
    pub is_primary: bool,
    /// Where.
    pub place: Place,
}

/// Consecutive steps of one thread or async task at one line of the user's.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Line {
    /// The name of the thread or task.
    pub thread: String,
    /// What it does, as in "locks `self.stock`".
    pub action: String,
    /// The user's line, or failing that a dependency's.
    pub place: Option<Frame>,
    /// How many steps this stands for.
    pub steps: u64,
}

/// A change to an atomic operation, as a failure's help may advise it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub enum Change {
    /// It also releases.
    Release,
    /// It also acquires, for which a store must become a swap.
    Acquire,
    /// A `SeqCst` fence comes before it.
    FenceBefore,
    /// A `SeqCst` fence comes after it.
    FenceAfter,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each place is the user's line, the dependency's if it is not 0, and whether it is primary.
    fn signature(kind: Kind, places: &[(u32, u32, bool)]) -> Signature {
        let frame = |file: &str, line| (line > 0).then(|| Frame::new(file, line, line));
        let mut failure = Failure::new(kind, "");
        for (index, &(user, dependency, is_primary)) in places.iter().enumerate() {
            let place = Place {
                user: frame("src/lib.rs", user),
                dependency: frame("/registry/lib.rs", dependency),
                callee: None,
            };
            failure.add(is_primary, index.to_string(), place);
        }
        failure.sign();
        failure.signature.unwrap()
    }

    #[test]
    fn a_signature_is_the_kind_and_the_primary_lines_in_any_order() {
        let race = signature(Kind::Race, &[(1, 0, true), (2, 0, true)]);
        let swapped = [(2, 0, true), (9, 0, false), (1, 0, true)];
        assert_eq!(race, signature(Kind::Race, &swapped));
        assert_ne!(race, signature(Kind::Deadlock, &swapped));
        assert_ne!(race, signature(Kind::Race, &[(1, 0, true), (3, 0, true)]));
    }

    #[test]
    fn only_a_hang_ignores_the_line_inside_a_dependency() {
        let are_same = |kind| signature(kind, &[(1, 5, true)]) == signature(kind, &[(1, 6, true)]);
        assert!(are_same(Kind::Deadlock) && !are_same(Kind::Race));
    }
}
