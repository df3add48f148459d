//! Finds a short name with one probe and no comparison of strings. Most names in traces are short.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::look_ahead;

/// A name of 1 to 12 bytes, packed into a number that no other name has.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ShortName {
    low: u64,
    high: u32,
}

impl ShortName {
    const LONGEST: usize = 12;

    pub(super) fn of(name: &str) -> Option<Self> {
        // A final NUL could not be told from padding.
        if name.len() > Self::LONGEST || name.bytes().last()? == 0 {
            return None;
        }
        let packed = (name.bytes().rev()).fold(0, |packed, byte| packed << 8 | u128::from(byte));
        Some(Self::unpack(packed))
    }

    /// The name in the first `length` bytes, none of which is NUL. One that is too long gives a
    /// value that no table has.
    #[inline]
    pub(crate) fn at_start(bytes: &[u8; 16], length: usize) -> Self {
        const MASKS: [u128; ShortName::LONGEST + 2] = {
            let (mut masks, mut length) = ([0; ShortName::LONGEST + 2], 0);
            while length <= ShortName::LONGEST {
                masks[length] = (1 << (8 * length)) - 1;
                length += 1;
            }
            masks
        };
        Self::unpack(u128::from_le_bytes(*bytes) & MASKS[length.min(Self::LONGEST + 1)])
    }

    #[inline]
    fn unpack(packed: u128) -> Self {
        let (low, high) = (packed as u64, (packed >> 64) as u32);
        Self { low, high }
    }
}

/// Spelled out, since a `ShortName` beside a number would be padded to 24 bytes.
#[derive(Clone, Copy, Default)]
struct Slot {
    low: u64,
    high: u32,
    /// The name's index plus one, or 0 if the slot is free.
    number: u32,
}

/// An open-addressed table. Unlike a general one, it can be made to fetch a slot ahead of need.
#[derive(Default)]
pub(crate) struct ShortNames {
    /// None, or a power of two.
    slots: Vec<Slot>,
    count: usize,
    hasher: RandomState,
}

impl ShortNames {
    #[inline]
    fn home(&self, low: u64, high: u32) -> usize {
        // The top bits of a product depend on all the bits of its factors.
        const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
        let hash = self.hasher.hash_one((low, high)).wrapping_mul(SPREAD);
        (hash >> 32) as usize & self.slots.len().wrapping_sub(1)
    }

    #[inline]
    pub(crate) fn find(&self, ShortName { low, high }: ShortName) -> Option<usize> {
        let mut at = self.home(low, high);
        loop {
            let slot = self.slots.get(at)?;
            if (slot.low, slot.high) == (low, high) || slot.number == 0 {
                return (slot.number as usize).checked_sub(1);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    /// Brings these names' slots into the cache together, so that their misses overlap.
    #[inline]
    pub(crate) fn warm(&self, names: impl Iterator<Item = ShortName>) {
        if look_ahead::outgrows_cache(self.slots.len()) {
            look_ahead::warm(names.map(|name| self.slots[self.home(name.low, name.high)].number));
        }
    }

    /// Adds a name that is not in the table.
    pub(super) fn insert(&mut self, ShortName { low, high }: ShortName, index: usize) {
        // While it is small it stays sparse, so that a second probe is rare.
        const SMALL: usize = 1 << 14;
        self.count += 1;
        let room = if self.slots.len() < SMALL { 8 } else { 2 };
        if self.count * room > self.slots.len() {
            let larger = vec![Slot::default(); (2 * self.slots.len()).max(16)];
            let old = std::mem::replace(&mut self.slots, larger);
            (old.into_iter().filter(|slot| slot.number != 0)).for_each(|slot| self.place(slot));
        }
        let number = index as u32 + 1;
        self.place(Slot { low, high, number });
    }

    fn place(&mut self, slot: Slot) {
        let mut at = self.home(slot.low, slot.high);
        while self.slots[at].number != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = slot;
    }
}
