//! The numbers that stand for a run's events, threads, objects and source locations.

use std::fmt;
use std::num::NonZeroU32;

macro_rules! table_index {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// The one at `index`, counting from 0.
            #[doc(hidden)]
            #[inline]
            pub const fn from_index(index: usize) -> Self {
                Self(index as u32)
            }

            /// Its place among those of its run, counting from 0.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

table_index! {
    /// An event of a run. It displays as its number, which counts from 1.
    EventId;
    /// A thread of a run.
    ThreadId;
    /// A variable of a run.
    VariableId;
    /// A lock of a run.
    LockId;
    /// A message of a run: what a `send` and a `recv` name.
    MessageId;
}

/// The name of a mark, a traced function or a `begin`.
// Never zero, so that an optional label fits in an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LabelId(NonZeroU32);

impl LabelId {
    /// The one at `index`, counting from 0.
    #[doc(hidden)]
    pub const fn from_index(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    /// Its place among those of its run, counting from 0.
    pub const fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl EventId {
    /// Its number as users see it, counting from 1.
    pub const fn number(self) -> usize {
        self.0 as usize + 1
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

/// Where an event happened. [`Run::location`](crate::Run::location) spells it out.
///
/// Within one run, equal locations have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(pub(crate) u32);

/// Public traces give every event a location number of its own, so small numbers are kept in
/// the id, above this bit, and need no table.
const INLINE_NUMBER: u32 = 1 << 31;

pub(crate) enum SiteKind {
    Unknown,
    Number(u32),
    Stored(usize),
}

impl SiteId {
    /// The site of an event that has no location.
    pub const UNKNOWN: Self = Self(0);

    #[inline]
    pub(super) fn inline(number: u64) -> Option<Self> {
        (number < u64::from(INLINE_NUMBER)).then_some(Self(number as u32 | INLINE_NUMBER))
    }

    pub(super) fn stored(index: usize) -> Self {
        Self(index as u32 + 1)
    }

    #[inline]
    pub(crate) fn kind(self) -> SiteKind {
        match self.0 {
            0 => SiteKind::Unknown,
            id if id & INLINE_NUMBER != 0 => SiteKind::Number(id & !INLINE_NUMBER),
            id => SiteKind::Stored(id as usize - 1),
        }
    }
}
