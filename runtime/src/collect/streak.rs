//! One access made again and again, as by a loop that counts or spins.

use crate::rt::{Action, Entry, ObjectId, Site, Touch};

/// The first access is merged like any other, and its repeats all at once.
pub(super) struct Streak {
    pub(super) touch: Touch,
    pub(super) object: ObjectId,
    pub(super) site: Site,
    pub(super) repeats: usize,
}

impl Streak {
    #[inline(always)]
    pub(super) fn started_by(entry: &Entry) -> Option<Self> {
        match *entry {
            Entry::Event {
                action: Action::Touch(touch),
                operand,
                site,
            } => Some(Self {
                touch,
                object: ObjectId(operand),
                site,
                repeats: 0,
            }),
            _ => None,
        }
    }

    /// Counts the entry, if it is a repeat.
    #[inline(always)]
    pub(super) fn absorbs(&mut self, entry: &Entry) -> bool {
        let is_repeat = Self::started_by(entry).is_some_and(|next| {
            std::ptr::eq(next.site, self.site)
                && (next.object, next.touch) == (self.object, self.touch)
        });
        self.repeats += usize::from(is_repeat);
        is_repeat
    }
}
