//! Many lists in one allocation.

pub(super) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Lists<T> {
    /// Lists of these lengths, filled with `blank`.
    pub(super) fn with_lengths(lengths: impl IntoIterator<Item = u32>, blank: T) -> Self {
        let mut starts = vec![0];
        let mut total = 0;
        starts.extend(lengths.into_iter().map(|length| {
            total += length;
            total
        }));
        let items = vec![blank; total as usize];
        Self { starts, items }
    }

    /// `count` lists, each with the items that `entries` gives it, in order.
    pub(super) fn from_entries(count: usize, entries: &[(u32, T)], blank: T) -> Self {
        let mut lengths = vec![0; count];
        for &(list, _) in entries {
            lengths[list as usize] += 1;
        }
        let mut lists = Self::with_lengths(lengths.iter().copied(), blank);
        for &(list, item) in entries.iter().rev() {
            lengths[list as usize] -= 1;
            lists.set(list as usize, lengths[list as usize], item);
        }
        lists
    }

    #[inline]
    pub(super) fn set(&mut self, list: usize, place: u32, item: T) {
        self.items[(self.starts[list] + place) as usize] = item;
    }

    #[inline]
    pub(super) fn get(&self, list: usize) -> &[T] {
        &self.items[self.starts[list] as usize..self.starts[list + 1] as usize]
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }
}
