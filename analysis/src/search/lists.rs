//! Many lists in one allocation.

pub(super) struct Lists<T> {
    /// Where each list starts and ends.
    bounds: Vec<(u32, u32)>,
    items: Vec<T>,
}

impl<T: Copy> Lists<T> {
    /// Empty lists, each with room for this many items.
    pub(super) fn with_room(room: impl IntoIterator<Item = u32>, blank: T) -> Self {
        let mut total = 0;
        let reserve = |room| {
            total += room;
            (total - room, total - room)
        };
        let bounds = room.into_iter().map(reserve).collect();
        Self {
            bounds,
            items: vec![blank; total as usize],
        }
    }

    /// `count` lists, each with the items that `entries` gives it, in order.
    pub(super) fn from_entries(count: usize, entries: &[(u32, T)], blank: T) -> Self {
        let mut room = vec![0; count];
        for &(list, _) in entries {
            room[list as usize] += 1;
        }
        let mut lists = Self::with_room(room, blank);
        for &(list, item) in entries {
            lists.push(list as usize, item);
        }
        lists
    }

    /// Appends to a list that has room, and returns the item's place in it.
    #[inline]
    pub(super) fn push(&mut self, list: usize, item: T) -> u32 {
        let (start, end) = &mut self.bounds[list];
        self.items[*end as usize] = item;
        *end += 1;
        *end - *start - 1
    }

    /// What the list's next item will replace.
    #[inline]
    pub(super) fn next_place(&self, list: usize) -> Option<&T> {
        self.items.get(self.bounds[list].1 as usize)
    }

    #[inline]
    pub(super) fn get(&self, list: usize) -> &[T] {
        let (start, end) = self.bounds[list];
        &self.items[start as usize..end as usize]
    }

    pub(super) fn len(&self) -> usize {
        self.bounds.len()
    }
}
