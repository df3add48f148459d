//! A map by object number whose memory depends only on how many objects are alive.

use foldhash::HashMap;

use crate::entry::ObjectId;

/// The size of the cache lies between these, and is a power of two.
const RECENT: (usize, usize) = (64, 1 << 16);
/// No value has this place.
const NOWHERE: (ObjectId, u32) = (ObjectId(0), u32::MAX);

pub(super) struct Table<T> {
    values: Vec<T>,
    free: Vec<u32>,
    places: HashMap<ObjectId, u32>,
    /// Hashing would be half the cost of merging an event, and threads return to the same objects.
    recent: Vec<(ObjectId, u32)>,
}

impl<T: Default> Table<T> {
    pub(super) fn new() -> Self {
        Self {
            values: Vec::new(),
            free: Vec::new(),
            places: HashMap::default(),
            recent: vec![NOWHERE; RECENT.0],
        }
    }

    #[inline(always)]
    fn slot(&self, id: ObjectId) -> usize {
        id.0 as usize & (self.recent.len() - 1)
    }

    #[inline(always)]
    fn recent_place(&self, id: ObjectId) -> Option<usize> {
        let &(recent, place) = self.recent.get(self.slot(id))?;
        (recent == id && (place as usize) < self.values.len()).then_some(place as usize)
    }

    /// The object's value, if it is in the cache.
    #[inline(always)]
    pub(super) fn recent(&mut self, id: ObjectId) -> Option<&mut T> {
        self.recent_place(id).map(|place| &mut self.values[place])
    }

    /// The object's value, which starts as the default.
    #[inline(always)]
    pub(super) fn get(&mut self, id: ObjectId) -> &mut T {
        let place = self.recent_place(id).unwrap_or_else(|| self.look_up(id));
        &mut self.values[place]
    }

    #[inline(never)]
    fn look_up(&mut self, id: ObjectId) -> usize {
        let place = *self.places.entry(id).or_insert_with(|| {
            self.free.pop().unwrap_or_else(|| {
                self.values.push(T::default());
                self.values.len() as u32 - 1
            })
        });
        if self.recent.len() < RECENT.1.min(4 * self.values.len()) {
            self.recent = vec![NOWHERE; 4 * self.recent.len()];
        }
        let slot = self.slot(id);
        self.recent[slot] = (id, place);
        place as usize
    }

    pub(super) fn remove(&mut self, id: ObjectId) {
        if let Some(place) = self.places.remove(&id) {
            let slot = self.slot(id);
            self.recent[slot] = NOWHERE;
            self.values[place as usize] = T::default();
            self.free.push(place);
        }
    }
}
