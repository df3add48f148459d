//! One thread's log, as far as the collector has got in it.

use graintrace_analysis::SiteId;

use crate::buffer::Reader;
use crate::entry::{Action, Entry, ObjectId, ThreadNo};
use crate::resolver::Resolver;

pub(super) struct Stream<R: Resolver> {
    pub(super) entries: Reader<Entry<R::Site>>,
    pub(super) progress: Progress<R>,
}

/// What a thread's merged entries have left for the next.
pub(super) struct Progress<R: Resolver> {
    pub(super) names: Reader<R::Name>,
    /// Until another thread's event wakes it.
    pub(super) asleep: bool,
    /// Its `End` is merged.
    pub(super) ended: bool,
    pub(super) joiners: Vec<ThreadNo>,
    pub(super) last_site: Option<SiteId>,
    /// The acquire that it is blocked on, unless another event follows.
    pub(super) request: Option<(Action, ObjectId, R::Site)>,
    /// How many of its events are merged, or `None` before its fork.
    pub(super) position: Option<u32>,
    /// Whose the next event is and where it belongs, if it is late.
    pub(super) late: Option<(ThreadNo, u32)>,
}

impl<R: Resolver> Stream<R> {
    pub(super) fn new(asleep: bool, ended: bool) -> Box<Self> {
        Box::new(Self {
            entries: Reader::default(),
            progress: Progress {
                names: Reader::default(),
                asleep,
                ended,
                joiners: Vec::new(),
                last_site: None,
                request: None,
                position: None,
                late: None,
            },
        })
    }
}
