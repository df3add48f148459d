//! Tables of distinct names, kept in one allocation since a run can have millions.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }
}

/// A table that is still growing, and can be searched by name.
#[derive(Default)]
pub(super) struct Interner {
    pub(super) names: Names,
    indices: HashTable<u32>,
    hasher: RandomState,
    /// The last suffix given to each name that was asked for twice.
    suffixes: HashMap<usize, usize>,
}

impl Interner {
    #[inline]
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        let is_match = |&index: &u32| self.names.get(index as usize) == name;
        let found = self.indices.find(self.hasher.hash_one(name), is_match);
        found.map(|&index| index as usize)
    }

    #[inline]
    pub(super) fn intern(&mut self, name: &str) -> usize {
        self.find(name).unwrap_or_else(|| self.append(name))
    }

    /// Adds an entry of its own, as `name#2`, `name#3` and so on if the name is taken.
    pub(super) fn add_distinct(&mut self, name: &str) -> usize {
        let Some(first) = self.find(name) else {
            return self.append(name);
        };
        loop {
            let suffix = self.suffixes.entry(first).or_insert(1);
            *suffix += 1;
            let numbered = format!("{name}#{suffix}");
            if self.find(&numbered).is_none() {
                return self.append(&numbered);
            }
        }
    }

    fn append(&mut self, name: &str) -> usize {
        let index = self.names.len();
        self.names.text.push_str(name);
        self.names.ends.push(self.names.text.len());
        let rehash = |&index: &u32| self.hasher.hash_one(self.names.get(index as usize));
        self.indices
            .insert_unique(self.hasher.hash_one(name), index as u32, rehash);
        index
    }
}
