//! Tables of distinct names, kept compact since a run can have millions.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::short_names::{ShortName, ShortNames};

/// How many numbered names are spelled out together.
const BLOCK: usize = 64;

/// Strings in one allocation.
#[derive(Clone, Debug, Default)]
struct Strings {
    text: String,
    ends: Vec<usize>,
}

impl Strings {
    #[inline]
    fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
    }
}

/// The plain name at `stem` with `#number` added, or no such name if the number is zero.
#[derive(Clone, Copy, Debug, Default)]
struct Numbered {
    stem: u32,
    number: u32,
}

/// Objects made in a loop differ only in their `#2`, `#3`, which is spelled out only when asked.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    /// Empty where the name is a numbered one.
    plain: Strings,
    /// As far as the last numbered name.
    numbered: Vec<Numbered>,
    spelled: Vec<OnceLock<Strings>>,
}

impl Names {
    pub(super) fn len(&self) -> usize {
        self.plain.ends.len()
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &str {
        if self.as_numbered(index).is_none() {
            return self.plain.get(index);
        }
        let block = index / BLOCK;
        let spelled = self.spelled[block].get_or_init(|| self.spell_block(block));
        spelled.get(index % BLOCK)
    }

    #[inline]
    fn as_numbered(&self, index: usize) -> Option<Numbered> {
        (self.numbered.get(index).copied()).filter(|name| name.number != 0)
    }

    fn spell_block(&self, block: usize) -> Strings {
        let mut strings = Strings::default();
        for index in (block * BLOCK..self.numbered.len()).take(BLOCK) {
            let spell =
                |it: Numbered| format!("{}#{}", self.plain.get(it.stem as usize), it.number);
            strings.push(&self.as_numbered(index).map(spell).unwrap_or_default());
        }
        strings
    }

    fn push_numbered(&mut self, name: Numbered) -> usize {
        let index = self.len();
        self.plain.push("");
        self.numbered.resize(index, Numbered::default());
        self.numbered.push(name);
        index
    }
}

/// A table that is still growing, and can be searched by name.
#[derive(Default)]
pub(super) struct Interner {
    names: Names,
    /// The plain names that are short.
    pub(super) short: ShortNames,
    /// The other plain names.
    indices: HashTable<u32>,
    hasher: RandomState,
    /// For each name that was asked for twice, the indices of its `#2`, `#3` and so on.
    copies: HashMap<usize, Vec<u32>>,
    /// Whether a plain name may be in the way of a numbered one.
    has_plain_numbers: bool,
}

/// `x#2` as `x` and 2, if that is how a numbered name would be spelled.
fn split_number(name: &str) -> Option<(&str, usize)> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let digits = Some(&name[stem.len()..]).filter(|digits| !digits.starts_with('0'))?;
    Some((stem.strip_suffix('#')?, digits.parse().ok()?))
}

impl Interner {
    #[inline]
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        match self.find_plain(name) {
            None if !self.copies.is_empty() => self.find_numbered(name),
            found => found,
        }
    }

    #[inline]
    fn find_plain(&self, name: &str) -> Option<usize> {
        if let Some(short) = ShortName::of(name) {
            return self.short.find(short);
        }
        let is_match = |&index: &u32| self.names.plain.get(index as usize) == name;
        let found = self.indices.find(self.hasher.hash_one(name), is_match);
        found.map(|&index| index as usize)
    }

    fn find_numbered(&self, name: &str) -> Option<usize> {
        let (stem, number) = split_number(name)?;
        let copies = self.copies.get(&self.find_plain(stem)?)?;
        Some(*copies.get(number.checked_sub(2)?)? as usize)
    }

    #[inline]
    pub(super) fn intern(&mut self, name: &str) -> usize {
        self.find(name).unwrap_or_else(|| self.append(name))
    }

    /// Adds an entry of its own, as `name#2`, `name#3` and so on if the name is taken.
    pub(super) fn add_distinct(&mut self, name: &str) -> usize {
        let Some(stem) = self.find(name) else {
            return self.append(name);
        };
        let is_plain = self.names.as_numbered(stem).is_none();
        loop {
            let number = self.copies.get(&stem).map_or(0, Vec::len) as u32 + 2;
            let spelled = || format!("{name}#{number}");
            let taken = (self.has_plain_numbers.then(|| self.find_plain(&spelled()))).flatten();
            let index = match taken {
                Some(index) => index,
                None if is_plain => (self.names).push_numbered(Numbered {
                    stem: stem as u32,
                    number,
                }),
                None => self.append(&spelled()),
            };
            self.copies.entry(stem).or_default().push(index as u32);
            if taken.is_none() {
                return index;
            }
        }
    }

    fn append(&mut self, name: &str) -> usize {
        let index = self.names.len();
        self.names.plain.push(name);
        self.has_plain_numbers |= split_number(name).is_some();
        if let Some(short) = ShortName::of(name) {
            self.short.insert(short, index);
            return index;
        }
        let rehash = |&index: &u32| self.hasher.hash_one(self.names.plain.get(index as usize));
        self.indices
            .insert_unique(self.hasher.hash_one(name), index as u32, rehash);
        index
    }

    pub(super) fn finish(mut self) -> Names {
        self.names.plain.text.shrink_to_fit();
        self.names.plain.ends.shrink_to_fit();
        self.names.numbered.shrink_to_fit();
        self.names.spelled = vec![OnceLock::new(); self.names.numbered.len().div_ceil(BLOCK)];
        self.names
    }
}
